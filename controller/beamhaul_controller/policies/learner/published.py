"""The paper's rule: an action is a set of paths, and regret is against the flow's own utility."""

import hashlib
from itertools import combinations
from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.policies.epochs import Draws, Epochs, draw_index, keep_chosen
from beamhaul_controller.policies.learner.estimates import Pace, admit_new_actions, learn
from beamhaul_controller.policies.learner.rewards import Earnings, Rewards, take_mean_rewards

# The width of the stored arrays, so part of the snapshot format. It holds `MAX_PATH_SETS`.
_COLUMNS = 128


class PathSets(NamedTuple):
    """Every flow's actions, a row per flow, of which the first `in_use[f]` columns count.

    An action is the paper's flow-split vector z: bit i of `members` says that it uses path i.
    """

    in_use: IntArray
    members: IntArray
    utility: FloatArray
    regret: FloatArray
    probability: FloatArray


class PublishedRule:
    """Credits the set that was played with the sum of its paths' rewards.

    A path's probability is its share of the draws: that of the sets which hold it, over their size.
    """

    def __init__(self, model: Model, memory: Memory) -> None:
        sets, first_path = _path_sets(model, memory), model.layout.wiring.flow_first_path
        probability = np.zeros(len(model.layout.paths))
        _share_out(first_path, model.constants.flow_active_paths, sets, probability)
        self.epochs = Epochs(model, memory, probability, (_draw_sets, sets))
        self.rewards = Rewards(model, memory, self.epochs)
        self.learn = bind(
            _learn,
            first_path,
            model.constants.flow_active_paths,
            Pace.of(model, memory),
            self.rewards.earnings,
            self.epochs.chosen,
            sets,
            probability,
            rest=(1.0,),
        )


def _path_sets(model: Model, memory: Memory) -> PathSets:
    """List the sets. One whose paths all outlast an update keeps its estimates, by its key."""
    keys, utility, regret, probability = (
        memory.array(f"learner.sets.{name}", "flow", width=_COLUMNS)
        for name in ("key", "utility", "regret", "probability")
    )
    in_use, members = np.zeros(len(keys), np.int64), np.zeros(keys.shape, np.uint64)
    for f, paths in enumerate(model.layout.flow_paths):
        sets = list(combinations(range(len(paths)), model.constants.flow_active_paths[f]))
        path_keys = [_path_key(path) for path in paths]
        set_keys = [float(sum(path_keys[i] for i in places)) for places in sets]
        column = {key: a for a, key in enumerate(keys[f].tolist())}
        for row, start in ((utility[f], 0.0), (regret[f], 0.0), (probability[f], -1.0)):
            _fill(row, [row[column[key]] if key in column else start for key in set_keys])
        _fill(keys[f], set_keys)
        in_use[f] = len(sets)
        members[f, : len(sets)] = [sum(1 << i for i in places) for places in sets]
        admit_new_actions(probability[f, : len(sets)])
    return PathSets(in_use, members.view(np.int64), utility, regret, probability)


def _path_key(path: tuple[str, ...]) -> int:
    """Return a number above 0, small enough that a float holds the sum of 64 of them exactly."""
    return 1 + int.from_bytes(hashlib.sha256("\n".join(path).encode()).digest()[:5], "little")


def _fill(row: FloatArray, values: list[float]) -> None:
    row[: len(values)], row[len(values) :] = values, 0.0


@kernel
def _learn(
    first_path: IntArray,
    size: IntArray,
    pace: Pace,
    earnings: Earnings,
    chosen: FloatArray,
    sets: PathSets,
    path_probability: FloatArray,
    weight: float,
) -> None:
    """Learn from the set that ended the epoch. A flow with too few paths up has played none."""
    path_reward = take_mean_rewards(earnings)
    for f in range(len(size)):
        played, observed, n = 0, 0.0, sets.in_use[f]
        for p in range(first_path[f], first_path[f + 1]):
            if chosen[p] > 0.0:
                played |= 1 << (p - first_path[f])
                observed += path_reward[p]
        for a in range(n):
            if sets.members[f, a] == played:
                reward = np.full(n, np.nan)
                reward[a] = observed
                utility, regret = sets.utility[f, :n], sets.regret[f, :n]
                learn(pace, f, weight, reward, observed, utility, regret, sets.probability[f, :n])
    _share_out(first_path, size, sets, path_probability)


@kernel
def _share_out(
    first_path: IntArray, size: IntArray, sets: PathSets, path_probability: FloatArray
) -> None:
    for f in range(len(size)):
        for p in range(first_path[f], first_path[f + 1]):
            path_probability[p] = 0.0
            for a in range(sets.in_use[f]):
                if sets.members[f, a] >> (p - first_path[f]) & 1:
                    path_probability[p] += sets.probability[f, a] / size[f]


@kernel
def _draw_sets(draws: Draws, sets: PathSets, path_up: BoolArray) -> None:
    """Complete each flow's paths to a set, drawn among those that are up and hold what it keeps."""
    for f in range(len(draws.wanted)):
        if keep_chosen(draws, f, path_up) == draws.wanted[f]:
            continue
        first, end, kept, up = draws.first_path[f], draws.first_path[f + 1], 0, 0
        for p in range(first, end):
            kept |= int(draws.active[p]) << (p - first)
            up |= int(path_up[p]) << (p - first)
        is_open = np.empty(sets.in_use[f], np.bool_)
        for a in range(len(is_open)):
            is_open[a] = sets.members[f, a] & ~up == 0 and kept & ~sets.members[f, a] == 0
        pick = draw_index(draws, f, sets.probability[f, : len(is_open)], is_open)
        members = sets.members[f, pick] if pick >= 0 else up
        for p in range(first, end):
            draws.active[p] = members >> (p - first) & 1
            draws.chosen[p] = draws.active[p]
