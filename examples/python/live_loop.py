"""A 10 ms loop with plans, free routes and local repair: python live_loop.py [HOST:PORT].

Three relays lead from two donors to a UE, and the flow holds two of those paths at a time. Relay a
is cut off after 300 ms, and b after 600.
"""

import sys

import numpy as np

from beamhaul import Decision, Flow, Layout, Link, Network, Node, Radio, Report, Tuning
from beamhaul.client import ControllerClient

DETECTION_SLOTS = 3
relays, donors = ("a", "b", "c"), ("west", "east", "west")
ends = (Node("west", "donor", 1), Node("east", "donor", 1), Node("ue", "ue"))
nodes = (*ends, *(Node(name, "relay", 1) for name in relays))
links = (*map(Link, donors, relays), *(Link(name, "ue") for name in relays))
flow = Flow("video", "ue", mean_rate_bps=1e9, candidate_paths=2)
radio = Radio(bandwidth_hz=1e9, duplex="half", failure_detection_s=DETECTION_SLOTS * 1e-3)
network = Network(
    nodes, links, (flow,), 1e-3, radio, policy="adaptive", tuning=Tuning(standby=True),
    plans=True, decision_slots=10, report_delay_slots=10, free_routes=True,
)  # fmt: skip
new_bits = flow.mean_rate_bps * network.slot_s

# Per slot and link. Your channel goes here.
gains = np.random.default_rng(0).gamma(4, 25, (1000, 6)) * [1, 0.5, 0.5, 1, 0.5, 0.5]
gains[300:, 3] = gains[600:, 4] = 0
# The state is kept by relay, whichever paths a layout has. One queue in the core feeds both donors.
core, (queued, owed, delivered) = np.zeros(1), np.zeros((3, len(relays)))


def relays_of(layout: Layout) -> list[int]:
    return [relays.index(path[1]) for path in layout.paths]


def play(plan: Decision, held: list[int], slot: int) -> None:
    """Do what the radios do in one slot, with no controller."""
    frame, split = plan.power_allocation.frame, plan.path_split
    assert frame is not None and split.share is not None and split.standby is not None
    share, standby = (np.bincount(held, part, len(relays)) for part in (split.share, split.standby))

    # The source sends again what is behind a dead link, or on a path that has left the layout.
    is_up = gains[slot - DETECTION_SLOTS - 1 : slot - 1, 3:].any(axis=0)
    is_up &= np.isin(range(len(relays)), held)
    takers = standby * is_up if (standby * is_up).any() else share * is_up
    if takers.any():
        share = share * is_up + share[~is_up].sum() * takers / takers.sum()
        core[:], queued[:] = core + queued[~is_up].sum(), queued * is_up

    links_on, watts = frame.turns_in(slot)
    power_w = np.bincount(links_on, watts, len(links))
    capacity = radio.bandwidth_hz * network.slot_s * np.log2(1 + power_w * gains[slot])
    room = capacity[:3] * (share > 0)

    # New bits wait for their path's turn. What that cannot carry takes any path with room.
    owed[:] = (owed + share * new_bits) * (share > 0)
    fed = np.minimum(owed, room)
    owed[power_w[:3] > 0] = 0
    spare, room = max(core[0] - fed.sum() - owed.sum(), 0), room - fed
    fed += room * min(spare / max(room.sum(), 1), 1)

    forwarded = np.minimum(queued, capacity[3:])
    core[:], queued[:] = (core - fed.sum()).clip(min=0), queued + fed - forwarded
    delivered[:] += forwarded


with ControllerClient(sys.argv[1] if sys.argv[1:] else "127.0.0.1:50051") as controller:
    layout = controller.register(network)
    due, in_force = {}, None
    for slot in range(len(gains)):
        core += new_bits
        if slot % network.decision_slots == 0:
            seen = gains[max(slot + 1 - network.decision_slots, 0) : slot + 1]
            held = relays_of(layout)
            report = Report(
                slot,
                np.append(core + np.delete(queued, held).sum(), queued[held]),
                gains[slot],
                layout_version=layout.version,
                gain_mean_per_w=np.expm1(np.log1p(seen).mean(axis=0)),  # Full power is 1 W.
                gain_low_per_w=np.percentile(seen, 10, axis=0, method="inverted_cdf"),
            )
            plan = controller.step(report)
            due[slot + network.report_delay_slots] = plan, held
            if plan.path_split.new_routes:  # The next report takes them, by having their version.
                layout = layout.with_routes(plan.path_split.new_routes)
                print(f"slot {slot}: the paths are now", *map(">".join, layout.paths))
        if in_force := due.pop(slot, in_force):
            play(*in_force, slot)

print(
    "delivered {:.1f} Mb through a, {:.1f} Mb through b and {:.1f} Mb through c".format(
        *delivered / 1e6
    )
)
print(f"queued {core[0] / 1e6:.1f} Mb in the core and {queued.sum() / 1e6:.1f} Mb at the relays")
