"""Scenario files whose right results follow from pencil and paper."""

from itertools import pairwise

import tomli_w


def chain(hops: int, rate_gbps: float, *, snr_db=20, flow="video", **top_level) -> str:
    """One flow of constant rate, down a row of equal links of 1 GHz."""
    names = ["donor", *(f"relay{i}" for i in range(1, hops)), "ue"]
    roles = ["donor", *["relay"] * (hops - 1), "ue"]
    return tomli_w.dumps(
        {
            **top_level,
            "radio": {"bandwidth_mhz": 1000},
            "nodes": [{"name": n, "role": role} for n, role in zip(names, roles, strict=True)],
            "links": [{"from": a, "to": b, "snr_db": snr_db} for a, b in pairwise(names)],
            "flows": [{"name": flow, "to": "ue", "rate_gbps": rate_gbps, "arrivals": "constant"}],
        }
    )


def diamond(trace_file: str, snr_db=12) -> str:
    """3 Gb/s over two branches. Either can carry it all, and `north` follows the trace."""
    trace = {"file": trace_file, "period_ms": 1}
    return tomli_w.dumps(
        {
            "nodes": [
                {"name": "donor", "role": "donor"},
                {"name": "north", "role": "relay"},
                {"name": "south", "role": "relay"},
                {"name": "ue", "role": "ue"},
            ],
            "links": [
                {"from": "donor", "to": "north", "snr_db": snr_db, "trace": trace},
                {"from": "donor", "to": "south", "snr_db": snr_db},
                {"from": "north", "to": "ue", "snr_db": snr_db},
                {"from": "south", "to": "ue", "snr_db": snr_db},
            ],
            "flows": [{"name": "video", "to": "ue", "rate_gbps": 3}],
        }
    )
