"""What was read from a stored file, as plain data that can be compared across releases."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from beamhaul import Snapshot
from beamhaul_controller import NetworkController
from beamhaul_emulator import load_scenario


def scenario_contents(file: Path) -> dict[str, Any]:
    contents = load_scenario(file).to_dict()
    for row in (*contents["links"], *contents["flows"]):
        if "trace" in row:
            row["trace"]["file"] = Path(row["trace"]["file"]).name
    return contents


def snapshot_contents(snapshot: Snapshot) -> Any:
    """Open a snapshot, and return what the controller then holds.

    No public name shows all that was learned, so that is read from the controller's next snapshot.
    An array that was renamed or reshaped would otherwise start afresh without a word.
    """
    controller = NetworkController(None, snapshot)
    contents = {
        "network": asdict(controller.network),
        "last_slot": controller.last_slot,
        "last_decision": asdict(controller.last_decision()),
        "observation": asdict(controller.observe()),
        "learned": json.loads(zlib.decompress(controller.snapshot().data))["arrays"],
    }
    return json.loads(json.dumps(contents, default=lambda array: array.tolist()))


def losses(released: Any, current: Any, path: str = "$") -> Iterator[str]:
    """Yield a line for each value of the release's that is gone or changed. Keys may be added."""
    if isinstance(released, dict) and isinstance(current, dict):
        for key, value in released.items():
            if key in current:
                yield from losses(value, current[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is lost"
    elif isinstance(released, list) and isinstance(current, list) and len(released) == len(current):
        for i, (old, new) in enumerate(zip(released, current, strict=True)):
            yield from losses(old, new, f"{path}[{i}]")
    elif released != current and not _differ_by_rounding(released, current):
        yield f"{path} was {released!r:.60}, and is {current!r:.60}"


def _differ_by_rounding(old: Any, new: Any) -> bool:
    return type(old) is type(new) is float and abs(old - new) < 1e-12 * abs(old)
