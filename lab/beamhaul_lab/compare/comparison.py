"""Several policies on the same seeds of one scenario: the runs, as JSON, a table and charts."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rich.text import Text

from beamhaul_controller import Policy, get_policy
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.cases import play_runs
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.measure import BY_DIRECTION
from beamhaul_lab.experiments.statistics import (
    CONFIDENCE,
    Sample,
    direction_figures,
    directions_of,
    estimate,
    finite,
    paired_ratio,
    share_text,
)
from beamhaul_lab.output.display import MAX_FLOW_ROWS, plain_table, show_table
from beamhaul_lab.output.folder import writing_to
from beamhaul_lab.output.phrases import counted, printable
from beamhaul_lab.output.promises import MEASURES, broken_remarks, open_remarks, verdicts_text
from beamhaul_lab.plotting.charts import (
    Chart,
    Panel,
    Series,
    delay_panel,
    policy_style,
    tail_panel,
    tail_series,
)
from beamhaul_lab.plotting.options import DEFAULT_OPTIONS, FigureOptions

REFERENCE = "paper"

_POLICIES_ACROSS = 4
_MOST_BROKEN = 2  # sentences for each policy


class _Column(NamedTuple):
    key: str
    heading: str
    unit: str


# A column in per cent is a tail probability.
_COLUMNS = (
    _Column("delay_mean_ms", "Mean delay", "ms"),
    _Column("waiting_mean_ms", "Waiting", "ms"),
    _Column("delay_p99_ms", "p99 delay", "ms"),
    _Column("violation_ratio", "Violations", "%"),
    _Column("deadline_miss_ratio", "Late", "%"),
    _Column("delivered_gbps", "Delivered", "Gb/s"),
    _Column("power_mean_w", "Power", "W"),
    _Column("radiated_power_mean_w", "Radiated power", "W"),
    _Column("path_switches_per_second", "Path switches", "per s"),
)
# These are not drawn, and have a row only if some policy's is above 0.
_FURTHER_COLUMNS = (
    _Column("consumed_power_mean_w", "Consumed power", "W"),
    _Column("block_error_ratio", "Block errors", "%"),
    _Column("processing_mean_ms", "Processing", "ms"),
    _Column("retransmission_mean_ms", "Retransmission", "ms"),
    _Column("reordering_mean_ms", "Reordering", "ms"),
)


@dataclass(frozen=True)
class Comparison:
    """Each policy's runs. `settings` are the changes that made `scenario`, for the record."""

    scenario: Scenario
    settings: Mapping[str, object]
    seeds: Sequence[int]
    samples: Mapping[str, Sample]
    descriptions: Mapping[str, str]

    @property
    def title(self) -> str:
        changes = "".join(f", {key} = {value}" for key, value in self.settings.items())
        seeds = counted(len(self.seeds), "seed")
        return f"{self.scenario.name}{changes}: {seeds} of {self.scenario.slots:,} slots"

    @property
    def direction_columns(self) -> list[_Column]:
        """The figures of each direction, if flows run both ways."""
        directions = directions_of(self.samples.values())
        return [
            _Column(f"{way}_{key}", f"{way.capitalize()} {heading.lower()}", unit)
            for way in directions * (len(directions) > 1)
            for key, heading, unit in _COLUMNS
            if key in BY_DIRECTION
        ]


def compare(
    scenario: Scenario,
    policies: Sequence[str],
    seeds: Sequence[int],
    executor: Executor,
    settings: Mapping[str, object] | None = None,
    own: Mapping[str, Policy] | None = None,
) -> Comparison:
    """Play every policy on every seed. `own` holds those that are not installed, by name."""
    runs = [scenario.vary(policy=policy, seed=seed) for policy in policies for seed in seeds]
    outcomes = iter(play_runs(runs, executor, own=own))
    samples = {policy: Sample([next(outcomes) for _ in seeds]) for policy in policies}
    descriptions = {p: ((own or {}).get(p) or get_policy(p)).description for p in policies}
    return Comparison(scenario, settings or {}, seeds, samples, descriptions)


def comparison_json(comparison: Comparison) -> str:
    scenario, samples = comparison.scenario, comparison.samples
    reference = samples.get(REFERENCE)
    document = {
        "scenario": scenario.name,
        "settings": comparison.settings,
        "solver": scenario.controller.solver,
        "slots": scenario.slots,
        "slot_ms": scenario.slot_ms,
        "seeds": list(comparison.seeds),
        "confidence": CONFIDENCE,
        "policies": [
            {"policy": policy, "description": comparison.descriptions[policy]}
            | _entry(sample, reference)
            for policy, sample in samples.items()
        ],
    }
    return json.dumps(document, indent=2, allow_nan=False)


def _entry(sample: Sample, reference: Sample | None) -> dict[str, Any]:
    keys = [column.key for column in (*_COLUMNS, *_FURTHER_COLUMNS)] + direction_figures([sample])
    entry: dict[str, Any] = {}
    for key in keys:
        per_seed = [finite(value) for value in sample[key].tolist()]
        entry[key] = estimate(sample[key]).to_dict() | {"per_seed": per_seed}
    return entry | {
        "flows": [flow._asdict() for flow in sample.promises],
        "tail_floor": sample.tail_floor,
        "overloaded_seeds": int(sample["overloaded"].sum()),
        "fallback_slots": int(sample["fallback_slots"].sum()),
        "ratio_to_paper": reference
        and {key: paired_ratio(sample[key], reference[key]).to_dict() for key in keys},
    }


def show_comparison(comparison: Comparison) -> None:
    """Print a column per policy and a row per figure, in blocks that fit a terminal."""
    samples = comparison.samples
    policies = list(samples)
    across = math.ceil(len(policies) / math.ceil(len(policies) / _POLICIES_ACROSS))
    further = [c for c in _FURTHER_COLUMNS if any((s[c.key] > 0).any() for s in samples.values())]
    table = plain_table("", *policies[:across])
    for first in range(0, len(policies), across):
        block = policies[first : first + across]
        if first:
            table.add_row()
            table.add_row("", *map(Text, block), style="bold")
        for column in (*_COLUMNS, *further, *comparison.direction_columns):
            cells = (_cell(samples[policy], column) for policy in block)
            table.add_row(f"{column.heading}, {column.unit}", *cells)
        promises = [samples[policy].promises for policy in block]
        if len(promises[0]) > MAX_FLOW_ROWS:
            table.add_row("Promises", *(verdicts_text(own).replace(", ", "\n") for own in promises))
        else:
            for flows in zip(*promises, strict=True):
                name = Text(f"Promise of {printable(flows[0].name)}")
                table.add_row(name, *(flow.promise for flow in flows))
        if REFERENCE in samples and len(samples) > 1:
            waiting = {policy: sample["waiting_mean_ms"] for policy, sample in samples.items()}
            ratios = (
                "1" if p == REFERENCE else paired_ratio(waiting[p], waiting[REFERENCE]).text()
                for p in block
            )
            table.add_row(f"Waiting / {REFERENCE}'s", *ratios)

    remarks = [
        *(
            f"{policy} \N{EN DASH} {text}"
            for policy, text in comparison.descriptions.items()
            if text
        ),
        "± is a 95% interval across seeds. < bounds a share that was never seen.",
        MEASURES,
        "Waiting is the part of the mean delay that is spent in queues.",
        "Power is what was granted; radiated power counts only the time spent sending.",
    ]
    for policy, sample in samples.items():
        about = (*broken_remarks(sample.promises, _MOST_BROKEN), *open_remarks(sample.promises))
        remarks += [f"{policy}: {text}" for text in about]
        if overloaded := int(sample["overloaded"].sum()):
            remarks.append(f"{policy} let a flow fall behind on {overloaded} of the seeds.")
        if failed := int(sample["fallback_slots"].sum()):
            remarks.append(f"{policy} failed in {failed:,} slots, which used a fallback rule.")
    show_table(comparison.title, table, remarks)


def _cell(sample: Sample, column: _Column) -> str:
    value = estimate(sample[column.key])
    return share_text(value, sample.tail_floor) if column.unit == "%" else value.text()


def save_comparison(
    comparison: Comparison, folder: Path, options: FigureOptions = DEFAULT_OPTIONS
) -> None:
    """Write comparison.json, and each chart as a picture and a CSV file."""
    from beamhaul_lab.plotting.plot import save_chart

    with writing_to(folder):
        (folder / "comparison.json").write_text(comparison_json(comparison) + "\n", "utf-8")
    panels = [_panel(comparison.samples, column) for column in _COLUMNS]
    save_chart(Chart(comparison.title, panels), folder, "comparison", options)
    if panels := [_panel(comparison.samples, column) for column in comparison.direction_columns]:
        # The two directions stand side by side.
        half = len(panels) // 2
        paired = [
            panel for pair in zip(panels[:half], panels[half:], strict=True) for panel in pair
        ]
        save_chart(Chart(comparison.title, paired, columns=2), folder, "directions", options)
    delays = Chart(comparison.title, [delay_panel(comparison.samples)], columns=1)
    save_chart(delays, folder, "delay-ccdf", options)
    tails = [tail_series(policy_style(p), sample) for p, sample in comparison.samples.items()]
    panel = tail_panel("Backlog over mean rate, as far as the sample resolves it", tails)
    save_chart(Chart(comparison.title, [panel], columns=1), folder, "latency-ccdf", options)


def _panel(samples: Mapping[str, Sample], column: _Column) -> Panel:
    tail = column.unit == "%"
    series = [
        Series(
            policy_style(policy),
            [estimate(sample[column.key]).scaled(100 if tail else 1)],
            floor=100 * sample.tail_floor if tail else 0.0,
        )
        for policy, sample in samples.items()
    ]
    return Panel("", "dots", "", f"{column.heading} ({column.unit})", series)
