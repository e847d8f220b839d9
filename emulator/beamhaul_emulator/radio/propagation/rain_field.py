"""Where it rains at one moment, and what that takes from straight paths."""

from dataclasses import dataclass

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.radio.propagation.path_loss import OPAQUE_DB
from beamhaul_emulator.radio.propagation.rain import RainLaw

_CROSSINGS_AT_ONCE = 250_000  # paths times cells, which bounds the memory


@dataclass(frozen=True, eq=False)
class RainField:
    """Rain that falls everywhere, and round cells whose rates add to it and to each other's.

    `centre_m` is shaped (cells, 2), and `radius_m` and `cell_mm_per_h` (cells,).
    """

    law: RainLaw
    everywhere_mm_per_h: float
    centre_m: FloatArray
    radius_m: FloatArray
    cell_mm_per_h: FloatArray

    def loss_db(self, ends_m: FloatArray, length_m: FloatArray) -> FloatArray:
        """Return the integral of k R^alpha along each path.

        `ends_m` holds the x and y of each path's two ends, shaped (paths, 2, 2).
        """
        step = max(_CROSSINGS_AT_ONCE // max(self.radius_m.size, 1), 1)
        db_per_km = np.empty(len(ends_m))
        for first in range(0, len(ends_m), step):
            db_per_km[first : first + step] = self._mean_db_per_km(ends_m[first : first + step])
        return np.asarray(np.minimum(db_per_km * length_m / 1e3, OPAQUE_DB))

    def _mean_db_per_km(self, ends_m: FloatArray) -> FloatArray:
        """Walk along each path: the rate steps up where it enters a cell, and down as it leaves."""
        start = np.zeros((len(ends_m), 1))
        edges = np.hstack([start, *self._crossings(ends_m)])
        steps = np.r_[self.everywhere_mm_per_h, self.cell_mm_per_h, -self.cell_mm_per_h]
        order = np.argsort(edges, axis=1, kind="stable")
        shares = np.diff(np.take_along_axis(edges, order, axis=1), append=1.0)
        mm_per_h = np.cumsum(steps[order], axis=1).round(9).clip(min=0)
        return np.asarray(self.law.k * (mm_per_h**self.law.alpha * shares).sum(axis=1))

    def _crossings(self, ends_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return how far along each path, from 0 to 1, it enters each cell and leaves it."""
        place = ends_m @ np.array([1, 1j])
        start, span = place[:, :1], place[:, 1:] - place[:, :1]
        span[span == 0] = 1e-6  # an upright path is wholly in a cell, or not at all
        # The centres, on axes along and across the path, in units of its span.
        centre = (self.centre_m @ np.array([1, 1j]) - start) / span
        half_chord = np.sqrt(((self.radius_m / np.abs(span)) ** 2 - centre.imag**2).clip(min=0))
        return (centre.real - half_chord).clip(0, 1), (centre.real + half_chord).clip(0, 1)
