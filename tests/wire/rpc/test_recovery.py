"""Retries, reconnection and credentials, of the blocking client and the asyncio one alike."""

import asyncio
import contextlib
import inspect
import socketserver
import threading
from dataclasses import replace

import grpc
import pytest

import beamhaul
from beamhaul import Credentials
from beamhaul.client import AsyncControllerClient, ControllerClient
from beamhaul.server.server import ServerSettings
from beamhaul_controller import InProcessController, warm_up
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.service.servicer import start_server
from tests.certificates import make_certificates
from tests.wire.clock import stopped_clock
from tests.wire.rpc.scripted import MODES, report
from tests.wire.support import PATIENCE_S, diamond, eventually, free_port, plain, random_report


class Threaded:
    """The blocking client behind the asyncio one's interface."""

    def __init__(self, *arguments, **options):
        self._client = ControllerClient(*arguments, **options)

    def __getattr__(self, name):
        return lambda *a, **k: asyncio.to_thread(getattr(self._client, name), *a, **k)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.close()


@pytest.fixture(params=[Threaded, AsyncControllerClient])
def connect(request):
    return request.param


@contextlib.contextmanager
def serve(registry=None, serving=True, **settings):
    warm_up()
    with start_server(ServerSettings(**settings), registry or Registry()) as server:
        if serving:
            server.set_serving()
        yield server


def fail(scripted, times, code="UNAVAILABLE"):
    """Refuse the next steps, and return a list that gains an entry with every attempt."""
    attempts = []

    def before_step(context):
        attempts.append(None)
        if len(attempts) <= times:
            context.abort(grpc.StatusCode[code], "not now")

    scripted.before_step = before_step
    return attempts


def test_the_two_clients_have_the_same_methods():
    def methods(client):
        found = inspect.getmembers(client, inspect.isfunction)
        return {n: inspect.signature(f) for n, f in found if n[0] != "_" or n == "__init__"}

    assert methods(AsyncControllerClient) == methods(ControllerClient)


@pytest.mark.parametrize("mode", MODES)
async def test_the_asyncio_client_decides_as_the_controller_in_process(controller_server, mode):
    network, local = diamond(), InProcessController()
    heavier = (network.nodes, network.links, (replace(network.flows[0], mean_rate_bps=2e9),))
    async with AsyncControllerClient(controller_server.address, mode=mode) as client:
        await client.wait_until_serving(PATIENCE_S)
        layout = await client.register(network)
        assert layout == local.register(network)
        for slot in range(30):
            if slot == 10:
                assert await client.update(*heavier) == local.update(*heavier)
            if slot == 20:
                await client.register(None, await client.snapshot())
            state = random_report(layout, slot)
            assert plain(await client.step(state)) == plain(local.step(state))
        with pytest.raises(beamhaul.OutOfOrderError):
            await client.step(random_report(layout, 0))
        (info,) = await client.list_networks()
        assert (info.network_id, info.last_slot) == (client.network_id, 29)
    with ControllerClient(controller_server.address) as other:
        assert other.list_networks() == ()


@pytest.mark.parametrize("mode", MODES)
async def test_a_step_is_repeated_so_many_times_and_no_more(connect, scripted, mode):
    async with connect(scripted.address, mode=mode, retries=2) as client:
        await client.register(diamond())
        attempts = fail(scripted, times=2)
        assert (await client.step(report(4))).power_allocation.slot == 4
        assert len(attempts) == 3
        attempts = fail(scripted, times=9)
        with pytest.raises(beamhaul.ControllerUnavailableError):
            await client.step(report(5))
        assert len(attempts) == 3
        attempts = fail(scripted, times=9, code="UNAUTHENTICATED")
        with pytest.raises(beamhaul.AccessDeniedError, match=scripted.address):
            await client.step(report(5))
        assert len(attempts) == 1


async def test_retries_back_off_and_end_with_the_deadline(connect, scripted):
    async with connect(scripted.address, timeout_s=0.5, retries=1000) as client:
        await client.register(diamond())
        attempts = fail(scripted, times=1000)
        with stopped_clock() as pauses_s, pytest.raises(beamhaul.ControllerUnavailableError):
            await client.step(report(0))
    assert pauses_s == pytest.approx([0.05, 0.1, 0.2], rel=0.2)  # 0.4 s more would be too long.
    assert len(attempts) == 4


@pytest.mark.parametrize("give_up", ["deadline", "cancel"])
async def test_the_late_answer_to_an_abandoned_step_is_not_taken_for_the_next(scripted, give_up):
    frozen, thaw = threading.Event(), threading.Event()
    timeout_s = 0.2 if give_up == "deadline" else PATIENCE_S
    async with AsyncControllerClient(scripted.address, timeout_s=timeout_s) as client:
        await client.register(diamond())
        scripted.before_step = lambda context: (frozen.set(), thaw.wait(PATIENCE_S))
        if give_up == "cancel":
            step = asyncio.create_task(client.step(report(0)))
            assert await asyncio.to_thread(frozen.wait, PATIENCE_S)
            step.cancel()
            with pytest.raises(asyncio.CancelledError):
                await step
        while not frozen.is_set():  # A step may time out before it has even arrived.
            with pytest.raises(beamhaul.ControllerTimeoutError):
                await client.step(report(0))
        thaw.set()
        with stopped_clock():
            assert (await client.step(report(1))).power_allocation.slot == 1


async def test_a_restarted_server_is_used_again_once_it_is_serving(connect):
    registry, port = Registry(), free_port()
    async with connect(f"127.0.0.1:{port}", retries=0) as client:
        with serve(registry, port=port):
            layout = await client.register(diamond())
            await client.step(random_report(layout, 0))
            await client.close_stream()
        with pytest.raises(beamhaul.ControllerUnavailableError):
            await client.step(random_report(layout, 1))
        with serve(registry, serving=False, port=port) as server:
            with pytest.raises(beamhaul.ControllerUnavailableError, match="not ready"):
                await client.step(random_report(layout, 1))
            server.set_serving()
            assert (await client.step(random_report(layout, 1))).path_split.slot == 1
            await client.release()


def test_broken_streams_leave_no_threads_behind(scripted):
    with ControllerClient(scripted.address, retries=0) as client:
        client.register(diamond())
        before = set(threading.enumerate())
        fail(scripted, times=40)
        for slot in range(40):
            with pytest.raises(beamhaul.ControllerUnavailableError):
                client.step(report(slot))
        eventually(lambda: len(set(threading.enumerate()) - before) <= 8)  # The server's own pool.


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("theirs"), hosts=("elsewhere.test",))


def tls(certificates):
    return {"tls_cert": certificates.server_cert, "tls_key": certificates.server_key}


def identity(certificates):
    return {"cert_file": certificates.client_cert, "key_file": certificates.client_key}


async def test_only_the_right_credentials_get_in_and_each_refusal_says_why(
    connect, ours, theirs, monkeypatch
):
    monkeypatch.setattr("beamhaul.rpc.retry._HANDSHAKE_TIMEOUT_S", PATIENCE_S)
    right = Credentials(ca_file=ours.ca, token="right", **identity(ours))
    with (
        serve(tls_client_ca=ours.ca, token="right", **tls(ours)) as strict,
        serve(**tls(theirs)) as misnamed,
        serve() as open_to_all,
    ):
        async with connect(strict.address, credentials=right) as client:
            layout = await client.register(diamond())
            assert (await client.step(random_report(layout, 3))).path_split.slot == 3
        for server, credentials, reason in [
            (strict, replace(right, token="s3cret"), "token is missing or wrong"),
            (strict, replace(right, token=None), "token is missing or wrong"),
            (strict, replace(right, **identity(theirs)), "refused the client certificate"),
            (strict, Credentials(ca_file=ours.ca), "wants a client certificate"),
            (strict, replace(right, ca_file=theirs.ca), "does not vouch"),
            (strict, None, "wants TLS"),
            (misnamed, Credentials(ca_file=theirs.ca), "mismatch"),
            (open_to_all, right, "does not speak TLS"),
        ]:
            async with connect(server.address, credentials=credentials, retries=0) as client:
                with pytest.raises(beamhaul.AccessDeniedError, match=reason) as refusal:
                    await client.wait_until_serving(PATIENCE_S, wait_for_start=True)
                    await client.register(diamond())
            assert "s3cret" not in str(refusal.value) + repr(credentials)


@pytest.mark.parametrize("secured", [False, True])
def test_a_proxy_with_nothing_behind_it_is_not_taken_for_a_refusal(ours, secured):
    credentials = Credentials(ca_file=ours.ca if secured else None)
    # Its handler does nothing, so it hangs up on every caller.
    with socketserver.TCPServer(("127.0.0.1", 0), socketserver.BaseRequestHandler) as proxy:
        threading.Thread(target=proxy.serve_forever).start()
        address = f"127.0.0.1:{proxy.server_address[1]}"
        try:
            with (
                ControllerClient(address, credentials=credentials, retries=0) as client,
                pytest.raises(beamhaul.ControllerUnavailableError),
            ):
                client.list_networks()
        finally:
            proxy.shutdown()


def test_bad_credentials_are_refused_by_name_before_any_call(ours, theirs, tmp_path):
    right = Credentials(ca_file=ours.ca, **identity(ours))
    for change, field in [
        ({"ca_file": tmp_path / "absent"}, "ca_file"),
        ({"ca_file": ours.client_key}, "ca_file"),
        ({"ca_file": None}, "ca_file"),
        ({"cert_file": ours.client_key}, "cert_file"),
        ({"key_file": theirs.client_key}, "key_file"),
        ({"key_file": None}, "key_file"),
        ({"token": "s3cret\n"}, "token"),
    ]:
        with pytest.raises(beamhaul.InvalidInputError, match=f"^{field}: ") as refusal:
            replace(right, **change)
        assert "s3cret" not in str(refusal.value)
