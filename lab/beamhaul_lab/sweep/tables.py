"""A sweep as rows of plain values, for CSV files, JSON and pandas."""

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import Any

from beamhaul_lab.experiments.statistics import (
    CONFIDENCE,
    Sample,
    direction_figures,
    estimate,
    finite,
)
from beamhaul_lab.output.phrases import inert
from beamhaul_lab.output.promises import verdict_counts
from beamhaul_lab.sweep.design import LOAD, Point, Sweep, value_text

Row = dict[str, Any]

FIGURES = (
    "offered_gbps",
    "delivered_gbps",
    "delay_mean_ms",
    "waiting_mean_ms",
    "delay_p99_ms",
    "violation_ratio",
    "deadline_miss_ratio",
    "power_mean_w",
    "radiated_power_mean_w",
    "path_switches_per_second",
    "consumed_power_mean_w",
    "block_error_ratio",
    "processing_mean_ms",
    "retransmission_mean_ms",
    "reordering_mean_ms",
)


def run_rows(sweep: Sweep) -> list[Row]:
    """Return a row per run."""
    figures = _figures(sweep)
    return [
        {**point.values, "policy": point.policy, "seed": seed}
        | {key: run.figure(key) for key in figures}
        | {key: int(run.figures[key]) for key in ("overloaded", "fallback_slots")}
        | _verdicts(Sample([run]))
        for point in sweep.points
        for seed, run in zip(sweep.design.seeds, point.sample.outcomes, strict=True)
    ]


def mean_rows(sweep: Sweep) -> list[Row]:
    """Return a row per point and policy, with the figures' means and intervals."""
    rows, figures = [], _figures(sweep)
    for point in sweep.points:
        row: Row = {**point.values, "policy": point.policy}
        for key in figures:
            y = estimate(point.sample[key])
            row |= {key: y.mean, f"{key}_low": y.low, f"{key}_high": y.high}
        rows.append(row | _faults(point) | _verdicts(point.sample))
    return rows


def limit_rows(sweep: Sweep) -> list[Row]:
    """Return a row per search, with the figures at the most load that met the target."""
    figures = _figures(sweep)
    return [
        {
            **limit.values,
            "policy": limit.policy,
            "max_load_factor": limit.met.values[LOAD] if limit.met else math.nan,
            "missed_load_factor": limit.missed.values[LOAD] if limit.missed else math.nan,
        }
        | {key: estimate(limit.met.sample[key]).mean if limit.met else math.nan for key in figures}
        for limit in sweep.limits
    ]


def rows_csv(rows: Sequence[Row]) -> str:
    """Write the rows under a header. A figure with no sample is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(inert, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def sweep_json(sweep: Sweep) -> str:
    design, figures = sweep.design, _figures(sweep)
    document = {
        "scenario": design.base.name,
        "settings": design.settings,
        "values": design.values,
        "seeds": list(design.seeds),
        "confidence": CONFIDENCE,
        "points": [_entry(point, figures) for point in sweep.points],
        "max_late": design.max_late,
        "max_load": [
            {key: finite(v) if isinstance(v, float) else v for key, v in row.items()}
            for row in limit_rows(sweep)
        ],
    }
    return json.dumps(document, indent=2, allow_nan=False, default=str)


def _figures(sweep: Sweep) -> list[str]:
    return [*FIGURES, *direction_figures(point.sample for point in sweep.points)]


def _entry(point: Point, figures: Sequence[str]) -> Row:
    entry: Row = {"values": point.values, "policy": point.policy}
    for key in figures:
        per_seed = [finite(value) for value in point.sample[key].tolist()]
        entry[key] = estimate(point.sample[key]).to_dict() | {"per_seed": per_seed}
    return entry | _faults(point) | {"flows": [flow._asdict() for flow in point.sample.promises]}


def _verdicts(sample: Sample) -> Row:
    return {f"{verdict}_flows": count for verdict, count in verdict_counts(sample.promises).items()}


def _faults(point: Point) -> Row:
    return {
        "tail_floor": point.sample.tail_floor,
        "overloaded_seeds": int(point.sample["overloaded"].sum()),
        "fallback_slots": int(point.sample["fallback_slots"].sum()),
    }


def _cell(value: object) -> object:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else value
    return inert(value_text(value))
