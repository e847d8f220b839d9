"""Read any mix of network files into one plan."""

import re
from collections.abc import Sequence
from pathlib import Path

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator._text import normalised, read_text
from beamhaul_lab._import.graphml import read_graphml
from beamhaul_lab._import.plan import Plan, Site, name_key
from beamhaul_lab._import.tables import check_length, read_table

MAX_FILE_BYTES = 16 << 20
MAX_SITES = 10_000

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


def read_files(paths: Sequence[Path]) -> Plan:
    """Tell each file's format by its content. Their order does not matter."""
    plan = Plan()
    for path in sorted(set(paths)):
        name = str(path)
        plan.files.append(name)
        text = _text(path, name)
        if re.match(r"\s*<([?!]|(\w+:)?graphml|\w+\s+xmlns)", text):
            read_graphml(text, name, plan)
        else:
            check_length(text, name)
            read_table(path, name, plan)
    if not plan.sites:
        named: dict[str, Site] = {}
        for hop in plan.hops:
            for end in hop.ends:
                named.setdefault(name_key(end), Site(hop.where, end))
        plan.sites = list(named.values())
    if not plan.sites:
        raise InvalidInputError(f"{plan.source_name}: no sites; add GraphML or a table of sites")
    if len(plan.sites) > MAX_SITES:
        raise LimitExceededError(
            f"{plan.source_name}: more than {MAX_SITES:,} sites; import a part of the network"
        )
    return plan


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
