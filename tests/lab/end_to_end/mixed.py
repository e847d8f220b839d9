"""Random networks that mix every limit of the radio, loaded to a share of what `check` allows."""

import numpy as np

from beamhaul_controller import InProcessController, plan_layout
from beamhaul_emulator import Emulation, Scenario
from beamhaul_lab.check.capacity import Capacity
from beamhaul_lab.check.links import draw_channels

TIMINGS = ("every slot", "held powers", "plans")
LEVELS = [
    {"min_snr_db": db, "efficiency_bps_per_hz": bits}
    for db, bits in ((-2, 0.5), (3, 1.2), (8, 2.4), (14, 4), (20, 5.5))
]


def mixed_network(seed):
    """Up to four relays and five UEs, and flows that differ up to three hundredfold."""
    rng = np.random.default_rng(seed)
    radio = {
        "duplex": str(rng.choice(["full", "half"])),
        "link_sharing": str(rng.choice(["shared", "streams"], p=[0.7, 0.3])),
    }
    if rng.random() < 0.4:
        radio["mcs"] = LEVELS[rng.choice([0, 2]) :]
    has_uplink = rng.random() < 0.4
    if has_uplink and rng.random() < 0.6:
        radio["tdd_pattern"] = str(rng.choice(["DU", "DDDU", "DDDDU", "DDUU"]))

    def pick(names, most):
        return rng.choice(names, min(rng.integers(1, most + 1), len(names)), replace=False).tolist()

    stations, links, flows = ["d"], [], []
    ues = [f"u{i}" for i in range(rng.integers(1, 6))]
    for name in [f"r{i}" for i in range(rng.integers(0, 5))] + ues:
        for parent in pick(stations, 2):
            kind = rng.random()
            strength = {"snr_db": float(rng.integers(8, 36))}
            if kind < 0.2:
                strength = {"capacity_gbps": float(rng.choice([0.5, 2, 5]))}
                strength["wired"] = bool(kind < 0.1 and name not in ues)
            ways = [(parent, name), (name, parent)][: 1 + has_uplink]
            links += [{"from": a, "to": b, **strength} for a, b in ways]
        stations += [] if name in ues else [name]
    for ue in ues:
        for end in ("to", "from")[: 1 + (has_uplink and rng.random() < 0.7)]:
            gbps = float(rng.choice([1, 1, 0.3, 0.03, 0.003]))
            flows.append(
                {"name": f"{end}-{ue}", end: ue, "rate_gbps": gbps, "arrivals": "constant"}
            )
            if rng.random() < 0.15:
                flows[-1]["peak_rate_gbps"] = gbps * float(rng.choice([1.5, 3, 10]))
    roles, beams = {"d": "donor", "r": "relay", "u": "ue"}, rng.choice([0, 1, 2, 3])
    nodes = [{"name": name, "role": roles[name[0]]} for name in stations + ues]
    for node in nodes if beams else ():
        node["max_beams"] = int(rng.integers(1, beams + 1))
    tables = {"radio": radio, "nodes": nodes, "links": links, "flows": flows}
    return Scenario.from_dict(tables).vary(policy="adaptive", active_paths=4)


def with_real_radio(scenario, seed):
    """Return the scenario with some of a real radio's parts, and mostly with block errors."""
    rng, changes = np.random.default_rng([seed, 2]), {}
    changes["processing_ms"] = float(rng.choice([0, 1, 3]))
    changes["in_order"] = bool(rng.random() < 0.5)
    if rng.random() < 0.8:
        changes["target_bler"] = float(rng.choice([0.1, 0.01]))
        changes["harq_rtt_ms"] = float(rng.choice([1, 4, 8]))
        changes["csi_delay_ms"] = float(rng.choice([0, 2, 8]))
        changes["max_transmissions"] = int(rng.choice([1, 2, 4]))
    if pattern := scenario.radio.tdd_pattern:
        changes["tdd_pattern"] = pattern.replace("DU", "SU")
        changes["special_slot"] = [[10, 2, 2], [6, 4, 4]][rng.integers(2)]
    return scenario.vary(**changes, delay_bound_ms=50)


def timed(scenario, timing, seed):
    """Return the scenario with a random interval and delay of that kind."""
    rng = np.random.default_rng([seed, 1])
    if timing == "every slot":
        return scenario
    interval = int(rng.choice([1, 3, 10, 20, 50] if timing == "plans" else [2, 5, 10]))
    delay = int(rng.choice([0, interval // 2, interval, 2 * interval]))
    return scenario.vary(decision_slots=interval, report_delay_slots=delay, plans=timing == "plans")


def loaded(scenario, load):
    """Scale the flows to a share of the most that `check` finds. Peak rates stay as they are."""
    channels = draw_channels(scenario)
    limit = Capacity(channels, plan_layout(channels.network)).bottlenecks()[0].load_factor
    flows = scenario.to_dict()["flows"]
    return scenario.vary(flows=[f | {"rate_gbps": f["rate_gbps"] * load * limit} for f in flows])


def least_delivered(scenario, decisions=600):
    """Return the least share of its arrivals that any flow delivers in the second half of a run."""
    control = scenario.controller
    slots = decisions * (2 if control.asks_for_plans else control.decision_slots)
    emulation, totals = Emulation(scenario.vary(slots=2 * slots), InProcessController()), []
    for _ in range(2):
        for _ in range(slots):
            emulation.step()
        seen = emulation.observe()
        totals.append([(flow.delivered_bits, flow.arrived_bits) for flow in seen.flows])
    assert not any(seen.corrections.values()), seen.corrections
    assert seen.fallback_slots == 0
    delivered, arrived = np.diff(totals, axis=0)[0].T
    return (delivered / arrived).min()
