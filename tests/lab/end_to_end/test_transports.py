"""One seed gives one result, however the slots travel."""

import asyncio
import contextlib

import pytest

from beamhaul.client import AsyncControllerClient, ControllerClient
from beamhaul.codec.network import decode_network, encode_network
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from tests.lab.end_to_end.networks import chain, two_streams_with_power_for_one
from tests.lab.processes import beamhaul, checked_summary, outcome
from tests.wire.support import plain


@pytest.mark.slow
def test_a_spawned_controller_a_running_one_and_none_give_one_summary(command, controller_process):
    options = ("run", "--slots", 300, "--seed", 7, "--json")
    # A deployed service's settings must not reach the spawned controller.
    spawned = beamhaul(*options, BEAMHAUL_HOST="", BEAMHAUL_PORT="not a port")
    assert spawned.returncode == 0, spawned.stderr
    summaries = [
        checked_summary(spawned.stdout),
        checked_summary(command(*options, "--controller", controller_process.address).out),
        checked_summary(command(*options, "--in-process").out),
    ]
    assert [summary["transport"] for summary in summaries] == ["grpc", "grpc", "in-process"]
    assert outcome(summaries[0]) == outcome(summaries[1]) == outcome(summaries[2])
    assert (summaries[0]["scenario"], summaries[0]["seed"]) == ("paper", 7)

    other_seed = checked_summary(command(*options, "--in-process", "--seed", 8).out)
    assert other_seed["arrived_bits"] != summaries[0]["arrived_bits"]


@pytest.mark.parametrize("mode", ["stream", "step", "calls"])
def test_the_stream_step_and_the_three_calls_give_the_in_process_summary(controller_process, mode):
    scenario = load_scenario("uneven")
    relay = next(node.name for node in scenario.nodes if node.role == "relay")
    # With these, updates and failed nodes cross the wire too.
    events = [
        {"at_ms": 40, "for_ms": 30, "flow": scenario.flows[0].name, "rate_gbps": 14},
        {"at_ms": 60, "for_ms": 30, "node": relay, "failed": True},
    ]
    scenario = scenario.vary(slots=150, events=events)
    with ControllerClient(controller_process.address, mode=mode) as client:
        remote = Emulation(scenario, client).run()
    local = Emulation(scenario, InProcessController()).run()
    assert outcome(remote.to_dict()) == outcome(local.to_dict())


class Awaited:
    """The asyncio client, as a controller that an emulation can call."""

    def __init__(self, address, mode):
        self._runner = asyncio.Runner()
        self._client = AsyncControllerClient(address, mode=mode)

    def __getattr__(self, name):
        return lambda *arguments: self._runner.run(getattr(self._client, name)(*arguments))

    def close(self):
        with self._runner:
            self._runner.run(self._client.close())


@pytest.mark.parametrize("client_class", [ControllerClient, Awaited])
@pytest.mark.parametrize("mode", ["stream", "step", "calls"])
@pytest.mark.sampled
def test_plans_and_coupling_give_one_summary_on_every_transport(
    controller_process, mode, client_class
):
    scenario = load_scenario("live")
    relay = next(node.name for node in scenario.nodes if node.role == "relay")
    # For a while the controller has no flows at all.
    events = [{"at_ms": 42, "for_ms": 40, "flow": f.name, "stopped": True} for f in scenario.flows]
    events.append({"at_ms": 93, "for_ms": 20, "node": relay, "failed": True})
    scenario = scenario.vary(slots=1000, events=events, interference="sinr")
    with contextlib.closing(client_class(controller_process.address, mode=mode)) as client:
        remote = Emulation(scenario, client).run()
    local = Emulation(scenario, InProcessController()).run()
    assert outcome(remote.to_dict()) == outcome(local.to_dict())
    assert local.delivered_bits > 0.9 * local.arrived_bits


def test_a_real_radio_gives_the_in_process_summary_and_outlives_a_restart(controller_process):
    scenario = load_scenario("nr").vary(slots=1000, load_factor=2)
    with ControllerClient(controller_process.address) as client:
        remote = Emulation(scenario, client).run()
    local = Emulation(scenario, controller := InProcessController()).run()
    assert outcome(remote.to_dict()) == outcome(local.to_dict())
    network, restored = controller.core.network, InProcessController()
    assert decode_network(encode_network(network)) == network
    assert network.radio.special_slot and network.links[0].delay_s and network.flows[0].in_order
    restored.register(None, controller.snapshot())
    assert restored.core.network == network


def test_turns_of_streams_give_the_in_process_summary(controller_process):
    scenario = two_streams_with_power_for_one().vary(slots=200)
    with contextlib.closing(ControllerClient(controller_process.address)) as client:
        remote = Emulation(scenario, client).run()
    local = Emulation(scenario, controller := InProcessController()).run()
    assert outcome(remote.to_dict()) == outcome(local.to_dict())
    decision, restored = controller.core.last_decision(), InProcessController()
    restored.register(None, controller.snapshot())
    assert set(decision.power_allocation.stream_turns.stream) == {0, 1}
    assert plain(restored.core.last_decision()) == plain(decision)


@pytest.mark.parametrize("decision_slots", [1, 10])
@pytest.mark.parametrize("access", [15, {"wired": True}], ids=["radio", "all wired"])
def test_uplink_patterns_and_wires_give_the_in_process_summary(
    controller_process, access, decision_slots
):
    settings = {"uplink_ratio": 0.3, "tdd_pattern": "DDU", "decision_slots": decision_slots}
    scenario = chain([{"wired": True}, access], 1, slots=60, **settings)
    with ControllerClient(controller_process.address) as client:
        remote = Emulation(scenario, client).run()
    assert outcome(remote.to_dict()) == outcome(
        Emulation(scenario, InProcessController()).run().to_dict()
    )
    assert remote.uplink.delivered_bits > 0.9 * remote.uplink.arrived_bits
