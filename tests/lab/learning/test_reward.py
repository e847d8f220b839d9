"""Dropping bits or holding them back does not pay."""

import pytest

from beamhaul_lab.learning import BackhaulEnv
from tests.emulator.fakes import network
from tests.lab.learning.episodes import episode


def play(scenario, *weights, **settings):
    env = BackhaulEnv(scenario, slots=400, **settings)
    return sum(episode(env, lambda *_: [[*weights, 0, 0]])), env.summary()


def test_a_step_earns_its_delivered_bits_at_their_worth():
    """A bit takes three slots, against a bound of ten."""
    env = BackhaulEnv(network("DabU"), power="full", slots=300)
    assert episode(env, lambda *_: [[1, 0, 0, 0]])[-1] == pytest.approx((1 + 10 / 13) / 2)


def test_dropping_bits_for_a_lower_delay_earns_less():
    """The direct link carries 0.4 of the load, and a buffer of 1 ms drops the rest."""
    scenario = network("DabcdeU", "DU", link={"DU": {"snr_db": -5}})
    small = {"buffer_ms": 1.5, "min_buffer_packets": 1, "delay_bound_ms": 5}
    whole_reward, whole = play(scenario, 1, 0, **small)
    lossy_reward, lossy = play(scenario, 0, 1, **small)
    assert lossy.dropped_bits > lossy.arrived_bits / 2
    assert lossy.delay_mean_ms < whole.delay_mean_ms
    assert lossy.deadline_miss_ratio < whole.deadline_miss_ratio
    assert lossy_reward < whole_reward


def test_holding_bits_back_earns_less_the_more_are_held():
    scenario = network("DaU", "DbU", link={"bU": {"snr_db": -40}})
    runs = [play(scenario, 1 - held, held, buffer_ms=1000) for held in (0, 0.1, 0.5, 1)]
    rewards = [reward for reward, _ in runs]
    assert not any(summary.dropped_bits for _, summary in runs)
    assert rewards == sorted(set(rewards), reverse=True)
    assert rewards[-1] < 0.03 * rewards[0]  # the 10 slots before the first action deliver


def test_of_two_ways_to_deliver_everything_the_quicker_earns_more():
    scenario = network("DaU", "DbcdeU")
    assert play(scenario, 1, 0)[0] > 1.05 * play(scenario, 0, 1)[0]


def test_a_flow_counts_by_its_weight():
    flows = [{"weight": 3}, {"to": "V"}]
    env = BackhaulEnv(network("DU", "EV", flows=flows, link={"EV": {"snr_db": -60}}), power="full")
    last = episode(env, lambda *_: [[1, 0, 0, 0]] * 2)[-1]
    assert last == pytest.approx(0.75 * (1 + 10 / 11) / 2, rel=1e-3)
