"""Each policy's distance from the clairvoyant bound: the runs, as JSON and as a table."""

import functools
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rich.text import Text

from beamhaul import InvalidInputError, LimitExceededError, Network
from beamhaul.arrays import FloatArray
from beamhaul.network import MAX_PATHS
from beamhaul.rules.directions import uplink_flows
from beamhaul_controller import InProcessController, plan_layout
from beamhaul_emulator import Emulation, Scenario, realize
from beamhaul_lab.bound.routes import all_routes
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.measure import warm_up
from beamhaul_lab.experiments.statistics import estimate, paired_ratio
from beamhaul_lab.output import display
from beamhaul_lab.output.phrases import counted

KEEPING_UP = 0.99  # of the bits that the best run delivered
WHOLE_SLOTS = 1000  # a longer run is bounded window by window
MAX_PROGRAM_SIZE = 250_000  # streams times slots in one program: about 3 GB and four minutes
MAX_RUN_SIZE = 10_000_000  # the same in a whole run


@dataclass(frozen=True)
class Distances:
    """`bound_ms` is per seed, and `delay_ms` per seed, policy and (as given, with all paths)."""

    scenario: Scenario
    policies: Sequence[str]
    seeds: Sequence[int]
    bound_ms: FloatArray
    delay_ms: FloatArray


def measure_distances(
    scenario: Scenario, policies: Sequence[str], seeds: Sequence[int], executor: Executor
) -> Distances:
    """Play every policy on every seed, and bound them all."""
    streams = len(plan_layout(realize(scenario, slots=1).network).stream_keys)
    most_slots = MAX_PROGRAM_SIZE // streams
    if most_slots >= WHOLE_SLOTS:
        most_slots = MAX_RUN_SIZE // streams
    if scenario.slots > most_slots:
        raise LimitExceededError(
            f"--slots: with {streams:,} streams the program would be too large; "
            f"give at most {most_slots:,}"
        )
    runs = [scenario.vary(seed=seed, warm_up_ms=0) for seed in seeds]
    results = executor.map(
        functools.partial(_one_seed, tuple(policies)),
        runs,
        unit="seeds",
        warm_up=lambda: warm_up(runs),
    )
    bounds, delays = zip(*results, strict=True)
    return Distances(scenario, policies, seeds, np.array(bounds), np.array(delays))


def _one_seed(policies: Sequence[str], scenario: Scenario) -> tuple[float, FloatArray]:
    from beamhaul_lab.bound.clairvoyant import (
        WINDOW_SLOTS,
        least_mean_delay_by_windows_ms,
        least_mean_delay_ms,
    )

    delays_ms, delivered_bits = np.empty((len(policies), 2)), []
    reward_slots, is_free = WINDOW_SLOTS, scenario.controller.free_routes
    fixed = {flow.name for flow in scenario.flows if flow.paths or not is_free}
    for i, policy in enumerate(policies):
        for j, played in enumerate((scenario, scenario.vary(active_paths=MAX_PATHS))):
            emulation = Emulation(played, InProcessController(), policy=policy)
            summary = emulation.run()
            if uncovered := emulation.replanned_flows & fixed:
                raise InvalidInputError(
                    f"{scenario.name}: flows: the paths of {min(uncovered)!r} change during the "
                    "run, which the bound covers only for free routes; list no paths for it, and "
                    "leave free_routes on"
                )
            if summary.delay_mean_ms is None:
                raise InvalidInputError(
                    f"--slots: {policy} delivered nothing in {scenario.slots:,} slots; give more"
                )
            delays_ms[i, j] = summary.delay_mean_ms
            delivered_bits.append(summary.delivered_bits)
            # The best policy's slowest bits stand in for those of the best schedule.
            slowest_ms = summary.delay_histogram.quantile_ms(0.999) or 0.0
            reward_slots = min(reward_slots, round(slowest_ms / scenario.slot_ms) + 1)
    run = realize(scenario)
    run = replace(run, network=_relaxed(scenario, run.network))
    changes_paths = scenario.detection_ms is not None or scenario.stranded_bits == "reroute"
    layout = replace(emulation.layout, free_routes=is_free, local_repair=changes_paths)

    # Free routes give a flow a stream on every link, and so may leave room for fewer slots.
    most_slots = max(MAX_PROGRAM_SIZE // len(all_routes(run.network, layout).stream_link), 2)

    def bound_ms(bits: int) -> float:
        if scenario.slots <= min(WHOLE_SLOTS, most_slots):
            return least_mean_delay_ms(run, layout, bits)
        return least_mean_delay_by_windows_ms(run, layout, bits, reward_slots, most_slots)

    return common_bound_ms(bound_ms, delivered_bits, float(delays_ms.min())), delays_ms


def _relaxed(scenario: Scenario, network: Network) -> Network:
    """Let every flow use any donor, if a failure or a handover may cut one off from its own."""
    has_changes = any(event.failed or event.served_by for event in scenario.events)
    if not (has_changes or any(node.max_serving or node.served_by for node in scenario.nodes)):
        return network
    flows = (
        flow if flow.paths else replace(flow, destination="") if up else replace(flow, source="")
        for flow, up in zip(network.flows, uplink_flows(network), strict=True)
    )
    return replace(network, flows=tuple(flows))


def common_bound_ms(
    bound_ms: Callable[[int], float], delivered_bits: Sequence[int], least_delay_ms: float
) -> float:
    """Return one bound for runs that delivered different amounts.

    One overloaded run would let the bound pick the easiest bits, and sink it to the hop count. So
    the runs that keep up set the amount, unless one that fell behind is then under the bound.
    """
    most_bits = max(delivered_bits)
    bound = bound_ms(min(bits for bits in delivered_bits if bits >= KEEPING_UP * most_bits))
    return bound if bound <= least_delay_ms else bound_ms(min(delivered_bits))


def distances_json(distances: Distances) -> str:
    def figures(delay_ms: FloatArray) -> dict[str, Any]:
        return {
            "delay_mean_ms": estimate(delay_ms).to_dict() | {"per_seed": delay_ms.tolist()},
            "ratio_to_bound": paired_ratio(delay_ms, distances.bound_ms).to_dict(),
        }

    document = {
        "scenario": distances.scenario.name,
        "slots": distances.scenario.slots,
        "seeds": list(distances.seeds),
        "bound_delay_mean_ms": figures(distances.bound_ms)["delay_mean_ms"],
        "policies": [
            {"policy": policy, **figures(delay_ms[:, 0]), "all_paths": figures(delay_ms[:, 1])}
            for policy, delay_ms in zip(
                distances.policies, distances.delay_ms.swapaxes(0, 1), strict=True
            )
        ],
    }
    return json.dumps(document, indent=2, allow_nan=False)


def show_distances(distances: Distances) -> None:
    """Print a row per policy."""
    headings = ("Mean delay\nms", "Times\nthe bound", "With all paths\nms", "Times\nthe bound")
    table = display.plain_table("Policy", *headings)
    for i, policy in enumerate(distances.policies):
        cells = (
            figure.text()
            for delay_ms in distances.delay_ms[:, i].T
            for figure in (estimate(delay_ms), paired_ratio(delay_ms, distances.bound_ms))
        )
        table.add_row(Text(policy), *cells)
    scenario, seeds = distances.scenario, counted(len(distances.seeds), "seed")
    display.show_table(
        f"{scenario.name}: {seeds} of {scenario.slots:,} slots",
        table,
        [
            "No scheduler that delivers as much as those that keep up can have a mean delay under "
            f"{estimate(distances.bound_ms).text(' ms')}.",
            f"A policy keeps up if it delivers {KEEPING_UP:.0%} of what the best one does.",
            "The bound may use all of a flow's routes at once. ± is a 95% interval across seeds.",
        ],
    )
