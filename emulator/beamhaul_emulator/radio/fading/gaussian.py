"""Complex Gaussian draws, and the error that they make in a channel's estimate."""

import math

import numpy as np
from numpy.typing import NDArray

from beamhaul.arrays import FloatArray


def gain_on_true_channel(
    estimate: FloatArray, stray: FloatArray | float, tau: float, rng: np.random.Generator
) -> FloatArray:
    """Return what beams made from an estimate achieve, under the imperfect CSI of Section VI.

    Given its estimate, the channel is sqrt(1 - tau^2) times that plus tau times an independent
    matrix, of which fixed beams catch one complex Gaussian number with variance `stray`.
    """
    error = tau * np.sqrt(stray) * complex_normal(rng, estimate.shape)
    return np.asarray(np.abs(np.sqrt((1 - tau**2) * estimate) + error) ** 2)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """Return circularly symmetric Gaussian numbers of variance 1."""
    return (rng.standard_normal((*shape, 2)) * math.sqrt(0.5)).view(np.complex128)[..., 0]
