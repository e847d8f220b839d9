"""The installed command, run as a user runs it."""

import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

BEAMHAUL = str(Path(sys.executable).with_name("beamhaul"))
# The first process on a machine compiles the kernels.
TIMEOUT_S = 300
# The variables that take from a process, and from its children, all that Windows lacks.
WINDOWS = {"PYTHONPATH": str(Path(__file__).parent / "process" / "windows")}
TIMING_KEYS = {"slots_per_second", "slot_p50_us", "slot_p99_us"}
_ANNOUNCEMENT = r"beamhaul \w+ (?:serving|standing by) on ([^\s,]+)(?:, metrics on (\S+))?\n"


def environment(**variables: str) -> dict[str, str]:
    """Return this process's environment without the developer's own Beamhaul settings."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("BEAMHAUL_") or name == "BEAMHAUL_CACHE_DIR"
    }
    return kept | variables


def beamhaul(*arguments: object, **variables: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [BEAMHAUL, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=TIMEOUT_S,
        env=environment(**variables),
    )


def checked_summary(text: str) -> dict:
    """Parse strict JSON, and check that the run conserved its bits, in all and per flow."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    summary = json.loads(text, parse_constant=refuse)
    for part in (summary, *summary["flows"]):
        accounted = part["delivered_bits"] + part["queued_bits"] + part["dropped_bits"]
        assert abs(accounted - part["arrived_bits"]) <= 1e-9 * part["arrived_bits"]
    return summary


def outcome(summary: dict) -> dict:
    """Return what must not depend on the transport."""
    return {key: summary[key] for key in summary.keys() - TIMING_KEYS - {"transport"}}


@dataclass
class Service:
    process: subprocess.Popen[str]
    address: str
    metrics_url: str | None

    @classmethod
    def start(cls, *arguments: object, **variables: str) -> "Service":
        process = subprocess.Popen(
            [BEAMHAUL, *map(str, arguments)],
            stdout=subprocess.PIPE,
            text=True,
            env=environment(**variables),
        )
        line = process.stdout.readline()
        match = re.fullmatch(_ANNOUNCEMENT, line)
        if match is None:
            process.kill()
            process.communicate()
            raise AssertionError(f"the service did not start: {line!r}")
        return cls(process, match[1], match[2])

    def __enter__(self) -> "Service":
        return self

    def __exit__(self, *_) -> None:
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
