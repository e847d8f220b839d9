"""Play many scenarios on the same seeds, each distinct run once."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeVar

from beamhaul_controller import Policy
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.measure import Outcome, check_warm_up, measure, warm_up
from beamhaul_lab.experiments.run_cache import RunCache, run_key
from beamhaul_lab.experiments.statistics import Sample
from beamhaul_lab.output import display

Label = TypeVar("Label")


def play_cases(
    cases: Mapping[Label, Scenario], seeds: int, executor: Executor, cache: RunCache
) -> dict[Label, Sample]:
    """Return each case on seeds 0 to `seeds` - 1, playing only the runs that `cache` lacks.

    Equal runs share one `Outcome` object.
    """
    runs = [case.model_copy(update={"seed": s}) for case in cases.values() for s in range(seeds)]
    outcomes = iter(play_runs(runs, executor, cache))
    return {label: Sample([next(outcomes) for _ in range(seeds)]) for label in cases}


def play_runs(
    runs: Sequence[Scenario],
    executor: Executor,
    cache: RunCache | None = None,
    own: Mapping[str, Policy] | None = None,
    follow: bool = False,
) -> list[Outcome]:
    """Return each run's outcome, in order. `own` holds policies that are not installed, by name.

    Their runs stay out of the cache: no key could tell what such an object reads or has become.
    With `follow`, each outcome also tells when the bits were late.
    """
    own, suffix = own or {}, "-followed" * follow
    for run in runs:
        check_warm_up(run)
    # A run that may be cached goes by its key, and any other by its place.
    keys = [
        run_key(run) + suffix if cache and run.controller.policy not in own else place
        for place, run in enumerate(runs)
    ]
    distinct = dict(zip(keys, runs, strict=True))
    outcomes: dict[str | int, Outcome] = {}
    for key in distinct:
        if cache and isinstance(key, str) and (outcome := cache.load(key)):
            outcomes[key] = outcome
    missing = {key: run for key, run in distinct.items() if key not in outcomes}
    if outcomes:
        display.note(f"Reusing {len(outcomes):,} finished runs; {len(missing):,} are left to play.")

    def keep(run: Scenario, outcome: Outcome) -> None:
        if cache and run.controller.policy not in own:
            cache.save(run_key(run) + suffix, outcome)

    played = executor.map(
        partial(measure, own=own, follow=follow),
        missing.values(),
        warm_up=lambda: warm_up(missing.values(), own),
        on_result=keep,
    )
    outcomes.update(zip(missing, played, strict=True))
    return [outcomes[key] for key in keys]
