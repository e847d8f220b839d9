"""The resident memory of both services over a long run."""

import contextlib
import re
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator

from prometheus_client.parser import text_string_to_metric_families

from beamhaul import BeamhaulError
from beamhaul_lab.bench.timing import Figures
from beamhaul_lab.output import display
from beamhaul_lab.process.spawn import private_environment

_ANNOUNCEMENT = re.compile(r"serving on (\S+), metrics on (\S+)")
_POLL_S = 0.5
_STALL_S = 60.0


def measure(effort: float) -> Figures:
    """Play `blockage` between the two services. Read their memory after a tenth, and at the end."""
    slots = max(1000, round(1_000_000 * effort))
    readings: list[dict[str, float]] = []
    with (
        _service("controller") as (address, controller),
        _service("emulator", "blockage", "--endless", f"--controller={address}") as (_, emulator),
        display.progress(slots, "slots") as advance,
    ):
        played, moved_at = 0, time.monotonic()
        for goal in (slots // 10, slots):
            while played < goal:
                time.sleep(_POLL_S)
                if (now := int(_read(emulator, "beamhaul_emulator_slots_total"))) > played:
                    played, moved_at = now, time.monotonic()
                elif time.monotonic() > moved_at + _STALL_S:
                    raise BeamhaulError(f"the emulator stopped at slot {played:,}")
                advance(min(played, slots))
            readings.append(
                {
                    "slots": played,
                    "controller_bytes": _read(controller, "process_resident_memory_bytes"),
                    "emulator_bytes": _read(emulator, "process_resident_memory_bytes"),
                }
            )
    early, late = readings
    return {
        f"{name}_memory_growth": late[f"{name}_bytes"] / early[f"{name}_bytes"] - 1
        for name in ("controller", "emulator")
    } | {"memory": readings}


@contextlib.contextmanager
def _service(*arguments: str) -> Iterator[tuple[str, str]]:
    """Run a service on free loopback ports, and yield its address and that of its metrics."""
    ports = ("--port=0", "--metrics-port=0", "--log-level=warning")
    command = [sys.executable, "-P", "-m", "beamhaul_lab", *arguments, *ports]
    environment = private_environment()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            assert process.stdout is not None
            if not (match := _ANNOUNCEMENT.search(process.stdout.readline())):
                raise BeamhaulError(f"the {arguments[0]} did not start")
            yield match[1], match[2]
        finally:
            process.kill()


def _read(url: str, metric: str) -> float:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(url, timeout=10) as page:
            families = text_string_to_metric_families(page.read().decode())
    except OSError as error:
        raise BeamhaulError(f"cannot read {url}: {error}") from None
    for sample in (sample for family in families for sample in family.samples):
        if sample.name == metric:
            return float(sample.value)
    raise BeamhaulError(f"{url} has no {metric}; the memory benchmark needs Linux")
