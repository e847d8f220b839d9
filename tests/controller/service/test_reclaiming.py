"""A restarted caller reclaims its own network, and nobody takes a live caller's."""

import contextlib
import types

import grpc
import pytest

from beamhaul import InvalidInputError, LimitExceededError, NotFoundError
from beamhaul.client import AsyncControllerClient, ControllerClient
from beamhaul.server.server import ServerSettings
from beamhaul.v1 import controller_pb2 as pb
from beamhaul_controller import NetworkController
from beamhaul_controller.service import registry as registry_module
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.service.servicer import start_server
from beamhaul_controller.storage.state_folder import StateFolder
from beamhaul_emulator.inputs.scenario_file import parse_scenario
from beamhaul_emulator.service.runs import Runs
from tests.controller.hosting import Calls, play_alone
from tests.lab.scenarios import chain
from tests.wire.support import (
    NO_PROXY,
    PATIENCE_S,
    diamond,
    eventually,
    free_port,
    random_report,
)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The registry's wait takes no time: each test waits for the attendance that it needs."""
    clock = types.SimpleNamespace(sleep=lambda _: None)
    monkeypatch.setattr(registry_module, "time", clock)
    monkeypatch.setattr("beamhaul.server.server._GRACE_S", 0)
    return clock


@contextlib.contextmanager
def serving(registry, port=0):
    with start_server(ServerSettings(port=port), registry) as server:
        server.set_serving()
        yield server.address


def attended(registry):
    return {m.label: m.attendance.is_attended for m in registry.networks()}


def test_a_reclaimed_network_keeps_its_label_and_starts_afresh_even_at_the_limit():
    registry = Registry(max_networks=2)
    registry.register(diamond())
    old = registry.register(diamond(), owner="a")
    play_alone(old, range(5))
    with pytest.raises(LimitExceededError):
        registry.register(diamond(name="other"), owner="a")
    with pytest.raises(InvalidInputError, match="policy"):
        registry.register(diamond(policy="none"), owner="a")
    assert registry.find(old.id) is old

    changed = diamond(policy="adaptive")
    new = registry.register(changed, request_id="once", owner="a")
    assert registry.register(changed, request_id="once", owner="a") is new
    assert list(attended(registry)) == ["diamond", "diamond-2"]
    assert play_alone(new, range(3)) == play_alone(NetworkController(changed), range(3))
    with pytest.raises(NotFoundError):
        registry.find(old.id)
    resumed = registry.register(None, new.snapshot(), owner="a")
    assert (resumed.label, resumed.last_slot) == ("diamond-2", 2)


def test_only_the_same_owner_and_name_reclaim():
    registry = Registry()
    for name, owner in [("x", ""), ("x", ""), ("x", "a"), ("x", "b"), ("y", "a"), ("x", "")]:
        registry.register(diamond(name=name), owner=owner)
    assert list(attended(registry)) == ["x", "x-2", "x-3", "x-4", "y", "x-5"]


@pytest.mark.parametrize("owner", ["a\nb", "a" * 129])
def test_an_owner_that_is_no_name_is_refused_at_both_ends(owner):
    with pytest.raises(InvalidInputError, match=r"^owner: "):
        Registry().register(diamond(), owner=owner)
    with pytest.raises(InvalidInputError, match=r"^owner: "):
        ControllerClient("127.0.0.1:1", owner=owner)


def test_the_owner_outlives_the_controller_and_one_file_stays(tmp_path):
    for _ in range(3):
        with contextlib.closing(StateFolder(tmp_path)) as folder:
            new = Registry(folder=folder).register(diamond(), owner="é")
        assert new.label == "diamond"
        assert [file.stem for file in tmp_path.glob("*.state")] == [new.id]


def test_an_open_call_guards_the_network_is_probed_and_ends_with_it(clock):
    registry = Registry()
    with serving(registry) as address, grpc.insecure_channel(address, NO_PROXY) as channel:
        calls = Calls(channel)

        def attend(network_id):
            request = pb.AttendNetworkRequest(network_id=network_id)
            call = calls.stub.AttendNetwork(request, timeout=PATIENCE_S)
            next(call)
            return call

        first, _ = calls.register(diamond(), owner="a")
        call = attend(first)
        second, _ = calls.register(diamond(), owner="a")
        assert calls.listed() == [(first, "diamond"), (second, "diamond-2")]
        next(call)  # the probe

        def wait(_):
            """The first turns out to be dead, and the second's caller comes just in time."""
            call.cancel()
            late.append(attend(second))
            eventually(lambda: attended(registry) == {"diamond": False, "diamond-2": True})

        late, clock.sleep = [], wait
        third, _ = calls.register(diamond(), owner="a")
        assert calls.listed() == [(second, "diamond-2"), (third, "diamond")]
        calls.call("ReleaseNetwork", network_id=second)
        with pytest.raises(grpc.RpcError) as ended:
            list(late[0])
        assert ended.value.code() is grpc.StatusCode.NOT_FOUND


async def test_both_clients_reclaim_and_keep_their_networks_while_silent_through_a_restart(
    tmp_path,
):
    address = f"127.0.0.1:{(port := free_port())}"
    both = {"diamond": True, "diamond-2": True}
    async with AsyncControllerClient(address, owner="a") as second:
        with ControllerClient(address, owner="a") as first:
            with contextlib.closing(StateFolder(tmp_path)) as folder:
                registry = Registry(folder=folder)
                registry.register(diamond(), owner="a")
                with serving(registry, port):
                    first.register(diamond())
                    eventually(lambda: attended(registry) == {"diamond": True})
                    layout = await second.register(diamond())
                    assert (first.label, second.label) == tuple(both)
            with contextlib.closing(StateFolder(tmp_path)) as folder:
                registry = Registry(folder=folder)
                with serving(registry, port):
                    eventually(lambda: attended(registry) == both)
                    assert (await second.step(random_report(layout, 0))).path_split.slot == 0


def test_a_run_goes_by_the_label_that_the_controller_gave():
    registry, scenario = Registry(), parse_scenario(chain(1, rate_gbps=1, name="link", slots=2))
    with serving(registry) as address, contextlib.ExitStack() as stack:
        one, other = (
            stack.enter_context(contextlib.closing(Runs(address, owner="a"))) for _ in range(2)
        )
        ended = one.start(scenario)
        assert ended.wait(PATIENCE_S)
        eventually(lambda: attended(registry) == {"link": True})
        labels = [ended.label, other.start(scenario).label, one.start(scenario).label]
        assert labels == list(attended(registry)) == ["link", "link-2", "link-2-2"]
