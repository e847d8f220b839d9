"""The client against a scripted controller."""

import contextlib
import signal
import threading

import grpc
import pytest

import beamhaul
from beamhaul.client import ControllerClient
from tests.wire.clock import stopped_clock
from tests.wire.rpc.scripted import MODES, report
from tests.wire.support import PATIENCE_S, diamond, eventually, free_port


@pytest.fixture(params=MODES)
def mode(request):
    return request.param


@pytest.mark.parametrize(("mode", "calls"), [("stream", 1), ("step", 3), ("calls", 3)])
def test_each_mode_uses_its_own_calls_and_closing_releases(scripted, mode, calls):
    with ControllerClient(scripted.address, mode=mode) as client:
        client.register(diamond())
        assert [client.step(report(slot)).power_allocation.slot for slot in range(3)] == [0, 1, 2]
    assert scripted.calls == [mode] * calls + ["release diamond"]


def test_registering_again_releases_the_earlier_network(scripted):
    with ControllerClient(scripted.address) as client:
        client.register(diamond(name="first"))
        client.register(diamond(name="second"))
        assert (scripted.calls, client.network_id) == (["release first"], "second")


def test_a_frozen_step_times_out_and_its_late_answer_is_not_taken_for_the_next(scripted, mode):
    frozen, thaw = threading.Event(), threading.Event()

    def freeze_once(context):
        if not frozen.is_set():
            frozen.set()
            thaw.wait(PATIENCE_S)

    with ControllerClient(scripted.address, mode=mode, timeout_s=0.2) as client:
        client.register(diamond())
        scripted.before_step = freeze_once
        while not frozen.is_set():  # A step may time out before it has even arrived.
            with pytest.raises(beamhaul.ControllerTimeoutError, match=scripted.address):
                client.step(report(0))
        if mode != "calls":  # The script has one `last` for all calls, which the thaw would write.
            thaw.set()
        with stopped_clock():
            assert client.step(report(1)).power_allocation.slot == 1
        thaw.set()


def test_the_deadline_is_per_step_and_not_per_stream(scripted):
    def outlives_its_first_deadline():
        """A busy machine may miss that deadline; the second step has all the time it needs."""
        with contextlib.suppress(beamhaul.ControllerTimeoutError):
            client.close_stream()
            client.step(report(0))
            streams = len(scripted.calls)
            threading.Event().wait(0.3)
            with stopped_clock():
                client.step(report(1))
            return len(scripted.calls) == streams

    with ControllerClient(scripted.address, timeout_s=0.2) as client:
        client.register(diamond())
        eventually(outlives_its_first_deadline)


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        ("INVALID_ARGUMENT", beamhaul.InvalidInputError),
        ("RESOURCE_EXHAUSTED", beamhaul.LimitExceededError),
        ("FAILED_PRECONDITION", beamhaul.OutOfOrderError),
        ("NOT_FOUND", beamhaul.NotFoundError),
        ("UNAUTHENTICATED", beamhaul.AccessDeniedError),
        ("UNAVAILABLE", beamhaul.ControllerUnavailableError),
        ("INTERNAL", beamhaul.BeamhaulError),
    ],
)
def test_a_status_becomes_its_error_and_the_client_goes_on(scripted, mode, code, kind):
    with ControllerClient(scripted.address, mode=mode) as client:
        client.register(diamond())
        scripted.before_step = lambda context: context.abort(grpc.StatusCode[code], "the reason")
        with pytest.raises(kind, match="the reason") as refusal:
            client.step(report(0))
        assert type(refusal.value) is kind
        scripted.before_step = lambda context: None
        assert client.step(report(1)).power_allocation.slot == 1


def test_a_controller_that_goes_away_is_unavailable(scripted, mode):
    with ControllerClient(scripted.address, mode=mode) as client:
        client.register(diamond())
        client.step(report(0))
        scripted.server.stop(0).wait()
        with pytest.raises(beamhaul.ControllerUnavailableError, match=scripted.address):
            client.step(report(1))


def test_messages_may_exceed_the_4_mib_that_grpc_allows_by_default(scripted):
    with ControllerClient(scripted.address) as client:
        client.register(diamond())
        assert client.step(report(0, queues=600_000)).power_allocation.power_w.nbytes > 4 * 2**20


def test_a_proxy_variable_does_not_capture_the_channel(scripted, monkeypatch):
    for name in ("no_proxy", "NO_PROXY", "no_grpc_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{free_port()}")
    with ControllerClient(scripted.address) as client:
        client.register(diamond())
        assert client.network_id == "diamond"


def test_values_that_protobuf_cannot_hold_are_invalid_input(scripted):
    with ControllerClient(scripted.address) as client:
        with pytest.raises(beamhaul.NotFoundError):
            client.step(report(0))
        with pytest.raises(beamhaul.InvalidInputError):
            client.register(diamond(seed=-1))
        client.register(diamond())
        with pytest.raises(beamhaul.InvalidInputError):
            client.step(report(-1))


@pytest.mark.parametrize("address", ["", "localhost", "localhost:0", "localhost:70000", ":1"])
def test_an_address_must_be_host_and_port(address):
    with pytest.raises(beamhaul.InvalidInputError, match="HOST:PORT"):
        ControllerClient(address)


def test_an_interrupted_step_leaves_the_client_usable(scripted, mode):
    thaw, main = threading.Event(), threading.get_ident()

    def interrupt(context):
        signal.pthread_kill(main, signal.SIGINT)
        thaw.wait(PATIENCE_S)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ControllerClient(scripted.address, mode=mode) as client:
            client.register(diamond())
            scripted.before_step = interrupt
            with pytest.raises(KeyboardInterrupt):
                client.step(report(0))
            scripted.before_step = lambda context: None
            assert client.step(report(1)).power_allocation.slot == 1
    finally:
        thaw.set()
        signal.signal(signal.SIGINT, handler)
