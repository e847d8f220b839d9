"""Write the file that `--out` names, so that a reader sees all of it or none."""

import os
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul.support.atomic_write import write_atomically


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file, or the one that it links to, making its folder if need be."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise InvalidInputError(f"--out: {path} is not a regular file; name a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, data)
    except OSError as error:
        raise InvalidInputError(
            f"--out: cannot write to {path} ({error.strerror}); name a place that can be written"
        ) from None
