"""What the API returns: objects that print briefly and turn into pandas tables."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from beamhaul import BeamhaulError, InvalidInputError
from beamhaul_emulator import Series, Summary
from beamhaul_lab.sweep.design import Sweep
from beamhaul_lab.sweep.display import sweep_text
from beamhaul_lab.sweep.tables import limit_rows, mean_rows, run_rows

if TYPE_CHECKING:
    from pandas import DataFrame

_PRINTED_ROWS = 16


@dataclass(frozen=True, repr=False)
class RunResult:
    """One run. `series` is None unless it was recorded."""

    summary: Summary
    series: Series | None = None

    def to_pandas(self) -> "DataFrame":
        """Return a row per flow, with those of its figures that are single values."""
        flows = [flow.to_dict().items() for flow in self.summary.flows]
        return _frame([{k: v for k, v in row if not isinstance(v, list | dict)} for row in flows])

    def series_to_pandas(self) -> "DataFrame":
        """Return a row per slot, with the columns of `series.csv`."""
        if self.series is None:
            raise InvalidInputError("record_series: the run kept no series; pass True")
        return _frame(self.series.table, columns=self.series.columns)

    def __repr__(self) -> str:
        return f"RunResult({self.summary!r})"


class Results:
    """The runs of a comparison or a sweep, as `compare_policies` and `sweep_scenario` return."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def to_pandas(self) -> "DataFrame":
        """Return a row per run, as in `sweep.csv`: swept keys, `policy`, `seed` and the figures."""
        return _frame(run_rows(self._sweep))

    def means(self) -> "DataFrame":
        """Return a row per point and policy, with each figure's mean over the seeds.

        `FIGURE_low` and `FIGURE_high` are the ends of its 95% interval.
        """
        return _frame(mean_rows(self._sweep))

    def max_load(self) -> "DataFrame":
        """Return what `max_late` found, as in `max-load.csv`: a row per point and policy."""
        if not self._sweep.limits:
            raise InvalidInputError("max_late: no load was looked for; pass it to sweep_scenario")
        return _frame(limit_rows(self._sweep))

    def __repr__(self) -> str:
        return sweep_text(self._sweep, _PRINTED_ROWS)


def _frame(data: object, **options: Any) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise BeamhaulError("pandas is not installed; run pip install pandas") from None
    return pandas.DataFrame(data, **options)
