"""The records that the kernels work on: one array of them per kind of thing.

A kernel call pays for each array that it is handed, so fields travel together.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]

NONE = -1
CORRECTIONS = (
    "invalid_power",
    "half_duplex",
    "max_beams",
    "power_limit",
    "peak_rate",
    "tdd_pattern",
)


def table(row: np.dtype[np.void], length: int, **columns: object) -> Table:
    """Return so many records with these columns, and zeros in the others."""
    rows: Table = np.zeros(length, dtype=row)
    for name, values in columns.items():
        rows[name] = values
    return rows


def record(integers: str, reals: str = "") -> np.dtype[np.void]:
    """Return the type of a record with these fields."""
    return np.dtype(
        [(name, np.int64) for name in integers.split()]
        + [(name, np.float64) for name in reals.split()]
    )


# One record for the whole network: the radio's rules, the free chunks, and counters.
# While a grant `spans_directions`, it is no fault that it has power in the wrong direction's slots:
# it is held through both, or was made for other paths. The radios take a link for down after
# `detection_slots`, or never if that is 0. While any is, they are `repairing`. With link
# adaptation a block is sent up to `most_tries` times, and without it that is 0. This slot carries
# `slot_length` of a whole one.
RUN = record(
    "is_half_duplex limits_beams has_pattern is_uplink_slot spans_directions free_chunk "
    "free_chunks detection_slots repairing news decisions has_ranks "
    "most_tries csi_slots harq_slots blocks lost_blocks " + " ".join(CORRECTIONS),
    "slot_bits_per_efficiency max_efficiency slot_length power_sum_w radiated_sum_w "
    "lost_step_db kept_step_db",
)
NODE = record(
    "max_beams failed beams_out beams_in is_awake",
    "max_power_w power_w idle_power_w sleep_power_w power_slope radiated_sum_w consumed_sum_w",
)
# `strain` follows the mean load of the streams in use, over `reach_bits`, what full power carries.
# `most_bits` is a slot's worth of a stated capacity. On a wire, every "power" is a share of that.
# It is failing if it carries under `least_bits` at `turn_w` while it `is_fed`, and otherwise under
# `least_idle_bits` at full power. It has been for `failing_slots`, and under that for `weak_slots`.
# Its sender waits `doubt_slots` longer before it takes it for down. The outer loop takes
# `offset_db` off its SNR, which is the factor `back_off` where that is a loss. Blocks that are sent
# again take `resend_time` of this slot.
LINK = record(
    "sender receiver is_wired is_shared streams_in_use free_bits offered_bits is_fed is_down "
    "failing_slots weak_slots rank doubt_slots delay_slots has_block",
    "most_bits power_w load_bits strain reach_bits blamed_bits weight turn_w least_bits "
    "least_idle_bits offset_db back_off resend_time radiated_w",
)
# A flow has `ended` while it is stopped and has no bits left. Of its late and dropped bits,
# `told_bits` have gone into a report's array. Of this slot's late bits, some were on a path of
# `far_hops` that takes `far_slots`, which is too long, and others were in time but for a block that
# was sent again, or for older bits. Its source has taken `numbered_bits`; for the rest of delivery
# in order, see `receiver`.
FLOW = record(
    "queue peak_bits deadline_slots next_donor path_switches arrived_bits delivered_bits "
    "overflow_bits stranded_bits rerouted_bits late_bits violation_slots queue_slots ended "
    "new_bits paths repairs route_changes donor donor_changes told_bits "
    "far_bits far_hops far_slots resent_bits unordered_bits "
    "numbered_bits in_order timer_slots expected_bits oldest_born timer_due timer_born",
    "bound_slots delay_sum hop_sum travel_sum resend_sum reorder_sum "
    "donor_backlog_sum waiting_bits held_bits",
)
# Under a plan, `owed_bits` of the source's queue wait for the path's next turn. Its `share`
# is the `planned_share`, unless a path of its flow is down. Before the decision `repaired_until`,
# its being down again counts as the same repair.
PATH = record(
    "flow first_stream end_stream active was_active active_slots sent_bits worst_stream donor "
    "repaired_until",
    "share planned_share standby owed_bits waiting_bits",
)
# `mean_bits` is the mean load per slot: the flow's at the source, a sub-flow's at a relay. A queue
# `is_lost` while its node has failed or, in the core, while all its donors have.
QUEUE = record(
    "flow node path buffer_bits backlog_bits head tail chunks capacity_bits sendable_bits "
    "staying_bits is_lost",
    "mean_bits share unowed_bits",
)
# Under a plan, a stream's `weight` is its part of its link. `held_bits` of its flow's backlog
# piled up because of it, and `caused_sum` adds those up over the slots. It may send in a share
# `time` of the slots. For `cut_slots`, its sender has known that `cut_link` ahead is down. It has
# its `rank` while it has `credit_bits`, of which it earns `planned_bits` in each slot. Its path
# takes `travel_slots` if nothing waits. With link adaptation, it sends new bits at the MCS `level`,
# which carries `level_bits` in a whole slot, and they are heard with `snr`.
STREAM = record(
    "flow path link queue next_queue hops bits capacity_bits is_uplink is_sending is_hungry "
    "cut_slots cut_link is_diverted rank travel_slots is_on level",
    "time granted_w power_w mean_bits weight held_bits staying_bits came_sum sent_sum waited_sum "
    "caused_sum planned_bits credit_bits level_bits snr resend_time",
)
# Bits that reached the source in one slot (`born`) and this queue in one slot (`entered`). The
# source had taken `older_bits` before them. While they are `is_passing` between two nodes they are
# bound for `queue`. After so many `tries` at `level`, the last in `lost_slot`, their receiver has
# heard `snr_sum`, and they wait for `stream` to send them again. That has cost `resend_slots`.
CHUNK = record(
    "bits born entered flow next older_bits is_passing queue stream tries level lost_slot "
    "resend_slots hops travel_slots",
    "snr_sum",
)
# What has happened to a flow in this slot, from one node to another.
NEWS = record("kind flow node other_node")
REPAIR_AT_RELAY, REPAIR_AT_SOURCE, DONOR_CHANGE = range(3)
