"""The environment: Gymnasium's contract, the limits, and its sameness with a policy."""

import gc
import re
import subprocess
import sys
import weakref

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from beamhaul import InvalidInputError
from beamhaul_controller import Allocation, InProcessController, Policy, Selection
from beamhaul_emulator import Emulation
from beamhaul_lab import compare_policies, run_scenario
from beamhaul_lab.learning import FEATURES, BackhaulEnv
from tests.emulator.fakes import assert_conserved, network, untimed
from tests.lab.learning.episodes import episode
from tests.paths import ROOT

pytestmark = pytest.mark.slow

FOUND = {"paths": []}
TIMINGS = [{}, {"decision_slots": 1}, {"decision_ms": 7, "report_delay_ms": 16}]


def eventful():
    """U is handed to another donor, V loses one relay and then both, and its flow pauses."""
    events = [
        {"at_ms": 25, "until_ms": 95, "node": "d", "failed": True},
        {"at_ms": 45, "node": "U", "served_by": ["c"]},
        {"at_ms": 65, "until_ms": 85, "node": "a", "failed": True},
        {"at_ms": 105, "until_ms": 165, "flow": "f1", "stopped": True},
        {"at_ms": 125, "until_ms": 155, "flow": "f0", "stopped": True},
    ]
    flows, node = [FOUND, {"to": "V"}], {"U": {"served_by": ["b"]}}
    return network("DabU", "EcU", "DaV", "DdV", flows=flows, node=node, events=events, slots=200)


def feature(observation, name):
    return observation[..., FEATURES.index(name)]


class Recording(InProcessController):
    def __init__(self):
        super().__init__()
        self.shares = []

    def step(self, report):
        decision = super().step(report)
        self.shares.append(decision.path_split.share)
        return decision


class Replay:
    """A selector and allocator that make given splits, with none of the environment's code."""

    def __init__(self, shares):
        self.shares = iter(shares)

    def select(self, state, elapsed_slots):
        self.share = next(self.shares)
        return Selection(self.share > 0, self.share)

    def allocate(self, state, enabled):
        return Allocation(np.zeros(len(enabled)), share=self.share)


def run(scenario, policy, seed=0):
    return run_scenario(scenario, {"agent": policy}, seed=seed).summary


def static_run(env):
    controller = Recording()
    return Emulation(env.scenario, controller, policy="static", seed=3).run(), controller.shares


def replayed(env, shares):
    shares = iter(shares)

    def agent(observation, mask):
        action = np.zeros(mask.shape)
        action[mask] = next(shares)
        return action

    episode(env, agent, seed=3)
    return env.summary()


def figures(summary):
    return {k: v for k, v in untimed(summary).items() if k not in ("policy", "flows")}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("discrete", [False, True])
def test_gymnasiums_checker_passes(discrete):
    check_env(gymnasium.make("Beamhaul-v0", slots=100, discrete=discrete).unwrapped)


@pytest.mark.parametrize("scenario", ["uneven", "iab"])
def test_replaying_statics_splits_equals_a_policy_that_makes_them(scenario):
    env = BackhaulEnv(scenario, slots=400)
    _, shares = static_run(env)
    replay = Replay(shares)
    expected = run(env.scenario, Policy(lambda *_: replay, lambda *_: replay), seed=3)
    assert expected.delivered_bits > 0 and expected.fallback_slots == 0
    assert figures(replayed(env, shares)) == figures(expected)


def test_replaying_statics_splits_with_its_power_rule_equals_static():
    env = BackhaulEnv("uneven", slots=400, power="fixed")
    expected, shares = static_run(env)
    assert figures(replayed(env, shares)) == figures(expected)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("discrete", [False, True])
def test_an_agents_policy_sees_and_does_what_the_agent_does_in_the_environment(timing, discrete):
    env, seen = BackhaulEnv(eventful(), discrete=discrete, **timing), []

    def agent(observation, mask):
        assert observation in env.observation_space
        seen.append((observation.tolist(), mask.tolist()))
        return env.action_space.sample()

    env.action_space.seed(0)
    episode(env, agent, seed=5)
    in_environment, seen = seen, []
    env.action_space.seed(0)
    summary = run(env.scenario, env.policy(agent), seed=5)
    assert seen == in_environment
    assert len(seen) == -(-200 // env.scenario.controller.decision_slots)
    assert untimed(summary) == untimed(env.summary())
    assert (summary.handovers, summary.fallback_slots) == (1, 0)
    assert not any(summary.corrections.values())
    assert_conserved(summary)


def test_an_agent_is_compared_under_its_own_name_on_the_same_seeds_in_other_processes():
    def agent(observation, mask):
        return observation[..., 2]

    env = BackhaulEnv("uneven", slots=100)
    runs = compare_policies(env.scenario, ["static", {"mine": env.policy(agent)}], seeds=2, jobs=2)
    table = runs.to_pandas().set_index(["policy", "seed"])
    episode(env, agent, seed=1)
    assert table.delay_mean_ms["mine", 1] == env.summary().delay_mean_ms
    assert table.offered_gbps["mine"].equals(table.offered_gbps["static"])


def test_masks_and_paths_follow_failures_handovers_and_flows_that_stop():
    env, usable, paths = BackhaulEnv(eventful()), {}, {}
    env.reset(seed=0)
    for _ in range(19):
        observation, *_, info = env.step(np.ones((2, 4)))
        assert (info["action_mask"] == env.action_masks()).all()
        assert (info["action_mask"] == feature(observation, "usable")).all()
        usable[info["slot"]] = ["".join(map(str, row)) for row in info["action_mask"]]
        paths[info["slot"]] = "".join(env.paths()["f0"][0])
    assert (paths[40], paths[50]) == ("DabU", "EcU")
    assert usable[20] == usable[100] == usable[190] == ["1000", "1100"]
    assert usable[30] == ["1000", "1000"]
    assert usable[70] == ["1000", "0000"]
    assert usable[150] == ["0000", "0000"]


def test_seeded_resets_repeat_and_unseeded_ones_avoid_the_seeds_of_comparisons():
    env = BackhaulEnv("uneven", slots=60)

    def rewards(seed):
        return [episode(env, lambda *_: np.ones((2, 4)), s) for s in (seed, None)]

    first = rewards(1)
    assert env.summary().seed >= 1_000_000
    assert first == rewards(1) != rewards(2)
    assert first[0] != first[1]


@pytest.mark.parametrize(
    ("action", "share"),
    [
        ([0.1, 0.6, 0.2, 1.0], [0, 0.75, 0.25, 0]),
        ([-1.0, 0.0, 0.3, 0.0], [0, 0, 1, 0]),
        ([0.0, 0.0, 0.0, 1.0], [0.5, 0.5, 0, 0]),
    ],
)
def test_a_flow_takes_its_heaviest_usable_paths_up_to_active_paths(action, share):
    env = BackhaulEnv(network("DaU", "DbU", "DcU"), decision_slots=10, report_delay_slots=0)
    episode(env, lambda *_: [action])
    sent = np.array([path.sent_bits for path in env.summary().flows[0].paths])
    assert sent / sent.sum() == pytest.approx(share[:3], abs=0.02)


def test_a_discrete_action_places_equal_parts():
    env = BackhaulEnv(network("DaU", "DbU", "DcU"), discrete=True, active_paths=3)
    _, info = env.reset(seed=0)
    assert all(env.action_space.sample(tuple(info["action_mask"])).max() < 3 for _ in range(20))
    observation, *_ = env.step([2, 0, 2])
    assert feature(observation, "share")[0] == pytest.approx([1 / 3, 0, 2 / 3, 0])


def test_observations_have_their_documented_values():
    """Each link carries 4 Gb/s and each flow 1 Gb/s. Both flows take the path through a."""
    env = BackhaulEnv(network("DaU", "DbU", flows=[{}, {}]))
    env.reset(seed=0)
    for _ in range(8):
        observation, *_ = env.step([[1, 0, 0, 0]] * 2)
    expected = {"capacity": [0.8, 0.8], "other_load": [0.2, 0], "transit": [1 / 6, 1 / 6]}
    for name, values in (expected | {"share": [1, 0], "load": [0.5, 0.5]}).items():
        assert feature(observation, name)[0] == pytest.approx([*values, 0, 0], abs=1e-3), name


def test_an_observation_shows_nothing_before_it_is_reported():
    def observations(*events):
        env = BackhaulEnv(network("DaU", events=events))
        env.reset(seed=0)
        return [env.step([[1, 0, 0, 0]])[0].tolist() for _ in range(4)]

    calm, blocked = observations(), observations({"at_ms": 31, "link": ["a", "U"], "loss_db": 30})
    assert calm[:3] == blocked[:3] and calm[3] != blocked[3]


def test_timing_is_live_unless_one_is_stated():
    def timing(scenario, **settings):
        controller = BackhaulEnv(scenario, **settings).scenario.controller
        return controller.decision_slots, controller.report_delay_slots

    assert (timing("uneven"), timing("iab")) == ((10, 10), (80, 80))
    assert timing("uneven", decision_ms=1) == (1, 0)
    assert timing(network("DaU", controller={"decision_slots": 4})) == (4, 0)


@pytest.mark.parametrize(
    ("discrete", "action", "words"),
    [
        (False, [1, 0], r"has shape \(2,\); give \(1, 4\)"),
        (False, [[np.nan, 0, 0, 0]], "not finite"),
        (False, "north", "array of numbers"),
        (True, [0, 4], "whole numbers from 0 to 3"),
    ],
)
def test_a_bad_action_is_refused_and_the_episode_goes_on(discrete, action, words):
    env = BackhaulEnv(network("DaU"), discrete=discrete)
    env.reset(seed=0)
    with pytest.raises(InvalidInputError, match=words):
        env.step(action)
    assert env.step(env.action_space.sample())[4]["slot"] == 10


def test_a_step_outside_an_episode_asks_for_a_reset():
    env = BackhaulEnv(network("DaU"))
    for _ in range(2):
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step([[1, 0, 0, 0]])
        episode(env, lambda *_: [[1, 0, 0, 0]])


def test_an_abandoned_episode_is_freed():
    env = BackhaulEnv(network("DaU"))
    env.reset(seed=0)
    emulation = weakref.ref(env._emulation)
    del env
    gc.collect()
    assert emulation() is None


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (network("DaU"), "needs plans"),
        (network("DaU", flows=[{"name": "other"}]).vary(plans=True), "no flow named 'other'"),
        (network("DaU", "DbU", "DcU", "DdU", "DeU").vary(plans=True), "has 5 paths"),
    ],
)
def test_an_agents_policy_refuses_a_network_that_does_not_fit(scenario, words):
    policy = BackhaulEnv(network("DaU")).policy(lambda *_: [[1, 0, 0, 0]])
    with pytest.raises(InvalidInputError, match=words):
        run(scenario, policy)


def test_a_missing_extra_says_how_to_install_it():
    code = "import sys; sys.modules['gymnasium'] = None; import beamhaul_lab.learning"
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert errors.splitlines()[-1].endswith(
        "gymnasium is not installed; in Beamhaul's folder, run pip install '.[gym]'"
    )


def test_the_manuals_code_runs_and_its_table_lists_the_features(capsys):
    page = (ROOT / "docs/learning.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert "widest" in capsys.readouterr().out
    table = page[page.index("| Feature |") : page.index("## The reward")]
    assert tuple(re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)) == FEATURES


@pytest.mark.parametrize("discrete", [False, True])
def test_a_sample_under_the_infos_mask_names_only_usable_paths(discrete):
    env = BackhaulEnv(network("DaU", "DbU", "DcU"), discrete=discrete)
    _, info = env.reset(seed=0)
    env.action_space.seed(0)
    for mask in (info["action_mask"], env.action_masks()):
        actions = np.array([env.action_space.sample(mask=mask) for _ in range(50)])
        assert set((actions if discrete else actions.nonzero()[2]).flat) == {0, 1, 2}
        assert all(action in env.action_space for action in actions)
    env.step(actions[0])
