"""Replace a file so that a reader sees all of the old content or all of the new."""

import contextlib
import os
import secrets
import time
from pathlib import Path

# It leaves out the file's own name, which may already be as long as a name can be.
_PARTIAL_NAME = ".beamhaul-{}.partial"

# Matches what a process leaves in the folder if it is killed in the middle of a write.
PARTIAL_GLOB = _PARTIAL_NAME.format("*")

# Windows' "access denied" and "sharing violation", which it gives while another program, such as a
# virus scanner, has the file open.
_IN_USE = (5, 32)
_IN_USE_PAUSES_S = (0.01, 0.03, 0.1, 0.3)


def write_atomically(path: Path, data: bytes, *, mode: int = 0o666, durable: bool = False) -> None:
    """Write a new file beside `path`, with `mode` less the umask, and rename it into place.

    With `durable` it is on disk on return, and a power cut leaves the old file or the new one.
    A failure raises `OSError`, and leaves no partial file.
    """
    partial = path.parent / _PARTIAL_NAME.format(secrets.token_hex(8))
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _replace(partial, path)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise
    if durable:
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Put the folder's renames and removals on disk. Windows cannot open a folder for that."""
    if not hasattr(os, "O_DIRECTORY"):
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _replace(partial: Path, path: Path) -> None:
    for pause_s in _IN_USE_PAUSES_S:
        try:
            partial.replace(path)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause_s)
    partial.replace(path)
