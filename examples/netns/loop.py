"""The control loop, by the wall clock. The links never wait for the controller."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from links import Counters, Links
from scenario import (
    DECISION_SLOTS,
    FIRST_HOPS,
    LAST_HOPS,
    LINKS,
    MAX_POWER_W,
    RELAYS,
    REPORT_DELAY_SLOTS,
    SLOT_S,
    capacity_bps,
)
from splitter import Splitter

from beamhaul import Decision, Report
from beamhaul.arrays import FloatArray
from beamhaul.client import ControllerClient


class Plan(NamedTuple):
    """Each link's power and each path's share."""

    power_w: FloatArray
    share: FloatArray


# The best branch at full power. It also carries the traffic until the controller's first plan.
_BEST = np.eye(len(RELAYS))[0]
FIXED_ROUTE = Plan(MAX_POWER_W * np.tile(_BEST, 2), _BEST)


def play(
    controller: ControllerClient | None,
    links: Links,
    splitter: Splitter,
    trace: FloatArray,
    is_running: Callable[[], bool],
) -> dict[str, object]:
    """Steer the traffic while it runs, or without a controller keep to the fixed route."""
    plan = FIXED_ROUTE
    answer: Future[Decision] | None = None
    counters = reported = links.read()
    reported_slot, interval, due_slot, on_time = -1, -1, 0, 0
    last_slot, energy_j, backlogs_bits = 0, 0.0, []

    with ThreadPoolExecutor(1) as calls:
        for slot in _slots():
            if not is_running():
                break
            if answer and answer.done() and slot >= due_slot:
                plan, answer = _plan_of(answer.result(), slot), None
                on_time += slot == due_slot

            power_w = _with_draining(plan, counters.backlog_bits)
            links.set_rates(capacity_bps(power_w, trace[min(slot, len(trace) - 1)]))
            splitter.set_shares(plan.share)
            energy_j += power_w.sum() * (slot - last_slot) * SLOT_S
            last_slot = slot

            if slot // DECISION_SLOTS > interval:
                interval, counters = slot // DECISION_SLOTS, links.read()
                backlogs_bits.append(counters.backlog_bits.sum())
                if controller and not answer:
                    seen = trace.take(range(reported_slot + 1, slot + 1), axis=0, mode="clip")
                    answer = calls.submit(controller.step, _report(slot, seen, counters, reported))
                    due_slot = interval * DECISION_SLOTS + REPORT_DELAY_SLOTS
                    reported_slot, reported = slot, counters

    # An interval that got no decision at all counts as a late one.
    decisions = len(range(REPORT_DELAY_SLOTS, last_slot + 1, DECISION_SLOTS)) if controller else 0
    elapsed_s, delivered_bits = last_slot * SLOT_S, links.read().sent_bits[LAST_HOPS]
    return {
        "decisions": decisions,
        "late_decisions": decisions - on_time,
        "power_mean_w": energy_j / elapsed_s,
        # Little's law: the mean wait is the mean backlog over the rate of delivery.
        "queueing_delay_s": np.mean(backlogs_bits) * elapsed_s / delivered_bits.sum(),
        "branch_bits": dict(zip(RELAYS, delivered_bits, strict=True)),
    }


def _slots() -> Iterator[int]:
    """Yield each slot's number when it begins, and leave out those that have already ended."""
    start, slot = time.monotonic(), 0
    while True:
        yield slot
        time.sleep(max(start + (slot + 1) * SLOT_S - time.monotonic(), 0))
        slot = max(slot + 1, int((time.monotonic() - start) / SLOT_S))


def _report(slot: int, seen_per_w: FloatArray, now: Counters, before: Counters) -> Report:
    """Put the gains and the counters since the last report in the layout's order."""
    # The controller knows one queue at the source, where Linux has one for each first hop.
    backlog_bits = np.append(now.backlog_bits[FIRST_HOPS].sum(), now.backlog_bits[LAST_HOPS])
    sent_bits = now.sent_bits - before.sent_bits
    return Report(
        slot,
        backlog_bits,
        seen_per_w[-1],
        arrived_bits=np.array([now.arrived_bits - before.arrived_bits]),
        # Streams go path by path, and hop by hop.
        sent_bits=np.column_stack((sent_bits[FIRST_HOPS], sent_bits[LAST_HOPS])).ravel(),
        gain_mean_per_w=np.expm1(np.log1p(seen_per_w * MAX_POWER_W).mean(axis=0)) / MAX_POWER_W,
        gain_low_per_w=np.sort(seen_per_w, axis=0)[(len(seen_per_w) - 1) // 10],
    )


def _plan_of(decision: Decision, slot: int) -> Plan:
    """Read a decision. In full duplex a frame has one position, which holds for every slot."""
    frame, share = decision.power_allocation.frame, decision.path_split.share
    assert frame is not None and frame.slot_count == 1 and share is not None
    links_on, power_w = frame.turns_in(slot)
    return Plan(np.bincount(links_on, power_w, len(LINKS)).astype(float), share)


def _with_draining(plan: Plan, backlog_bits: FloatArray) -> FloatArray:
    """Return the plan's powers, with the donor's spare power on first hops that were left behind.

    The controller expects the source's bits to take any path, but a queued packet cannot move.
    """
    power_w = plan.power_w.copy()
    first_w = power_w[FIRST_HOPS]
    stranded = (first_w == 0) & (backlog_bits[FIRST_HOPS] > 0)
    first_w += stranded * max(MAX_POWER_W - first_w.sum(), 0) / max(stranded.sum(), 1)
    return power_w
