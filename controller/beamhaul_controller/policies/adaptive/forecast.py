"""What each link will carry in the next few slots, from the capacities reported so far."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel

COUNT, LAST, MEAN, VARIANCE, JUMP, PERSISTENCE = range(6)
COLUMNS = 6

_WINDOW = 200.0  # decisions over which a link's statistics are averaged
_MOST_PERSISTENCE = 0.99


@kernel
def observe(links: FloatArray, capacity_bits: FloatArray) -> None:
    """Update each link's row of running statistics with this slot's capacity.

    `PERSISTENCE` is the lag-one correlation: near 0 for a link that is drawn anew each slot, near 1
    for one that stays blocked. It comes from the mean squared jump, which reacts to a first-ever
    blockage at once, where a covariance would need several slots.
    """
    for i in range(len(capacity_bits)):
        now = capacity_bits[i]
        if links[i, COUNT] == 0.0:
            links[i, LAST] = links[i, MEAN] = now
        links[i, COUNT] = min(links[i, COUNT] + 1.0, _WINDOW)
        rate, surprise = 1.0 / links[i, COUNT], now - links[i, MEAN]
        links[i, MEAN] += rate * surprise
        links[i, VARIANCE] = (1.0 - rate) * (links[i, VARIANCE] + rate * surprise**2)
        links[i, JUMP] += rate * ((now - links[i, LAST]) ** 2 - links[i, JUMP])
        links[i, LAST] = now
        correlation = 1.0 - links[i, JUMP] / (2.0 * links[i, VARIANCE] + 1e-9)
        links[i, PERSISTENCE] = min(max(correlation, 0.0), _MOST_PERSISTENCE)


@kernel
def expect(links: FloatArray, link: int, slots_ahead: int) -> tuple[float, float]:
    """Return the mean and standard deviation of a link's capacity, as a first-order process."""
    memory = links[link, PERSISTENCE] ** slots_ahead
    mean = links[link, MEAN] + memory * (links[link, LAST] - links[link, MEAN])
    return mean, np.sqrt(links[link, VARIANCE] * (1.0 - memory * memory))
