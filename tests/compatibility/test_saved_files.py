"""Files that a release saved open whole, and can be played on. What is then decided may change."""

import json
import shutil
import zlib

import grpc
import numpy as np
import pytest

from beamhaul import Report, Snapshot
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub
from beamhaul_controller import InProcessController, NetworkController
from beamhaul_emulator import Emulation, load_scenario
from tests.compatibility.facts import RELEASED, assert_none
from tests.compatibility.processes import serve
from tests.compatibility.stored import losses, scenario_contents, snapshot_contents
from tests.controller.networks import assert_frame_obeys_the_limits

SAVED = RELEASED / "saved"
FIRST = SAVED / "98ed7fb"


def each(name, pattern):
    paths = sorted(SAVED.glob(pattern))
    assert paths, f"no release has saved {pattern}"
    return pytest.mark.parametrize(name, paths, ids=lambda path: str(path.relative_to(SAVED)))


def record_of(file):
    return json.loads(file.with_suffix(".json").read_bytes())


def snapshot_in(file):
    return Snapshot(record_of(file)["format_version"], file.read_bytes())


def assert_feasible(controller, decision):
    network, wiring = controller.network, controller.layout.wiring
    power_w = decision.power_allocation.power_w
    assert decision.power_allocation.status != "fallback"
    assert (power_w >= 0).all()
    sent_w, heard_w = (
        np.bincount(end[wiring.stream_link], power_w, len(network.nodes))
        for end in (wiring.link_from, wiring.link_to)
    )
    assert (sent_w <= [node.max_power_w * (1 + 1e-9) for node in network.nodes]).all()
    if frame := decision.power_allocation.frame:
        assert_frame_obeys_the_limits(controller, decision.path_split, frame)
    elif network.radio.duplex == "half":
        assert not ((sent_w > 0) & (heard_w > 0)).any()
    active = np.bincount(wiring.path_flow, decision.path_split.active)
    assert (active <= [flow.active_paths for flow in network.flows]).all()


@each("file", "*/scenarios/*.toml")
def test_a_scenario_opens_whole_and_plays(file):
    assert_none(list(losses(record_of(file), scenario_contents(file))))
    summary = Emulation(load_scenario(file), InProcessController()).run()
    assert (summary.slots, summary.fallback_slots) == (record_of(file)["slots"], 0)
    assert summary.delivered_bits > 0


@each("file", "*/networks/*.snapshot")
def test_a_snapshot_opens_whole(file):
    assert_none(list(losses(record_of(file)["contents"], snapshot_contents(snapshot_in(file)))))


@each("file", "*/networks/*.snapshot")
def test_a_snapshot_goes_on_with_feasible_decisions(file):
    controller = NetworkController(None, snapshot_in(file))
    layout, before = controller.layout, controller.observe().slots
    random, granted_w = np.random.default_rng(0), 0
    for _ in range(25):
        report = Report(
            controller.last_slot + controller.network.decision_slots,
            random.uniform(1e5, 1e7, len(layout.queue_keys)),
            random.uniform(10, 1e3, len(layout.links)),
        )
        decision = controller.step(report)
        assert_feasible(controller, decision)
        granted_w += decision.power_allocation.power_w.sum()
    assert granted_w > 0
    assert controller.observe().slots == before + 25


@each("folder", "*/networks")
def test_a_controller_resumes_the_state_files_whole(folder, tmp_path):
    for file in folder.glob("*.state"):
        shutil.copy(file, tmp_path)
    records = {file.stem: record_of(file) for file in folder.glob("*.snapshot")}
    with (
        serve("controller", "--state-dir", tmp_path) as controller,
        grpc.insecure_channel(controller.address, [("grpc.enable_http_proxy", 0)]) as channel,
    ):
        stub = ControllerServiceStub(channel)
        listed = stub.ListNetworks(pb.ListNetworksRequest()).networks
        assert {n.name: n.network_id for n in listed} == {
            name: record["network_id"] for name, record in records.items()
        }
        for network in listed:
            contents = records[network.name]["contents"]
            held = stub.GetSnapshot(pb.GetSnapshotRequest(network_id=network.network_id)).snapshot
            resumed = snapshot_contents(Snapshot(held.format_version, held.data))
            assert_none(list(losses(contents, resumed)))
            report = pb.Report(
                slot=network.last_slot + contents["network"]["decision_slots"],
                backlog_bits=contents["observation"]["backlog_bits"],
                gain_per_w=[100.0] * len(contents["network"]["links"]),
            )
            answer = stub.Step(pb.StepRequest(network_id=network.network_id, report=report))
            assert answer.power_allocation.status != pb.ALLOCATION_STATUS_FALLBACK


def test_learned_state_that_starts_afresh_is_caught():
    file = FIRST / "networks/paper-full-duplex.snapshot"
    document = json.loads(zlib.decompress(file.read_bytes()))
    del document["arrays"]["learner.regret"]
    forgetful = snapshot_contents(Snapshot(1, zlib.compress(json.dumps(document).encode())))
    lost = list(losses(record_of(file)["contents"], forgetful))
    assert lost
    assert all(line.startswith("$.learned.learner.regret") for line in lost)


def test_a_scenario_key_that_is_ignored_is_caught(tmp_path):
    file = FIRST / "scenarios/resolved.toml"
    (tmp_path / file.name).write_text(file.read_text().replace("tau = 0.1\n", ""))
    lost = losses(record_of(file), scenario_contents(tmp_path / file.name))
    assert list(lost) == ["$.channel.tau was 0.1, and is 0.0"]


def test_a_key_may_be_added_but_not_lost():
    assert list(losses({"a": [{"b": 1}]}, {"a": [{"b": 1, "c": 2}]})) == []
    assert list(losses({"a": [{"b": 1}]}, {"a": [{"c": 2}]})) == ["$.a[0].b is lost"]
