"""Writes the baselines of the Beamhaul that this Python has installed. `regenerate` runs it."""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

from beamhaul.client import ControllerClient
from beamhaul_emulator import Emulation, load_scenario
from tests.compatibility.facts import INPUTS, RELEASED
from tests.compatibility.processes import TIMEOUT_S, beamhaul, serve
from tests.compatibility.stored import scenario_contents, snapshot_contents
from tests.compatibility.surfaces import commands, outputs, python, services

_SURFACES = {
    "python": python.python_facts,
    "commands": commands.command_facts,
    "services": services.service_facts,
    "run": outputs.run_facts,
    "check": outputs.check_facts,
    "compare": outputs.compare_facts,
    "bound": outputs.bound_facts,
    "reproduce": outputs.reproduce_facts,
    "bench": outputs.bench_facts,
}


def save_scenarios(folder: Path) -> None:
    folder.mkdir(parents=True)
    for name in ("network.toml", "traced.toml", "trace.csv"):
        shutil.copy(INPUTS / name, folder)
    with tempfile.TemporaryDirectory() as out:
        beamhaul("run", outputs.NETWORK, "--in-process", "--policy=adaptive", "--out", out)
        shutil.copy(Path(out, "resolved.toml"), folder)
    for file in folder.glob("*.toml"):
        _write_json(file.with_suffix(".json"), scenario_contents(file))


def save_networks(folder: Path) -> None:
    """Play networks on a real controller, and keep their snapshots and its state files."""
    folder.mkdir(parents=True)
    late = {"decision_slots": 2, "report_delay_slots": 3}
    two_way = {"uplink_ratio": 0.25, "tdd_pattern": "DDDSU"}
    scenarios = (
        load_scenario("paper").vary(name="paper-full-duplex", slots=155),
        load_scenario("iab").vary(
            name="adaptive-half-duplex", policy="adaptive", slots=155, **late
        ),
        load_scenario(outputs.NETWORK).vary(name="baseline2-updated", policy="baseline2"),
        load_scenario("live").vary(name="adaptive-plans", slots=900),
        load_scenario("live").vary(name="biased-tdd", policy="biased", slots=900, **two_way),
        load_scenario("paper").vary(name="static-late", policy="static", slots=155, **late),
    )
    # The controller ends first: a client that closes would release its network.
    with (
        tempfile.TemporaryDirectory() as state,
        contextlib.ExitStack() as clients,
    ):
        with serve("controller", "--state-dir", state) as controller:
            for scenario in scenarios:
                client = ControllerClient(controller.address, timeout_s=TIMEOUT_S)
                Emulation(scenario, clients.enter_context(client)).run()
                snapshot = client.snapshot()
                client.close_stream()
                (folder / f"{scenario.name}.snapshot").write_bytes(snapshot.data)
                record = {
                    "network_id": client.network_id,
                    "format_version": snapshot.format_version,
                    "contents": snapshot_contents(snapshot),
                }
                _write_json(folder / f"{scenario.name}.json", record)
        for file in Path(state).glob("*.state"):
            shutil.copyfile(file, folder / file.name)


def _write_json(file: Path, value: object) -> None:
    file.write_text(json.dumps(value) + "\n", encoding="utf-8")


def main(commit: str) -> None:
    """Replace the surfaces. The files that other releases saved stay, and must still open."""
    saved = RELEASED / "saved" / commit
    shutil.rmtree(saved, ignore_errors=True)
    save_scenarios(saved / "scenarios")
    save_networks(saved / "networks")
    for name, read in _SURFACES.items():
        print(f"Recording {name}", file=sys.stderr)
        lines = "".join(f"{fact}\n" for fact in sorted(read()))
        (RELEASED / f"{name}.txt").write_text(lines, encoding="utf-8")
    (RELEASED / "COMMIT").write_text(f"{commit}\n")


if __name__ == "__main__":
    main(sys.argv[1])
