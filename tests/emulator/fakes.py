"""Small networks, and a controller that does as a test says."""

import threading
from itertools import pairwise

import numpy as np

from beamhaul import Decision, Layout, PathSplit, PowerAllocation
from beamhaul_emulator import Emulation, Scenario

# At 1 W this SNR is 15: 4 b/s/Hz, or 4,000,000 bits a slot.
SNR_15_DB = 10 * np.log10(15)


def network(*paths, flows=({},), link=None, node=None, **top):
    """Return the scenario that the paths span. A path is a string of one-letter node names.

    D and E are donors, U and V are UEs, all with 1 W. Each flow goes over all paths to its UE.
    """
    roles = {"D": "donor", "E": "donor", "U": "ue", "V": "ue"}
    names = dict.fromkeys("".join(paths))
    hops = dict.fromkeys(hop for path in paths for hop in pairwise(path))
    link, node = link or {}, node or {}
    return Scenario.from_dict(
        {
            "slots": 100,
            "nodes": [
                {"name": n, "role": roles.get(n, "relay"), "max_power_dbm": 30, **node.get(n, {})}
                for n in names
            ],
            "links": [
                {"from": a, "to": b, **link.get(a + b, {"snr_db": SNR_15_DB})} for a, b in hops
            ],
            "flows": [
                {
                    "name": f"f{i}",
                    "to": "U",
                    "rate_gbps": 1,
                    "arrivals": "constant",
                    "paths": [list(p) for p in paths if p[-1] == flow.get("to", "U")],
                    **flow,
                }
                for i, flow in enumerate(flows)
            ],
            **top,
        }
    )


class Scripted:
    """Grants `power(report)`, or `power` itself, or by default each node's power in equal parts."""

    def __init__(self, power=None, status="met", active=None):
        self.power, self.status, self.active = power, status, active
        self.reports, self.updates = [], []

    def register(self, network, snapshot=None):
        self.network = network
        return self.lay_out(tuple(flow.paths for flow in network.flows))

    def lay_out(self, flow_paths, version=1):
        self.layout = Layout(
            tuple(node.name for node in self.network.nodes),
            tuple((link.from_node, link.to_node) for link in self.network.links),
            tuple(flow.name for flow in self.network.flows),
            flow_paths,
            version,
        )
        sender = self.layout.wiring.link_from[self.layout.wiring.stream_link]
        limit_w = np.array([node.max_power_w for node in self.network.nodes])
        self.equal_w = limit_w[sender] / np.bincount(sender)[sender]
        return self.layout

    def update(self, nodes, links, flows):
        self.updates.append(flows)
        return self.layout

    def step(self, report):
        self.remember(report)
        power = self.power(report) if callable(self.power) else self.power
        power_w = self.equal_w if power is None else np.array(power, dtype=float)
        paths = len(self.layout.paths)
        active = np.ones(paths, dtype=bool) if self.active is None else self.active(report)
        return Decision(
            PathSplit(report.slot, np.ones(paths) / paths, np.array(active), report.slot + 1),
            PowerAllocation(report.slot, power_w, np.full(power_w.shape, 1e15), self.status),
        )

    def remember(self, report):
        arrays = ("backlog_bits", "gain_per_w", "arrived_bits", "sent_bits")
        copy = {name: getattr(report, name).tolist() for name in arrays}
        self.reports.append({"slot": report.slot, "failed_nodes": report.failed_nodes, **copy})


class FakeClock:
    """Moves only when it is slept on or pushed. Attempts to rejoin finish within a sleep."""

    def __init__(self, oversleep_s=0.0):
        self.now, self.oversleep_s = 0.0, oversleep_s

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + self.oversleep_s
        self.settle()

    def settle(self):
        for thread in threading.enumerate():
            if thread.name == "beamhaul-rejoin":
                thread.join(60)


def run(scenario, power=None, **options):
    """Run against a scripted controller, and check that no bit is lost or made."""
    summary = Emulation(scenario, Scripted(power), **options).run()
    assert_conserved(summary)
    return summary


def assert_conserved(summary):
    for flow in summary.flows:
        assert flow.arrived_bits == flow.delivered_bits + flow.queued_bits + flow.dropped_bits


def untimed(summary):
    timing = ("slots_per_second", "slot_p50_us", "slot_p99_us")
    return {key: value for key, value in summary.to_dict().items() if key not in timing}
