"""What each link carries for a share of its sender's power, as the levels that are worth using."""

from typing import NamedTuple

import numpy as np

from beamhaul_lab.check.links import Channels


class Curve(NamedTuple):
    """A link's (share of the power, mean rate) `levels`, and its rate at full power.

    It `is_stepped` if it is steady under an MCS table, and so carries nothing below a power that
    is known exactly.
    """

    levels: list[tuple[float, float]]
    is_stepped: bool
    capacity_bps: float


def curves(channels: Channels) -> list[Curve]:
    """Return each link's."""
    shares = channels.power_shares()
    rates = channels.rates_bps(shares)
    stepped = (np.ptp(channels.snr, axis=0) == 0) & bool(channels.network.radio.mcs)
    by_link = zip(shares.T.tolist(), rates.T.tolist(), stepped.tolist(), strict=True)
    return [
        Curve((_steps if is_stepped else _corners)(own, bps), is_stepped, bps[0])
        for own, bps, is_stepped in by_link
    ]


def _steps(shares: list[float], rates: list[float]) -> list[tuple[float, float]]:
    """Return the (power, rate) levels that carry more than any with less power."""
    steps = [(0.0, 0.0)]
    for share, rate in sorted(zip(shares, rates, strict=True)):
        if rate > steps[-1][1]:
            steps.append((share, rate))
    return steps[1:]


def _corners(shares: list[float], rates: list[float]) -> list[tuple[float, float]]:
    """Return the (power, rate) levels that no mix of others, or of silence, matches."""
    hull = [(0.0, 0.0)]
    for share, rate in _steps(shares, rates):
        while len(hull) > 1:
            (share0, rate0), (share1, rate1) = hull[-2:]
            if (rate1 - rate0) * (share - share0) > (rate - rate0) * (share1 - share0):
                break
            hull.pop()
        hull.append((share, rate))
    return hull[1:]
