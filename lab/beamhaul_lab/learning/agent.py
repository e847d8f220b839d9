"""An agent as a `Policy`. The environment plays this same policy, so both show it the same."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamhaul import InvalidInputError
from beamhaul.arrays import BoolArray
from beamhaul_controller import Allocation, Forecast, Memory, Model, Policy, Selection, SlotState
from beamhaul_controller.planning.planner import PowerRule
from beamhaul_lab.learning.actions import Actions, split
from beamhaul_lab.learning.observations import FEATURES, Routes, path_features

Observation = NDArray[np.float32]
Agent = Callable[[Observation, BoolArray], ArrayLike]
"""Takes an observation and its action mask, and returns an action."""


def agent_policy(agent: Agent, actions: Actions, power: PowerRule, description: str) -> Policy:
    """Return a policy that asks the agent once for each decision."""

    def splitter(model: Model, memory: Memory, solve: object = None) -> _AgentSplitter:
        return memory.shared("agent", lambda: _AgentSplitter(agent, actions, model, memory))

    return Policy(splitter, splitter, description, power)


class _AgentSplitter:
    """The selector and the allocator for one layout, whose paths it places in the agent's table."""

    def __init__(self, agent: Agent, actions: Actions, model: Model, memory: Memory) -> None:
        _check_fit(actions, model)
        self._agent, self._actions, self._model = agent, actions, model
        self._forecast, self._routes = Forecast.of(model, memory), Routes.of(model, memory)
        self._share = memory.array("agent.share", "path")
        wiring = model.layout.wiring
        rows = np.array([actions.flows.index(name) for name in model.layout.flows], np.int64)
        columns = np.arange(len(wiring.path_flow)) - wiring.flow_first_path[wiring.path_flow]
        self._cells = rows[wiring.path_flow], columns
        self._active_paths = np.zeros(len(actions.flows), np.int64)
        self._active_paths[rows] = model.constants.flow_active_paths

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Ask the agent, and take the paths to which its action gives a share."""
        actions, model, cells = self._actions, self._model, self._cells
        observation = np.zeros((*actions.shape, len(FEATURES)), np.float32)
        observation[cells] = path_features(model, self._routes, state, self._forecast, self._share)
        usable = np.zeros(actions.shape, bool)
        usable[cells] = state.path_up
        self._share[:] = 0.0  # if the agent fails, the fallback's paths are fed evenly
        weights = actions.weights(self._agent(observation, actions.mask(usable)))
        self._share[:] = split(weights, usable, self._active_paths)[cells]
        return Selection(self._share > 0.0, self._share, model.network.decision_slots)

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """State the split. The planner finds the frame and the powers."""
        return Allocation(np.zeros(len(enabled)), share=self._share.copy())


def _check_fit(actions: Actions, model: Model) -> None:
    if not model.is_planned:
        reason = "an agent needs plans; play the environment's scenario, or set plans = true"
        raise InvalidInputError.at(("policy",), reason)
    for name, paths in zip(model.layout.flows, model.layout.flow_paths, strict=True):
        if name not in actions.flows:
            raise InvalidInputError.at(("policy",), f"the agent knows no flow named {name!r}")
        if len(paths) > actions.columns:
            reason = f"flow {name!r} has {len(paths)} paths, and the agent knows {actions.columns}"
            raise InvalidInputError.at(("policy",), reason)
