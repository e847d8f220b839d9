"""`beamhaul compare`, and where its runs are played."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import tomli_w
from distributed import LocalCluster

from beamhaul_controller import policy_names
from tests.lab.processes import BEAMHAUL, TIMEOUT_S, beamhaul, environment
from tests.lab.scenarios import chain
from tests.wire.support import eventually, free_port

pytestmark = pytest.mark.slow

SMALL = ("compare", "uneven", "--seeds", 2, "--slots", 60, "--json")


def test_each_seed_is_the_run_that_run_plays(command):
    result = json.loads(command(*SMALL, "--jobs", 1, "--set", "seed=5").out)
    assert [entry["policy"] for entry in result["policies"]] == list(policy_names())
    assert result["seeds"] == [5, 6]
    paper, _, _, baseline3 = result["policies"][:4]
    options = ("--policy", "baseline3", "--seed", 6, "--slots", 60, "--in-process", "--json")
    alone = json.loads(command("run", "uneven", *options).out)
    for key in ("delay_mean_ms", "delay_p99_ms", "violation_ratio", "power_mean_w"):
        assert baseline3[key]["per_seed"][1] == alone[key]
    switches = baseline3["path_switches_per_second"]["per_seed"][1]
    assert switches == pytest.approx(alone["path_switches"] / 0.06)
    ratio = sum(baseline3["power_mean_w"]["per_seed"]) / sum(paper["power_mean_w"]["per_seed"])
    assert baseline3["ratio_to_paper"]["power_mean_w"]["mean"] == pytest.approx(ratio)


def test_a_time_can_be_set_and_radiated_power_is_reported(command):
    options = ("live", "--policy=shortest", "--seeds=1", "--slots=200", "--jobs=1", "--json")
    in_ms, in_slots, unchanged = (
        json.loads(command("compare", *options, "--set", setting).out)["policies"][0]
        for setting in ("decision_ms=2", "decision_slots=16", "decision_ms=10")
    )
    assert in_ms == in_slots != unchanged
    assert 0 < in_ms["radiated_power_mean_w"]["mean"] < in_ms["power_mean_w"]["mean"]


def test_the_table_of_every_policy_stays_narrow(command):
    lines = command(*SMALL[:-1], "--jobs=1").out.splitlines()
    assert set(policy_names()) <= {word for line in lines for word in line.split()}
    assert max(len(line) for line in lines if line.startswith("Mean delay")) <= 90


def test_idle_paths_of_unequal_length_have_no_waiting(command):
    roles = {"donor": "donor", "relay": "relay", "near": "ue", "far": "ue"}
    hops = [("donor", "near"), ("donor", "relay"), ("relay", "far")]
    scenario = {
        "slot_ms": 0.5,
        "nodes": [{"name": name, "role": role} for name, role in roles.items()],
        "links": [{"from": a, "to": b, "snr_db": 40} for a, b in hops],
        "flows": [
            {"name": ue, "to": ue, "rate_gbps": gbps, "arrivals": "constant"}
            for ue, gbps in (("near", 3), ("far", 1))
        ],
    }
    Path("s.toml").write_text(tomli_w.dumps(scenario))
    options = ("--policy", "paper", "--seeds", 1, "--slots", 500, "--json")
    (paper,) = json.loads(command("compare", "s.toml", *options).out)["policies"]
    assert paper["delay_mean_ms"]["mean"] == pytest.approx(0.5 * (3 * 1 + 1 * 2) / 4, rel=1e-3)
    assert paper["waiting_mean_ms"]["mean"] == pytest.approx(0, abs=1e-4)
    assert paper["waiting_mean_ms"]["high"] is None


def test_each_policy_is_explained_and_its_end_to_end_delay_is_plotted(command):
    Path("s.toml").write_text(chain(3, 0.1))
    options = ("--policy=static", "--slots=400", "--seeds=2", "--jobs=1", "--format=pdf")
    result = command("compare", "s.toml", *options, "--out=o")
    assert "no control: first paths, full power" in result.out
    assert Path("o/delay-ccdf.pdf").read_bytes().startswith(b"%PDF")
    with open("o/delay-ccdf.csv", encoding="utf-8") as file:
        later = {row["x"]: row["mean"] for row in csv.DictReader(file)}
    assert later == {"1.0": "1.0", "2.0": "1.0", "3.0": ""}  # Every bit takes three slots.


def test_a_run_that_delivers_nothing_still_has_a_table_json_and_plots(command):
    Path("s.toml").write_text(chain(3, 1.0, name=r"[/x] $\nope$ 雪"))
    result = command("compare", "s.toml", "--policy=paper", "--slots=2", "--seeds=1", "--out=o")
    assert result.out.startswith(r"[/x] $\nope$ 雪: 1 seed of")
    saved = json.loads(Path("o/comparison.json").read_text())
    assert saved["policies"][0]["delay_mean_ms"]["mean"] is None
    assert all(Path(f"o/{name}.png").stat().st_size for name in ("comparison", "latency-ccdf"))


def test_workers_give_the_same_results_even_beside_a_chatty_plug_in(command, tmp_path):
    (tmp_path / "chatty.py").write_text(
        "from beamhaul_controller import get_policy\n"
        "print('hello', flush=True)\n"
        "POLICY = get_policy('baseline2')\n"
    )
    (info := tmp_path / "chatty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: chatty\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[beamhaul.policies]\n@x$^$ = chatty:POLICY\n")
    result = beamhaul(*SMALL, "--jobs", 2, "--out", tmp_path, PYTHONPATH=str(tmp_path))
    entries = {entry.pop("policy"): entry for entry in json.loads(result.stdout)["policies"]}
    in_one_process = json.loads(command(*SMALL, "--jobs", 1).out)["policies"]
    assert entries.pop("@x$^$") == entries["baseline2"]
    assert entries == {entry.pop("policy"): entry for entry in in_one_process}
    with open(tmp_path / "comparison.csv", encoding="utf-8") as file:
        assert "'@x$^$" in {row["series"] for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--policy", "papr"], "--policy: there is no 'papr'"),
        (["--set", "tua=0.3"], "tau"),
        (["--set", "tau=7"], "tau"),
        (["--set", "tau"], "KEY=VALUE"),
        (["--set", "decision_ms=2.5"], "whole slots"),
        (["--set", "policy=paper"], "--policy"),
        (["--set", f"seed={2**64 - 1}"], "--seeds"),
        (["--seeds", 0], "--seeds"),
        (["--dask", "127.0.0.1"], "--dask"),
        (["--dask", "127.0.0.1:1", "--jobs", 2], "exclude"),
        (["--out", "file/folder"], "--out"),
    ],
)
def test_bad_input_is_one_line_before_any_run(command, options, named):
    Path("file").touch()
    result = command("compare", *options)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert named in result.err


def test_a_dask_cluster_gives_the_same_results(command):
    here = command(*SMALL, "--jobs", 1)
    assert here.status == 0
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert command(*SMALL, "--dask", cluster.scheduler_address).out == here.out
        assert cluster.scheduler.n_tasks == 2 * len(policy_names())


def test_dask_says_what_is_missing(command, monkeypatch):
    monkeypatch.setattr("beamhaul_lab.experiments.executors.CONNECT_TIMEOUT_S", 0.2)
    address = f"127.0.0.1:{free_port()}"
    result = command(*SMALL, "--dask", address)
    assert result.status == 1
    assert "cannot reach the scheduler" in result.err
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = command(*SMALL, "--dask", address)
    assert result.status == 2
    assert "[dask]" in result.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_leaves_no_worker(number):
    arguments = [BEAMHAUL, "compare", "--policy=paper", "--slots=1000000000", "--jobs=2"]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, env=environment(), start_new_session=True
    ) as process:
        try:
            next(line for line in process.stderr if "of 8 runs" in line)
            parent = psutil.Process(process.pid)
            eventually(lambda: sum(c.cpu_times().user > 0.5 for c in parent.children()) == 2)
            children = parent.children(recursive=True)
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            _, errors = process.communicate(timeout=TIMEOUT_S)
        finally:
            process.kill()
    eventually(lambda: all(map(has_ended, children)))
    if number == signal.SIGINT:
        assert (process.returncode, errors) == (130, "")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
