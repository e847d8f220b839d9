"""The `mimo` model: the Gaussian channel matrix of the paper's simulations."""

import math

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import bind, kernel
from beamhaul_emulator.config.schema import ChannelSpec
from beamhaul_emulator.radio.fading.gaussian import complex_normal
from beamhaul_emulator.radio.fading.interface import Arrays, Fading


def build(channel: ChannelSpec, arrays: Arrays) -> Fading:
    """Return H = sqrt(Ni Nj) Theta^(1/2) W of Section VI, for the antennas' correlation Theta."""
    if channel.antenna_correlation:
        return Correlated(arrays, channel.antenna_correlation)
    return Uncorrelated(arrays)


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
