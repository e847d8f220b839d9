r"""The network, its radios and its blockage trace.

                 north
               /       \
server -- donor - middle - ue
               \       /
                 south
"""

import numpy as np

from beamhaul import Flow, Link, Network, Node, Radio
from beamhaul.arrays import FloatArray

RELAYS = ("north", "middle", "south")  # The best branch comes first.
SNR_DB = (20, 20, 20, 20, 12, 10)  # Per link, at full power.
LINKS = (*(Link("donor", relay) for relay in RELAYS), *(Link(relay, "ue") for relay in RELAYS))
# Branch b has the links b and len(RELAYS) + b.
FIRST_HOPS, LAST_HOPS = slice(len(RELAYS)), slice(len(RELAYS), None)
BLOCKED_LINK, BLOCKAGE_DB = LINKS.index(Link("north", "ue")), 30

MAX_POWER_W = 1.0
BANDWIDTH_HZ = 10e6
LOAD_BPS = 45e6

SLOT_S = 5e-3
DECISION_SLOTS = 8
REPORT_DELAY_SLOTS = 4


def network(policy: str, active_paths: int) -> Network:
    """Return what the controller is told. The server is outside it, on a cable to the donor."""
    nodes = (
        Node("donor", "donor", MAX_POWER_W),
        *(Node(relay, "relay", MAX_POWER_W) for relay in RELAYS),
        Node("ue", "ue"),
    )
    paths = tuple(("donor", relay, "ue") for relay in RELAYS)
    flow = Flow(
        "iperf3", "ue", LOAD_BPS, delay_bound_s=0.05, paths=paths, active_paths=active_paths
    )
    return Network(
        nodes, LINKS, (flow,), SLOT_S, Radio(BANDWIDTH_HZ), name="netns", policy=policy,
        plans=True, decision_slots=DECISION_SLOTS, report_delay_slots=REPORT_DELAY_SLOTS,
    )  # fmt: skip


def blockage_trace(duration_s: float) -> FloatArray:
    """Return the gain per watt of each slot and link. Your channel goes here.

    The best branch is blocked for the middle third, from just after a report: a loop's worst case.
    """
    third = round(duration_s / SLOT_S / 3)
    start = third - third % DECISION_SLOTS + 1
    snr_db = np.tile(np.array(SNR_DB, dtype=float), (3 * third, 1))
    snr_db[start : start + third, BLOCKED_LINK] -= BLOCKAGE_DB
    return np.asarray(10 ** (snr_db / 10) / MAX_POWER_W)


def capacity_bps(power_w: FloatArray, gain_per_w: FloatArray) -> FloatArray:
    """Return Shannon's rate of each link: bandwidth * log2(1 + power * gain)."""
    return np.asarray(BANDWIDTH_HZ * np.log2(1 + power_w * gain_per_w))
