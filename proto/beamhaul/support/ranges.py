"""The values that a field may hold. A dataclass declares them once, in its `Annotated` types."""

import math
import re
from dataclasses import dataclass, replace
from typing import Self

MAX_NAME_LENGTH = 128
CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`. With `above_low`, `low` itself is left out."""

    low: float
    high: float
    above_low: bool = False

    def fault(self, value: float) -> str | None:
        """Say what is wrong with a value, if anything."""
        if not self.above_low and self.low <= value <= self.high:  # NaN fails too
            return None
        if not self.above_low:
            return f"must be from {self.low:g} to {self.high:g}, not {value!r}"
        if self.low < value <= self.high:
            return None
        return f"must be above {self.low:g} and at most {self.high:g}, not {value!r}"

    def times(self, factor: float) -> Self:
        """Return the range in another unit: 1e3 turns seconds into milliseconds."""
        low, high = (float(f"{end * factor:.12g}") for end in (self.low, self.high))
        return replace(self, low=low, high=high)

    def in_db(self) -> Self:
        """Return a range of positive ratios in decibels."""
        low, high = (round(10 * math.log10(end), 9) for end in (self.low, self.high))
        return replace(self, low=low, high=high)

    def narrowed(self, *, low: float | None = None, high: float | None = None) -> Self:
        """Return a part of the range. An end that lies outside it is a mistake, and raises."""
        for end in (low, high):
            if end is not None and (fault := self.fault(end)):
                raise ValueError(f"a narrower range's end {fault}")
        part = self if low is None else replace(self, low=low, above_low=False)
        return part if high is None else replace(part, high=high)


@dataclass(frozen=True)
class WholeRange(Range):
    """The whole numbers from `low` to `high`."""

    def fault(self, value: float) -> str | None:
        if isinstance(value, int) and self.low <= value <= self.high:
            return None
        return f"must be a whole number {self.low} to {self.high}, not {value!r}"


@dataclass(frozen=True)
class Printable:
    """A name that is fit for a log line or a metric's label."""

    may_be_empty: bool = False

    def fault(self, value: str) -> str | None:
        """Say what is wrong with a name, if anything."""
        if not value and self.may_be_empty:
            return None
        if 0 < len(value) <= MAX_NAME_LENGTH and not CONTROL_CHARACTER.search(value):
            return None
        return f"must be 1 to {MAX_NAME_LENGTH} characters, with no control character"
