"""The `clustered` model: the sparse channel matrix of the paper's system model."""

import math

import numpy as np
from numpy.typing import NDArray

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import ChannelSpec
from beamhaul_emulator.radio.fading.gaussian import complex_normal
from beamhaul_emulator.radio.fading.interface import Arrays, Fading


def build(channel: ChannelSpec, arrays: Arrays) -> Fading:
    """Return H = sqrt(Ni Nj / L) sum(h a_rx a_tx*) over L clusters: equation (1), Section II-B."""
    return Clustered(arrays, channel.clusters)


class Clustered:
    """A few scatterers at uniform angles, seen by half-wavelength linear arrays.

    The matrix has the rank of the cluster count, so it is decomposed in the clusters' own basis.
    """

    def __init__(self, arrays: Arrays, clusters: int) -> None:
        self._arrays, self._clusters = arrays, clusters

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        rx = self._responses(rng, count, self._arrays.rx_antennas)
        tx = self._responses(rng, count, self._arrays.tx_antennas).conj().mT
        strength = complex_normal(rng, (count, 1, self._clusters))
        left, values, right = np.linalg.svd((rx * strength) @ tx)
        caught = (left[:, :, :1].conj().mT @ rx)[:, 0] * (tx @ right[:, :1].conj().mT)[:, :, 0]
        return values[:, 0] ** 2 / self._clusters, np.mean(np.abs(caught) ** 2, axis=1)

    def _responses(
        self, rng: np.random.Generator, count: int, antennas: int
    ) -> NDArray[np.complex128]:
        phase = np.pi * np.sin(rng.uniform(0, math.tau, (count, 1, self._clusters)))
        return np.asarray(np.linalg.qr(np.exp(1j * phase * np.arange(antennas)[:, None]), mode="r"))
