"""Finished runs on disk, so that an interrupted sweep resumes."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from beamhaul.support.atomic_write import write_atomically
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.digest import code_version, input_digests
from beamhaul_lab.experiments.measure import Outcome
from beamhaul_lab.output.folder import prepare_folder, writing_to

FORMAT_VERSION = 1


def run_key(scenario: Scenario) -> str:
    """Hash all that decides a run: the scenario, its files' contents, and the code."""
    code = code_version(scenario.controller.policy)
    return _hash([scenario.to_dict(), code, *input_digests(scenario)])


class RunCache:
    """One JSON file per run, named by its key."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, key: str) -> Outcome | None:
        """Return a run, or None if it is missing, damaged or in another format."""
        try:
            record = json.loads((self._folder / f"{key}.json").read_bytes())
            if record["format_version"] != FORMAT_VERSION:
                return None
            if record["checksum"] != _hash([key, record["outcome"]]):
                return None
            return Outcome(**record["outcome"])
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None

    def save(self, key: str, outcome: Outcome) -> None:
        """Store a run. A reader sees all of it or none."""
        data = asdict(outcome)
        record = {"format_version": FORMAT_VERSION, "checksum": _hash([key, data]), "outcome": data}
        with writing_to(self._folder):
            write_atomically(self._folder / f"{key}.json", json.dumps(record).encode())


def open_cache(folder: Path) -> RunCache:
    """Return the cache in an output folder, which is made and tried now."""
    prepare_folder(folder / "runs")
    return RunCache(folder / "runs")


def _hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]
