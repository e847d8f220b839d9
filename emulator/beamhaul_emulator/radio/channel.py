"""Every link's gain, slot after slot: sight, shadowing, blockage, fading and traces together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul_emulator.config.schema import LinkSpec, NodeSpec, Scenario
from beamhaul_emulator.inputs.formats.mahimahi import PACKET_BITS
from beamhaul_emulator.inputs.traces import Trace, read_trace
from beamhaul_emulator.radio.blockage import Blockage
from beamhaul_emulator.radio.budget import MAX_GAIN_PER_W, Budget, link_budget
from beamhaul_emulator.radio.fading.gaussian import gain_on_true_channel
from beamhaul_emulator.radio.fading.interface import Arrays, Fading
from beamhaul_emulator.radio.fading.lasting import LastingFading
from beamhaul_emulator.radio.fading.registry import fading_model, mean_gain
from beamhaul_emulator.radio.gauss_markov import GaussMarkov
from beamhaul_emulator.radio.line_of_sight import LineOfSight
from beamhaul_emulator.radio.reciprocity import Reciprocity
from beamhaul_emulator.radio.shadowing import Shadowing
from beamhaul_emulator.rng import generator

# Long enough to spread NumPy's cost per call, short enough that the slot which draws stays quick.
# It fixes the order of the draws: another value gives every seed another channel.
BLOCK_SLOTS = 8


class Gains(NamedTuple):
    """SNR per watt, shaped (slots, links): before fading, as the sender estimates it, and true."""

    large_scale: FloatArray
    estimated: FloatArray
    true: FloatArray


class _FadingGroup(NamedTuple):
    links: IntArray
    model: Fading
    rng: np.random.Generator
    error_rng: np.random.Generator


class _Trace(NamedTuple):
    link: int
    factor: FloatArray
    samples_per_slot: float


class Channel:
    """Draws the gains of a scenario whose distances are no longer ranges, a block at a time."""

    def __init__(self, scenario: Scenario) -> None:
        nodes = {node.name: node for node in scenario.nodes}
        budgets, typical, members = [], [], defaultdict(list)
        for i, link in enumerate(scenario.links):
            sender, receiver = nodes[link.from_node], nodes[link.to_node]
            budget, array_gain = link_budget(scenario, link, sender, receiver), 1.0
            if link.fading:
                arrays = Arrays.between(sender, receiver)
                members[arrays].append(i)
                array_gain = mean_gain(scenario.channel, arrays, 2 if link.snr_db is None else 64)
                if link.snr_db is not None:  # a stated SNR is the mean, array gain included
                    gain_per_w = budget.los_gain_per_w / array_gain
                    budget = Budget(gain_per_w, gain_per_w, 1.0)
            budgets.append(budget)
            typical.append(min(budget.typical_gain_per_w * array_gain, MAX_GAIN_PER_W))

        self.typical_gain_per_w = tuple(typical)
        self.typical_large_scale = tuple(budget.typical_gain_per_w for budget in budgets)
        self._tau = scenario.channel.tau
        self._sight = LineOfSight(scenario, budgets, generator(scenario.seed, "sight"))
        self._groups = [_fading_group(scenario, *group) for group in members.items()]
        self._traces = _load_traces(scenario, self.typical_gain_per_w)
        self._scenario, self._nodes, self._budgets = scenario, nodes, budgets
        self._shadowed, self._blocked = _shadowed_links(scenario), _blocked_links(scenario)
        self._shadowing = Shadowing(scenario, self._shadowed.size, BLOCK_SLOTS)
        self._blockage = Blockage(scenario, self._blocked.size)
        self._following = defaultdict(list)
        for i, link in enumerate(scenario.links):
            if link.by_position:
                for name in link.ends:
                    self._following[name].append(i)
        self._reciprocity = reciprocity = Reciprocity(scenario, budgets)
        self._shadow_of = reciprocity.columns(self._shadowed)
        self._fade_of = reciprocity.columns(self._blocked)
        self._slot = 0

    def next_block(self) -> Gains:
        """Return the gains of the next BLOCK_SLOTS slots."""
        large_scale = self._sight.draw(BLOCK_SLOTS)
        if self._following or self._shadowed.size:
            self._clear = self._sight.was_clear(large_scale)
            self._reciprocity.share_clearness(self._clear)
        self._reciprocity.share_sight(large_scale)
        if self._shadowed.size:
            loss_db = self._shadowing.loss_db(self._clear[:, self._shadowed])[:, self._shadow_of]
            large_scale[:, self._shadowed] *= 10 ** (-loss_db / 10)
        if self._blocked.size:
            times_ms = self._slot + np.arange(BLOCK_SLOTS, dtype=np.float64)
            times_ms *= self._scenario.slot_ms
            loss_db = self._blockage.loss_db(times_ms)[:, self._fade_of]
            large_scale[:, self._blocked] *= 10 ** (-loss_db / 10)
        for link, factor, samples_per_slot in self._traces:
            times = np.arange(self._slot, self._slot + BLOCK_SLOTS) * samples_per_slot + 1e-6
            large_scale[:, link] *= factor[(times % factor.size).astype(np.int64)]
        self._slot += BLOCK_SLOTS

        estimated = np.ones(large_scale.shape)
        true = np.ones(large_scale.shape) if self._tau else estimated
        for links, model, rng, error_rng in self._groups:
            gain, stray = model.draw(rng, BLOCK_SLOTS * links.size)
            estimated[:, links] = gain.reshape(BLOCK_SLOTS, -1)
            if self._tau:
                gain = gain_on_true_channel(gain, stray, self._tau, error_rng)
                true[:, links] = gain.reshape(BLOCK_SLOTS, -1)
        estimated = np.minimum(estimated * large_scale, MAX_GAIN_PER_W)
        true = np.minimum(true * large_scale, MAX_GAIN_PER_W) if self._tau else estimated
        return Gains(large_scale, estimated, true)

    def move(self, ues: Iterable[NodeSpec], block: Gains) -> Gains:
        """Put UEs where they now stand, and return the last block as it would have been there."""
        scenario, factor = self._scenario, np.ones(block.true.shape)
        for ue in ues:
            for i in self._following[ue.name]:
                link, old = scenario.links[i], self._budgets[i]
                ends = (ue if name == ue.name else self._nodes[name] for name in link.ends)
                self._budgets[i] = new = link_budget(scenario, link, *ends)
                self._sight.set_budget(i, new)
                factor[:, i] = np.where(
                    self._clear[:, i],
                    new.los_gain_per_w / old.los_gain_per_w,
                    new.nlos_gain_per_w / old.nlos_gain_per_w,
                )
        return Gains._make(np.minimum(gains * factor, MAX_GAIN_PER_W) for gains in block)


def _fading_group(scenario: Scenario, arrays: Arrays, links: list[int]) -> _FadingGroup:
    channel, rng = scenario.channel, generator(scenario.seed, "fading", *arrays)
    model = fading_model(channel, arrays)
    if coherence_slots := channel.fading_coherence_ms / scenario.slot_ms:
        process = GaussMarkov(rng, len(links), coherence_slots, BLOCK_SLOTS)
        model = LastingFading(channel, arrays, process)
    error_rng = generator(scenario.seed, "estimation error", *arrays)
    return _FadingGroup(np.array(links), model, rng, error_rng)


def _shadowed_links(scenario: Scenario) -> IntArray:
    usual = scenario.channel.shadowing
    return np.flatnonzero(
        [usual and not x.wired if x.shadowing is None else x.shadowing for x in scenario.links]
    )


def _blocked_links(scenario: Scenario) -> IntArray:
    """By default only the UEs' radio links: backhaul passes above people's heads."""
    ues = {n.name for n in scenario.nodes if n.role == "ue" and scenario.channel.human_blockage}
    usual = [not (x.wired or ues.isdisjoint(x.ends)) for x in scenario.links]
    stated = [x.human_blockage for x in scenario.links]
    return np.flatnonzero([a if b is None else b for a, b in zip(usual, stated, strict=True)])


def _load_traces(scenario: Scenario, typical_gain_per_w: Sequence[float]) -> list[_Trace]:
    traces, factors = [], dict[object, FloatArray]()
    power_w = {node.name: node.max_power_w for node in scenario.nodes}
    for i, link in enumerate(scenario.links):
        if link.trace is None:
            continue
        where = f"{scenario.name}: links[{i}].trace.file: {link.trace.file}"
        trace = read_trace(link.trace, where, "db")
        if trace.unit == "packet_times":
            snr = typical_gain_per_w[i] * power_w[link.from_node]
            factor = _capacity_factor(scenario, link, trace, snr)
        elif link.trace in factors:
            factor = factors[link.trace]
        else:
            factor = factors[link.trace] = trace.samples - trace.median
            factor /= 10
            np.power(10, factor, out=factor)
        traces.append(_Trace(i, factor, scenario.slot_ms / trace.period_ms))
    return traces


def _capacity_factor(scenario: Scenario, link: LinkSpec, trace: Trace, snr: float) -> FloatArray:
    """Return the share of its gain with which a link carries just what the trace allows."""
    gbps, radio = trace.samples * PACKET_BITS / trace.period_ms / 1e6, scenario.radio
    if link.wired:
        return np.minimum(gbps / (link.capacity_gbps or math.inf), 1.0)
    efficiency = np.minimum(gbps * 1e3 / (radio.bandwidth_mhz * (1 - radio.overhead_ratio)), 128)
    return np.minimum(np.expm1(efficiency * math.log(2)) / max(snr, 1e-300), 1.0)
