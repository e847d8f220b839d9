"""A run slot by slot, in named columns."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import FloatArray
from beamhaul.slot import Status
from beamhaul_emulator.dataplane.referee import BIT_TOLERANCE
from beamhaul_emulator.dataplane.state import State
from beamhaul_emulator.environment.environment import Conditions, Environment
from beamhaul_emulator.radio.budget import position_m
from beamhaul_emulator.results.series_file import SeriesFile

# Signs that structure a column's name, and one at which some spreadsheets would start a new cell.
_ESCAPES = str.maketrans({sign: f"%{ord(sign):02X}" for sign in "%:>;"})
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
        with contextlib.closing(SeriesFile(path)) as file:
            file.add(self.columns, self.table)


class Recorder:
    """Collects one row per slot, in blocks of about `block_cells` numbers.

    `deliver` hands the finished blocks to `on_series`. Memory grows only if it `keeps` them too.
    """

    def __init__(
        self,
        environment: Environment,
        keeps: bool,
        on_series: Callable[[Series], object] | None,
        block_cells: int,
    ) -> None:
        self._slot_ms = environment.scenario.slot_ms
        self._changes, self._weather = _Changes(environment), environment.weather
        self._has_rain = self._weather.loss_db is not None
        self.keeps, self._on_series, self._block_cells = keeps, on_series, block_cells
        self._kept: list[Series] = []
        self._due: deque[Series] = deque()
        self._layout: Layout | None = None
        self._columns: tuple[str, ...] = ()
        self._block, self._rows = np.empty((0, 0)), 0
        self._totals: FloatArray | float = 0.0
        self._radiated_sum_w = 0.0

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
        rain_db = self._weather.loss_db
        if state.layout is not self._layout or self._has_rain != (rain_db is not None):
            self._layout, self._has_rain = state.layout, rain_db is not None
            self.end_block(self._columns_of(state.layout))
        flows, streams = state.flows, state.streams
        dropped = flows["overflow_bits"] + flows["stranded_bits"]
        totals = np.array([flows["arrived_bits"], flows["delivered_bits"], dropped])
        totals = np.vstack([totals, flows["delay_sum"], flows["rerouted_bits"]])
        change, self._totals = totals - self._totals, totals
        change[3] *= self._slot_ms / np.where(change[1] > 0, change[1], np.nan)
        before_w, self._radiated_sum_w = self._radiated_sum_w, state.run["radiated_sum_w"][0]
        parts = (
            (slot, slot * self._slot_ms, status == "relaxed", status == "fallback", held),
            change.ravel(),
            state.backlog_bits,
            probability,
            state.active,
            streams["bits"][state.paths["first_stream"]],
            gain_per_w,
            state.nodes["power_w"],
            self._changes.row(),
            np.bincount(streams["link"], streams["bits"], len(state.links)),
            np.floor(state.links["reach_bits"] + BIT_TOLERANCE),
            (self._radiated_sum_w - before_w,),
            () if rain_db is None else rain_db,
        )
        np.concatenate(parts, out=self._block[self._rows])
        self._rows += 1
        if self._rows == len(self._block):
            self.end_block()

    def end_block(self, next_columns: tuple[str, ...] = ()) -> None:
        """Finish the block, however few rows it has."""
        if self._rows:
            block = Series(self._columns, self._block[: self._rows].copy())
            if self.keeps:
                self._kept.append(block)
            if self._on_series is not None:
                self._due.append(block)
        self._rows = 0
        if next_columns:
            self._columns, width = next_columns, len(next_columns)
            self._block = np.empty((max(self._block_cells // width, 1), width))

    def deliver(self) -> None:
        """Hand on the finished blocks. Only the thread that records may call it."""
        while self._due and self._on_series is not None:
            self._on_series(self._due.popleft())

    def series(self, layout: Layout) -> Series:
        """Return the kept rows. A column is NaN while its path or queue does not exist."""
        blocks = list(self._kept)
        if self._rows:
            blocks.append(Series(self._columns, self._block[: self._rows]))
        layouts = dict.fromkeys(block.columns for block in blocks) or [self._columns_of(layout)]
        names = dict.fromkeys(name for columns in layouts for name in columns)
        place = {name: i for i, name in enumerate(names)}
        places = {columns: np.array([place[name] for name in columns]) for columns in layouts}
        table, start = np.full((sum(len(b.table) for b in blocks), len(place)), np.nan), 0
        for block in blocks:
            table[start : start + len(block.table), places[block.columns]] = block.table
            start += len(block.table)
        return Series(tuple(place), table)

    def _columns_of(self, layout: Layout) -> tuple[str, ...]:
        links = [_join(*link) for link in layout.links]
        return (
            *_layout_columns(layout),
            *self._changes.columns,
            *(f"link_{c}_bits[{link}]" for c in ("sent", "capacity") for link in links),
            "radiated_power_w",
            *(f"rain_loss_db[{link}]" for link in links if self._has_rain),
        )


def parse_column(column: str) -> tuple[str, list[tuple[str, ...]]]:
    """Return a column's quantity, and the parts of its subject, each as the names in it."""
    quantity, _, subject = column.removesuffix("]").partition("[")
    parts = subject.split(":") if subject else []
    return quantity, [tuple(map(unquote, part.split(">"))) for part in parts]


class _Changes:
    """The columns that only events and handovers change."""

    def __init__(self, environment: Environment) -> None:
        self._environment, scenario = environment, environment.scenario
        ues = {node.name: node for node in scenario.nodes if node.role == "ue"}
        self._access = [link.ends for link in scenario.links if ues.keys() & link.ends]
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
