"""Absorption by oxygen and water vapour, line by line as in ITU-R P.676-12, Annex 1."""

from functools import lru_cache

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.radio.propagation.spectral_lines import OXYGEN, WATER_VAPOUR

# The standard atmosphere at sea level, for which the Recommendation draws its own curves.
DRY_AIR_HPA = 1013.25
TEMPERATURE_K = 288.15
VAPOUR_G_PER_M3 = 7.5

_THETA = 300 / TEMPERATURE_K
_VAPOUR_HPA = VAPOUR_G_PER_M3 * TEMPERATURE_K / 216.7
_BROADENING_HPA = (DRY_AIR_HPA + _VAPOUR_HPA) * _THETA**0.8


@lru_cache(maxsize=64)
def gas_db_per_km(frequency_ghz: float) -> float:
    """Return the specific attenuation: 0.182 f times the imaginary part of the refractivity."""
    parts = (_oxygen, _dry_continuum, _water_vapour)
    return 0.182 * frequency_ghz * sum(part(frequency_ghz) for part in parts)


def _oxygen(frequency_ghz: float) -> float:
    centre_ghz, a1, a2, a3, a4, a5, a6 = np.array(OXYGEN).T
    strength = 1e-7 * a1 * DRY_AIR_HPA * _THETA**3 * np.exp(a2 * (1 - _THETA))
    collisions_ghz = 1e-4 * a3 * (DRY_AIR_HPA * _THETA ** (0.8 - a4) + 1.1 * _VAPOUR_HPA * _THETA)
    width_ghz = np.hypot(collisions_ghz, 1.5e-3)  # with the Zeeman splitting
    overlap = 1e-4 * (a5 + a6 * _THETA) * _BROADENING_HPA
    return float(strength @ _line_shape(frequency_ghz, centre_ghz, width_ghz, overlap))


def _water_vapour(frequency_ghz: float) -> float:
    centre_ghz, b1, b2, b3, b4, b5, b6 = np.array(WATER_VAPOUR).T
    strength = 0.1 * b1 * _VAPOUR_HPA * _THETA**3.5 * np.exp(b2 * (1 - _THETA))
    collisions_ghz = 1e-4 * b3 * (DRY_AIR_HPA * _THETA**b4 + b5 * _VAPOUR_HPA * _THETA**b6)
    doppler = 2.1316e-12 * centre_ghz**2 / _THETA
    width_ghz = 0.535 * collisions_ghz + np.sqrt(0.217 * collisions_ghz**2 + doppler)
    return float(strength @ _line_shape(frequency_ghz, centre_ghz, width_ghz, 0.0))


def _line_shape(
    frequency_ghz: float, centre_ghz: FloatArray, width_ghz: FloatArray, overlap: FloatArray | float
) -> FloatArray:
    """Return equation (5): a resonance at each line's frequency, and one at its negative."""
    offset_ghz = centre_ghz + np.array([[-frequency_ghz], [frequency_ghz]])
    resonances = (width_ghz - overlap * offset_ghz) / (offset_ghz**2 + width_ghz**2)
    return np.asarray(frequency_ghz / centre_ghz * resonances.sum(axis=0))


def _dry_continuum(frequency_ghz: float) -> float:
    """Return equation (8): oxygen's Debye spectrum, and what pressure makes nitrogen absorb."""
    width_ghz = 5.6e-4 * _BROADENING_HPA
    debye = 6.14e-5 * width_ghz / (width_ghz**2 + frequency_ghz**2)
    nitrogen = 1.4e-12 * DRY_AIR_HPA * _THETA**1.5 / (1 + 1.9e-5 * frequency_ghz**1.5)
    return float(frequency_ghz * DRY_AIR_HPA * _THETA**2 * (debye + nitrogen))
