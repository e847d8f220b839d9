"""Play a sweep: every point of its grid, or at each the search for the most load."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from beamhaul import InvalidInputError
from beamhaul_controller import Policy
from beamhaul_lab.experiments.cases import play_runs
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.run_cache import RunCache
from beamhaul_lab.experiments.statistics import Sample, directions_of
from beamhaul_lab.output import display
from beamhaul_lab.sweep.design import LOAD, Design, LoadLimit, MaxLate, Point, Sweep, Values
from beamhaul_lab.sweep.load_search import LoadSearch

_Case = tuple[Values, str]


def play_sweep(
    design: Design,
    executor: Executor,
    cache: RunCache | None = None,
    own: Mapping[str, Policy] | None = None,
) -> Sweep:
    """Play the runs that `cache` lacks. `own` holds the policies that are not installed."""
    cases = [(values, policy) for values in design.grid for policy in design.policies]
    play = partial(_play, design, executor, cache, own)
    if design.max_late is None:
        return Sweep(design, play(cases))
    return _search(design, design.max_late, cases, play)


def _play(
    design: Design,
    executor: Executor,
    cache: RunCache | None,
    own: Mapping[str, Policy] | None,
    cases: Sequence[_Case],
) -> list[Point]:
    scenarios = [design.scenario_at({**values, "policy": policy}) for values, policy in cases]
    runs = [s.model_copy(update={"seed": seed}) for s in scenarios for seed in design.seeds]
    outcomes = iter(play_runs(runs, executor, cache, own))
    return [Point(*case, Sample([next(outcomes) for _ in design.seeds])) for case in cases]


def _search(
    design: Design,
    max_late: MaxLate,
    cases: Sequence[_Case],
    play: Callable[[Sequence[_Case]], list[Point]],
) -> Sweep:
    """Take every search one step further in each round, so that the runs fill the cores."""
    searches = [LoadSearch() for _ in cases]
    tried: list[dict[float | None, Point]] = [{} for _ in cases]
    while due := {
        i: factor
        for i, search in enumerate(searches)
        if (factor := search.next_factor()) and _is_allowed(design, cases[i][0], factor)
    }:
        display.note(f"Looking for the most load: {len(due):,} of {len(cases):,} searches go on.")
        points = play([({**cases[i][0], LOAD: due[i]}, cases[i][1]) for i in due])
        for (i, factor), point in zip(due.items(), points, strict=True):
            tried[i][factor] = point
            searches[i].record(factor, _meets(point.sample, max_late))
    limits = [
        LoadLimit(*case, own.get(search.met), own.get(search.missed))
        for case, search, own in zip(cases, searches, tried, strict=True)
    ]
    return Sweep(design, [own[f] for own in tried for f in sorted(filter(None, own))], limits)


def _meets(sample: Sample, max_late: MaxLate) -> bool:
    """Hold each direction to the target, or a large downlink would hide a late uplink."""
    if isinstance(max_late, str):
        return not any(flow.is_over for flow in sample.promises)
    shares = (
        sample[f"{way}_deadline_miss_ratio"] for way in directions_of([sample]) or ["downlink"]
    )
    return all(late.mean() <= max_late for late in shares)  # NaN, a miss, if no bit arrived


def _is_allowed(design: Design, values: Values, factor: float) -> bool:
    """Whether the rates stay within the range that a scenario may give."""
    try:
        design.scenario_at({**values, LOAD: factor})
    except InvalidInputError:
        return False
    return True
