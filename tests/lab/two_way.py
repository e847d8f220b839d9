"""Small networks with uplink flows, TDD patterns and wires, written in a line each."""

import math

import numpy as np

from beamhaul_emulator import Scenario

C20, C10 = math.log2(101), math.log2(11)  # Gb/s over 1 GHz, at 20 and 10 dB


def wire(gbps, **keys):
    return {"wired": True, "capacity_gbps": gbps, **keys}


def two_way(links, flows, beams=None, **changes):
    """d is the donor, and capitals are UEs. Links are "ab": SNR or keys. Flows are "ab": Gb/s."""
    roles = {n: "ue" if n.isupper() else "relay" for n in "".join(links)} | {"d": "donor"}
    limits = {name: {"max_beams": count} for name, count in (beams or {}).items()}
    data = {
        "nodes": [{"name": n, "role": role} | limits.get(n, {}) for n, role in roles.items()],
        "links": [
            {"from": a, "to": b} | (keys if isinstance(keys, dict) else {"snr_db": keys})
            for (a, b), keys in links.items()
        ],
        "flows": [
            {
                "name": name,
                "from": name[0],
                "to": name[1],
                "rate_gbps": rate,
                "arrivals": "constant",
            }
            for name, rate in flows.items()
        ],
    }
    return Scenario.from_dict(data).vary(**changes)


def drawn(seed):
    """Two relays and two UEs, with any mix of the features. No link fades."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def link():
        snr_db, gbps = float(rng.uniform(5, 25)), float(rng.uniform(1, 4))
        capped = {"snr_db": snr_db, "capacity_gbps": gbps}
        return pick(snr_db, snr_db, snr_db, capped, {"capacity_gbps": gbps}, wire(gbps))

    pairs = ["dr", "ds", "rs", "rA", "sA", "sB"]
    links = {ends: link() for pair in pairs for ends in (pair, pair[::-1])}
    flows = {name: float(rng.uniform(0.2, 1)) for name in ("dA", "dB", "Ad", pick("Bd", "rd"))}
    return two_way(
        links,
        flows,
        beams=pick({}, {"d": 1, "A": 1}, {"s": 1}),
        duplex=pick("full", "half"),
        link_sharing=pick("shared", "streams"),
        overhead_ratio=pick(0.0, 0.2),
        active_paths=4,
        **pick({}, {"tdd_pattern": "DDDSU"}, {"tdd_pattern": "UDD"}),
        **pick({}, {"decision_slots": 5, "report_delay_slots": 2}),
    )
