"""What `beamhaul run`, `compare` and `sweep` do, as functions."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation
from beamhaul_lab.api.arguments import (
    PolicyLike,
    ScenarioLike,
    as_executor,
    as_policies,
    as_scenario,
    as_settings,
    as_values,
)
from beamhaul_lab.api.results import Results, RunResult
from beamhaul_lab.compare.comparison import compare
from beamhaul_lab.experiments.measure import check_warm_up
from beamhaul_lab.sweep.design import Design, MaxLate, Point, Sweep
from beamhaul_lab.sweep.folder import open_cache, save_sweep
from beamhaul_lab.sweep.play import play_sweep


def run_scenario(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    seed: int | None = None,
    slots: int | None = None,
    settings: Mapping[str, object] | None = None,
    record_series: bool = False,
) -> RunResult:
    """Play one run in this process, as `beamhaul run --in-process` does.

    `scenario` is a `Scenario`, a built-in's name or a file's path. `policy` is an installed
    policy's name, `{name: Policy}`, or a `Policy` alone, which is then called "custom". It, `seed`
    and `slots` replace the scenario's unless None. `settings` takes the keys of `--set`.
    """
    played = as_scenario(scenario).vary(**as_settings(settings, seed=seed, slots=slots))
    check_warm_up(played)
    names, own = as_policies(played.controller.policy if policy is None else policy)
    if len(names) > 1:
        raise InvalidInputError("policy: give one; compare_policies plays several")
    controller = InProcessController(policies=own)
    emulation = Emulation(played, controller, policy=names[0], record_series=record_series)
    return RunResult(emulation.run(), emulation.series)


def compare_policies(
    scenario: ScenarioLike,
    policies: PolicyLike | Iterable[PolicyLike] | None = None,
    *,
    seeds: int = 8,
    slots: int | None = None,
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
) -> Results:
    """Play policies on the same channels and arrivals, as `beamhaul compare` does.

    `policies` lists what `run_scenario` takes as `policy`; the default is all that are installed.
    `seeds` counts from the scenario's own. The runs take `jobs` processes, by default one per
    core, or the cluster whose scheduler is at `dask`.
    """
    names, own = as_policies(policies)
    design = Design(as_scenario(scenario), as_settings(settings, slots=slots), {}, names, seeds)
    with as_executor(jobs, dask, own) as executor:
        compared = compare(design.first, names, design.seeds, executor, own=own)
    points = [Point({}, policy, sample) for policy, sample in compared.samples.items()]
    return Results(Sweep(design, points))


def sweep_scenario(
    scenario: ScenarioLike,
    values: Mapping[str, Iterable[object]],
    policies: PolicyLike | Iterable[PolicyLike] | None = None,
    *,
    seeds: int = 8,
    slots: int | None = None,
    settings: Mapping[str, object] | None = None,
    max_late: MaxLate | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Compare policies at each value of one or two keys, as `beamhaul sweep` does.

    `values` is such as `{"load_factor": [0.5, 1, 2]}`. With `max_late` it may be empty: each point
    then looks for the most load at which no more than this share of the bits is late or, with
    `"epsilon"`, each flow keeps to its own. With `out`, the command's files are saved in that
    folder, and the installed policies' runs resume from it. The other arguments
    are those of `compare_policies`.
    """
    names, own = as_policies(policies)
    fixed, varied = as_settings(settings, slots=slots), as_values(values)
    if not varied and max_late is None:
        raise InvalidInputError("values: give a list for one or two keys, or give max_late")
    design = Design(as_scenario(scenario), fixed, varied, names, seeds, max_late)
    with as_executor(jobs, dask, own) as executor:
        sweep = play_sweep(design, executor, None if out is None else open_cache(Path(out)), own)
    if out is not None:
        save_sweep(sweep, Path(out))
    return Results(sweep)
