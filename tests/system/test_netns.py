"""The namespace example: what the kernel does with real packets, and what a run leaves behind."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest

from tests.lab.processes import TIMEOUT_S, Service
from tests.paths import ROOT
from tests.system.examples import address, run

__all__ = ["address"]

EXAMPLE = ROOT / "examples/netns"
RUN = (sys.executable, EXAMPLE / "run.py")
with mock.patch.object(sys, "path", [str(EXAMPLE), *sys.path]):
    links, loop, namespace, scenario, splitter, topology = map(
        import_module, ("links", "loop", "namespace", "scenario", "splitter", "topology")
    )

FRAME_BITS = 8 * 142
SEND = """
import socket, sys
connections, datagrams = map(int, sys.argv[1:])
for port in range(20_000, 20_000 + connections):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind(("10.0.0.1", port))
        for _ in range(datagrams):
            sender.sendto(bytes(100), ("10.0.0.2", 9))
"""


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


def eventually(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Bench:
    """The example's hosts and links, fed with counted datagrams in place of iperf3."""

    def __init__(self, cleanup, split, share, rate_bps):
        self.hosts = topology.build(cleanup)
        self.links = links.Links(self.hosts, cleanup)
        self.links.set_rates(np.array(rate_bps, dtype=float))
        rule = splitter.Splitter(self.hosts["donor"], split, np.array([0.0, 1.0, 0.0]))
        rule.set_shares(np.array(share, dtype=float))
        rule.finish()

    def send(self, connections, datagrams):
        """Send, wait until all has reached the UE, and return how many took each branch."""
        before = self.links.read().sent_bits[3:]
        self.offer(connections, datagrams)
        bits = before.sum() + connections * datagrams * FRAME_BITS
        eventually(lambda: self.links.read().sent_bits[3:].sum() == bits)
        return (self.links.read().sent_bits[3:] - before) / FRAME_BITS

    def offer(self, connections, datagrams):
        self.hosts["server"].run(sys.executable, "-c", SEND, str(connections), str(datagrams))


def test_packets_take_the_branches_by_their_shares(cleanup):
    taken = Bench(cleanup, "packet", [0.25, 0, 0.75], [50e6] * 6).send(1, 2000)
    assert taken[1] == 0
    assert taken[0] == pytest.approx(500, abs=130)  # Over six standard deviations.


def test_a_connection_keeps_to_one_branch_and_many_use_all(cleanup):
    bench = Bench(cleanup, "connection", [0.5, 0.01, 0.49], [50e6] * 6)
    assert sorted(bench.send(1, 200)) == [0, 0, 200]
    assert min(bench.send(500, 1)[[0, 2]]) > 150


def test_a_slow_link_queues_what_it_cannot_carry_and_a_new_rate_loses_none(cleanup):
    start = time.monotonic()
    bench = Bench(cleanup, "packet", [1, 0, 0], [50e6, 0, 0, 0.1e6, 0, 0])
    bench.offer(1, 2500)  # The slow link needs 28 s for these.
    offered_bits = 2500 * FRAME_BITS
    eventually(lambda: bench.links.read().sent_bits[0] == offered_bits)
    counters = bench.links.read()
    assert counters.arrived_bits == offered_bits
    assert counters.sent_bits[3] <= 0.1e6 * (time.monotonic() - start) + 8 * links.BURST_BYTES
    # The kernel may send a frame between the two counters.
    assert counters.backlog_bits[3] == pytest.approx(offered_bits - counters.sent_bits[3], abs=5e3)

    bench.links.set_rates(np.full(6, 50e6))
    eventually(lambda: bench.links.read().sent_bits[3] == offered_bits)
    assert not bench.links.read().backlog_bits.any()


def test_a_change_that_nftables_refuses_is_an_error(cleanup):
    donor = namespace.Namespace(cleanup)
    rule = splitter.Splitter(donor, "packet", np.array([1.0, 0, 0]))
    donor.run("nft", "delete table ip backhaul")
    rule.set_shares(np.array([0, 1.0, 0]))
    with pytest.raises(namespace.ToolError, match=r"nft failed: .*No such file"):
        rule.finish()


def test_a_hop_that_was_left_drains_on_the_donors_spare_power_alone():
    plan = loop.Plan(np.array([0, 0.6, 0, 0, 1, 0]), np.array([0, 1.0, 0]))
    power_w = loop._with_draining(plan, np.array([1e3, 1e3, 0, 0, 0, 0]))
    assert power_w == pytest.approx([0.4, 0.6, 0, 0, 1, 0])
    assert plan.power_w[0] == 0


def test_decisions_that_miss_their_slot_or_are_never_made_count_as_late(monkeypatch):
    # Plans are due in slots 4, 12, 20 and 28. The loop oversleeps the second, and all of the third.
    monkeypatch.setattr(loop, "_slots", lambda: iter([0, 4, 8, 13, 24, 28]))
    monkeypatch.setattr(loop, "ThreadPoolExecutor", mock.MagicMock())  # It answers at once.
    monkeypatch.setattr(loop, "_plan_of", lambda *_: loop.FIXED_ROUTE)
    queues = mock.Mock(read=lambda: links.Counters(np.zeros(6), np.ones(6), 0.0))
    figures = loop.play(mock.Mock(), queues, mock.Mock(), scenario.blockage_trace(3), lambda: True)
    assert (figures["decisions"], figures["late_decisions"]) == (4, 2)


def play(*options):
    result = run(*RUN, *options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_udp_goes_round_the_blockage_only_under_the_controller(address):
    # How much each delivers depends on the machine's load, so that is left to compare.py.
    fixed, steered = (
        play(x, "--duration=3") for x in ("--policy=fixed", f"--controller={address}")
    )
    assert all(0 < figures["delivered_ratio"] <= 1 for figures in (fixed, steered))
    assert (fixed["branch_bits"]["middle"], fixed["branch_bits"]["south"]) == (0, 0)
    # Two cores may each hold a frame of one queue, so even one path swaps a few of its 8,000.
    assert fixed["out_of_order_ratio"] < 0.05
    assert fixed["power_mean_w"] == pytest.approx(2)
    assert steered["branch_bits"]["middle"] > 0
    assert fixed["decisions"] == 0 < steered["decisions"]


def test_tcp_goes_round_the_blockage(address):
    figures = play(f"--controller={address}", "--protocol=tcp", "--duration=3")
    assert figures["branch_bits"]["middle"] + figures["branch_bits"]["south"] > 0
    assert 0 < figures["goodput_bps"] < 10e6 * np.log2([101, 17, 11]).sum()


def machine():
    """Return what the example must not change in the machine's own namespace."""
    commands = ("ip -brief link", "ip rule", "ip route", "ip netns", "tc qdisc", "nft list tables")
    return [
        *(subprocess.check_output(command.split()) for command in commands),
        Path("/proc/sys/net/ipv4/ip_forward").read_text(),
    ]


class Watched:
    """A run under way. Each host has a veth to a witness, which goes only when the host does."""

    def __init__(self, cleanup, *options):
        self.before = machine()
        self.witness = namespace.Namespace(cleanup)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = cleanup.enter_context(
            subprocess.Popen([*RUN, *options], text=True, process_group=0, **pipes)
        )
        cleanup.callback(self.process.kill)
        line = self.process.stderr.readline()
        assert line.startswith("Playing"), line
        # Held still, the run cannot end before the witness is in place.
        self.process.send_signal(signal.SIGSTOP)
        pids = re.findall(r"\d+", line)
        self.witness.ip(*(f"link add w{pid} type veth peer name w netns {pid}" for pid in pids))
        self.children = psutil.Process(self.process.pid).children()
        assert self.hosts() == 6
        assert machine() == self.before
        self.process.send_signal(signal.SIGCONT)

    def hosts(self):
        return len(re.findall(r"w\d+:", self.witness.read("dev")))

    def end(self):
        """Wait for the run's end, check that nothing is left, and return its status and errors."""
        _, errors = self.process.communicate(timeout=TIMEOUT_S)
        eventually(lambda: self.hosts() == 0 and not any(map(is_alive, self.children)))
        assert machine() == self.before
        return self.process.returncode, errors


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_finished_run_leaves_nothing(cleanup):
    assert Watched(cleanup, "--policy=fixed", "--duration=3").end() == (0, "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(cleanup, address, number):
    watched = Watched(cleanup, f"--controller={address}", "--duration=60")
    os.killpg(watched.process.pid, number)  # As a terminal does.
    assert watched.end() == (128 + number, "")


def test_a_killed_run_leaves_nothing(cleanup):
    watched = Watched(cleanup, "--policy=fixed", "--duration=60")
    watched.process.kill()
    assert watched.end() == (-signal.SIGKILL, "")


def test_a_run_that_loses_its_controller_says_so_and_leaves_nothing(cleanup):
    with Service.start("controller", "--port=0", "--no-metrics") as service:
        watched = Watched(cleanup, f"--controller={service.address}", "--duration=60")
    status, errors = watched.end()
    assert status == 1
    assert re.fullmatch(rf"error: .*{service.address}.*\n", errors)


def refusal(*command):
    result = run(*command)
    assert (result.returncode, result.stdout) == (1, "")
    (line,) = result.stderr.splitlines()
    return line


def test_it_refuses_without_root():
    line = refusal("unshare", "--user", *RUN, "--policy=fixed")
    assert line == "error: network namespaces need root on Linux"


def test_it_refuses_a_root_that_may_not_make_namespaces():
    line = refusal(
        "setpriv", "--bounding-set=-sys_admin", "--inh-caps=-all", *RUN, "--policy=fixed"
    )
    assert line.startswith("error: making a network namespace failed")


def test_it_names_a_missing_tool(tmp_path):
    (tmp_path / "ip").symlink_to(shutil.which("ip"))
    line = refusal("env", f"PATH={tmp_path}", *RUN, "--policy=fixed")
    assert line == "error: iperf3 is missing: install Debian's iperf3 package"


def test_it_refuses_an_unknown_policy_and_an_unbounded_run(address):
    assert "adaptive" in refusal(*RUN, f"--controller={address}", "--policy=adaptiv")
    assert "3 to 180" in refusal(*RUN, "--policy=fixed", "--duration=0")
