"""The time of a live decision, and how many flows fit a 10 ms loop.

The emulator's 80 slots take far longer than the decision that they lie between. So each mesh is
played once, and its reports are replayed to a controller that is restored for each round: it then
makes the same decisions again. As in the service, it gets ready for new routes between two
decisions, and that is timed apart.
"""

import copy
import functools
import math
import time
from collections.abc import Callable, Mapping

import numpy as np

from beamhaul import Decision, Report, Snapshot
from beamhaul_controller import InProcessController, NetworkController
from beamhaul_emulator import Emulation, Scenario
from beamhaul_lab.bench.mesh import FLOWS_PER_CELL, mesh
from beamhaul_lab.bench.timing import Figures, quantiles, time_calls
from beamhaul_lab.process.signals import exit_if_signalled

LOOP_MS = 10.0

_SIZES = (10, 100, 1000)
_MOST_FLOWS = 4000
_CLOSE_ENOUGH = 1.1  # the least size that is too slow, over the largest that fits
_SETTLING_DECISIONS = 2
_BLOCKED_SHARE, _BLOCKED_MS, _BLOCKED_DB = 0.002, 100.0, 40.0  # of the links, in each interval


def live_mesh(flows: int) -> Scenario:
    """Return the mesh with the timing, duplex, beam limits and slow fading of `live`."""
    scenario = mesh(flows)
    nodes = [
        node if node["role"] == "ue" else node | {"max_beams": 2}
        for node in scenario.to_dict()["nodes"]
    ]
    return scenario.vary(
        nodes=nodes,
        policy="adaptive",
        slot_ms=0.125,
        decision_ms=LOOP_MS,
        report_delay_ms=LOOP_MS / 2,
        duplex="half",
        los_hold_ms=1000,
        shadowing=True,
        human_blockage=True,
        rate_gbps=0.4,
    )


def with_blockages(scenario: Scenario, decisions: int) -> Scenario:
    """Block further links, drawn at random, before every decision."""
    rng, links = np.random.default_rng(0), scenario.links
    events = [
        {
            "at_ms": LOOP_MS * (i + 0.5),
            "for_ms": _BLOCKED_MS,
            "link": links[link].ends,
            "loss_db": _BLOCKED_DB,
        }
        for i in range(decisions)
        for link in rng.choice(len(links), math.ceil(_BLOCKED_SHARE * len(links)))
    ]
    return scenario.vary(events=events)


class _Recording(InProcessController):
    def __init__(self) -> None:
        super().__init__()
        self.start: Snapshot | None = None
        self.reports: list[Report] = []

    def step(self, report: Report) -> Decision:
        self.start = self.start or self.snapshot()
        self.reports.append(copy.deepcopy(report))
        return super().step(report)


class Replay:
    """One mesh's reports, and the time that each decision on them has taken."""

    def __init__(self, flows: int, decisions: int, *, is_blocked: bool = False) -> None:
        scenario, self._recording = live_mesh(flows), _Recording()
        if is_blocked:
            scenario = with_blockages(scenario, _SETTLING_DECISIONS + decisions)
        slots = (_SETTLING_DECISIONS + decisions) * scenario.controller.decision_slots
        emulation = Emulation(scenario, self._recording, slots=slots)
        self._summary = emulation.run(lambda _: exit_if_signalled())
        self._times_us: list[float] = []
        self._cpu_times_us: list[float] = []
        self._layout_times_us: list[float] = []

    def time_round(self) -> NetworkController:
        """Decide every report once more, and return the controller that did."""
        controller = NetworkController(None, self._recording.start)
        for i, report in enumerate(self._recording.reports):
            started = time.thread_time()
            time_us = time_calls(functools.partial(controller.step, report), 1)
            if i >= _SETTLING_DECISIONS:
                self._cpu_times_us.append((time.thread_time() - started) * 1e6)
                self._times_us += time_us
            if controller.last_decision().path_split.new_routes:
                self._layout_times_us += time_calls(controller.prepare_routes, 1)
        return controller

    def figures(self) -> Figures:
        """Return the times, and what shows that the decisions were real ones."""
        core, summary = self._recording.core, self._summary
        frame = core.last_decision().power_allocation.frame
        assert frame is not None
        return {
            "flows": len(core.layout.flows),
            "nodes": len(core.layout.nodes),
            "streams": len(core.layout.stream_keys),
            **quantiles("decision", self._times_us),
            **quantiles("decision_cpu", self._cpu_times_us),
            "decisions": len(self._times_us),
            "new_layouts": core.layout.version - 1,
            "new_layout_p50_us": float(np.median(times))
            if (times := self._layout_times_us)
            else None,
            "frame_turns": len(frame.link),
            "delivered_ratio": summary.delivered_bits / summary.arrived_bits,
            "fallback_slots": summary.fallback_slots,
        }


def measure(effort: float) -> Figures:
    """Time the three sizes in turns, and then sizes near the largest that fits the loop."""
    decisions, rounds = max(2, round(25 * effort)), max(1, round(20 * effort))
    rows: dict[int, Figures] = {}

    blocked = Replay(_SIZES[-1], decisions, is_blocked=True)

    def time_sizes(*sizes: int) -> dict[int, float]:
        replays = {flows: Replay(flows, decisions) for flows in sizes}
        for _ in range(rounds):
            for replay in (*replays.values(), *[blocked] * (sizes == _SIZES)):
                replay.time_round()
        rows.update({flows: replay.figures() for flows, replay in replays.items()})
        return {flows: rows[flows]["decision_p99_us"] / 1e3 for flows in sizes}

    fitting = largest_fitting(time_sizes(*_SIZES), time_sizes, max(1, round(5 * effort)))
    small, medium, large = (rows[flows]["decision_p50_us"] for flows in _SIZES)
    return {
        "live_tenfold_growth": max(medium / small, large / medium),
        "live_hundredfold_growth": large / small,
        "live_flows_in_loop": fitting,
        "live_meshes": [rows[flows] for flows in sorted(rows)],
        "live_blocked_mesh": blocked.figures(),
    }


def largest_fitting(
    p99_ms: Mapping[int, float], time_size: Callable[[int], Mapping[int, float]], most_trials: int
) -> int:
    """Return the largest size that was measured to fit the loop, below any that did not; or 0.

    Each trial is at the size where the nearest measurements on both sides put the limit.
    """
    known = {0: 0.0, **p99_ms}
    while True:
        slow = min((flows for flows in known if known[flows] > LOOP_MS), default=None)
        fits = max(flows for flows in known if slow is None or flows < slow)
        if slow is None:
            guess = min(fits * LOOP_MS / known[fits], _MOST_FLOWS)
        else:
            guess = float(np.interp(LOOP_MS, (known[fits], known[slow]), (fits, slow)))
        # A trial right beside a known size would say little.
        guess = min(max(guess, 1.05 * fits), 0.95 * slow if slow else _MOST_FLOWS)
        trial = FLOWS_PER_CELL * round(guess / FLOWS_PER_CELL)
        if not most_trials or trial in known or (slow and slow <= _CLOSE_ENOUGH * fits):
            return fits
        known |= time_size(trial)
        most_trials -= 1
