"""A Gymnasium environment in which an agent splits each flow. See `docs/learning.md`.

The names listed in `__all__` are public. Importing this package registers `Beamhaul-v0`.
"""

try:
    import greenlet  # noqa: F401 - only to find out whether the extra is installed
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error.name} is not installed; in Beamhaul's folder, run pip install '.[gym]'",
        name=error.name,
    ) from None

from beamhaul_lab.learning.agent import Agent
from beamhaul_lab.learning.environment import BackhaulEnv
from beamhaul_lab.learning.observations import FEATURES

__all__ = ["FEATURES", "Agent", "BackhaulEnv"]

gymnasium.register("Beamhaul-v0", entry_point="beamhaul_lab.learning:BackhaulEnv")
