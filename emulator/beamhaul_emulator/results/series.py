"""A run slot by slot, in named columns."""

import csv
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import FloatArray
from beamhaul.slot import Status
from beamhaul_emulator.dataplane.state import State
from beamhaul_emulator.environment.environment import Conditions, Environment
from beamhaul_emulator.radio.budget import position_m

# Signs that structure a column's name, and one at which some spreadsheets would start a new cell.
_ESCAPES = str.maketrans({sign: f"%{ord(sign):02X}" for sign in "%:>;"})
_BLOCK_ROWS = 1024
_FLOW_COLUMNS = ("arrived_bits", "delivered_bits", "dropped_bits", "delay_mean_ms", "rerouted_bits")


@dataclass(frozen=True, eq=False)
class Series(Mapping[str, FloatArray]):
    """Columns by name, such as `series["delivered_bits[video]"]`; NaN where there is no value.

    `table` holds all the numbers, shaped (slots, columns).
    """

    columns: tuple[str, ...]
    table: FloatArray

    def __getitem__(self, column: str) -> FloatArray:
        if column not in self.columns:
            raise KeyError(column)
        return self.table[:, self.columns.index(column)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a header and one row per slot. No cell starts with a user's text."""
        with open(path, "w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(self.columns)
            for row in self.table:
                writer.writerow(["" if math.isnan(x) else f"{x:.15g}" for x in row.tolist()])


class Recorder:
    """Collects one row per slot. Its memory grows with the run."""

    def __init__(self, environment: Environment) -> None:
        self._slot_ms = environment.scenario.slot_ms
        self._changes = _Changes(environment)
        self._blocks: list[tuple[tuple[str, ...], FloatArray]] = []
        self._layout: Layout | None = None
        self._rows = 0
        self._totals: FloatArray | float = 0.0

    def record(
        self,
        slot: int,
        state: State,
        gain_per_w: FloatArray,
        probability: FloatArray,
        status: Status,
        held: bool,
    ) -> None:
        """Add the slot that has just been played."""
        if state.layout is not self._layout or self._rows == _BLOCK_ROWS:
            self._start_block(state.layout)
        flows = state.flows
        dropped = flows["overflow_bits"] + flows["stranded_bits"]
        totals = np.array([flows["arrived_bits"], flows["delivered_bits"], dropped])
        totals = np.vstack([totals, flows["delay_sum"], flows["rerouted_bits"]])
        change, self._totals = totals - self._totals, totals
        change[3] *= self._slot_ms / np.where(change[1] > 0, change[1], np.nan)
        parts = (
            (slot, slot * self._slot_ms, status == "relaxed", status == "fallback", held),
            change.ravel(),
            state.backlog_bits,
            probability,
            state.active,
            state.streams["bits"][state.paths["first_stream"]],
            gain_per_w,
            state.nodes["power_w"],
            self._changes.row(),
        )
        np.concatenate(parts, out=self._blocks[-1][1][self._rows])
        self._rows += 1

    def series(self, layout: Layout) -> Series:
        """Return the rows so far. A column is NaN while its path or queue does not exist."""
        now = self._columns(layout)
        blocks = self._filled() or [(now, np.empty((0, len(now))))]
        names = dict.fromkeys(name for columns, _ in blocks for name in columns)
        place = {name: i for i, name in enumerate(names)}
        table, start = np.full((sum(len(rows) for _, rows in blocks), len(place)), np.nan), 0
        for columns, rows in blocks:
            table[start : start + len(rows), [place[name] for name in columns]] = rows
            start += len(rows)
        return Series(tuple(place), table)

    def _filled(self) -> list[tuple[tuple[str, ...], FloatArray]]:
        return self._blocks[:-1] + [
            (names, rows[: self._rows].copy()) for names, rows in self._blocks[-1:]
        ]

    def _start_block(self, layout: Layout) -> None:
        columns = self._blocks[-1][0] if layout is self._layout else self._columns(layout)
        self._blocks = [*self._filled(), (columns, np.empty((_BLOCK_ROWS, len(columns))))]
        self._layout, self._rows = layout, 0

    def _columns(self, layout: Layout) -> tuple[str, ...]:
        return (*_layout_columns(layout), *self._changes.columns)


class _Changes:
    """The columns that only events and handovers change."""

    def __init__(self, environment: Environment) -> None:
        self._environment, scenario = environment, environment.scenario
        ues = {node.name: node for node in scenario.nodes if node.role == "ue"}
        self._access = [link.ends for link in scenario.links if link.to_node in ues]
        self._placed = [name for name, node in ues.items() if node.position_m]
        self.columns = (
            *(f"stopped[{_join(flow.name)}]" for flow in scenario.flows),
            *(f"failed[{_join(node.name)}]" for node in scenario.nodes),
            *(f"serving[{_join(*link)}]" for link in self._access),
            *(f"{axis}_m[{_join(ue)}]" for ue in self._placed for axis in "xy"),
        )
        self._seen: tuple[Conditions, int] | None = None
        self._row = np.zeros(len(self.columns))

    def row(self) -> FloatArray:
        environment, now = self._environment, self._environment.conditions
        if self._seen != (now, environment.steps):
            self._seen, scenario = (now, environment.steps), environment.scenario
            nodes, failed = environment.mobility.nodes, set(now.failed_nodes)
            self._row[:] = [
                *(f in now.stopped_flows for f in range(len(scenario.flows))),
                *(i in failed for i in range(len(nodes))),
                *(link not in now.idle_links for link in self._access),
                *(metres for ue in self._placed for metres in position_m(nodes[ue])[:2]),
            ]
        return self._row


def _layout_columns(layout: Layout) -> tuple[str, ...]:
    paths = [f"{_join(flow)}:{_join(*path)}" for flow, path in layout.path_keys]
    queues = [
        ":".join(filter(None, (_join(flow), _join(*path), _join(node))))
        for flow, path, node in layout.queue_keys
    ]
    return (
        *("slot", "time_ms", "relaxed", "fallback", "held"),
        *(f"{column}[{_join(flow)}]" for column in _FLOW_COLUMNS for flow in layout.flows),
        *(f"backlog_bits[{queue}]" for queue in queues),
        *(f"path_{c}[{path}]" for c in ("probability", "active", "sent_bits") for path in paths),
        *(f"gain_per_w[{_join(*link)}]" for link in layout.links),
        *(f"power_w[{_join(node)}]" for node in layout.nodes),
    )


def _join(*names: str) -> str:
    return ">".join(name.translate(_ESCAPES) for name in names)
