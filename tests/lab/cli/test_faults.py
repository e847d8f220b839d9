"""Real processes that die, freeze, or ask for credentials."""

import contextlib
import functools
import os
import signal
import subprocess
import threading

import grpc
import psutil
import pytest

from beamhaul import Snapshot
from beamhaul.client import ControllerClient
from beamhaul.v1 import emulator_pb2 as pb
from beamhaul.v1.controller_pb2 import GetSnapshotRequest
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub
from beamhaul.v1.emulator_pb2_grpc import EmulatorServiceStub
from beamhaul_controller import InProcessController
from beamhaul_controller.core.controller import NetworkController
from beamhaul_emulator import Emulation
from tests.certificates import make_certificates
from tests.emulator.fakes import FakeClock
from tests.lab.processes import BEAMHAUL, TIMEOUT_S, Service, checked_summary, environment
from tests.lab.scenarios import chain
from tests.wire.clock import stopped_clock
from tests.wire.support import NO_PROXY, PATIENCE_S, eventually, free_port, scrape

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def playing(*options):
    """Start `beamhaul run`, and yield once it has played a slot."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([BEAMHAUL, "run", *options], env=environment(), **pipes) as process:
        try:
            assert any("slots" in line for line in process.stderr)
            yield process
        finally:
            process.kill()


@pytest.fixture
def before_slot(monkeypatch):
    """Have a run in this process call a function just before it reports a slot."""
    actions, step = {}, ControllerClient.step

    def step_after_action(client, report):
        actions.pop(report.slot, lambda: None)()
        return step(client, report)

    monkeypatch.setattr(ControllerClient, "step", step_after_action)
    return actions.__setitem__


def networks(controller):
    with ControllerClient(controller.address) as client:
        return client.list_networks()


def told_rate_bps(controller, network_id):
    """Return the first flow's mean rate, as the controller has it."""
    with grpc.insecure_channel(controller.address, NO_PROXY) as channel:
        request = GetSnapshotRequest(network_id=network_id)
        saved = ControllerServiceStub(channel).GetSnapshot(request, timeout=PATIENCE_S).snapshot
    core = NetworkController(None, Snapshot(saved.format_version, saved.data))
    return core.network.flows[0].mean_rate_bps


def test_a_run_goes_on_through_kill_9_without_and_then_with_saved_state(tmp_path):
    port = free_port()
    options = (f"--port={port}", "--metrics-port=0")
    saving = (*options, f"--state-dir={tmp_path / 'state'}", "--save-interval=0.1")
    with contextlib.ExitStack() as stack:
        controller = stack.enter_context(Service.start("controller", *options))
        settings = {"BEAMHAUL_CONTROLLER": controller.address, "BEAMHAUL_HOLD": "300"}
        emulator = stack.enter_context(
            Service.start(
                *("emulator", "paper", "--endless", "--json", "--port=0", "--metrics-port=0"),
                **settings,
            )
        )
        stub = EmulatorServiceStub(
            stack.enter_context(grpc.insecure_channel(emulator.address, NO_PROXY))
        )
        (run,) = stub.ListRuns(pb.ListRunsRequest(), timeout=PATIENCE_S).runs

        def metric(name):
            return scrape(emulator.metrics_url).total(f"beamhaul_emulator_{name}")

        def restart(controller, rate_bps):
            """Return the new controller, and the id under which it has the network."""
            controller.process.kill()
            eventually(lambda: metric("holding"))
            event = {"flow": {"name": "flow1", "rate_bps": rate_bps}}
            stub.InjectEvent(pb.InjectEventRequest(run_id=run.run_id, event=event), PATIENCE_S)
            controller = stack.enter_context(Service.start("controller", *saving))
            eventually(lambda: not metric("holding"))
            (network,) = networks(controller)
            assert metric("running") and network.name == "paper"
            assert told_rate_bps(controller, network.network_id) == rate_bps
            return controller, network.network_id

        (first,) = networks(controller)
        controller, second_id = restart(controller, 5e9)
        assert second_id != first.network_id
        eventually(lambda: (tmp_path / "state" / f"{second_id}.state").exists())
        held_before = metric("held_slots_total")
        controller, third_id = restart(controller, 7e9)
        assert third_id == second_id
        held = metric("held_slots_total")
        emulator.process.terminate()
        summary = checked_summary(emulator.process.stdout.read())
        assert emulator.process.wait(TIMEOUT_S) == 0
    assert 0 < held_before < held == summary["held_slots"] < summary["slots"]
    assert not any(summary["corrections"].values())


def test_a_run_plays_all_its_slots_through_kill_9_and_a_restart(
    command, before_slot, monkeypatch, caplog
):
    # On this clock the run has slots left, however long it takes to rejoin.
    emulation = functools.partial(Emulation, clock=FakeClock())
    monkeypatch.setattr("beamhaul_emulator.Emulation", emulation)
    options = ("controller", f"--port={free_port()}", "--no-metrics")
    with contextlib.ExitStack() as stack:
        controller = stack.enter_context(Service.start(*options))

        def restart():
            controller.process.kill()
            controller.process.wait()
            stack.enter_context(Service.start(*options))

        before_slot(100, restart)
        result = command("run", "--controller", controller.address, "--slots=500", "--json")
        assert networks(controller) == ()
    summary = checked_summary(result.out)
    assert (result.status, summary["slots"]) == (0, 500)
    assert 0 < summary["held_slots"] < 400
    assert f"held_slots={summary['held_slots']} resumed=false" in caplog.text


def test_a_frozen_controller_ends_the_run_with_a_deadline_error_once_the_hold_is_up(
    command, before_slot
):
    with (
        Service.start("controller", "--port=0", "--no-metrics") as controller,
        contextlib.ExitStack() as until_frozen,
    ):
        until_frozen.enter_context(stopped_clock())

        def freeze():
            until_frozen.close()
            controller.process.send_signal(signal.SIGSTOP)
            os.waitpid(controller.process.pid, os.WUNTRACED)

        before_slot(0, freeze)
        options = ("--slots=200000", "--timeout=0.2", "--hold=0.5", "--json")
        result = command("run", "--controller", controller.address, *options)
    assert (result.status, result.out) == (1, "")
    assert result.err.endswith(
        f"hold of 0.5 s: the controller at {controller.address} did not answer within 0.2 s\n"
    )


def test_a_run_whose_own_controller_dies_says_so_and_does_not_wait_for_it():
    with playing("--slots=100000000", "--hold=1e6") as run:
        (child,) = psutil.Process(run.pid).children()
        child.kill()
        out, err = run.communicate(timeout=PATIENCE_S)
    assert (run.returncode, out) == (1, "")
    assert "controller_lost" in err
    assert err.endswith("beamhaul: the controller process of this run was ended by signal 9\n")


def test_the_table_remarks_on_held_slots(command, before_slot, controller_server):
    before_slot(10, controller_server.stop)
    options = ("--controller", controller_server.address, "--slots=200")
    result = command("run", *options, f"--hold={TIMEOUT_S}")
    assert result.status == 0
    assert "The controller was lost for 190 slots" in result.out
    assert "190 slots kept to a safe plan" in result.out


def test_the_table_remarks_on_late_slots_and_decisions(command, monkeypatch):
    thaw = threading.Event()
    monkeypatch.setattr("beamhaul_lab.process.kernels.warm_up_here", lambda _: None)
    monkeypatch.setattr(InProcessController, "step", lambda *_: thaw.wait(TIMEOUT_S))
    try:
        result = command("run", "--in-process", "--slots=1200", "--speed=1e6")
    finally:
        thaw.set()
    assert "1,200 decisions were late" in result.out
    assert "1,200 slots ended late" in result.out


def test_both_services_admit_only_the_right_token_and_certificate(command, tmp_path, monkeypatch):
    ours, theirs = make_certificates(tmp_path / "ours"), make_certificates(tmp_path / "theirs")
    options = ("--port=0", "--no-metrics", *ours.server_options(mutual=True))
    (tmp_path / "token").write_text("inner\n")
    (tmp_path / "link.toml").write_text(chain(1, 1, slots=5))

    def toward(controller, identity=ours):
        return (
            *(f"--controller={controller.address}", f"--controller-ca={ours.ca}"),
            f"--controller-cert={identity.client_cert}",
            f"--controller-key={identity.client_key}",
        )

    def watch(emulator, token, identity=ours):
        with grpc.secure_channel(emulator.address, ours.credentials(identity), NO_PROXY) as channel:
            stub = EmulatorServiceStub(channel)
            call = {"timeout": PATIENCE_S, "metadata": [("authorization", f"Bearer {token}")]}
            if token == "outer":
                run = stub.StartRun(pb.StartRunRequest(slots=5), **call).run
            else:
                run = pb.Run(run_id="any")
            return list(stub.WatchRun(pb.WatchRunRequest(run_id=run.run_id), **call))[-1].run

    token_file = f"--controller-token-file={tmp_path / 'token'}"
    with (
        Service.start("controller", *options, BEAMHAUL_TOKEN="inner") as controller,
        Service.start(
            "emulator", *options, *toward(controller), token_file, BEAMHAUL_TOKEN="outer"
        ) as emulator,
    ):
        assert watch(emulator, "outer").state == pb.RUN_STATE_FINISHED
        for token, identity, code in [
            ("inner", ours, "UNAUTHENTICATED"),
            ("outer", theirs, "UNAVAILABLE"),
        ]:
            with pytest.raises(grpc.RpcError) as refusal:
                watch(emulator, token, identity)
            assert refusal.value.code().name == code

        monkeypatch.setenv("BEAMHAUL_CONTROLLER_TOKEN", "s3cret")
        for arguments, reason in [
            (("run", *toward(controller)), "token is missing or wrong"),
            (("run", *toward(controller, theirs), token_file), "refused the client certificate"),
        ]:
            result = command(*arguments)
            assert (result.status, reason in result.err) == (1, True), result.err
            assert "s3cret" not in result.err
        monkeypatch.setenv("BEAMHAUL_CONTROLLER_TOKEN", "inner")
        assert command("run", "link.toml", *toward(controller)).status == 0
