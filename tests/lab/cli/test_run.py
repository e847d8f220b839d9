"""`beamhaul run` as a person meets it."""

import csv
import json
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import tomli_w

from beamhaul.client import ControllerClient
from beamhaul_emulator import builtin_scenarios
from tests.lab.processes import BEAMHAUL, TIMEOUT_S, checked_summary, environment, outcome
from tests.lab.scenarios import chain, diamond
from tests.wire.support import eventually, free_port

FLOW_KEYS = {
    *("arrived_bits", "delivered_bits", "queued_bits", "dropped_bits", "delivered_gbps"),
    *("delay_mean_ms", "delay_p99_ms", "hop_delay_mean_ms"),
    *("violation_ratio", "deadline_miss_ratio"),
}
RUN_KEYS = FLOW_KEYS | {
    *("scenario", "policy", "solver", "seed", "slots", "transport", "flows"),
    *("power_mean_w", "relaxed_slot_ratio", "fallback_slots", "bottleneck"),
    *("held_slots", "late_slots", "late_decisions", "safe_plan_slots"),
    *("slots_per_second", "slot_p50_us", "slot_p99_us"),
}


@pytest.mark.parametrize("name", builtin_scenarios())
def test_json_of_every_built_in_scenario_has_the_promised_keys(command, name):
    result = command("run", name, "--in-process", "--json", "--slots", 20)
    summary = checked_summary(result.out)
    assert summary.keys() >= RUN_KEYS
    assert all(flow.keys() >= FLOW_KEYS | {"name"} for flow in summary["flows"])
    assert "of 20 slots" in result.err
    assert name in command("run", "--help").out.replace("-\n", "-")


def test_the_table_has_units_and_shows_a_name_as_it_was_written(command):
    Path("s.toml").write_text(chain(2, 1.5, flow="[/red]:cat:[b]", name="[/x] :dog:"))
    out = command("run", "s.toml", "--in-process", "--slots", 1000).out
    assert out.startswith("[/x] :dog:")
    assert "Gb/s" in out
    assert not any(alarm in out for alarm in ("Overloaded", "Fell behind", "relaxed"))
    row = next(line for line in out.splitlines() if line.startswith("[/red]:cat:[b]"))
    assert row.split()[1:5] == ["1.50", "1.50", "2.00", "2.00"]


def test_a_narrow_terminal_loses_no_digit(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    Path("s.toml").write_text(chain(1, 1234.5))
    assert (
        "1,234.50 " in command("run", "s.toml", "--in-process", "--slots", 5).out.split("video")[1]
    )


def test_an_overloaded_network_names_its_bottleneck(command):
    weak = '\n[[events]]\nlink = ["relay1", "relay2"]\nloss_db = 20\n'
    Path("s.toml").write_text(chain(3, rate_gbps=3) + weak)
    result = command("run", "s.toml", "--in-process", "--slots", 500)
    assert result.status == 0
    assert "The bottleneck is relay1 -> relay2." in result.out


@pytest.mark.parametrize(("rate_gbps", "fits"), [(5, True), (9, False)])
def test_only_a_load_that_does_not_fit_is_called_an_overload(command, rate_gbps, fits):
    # Each branch carries 4.07 Gb/s at full power, and both together 6.32. The policy may use one.
    tables = tomllib.loads(diamond("unused"))
    del tables["links"][0]["trace"]
    tables["flows"][0] |= {"rate_gbps": rate_gbps, "active_paths": 1}
    Path("s.toml").write_text(tomli_w.dumps(tables))
    options = ("run", "s.toml", "--in-process", "--slots", 500)
    out = command(*options).out
    assert ("Fell behind: " in out, "Overloaded: " in out) == (fits, not fits)
    assert ("can carry 1.26 times this load" in out) == fits
    assert json.loads(command(*options, "--json").out)["overloaded"]


def test_out_saves_files_that_agree_and_a_scenario_that_repeats_the_run(command):
    options = ("--in-process", "--json")
    printed = command("run", "uneven", *options, "--slots", 60, "--seed", 3, "--out", "a/b").out
    summary = checked_summary(printed)
    assert json.loads(Path("a/b/summary.json").read_text()) == summary
    with open("a/b/series.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 60
    for flow in summary["flows"]:
        column = f"delivered_bits[{flow['name']}]"
        assert sum(float(row[column]) for row in rows) == flow["delivered_bits"]
    repeated = checked_summary(command("run", "a/b/resolved.toml", *options).out)
    assert outcome(repeated) == outcome(summary)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run papr", ["papr", "paper"]),
        ("run typo.toml --in-process", ["typo.toml", "rate_gbs", "rate_gbps"]),
        ("run policy.toml --in-process", ["policy.toml", "controller.policy", "baseline1"]),
        ("run --policy bset --in-process", ["--policy", "bset", "baseline1"]),
        ("run --solver fast", ["--solver", "exact"]),
        ("run --slots 0", ["--slots"]),
        ("run --seed -1", ["--seed"]),
        ("run --timeout nan", ["--timeout"]),
        ("run --hold -1", ["--hold"]),
        ("run --speed 0", ["--speed"]),
        ("run --controller 127.0.0.1:1 --controller-ca typo.toml", ["--controller-ca", "PEM"]),
        ("run --controller 127.0.0.1:1 --controller-cert typo.toml", ["--controller-key"]),
        ("emulator --controller-token-file nowhere", ["--controller-token-file", "nowhere"]),
        ("emulator --paced", ["--paced", "SCENARIO"]),
        ("run --slot 5", ["--slots"]),
        ("run --controller localhost", ["HOST:PORT"]),
        ("run --in-process --controller 127.0.0.1:1", ["--controller", "--in-process"]),
        ("run --in-process --out typo.toml/out", ["--out", "typo.toml"]),
        ("walk", ["walk"]),
        ("controller --port 70000", ["--port"]),
        ("emulator --slots 5", ["--slots", "SCENARIO"]),
        ("emulator paper --endless --slots 5", ["--endless", "--slots"]),
        ("emulator --trace-dir nowhere", ["--trace-dir", "nowhere"]),
    ],
)
def test_bad_input_exits_2_with_one_line(command, arguments, words):
    Path("typo.toml").write_text(chain(1, 1).replace("rate_gbps", "rate_gbs"))
    Path("policy.toml").write_text(chain(1, 1, controller={"policy": "bset"}))
    result = command(*arguments.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert [word for word in words if word not in result.err] == [], result.err


def test_an_absent_controller_exits_1_and_names_its_address(command):
    address = f"127.0.0.1:{free_port()}"
    result = command("run", "--controller", address)
    assert (result.status, result.out) == (1, "")
    assert address in result.err.splitlines()[-1]


def test_help_imports_nothing_slow():
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "beamhaul_lab", "run", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in trace.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "grpc", "cvxpy"}


@pytest.fixture
def long_run():
    """Start a run that would take hours, and return once it is playing."""
    started = []

    def start(*options):
        process = subprocess.Popen(
            [BEAMHAUL, "run", "--slots=100000000", *options],
            stderr=subprocess.PIPE,
            text=True,
            env=environment(),
        )
        started.append(process)
        assert any("slots" in line for line in process.stderr)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stderr.close()


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


def test_the_spawned_controller_does_not_outlive_kill_9(long_run):
    run = long_run()
    table = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid="], text=True).splitlines()
    (child,) = (pid for pid, parent in map(str.split, table) if int(parent) == run.pid)
    assert is_alive(child)
    run.kill()
    eventually(lambda: not is_alive(child))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.sampled
def test_an_interrupted_run_releases_its_network(long_run, controller_process, number):
    with ControllerClient(controller_process.address) as client:
        run = long_run("--controller", controller_process.address)
        assert len(client.list_networks()) == 1
        run.send_signal(number)
        assert run.wait(TIMEOUT_S) == 128 + number
        assert "Traceback" not in run.stderr.read()
        assert client.list_networks() == ()
