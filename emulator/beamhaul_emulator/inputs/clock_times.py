"""Dates and times of day, as loggers and spreadsheets spell them."""

import re
from array import array
from datetime import date

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.messages import shown

CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-./ ](?:\d\d?|[a-z]{3,9})[-./ ]\d{1,4}|[a-z]{3,9} +\d\d?,? \d{4})[T_,\s]+"
    r"|(?=\d\d?:\d\d:))"
    r"(?P<h>[01]?\d|2[0-3])[-:.](?P<m>[0-5]\d)(?:[-:.](?P<s>[0-6]\d)(?:[.,:](?P<part>\d+))?)?"
    r"\s?(?P<half>[ap]m)?\s?(?:Z|UTC|GMT)?(?:(?P<zone_h>[+-]\d\d?):?(?P<zone_m>\d\d)?)?"
    r"\s?[(\[]?(?P<zone>(?-i:[A-Z]{2,5})|[a-z]+(?:/[a-z_-]+){1,2})?[)\]]?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SUMMER = re.compile(r"\w+DT|[CEW]EST|MESZ|BST")
_DAY_S = 86_400


class ClockTimes:
    """Collects a column of times, since only all its dates show which number is the day."""

    def __init__(self) -> None:
        self._dates: dict[str, int] = {}
        self._date_of_row, self._seconds = array("i"), array("d")
        self._zones: dict[bool, str] = {}

    def add(self, cell: str) -> bool:
        """Take a cell, and return whether it is a time."""
        if not (found := CLOCK.fullmatch(cell)):
            return False
        hours, minutes = int(found["h"]), int(found["m"])
        if found["half"]:
            hours = hours % 12 + 12 * (found["half"].lower() == "pm")
        if zone := found["zone_h"]:
            hours, minutes = hours - int(zone), minutes - int(zone[0] + (found["zone_m"] or "0"))
        elif name := found["zone"]:  # Only the change to or from summer time matters.
            hours -= (is_summer := _SUMMER.fullmatch(name) is not None)
            if self._zones.setdefault(is_summer, name) != name:
                return False
        seconds = float(f"{found['s'] or 0}.{found['part'] or 0}")
        self._seconds.append(3600 * hours + 60 * minutes + seconds)
        self._date_of_row.append(self._dates.setdefault(found["date"] or "", len(self._dates)))
        return True

    def elapsed_ms(self) -> FloatArray:
        """Return each time since the first."""
        seconds = np.array(self._seconds)
        if list(self._dates) == [""]:  # a fall of most of a day is midnight
            days = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.9 * _DAY_S)
        else:
            days = np.array(self._days())[np.array(self._date_of_row)]
        return np.asarray(((seconds - seconds[0] + days * _DAY_S) * 1e3).round(6))

    def _days(self) -> tuple[int, ...]:
        readings = set()
        for day_first in (True, False):
            try:
                days = [_ordinal(text, day_first) for text in self._dates]
            except ValueError:
                continue
            readings.add(tuple(day - days[0] for day in days))
        if len(readings) != 1:
            doubt = "may have the day or the month first" if readings else "are not all dates"
            dates = ", ".join(map(shown, list(self._dates)[:3]))
            raise InvalidInputError(f": its dates ({dates}) {doubt}; write them as 2030-12-31")
        return readings.pop()


def _ordinal(text: str, day_first: bool) -> int:
    first, second, third = re.findall(r"\w+", text)
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif second.isalpha() or (day_first and first.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    return date(int(year) + 2000 * (len(year) < 3), number, int(day)).toordinal()
