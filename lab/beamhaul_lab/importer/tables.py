"""Read a table of sites, of links or of MCS levels, told apart by its columns."""

from pathlib import Path

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.inputs.table import column_key, read_sheet
from beamhaul_lab.importer import fields
from beamhaul_lab.importer.topology import Topology
from beamhaul_lab.output.phrases import listed

MAX_LINES = 250_000

_VOCABULARIES = {"links": fields.LINK, "sites": fields.SITE, "mcs": fields.MCS}


def read_table(path: Path, name: str, topology: Topology) -> None:
    """Add the table's rows to the topology. Errors start with `name`."""
    sheet = read_sheet(path, name, lambda cells: _kind(cells) is not None)
    if (kind := _kind(list(sheet.header))) is None:
        raise InvalidInputError(
            f"{name}: is not GraphML, and no line names the columns of a table; add a header "
            "such as name,role,x,y (sites), from,to (links) or snr,mbps (MCS)"
        )
    if not sheet.rows:
        raise InvalidInputError(f"{name}: has no rows below its header; add some")
    if kind == "mcs" and topology.mcs:
        raise InvalidInputError(f"{name}: is a second MCS table; give one")
    columns = fields.match_columns(sheet, _VOCABULARIES[kind])
    if remarks := [str(row.line) for row in sheet.rows if len(row.cells) == 1]:
        topology.notes.append(
            f"Left out these lines of {path.name}, as remarks: {listed(remarks)}."
        )
    for row in (row for row in sheet.rows if len(row.cells) > 1):
        record = fields.Record(sheet, row, columns)
        if kind == "links":
            topology.hops.append(
                fields.hop(record, record.name("sender"), record.name("receiver"), None)
            )
        elif kind == "mcs":
            topology.mcs.append(fields.mcs_row(record))
        else:
            by_name = "id" not in columns or record.text("name")
            topology.sites.append(
                site := fields.site(record, record.name("name" if by_name else "id"))
            )
            if record.text("id"):
                topology.aliases[record.name("id")] = site.name
    if unused := fields.unused_columns(sheet, columns):
        topology.notes.append(f"Did not use these columns of the {kind}: {listed(unused, 12)}.")


def check_length(text: str, name: str) -> None:
    """Refuse a table that would take long to read."""
    if text.count("\n") > MAX_LINES:
        raise LimitExceededError(f"{name}: has more than {MAX_LINES:,} lines; shorten it")


def _kind(header: list[str]) -> str | None:
    keys = set(map(column_key, header))
    link, site, mcs = (
        {field for field, names in vocabulary.items() if keys & set(map(column_key, names))}
        for vocabulary in _VOCABULARIES.values()
    )
    if {"sender", "receiver"} <= link:
        return "links"
    if "snr" in mcs and mcs & {"rate", "efficiency"} and not site & {"x", "longitude", "role"}:
        return "mcs"
    if site & {"name", "id"} and site & {"role", "x", "y", "longitude", "latitude"}:
        return "sites"
    return None
