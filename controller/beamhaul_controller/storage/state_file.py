"""The format of one network's file in the state folder. Every later release reads version 1.

beamhaul-state VERSION DIGEST       the SHA-256 of all that follows this line, in hexadecimal
{"network_id": ...}                 one line of JSON
...                                 the snapshot's data
"""

import hashlib
import json
import re
from dataclasses import dataclass

from beamhaul import Snapshot

FILE_VERSION = 1
_FIRST_LINE = re.compile(rb"beamhaul-state ([1-9][0-9]{0,8})\b ?(.*)")


class DamagedFileError(Exception):
    """The bytes are not what was written."""


class NewerFileError(Exception):
    """A later release wrote the file."""


@dataclass(frozen=True)
class StoredNetwork:
    """`order` ranks the networks from oldest to newest. An older file has no `owner`."""

    network_id: str
    label: str
    request_id: str
    order: int
    snapshot: Snapshot
    owner: str = ""


def encode_state(stored: StoredNetwork) -> bytes:
    header = {
        "network_id": stored.network_id,
        "label": stored.label,
        "request_id": stored.request_id,
        "order": stored.order,
        "owner": stored.owner,
        "snapshot_version": stored.snapshot.format_version,
    }
    body = json.dumps(header).encode() + b"\n" + stored.snapshot.data
    return f"beamhaul-state {FILE_VERSION} {hashlib.sha256(body).hexdigest()}\n".encode() + body


def decode_state(content: bytes) -> StoredNetwork:
    first, _, body = content.partition(b"\n")
    if not (match := _FIRST_LINE.fullmatch(first)):
        raise DamagedFileError("it is not a state file")
    if (version := int(match[1])) > FILE_VERSION:
        raise NewerFileError(f"it has version {version}, and this release reads {FILE_VERSION}")
    if hashlib.sha256(body).hexdigest().encode() != match[2]:
        raise DamagedFileError("its checksum is wrong")
    line, _, data = body.partition(b"\n")
    try:
        header = json.loads(line)
        return StoredNetwork(
            str(header["network_id"]),
            str(header["label"]),
            str(header["request_id"]),
            int(header["order"]),
            Snapshot(int(header["snapshot_version"]), data),
            str(header.get("owner", "")),
        )
    except (ValueError, TypeError, KeyError, OverflowError):
        raise DamagedFileError("its header is incomplete") from None
