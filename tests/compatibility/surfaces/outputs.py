"""What the commands print and save: JSON keys with their types, files, and CSV columns."""

import csv
import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.compatibility.facts import INPUTS
from tests.compatibility.processes import beamhaul

# It is overloaded whatever the policy decides, so that no figure is null for want of samples.
NETWORK = INPUTS / "network.toml"
_SMALL = ("--seeds=2", "--slots=100", "--jobs=1")
_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


def run_facts() -> set[str]:
    return _printed_and_saved("run", NETWORK, "--in-process")


def check_facts() -> set[str]:
    return _printed("check", NETWORK)


def compare_facts() -> set[str]:
    return _printed_and_saved("compare", NETWORK, "--policy=paper", "--policy=adaptive", *_SMALL)


def bound_facts() -> set[str]:
    return _printed("bound", "paper", "--policy=paper", *_SMALL)


def bench_facts() -> set[str]:
    benchmarks = (f"--only={name}" for name in ("stream", "solvers", "growth", "memory"))
    return _printed("bench", "--quick", *benchmarks)


def reproduce_facts() -> set[str]:
    with tempfile.TemporaryDirectory() as out:
        beamhaul("reproduce", "--figure=delay-vs-load", *_SMALL, "--out", out)
        return set(folder_facts("reproduce", Path(out)))


def json_facts(path: str, value: object) -> Iterator[str]:
    """Yield every key by its path. The items of a list count as one, and null has no type."""
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from json_facts(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from json_facts(f"{path}[]", item)
    elif value is not None:
        yield f"{path} is a {_TYPES[type(value)]}"


def folder_facts(command: str, folder: Path) -> Iterator[str]:
    for file in filter(Path.is_file, folder.iterdir()):
        where = f"{command} --out {file.name}"
        yield where
        if file.suffix == ".json":
            yield from json_facts(f"{where} $", json.loads(file.read_bytes()))
        elif file.suffix == ".csv":
            header = next(csv.reader(file.read_text(encoding="utf-8").splitlines()))
            yield from (f"{where} column {_column_kind(column)}" for column in header)


def _column_kind(column: str) -> str:
    """Return `backlog_bits[*:*:*]` for `backlog_bits[video:west>a>car:a]`."""
    name, bracket, subject = column.partition("[")
    return name + bracket + re.sub(r"[^:\]]+", "*", subject)


def _printed(command: str, *arguments: object) -> set[str]:
    document = json.loads(beamhaul(command, *arguments, "--json"))
    return set(json_facts(f"{command} --json $", document))


def _printed_and_saved(command: str, *arguments: object) -> set[str]:
    with tempfile.TemporaryDirectory() as out:
        return _printed(command, *arguments, "--out", out) | set(folder_facts(command, Path(out)))
