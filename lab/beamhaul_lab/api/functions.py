"""What `beamhaul run`, `compare`, `sweep` and `assess` do, as functions."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Literal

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
from beamhaul_lab.api.results import Assessment, Results, RunResult
from beamhaul_lab.assess.assessment import assess
from beamhaul_lab.assess.playing import Playing
from beamhaul_lab.assess.rain import check_rain
from beamhaul_lab.compare.comparison import compare
from beamhaul_lab.experiments.measure import check_warm_up
from beamhaul_lab.experiments.run_cache import open_cache
from beamhaul_lab.sweep.design import Design, MaxLate, Point, Sweep
from beamhaul_lab.sweep.folder import save_sweep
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


def assess_scenario(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    rain_001: float | None = None,
    play: int | Literal["all"] = 4,
    seeds: int = 2,
    slots: int | None = None,
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Assessment:
    """Try every single failure and upgrade, as `beamhaul assess` does.

    `rain_001` is the rain in mm/h that is exceeded for 0.01% of the year. `play` says how many of
    the worst failures to play, with `policy` as in `run_scenario`. `out` names an HTML file for
    the page, or a folder. The other arguments are those of `compare_policies`.
    """
    from beamhaul_lab.assess.page import prepare_out, save_assessment  # Plotly is slow to import.

    if play != "all" and not (isinstance(play, Integral) and int(play) >= 0):
        raise InvalidInputError('play: give a whole number, at least 0, or "all"')
    base = as_scenario(scenario).vary(**as_settings(settings, slots=slots))
    names, own = as_policies(base.controller.policy if policy is None else policy)
    if len(names) > 1:
        raise InvalidInputError("policy: give one")
    assessed = base.vary(policy=names[0])
    if rain_001 is not None:
        rain_001 = float(rain_001) if isinstance(rain_001, Real) else 0.0
        check_rain(assessed, rain_001, "rain_001")
    played_seeds = Design(base, {}, {}, names, seeds).seeds
    with as_executor(jobs, dask, own) as executor:
        cache = None if out is None else prepare_out(Path(out))
        playing = Playing(None if play == "all" else play, played_seeds, executor, cache, own)
        findings = assess(assessed, assessed.name, playing, rain_001)
    if out is not None:
        save_assessment(findings, Path(out))
    return Assessment(findings)
