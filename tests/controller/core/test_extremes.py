"""The ends of every range in the contract, at every policy."""

import os
from dataclasses import replace

import numpy as np
import pytest

from beamhaul import Coupling, Flow, Link, McsLevel, Network, Node, Radio, Report, Tuning
from beamhaul_controller import NetworkController
from beamhaul_controller.policies.registry import BUILT_IN
from tests.controller.networks import assert_sound

NETWORKS = int(os.environ.get("EXTREME_NETWORKS", "40"))
HOPS = ("d a", "d b", "a b", "a u", "b u", "d u", "b v", "a v")


def extreme_network(policy, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def flow(name, destination):
        mean = pick(1, 1e9, 1e15)
        return Flow(
            name,
            destination,
            mean,
            delay_bound_s=pick(1e-6, 0.01, 1e4),
            violation_probability=pick(5e-324, 0.05, 1),
            candidate_paths=pick(1, 64),
            active_paths=pick(1, 2, 64),
            weight=pick(1e-3, 1e3),
            peak_rate_bps=pick(None, mean, 1e15),
        )

    roles = {"d": "donor", "a": "relay", "b": "relay", "u": "ue", "v": "ue"}
    return Network(
        nodes=tuple(
            Node(name, role, pick(1e-9, 1, 1e6), pick(None, 1, 2**32 - 1))
            for name, role in roles.items()
        ),
        links=tuple(Link(*hop.split(), pick(None, 0, 1e30)) for hop in HOPS),
        flows=(flow("f", "u"), flow("g", "v"), flow("h", "b")),
        slot_s=pick(1e-6, 1e-3, 10),
        radio=Radio(
            pick(1e3, 1e9, 1e12),
            duplex=pick("full", "half"),
            link_sharing=pick("shared", "streams"),
            max_efficiency_bps_per_hz=pick(None, None, 1e-6, 64),
            mcs=pick((), (), (McsLevel(1e-10, 1e-6), McsLevel(1e20, 64)), (McsLevel(1e-10, 64),)),
            overhead_ratio=pick(0, 0.99),
        ),
        policy=policy,
        seed=pick(0, 2**64 - 1),
        tuning=Tuning(
            epoch_slots=pick(1, 10**6),
            temperature=pick(1e-3, 1e6),
            nu=pick(1e-3, 1e6),
            learning_rate_floor=pick(0, 1),
            power_price=pick(0, 1, 1e6),
            link_margin_db=pick(None, 0, 40),
        ),
        decision_slots=pick(1, 1000),
        report_delay_slots=pick(0, 1, 1000),
        plans=pick(False, True),
    )


def extreme_reports(layout, plans, rng):
    def gains(count):
        return rng.choice([0, 5e-324, 1e-9, 10, 1e30], count)

    def coupling():
        links = len(layout.links)
        victim = rng.integers(links, size=12)
        return Coupling(victim, (victim + rng.integers(1, links, 12)) % links, gains(12))

    def bits(items):
        return rng.choice([0, 5e-324, 1, 1e6, 1e18], len(items))

    for slot in (*range(8), 2**40, 2**62 - 1):
        yield Report(
            slot,
            bits(layout.queue_keys),
            gains(len(layout.links)),
            bits(layout.flows) if rng.random() < 0.7 else None,
            bits(layout.stream_keys) if rng.random() < 0.7 else None,
            tuple(np.flatnonzero(rng.random(len(layout.nodes)) < 0.05).tolist()),
            gain_mean_per_w=gains(len(layout.links)) if rng.random() < 0.5 else None,
            gain_low_per_w=gains(len(layout.links)) if rng.random() < 0.5 else None,
            coupling=coupling() if plans and rng.random() < 0.5 else None,
        )


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.sampled
def test_extreme_values_give_finite_decisions_within_the_limits_and_a_snapshot_that_opens(policy):
    for seed in range(NETWORKS):
        rng = np.random.default_rng(seed)
        core = NetworkController(extreme_network(policy, rng))
        for report in extreme_reports(core.layout, core.network.plans, rng):
            assert_sound(core, core.step(report))
        assert NetworkController(None, core.snapshot()).last_slot == core.last_slot


def test_extreme_values_do_the_published_learner_no_harm():
    for seed in range(NETWORKS):
        rng = np.random.default_rng(seed)
        network = extreme_network("paper", rng)
        flows = tuple(replace(f, candidate_paths=min(f.candidate_paths, 9)) for f in network.flows)
        tuning = replace(network.tuning, learner="published")
        core = NetworkController(replace(network, flows=flows, tuning=tuning))
        for report in extreme_reports(core.layout, network.plans, rng):
            assert_sound(core, core.step(report))
        assert NetworkController(None, core.snapshot()).last_slot == core.last_slot
