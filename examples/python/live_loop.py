"""A 10 ms loop with plans: python live_loop.py [HOST:PORT]. Relay a is cut off halfway."""

import sys

import numpy as np

from beamhaul import Decision, Flow, Link, Network, Node, Radio, Report
from beamhaul.client import ControllerClient

nodes = (Node("donor", "donor", 1), Node("a", "relay", 1), Node("b", "relay", 1), Node("ue", "ue"))
links = (Link("donor", "a"), Link("a", "ue"), Link("donor", "b"), Link("b", "ue"))
flow, radio = Flow("video", "ue", mean_rate_bps=1e9), Radio(bandwidth_hz=1e9, duplex="half")
network = Network(
    nodes, links, (flow,), 1e-3, radio, policy="adaptive",
    plans=True, decision_slots=10, report_delay_slots=10,
)  # fmt: skip
new_bits = flow.mean_rate_bps * network.slot_s

# Per slot and link. Your channel goes here.
gains = np.random.default_rng(0).gamma(4, 25, (1000, 4)) * [1, 1, 0.5, 0.5]
gains[500:, 1] = 0
# With these links, the queues are the donor's, a's and b's.
backlog, owed, delivered = np.zeros(3), np.zeros(2), np.zeros(2)


def play(plan: Decision, slot: int) -> None:
    """Do what the radios do in one slot, with no controller."""
    frame, share = plan.power_allocation.frame, plan.path_split.share
    assert frame is not None and share is not None
    links_on, watts = frame.turns_in(slot)
    power_w = np.bincount(links_on, watts, len(links))
    capacity = radio.bandwidth_hz * network.slot_s * np.log2(1 + power_w * gains[slot])
    room = capacity[0::2] * (share > 0)

    # New bits wait for their path's turn. What that cannot carry takes any path with room.
    owed[:] = (owed + share * new_bits) * (share > 0)
    fed = np.minimum(owed, room)
    owed[power_w[0::2] > 0] = 0
    spare, room = max(backlog[0] - fed.sum() - owed.sum(), 0), room - fed
    fed += room * min(spare / max(room.sum(), 1), 1)

    forwarded = np.minimum(backlog[1:], capacity[1::2])
    backlog[:] = (backlog + np.append(-fed.sum(), fed - forwarded)).clip(min=0)
    delivered[:] += forwarded


with ControllerClient(sys.argv[1] if sys.argv[1:] else "127.0.0.1:50051") as controller:
    controller.register(network)
    due, plan = {}, None
    for slot in range(len(gains)):
        backlog[0] += new_bits
        if slot % network.decision_slots == 0:
            seen = gains[max(slot + 1 - network.decision_slots, 0) : slot + 1]
            report = Report(
                slot,
                backlog,
                gains[slot],
                gain_mean_per_w=np.expm1(np.log1p(seen).mean(axis=0)),  # Full power is 1 W.
                gain_low_per_w=np.percentile(seen, 10, axis=0, method="inverted_cdf"),
            )
            due[slot + network.report_delay_slots] = controller.step(report)
        if plan := due.pop(slot, plan):
            play(plan, slot)

print(f"delivered {delivered[0] / 1e6:.1f} Mb through a and {delivered[1] / 1e6:.1f} Mb through b")
print("queued {:.1f} Mb at the donor, {:.1f} Mb at a and {:.1f} Mb at b".format(*backlog / 1e6))
