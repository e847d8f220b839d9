"""The Gymnasium environment: an ordinary run, which pauses whenever its policy asks the agent."""

import os
from collections.abc import Mapping
from typing import Any, get_args

import gymnasium
import numpy as np
from greenlet import getcurrent, greenlet
from numpy.typing import ArrayLike

from beamhaul import InvalidInputError
from beamhaul.arrays import BoolArray
from beamhaul_controller import InProcessController, Policy
from beamhaul_controller.planning.planner import PowerRule
from beamhaul_emulator import Emulation, Scenario, Summary, load_scenario
from beamhaul_lab.learning.actions import Actions, DiscreteActions
from beamhaul_lab.learning.agent import Agent, Observation, agent_policy
from beamhaul_lab.learning.observations import FEATURES
from beamhaul_lab.learning.reward import earnings

_LIVE_INTERVAL_MS = 10.0
_TIMING_KEYS = {"decision_slots", "decision_ms", "report_delay_slots", "report_delay_ms"}
_DRAWN_SEEDS = (1_000_000, 2**31)  # clear of the seeds on which policies are compared


class BackhaulEnv(gymnasium.Env[Observation, Any]):
    """One episode is one run of a scenario, and one step is one of the controller's decisions.

    `scenario` is a built-in's name, a file or a `Scenario`, and `settings` are as in
    `Scenario.vary`. Unless either states a timing, decisions come every 10 ms and take effect
    10 ms late. An action weighs each flow's paths or, if `discrete`, picks them. `power` is as in
    `Policy`. Candidate paths are fixed, and radios do not repair them, unless the settings turn on
    `free_routes` or `local_repair`. An episode must be stepped in the thread that reset it.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "uneven",
        *,
        discrete: bool = False,
        power: PowerRule = "needed",
        render_mode: None = None,
        **settings: object,
    ) -> None:
        if power not in get_args(PowerRule):
            raise InvalidInputError(f"power: choose from {', '.join(get_args(PowerRule))}")
        if render_mode is not None:
            raise InvalidInputError("render_mode: the environment draws nothing; leave it out")
        loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._scenario, self._power = _planned(loaded, settings), power
        self._actions = actions = (DiscreteActions if discrete else Actions).of(self._scenario)
        self.action_space = actions.space()
        self.observation_space = gymnasium.spaces.Box(
            0.0, 1.0, (*actions.shape, len(FEATURES)), np.float32
        )
        self._emulation: Emulation | None = None
        self._run: greenlet | None = None
        self._earned = 0.0

    @property
    def scenario(self) -> Scenario:
        """What is played, with its timing and settings. Compare policies on this."""
        return self._scenario

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the run with this seed, or with a drawn one of at least a million."""
        super().reset(seed=seed)
        self.close()
        if seed is None:
            seed = int(self.np_random.integers(*_DRAWN_SEEDS))
        controller = InProcessController(policies={"agent": self.policy(_ask_caller)})
        self._emulation = Emulation(self._scenario, controller, policy="agent", seed=seed)
        self._run, self._earned = greenlet(self._emulation.run), 0.0
        self._resume(self._run)
        return self._observation.copy(), self._info() | {"seed": seed}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Decide, and play up to the next report. The run's end repeats the last observation."""
        if not self._run:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset")
        self._actions.weights(action)  # inside the run, a bad action would only be a fallback
        self._resume(self._run, action)
        before, self._earned = self._earned, earnings(self._scenario, self._started().observe())
        return self._observation.copy(), self._earned - before, False, not self._run, self._info()

    def action_masks(self) -> BoolArray:
        """Return which choices of the next action lead to a usable path."""
        self._started()
        return self._mask.copy()

    def paths(self) -> dict[str, tuple[tuple[str, ...], ...]]:
        """Return each flow's candidate paths now, in the order of the rows and the columns."""
        layout = self._started().layout
        return dict(zip(layout.flows, layout.flow_paths, strict=True))

    def summary(self) -> Summary:
        """Return the figures of the episode so far, as for any run."""
        return self._started().summary()

    def policy(self, agent: Agent, description: str = "a learned agent") -> Policy:
        """Return a policy in which `agent(observation, action_mask)` decides as it would here."""
        if not callable(agent):
            raise InvalidInputError("agent: give a function of an observation and an action mask")
        return agent_policy(agent, self._actions, self._power, description)

    def close(self) -> None:
        """Abandon the episode that is under way."""
        self._run = None

    def _resume(self, run: greenlet, *action: ArrayLike) -> None:
        """Play until the policy asks for an action, or the run ends."""
        run.parent = getcurrent()
        question = run.switch(*action)
        if not run.dead:
            self._observation: Observation = question[0]
            self._mask: BoolArray = question[1]

    def _started(self) -> Emulation:
        if self._emulation is None:
            raise gymnasium.error.ResetNeeded("no episode has started; call reset")
        return self._emulation

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self._mask.astype(np.int8), "slot": self._started().slot}


def _ask_caller(observation: Observation, action_mask: BoolArray) -> ArrayLike:
    """Be the agent inside a run: hand the question to `reset` or `step`, and await the next."""
    caller = getcurrent().parent
    assert caller is not None
    action: ArrayLike = caller.switch((observation, action_mask))
    return action


def _planned(scenario: Scenario, settings: Mapping[str, object]) -> Scenario:
    """Return the scenario with its settings and plans, and with live timing if it states none."""
    # A column of an action stands for one path, and the action alone says where bits go.
    fixed = {"free_routes": False}
    if scenario.radio.failure_detection_ms is None and "failure_detection_ms" not in settings:
        fixed["local_repair"] = bool(scenario.radio.local_repair)
    scenario = scenario.vary(**fixed | dict(settings))
    if scenario.controller.plans is False:
        raise InvalidInputError(f"{scenario.name}: plans: an agent needs plans; leave the key out")
    if not (scenario.controller.asks_for_plans or _TIMING_KEYS & settings.keys()):
        slots = max(round(_LIVE_INTERVAL_MS / scenario.slot_ms), 1)
        scenario = scenario.vary(decision_slots=slots, report_delay_slots=slots)
    return scenario.vary(plans=True)
