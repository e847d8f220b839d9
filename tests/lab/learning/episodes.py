"""Play whole episodes."""


def episode(env, agent, seed=0):
    """Return the rewards of one episode."""
    observation, _ = env.reset(seed=seed)
    rewards, truncated = [], False
    while not truncated:
        observation, reward, terminated, truncated, _ = env.step(
            agent(observation, env.action_masks())
        )
        assert not terminated
        rewards.append(reward)
    return rewards
