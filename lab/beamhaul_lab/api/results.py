"""What the API returns: objects that print briefly and turn into pandas tables."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from beamhaul import BeamhaulError, InvalidInputError
from beamhaul_emulator import Series, Summary
from beamhaul_lab.assess.assessment import Findings
from beamhaul_lab.assess.display import assessment_text
from beamhaul_lab.assess.findings import plain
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


class Assessment:
    """What `assess_scenario` returns. It prints as the command does.

    `failures` has the worst first, `upgrades` the best first, and `availability` an entry for each
    flow if there was rain. Their fields are the keys of `assess --json`, and an upgrade or a
    failure's `remedy` has `apply(scenario)`, which returns the changed scenario.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.max_load_factor = findings.max_load_factor
        self.failures, self.upgrades = findings.failures, findings.upgrades
        self.availability = findings.availability or []

    def to_dict(self) -> dict[str, Any]:
        """Return what `assess --json` prints."""
        return self._findings.to_dict()

    def to_pandas(
        self, table: Literal["failures", "upgrades", "availability"] = "failures"
    ) -> "DataFrame":
        """Return a row for each entry of one of the three lists."""
        if table not in ("failures", "upgrades", "availability"):
            raise InvalidInputError('table: give "failures", "upgrades" or "availability"')
        rows = plain(getattr(self, table))
        for row in rows if table == "failures" else ():
            remedy, played = row.pop("remedy") or {}, row.pop("played") or {}
            row |= {"remedy": remedy.get("description"), "is_played": bool(played)}
            row |= {key: played.get(key) for key in ("recovery_ms", "broken")}
        return _frame(rows)

    def __repr__(self) -> str:
        return assessment_text(self._findings)


def _frame(data: object, **options: Any) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise BeamhaulError("pandas is not installed; run pip install pandas") from None
    return pandas.DataFrame(data, **options)
