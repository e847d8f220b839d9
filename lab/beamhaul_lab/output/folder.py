"""The folder that `--out` names."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul_emulator import Emulation, Summary, dump_scenario
from beamhaul_lab.output.display import summary_json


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


def save_run(folder: Path, emulation: Emulation, summary: Summary) -> None:
    series = emulation.series
    assert series is not None
    with writing_to(folder):
        (folder / "summary.json").write_text(summary_json(summary) + "\n", encoding="utf-8")
        # Not scenario.toml, which is likely to be the user's own.
        resolved = dump_scenario(emulation.resolved_scenario())
        (folder / "resolved.toml").write_text(resolved, encoding="utf-8")
        series.write_csv(folder / "series.csv")
