"""Fail each base station and each link in turn."""

from functools import partial

from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.case import Case, Fault
from beamhaul_lab.assess.findings import Failure
from beamhaul_lab.experiments.executors import Executor


def single_failures(baseline: Baseline, executor: Executor) -> list[Failure]:
    """Return them all, the worst first. A flow counts only for what the failure does to it."""
    faults = [Fault("node", (name,)) for name, node in baseline.nodes.items() if node.role != "ue"]
    pairs = {frozenset(ends): ends for ends in reversed(baseline.links)}
    faults += [Fault("link", ends) for ends in baseline.links if pairs[frozenset(ends)] == ends]
    healthy = Case(baseline)
    fail = partial(_fail, healthy.cut_off, healthy.too_far, baseline)
    found = executor.map_in_threads(fail, faults, "failures")

    def harm(failure: Failure) -> tuple[float, ...]:
        lost = (
            sum(baseline.flows[f].rate_gbps for f in x) for x in (failure.cut_off, failure.too_far)
        )
        moved_gbps = Fault(failure.kind, failure.names).traffic_gbps(baseline)
        return *lost, -float(f"{failure.max_load_factor:.6g}"), moved_gbps

    return sorted(found, key=harm, reverse=True)


def _fail(
    was_cut_off: set[int], was_too_far: set[int], baseline: Baseline, fault: Fault
) -> Failure:
    case, names = Case(baseline, fault), baseline.start.layout.flows
    cut_off = tuple(names[f] for f in sorted(case.cut_off - was_cut_off))
    too_far = tuple(names[f] for f in sorted(case.too_far - was_too_far))
    return Failure(*fault, cut_off, case.load_factor(), too_far)
