"""Each flow's promise over the runs of several seeds."""

from collections.abc import Sequence
from typing import Any

from beamhaul_emulator import FlowSummary, Scenario
from beamhaul_emulator.promises.verdict import Evidence, pooled
from beamhaul_lab.output.promises import FlowPromise

Stored = dict[str, Any]


def stored(flow: FlowSummary, scenario: Scenario) -> Stored:
    """Return what a run keeps of a flow, as plain data."""
    evidence = {name: float(value) for name, value in vars(flow.evidence).items()}
    return {
        "name": flow.name,
        "epsilon": flow.epsilon,
        "evidence": evidence,
        "cause": flow.late_cause,
        "warm_up_slots": scenario.warm_up_slots,
    }


def over_seeds(runs: Sequence[Sequence[Stored]]) -> list[FlowPromise]:
    """Judge each flow by all its runs together. Its cause is that of its worst run."""
    promises = []
    for own in zip(*runs, strict=True):
        found, first = pooled([Evidence(**run["evidence"]) for run in own]), own[0]
        promise, low, high, slots = found.verdict(first["epsilon"])
        share = found.late_bits / found.arrived_bits if found.arrived_bits else None
        cause = max(own, key=lambda run: run["evidence"]["late_bits"])["cause"]
        slots = slots and slots + first["warm_up_slots"]
        promises.append(
            FlowPromise(first["name"], first["epsilon"], promise, share, low, high, slots, cause)
        )
    return promises
