"""Turn a layer's entries into sites, links or MCS rows, and say what was read."""

import re
import shlex
from collections import Counter
from dataclasses import replace

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.quantities import split_unit
from beamhaul_emulator.inputs.table import column_key, is_missing, is_number
from beamhaul_lab.importer.reading.layers import Layer
from beamhaul_lab.importer.reading.records import Faults, Record, is_error_cell
from beamhaul_lab.importer.reading.vocabulary import (
    DEMAND_POINTS,
    INACTIVE,
    ROLES,
    SIGHT,
    TRUTH,
    VOCABULARY,
    WIRED,
    Column,
    Hints,
    match_columns,
)
from beamhaul_lab.importer.topology import Demand, Hop, McsRow, Site, Topology, is_name, name_key
from beamhaul_lab.output.phrases import counted, listed

_NOUNS = {"sites": "site", "links": "link", "demands": "demand", "mcs": "MCS row"}
_HEIGHTS = ("height", "altitude", "ground")
_RANGED = {"x", "y", "longitude", "latitude", *_HEIGHTS, "rate", "distance", "loss", "snr"}
_HIGHEST_MAST_M = 50.0  # If every site is higher than this, the heights are above sea level.
_FREQUENCY = re.compile(r"(?<![\d.,])(\d{1,12}(?:[.,]\d{1,9})?) ?([gm]hz)?")


def add_layer(layer: Layer, hints: Hints, topology: Topology, faults: Faults) -> str:
    """Add the layer to the topology, and return a phrase on what it holds."""
    shapes = {
        headings: _columns(layer, headings, hints)
        for headings in dict.fromkeys(entry.headings for entry in layer.entries)
    }
    records = [Record(layer, entry, shapes[entry.headings], faults) for entry in layer.entries]
    if layer.kind == "sites":
        _choose_role_column(records, shapes, hints, topology)
        _add_sites(records, hints, topology)
    elif layer.kind == "links":
        topology.hops += map(_hop, records)
    elif layer.kind == "demands":
        topology.demands += (
            Demand(r.where, r.name("from"), r.name("to"), r.number("rate", 0, 1e4)) for r in records
        )
    elif topology.mcs:
        raise InvalidInputError(f"{layer.name}: is a second MCS table; give one")
    else:
        topology.mcs += map(_mcs_row, records)
    for headings, columns in shapes.items():
        used = {column.position for column in columns.values()}
        what = "attributes" if layer.style in ("graph", "map") else f"columns of the {layer.kind}"
        unused = (heading for i, heading in enumerate(headings) if heading and i not in used)
        topology.unused.setdefault(what, {}).update(dict.fromkeys(unused, layer.kind))
    return _account(layer, records)


def _columns(layer: Layer, headings: tuple[str, ...], hints: Hints) -> dict[str, Column]:
    columns = match_columns(headings, layer.kind, hints, layer.units)
    if layer.style == "graph":  # whose edges state their own ends
        columns = {field: c for field, c in columns.items() if field not in ("from", "to")}
    keys = Counter(map(column_key, headings))
    for field, column in columns.items():
        if keys[column_key(column.heading)] > 1 and (
            headings.count(column.heading) > 1 or hints.columns.get(field) != column.heading
        ):
            if field in ("status", "medium", "frequency", "capacity", "altitude", "ground"):
                continue
            raise InvalidInputError(
                f"{layer.name}: has two columns named {shown(column.heading)}; rename one"
            )
    return columns


def _choose_role_column(
    records: list[Record],
    shapes: dict[tuple[str, ...], dict[str, Column]],
    hints: Hints,
    topology: Topology,
) -> None:
    """A `type` that holds no role is something else. A column that holds only roles gives them."""
    asked = column_key(hints.columns.get("role", "role"))
    named = {c["role"].heading for c in shapes.values() if "role" in c}
    if not asked or asked in map(column_key, named):
        return
    words: dict[str, dict[str, str]] = {}
    for record in records:
        taken = {column.position for field, column in record.columns.items() if field != "role"}
        cells = zip(record.entry.headings, record.entry.cells, strict=False)
        for i, (heading, cell) in enumerate(cells):
            if i not in taken and (is_error_cell(cell) or not is_missing(cell)):
                words.setdefault(heading, {})[column_key(cell)] = cell
    roles = {**ROLES, **hints.roles}
    held = {heading: list(words[heading].values()) for heading in sorted(named & words.keys())}
    if any(column_key(w) in roles or is_error_cell(w) for cells in held.values() for w in cells):
        return
    for heading, others in held.items():
        topology.notes.append(
            f"Did not use {shown(heading)}, which holds no roles but "
            f"{listed(list(map(shown, others)))}; --role WORD=ROLE gives a word one."
        )
    # One word throughout, such as a backhaul of "fiber", tells no sites apart.
    found = [h for h, cells in words.items() if len(cells) > 1 and cells.keys() <= roles.keys()]
    for headings, columns in shapes.items():
        if held:
            columns.pop("role", None)
        if len(found) == 1 and found[0] in headings:
            columns["role"] = Column(headings.index(found[0]), found[0])
    if len(found) == 1:
        topology.notes.append(f"Took the roles from {shown(found[0])} (--column role=NAME).")


def _add_sites(records: list[Record], hints: Hints, topology: Topology) -> None:
    style = records[0].layer.style
    namer = {"graph": _graph_names, "map": _map_names}.get(style, _table_names)
    roles, points = {**ROLES, **hints.roles}, DEMAND_POINTS - hints.roles.keys()
    sites = [record for record in records if column_key(record.text("role")) not in points]
    if count := len(records) - len(sites):
        topology.notes.append(f"Left out {counted(count, 'demand point')}, where no radio stands.")
    records = sites
    heights = [h for r in records if (h := replace(r, faults=Faults()).number("height", 0, 1e5))]
    is_raised = min(heights, default=0) > _HIGHEST_MAST_M and "height" not in hints.columns
    words = {column_key(word := r.text("role")): word for r in records}
    unknown = [word for key, word in words.items() if key not in roles and not is_missing(word)]
    flags = " ".join(f"--role {shlex.quote(f'{word[:60]}=relay')}" for word in unknown[:6])
    advice = f"add {flags} (or donor, or ue), or --column role= to use none"
    for record, name in zip(records, namer(records, topology), strict=True):
        lon_lat = record.pair("longitude", "latitude", (360, 90))
        role = record.word("role", roles, advice)
        height_m, altitude_m, ground_m = (record.number(field, -1e4, 1e5) for field in _HEIGHTS)
        if altitude_m is None and ground_m is not None:
            altitude_m = ground_m + (height_m or 0)
        elif altitude_m is None and is_raised:
            height_m, altitude_m = None, height_m
        rate_gbps = (record.number if "rate" in hints.columns else record.optional)("rate", 0, 1e4)
        if rate_gbps is None and is_number(record.text("rate")):
            unused = topology.unused.setdefault("columns, which have no unit", {})
            unused[record.columns["rate"].heading] = "sites"
        site = Site(
            where=record.where,
            name=name,
            role="donor" if TRUTH.get(record.text("is_donor").lower()) else role,
            xy_m=None if lon_lat else record.pair("x", "y", (1e8, 1e8)),
            lon_lat=lon_lat,
            height_m=height_m,
            altitude_m=altitude_m,
            rate_gbps=rate_gbps,
            max_power_dbm=record.number("power", -59, 89),
            antenna_gain_dbi=record.number("gain", -50, 70),
            frequency_ghz=_frequency_ghz(record),
            status=column_key(record.text("status")),
            is_end=style == "ends",
        )
        topology.sites.append(site)
        if site_id := record.text("id"):
            site_id = site_id if style == "graph" else " ".join(site_id.split())
            if topology.aliases.setdefault(site_id, name) != name:
                topology.shared_ids.add(site_id)


def _table_names(records: list[Record], topology: Topology) -> list[str]:
    if not any(record.text("name") or record.text("id") for record in records):
        return _numbered([""] * len(records), topology)
    return [r.name("name" if "id" not in r.columns or r.text("name") else "id") for r in records]


def _graph_names(records: list[Record], topology: Topology) -> list[str]:
    """Labels say more than ids such as n0, but serve as names only if they tell all nodes apart."""
    ids, labels = [r.name("id") for r in records], [r.text("name") for r in records]
    if all(map(is_name, labels)) and len(set(labels)) == len(labels):
        return labels
    if any(labels):
        topology.notes.append("Named the sites by their ids, as some labels are missing or repeat.")
    return ids


def _map_names(records: list[Record], topology: Topology) -> list[str]:
    fields = ["name" if r.text("name") else "id" for r in records]
    names = _numbered(
        [r.text(field) and r.name(field) for r, field in zip(records, fields, strict=True)],
        topology,
    )
    places: dict[str, dict[tuple[str, str], None]] = {}
    spots = [(r.text("longitude"), r.text("latitude")) for r in records]
    for name, spot in zip(names, spots, strict=True):
        places.setdefault(name, {})[spot] = None
    if repeated := [name for name, found in places.items() if len(found) > 1]:
        topology.notes.append(
            f"Numbered the sites that share a name, in the file's order: {listed(repeated)}."
        )
    ranks = {name: {spot: i for i, spot in enumerate(places[name], 1)} for name in repeated}
    return [
        f"{name[:120]} ({ranks[name][spot]})" if name in ranks else name
        for name, spot in zip(names, spots, strict=True)
    ]


def _numbered(names: list[str], topology: Topology) -> list[str]:
    """Name the nameless by their place among all the sites read, clear of the names in use."""
    taken = {name_key(name) for name in (*names, *(site.name for site in topology.sites))}
    numbered = []
    for i, name in enumerate(names, len(topology.sites) + 1):
        if not name:
            name = f"site-{i}"
            while name in taken:
                name += "+"
        numbered.append(name)
    if new := [name for name, old in zip(numbered, names, strict=True) if not old]:
        topology.notes.append(
            f"Numbered {counted(len(new), 'site')} with no name in the file's order, from {new[0]} "
            "(--column name=NAME)."
        )
    return numbered


def _hop(record: Record) -> Hop:
    course = record.entry.course
    is_named = not course or bool(record.text("from") and record.text("to"))
    loss_db = record.number("loss", -400, 400)
    distance, is_silent = record.columns.get("distance"), record.text("snr").lower() == "-inf"
    capacity, capacity_gbps = record.text("capacity"), record.optional("capacity", 0, 1e5) or None
    hop = Hop(
        where=record.where,
        sender=record.name("from") if is_named else "",
        receiver=record.name("to") if is_named else "",
        directed=record.entry.directed if is_named else False,
        distance_m=record.number("distance", 0, 1e5),
        loss_db=None if loss_db is None else abs(loss_db),  # some tools give it as a gain
        snr_db=None if is_silent else record.number("snr", -100, 150),
        los=record.word("los", SIGHT, "write true or false"),
        course=course,
        distance_unit=split_unit(record.text("distance"))[1] or (distance.unit if distance else ""),
        frequency_ghz=_frequency_ghz(record),
        capacity_gbps=capacity_gbps,
        unread_capacity="" if capacity_gbps or is_missing(capacity) else capacity,
    )
    words = f"{record.text('status')} {record.text('medium')}".casefold().replace("_", " ")
    status = record.text("status").casefold()
    # Only in a column such as `active` is 0 or F a no: in a status they are codes.
    is_off = TRUTH.get(status) is False and (
        status in ("false", "no") or "stat" not in column_key(record.columns["status"].heading)
    )
    record.is_error("status")
    inactive = INACTIVE.search(words)
    return replace(
        hop,
        is_wired=WIRED.search(words) is not None,
        inactive_as=inactive[0] if inactive else "inactive" if is_off or is_silent else "",
        status=column_key(status),
    )


def _frequency_ghz(record: Record) -> float | None:
    """Return a carrier that is stated, even as a link's type of "60GHz"."""
    for field in ("frequency", "medium", "status"):
        text = record.text(field).casefold().replace("sixty", "60")
        for found in _FREQUENCY.finditer(text):
            value = float(found[1].replace(",", "."))
            if found[2]:
                return value / 1e3 if found[2] == "mhz" else value
            if field == "frequency" and found[0] == text and value:
                return value / 1e9 if value > 1e6 else value / 1e3 if value > 300 else value
    bands = {"vband": 60.0, "eband": 80.0}
    return bands.get(column_key(record.text("frequency")) or column_key(record.text("medium")))


def _mcs_row(record: Record) -> McsRow:
    snr_db = record.number("snr", -100, 150)
    rate_gbps, efficiency = record.number("rate", 0, 1e4), record.number("efficiency", 0, 64)
    if _is_empty(record.text("snr")):
        record.fault("snr", "is no SNR; give one in dB")
    if _is_empty(record.text("rate")) and _is_empty(record.text("efficiency")):
        record.fault("rate" if "rate" in record.columns else "efficiency", "is no rate; add one")
    back_off_db = record.number("back_off", 0, 50) or 0
    return McsRow(record.where, snr_db or 0, back_off_db, rate_gbps and rate_gbps * 1e3, efficiency)


def _is_empty(text: str) -> bool:
    return is_missing(text) and not is_error_cell(text)


def _account(layer: Layer, records: list[Record]) -> str:
    """Return the count of entries and, for each field, its column, range and unit."""
    values: dict[tuple[str, str, str], list[float]] = {}
    words: dict[str, dict[str, None]] = {"status": {}, "medium": {}}
    for record in records:
        quiet = replace(record, faults=Faults())
        for field, column in record.columns.items():
            unit = column.unit or VOCABULARY[layer.kind][field].unit
            is_said = column.unit or split_unit(record.text(field))[1] or layer.style == "map"
            unit = unit + " assumed" * (not is_said) if unit else "gbps" * (field == "rate")
            seen = values.setdefault((field, column.heading, unit), [])
            if field in _RANGED and (value := quiet.number(field, -1e300, 1e300)) is not None:
                seen.append(value / (column.factor or 1))
            elif field in words and (word := record.text(field)):
                words[field][shown(word)] = None
    parts = []
    for (field, heading, unit), seen in values.items():
        part = field if column_key(heading) == field else f"{field}={shown(heading)}"
        if seen:
            unit = unit or ("dB" if field in ("snr", "loss") else "deg")
            span = dict.fromkeys((f"{min(seen):.7g}", f"{max(seen):.7g}"))
            part += f" {' to '.join(span)} {unit}"
        elif words.get(field):
            part += f" of {listed(list(words[field]), 4)}"
        parts.append(part)
    details = f" ({', '.join(parts)})" if parts else ""
    return counted(len(records), "end" if layer.style == "ends" else _NOUNS[layer.kind]) + details
