"""ControllerService, through gRPC's generated stub and through our client."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import grpc
import pytest

import beamhaul
from beamhaul.client import ControllerClient
from beamhaul.codec import network
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub
from beamhaul_controller import InProcessController, NetworkController
from beamhaul_controller.service.registry import Registry
from tests.wire.support import (
    NO_PROXY,
    PATIENCE_S,
    diamond,
    health_of,
    plain,
    random_report,
    scrape,
)

# The least that a foreign client has to say: every default, and no paths.
ONE_LINK = {
    "nodes": [
        {"name": "donor", "role": "NODE_ROLE_DONOR", "max_power_w": 1},
        {"name": "ue", "role": "NODE_ROLE_UE"},
    ],
    "links": [{"from_node": "donor", "to_node": "ue"}],
    "flows": [{"name": "video", "destination": "ue", "mean_rate_bps": 1e9}],
    "slot_s": 1e-3,
    "radio": {"bandwidth_hz": 1e9},
}


def swamped(slot, **changes):
    """A backlog far above what the link can carry, at an SNR of 15."""
    return pb.Report(**{"slot": slot, "backlog_bits": [1e9], "gain_per_w": [15], **changes})


@pytest.fixture
async def stub(controller_server):
    async with grpc.aio.insecure_channel(controller_server.address, NO_PROXY) as channel:
        yield ControllerServiceStub(channel)


async def register(stub, **fields):
    request = pb.RegisterNetworkRequest(network=ONE_LINK, **fields)
    return (await stub.RegisterNetwork(request)).network_id


async def refusal(call):
    with pytest.raises(grpc.aio.AioRpcError) as raised:
        await call
    return raised.value.code().name, raised.value.details()


async def test_a_swamped_link_is_granted_its_shannon_rate_by_every_call(stub):
    network_id = await register(stub)
    reported = await stub.ReportQueues(
        pb.ReportQueuesRequest(network_id=network_id, report=swamped(7))
    )
    paths = await stub.GetPathSplit(pb.GetPathSplitRequest(network_id=network_id))
    powers = await stub.GetPowerAllocation(pb.GetPowerAllocationRequest(network_id=network_id))
    assert reported.slot == powers.power_allocation.slot == 7
    assert (paths.path_split.probability, paths.path_split.active) == ([1], [True])
    assert powers.power_allocation.rate_bps[0] == pytest.approx(4e9, rel=1e-3)
    assert powers.power_allocation.status == pb.ALLOCATION_STATUS_RELAXED

    again = await stub.Step(pb.StepRequest(network_id=network_id, report=swamped(7)))
    assert (again.path_split, again.power_allocation) == (paths.path_split, powers.power_allocation)


async def test_one_stream_serves_several_networks(stub):
    first, second = await register(stub), await register(stub)
    turns = [(first, 50), (second, 3), (first, 51)]
    requests = [pb.StreamStepsRequest(network_id=id, report=swamped(slot)) for id, slot in turns]
    slots = [reply.path_split.slot async for reply in stub.StreamSteps(iter(requests))]
    assert slots == [50, 3, 51]


async def test_a_refusal_ends_the_stream_and_a_new_one_continues_the_network(stub):
    network_id = await register(stub)

    async def exchange(stream, slot):
        await stream.write(pb.StreamStepsRequest(network_id=network_id, report=swamped(slot)))
        return (await stream.read()).path_split.slot

    stream = stub.StreamSteps()
    assert await exchange(stream, 5) == 5
    assert (await refusal(exchange(stream, 4)))[0] == "FAILED_PRECONDITION"
    assert await exchange(stub.StreamSteps(), 6) == 6


async def test_each_bad_request_gets_its_status_and_names_its_field(stub):
    id = await register(stub)
    invalid = "INVALID_ARGUMENT"
    not_a_number = swamped(1, gain_per_w=[float("nan")])
    for method, fields, code, field in [
        ("RegisterNetwork", {}, invalid, "network"),
        ("RegisterNetwork", {"network": {**ONE_LINK, "policy": "?"}}, invalid, "policy"),
        ("RegisterNetwork", {"network": ONE_LINK, "request_id": "x" * 129}, invalid, "request_id"),
        ("RegisterNetwork", {"snapshot": {"format_version": 1, "data": b"?"}}, invalid, "snapshot"),
        ("Step", {"report": swamped(1)}, invalid, "network_id"),
        ("Step", {"network_id": "other", "report": swamped(1)}, "NOT_FOUND", "network_id"),
        ("Step", {"network_id": id}, invalid, "report"),
        ("Step", {"network_id": id, "report": not_a_number}, invalid, "gain_per_w"),
        ("Step", {"network_id": id, "report": swamped(2**64 - 1)}, invalid, "slot"),
        ("UpdateNetwork", {"network_id": id}, invalid, "nodes"),
        ("GetPathSplit", {"network_id": id}, "FAILED_PRECONDITION", "network_id"),
        ("GetPowerAllocation", {"network_id": id}, "FAILED_PRECONDITION", "network_id"),
        ("GetSnapshot", {"network_id": "other"}, "NOT_FOUND", "network_id"),
        ("ReleaseNetwork", {"network_id": "other"}, "NOT_FOUND", "network_id"),
    ]:
        status, text = await refusal(
            getattr(stub, method)(getattr(pb, f"{method}Request")(**fields))
        )
        assert (status, field in text) == (code, True), (method, text)
    (only,) = (await stub.ListNetworks(pb.ListNetworksRequest())).networks
    assert not only.HasField("last_slot")


async def test_a_repeated_request_id_makes_one_network_even_at_the_same_moment(stub):
    ids = await asyncio.gather(*(register(stub, request_id="once") for _ in range(8)))
    assert len(set(ids)) == len((await stub.ListNetworks(pb.ListNetworksRequest())).networks) == 1
    await stub.ReleaseNetwork(pb.ReleaseNetworkRequest(network_id=ids[0]))
    assert await register(stub, request_id="once") != ids[0]


def test_a_restarted_controller_does_not_reuse_an_id():
    assert Registry().register(diamond()).id != Registry().register(diamond()).id


def test_a_full_registry_refuses_until_a_network_is_released():
    registry = Registry(max_networks=1)
    first = registry.register(diamond(), request_id="first")
    with pytest.raises(beamhaul.LimitExceededError):
        registry.register(diamond())
    assert registry.register(diamond(), request_id="first") is first
    registry.release(first.id)
    assert registry.register(diamond()).label == "diamond"


def test_networks_are_listed_oldest_first_with_numbered_names(controller_server):
    address = controller_server.address
    with ControllerClient(address) as first, ControllerClient(address) as second:
        first.step(random_report(first.register(diamond()), slot=0))
        second.register(diamond(solver="sca"))
        assert [
            (info.network_id, info.name, info.solver, info.node_count, info.last_slot)
            for info in first.list_networks()
        ] == [
            (first.network_id, "diamond", "exact", 4, 0),
            (second.network_id, "diamond-2", "sca", 4, None),
        ]


def eventful_life(controller, seed):
    """Step, add a flow, step, move to a snapshot, step. Return all that the controller said."""
    network = diamond(seed=seed)
    layout = controller.register(network)
    said = [layout]
    for slot in range(36):
        if slot == 12:
            flows = (*network.flows, replace(network.flows[0], name="voice", paths=()))
            layout = controller.update(network.nodes, network.links, flows)
        if slot == 24:
            layout = controller.register(None, controller.snapshot())
        said += [layout, plain(controller.step(random_report(layout, slot, seed)))]
    return said


@pytest.mark.parametrize("mode", ["stream", "step", "calls"])
def test_the_service_decides_exactly_as_the_core_does(controller_server, mode):
    with ControllerClient(controller_server.address, mode=mode) as client:
        assert eventful_life(client, seed=1) == eventful_life(InProcessController(), seed=1)


async def test_an_oversized_request_is_refused_before_it_is_converted(stub, monkeypatch):
    id = await register(stub)
    for name in ("decode_network", "decode_nodes"):
        monkeypatch.delattr(network, name)
    long_path = {"paths": [{"nodes": ["a"] * 34}]}
    many_hops = [{"paths": [{"nodes": ["a"] * 33}] * 64}] * 49
    for method, fields, start in [
        ("RegisterNetwork", {"network": {"nodes": [{}] * 10_001}}, "nodes: has 10001"),
        ("RegisterNetwork", {"network": {"radio": {"mcs": [{}] * 257}}}, "radio.mcs: "),
        ("RegisterNetwork", {"network": {"flows": [long_path]}}, "flows[0].paths[0]: "),
        ("RegisterNetwork", {"network": {"flows": many_hops}}, "flows: their paths"),
        ("RegisterNetwork", {"snapshot": {"data": bytes(2**26)}}, ""),
        ("UpdateNetwork", {"network_id": id, "links": [{}] * 50_001}, "links: has 50001"),
        ("Step", {"network_id": id, "report": {"backlog_bits": [0] * 2**19}}, "request: "),
    ]:
        request = getattr(pb, f"{method}Request")(**fields)
        status, text = await refusal(getattr(stub, method)(request))
        assert (status, text[: len(start)]) == ("RESOURCE_EXHAUSTED", start)


def test_a_stuck_network_holds_up_no_other_network_health_check_or_scrape(
    controller_server, monkeypatch
):
    entered, leave = threading.Event(), threading.Event()
    step = NetworkController.step

    def sticky_step(core, report):
        if core.network.name == "stuck":
            entered.set()
            leave.wait(2 * PATIENCE_S)
        return step(core, report)

    monkeypatch.setattr(NetworkController, "step", sticky_step)
    address = controller_server.address
    with (
        ControllerClient(address, timeout_s=PATIENCE_S) as stuck,
        ControllerClient(address) as other,
        ThreadPoolExecutor() as pool,
    ):
        pending = pool.submit(stuck.step, random_report(stuck.register(diamond(name="stuck")), 0))
        assert entered.wait(PATIENCE_S)
        other.step(random_report(other.register(diamond()), 0))
        assert len(other.list_networks()) == 2
        assert health_of(address) == "SERVING"
        assert scrape(controller_server.metrics_url).networks() == {"stuck", "diamond"}
        assert not pending.done()
        leave.set()
        pending.result()
