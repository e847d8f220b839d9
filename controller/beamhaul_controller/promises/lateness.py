"""How many of a flow's bits have turned late since the last report."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_controller.network.records import Row, record

# The bits per slot `arriving` over about one delay bound, and their `variance`. `overdue_bits` are
# still queued, and already counted as late. The `recent` sums fade with time. `late_bits` never
# falls: what it has counted too early is `excess_bits`, and is set against the next.
GAUGE = record("arriving variance overdue_bits recent_bits recent_late_bits late_bits excess_bits")

_VARIANCE_REPORTS = 50.0
# A report does not say when its bits came, so a backlog this little too long may be a fresh burst.
_DEVIATIONS = 3.0


@helper
def follow_arrivals(gauge: Row, arrived_bits: float, slots: float, bound_slots: float) -> float:
    """Take the arrivals of so many slots. Return their weight in a mean over one bound."""
    surprise, pace = arrived_bits / slots - gauge.arriving, 1.0
    if gauge.recent_bits > 0.0:
        gauge.variance += (surprise**2 * slots - gauge.variance) / _VARIANCE_REPORTS
        pace = min(2.0 * slots / (slots + bound_slots), 1.0)
    gauge.arriving = max(gauge.arriving + pace * surprise, 0.0)
    return pace


@helper
def in_time_bits(gauge: Row, slots: float, bound_slots: float) -> float:
    """Return the most that may have arrived within the bound, by reports so many slots apart."""
    unseen_bits = _DEVIATIONS * np.sqrt(gauge.variance * min(slots, bound_slots))
    return float(gauge.arriving * bound_slots + unseen_bits)


@helper
def read_queues(
    wiring: Wiring,
    f: int,
    backlog_bits: FloatArray,
    fed_bits: FloatArray,
    young_bits: float,
) -> tuple[float, float]:
    """Return all of a flow's queued bits, and the share of it that they show to be late now.

    By Little's law a path is late if it holds more than it is fed in what the wait at the source
    leaves of the bound.
    """
    first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
    all_bits, all_fed, share = backlog_bits[wiring.flow_queue[f]], fed_bits[first:end].sum(), 0.0
    left_bits = young_bits - all_bits
    for p in range(first, end):
        held_bits, part = 0.0, fed_bits[p] / (all_fed + 1e-300)
        for s in range(wiring.path_first_stream[p] + 1, wiring.path_first_stream[p + 1]):
            held_bits += backlog_bits[wiring.stream_queue[s]]
        all_bits, share = all_bits + held_bits, share + part * (held_bits > part * left_bits)
    return all_bits, 1.0 if left_bits < 0.0 else share


@helper
def with_overdue(gauge: Row, reported_bits: float, held_bits: float, young_bits: float) -> float:
    """Return the reported late bits, and the change in those that are queued past the bound.

    A caller counts a bit only when it leaves, so a flow that is stuck would seem to be on time.
    """
    before, gauge.overdue_bits = gauge.overdue_bits, max(held_bits - young_bits, 0.0)
    return float(reported_bits + gauge.overdue_bits - before)


@helper
def count(gauge: Row, arrived_bits: float, late_bits: float, kept: float) -> None:
    """Add a report's bits to the sums, of which the recent ones have `kept` so much."""
    gauge.recent_bits = kept * gauge.recent_bits + arrived_bits
    gauge.recent_late_bits = max(kept * gauge.recent_late_bits + late_bits, 0.0)
    gauge.late_bits += max(late_bits - gauge.excess_bits, 0.0)
    gauge.excess_bits = max(gauge.excess_bits - late_bits, 0.0)
