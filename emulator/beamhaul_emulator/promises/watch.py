"""Follow each flow's late bits through a run: when they came, and why."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from beamhaul import Network
from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import bind
from beamhaul_emulator.dataplane.records import NONE, Table, table
from beamhaul_emulator.dataplane.state import State
from beamhaul_emulator.environment.environment import Conditions, Environment
from beamhaul_emulator.promises import blame
from beamhaul_emulator.promises.mishaps import Mishap, cut_off_flows
from beamhaul_emulator.promises.verdict import Evidence, weigh

# However quick the controller is, an unseen burst is taken to last this many slots.
LEAST_BURST_SLOTS = 10
_FIRST_BLOCK_SLOTS, _MOST_BLOCKS = 8, 128  # when there are so many, pairs of them are joined
# A mark ends a block. Its counts run from the start: `events` are those that have begun or ended.
_MARK_FIELDS = ("slot", "events", "arrived_bits", "late_bits")


class Record(NamedTuple):
    """What the watch has seen up to some slot. `causes` and `cut_off` are per flow."""

    marks: Table
    causes: Table
    cut_off: Table
    mishaps: dict[int, Mishap]
    link_use: Table
    gain_per_w: FloatArray  # of each link in the last slot, as a mean over the fading


class PromiseWatch:
    """Call `follow` after each slot. It counts from the last `restart`."""

    def __init__(self, environment: Environment, state: State, network: Network) -> None:
        self._environment, self._state, self._network = environment, state, network
        flows = len(network.flows)
        self._accounts = table(blame.ACCOUNT, flows, cut_off=NONE)
        self._causes = table(blame.CAUSE, flows * blame.CAUSES_PER_FLOW).reshape(flows, -1)
        usual = environment.typical_large_scale_gain_per_w
        self._gain_per_w = np.array(usual)
        self._use = (
            table(blame.NODE_USE, len(network.nodes)),
            table(blame.LINK_USE, len(usual), usual_gain_per_w=usual),
        )
        kinds = (np.int64, np.int64, (np.float64, (flows,)), (np.float64, (flows,)))
        self._marks = np.zeros(_MOST_BLOCKS + 1, list(zip(_MARK_FIELDS, kinds, strict=True)))
        self._mishaps: dict[int, Mishap] = {}
        self._mishap, self._conditions = NONE, environment.conditions
        self._streams, self._charge = state.streams, self._bound()
        self._find_cut_off(Mishap(0.0), frozenset())
        self.restart(0)

    def restart(self, slot: int) -> None:
        """Forget the late bits before a slot."""
        self._causes["late_bits"] = 0.0
        self._marks[0], self._blocks, self._block_slots = self._mark(slot), 0, _FIRST_BLOCK_SLOTS
        self._due_slot = slot + self._block_slots

    def follow(self, slot: int, is_holding: bool) -> None:
        """Take a slot that has been played, on the safe plan or not."""
        environment = self._environment
        if environment.conditions is not self._conditions:
            self._take_conditions(slot, environment.conditions)
        if self._state.streams is not self._streams:
            self._streams, self._charge = self._state.streams, self._bound()
        self._gain_per_w = environment.large_scale_gain_per_w
        self._charge(slot, self._mishap, is_holding, self._gain_per_w)
        if slot + 1 == self._due_slot:
            self._blocks += 1
            self._marks[self._blocks] = self._mark(slot + 1)
            if self._blocks == _MOST_BLOCKS:
                self._blocks, self._block_slots = _MOST_BLOCKS // 2, 2 * self._block_slots
                self._marks[: self._blocks + 1] = self._marks[::2].copy()
            self._due_slot += self._block_slots

    def record(self, slots: int) -> Record:
        """Return a copy of what it has seen in so many slots."""
        marks = self._marks[: self._blocks + 1 + (self._marks["slot"][self._blocks] < slots)].copy()
        marks[-1] = self._mark(slots)
        blamed = (self._causes.copy(), self._accounts["cut_off"].copy(), self._mishaps)
        gain_per_w = self._gain_per_w * self._environment.array_gain
        return Record(marks, *blamed, self._use[1].copy(), gain_per_w)

    def _bound(self) -> Callable[..., Any]:
        state = self._state
        tables = (state.nodes, state.links, state.flows, state.paths, state.queues, state.streams)
        own = (*self._use, self._accounts, self._causes, self._network.radio.duplex == "half")
        rest = (0, 0, False, np.zeros(len(state.links)))
        return bind(blame.charge_lateness, *tables, *own, rest=rest)

    def _mark(self, slot: int) -> tuple[int, int, IntArray, IntArray]:
        flows = self._state.flows
        late_bits = flows["late_bits"] + flows["overflow_bits"] + flows["stranded_bits"]
        late_bits += self._state.undelivered_bits(slot)[1]
        return slot, self._environment.changes, flows["arrived_bits"], late_bits

    def _take_conditions(self, slot: int, now: Conditions) -> None:
        before, self._conditions = self._conditions, now
        if (now.failed_nodes, now.idle_links) != (before.failed_nodes, before.idle_links):
            names, at_ms = self._state.layout.nodes, slot * self._environment.scenario.slot_ms
            newly = tuple(names[n] for n in now.failed_nodes if n not in before.failed_nodes)
            if newly or not now.idle_links <= before.idle_links:
                self._mishap = self._number(Mishap(at_ms, newly))
            self._find_cut_off(Mishap(at_ms, newly), frozenset(names[n] for n in now.failed_nodes))

    def _find_cut_off(self, mishap: Mishap, failed: frozenset[str]) -> None:
        """Blame each flow's loss of its last route on the new failures that matter to it."""
        network, idle_links = self._network, self._conditions.idle_links
        cut_off, numbers = cut_off_flows(network, failed, idle_links), self._accounts["cut_off"]
        numbers[[f not in cut_off for f in range(len(numbers))]] = NONE
        if newly := [f for f in cut_off if numbers[f] == NONE]:
            but = {n: cut_off_flows(network, failed - {n}, idle_links) for n in mishap.nodes}
            for f in newly:
                nodes = tuple(node for node in mishap.nodes if f not in but[node])
                numbers[f] = self._number(mishap._replace(nodes=nodes or mishap.nodes))

    def _number(self, mishap: Mishap) -> int:
        """Number a mishap, and forget those that nothing refers to: a run may be endless."""
        causes, number = self._causes, max(self._mishaps, default=NONE) + 1
        if self._mishaps.get(number - 1) == mishap:
            return number - 1
        named = causes["detail"][np.isin(causes["kind"], (blame.NO_ROUTE, blame.FAILURE))]
        used = {self._mishap, *named.tolist(), *self._accounts["cut_off"].tolist()}
        self._mishaps = {n: old for n, old in self._mishaps.items() if n in used} | {number: mishap}
        return number


def evidence(record: Record, network: Network, packet_bits: list[int]) -> list[Evidence]:
    """Return each flow's.

    A burst that the run has not met is taken to be what a sudden blockage makes late: the traffic
    until a decision answers it, less what the bound leaves in hand.
    """
    slot, events, arrived, late = (np.diff(record.marks[name], axis=0) for name in _MARK_FIELDS)
    slots, reaction = int(slot.sum()), network.decision_slots + network.report_delay_slots
    if not slots:
        return [Evidence()] * len(network.flows)
    found = []
    for f, flow in enumerate(network.flows):
        unseen_slots = max(
            reaction - math.floor(flow.delay_bound_s / network.slot_s), LEAST_BURST_SLOTS
        )
        least_bits = max(unseen_slots * arrived[:, f].sum() / slots, packet_bits[f])
        found.append(weigh(slots, arrived[:, f], late[:, f], events > 0, least_bits))
    return found
