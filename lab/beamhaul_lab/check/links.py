"""Each link's budget, and its mean capacity at several powers, from the emulator's own channel."""

import math
from dataclasses import dataclass

import numpy as np

from beamhaul import Network, Radio
from beamhaul.arrays import FloatArray
from beamhaul_emulator import Scenario, realize
from beamhaul_emulator.config.schema import LinkSpec, NodeSpec
from beamhaul_emulator.radio.budget import link_budget, separation_m
from beamhaul_emulator.radio.settling import with_links_settled

_DRAWS_IN_ALL = 1_000_000
_MOST_DRAWS, _LEAST_DRAWS = 4000, 32
# Draws this far apart span slow fades and long traces, and keep step with no round period.
_DRAW_INTERVAL_MS = 97.31
_BACK_OFF_DB = (*range(10), *range(10, 20, 2), 20, 23, 26, 30, 35, 40)
_MOST_THRESHOLDS = 32


@dataclass(frozen=True, eq=False)
class Channels:
    """Draws of every link's SNR at its sender's full power, shaped (draws, links)."""

    network: Network
    snr: FloatArray

    def capacity_bps(self, power_share: FloatArray | float = 1.0) -> FloatArray:
        """Return each link's mean rate when it always gets that share of its sender's power."""
        radio = self.network.radio
        mean: FloatArray = _efficiency(self.snr * power_share, radio).mean(axis=0)
        return mean * radio.bandwidth_hz * (1 - radio.overhead_ratio)

    def power_shares(self) -> FloatArray:
        """Return the powers worth trying, shaped (levels, links): a grid, and the radio's steps."""
        radio = self.network.radio
        steps = [level.min_snr for level in radio.mcs]
        steps = steps[:: -math.ceil(len(steps) / _MOST_THRESHOLDS) or 1]
        if radio.max_efficiency_bps_per_hz is not None:
            steps.append(2**radio.max_efficiency_bps_per_hz - 1)
        typical = np.maximum(np.median(self.snr, axis=0), 1e-30)
        grid = [np.full(typical.shape, 10 ** (-db / 10)) for db in _BACK_OFF_DB]
        return np.array(grid + [np.clip(step / typical, 1e-6, 1.0) for step in steps])


@dataclass(frozen=True)
class LinkBudget:
    """One link at its sender's full power. What the scenario does not imply is None."""

    sender: str
    receiver: str
    distance_m: float | None
    loss_db: float | None
    los_probability: float | None
    snr_db: float
    capacity_gbps: float


def draw_channels(scenario: Scenario) -> Channels:
    """Sample the channel that the scenario's seed gives, with no event and all links serving."""
    draws = min(max(_DRAWS_IN_ALL // len(scenario.links), _LEAST_DRAWS), _MOST_DRAWS)
    always = {"served_by": None, "max_serving": None}
    nodes = tuple(node.model_copy(update=always) for node in scenario.nodes)
    still = scenario.model_copy(update={"nodes": nodes}).vary(
        events=[], slot_ms=_DRAW_INTERVAL_MS, los_hold_ms=0
    )
    run = realize(still, slots=draws)
    power_w = {node.name: node.max_power_w for node in run.network.nodes}
    return Channels(run.network, run.gain_per_w * [power_w[k.from_node] for k in run.network.links])


def link_budgets(scenario: Scenario, channels: Channels) -> list[LinkBudget]:
    """Return the budgets in the scenario's order. Loss and SNR are means in decibels."""
    scenario = with_links_settled(scenario)
    nodes = {node.name: node for node in scenario.nodes}
    snr_db = 10 * np.log10(np.maximum(channels.snr, 1e-30)).mean(axis=0)
    return [
        LinkBudget(
            *link.ends,
            *_path(scenario, link, nodes[link.from_node], nodes[link.to_node]),
            snr_db=float(snr),
            capacity_gbps=float(bps) / 1e9,
        )
        for link, snr, bps in zip(scenario.links, snr_db, channels.capacity_bps(), strict=True)
    ]


def _path(
    scenario: Scenario, link: LinkSpec, sender: NodeSpec, receiver: NodeSpec
) -> tuple[float | None, float | None, float | None]:
    """Return a link's distance, loss and chance of a line of sight."""
    assert not isinstance(link.distance_m, tuple)
    distance_m = link.distance_m
    if distance_m is None and sender.position_m and receiver.position_m:
        distance_m = separation_m(sender, receiver)
    if link.snr_db is not None:
        return distance_m, None, None
    if link.path_loss_db is not None:
        return distance_m, link.path_loss_db + link.extra_loss_db, None
    lossless = link.model_copy(update={"path_loss_db": 0.0, "extra_loss_db": 0.0})
    budget = link_budget(scenario, link, sender, receiver)
    lossless_gain = link_budget(scenario, lossless, sender, receiver).typical_gain_per_w
    loss_db = 10 * math.log10(lossless_gain / max(budget.typical_gain_per_w, 1e-250))
    return distance_m, loss_db, budget.los_probability


def _efficiency(snr: FloatArray, radio: Radio) -> FloatArray:
    if radio.mcs:
        reached = np.searchsorted([row.min_snr for row in radio.mcs], snr * (1 + 1e-9), "right")
        bits = np.array([0.0, *(row.efficiency_bps_per_hz for row in radio.mcs)])[reached]
    else:
        bits = np.log1p(snr) / math.log(2)
    capped: FloatArray = np.minimum(bits, radio.max_efficiency_bps_per_hz or math.inf)
    return capped
