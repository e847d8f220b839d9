"""EmulatorService, through gRPC's generated stub, against a real controller service."""

import contextlib

import grpc
import pytest

from beamhaul.server.server import ServerSettings
from beamhaul.v1 import emulator_pb2 as pb
from beamhaul.v1.emulator_pb2_grpc import EmulatorServiceStub
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, dump_scenario, load_scenario
from beamhaul_emulator.service.runs import Runs
from beamhaul_emulator.service.servicer import start_server
from tests.emulator.fakes import network
from tests.lab.scenarios import chain, diamond
from tests.wire.support import NO_PROXY, PATIENCE_S, free_port, scrape

IDLE_LINK = chain(1, rate_gbps=1, name="link")


@contextlib.asynccontextmanager
async def emulator(controller_address, trace_folder=None, **limits):
    runs = Runs(controller_address, **limits)
    with start_server(ServerSettings(), runs, trace_folder) as server, contextlib.closing(runs):
        async with grpc.aio.insecure_channel(server.address, NO_PROXY) as channel:
            yield EmulatorServiceStub(channel)


@pytest.fixture
async def stub(controller_process):
    async with emulator(controller_process.address) as stub:
        yield stub


async def start(stub, **fields):
    return (await stub.StartRun(pb.StartRunRequest(**fields))).run


async def watch(stub, run, until=lambda run: False, interval_s=0.01):
    """Return the run once `until` holds, or once it has ended."""
    request = pb.WatchRunRequest(run_id=run.run_id, interval_s=interval_s)
    call = stub.WatchRun(request, timeout=PATIENCE_S)
    async for response in call:
        if until(response.run):
            call.cancel()
            break
    return response.run


async def inject(stub, run, **event):
    return await stub.InjectEvent(pb.InjectEventRequest(run_id=run.run_id, event=event))


async def stop(stub, run):
    return (await stub.StopRun(pb.StopRunRequest(run_id=run.run_id))).run


async def refusal(call):
    with pytest.raises(grpc.aio.AioRpcError) as raised:
        await call
    return raised.value.code().name, raised.value.details()


async def test_a_watched_run_ends_with_the_in_process_summary_in_si_units(stub):
    started = await start(stub, builtin="uneven", policy="baseline1", seed=5, slots=200)
    # The end is sent when it comes, and not at the next interval.
    run = await watch(stub, started, interval_s=3600)
    scenario = load_scenario("uneven").vary(policy="baseline1", seed=5, slots=200)
    expected = Emulation(scenario, InProcessController()).run()

    assert (run.state, run.played_slots, run.total_slots) == (pb.RUN_STATE_FINISHED, 200, 200)
    assert (run.scenario, run.policy, run.seed, run.slot_s) == ("uneven", "baseline1", 5, 1e-3)
    traffic = run.summary.traffic
    assert traffic.delivered_bits == expected.delivered_bits
    assert traffic.delivered_bps == pytest.approx(expected.delivered_bits / 0.2)
    assert traffic.delay_mean_s == pytest.approx(expected.delay_mean_ms / 1000)
    assert run.summary.flows[1].paths[2].sent_bits == expected.flows[1].paths[2].sent_bits
    assert (await stub.GetRun(pb.GetRunRequest(run_id=run.run_id))).run == run
    assert await stop(stub, run) == run
    assert (await refusal(inject(stub, run, node={"name": "mbs"})))[0] == "FAILED_PRECONDITION"


@pytest.mark.parametrize(
    "change", [{"link": {"from_node": "donor", "to_node": "ue"}}, {"node": {"name": "ue"}}]
)
@pytest.mark.sampled
async def test_a_blocked_link_or_failed_node_ends_delivery_at_the_time_returned(stub, change):
    run = await start(stub, toml=IDLE_LINK, endless=True)
    at_slot = round((await inject(stub, run, **change)).at_s / run.slot_s)
    await watch(stub, run, until=lambda run: run.played_slots > at_slot + 20)
    run = await stop(stub, run)
    assert (run.state, run.HasField("total_slots")) == (pb.RUN_STATE_STOPPED, False)
    assert run.summary.traffic.delivered_bits == at_slot * 1e6


async def test_a_load_changes_for_its_duration(stub):
    run = await start(stub, toml=IDLE_LINK, endless=True)
    at_s = (await inject(stub, run, duration_s=0.01, flow={"name": "video", "rate_bps": 3e9})).at_s
    await watch(stub, run, until=lambda run: run.played_slots * run.slot_s > at_s + 0.02)
    run = await stop(stub, run)
    assert run.summary.traffic.arrived_bits == run.played_slots * 1e6 + 2e9 * 0.01


async def test_a_ue_moves_and_hands_over_and_its_flow_stops_by_injection(stub):
    places = {"D": [0, 0], "a": [50, 0], "E": [200, 0], "U": [60, 0]}
    node = {name: {"position_m": place} for name, place in places.items()}
    node["U"]["max_serving"] = 1
    link = {hop: {"los": True} for hop in ("aU", "EU")}
    scenario = network("DaU", "EU", flows=[{"paths": []}], node=node, link=link)
    toml = dump_scenario(scenario.vary(stranded_bits="reroute"))
    run = await start(stub, toml=toml, endless=True)

    await inject(stub, run, move={"name": "U", "position_m": [190, 0], "speed_m_per_s": 5000})
    seen = await watch(stub, run, until=lambda run: run.summary.traffic.rerouted_bits)
    assert (seen.summary.handovers, seen.summary.flows[0].paths[0].nodes) == (1, ["E", "U"])
    await inject(stub, run, handover={"name": "U", "served_by": ["a"]})
    at_slot = round((await inject(stub, run, stop={"name": "f0"})).at_s / run.slot_s)
    await watch(stub, run, until=lambda run: run.played_slots > at_slot + 10)
    summary = (await stop(stub, run)).summary
    assert summary.handovers == 2
    assert summary.traffic.arrived_bits == summary.traffic.delivered_bits == at_slot * 1e6


async def test_each_bad_request_gets_its_status_and_names_its_field(stub):
    run = await start(stub, toml=IDLE_LINK, endless=True)
    ue, invalid = {"name": "ue"}, "INVALID_ARGUMENT"
    for call, code, field in [
        (start(stub, builtin="pyproject.toml"), invalid, "builtin"),
        (start(stub, toml="nodes = "), invalid, "TOML"),
        (start(stub, policy="bset"), invalid, "policy"),
        (start(stub, solver=9), invalid, "solver"),
        (start(stub, slots=0), invalid, "slots"),
        (start(stub, slots=5, endless=True), invalid, "slots"),
        (start(stub, speed=0), invalid, "speed"),
        (start(stub, paced=True, speed=float("nan")), invalid, "speed"),
        (start(stub, request_id="x" * 129), invalid, "request_id"),
        (stop(stub, pb.Run()), invalid, "run_id"),
        (stop(stub, pb.Run(run_id="other")), "NOT_FOUND", "run_id"),
        (watch(stub, run, interval_s=0), invalid, "interval_s"),
        (inject(stub, run), invalid, "event"),
        (inject(stub, run, at_s=float("nan"), node=ue), invalid, "event.at_s"),
        (inject(stub, run, duration_s=0, node=ue), invalid, "event.duration_s"),
        (inject(stub, run, node={"name": "eu"}), invalid, "event.node"),
        (inject(stub, run, move=ue), invalid, "event.move.position_m"),
        (inject(stub, run, duration_s=1, move={**ue, "position_m": [0, 0]}), invalid, "duration_s"),
        (inject(stub, run, handover={**ue, "served_by": ["x"]}), invalid, "event.served_by"),
        (inject(stub, run, node={}), invalid, "node"),
        (inject(stub, run, flow={"name": "video"}), invalid, "event.flow.rate_bps"),
        (inject(stub, run, link={"from_node": "ue", "to_node": "donor"}), invalid, "event.link"),
    ]:
        status, text = await refusal(call)
        assert (status, field in text) == (code, True), text
    (only,) = (await stub.ListRuns(pb.ListRunsRequest())).runs
    assert (only.run_id, only.state) == (run.run_id, pb.RUN_STATE_RUNNING)


async def test_a_request_reads_traces_only_inside_the_trace_folder(
    stub, controller_process, tmp_path
):
    folder, outside = tmp_path / "traces", tmp_path / "outside.csv"
    folder.mkdir()
    for path in (folder / "inside.csv", outside):
        path.write_text("-80,-90")
    (folder / "link.csv").symlink_to(outside)
    assert "no trace folder" in (await refusal(start(stub, toml=diamond(str(outside)))))[1]
    async with emulator(controller_process.address, folder) as confined:
        run = await start(confined, toml=diamond("inside.csv"), slots=5)
        assert (await watch(confined, run)).state == pb.RUN_STATE_FINISHED
        for name in ("../outside.csv", str(outside), "link.csv"):
            assert (
                "outside the trace folder"
                in (await refusal(start(confined, toml=diamond(name))))[1]
            )


async def test_runs_at_once_are_limited_and_a_repeated_request_starts_none(controller_process):
    async with emulator(controller_process.address, max_runs=1) as stub:
        run = await start(stub, toml=IDLE_LINK, endless=True, request_id="once")
        assert (await start(stub, request_id="once")).run_id == run.run_id
        assert (await refusal(start(stub)))[0] == "RESOURCE_EXHAUSTED"
        await stop(stub, run)
        assert (await start(stub, toml=IDLE_LINK, slots=1)).name == "link-2"


async def test_only_the_last_runs_are_kept_here_and_at_the_controller(controller_server):
    async with emulator(controller_server.address, keep_runs=2) as stub:
        runs = [await stop(stub, await start(stub, toml=IDLE_LINK)) for _ in range(3)]
        listed = (await stub.ListRuns(pb.ListRunsRequest())).runs
        assert [run.name for run in listed] == ["link-2", "link-3"]
        assert scrape(controller_server.metrics_url).networks() == {"link-2", "link-3"}
        assert (await refusal(stop(stub, runs[0])))[0] == "NOT_FOUND"
    assert scrape(controller_server.metrics_url).networks() == set()


async def test_a_run_fails_with_a_reason_when_its_controller_goes(controller_server):
    async with emulator(controller_server.address) as stub:
        run = await start(stub, toml=IDLE_LINK, endless=True)
        controller_server.stop()
        run = await watch(stub, run)
    assert run.state == pb.RUN_STATE_FAILED
    assert controller_server.address in run.error


async def test_a_run_shows_that_it_holds_and_can_be_stopped_meanwhile(controller_server):
    async with emulator(controller_server.address, hold_s=1e4) as stub:
        run = await start(stub, toml=IDLE_LINK, endless=True)
        controller_server.stop()
        run = await watch(stub, run, until=lambda run: run.summary.held_slots > 10)
        assert (run.state, run.holding) == (pb.RUN_STATE_RUNNING, True)
        assert run.summary.safe_plan_slots == run.summary.held_slots
        assert 0 < run.summary.radiated_power_mean_w < run.summary.power_mean_w
        run = await stop(stub, run)
    assert (run.state, run.holding) == (pb.RUN_STATE_STOPPED, False)


async def test_a_paced_run_waits_for_its_next_slot_and_counts_those_that_are_late(stub):
    slow = await start(stub, toml=IDLE_LINK, speed=1e-6)  # a slot every 1,000 s
    await watch(stub, slow, until=lambda run: run.played_slots)
    rushed = await watch(stub, await start(stub, toml=IDLE_LINK, slots=50, speed=1e6))
    assert (rushed.speed, rushed.summary.late_slots) == (1e6, 50)
    slow = await stop(stub, slow)
    assert (slow.state, slow.played_slots, slow.summary.late_slots) == (pb.RUN_STATE_STOPPED, 1, 0)
    assert (await start(stub, toml=IDLE_LINK, slots=1, paced=True)).speed == 1
    assert not (await start(stub, toml=IDLE_LINK, slots=1)).HasField("speed")


async def test_without_a_controller_no_run_starts():
    async with emulator(f"127.0.0.1:{free_port()}") as stub:
        assert (await refusal(start(stub)))[0] == "UNAVAILABLE"
        assert not (await stub.ListRuns(pb.ListRunsRequest())).runs
