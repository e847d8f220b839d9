"""A slot loop of your own: python own_loop.py [HOST:PORT]. Relay a is cut off halfway."""

import sys

import numpy as np

from beamhaul import Flow, Link, Network, Node, Radio, Report
from beamhaul.client import ControllerClient

nodes = (Node("donor", "donor", 1), Node("a", "relay", 1), Node("b", "relay", 1), Node("ue", "ue"))
links = (Link("donor", "a"), Link("a", "ue"), Link("donor", "b"), Link("b", "ue"))
flow = Flow("video", "ue", mean_rate_bps=2e9)
network = Network(nodes, links, (flow,), 1e-3, Radio(bandwidth_hz=1e9), policy="adaptive")

with ControllerClient(sys.argv[1] if sys.argv[1:] else "127.0.0.1:50051") as controller:
    wiring = controller.register(network).wiring
    backlog, delivered = np.zeros(len(wiring.queue_node)), np.zeros(len(wiring.path_flow))
    relayed = wiring.stream_next_queue >= 0
    for slot in range(200):
        backlog[wiring.flow_queue] += flow.mean_rate_bps * network.slot_s
        gain_per_w = np.array([100.0, 100.0 if slot < 100 else 0.0, 100.0, 100.0])
        decision = controller.step(Report(slot, backlog, gain_per_w))
        sent = decision.power_allocation.rate_bps * network.slot_s  # Your radio goes here.
        np.subtract.at(backlog, wiring.stream_queue, sent)
        np.add.at(backlog, wiring.stream_next_queue[relayed], sent[relayed])
        np.add.at(delivered, wiring.stream_path[~relayed], sent[~relayed])
        backlog = backlog.clip(min=0)  # A rounding error below 0 would be refused.

print(f"delivered {delivered[0] / 1e6:.1f} Mb through a and {delivered[1] / 1e6:.1f} Mb through b")
print(f"queued {backlog.sum() / 1e6:.1f} Mb")
