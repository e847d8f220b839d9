"""What every trace format is read into: rows, and what the format knows about its columns."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from beamhaul_emulator.config.traces import SameTime, TimeUnit, Unit
from beamhaul_emulator.inputs.table import Row, Sheet, column_key, make_sheet

Kind = Literal["db", "load"]

TIME_NAME = re.compile(
    r"(?:t|time|timestamp|datetime|elapsed|elapsedtime|simtime|)(?:in)?"
    r"(?:(?P<s>s|sec|secs|seconds?)|(?P<ms>ms|msec|milliseconds?)"
    r"|(?P<us>us|μs|usec|microseconds?)|(?P<ns>ns|nanoseconds?))?"
)
_HEAD_CELLS = 50_000


@dataclass(frozen=True)
class Log:
    """Columns count from 0. A scenario's keys override all that a format says of them."""

    format: str
    header: Sequence[str]
    source: Callable[[], Iterator[Row]]  # the data rows, afresh and never all in memory
    titles: int = 0  # rows skipped above the header
    column: int | None = None
    time_column: int | None = None
    time_unit: TimeUnit | None = None
    units: Mapping[int, Unit] = field(default_factory=dict)
    link_columns: Sequence[int] = ()  # those in which the rows of one link all agree
    usual_rows: Mapping[int, str] = field(default_factory=dict)  # kept unless others are chosen
    name_columns: Sequence[int] = ()  # those that say, row by row, what was measured
    same_time: SameTime = "error"
    # Rows come only while data flows. Their times then count even beside period_ms, and the
    # silences between them do not weigh in the median.
    sporadic: bool = False

    @functools.cached_property
    def sheet(self) -> Sheet:
        """The header and the first rows, from which the rest is guessed."""
        width = len(next(self.source(), Row(0, [""])).cells)
        rows = islice(self.source(), min(5000, 2 + _HEAD_CELLS // width))
        return make_sheet("", list(self.header), list(rows))

    def columns(self, *keys: str) -> list[int]:
        """Return the columns that have these names, spelt as `column_key` spells them."""
        found = list(map(column_key, self.header))
        return [found.index(key) for key in keys if key in found]

    def first_of(self, *keys: str) -> int | None:
        """Return the column with the first of these names that is there."""
        return next(iter(self.columns(*keys)), None)

    def name(self, column: int) -> str:
        """Return a column's name or, if it has none, its number counting from 1."""
        return (self.header[column] if column < len(self.header) else "") or str(column + 1)
