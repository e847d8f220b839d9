"""Every policy on `nr`: what a real radio does to them, and the tightest promise that they keep."""

from bisect import bisect_left
from collections.abc import Mapping

from beamhaul_emulator import Scenario
from beamhaul_emulator.results.summary import DELAY_PARTS
from beamhaul_lab.check.findings import examine
from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.experiments.statistics import Sample
from beamhaul_lab.measurements.markdown import cell, label, sample_table, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import POLICIES, Workbench, every_slot
from beamhaul_lab.output.phrases import per_cent
from beamhaul_lab.sweep.load_search import LoadSearch

_EPSILON = 0.001
_PROMISE = {"delay_bound_ms": 5, "epsilon": _EPSILON}
_CLEAR = {"links.los": True, "human_blockage": False, "shadowing": False}
_STREETS: dict[str, Mapping[str, object]] = {
    "Clear streets": _CLEAR,
    "Clear, 20 dB weaker": _CLEAR | {"interference_margin_db": 23},
    "Shadowing and passers-by": {},
}
_FLOW_MBPS = 200
_LEAST_LOAD = 1 / 64  # a flow then has a packet every 4 ms
_LIGHT_LOADS = (1 / 4, 1)
_BOUNDS_MS = (5, 10, 15, 20, 30, 50, 100)


def measure(workbench: Workbench) -> Parts:
    samples = workbench.play({(p,): every_slot("nr", p) for p in POLICIES})
    delays = ("delay_mean_ms", "delay_p99_ms", "deadline_miss_ratio")
    powers = ("power_mean_w", "radiated_power_mean_w", "consumed_power_mean_w")
    parts = (
        [
            label(policy),
            *(f"{sample[f'{p}_mean_ms'].mean():.2f}" for p in DELAY_PARTS),
            cell(sample, "block_error_ratio"),
        ]
        for (policy,), sample in samples.items()
    )
    headings = ("Policy", *(f"{part.capitalize()}, ms" for part in DELAY_PARTS), "Block errors, %")
    return {
        "policies": sample_table(["Policy"], samples, delays + powers),
        "parts": table(headings, parts),
        **load_tables(*_most_load(workbench)),
        "tightest": _tightest(workbench),
    }


def _worst_late(sample: Sample) -> float:
    """Return the late share of the worst flow, over all the seeds together."""
    return max(flow.deadline_miss_ratio or 0.0 for flow in sample.promises)


def _most_load(workbench: Workbench) -> tuple[dict[tuple[str, str], float], dict[str, float]]:
    """Return the most load that keeps the promise, and the most that fits with no bound."""
    searches = {(street, policy): LoadSearch() for street in _STREETS for policy in POLICIES}

    def case(street: str, policy: str, load: float) -> Scenario:
        # Nothing in clear streets lasts longer than a fade, so shorter runs do.
        length = {"slots": 8000} if _STREETS[street] else {}
        keys = {**_PROMISE, **_STREETS[street], **length}
        return every_slot("nr", policy, **keys, load_factor=load, warm_up_ms=50)

    while due := {
        key: load
        for key, search in searches.items()
        if (load := search.next_factor() or 0.0) >= _LEAST_LOAD
    }:
        for key, sample in workbench.play({key: case(*key, due[key]) for key in due}).items():
            searches[key].record(due[key], _worst_late(sample) <= _EPSILON)
    limits = {
        street: examine(case(street, OURS, 1), "nr").bottlenecks[0].load_factor
        for street in _STREETS
    }
    return {key: search.met or 0.0 for key, search in searches.items()}, limits


def load_tables(loads: Mapping[tuple[str, str], float], limits: Mapping[str, float]) -> Parts:
    """Return every policy's most load, and the headline: ours beside the best of all the others."""

    def rate(load: float) -> str:
        return f"{_FLOW_MBPS * load:.0f}" if load else "none"

    def headline(street: str) -> tuple[str, ...]:
        rival = max((p for p in POLICIES if p != OURS), key=lambda p: loads[street, p])
        best = f"{rate(loads[street, rival])} ({label(rival)})"
        ours, paper = (rate(loads[street, policy]) for policy in (OURS, "paper"))
        return street, ours, best, paper, rate(limits[street])

    rows = ([label(p), *(rate(loads[street, p]) for street in limits)] for p in POLICIES)
    headings = ("Mb/s a flow", label(OURS), "The strongest rival", "`paper`", "With no bound")
    return {
        "most-load": table(("Mb/s a flow", *limits), rows),
        "headline": table(headings, map(headline, limits)),
    }


def _tightest(workbench: Workbench) -> str:
    def play(policy: str, load: float, bound_ms: float) -> Sample:
        keys = _PROMISE | {"delay_bound_ms": bound_ms, "load_factor": load, "warm_up_ms": 50}
        return workbench.play({(): every_slot("nr", policy, **keys)})[()]

    def promises(policy: str, load: float) -> str:
        def is_kept(bound_ms: float) -> bool:
            return _worst_late(play(policy, load, bound_ms)) <= _EPSILON

        tightest = _BOUNDS_MS[bisect_left(_BOUNDS_MS, True, key=is_kept) :]
        bound = f"{tightest[0]} ms" if tightest else f"over {_BOUNDS_MS[-1]} ms"
        return f"{per_cent(_worst_late(play(policy, load, _BOUNDS_MS[0])))}%, or {bound}"

    rows = ([label(p), *(promises(p, load) for load in _LIGHT_LOADS)] for p in POLICIES)
    return table(("Policy", *(f"{_FLOW_MBPS * load:g} Mb/s a flow" for load in _LIGHT_LOADS)), rows)
