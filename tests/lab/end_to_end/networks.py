"""Small networks of fixed links, at 1 GHz and in slots of 1 ms."""

from itertools import pairwise

import numpy as np

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, Scenario

LIVE = {"decision_slots": 10, "report_delay_slots": 10}
MCS = [{"min_snr_db": 3.0 * level, "efficiency_bps_per_hz": level / 2} for level in range(1, 9)]


def network(links, flows, **settings):
    """Links are (from, to, dB), and flows (to, Gb/s). A name's first letter gives its role.

    In place of its decibels, a link may have a dictionary of keys.
    """
    names = dict.fromkeys(name for link in links for name in link[:2])
    roles = {"d": "donor", "u": "ue"}
    tables = {
        "nodes": [{"name": name, "role": roles.get(name[0], "relay")} for name in names],
        "links": [
            {"from": a, "to": b, **(db if isinstance(db, dict) else {"snr_db": float(db)})}
            for a, b, db in links
        ],
        "flows": [{"name": to, "to": to, "rate_gbps": float(gbps)} for to, gbps in flows],
    }
    return Scenario.from_dict(tables).vary(**settings)


def chain(snr_db, gbps, **settings):
    names = ["d", *(f"r{i}" for i in range(1, len(snr_db))), "u"]
    hops = [(*ends, db) for ends, db in zip(pairwise(names), snr_db, strict=True)]
    return network(hops, [("u", gbps)], **settings)


def two_streams_with_power_for_one(policy="adaptive"):
    flows = [{"name": name, "to": "u", "rate_gbps": 0.4} for name in "ab"]
    scenario = chain([9.5], 1, policy=policy, mcs=MCS[2:], link_sharing="streams", **LIVE)
    return scenario.vary(flows=flows)


def capacity_gbps(snr_db):
    return np.log2(1 + 10 ** (np.asarray(snr_db) / 10))


def settled_gbps(scenario, slots=200):
    """Return what each flow delivers once the run has started. The referee must correct nothing."""
    emulation, delivered_bits = Emulation(scenario, InProcessController()), []
    for count in (100, slots):
        for _ in range(count):
            emulation.step()
        seen = emulation.observe()
        delivered_bits.append([flow.delivered_bits for flow in seen.flows])
    assert not any(seen.corrections.values())
    assert seen.fallback_slots == 0
    return np.diff(delivered_bits, axis=0)[0] / slots / 1e6
