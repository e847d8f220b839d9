"""Outdoor path loss and line of sight in 3GPP TR 38.901, Tables 7.4.1-1 and 7.4.2-1."""

import math
from typing import NamedTuple

_LIGHT_M_PER_S = 3e8  # as the report rounds it
_ENVIRONMENT_HEIGHT_M = 1.0
_ALWAYS_CLEAR_M = 18.0
LOWEST_M, HIGHEST_M = 1.5, 22.5  # of a terminal
GROUND_M = (10.0, 5000.0)


class Geometry(NamedTuple):
    """A path's length over the ground, and its ends' heights: the report's h_BS and h_UT."""

    ground_m: float
    high_m: float
    low_m: float

    @property
    def length_m(self) -> float:
        """The straight line between the antennas, of at least one metre."""
        return max(1.0, math.hypot(self.ground_m, self.high_m - self.low_m))


class Path(NamedTuple):
    """A path's loss with a line of sight and without, and the chance of one."""

    los_db: float
    nlos_db: float
    los_probability: float


def umi(geometry: Geometry, frequency_ghz: float) -> Path:
    """Return a path in an urban micro cell's street canyon."""
    los_db = 32.4 + _two_slopes_db(geometry, frequency_ghz, 21.0)
    nlos_db = 22.4 + 35.3 * math.log10(geometry.length_m) + 21.3 * math.log10(frequency_ghz)
    nlos_db -= 0.3 * (geometry.low_m - LOWEST_M)
    return Path(los_db, max(los_db, nlos_db), _chance_of_sight(geometry.ground_m, 36.0))


def uma(geometry: Geometry, frequency_ghz: float) -> Path:
    """Return a path in an urban macro cell, where a receiver above 13 m sees further."""
    ground_m, _, low_m = geometry
    los_db = 28.0 + _two_slopes_db(geometry, frequency_ghz, 22.0)
    nlos_db = 13.54 + 39.08 * math.log10(geometry.length_m) + 20 * math.log10(frequency_ghz)
    nlos_db -= 0.6 * (low_m - LOWEST_M)
    height = math.pow(min(max(low_m - 13, 0), 10) / 10, 1.5)
    raised = 1 + 1.25 * height * (ground_m / 100) ** 3 * math.exp(-ground_m / 150)
    return Path(los_db, max(los_db, nlos_db), min(_chance_of_sight(ground_m, 63.0) * raised, 1.0))


def _two_slopes_db(geometry: Geometry, frequency_ghz: float, near_db_per_decade: float) -> float:
    """Return a clear path's loss but for its constant; past the breakpoint, 40 dB a decade."""
    ground_m, high_m, low_m = geometry
    heights_m2 = (high_m - _ENVIRONMENT_HEIGHT_M) * (low_m - _ENVIRONMENT_HEIGHT_M)
    breakpoint_m = 4 * heights_m2 * frequency_ghz * 1e9 / _LIGHT_M_PER_S
    loss_db = near_db_per_decade * math.log10(geometry.length_m) + 20 * math.log10(frequency_ghz)
    if ground_m > breakpoint_m:
        beyond = geometry.length_m / math.hypot(breakpoint_m, high_m - low_m)
        loss_db += (40 - near_db_per_decade) * math.log10(beyond)
    return loss_db


def _chance_of_sight(ground_m: float, decay_m: float) -> float:
    """Return 18 / d + exp(-d / decay) (1 - 18 / d), or 1 within 18 m."""
    near = _ALWAYS_CLEAR_M / max(ground_m, _ALWAYS_CLEAR_M)
    return near + math.exp(-ground_m / decay_m) * (1 - near)
