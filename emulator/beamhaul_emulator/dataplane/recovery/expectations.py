"""How little a link must carry for its sender to take it for failing."""

import numpy as np

from beamhaul import Network
from beamhaul.arrays import FloatArray
from beamhaul_emulator.dataplane.grant import Plan
from beamhaul_emulator.dataplane.records import Table
from beamhaul_emulator.dataplane.referee import efficiency

_ALMOST_NOTHING = 0.1  # of what a plan expects of a link, or else of what it typically carries
_TOO_LITTLE = 0.5  # where standby is ready, a link that cannot carry its load fails below this


def least_idle_bits(
    network: Network, run: Table, nodes: Table, links: Table, mcs: FloatArray
) -> FloatArray:
    """Return it for a slot at full power, for the links that no decision feeds."""
    gain_per_w = np.array([link.typical_gain_per_w or 0.0 for link in network.links])
    snr = gain_per_w * nodes["max_power_w"][links["sender"]]
    bits = np.array([efficiency(each, mcs, float(run["max_efficiency"])) for each in snr])
    bits = np.where(links["is_wired"], np.inf, bits * run["slot_bits_per_efficiency"])
    return np.asarray(_ALMOST_NOTHING * np.minimum(bits, links["most_bits"]))


def expect(
    links: Table, paths: Table, streams: Table, flow_bits: FloatArray, plan: Plan, slot_s: float
) -> None:
    """Set each link's `turn_w` and `least_bits` under a plan. A flow has `flow_bits` a slot."""
    frame, stream_link = plan.turn_power_w, streams["link"]
    turns, rate_bps = np.count_nonzero(frame, axis=0), np.zeros(len(links))
    if plan.rate_bps is not None:
        np.maximum.at(rate_bps, stream_link, plan.rate_bps)
        total_bps = np.bincount(stream_link, plan.rate_bps, len(links))
        rate_bps = np.where(links["is_shared"], total_bps, rate_bps) * (turns > 0)
    turns, expected_bits = np.maximum(turns, 1), rate_bps * slot_s
    links["turn_w"] = frame.sum(axis=0) / turns
    has_standby = np.bincount(paths["flow"], paths["standby"])[paths["flow"]] > 0
    path_bits = paths["share"] * flow_bits[paths["flow"]] * has_standby
    load_bits = np.bincount(stream_link, path_bits[streams["path"]], len(links))
    least_bits = load_bits.clip(_ALMOST_NOTHING * expected_bits, _TOO_LITTLE * expected_bits)
    links["least_bits"] = least_bits * len(frame) / turns
