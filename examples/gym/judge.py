"""Compare the agent of train.py with other policies on seeds 0 to 7. See docs/learning.md."""

import argparse

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO

from beamhaul_lab import compare_policies
from beamhaul_lab.learning import BackhaulEnv


def random_paths(observation: NDArray[np.float32], mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Pick usable paths at random. The observation seeds the draw, so that a run repeats."""
    draws = np.random.default_rng(observation.view(np.uint32).ravel()).random(mask.shape)
    return np.asarray((draws * mask).argmax(axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", nargs="?", default="agent.zip", help="what train.py saved")
    parser.add_argument("--out", help="save a row for each run in this CSV file; needs pandas")
    options = parser.parse_args()

    torch.set_num_threads(1)
    model = PPO.load(options.agent, device="cpu")
    env = BackhaulEnv("uneven", discrete=True)
    agents = {
        "random": env.policy(random_paths),
        "ppo": env.policy(lambda observation, _: model.predict(observation, deterministic=True)[0]),
    }
    results = compare_policies(env.scenario, ["static", agents, "adaptive"], seeds=8, jobs=1)
    print(results)
    if options.out:
        results.to_pandas().to_csv(options.out, index=False)


if __name__ == "__main__":
    main()
