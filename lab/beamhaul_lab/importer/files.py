"""Read any mix of network files into one topology."""

import re
from collections.abc import Sequence
from pathlib import Path

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.inputs.text import normalised, read_text
from beamhaul_lab.importer.graphml import read_graphml
from beamhaul_lab.importer.tables import check_length, read_table
from beamhaul_lab.importer.topology import Site, Topology, name_key

MAX_FILE_BYTES = 16 << 20
MAX_SITES = 10_000

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


def read_files(paths: Sequence[Path]) -> Topology:
    """Tell each file's format by its content. Their order does not matter."""
    topology = Topology()
    for path in sorted(set(paths)):
        name = str(path)
        topology.files.append(name)
        text = _text(path, name)
        if re.match(r"\s*<([?!]|(\w+:)?graphml|\w+\s+xmlns)", text):
            read_graphml(text, name, topology)
        else:
            check_length(text, name)
            read_table(path, name, topology)
    if not topology.sites:
        named: dict[str, Site] = {}
        for hop in topology.hops:
            for end in hop.ends:
                named.setdefault(name_key(end), Site(hop.where, end))
        topology.sites = list(named.values())
    if not topology.sites:
        raise InvalidInputError(
            f"{topology.source_name}: no sites; add GraphML or a table of sites"
        )
    if len(topology.sites) > MAX_SITES:
        raise LimitExceededError(
            f"{topology.source_name}: more than {MAX_SITES:,} sites; import a part of the network"
        )
    return topology


def _text(path: Path, name: str) -> str:
    """Return Unicode text, or XML in the code page that it declares."""
    try:
        return read_text(path, MAX_FILE_BYTES, name)
    except LimitExceededError:
        raise
    except InvalidInputError as refusal:
        try:
            data = path.read_bytes() if path.is_file() else b""
            if declared := _DECLARED.match(data):
                return normalised(data.decode(declared[1].decode()))
        except (OSError, LookupError, UnicodeError):
            pass
        raise refusal from None
