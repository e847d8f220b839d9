"""Train an agent on `uneven` with Stable-Baselines3's PPO, on one core. See docs/learning.md."""

import argparse

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from beamhaul_lab.learning import BackhaulEnv

# The first episodes have this seed and the next three; later ones draw seeds of a million or more.
SEED = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=30_000, help="decisions to learn from")
    parser.add_argument("--out", default="agent.zip", help="where to save the agent")
    options = parser.parse_args()

    torch.set_num_threads(1)
    # Short episodes show the agent many networks, because each seed draws its own distances.
    envs = make_vec_env(lambda: BackhaulEnv("uneven", discrete=True, slots=500), 4, SEED)
    model = PPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=0.8),
        learning_rate=lambda remaining: 2e-3 * remaining,
        n_steps=256,
        batch_size=256,
        gamma=0.8,  # a split has had most of its effect within five decisions
        ent_coef=0.005,
        seed=SEED,
        device="cpu",
        verbose=1,
    )
    model.learn(options.steps, log_interval=5).save(options.out)


if __name__ == "__main__":
    main()
