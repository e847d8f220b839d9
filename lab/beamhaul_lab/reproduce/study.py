"""Play the runs that the figures ask for, each once, and hand them back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.measure import Outcome, measure, warm_up
from beamhaul_lab.experiments.run_cache import RunCache, run_key
from beamhaul_lab.experiments.statistics import Sample
from beamhaul_lab.output import display
from beamhaul_lab.output.folder import prepare_folder
from beamhaul_lab.reproduce.claims import Claim
from beamhaul_lab.reproduce.figure import Exhibit, StudyDesign
from beamhaul_lab.reproduce.figures import FIGURES


@dataclass(frozen=True)
class Results:
    """The figures by name. `fallback_slots` counts the slots in which a policy failed."""

    design: StudyDesign
    exhibits: Mapping[str, Exhibit]
    runs: int
    fallback_slots: int

    @property
    def claims(self) -> list[tuple[str, Claim]]:
        """Every claim, with the name of its figure."""
        return [(name, c) for name, exhibit in self.exhibits.items() for c in exhibit.claims]


def chosen_figures(names: Sequence[str]) -> list[str]:
    """Check the names, and return them in the report's order. None means all."""
    for name in names:
        if name not in FIGURES:
            known = ", ".join(FIGURES)
            raise InvalidInputError(f"--figure: there is no {name[:128]!r}; choose from {known}")
    return [name for name in FIGURES if name in names or not names]


def run_study(
    design: StudyDesign, names: Sequence[str], executor: Executor, folder: Path
) -> Results:
    """Make the named figures, playing only the runs that `folder` does not hold yet."""
    prepare_folder(folder)
    runs: dict[str, Scenario] = {}

    def ask_for(case: Scenario) -> list[str]:
        seeded = (case.model_copy(update={"seed": seed}) for seed in range(design.seeds))
        wanted = {run_key(run): run for run in seeded}
        runs.update(wanted)
        return list(wanted)

    keys = {
        name: {label: ask_for(case) for label, case in FIGURES[name].cases(design).items()}
        for name in names
    }
    outcomes = _outcomes(runs, executor, RunCache(folder))
    exhibits = {}
    for name, cases in keys.items():
        samples = {label: Sample([outcomes[key] for key in own]) for label, own in cases.items()}
        exhibits[name] = FIGURES[name].present(design, samples)
    fallback_slots = sum(int(outcome.figures["fallback_slots"]) for outcome in outcomes.values())
    return Results(design, exhibits, len(runs), fallback_slots)


def _outcomes(
    runs: Mapping[str, Scenario], executor: Executor, cache: RunCache
) -> dict[str, Outcome]:
    found = {key: outcome for key in runs if (outcome := cache.load(key)) is not None}
    missing = {key: run for key, run in runs.items() if key not in found}
    if found:
        display.note(f"Reusing {len(found):,} finished runs; {len(missing):,} are left to play.")
    played = executor.map(
        measure,
        missing.values(),
        warm_up=lambda: warm_up(missing.values()),
        on_result=lambda run, outcome: cache.save(run_key(run), outcome),
    )
    return found | dict(zip(missing, played, strict=True))
