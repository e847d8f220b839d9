"""The ns-3 example against a real controller: what ns-3 measures, and what its links carry."""

import contextlib
import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import grpc
import numpy as np
import pytest

from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1 import controller_pb2_grpc as rpc
from tests.system.examples import address, built, run
from tests.wire.support import NO_PROXY, PATIENCE_S, free_port

__all__ = ["address"]

CONTROLLED = ("paper", "adaptive")
POLICIES = ("fixed", "split", *CONTROLLED)
BLOCKED = slice(1000, 2000)
INTERVAL, DELAY = 9, 13


@dataclass
class Played:
    """The summary, and the trace as arrays over slot, branch and hop."""

    summary: dict
    gain_per_w: np.ndarray
    power_w: np.ndarray
    carried_bits: np.ndarray

    @property
    def best_branch(self) -> int:
        return self.gain_per_w[0].min(axis=1).argmax()


def backhaul(*options):
    return run(built("ns3/backhaul"), *options)


def traced(address, folder, policy, *options):
    trace = folder / "links.csv"
    result = backhaul(f"--policy={policy}", f"--controller={address}", f"--trace={trace}", *options)
    assert result.returncode == 0, result.stderr
    columns = np.loadtxt(trace, delimiter=",", skiprows=1, usecols=(3, 4, 5), unpack=True)
    return Played(json.loads(result.stdout), *columns.reshape(3, -1, 3, 3))


@pytest.fixture(scope="module")
def play(address, tmp_path_factory):
    @cache
    def played(policy, *options):
        return traced(address, tmp_path_factory.mktemp("ns3"), policy, *options)

    return played


@pytest.mark.parametrize("policy", CONTROLLED)
@pytest.mark.parametrize("measure", ["delay_mean_ms", "delay_p99_ms", "loss_ratio"])
def test_the_controller_beats_the_fixed_route(play, policy, measure):
    assert play(policy).summary[measure] < play("fixed").summary[measure]


def test_the_fixed_route_has_full_power_on_the_best_branch_and_enough_until_the_blockage(play):
    fixed = play("fixed")
    assert (fixed.power_w[:, fixed.best_branch] == 1).all()
    hops = fixed.carried_bits[:, fixed.best_branch]
    assert (hops[: BLOCKED.start - 2, 0] == hops[2 : BLOCKED.start, 2]).all()
    assert hops[: BLOCKED.start, 0].sum() == pytest.approx(1e9, rel=0.02)


@pytest.mark.parametrize("policy", POLICIES[1:])
def test_all_get_the_same_channel_and_traffic(play, policy):
    assert (play(policy).gain_per_w == play("fixed").gain_per_w).all()
    assert play(policy).summary["sent_packets"] == play("fixed").summary["sent_packets"]


def test_one_hop_is_blocked_mid_run(play):
    fixed = play("fixed")
    loss = np.ones_like(fixed.gain_per_w)
    loss[BLOCKED, fixed.best_branch, 1] = 1000
    np.testing.assert_allclose(fixed.gain_per_w * loss / fixed.gain_per_w[0], 1)


def test_gains_are_those_of_3gpp_urban_micro(play):
    plain = play("fixed", "--ns3::ThreeGppPropagationLossModel::ShadowingEnabled=false")
    outer = [math.hypot(60, 50), 75, math.hypot(60, 50, 8.5)]
    distance_m = np.array([outer, [65, 65, math.hypot(65, 8.5)], outer])
    in_sight = 32.4 + 21 * np.log10(distance_m) + 20 * np.log10(28)
    hidden = 22.4 + 35.3 * np.log10(distance_m) + 21.3 * np.log10(28) - [2.55, 2.55, 0]
    noise_dbm = -174 + 10 * np.log10(400e6) + 7
    loss_db = 30 + 24 - noise_dbm - 10 * np.log10(plain.gain_per_w[0])
    seen = np.isclose(loss_db, in_sight)
    np.testing.assert_allclose(loss_db, np.where(seen, in_sight, hidden))
    assert seen.any() and not seen.all()


@pytest.mark.parametrize("policy", POLICIES)
def test_no_link_carries_more_than_its_power_allows(play, policy):
    played = play(policy)
    efficiency = np.minimum(np.log2(1 + played.power_w * played.gain_per_w), 7.4)
    assert (played.carried_bits <= 400e6 * 0.9e-3 * efficiency + 1e-6).all()
    assert played.power_w.max() <= 1
    assert played.power_w[:, :, 0].sum(axis=1).max() <= 1 + 1e-12


@pytest.mark.parametrize("policy", POLICIES)
def test_the_flow_monitor_agrees_with_the_links_and_queues(play, policy):
    played = play(policy)
    sent, received, dropped, queued = (
        played.summary[f"{name}_packets"] for name in ("sent", "received", "dropped", "queued")
    )
    assert sent == received + dropped + queued
    assert played.carried_bits[:, :, 2].sum() == 12_000 * received
    assert queued == 0


@pytest.mark.parametrize("policy", CONTROLLED)
def test_the_donor_feeds_two_paths_at_once_and_turns_from_the_blocked_one(play, policy):
    played = play(policy)
    assert (played.power_w[:, :, 0] > 0).sum(axis=1).max() == 2
    fed_bits = played.carried_bits[:, played.best_branch, 0]
    assert fed_bits[BLOCKED].sum() < fed_bits[: BLOCKED.start].sum() / 2


@pytest.fixture(scope="module")
def live(address, tmp_path_factory):
    """A run with plans, and the reports and answers that went by. No timing is a round number."""
    steps = []

    def listen(real, requests, context):
        for request in requests:
            step = pb.StepRequest(network_id=request.network_id, report=request.report)
            answer = real.Step(step, timeout=PATIENCE_S)
            steps.append((request.report, answer))
            yield pb.StreamStepsResponse.FromString(answer.SerializeToString())

    with with_stream(address, listen) as tapped:
        timing = (f"--decision-slots={INTERVAL}", f"--report-delay-slots={DELAY}")
        return traced(tapped, tmp_path_factory.mktemp("ns3"), "adaptive", "--plans", *timing), steps


def test_a_live_report_sums_up_its_interval(live):
    played, steps = live
    assert [report.slot for report, _ in steps] == list(range(0, 3200, INTERVAL))
    gain_per_w = played.gain_per_w.reshape(-1, 9)
    for report, _ in steps[1:]:
        seen = gain_per_w[report.slot - INTERVAL + 1 : report.slot + 1]
        np.testing.assert_allclose(report.gain_per_w, seen[-1])
        np.testing.assert_allclose(report.gain_mean_per_w, np.expm1(np.log1p(seen).mean(axis=0)))
        np.testing.assert_allclose(report.gain_low_per_w, seen.min(axis=0))
        carried_bits = played.carried_bits[report.slot - INTERVAL : report.slot].sum(axis=0)
        assert sorted(report.sent_bits) == sorted(carried_bits.flat)
    arrived_bits = sum(report.arrived_bits[0] for report, _ in steps)
    assert arrived_bits == 12_000 * played.summary["sent_packets"]


def test_the_radios_play_each_frame_from_when_it_is_due(live):
    played, steps = live
    power_w = np.zeros((len(played.power_w), 9))
    for slot in range(DELAY, len(power_w)):
        frame = steps[(slot - DELAY) // INTERVAL][1].power_allocation.frame
        is_on = np.array(frame.position) == (slot - frame.first_slot) % frame.slot_count
        power_w[slot, np.array(frame.link, int)[is_on]] = np.array(frame.power_w)[is_on]
    np.testing.assert_array_equal(played.power_w.reshape(-1, 9), power_w)
    efficiency = np.minimum(np.log2(1 + played.power_w * played.gain_per_w), 7.4)
    assert (played.carried_bits <= 400e6 * 0.9e-3 * efficiency + 1e-6).all()


def test_the_donor_divides_its_packets_by_the_shares(live):
    played, steps = live
    fed_bits = played.carried_bits[DELAY:3000, :, 0]
    shares = np.repeat([answer.path_split.share for _, answer in steps], INTERVAL, axis=0)
    owed_bits = shares[: len(fed_bits)] * fed_bits.sum(axis=1, keepdims=True)
    # The paths are in the controller's order, and not in that of the branches.
    np.testing.assert_allclose(
        np.sort(fed_bits.sum(axis=0)), np.sort(owed_bits.sum(axis=0)), atol=0.02 * fed_bits.sum()
    )


def test_plans_beat_the_fixed_route(live, play):
    summary, fixed = live[0].summary, play("fixed").summary
    assert summary["sent_packets"] == fixed["sent_packets"]
    assert summary["delay_mean_ms"] < fixed["delay_mean_ms"] / 2
    assert summary["loss_ratio"] < 0.01 < fixed["loss_ratio"]


def test_a_negative_report_delay_is_an_error():
    result = backhaul("--plans", "--report-delay-slots=-1", f"--controller=127.0.0.1:{free_port()}")
    assert (result.returncode, result.stdout) == (1, "")
    assert "--report-delay-slots" in result.stderr


def test_a_refusal_is_passed_on(address):
    result = backhaul("--policy=nonesuch", f"--controller={address}")
    assert (result.returncode, result.stdout) == (1, "")
    assert "RegisterNetwork failed with gRPC status 3" in result.stderr
    assert "adaptive" in result.stderr


def test_no_controller_is_an_error():
    result = backhaul(f"--controller=127.0.0.1:{free_port()}")
    assert (result.returncode, result.stdout) == (1, "")
    assert "RegisterNetwork failed with gRPC status 14" in result.stderr


@contextlib.contextmanager
def with_stream(address, stream):
    """Serve the controller at `address`, with `stream` in place of its stream."""

    class Proxy(rpc.ControllerServiceServicer):
        def RegisterNetwork(self, request, context):
            return real.RegisterNetwork(request, timeout=PATIENCE_S)

        def ReleaseNetwork(self, request, context):
            return real.ReleaseNetwork(request, timeout=PATIENCE_S)

        def StreamSteps(self, requests, context):
            yield from stream(real, requests, context) or ()

    with grpc.insecure_channel(address, NO_PROXY) as channel, ThreadPoolExecutor(2) as pool:
        real = rpc.ControllerServiceStub(channel)
        server = grpc.server(pool)
        rpc.add_ControllerServiceServicer_to_server(Proxy(), server)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(None).wait()


def stay_silent(real, requests, context):
    ended = threading.Event()
    if context.add_callback(ended.set):
        ended.wait(PATIENCE_S)


def forget(real, requests, context):
    context.abort(grpc.StatusCode.NOT_FOUND, "forgotten")


@pytest.mark.parametrize(
    ("fault", "told"), [(stay_silent, "4: no answer"), (forget, "5: forgotten")]
)
def test_a_faulty_stream_ends_the_run(address, fault, told):
    with with_stream(address, fault) as faulty:
        result = backhaul(f"--controller={faulty}", "--timeout=5")
    assert (result.returncode, result.stdout) == (1, "")
    assert f"StreamSteps failed with gRPC status {told}" in result.stderr
