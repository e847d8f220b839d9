"""Play the runs that the figures ask for, each once, and hand them back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul_lab.experiments.cases import play_cases
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.run_cache import RunCache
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
    cases = {
        (name, label): case for name in names for label, case in FIGURES[name].cases(design).items()
    }
    samples = play_cases(cases, design.seeds, executor, RunCache(folder))
    exhibits = {}
    for name in names:
        own = {label: sample for (figure, label), sample in samples.items() if figure == name}
        exhibits[name] = FIGURES[name].present(design, own)
    runs = {id(run): run for sample in samples.values() for run in sample.outcomes}
    fallback_slots = sum(int(run.figures["fallback_slots"]) for run in runs.values())
    return Results(design, exhibits, len(runs), fallback_slots)
