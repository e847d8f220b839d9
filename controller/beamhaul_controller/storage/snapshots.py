"""The snapshot format. Version 1 is zlib-compressed JSON; zlib's checksum reveals damage."""

import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, with_config

from beamhaul import (
    Coupling,
    Decision,
    Frame,
    InvalidInputError,
    Layout,
    Network,
    NewRoutes,
    PathSplit,
    PowerAllocation,
    Report,
    Snapshot,
    StreamTurns,
)
from beamhaul.layout import Axis, axis_length
from beamhaul.slot import REPORT_ARRAYS, Status
from beamhaul_controller.network.memory import StoredArray
from beamhaul_controller.network.report_checks import ReportChecker
from beamhaul_controller.network.routing import plan_layout
from beamhaul_controller.storage.snapshot_ranges import check_arrays, check_decision

FORMAT_VERSION = 1
_MOST_BYTES = 256 * 2**20
_PIECE_ITEMS = 256
# Version 1 has these of the last report even if empty. Any other array is there only if given.
_ALWAYS_WRITTEN = ("arrived_bits", "sent_bits")


@dataclass(frozen=True)
class SavedState:
    """All of a network's state. `last` is the last report and its answer, in the current layout."""

    network: Network
    layout: Layout
    arrays: Mapping[str, StoredArray]
    last_slot: int | None
    last: tuple[Report, Decision] | None


@dataclass(frozen=True)
class _StreamTurns:
    position: list[int]
    stream: list[int]
    power_w: list[float]


@dataclass(frozen=True)
class _Frame:
    first_slot: int
    slot_count: int
    position: list[int]
    link: list[int]
    power_w: list[float]


@dataclass(frozen=True)
class _Coupling:
    victim_link: list[int]
    source_link: list[int]
    gain_per_w: list[float]


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True)
class _LastSlot:
    """What a document's `last` holds after the report's arrays."""

    failed_nodes: tuple[int, ...]
    probability: list[float]
    active: list[bool]
    hold_until_slot: int
    power_w: list[float]
    rate_bps: list[float]
    status: Status
    relaxed_queues: tuple[int, ...]
    solver_iterations: int
    share: list[float] | None = None
    frame: _Frame | None = None
    stream_turns: _StreamTurns | None = None
    coupling: _Coupling | None = None
    standby: list[float] | None = None
    new_routes: dict[int, tuple[tuple[str, ...], ...]] | None = None
    flow_rank: list[int] | None = None
    at_risk_flows: tuple[int, ...] | None = None
    out_of_reach_flows: tuple[int, ...] | None = None


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True)
class _Document:
    network: Network
    flow_paths: tuple[tuple[tuple[str, ...], ...], ...]
    layout_version: int
    arrays: dict[str, tuple[Axis, list[Any]]]
    last_slot: int | None
    last: dict[str, Any] | None


_DOCUMENT = TypeAdapter(_Document)
_LAST_SLOT = TypeAdapter(_LastSlot)
_NUMBERS = TypeAdapter(list[float])


def write_snapshot(saved: SavedState) -> Snapshot:
    """Return the state as a snapshot. Every number survives to the last bit."""
    last = _write_last(*saved.last) if saved.last else None
    arrays = {name: (per, values.tolist()) for name, (per, values) in saved.arrays.items()}
    layout = saved.layout
    document = _Document(
        saved.network, layout.flow_paths, layout.version, arrays, saved.last_slot, last
    )
    return Snapshot(FORMAT_VERSION, zlib.compress("".join(_pieces(document)).encode(), 1))


def _write_last(report: Report, decision: Decision) -> dict[str, Any]:
    split, power = decision.path_split, decision.power_allocation
    arrays: dict[str, list[float]] = {
        array.name: [] if values is None else values.tolist()
        for array in REPORT_ARRAYS
        if (values := getattr(report, array.name)) is not None or array.name in _ALWAYS_WRITTEN
    }
    rest = _LastSlot(
        report.failed_nodes,
        split.probability.tolist(),
        split.active.tolist(),
        split.hold_until_slot,
        power.power_w.tolist(),
        power.rate_bps.tolist(),
        power.status,
        power.relaxed_queues,
        power.solver_iterations,
    )
    plan: dict[str, Any] = {"share": split.share, "frame": power.frame, "coupling": report.coupling}
    routes = split.new_routes and {str(f): own for f, own in split.new_routes.flow_paths.items()}
    plan |= {"standby": split.standby, "new_routes": routes, "flow_rank": power.flow_rank}
    for name in ("at_risk_flows", "out_of_reach_flows"):
        plan[name] = getattr(power, name) or None
    parts = {**arrays, **_plain(rest), **plan, "stream_turns": power.stream_turns}
    return {name: part for name, part in parts.items() if part is not None}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return value.tolist()  # a NumPy number


_encode = json.JSONEncoder(separators=(",", ":"), default=_plain).encode


def _pieces(value: Any) -> Iterator[str]:
    """Yield a value's JSON piece by piece: one long call would keep the GIL from live networks."""
    if is_dataclass(value):
        value = _plain(value)
    if isinstance(value, dict) and value:
        for i, (key, item) in enumerate(value.items()):
            yield f"{',' if i else '{'}{_encode(key)}:"
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, list | tuple) and len(value) > _PIECE_ITEMS:
        for i in range(0, len(value), _PIECE_ITEMS):
            yield ("," if i else "[") + _encode(value[i : i + _PIECE_ITEMS])[1:-1]
        yield "]"
    elif isinstance(value, tuple) and len(value) == 2:  # an array's axis, and its values
        yield f"[{_encode(value[0])},"
        yield from _pieces(value[1])
        yield "]"
    else:
        yield _encode(value)


def read_snapshot(snapshot: Snapshot) -> SavedState:
    """Return the state in a snapshot, or raise `InvalidInputError`."""
    if snapshot.format_version != FORMAT_VERSION:
        raise InvalidInputError(
            f"snapshot.format_version: is {snapshot.format_version}, and this release reads "
            f"version {FORMAT_VERSION}"
        )
    try:
        inflater = zlib.decompressobj()
        text = inflater.decompress(snapshot.data, _MOST_BYTES)
        if not inflater.eof:
            raise ValueError("it is cut short, or too large")
        return _restore(_DOCUMENT.validate_python(json.loads(text)))
    except (zlib.error, ValueError, TypeError, OverflowError, RecursionError) as error:
        reason = str(error).splitlines()[0][:200]
        raise InvalidInputError(f"snapshot.data: is damaged ({reason})") from error


def _restore(document: _Document) -> SavedState:
    network, slot = document.network, document.last_slot
    layout = replace(_checked(network, document.flow_paths), version=document.layout_version)
    if not (0 < layout.version < 2**62 and 0 <= (slot or 0) < 2**62):
        raise ValueError("a counter is out of range")
    arrays = {}
    for name, (per, values) in document.arrays.items():
        arrays[name] = StoredArray(per, np.array(values, float))
        if len(values) != axis_length(layout, per):
            raise ValueError(f"{name} has the wrong length")
    check_arrays(network, layout, arrays)
    if document.last is None or slot is None:
        return SavedState(network, layout, arrays, slot, None)
    return SavedState(
        network, layout, arrays, slot, _read_last(document.last, slot, network, layout)
    )


def _checked(network: Network, flow_paths: tuple[tuple[tuple[str, ...], ...], ...]) -> Layout:
    flows = zip(network.flows, flow_paths, strict=True)
    return plan_layout(replace(network, flows=tuple(replace(f, paths=own) for f, own in flows)))


def _read_last(
    stored: dict[str, Any], slot: int, network: Network, layout: Layout
) -> tuple[Report, Decision]:
    rest = dict(stored)
    arrays: dict[str, Any] = {
        array.name: np.array(_NUMBERS.validate_python(rest.pop(array.name, [])))
        for array in REPORT_ARRAYS
    }
    last = _LAST_SLOT.validate_python(rest)
    coupling = frame = stream_turns = None
    if last.coupling:
        coupling = Coupling(*map(np.array, astuple(last.coupling)))
    if turns := last.frame:
        indices = (np.array(turns.position, np.int64), np.array(turns.link, np.int64))
        frame = Frame(turns.first_slot, turns.slot_count, *indices, np.array(turns.power_w))
    if own := last.stream_turns:
        indices = (np.array(own.position, np.int64), np.array(own.stream, np.int64))
        stream_turns = StreamTurns(*indices, np.array(own.power_w))
    share = None if last.share is None else np.array(last.share)
    standby, routes = None if last.standby is None else np.array(last.standby), None
    if last.new_routes is not None:
        routes = NewRoutes(layout.version + 1, last.new_routes)
        is_known = set(last.new_routes) <= set(range(len(layout.flows)))
        if not (layout.free_routes and is_known and all(last.new_routes.values())):
            raise ValueError("its new routes do not fit its network")
        _checked(network, layout.with_routes(routes).flow_paths)
    report = Report(slot, failed_nodes=last.failed_nodes, coupling=coupling, **arrays)
    ReportChecker(layout, network.plans).check(report)
    counts = (last.hold_until_slot >> 32, last.solver_iterations, *last.relaxed_queues)
    counts += tuple(last.flow_rank or ())
    if not (
        len(last.probability) == len(last.active) == len(layout.paths)
        and len(last.power_w) == len(last.rate_bps) == len(layout.stream_keys)
        and all(0 <= count < 2**32 for count in counts)
    ):
        raise ValueError("its last decision does not fit its layout")
    decision = Decision(
        PathSplit(
            slot,
            np.array(last.probability),
            np.array(last.active, bool),
            last.hold_until_slot,
            share,
            standby,
            routes,
        ),
        PowerAllocation(
            slot,
            np.array(last.power_w),
            np.array(last.rate_bps),
            last.status,
            last.relaxed_queues,
            last.solver_iterations,
            frame,
            stream_turns,
            None if last.flow_rank is None else np.array(last.flow_rank, np.int64),
            last.at_risk_flows or (),
            last.out_of_reach_flows or (),
        ),
    )
    check_decision(network, layout, decision)
    return report, decision
