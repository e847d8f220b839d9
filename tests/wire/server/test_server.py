"""The server set-up that both services share."""

import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import beamhaul
from beamhaul.client import ControllerClient
from beamhaul.server import handlers
from beamhaul.server import server as server_module
from beamhaul.server.metrics import ScrapeLock, free_label, path_label
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1 import controller_pb2_grpc as pb_grpc
from tests.wire.clock import stopped_clock
from tests.wire.server.stand_in import SERVICE, Servicer, serve
from tests.wire.support import NO_PROXY, PATIENCE_S, eventually, free_port, health_of, scrape


def port_of(address):
    return int(address.removesuffix("/metrics").rpartition(":")[2])


def test_health_is_not_serving_until_the_service_says_so():
    with serve() as server, ControllerClient(server.address) as client:
        assert health_of(server.address) == "NOT_SERVING"
        with stopped_clock(), pytest.raises(beamhaul.ControllerTimeoutError, match="not ready"):
            client.wait_until_serving(0.2)
        server.set_serving()
        assert health_of(server.address, "beamhaul.v1.ControllerService") == "SERVING"
        client.wait_until_serving(PATIENCE_S)


def test_a_client_can_wait_for_a_controller_that_starts_later():
    port = free_port()
    with ControllerClient(f"127.0.0.1:{port}") as client, ThreadPoolExecutor() as pool:
        with pytest.raises(beamhaul.ControllerUnavailableError, match="cannot reach"):
            client.wait_until_serving(PATIENCE_S)
        waiting = pool.submit(client.wait_until_serving, PATIENCE_S, wait_for_start=True)
        with serve(port=port) as server:
            server.set_serving()
            waiting.result()


def test_reflection_describes_the_service():
    with serve() as server, grpc.insecure_channel(server.address, NO_PROXY) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert SERVICE.full_name in database.get_services()
        described = database.FindFileContainingSymbol(SERVICE.full_name).service[0]
        assert [method.name for method in described.method] == list(SERVICE.methods_by_name)


def test_a_port_in_use_is_an_error_that_names_it_and_leaves_the_other_port_free():
    with serve(metrics_port=0) as first:
        taken, metrics_taken, spare = (
            port_of(first.address),
            port_of(first.metrics_url),
            free_port(),
        )
        with pytest.raises(beamhaul.InvalidInputError, match=rf"^port {taken} .* in use"):
            serve(port=taken)
        with pytest.raises(beamhaul.InvalidInputError, match=rf"^metrics port {metrics_taken} "):
            serve(port=spare, metrics_port=metrics_taken)
        serve(port=spare).stop()


def test_damaged_bytes_are_an_invalid_argument():
    with serve() as server, grpc.insecure_channel(server.address, NO_PROXY) as channel:
        with pytest.raises(grpc.RpcError) as refusal:
            channel.unary_unary(f"/{SERVICE.full_name}/Step")(b"\xff\xff", timeout=PATIENCE_S)
        assert refusal.value.code() is grpc.StatusCode.INVALID_ARGUMENT


def test_a_very_long_refusal_keeps_its_status():
    def refuse():
        raise beamhaul.OutOfOrderError("slot: " + "é" * 100_000)

    with (
        serve(Servicer(refuse)) as server,
        ControllerClient(server.address) as client,
        pytest.raises(beamhaul.OutOfOrderError, match=r"^slot: é"),
    ):
        client.list_networks()


def test_a_bug_is_logged_and_its_text_stays_on_the_server(caplog):
    def crash():
        raise KeyError("private")

    with (
        serve(Servicer(crash)) as server,
        ControllerClient(server.address) as client,
        pytest.raises(beamhaul.BeamhaulError, match="INTERNAL") as failure,
    ):
        client.list_networks()
    assert "private" not in str(failure.value)
    assert "private" in caplog.text


def test_health_and_metrics_answer_while_every_call_thread_is_busy(monkeypatch):
    monkeypatch.setattr(server_module, "POOL_THREADS", 1)
    monkeypatch.setattr(server_module, "_HEALTH_THREADS", 1)
    entered, leave = threading.Event(), threading.Event()
    servicer = Servicer(lambda: (entered.set(), leave.wait(2 * PATIENCE_S)))
    with (
        serve(servicer, metrics_port=0) as server,
        grpc.insecure_channel(server.address, NO_PROXY) as channel,
    ):
        call = pb_grpc.ControllerServiceStub(channel).ListNetworks.future(pb.ListNetworksRequest())
        assert entered.wait(PATIENCE_S)
        assert health_of(server.address) == "NOT_SERVING"
        assert scrape(server.metrics_url).total("process_resident_memory_bytes") > 0
        assert not call.done()
        leave.set()
        call.result()


def test_a_stream_over_the_limit_is_refused_until_another_is_cancelled(monkeypatch):
    monkeypatch.setattr(handlers, "MAX_STREAMS", 1)
    done = threading.Event()

    def silence():
        done.wait(PATIENCE_S)
        yield from ()

    with serve() as server, grpc.insecure_channel(server.address, NO_PROXY) as channel:
        stub = pb_grpc.ControllerServiceStub(channel)

        def another():
            call = stub.StreamSteps(iter(()), timeout=PATIENCE_S)
            try:
                list(call)
            except grpc.RpcError as failure:
                return failure.code()
            return grpc.StatusCode.OK

        first = stub.StreamSteps(silence())
        next(first)
        assert another() is grpc.StatusCode.RESOURCE_EXHAUSTED
        first.cancel()
        eventually(lambda: another() is grpc.StatusCode.OK)
        done.set()


def test_a_busy_core_gives_its_last_view_and_a_fresh_one_on_the_way_out():
    state = ["old"]
    guard = ScrapeLock(lambda: state[0])
    with guard:
        state[0] = "new"
        assert ScrapeLock.views([guard]) == ["old"]
    with guard:
        state[0] = "newer"
        assert ScrapeLock.views([guard]) == ["new"]


def test_labels_never_collide():
    assert free_label("a", {"b"}) == "a"
    assert free_label("a", {"a", "a-2"}) == "a-3"
    assert free_label("x" * 128, {"x" * 128}) == "x" * 126 + "-2"
    assert path_label(["a>b", "c"]) != path_label(["a", "b>c"])
