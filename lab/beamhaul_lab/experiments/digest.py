"""Fingerprints of the code and the files that decide a run's result."""

import functools
import hashlib
import os
import stat
from importlib import metadata, util
from pathlib import Path

from beamhaul_emulator import Scenario
from beamhaul_emulator.config.schema import FlowSpec, LinkSpec

_SOURCES = (
    "beamhaul",
    "beamhaul_controller",
    "beamhaul_emulator",
    "beamhaul_lab.experiments.measure",
)
_LIBRARIES = ("clarabel", "cvxpy", "networkx", "numba", "numpy", "scipy")


@functools.cache
def source_digest() -> str:
    """Hash the source that plays and measures a run. Editing a figure does not change it."""
    return hashlib.sha256("".join(map(_hash_module, _SOURCES)).encode()).hexdigest()


@functools.cache
def code_version(policy: str) -> str:
    """Describe all the code behind a policy's runs: ours, the libraries' and a plug-in's."""
    plug_ins = metadata.entry_points(group="beamhaul.policies", name=policy)
    return " ".join(
        (
            source_digest(),
            *map(metadata.version, _LIBRARIES),
            *(f"{p.value} {_hash_module(p.module.partition('.')[0])}" for p in plug_ins),
        )
    )


def input_digests(scenario: Scenario) -> list[str]:
    """Hash each file that a scenario names: its traces and its gain matrix."""
    rows: tuple[LinkSpec | FlowSpec, ...] = (*scenario.links, *scenario.flows)
    named = [*(row.trace for row in rows), scenario.gain_matrix]
    return [file_digest(file) for file in sorted({spec.file for spec in named if spec})]


def file_digest(path: str) -> str:
    """Hash a file's contents. One that cannot be read gives "", and the run says why."""
    try:
        status = os.stat(path)
        version = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        return _hash_file(path, version) if stat.S_ISREG(status.st_mode) else ""
    except OSError:
        return ""


@functools.lru_cache(maxsize=4096)
def _hash_file(path: str, version: object) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hash_module(name: str) -> str:
    """Hash a module's file, or all the Python files of a package."""
    spec = util.find_spec(name)
    assert spec is not None
    folders = spec.submodule_search_locations or ()
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    digest = hashlib.sha256()
    for file in files or [Path(str(spec.origin))]:
        digest.update(file.name.encode() + file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
