"""Free routes on generated networks, local repair under sudden blockage, and standby's cost."""

import itertools

import numpy as np

from beamhaul_emulator import Scenario, load_scenario, parse_scenario
from beamhaul_lab.check.findings import examine
from beamhaul_lab.experiments.statistics import Sample, estimate
from beamhaul_lab.measurements.markdown import table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import Workbench
from beamhaul_lab.new.templates import generated_scenario

# The arguments of `beamhaul new`: layout, donors, relays and UEs.
_GENERATED = (
    *(("grid", 2, 7, 8), ("grid", 2, 14, 12), ("grid", 4, 21, 20)),
    *(("random", 2, 10, 10), ("random", 3, 18, 16), ("random", 4, 28, 24)),
)
_LOAD = 0.8
_DETECTIONS_MS = (0.5, 1, 2, 4, 6, 12)
_STANDBY_LOADS = (10, 30, 50, 70, 90, 95)  # per cent
_LOSSES_DB, _BLOCKED_MS, _EVERY_MS = (60.0, 40.0), 80.0, 200.0


def measure(workbench: Workbench) -> Parts:
    return {
        "generated": _generated(workbench),
        "repair": _repair(workbench),
        "standby": _standby(workbench),
    }


def _limit(scenario: Scenario) -> float:
    return examine(scenario, scenario.name).bottlenecks[0].load_factor


def _late(sample: Sample) -> str:
    return estimate(100 * sample["deadline_miss_ratio"]).text()


def _generated(workbench: Workbench) -> str:
    cases, gains = {}, {}
    for shape in _GENERATED[: 1 if workbench.quick else None]:
        scenario = parse_scenario(generated_scenario(*shape, seed=0, ideal_radio=True))
        limit = _limit(scenario)
        gains[shape] = limit / _limit(scenario.vary(free_routes=False)) - 1
        for is_free in (True, False):
            cases[shape, is_free] = scenario.vary(load_factor=_LOAD * limit, free_routes=is_free)
    samples = workbench.play(cases)
    rows = (
        (
            "{}, {}, {}, {}".format(*shape),
            f"{gain:+.0%}",
            _late(samples[shape, True]),
            f"{100 * samples[shape, True]['deadline_miss_ratio'].max():.2f}",
            _late(samples[shape, False]),
        )
        for shape, gain in gains.items()
    )
    headings = ("Limit over fixed routes", "Late, %", "Worst seed, %", "Late on fixed routes, %")
    return table(("Layout, donors, relays, UEs", *headings), rows)


def _clear_streets() -> Scenario:
    """Return `live` with every link in line of sight and no passers-by, and a tight promise."""
    changes = {"links.los": True, "human_blockage": False, "shadowing": False}
    return load_scenario("live").vary(**changes, delay_bound_ms=2, epsilon=0.001, slots=16_000)


def _blocked(loss_db: float) -> Scenario:
    scenario, rng, events = _clear_streets(), np.random.default_rng(0), []
    for flow in scenario.flows:
        access = [link.ends for link in scenario.links if link.to_node == flow.to_node]
        for start in np.arange(0, scenario.slots * scenario.slot_ms, _EVERY_MS).tolist():
            at_ms, link = (
                start + rng.uniform(0, _EVERY_MS - _BLOCKED_MS),
                access[rng.integers(len(access))],
            )
            events.append({"at_ms": at_ms, "for_ms": _BLOCKED_MS, "link": link, "loss_db": loss_db})
    return scenario.vary(events=events)


def _repair(workbench: Workbench) -> str:
    radios: dict[str, dict[str, object]] = {
        f"{ms:g} ms": {"failure_detection_ms": ms} for ms in _DETECTIONS_MS
    }
    radios["No repair"] = {"local_repair": False}
    columns = list(itertools.product(_LOSSES_DB, (True, False)))
    samples = workbench.play(
        {
            (row, loss_db, standby): _blocked(loss_db).vary(standby=standby, **keys)
            for row, keys in radios.items()
            for loss_db, standby in columns
            if not (standby and "local_repair" in keys)
        }
    )
    rows = (
        (row, *(_late(samples[row, *c]) if (row, *c) in samples else "" for c in columns))
        for row in radios
    )
    headings = (f"{db:g} dB, {'with' if standby else 'no'} standby" for db, standby in columns)
    return table(("Detection", *headings), rows)


def _standby(workbench: Workbench) -> str:
    scenario = _clear_streets().vary(slots=8000)
    limit = _limit(scenario)
    samples = workbench.play(
        {
            (load, standby): scenario.vary(load_factor=limit * load / 100, standby=standby)
            for load in _STANDBY_LOADS
            for standby in (False, True)
        }
    )
    figures = ("delivered_gbps", "delay_mean_ms", "power_mean_w", "radiated_power_mean_w")
    rows = (
        (
            f"{load}%",
            *(
                " → ".join(f"{samples[load, on][f].mean():#.3g}" for on in (False, True))
                for f in figures
            ),
        )
        for load in _STANDBY_LOADS
    )
    return table(("Load", "Delivered, Gb/s", "Mean delay, ms", "Granted, W", "Radiated, W"), rows)
