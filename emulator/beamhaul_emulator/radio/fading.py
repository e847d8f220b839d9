"""Small-scale fading: the largest squared singular value of a link's channel matrix."""

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import bind, kernel
from beamhaul_emulator.config.schema import ChannelSpec, NodeSpec
from beamhaul_emulator.rng import generator


class Arrays(NamedTuple):
    """The antenna arrays at a link's ends. `rank` is how many RF chains the sender can use."""

    tx_antennas: int
    rank: int
    rx_antennas: int

    @classmethod
    def between(cls, sender: NodeSpec, receiver: NodeSpec) -> "Arrays":
        return cls(sender.antennas, min(sender.antennas, sender.rf_chains), receiver.antennas)


class Fading(Protocol):
    """A distribution of channel matrices."""

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray | float]:
        """Return each matrix's gain, and the mean gain of its beams on an independent matrix."""


class Uncorrelated:
    """The paper's channel with equal eigenvalues: sqrt(N / rank) times a Gaussian matrix.

    An m x n complex Gaussian matrix has the singular values of a bidiagonal one whose squared
    entries are Gamma(n), Gamma(m - 1), Gamma(n - 1), ... (Dumitriu and Edelman, 2002). That takes
    2m - 1 draws and no decomposition.
    """

    def __init__(self, arrays: Arrays) -> None:
        m, n = sorted((arrays.rank, arrays.rx_antennas))
        self._shapes = np.array([m - 1 - i // 2 if i % 2 else n - i // 2 for i in range(2 * m - 1)])
        self._solve = bind(largest_squared_singular_values, rest=(np.empty((2, 2)), np.empty(2)))
        self._scale = arrays.tx_antennas / arrays.rank

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, float]:
        squares = np.empty((self._shapes.size, count))
        rng.standard_gamma(self._shapes[:, None], out=squares)
        gain = np.empty(count)
        self._solve(squares, gain)
        return gain * self._scale, self._scale


class Correlated:
    """The paper's channel with correlation rho^|a - b|, cut to its rank and scaled to trace N."""

    def __init__(self, arrays: Arrays, correlation: float) -> None:
        index = np.arange(arrays.tx_antennas)
        matrix = correlation ** np.abs(index[:, None] - index)
        strongest = np.linalg.eigvalsh(matrix)[-arrays.rank :].clip(min=0)
        self._eigenvalues = strongest * arrays.tx_antennas / strongest.sum()
        self._shape = (arrays.rank, arrays.rx_antennas)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        matrix = np.sqrt(self._eigenvalues)[:, None] * complex_normal(rng, (count, *self._shape))
        gains, beams = np.linalg.eigh(matrix @ matrix.conj().mT)
        return gains[:, -1], np.abs(beams[:, :, -1]) ** 2 @ self._eigenvalues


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


def fading_model(channel: ChannelSpec, arrays: Arrays) -> Fading:
    """Return the model that a scenario asks for."""
    if channel.model == "clustered":
        return Clustered(arrays, channel.clusters)
    if channel.antenna_correlation:
        return Correlated(arrays, channel.antenna_correlation)
    return Uncorrelated(arrays)


@functools.lru_cache(maxsize=256)
def mean_gain(channel: ChannelSpec, arrays: Arrays, batches: int) -> float:
    """Return a model's mean gain over batches of 128 draws, the same for every seed."""
    model, rng = fading_model(channel, arrays), generator(0, "mean gain")
    return float(np.mean([model.draw(rng, 128)[0] for _ in range(batches)]))


def gain_on_true_channel(
    estimate: FloatArray, stray: FloatArray | float, tau: float, rng: np.random.Generator
) -> FloatArray:
    """Return what beams made from an estimate achieve.

    Given its estimate, the channel is sqrt(1 - tau^2) times that plus tau times an independent
    matrix, of which fixed beams catch one complex Gaussian number with variance `stray`.
    """
    error = tau * np.sqrt(stray) * complex_normal(rng, estimate.shape)
    return np.asarray(np.abs(np.sqrt((1 - tau**2) * estimate) + error) ** 2)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """Return circularly symmetric Gaussian numbers of variance 1."""
    return (rng.standard_normal((*shape, 2)) * math.sqrt(0.5)).view(np.complex128)[..., 0]


@kernel
def largest_squared_singular_values(squares: FloatArray, out: FloatArray) -> None:
    """Solve bidiagonal matrices, each a column of its squared entries: diagonal, off, diagonal...

    Laguerre's method on the characteristic polynomial of the tridiagonal Gram matrix falls from
    Gershgorin's bound to the largest root, cubically and without passing it.
    """
    m = (squares.shape[0] + 1) // 2
    diagonal, coupling = np.empty(m), np.zeros(m + 1)
    for k in range(squares.shape[1]):
        diagonal[0] = squares[0, k]
        for i in range(1, m):
            diagonal[i] = squares[2 * i, k] + squares[2 * i - 1, k]
            coupling[i] = squares[2 * i - 2, k] * squares[2 * i - 1, k]
        x, above = 0.0, 0.0
        for i in range(m):
            below = math.sqrt(coupling[i + 1])
            x = max(x, diagonal[i] + above + below)
            above = below
        for _ in range(50):
            p, p1, p2 = 1.0, 0.0, 0.0  # the polynomial and its two derivatives
            q, q1, q2 = 0.0, 0.0, 0.0  # those of the minor before
            for i in range(m):
                d, c = x - diagonal[i], coupling[i]
                p2, q2 = d * p2 + 2 * p1 - c * q2, p2
                p1, q1 = d * p1 + p - c * q1, p1
                p, q = d * p - c * q, p
            if p <= 0:
                break
            g = p1 / p
            step = m / (g + math.sqrt(max(0.0, (m - 1) * ((m - 1) * g * g - m * p2 / p))))
            x -= step
            if step < 1e-5 * x:
                break
        out[k] = x
