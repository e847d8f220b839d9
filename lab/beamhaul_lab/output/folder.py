"""The folder that `--out` names."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from beamhaul import InvalidInputError


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidInputError(
            f"--out: cannot write to {error.filename or folder} ({error.strerror}); "
            "name a folder that can be written"
        ) from None


def prepare_folder(folder: Path) -> None:
    """Make the folder and try it now, so that no long run ends with nowhere to save."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
