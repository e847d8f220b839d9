"""Attenuation by rain on a level path, as in ITU-R P.838-3."""

import math
from functools import lru_cache
from typing import NamedTuple

_LOWEST_GHZ = 1.0  # of the fits; rain takes next to nothing there
# How much of the power is horizontally polarized.
_HORIZONTAL_SHARE = {"horizontal": 1.0, "circular": 0.5, "vertical": 0.0}


class _Fit(NamedTuple):
    """A line and some bells over x = log10(GHz). A bell is its height, centre and width."""

    slope: float
    offset: float
    bells: tuple[tuple[float, float, float], ...]

    def at(self, x: float) -> float:
        bells = (a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in self.bells)
        return self.slope * x + self.offset + sum(bells)


# Tables 1 to 4.
_LOG_K_HORIZONTAL = _Fit(
    -0.18961,
    0.71147,
    (
        (-5.33980, -0.10008, 1.13098),
        (-0.35351, 1.26970, 0.45400),
        (-0.23789, 0.86036, 0.15354),
        (-0.94158, 0.64552, 0.16817),
    ),
)
_LOG_K_VERTICAL = _Fit(
    -0.16398,
    0.63297,
    (
        (-3.80595, 0.56934, 0.81061),
        (-3.44965, -0.22911, 0.51059),
        (-0.39902, 0.73042, 0.11899),
        (0.50167, 1.07319, 0.27195),
    ),
)
_ALPHA_HORIZONTAL = _Fit(
    0.67849,
    -1.95537,
    (
        (-0.14318, 1.82442, -0.55187),
        (0.29591, 0.77564, 0.19822),
        (0.32177, 0.63773, 0.13164),
        (-5.37610, -0.96230, 1.47828),
        (16.1721, -3.29980, 3.43990),
    ),
)
_ALPHA_VERTICAL = _Fit(
    -0.053739,
    0.83433,
    (
        (-0.07771, 2.33840, -0.76284),
        (0.56727, 0.95545, 0.54039),
        (-0.20238, 1.14520, 0.26809),
        (-48.2991, 0.791669, 0.116226),
        (48.5833, 0.791459, 0.116479),
    ),
)


class RainLaw(NamedTuple):
    """Rain of R mm/h takes k R^alpha dB per kilometre."""

    k: float
    alpha: float

    def db_per_km(self, rain_mm_per_h: float) -> float:
        """Return the specific attenuation."""
        return self.k * math.pow(rain_mm_per_h, self.alpha)


@lru_cache(maxsize=64)
def rain_law(frequency_ghz: float, polarization: str) -> RainLaw:
    """Return the law of a carrier, by equations (2) to (5) at an elevation of zero."""
    x, share = math.log10(max(frequency_ghz, _LOWEST_GHZ)), _HORIZONTAL_SHARE[polarization]
    horizontal = share * math.pow(10, _LOG_K_HORIZONTAL.at(x))
    vertical = (1 - share) * math.pow(10, _LOG_K_VERTICAL.at(x))
    k = horizontal + vertical
    return RainLaw(k, (horizontal * _ALPHA_HORIZONTAL.at(x) + vertical * _ALPHA_VERTICAL.at(x)) / k)
