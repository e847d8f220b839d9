"""Each link's budget, and its mean capacity at several powers, from the emulator's own channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamhaul import Link, Network, Radio
from beamhaul.arrays import FloatArray
from beamhaul.rules.links import without_block_errors
from beamhaul_emulator import Scenario, realize
from beamhaul_emulator.config.schema import LinkSpec, NodeSpec
from beamhaul_emulator.radio.budget import length_m, link_budget
from beamhaul_emulator.radio.settling import with_links_settled

_DRAWS_IN_ALL = 1_000_000
_MOST_DRAWS, _LEAST_DRAWS = 4000, 32
# Draws this far apart span slow fades and long traces, and keep step with no round period.
_DRAW_INTERVAL_MS = 97.31
_BACK_OFF_DB = (*range(10), *range(10, 20, 2), 20, 23, 26, 30, 35, 40)
_MOST_THRESHOLDS = 32
_MOST_BITS = 128.0  # per second and hertz: more than any SNR gives


@dataclass(frozen=True, eq=False)
class Channels:
    """Draws of every link's SNR at its sender's full power, shaped (draws, links).

    A wire's column holds the share of its capacity that works instead.
    """

    network: Network
    snr: FloatArray

    def of(self, links: Sequence[Link], snr: FloatArray) -> "Channels":
        """Return the channels of other links, on the same radio."""
        return Channels(replace(self.network, links=tuple(links)), snr)

    def capacity_bps(self) -> FloatArray:
        """Return each link's mean rate while it is on, at its sender's full power."""
        rates: FloatArray = self.rates_bps(np.ones((1, len(self.network.links))))[0]
        return rates

    def rates_bps(self, power_shares: FloatArray) -> FloatArray:
        """Return the mean rates with these shares of the power, both shaped (levels, links)."""
        radio, rates = self._radio, np.empty(power_shares.shape)
        most_bps = (radio.max_efficiency_bps_per_hz or math.inf) * self._data_hz
        least_snr = np.array([row.min_snr for row in radio.mcs]) / (1 + 1e-9)
        level_bps = (
            np.array([0.0, *(row.efficiency_bps_per_hz for row in radio.mcs)]) * self._data_hz
        )
        for i, (link, snr) in enumerate(zip(self.network.links, np.sort(self.snr.T), strict=True)):
            shares, stated_bps = power_shares[:, i, None], self._stated_bps[i]
            if link.wired:
                rates[:, i] = np.minimum(snr, 1.0).mean() * stated_bps
            elif radio.mcs:
                reached = 1 - np.searchsorted(snr, least_snr / shares) / len(snr)
                rates[:, i] = reached @ np.diff(np.minimum(level_bps, min(most_bps, stated_bps)))
            else:
                bps = np.log1p(snr * shares) * (self._data_hz / math.log(2))
                rates[:, i] = np.minimum(bps, min(most_bps, stated_bps)).mean(axis=1)
        return rates

    def power_shares(self) -> FloatArray:
        """Return the powers worth trying, shaped (levels, links): a grid, and the radio's steps."""
        radio = self._radio
        steps: list[float | FloatArray] = [level.min_snr for level in radio.mcs]
        steps = steps[:: -math.ceil(len(steps) / _MOST_THRESHOLDS) or 1]
        if radio.max_efficiency_bps_per_hz is not None:
            steps.append(2**radio.max_efficiency_bps_per_hz - 1)
        if np.isfinite(self._stated_bps).any():
            steps.append(np.exp2(np.minimum(self._stated_bps / self._data_hz, _MOST_BITS)) - 1)
        typical = np.maximum(np.median(self.snr, axis=0), 1e-30)
        grid = [np.full(typical.shape, 10 ** (-db / 10)) for db in _BACK_OFF_DB]
        return np.array(grid + [np.clip(step / typical, 1e-6, 1.0) for step in steps])

    @cached_property
    def _radio(self) -> Radio:
        return without_block_errors(self.network.radio)

    @property
    def _data_hz(self) -> float:
        return self.network.radio.bandwidth_hz * (1 - self.network.radio.overhead_ratio)

    @cached_property
    def _stated_bps(self) -> FloatArray:
        return np.array([link.capacity_bps or math.inf for link in self.network.links])


@dataclass(frozen=True)
class LinkBudget:
    """One link at its sender's full power. What the scenario does not imply is None."""

    sender: str
    receiver: str
    distance_m: float | None
    loss_db: float | None
    los_probability: float | None
    snr_db: float | None
    capacity_gbps: float
    stated_capacity_gbps: float | None
    wired: bool


def draw_channels(scenario: Scenario) -> Channels:
    """Sample the channel that the scenario's seed gives, with no event and all links serving."""
    draws = min(max(_DRAWS_IN_ALL // len(scenario.links), _LEAST_DRAWS), _MOST_DRAWS)
    always = {"served_by": None, "max_serving": None}
    nodes = tuple(node.model_copy(update=always) for node in scenario.nodes)
    still = scenario.model_copy(update={"nodes": nodes}).vary(
        events=[], slot_ms=_DRAW_INTERVAL_MS, los_hold_ms=0, fading_coherence_ms=0
    )
    run = realize(still, slots=draws)
    power_w = {node.name: node.max_power_w for node in run.network.nodes}
    scale = [1.0 if link.wired else power_w[link.from_node] for link in run.network.links]
    return Channels(run.network, run.gain_per_w * scale)


def link_budgets(scenario: Scenario, channels: Channels) -> list[LinkBudget]:
    """Return the budgets in the scenario's order. Loss and SNR are means in decibels."""
    scenario = with_links_settled(scenario)
    nodes = {node.name: node for node in scenario.nodes}
    snr_db = 10 * np.log10(np.maximum(channels.snr, 1e-30)).mean(axis=0)
    return [
        LinkBudget(
            *link.ends,
            *_path(scenario, link, nodes[link.from_node], nodes[link.to_node]),
            snr_db=None if link.wired else float(snr),
            capacity_gbps=float(bps) / 1e9,
            stated_capacity_gbps=link.capacity_gbps,
            wired=link.wired,
        )
        for link, snr, bps in zip(scenario.links, snr_db, channels.capacity_bps(), strict=True)
    ]


def _path(
    scenario: Scenario, link: LinkSpec, sender: NodeSpec, receiver: NodeSpec
) -> tuple[float | None, float | None, float | None]:
    """Return a link's distance, loss and chance of a line of sight."""
    distance_m = length_m(link, sender, receiver)
    if link.snr_db is not None or link.by_capacity:
        return distance_m, None, None
    # With no length, a link loses nothing to rain either.
    lossless = link.model_copy(update={"path_loss_db": 0, "extra_loss_db": 0, "distance_m": None})
    unplaced = sender.model_copy(update={"position_m": None})
    lossless_gain = link_budget(scenario, lossless, unplaced, receiver).typical_gain_per_w
    budget = link_budget(scenario, link, sender, receiver)
    loss_db = round(10 * math.log10(lossless_gain / max(budget.typical_gain_per_w, 1e-250)), 9)
    return distance_m, loss_db, budget.los_probability if link.by_distance else None
