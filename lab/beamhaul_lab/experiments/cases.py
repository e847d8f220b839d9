"""Play many scenarios on the same seeds, each distinct run once."""

from collections.abc import Mapping
from typing import TypeVar

from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.measure import measure, warm_up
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
    runs: dict[str, Scenario] = {}
    keys: dict[Label, list[str]] = {}
    for label, case in cases.items():
        seeded = (case.model_copy(update={"seed": seed}) for seed in range(seeds))
        wanted = {run_key(run): run for run in seeded}
        runs |= wanted
        keys[label] = list(wanted)

    outcomes = {key: outcome for key in runs if (outcome := cache.load(key)) is not None}
    missing = {key: run for key, run in runs.items() if key not in outcomes}
    if outcomes:
        display.note(f"Reusing {len(outcomes):,} finished runs; {len(missing):,} are left to play.")
    played = executor.map(
        measure,
        missing.values(),
        warm_up=lambda: warm_up(missing.values()),
        on_result=lambda run, outcome: cache.save(run_key(run), outcome),
    )
    outcomes.update(zip(missing, played, strict=True))
    return {label: Sample([outcomes[key] for key in own]) for label, own in keys.items()}
