"""The `beamhaul` command that is installed beside this Python, run as a user runs it."""

import contextlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

# The first process on a machine compiles the kernels.
TIMEOUT_S = 900
_BEAMHAUL = str(Path(sys.executable).with_name("beamhaul"))


def environment(**variables: str) -> dict[str, str]:
    """Return this process's environment without the developer's own Beamhaul settings."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("BEAMHAUL_") or name == "BEAMHAUL_CACHE_DIR"
    } | variables


def beamhaul(*arguments: object, **variables: str) -> str:
    """Return the standard output of a command, which must succeed."""
    command = [_BEAMHAUL, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=TIMEOUT_S, env=environment(**variables)
    )
    assert done.returncode == 0, f"beamhaul {' '.join(command[1:])} failed: {done.stderr}"
    return done.stdout


@dataclass(frozen=True)
class Service:
    address: str
    metrics_url: str
    stdout: IO[str]


@contextlib.contextmanager
def serve(*arguments: object, log: IO[str] | None = None, **variables: str) -> Iterator[Service]:
    """Run a service on free loopback ports, and end it with SIGTERM."""
    command = [_BEAMHAUL, *map(str, arguments), "--port=0", "--metrics-port=0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment(**variables)
    ) as process:
        try:
            assert process.stdout is not None
            line = process.stdout.readline()
            match = re.fullmatch(r"beamhaul \w+ serving on (\S+), metrics on (\S+)\n", line)
            assert match, f"beamhaul {arguments[0]} did not announce itself: {line!r}"
            yield Service(match[1], match[2], process.stdout)
        finally:
            process.terminate()
            try:
                process.wait(TIMEOUT_S)
            finally:
                process.kill()
