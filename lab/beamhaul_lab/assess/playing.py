"""Play failures against the controller, beside the healthy network on the same seeds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_controller import Policy
from beamhaul_emulator import Scenario
from beamhaul_emulator.radio.propagation.path_loss import OPAQUE_DB
from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.case import Fault
from beamhaul_lab.assess.findings import Failure, Harm, Played
from beamhaul_lab.experiments.cases import play_runs
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.measure import Outcome
from beamhaul_lab.experiments.promises import over_seeds
from beamhaul_lab.experiments.run_cache import RunCache

_SETTLING_SHARE = 0.2  # of the run, in which the controller learns the healthy network
CONFIRMING_SHARE = 0.25  # of the time after the failure, which must be left to show a recovery


@dataclass(frozen=True)
class Playing:
    """How many of the worst failures to play (None for all), on which seeds, and where."""

    count: int | None
    seeds: range
    executor: Executor
    cache: RunCache | None = None
    own: Mapping[str, Policy] = field(default_factory=dict)


@dataclass(frozen=True)
class Runs:
    """What was played. The flows in `late_when_healthy` break their promise with no failure."""

    policy: str
    seeds: tuple[int, ...]
    failure_at_ms: float
    end_ms: float
    late_when_healthy: tuple[str, ...]


def failure_time_ms(scenario: Scenario) -> float:
    """Return when a played failure begins."""
    slots = max(scenario.warm_up_slots, int(_SETTLING_SHARE * scenario.slots))
    return round(slots * scenario.slot_ms, 9)


def played(
    scenario: Scenario, failures: Sequence[Failure], chosen: Sequence[int], playing: Playing
) -> tuple[list[Failure], Runs | None]:
    """Return the failures, with the outcome of those in the `chosen` places."""
    if not chosen:
        return list(failures), None
    at_ms, seeds = failure_time_ms(scenario), playing.seeds
    events = [[], *(_events(scenario, failures[i], at_ms) for i in chosen)]
    cases = [scenario.vary(events=own, warm_up_ms=at_ms) for own in events]
    runs = [case.model_copy(update={"seed": seed}) for case in cases for seed in seeds]
    outcomes = play_runs(runs, playing.executor, playing.cache, playing.own, follow=True)
    healthy, *failed = (outcomes[i : i + len(seeds)] for i in range(0, len(runs), len(seeds)))
    late = tuple(flow.name for flow in over_seeds([run.flows for run in healthy]) if flow.is_over)
    found = list(failures)
    for i, own in zip(chosen, failed, strict=True):
        found[i] = replace(found[i], played=_outcome(scenario, own, healthy, late))
    end_ms = round(scenario.slots * scenario.slot_ms, 9)
    return found, Runs(scenario.controller.policy, tuple(seeds), at_ms, end_ms, late)


def recovery_ms(
    times_ms: FloatArray, arrived: FloatArray, late: FloatArray, epsilon: float, bound_ms: float
) -> float | None:
    """Return the first time from which on a flow keeps its promise, wherever the count ends.

    `arrived` and `late` are totals up to each time. A count takes at least the delay bound, since
    no bit is known to be late before that. Return None if too little of the run is left.
    """
    slack = epsilon * arrived - late
    least_later = np.minimum.accumulate(slack[::-1])[::-1]
    ends = np.minimum(np.searchsorted(times_ms, times_ms + bound_ms), len(times_ms) - 1)
    is_kept = least_later[ends] >= slack
    is_kept &= times_ms <= (1 - CONFIRMING_SHARE) * times_ms[-1]
    return float(f"{times_ms[is_kept.argmax()]:.3g}") if is_kept.any() else None


def worst(baseline: Baseline, failures: Sequence[Failure], count: int | None) -> list[int]:
    """Take by turns from those that leave every flow a way round, and those that cut some off.

    Where the load still fits, what tries the controller is much traffic to move and little room.
    """
    if count is None:
        return list(range(len(failures)))

    def strain(i: int) -> float:
        failure = failures[i]
        if failure.too_far or failure.max_load_factor < min(1, baseline.optimum.load_factor):
            return math.inf
        moved_gbps = Fault(failure.kind, failure.names).traffic_gbps(baseline)
        return moved_gbps / (failure.max_load_factor or 1)

    places: dict[str, list[int]] = {"none": [], "some": [], "all": []}
    for i, failure in enumerate(failures):
        cut = len(failure.cut_off)
        places["all" if cut == len(baseline.flows) else "some" if cut else "none"].append(i)
    places["none"].sort(key=strain, reverse=True)
    by_turns = chain(*zip_longest(places["none"], places["some"]), places["all"])
    return [i for i in by_turns if i is not None][:count]


def _events(scenario: Scenario, failure: Failure, at_ms: float) -> list[dict[str, object]]:
    if failure.kind == "node":
        return [{"at_ms": at_ms, "node": failure.names[0], "failed": True}]
    links = [link.ends for link in scenario.links if set(link.ends) == set(failure.names)]
    return [{"at_ms": at_ms, "link": list(ends), "loss_db": OPAQUE_DB} for ends in links]


def _outcome(
    scenario: Scenario, runs: Sequence[Outcome], healthy: Sequence[Outcome], always: Sequence[str]
) -> Played:
    """Count as the failure's only the late bits beyond those of the healthy runs."""
    times_ms, arrived = np.array(runs[0].followed_ms), np.sum([r.arrived_bits for r in runs], 0)
    late, usual = (np.sum([run.late_bits for run in each], 0) for each in (runs, healthy))
    excess = np.maximum(np.diff(late - usual, axis=0, prepend=(late - usual)[:1]), 0).cumsum(0)
    harms = []
    for f, verdict in enumerate(over_seeds([run.flows for run in runs])):
        flow = scenario.flows[f]
        ms = recovery_ms(times_ms, arrived[:, f], excess[:, f], flow.epsilon, flow.delay_bound_ms)
        is_broken = verdict.is_over and flow.name not in always
        if ms != 0 or is_broken:
            share, cause = verdict.deadline_miss_ratio, verdict.late_cause
            harms.append(Harm(flow.name, ms, is_broken, verdict.promise, share, cause))
    times = [harm.recovery_ms for harm in harms]
    last_ms = None if None in times else max(filter(None, times), default=0.0)
    return Played(last_ms, tuple(harm.flow for harm in harms if harm.is_broken), tuple(harms))
