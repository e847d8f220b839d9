"""A controller in a process of its own, which never outlives the one that started it."""

import contextlib
import os
import queue
import re
import subprocess
import sys
import threading
import time
from typing import Self

from beamhaul import ControllerTimeoutError, ControllerUnavailableError
from beamhaul.support.processes import shielded_from_ctrl_c

# The first start on a machine compiles the kernels.
START_TIMEOUT_S = 300.0

_POLL_S = 0.1
_ANNOUNCEMENT = re.compile(
    r"beamhaul controller (?:serving|standing by) on ([^\s,]+)(?:, metrics on (\S+))?"
)


def private_environment() -> dict[str, str]:
    """Return this process's variables, without the settings meant for a deployed service."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("BEAMHAUL_") or name == "BEAMHAUL_CACHE_DIR"
    }


class SpawnedController:
    """Starts at once, and gets ready while the caller does other work.

    The child exits when its standard input closes, which the system sees to even after kill -9.
    A `cold` one serves before it has compiled anything, and its caller warms it up. Of those with
    one `shared_folder`, one serves and the others stand by.
    """

    def __init__(
        self,
        port: int = 0,
        *,
        metrics: bool = False,
        cold: bool = False,
        shared_folder: str | None = None,
    ) -> None:
        scraped, self.metrics_url = "--metrics-port=0" if metrics else "--no-metrics", ""
        # -P keeps the user's folder off the import path.
        command = [sys.executable, "-P", "-m", "beamhaul_lab", "controller", "--exit-with-stdin"]
        if cold:
            command.append("--cold")
        if shared_folder is not None:
            command += ["--standby", f"--state-dir={shared_folder}"]
        self._process = subprocess.Popen(
            [*command, f"--port={port}", scraped, "--log-level=warning"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=private_environment(),
            errors="replace",
            **shielded_from_ctrl_c(),
        )
        self._addresses: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        threading.Thread(target=self._read_output, name="beamhaul-child", daemon=True).start()

    def wait_for_address(self) -> str:
        """Return HOST:PORT once the controller serves. Call it once."""
        due = time.monotonic() + START_TIMEOUT_S
        while time.monotonic() < due:
            # In short waits, since Ctrl-C does not interrupt one on Windows.
            with contextlib.suppress(queue.Empty):
                address = self._addresses.get(timeout=_POLL_S)
                break
        else:
            raise ControllerTimeoutError(
                f"the controller did not start within {START_TIMEOUT_S:g} s"
            )
        if address is None:
            raise ControllerUnavailableError(
                f"the controller exited with status {self._process.wait()} while starting"
            )
        return address

    def check_alive(self) -> None:
        """Raise an error that says how the controller ended, if it has."""
        status = self._process.poll()
        if status is not None:
            how = (
                f"exited with status {status}" if status >= 0 else f"was ended by signal {-status}"
            )
            raise ControllerUnavailableError(f"the controller process of this run {how}")

    def kill(self) -> None:
        """End the controller as a crash would."""
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read_output(self) -> None:
        """Pass on what a plug-in prints, to standard error: standard output is the result's."""
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                if match := _ANNOUNCEMENT.search(line):
                    self.metrics_url = match[2] or ""
                    self._addresses.put(match[1])
                else:
                    sys.stderr.write(line)
        self._addresses.put(None)
