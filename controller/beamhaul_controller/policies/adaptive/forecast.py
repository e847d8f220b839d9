"""What each link will carry in the next few slots, from the capacities reported so far."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.records import Row, Table, record

# `persistence` is the lag-one correlation: near 0 for a link that is drawn anew each slot, near 1
# for one that stays blocked. It comes from the mean squared `jump`, which reacts to a first-ever
# blockage at once, where a covariance would need several slots.
CAPACITY = record("reports last average variance jump persistence")

_WINDOW = 200.0  # decisions over which a link's statistics are averaged
_MOST_PERSISTENCE = 0.99  # so that every departure from the mean is expected to end


@kernel
def observe(links: Table, capacity_bits: FloatArray) -> FloatArray:
    """Add this slot's capacities to the links' statistics, and return those expected next."""
    expected = np.empty(len(links))
    for i, link in enumerate(links):
        now = capacity_bits[i]
        if link.reports == 0.0:
            link.last = link.average = now
        link.reports = min(link.reports + 1.0, _WINDOW)
        rate, surprise = 1.0 / link.reports, now - link.average
        link.average += rate * surprise
        link.variance = (1.0 - rate) * (link.variance + rate * surprise**2)
        link.jump += rate * ((now - link.last) ** 2 - link.jump)
        correlation = 1.0 - link.jump / (2.0 * link.variance + 1e-9)
        link.last, link.persistence = now, min(max(correlation, 0.0), _MOST_PERSISTENCE)
        expected[i], _ = expect(link, 1)
    return expected


@kernel
def expect(link: Row, slots_ahead: int) -> tuple[float, float]:
    """Return the mean and standard deviation of a link's capacity, as a first-order process."""
    memory = link.persistence**slots_ahead
    mean = link.average + memory * (link.last - link.average)
    return mean, np.sqrt(link.variance * (1.0 - memory * memory))
