"""Check what a caller passes, and put it in the form that the experiments take."""

import os
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral

import cloudpickle
import numpy as np

from beamhaul import InvalidInputError
from beamhaul_controller import Policy, get_policy, policy_names
from beamhaul_emulator import Scenario, load_scenario
from beamhaul_lab.experiments.executors import Executor

ScenarioLike = Scenario | str | os.PathLike[str]
PolicyLike = str | Policy | Mapping[str, Policy]

UNNAMED = "custom"


def as_scenario(scenario: ScenarioLike) -> Scenario:
    if not isinstance(scenario, Scenario | str | os.PathLike):
        raise InvalidInputError("scenario: give a Scenario, a built-in's name or a file's path")
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def as_settings(settings: Mapping[str, object] | None, **flags: object) -> dict[str, object]:
    """Return the settings, with those of the flags that are not None, as plain data."""
    if not isinstance(settings, Mapping | None) or not all(
        isinstance(key, str) and key != "self" for key in settings or ()
    ):
        raise InvalidInputError("settings: give a dictionary, such as {'tau': 0.3}")
    given = dict(settings or {}) | {k: v for k, v in flags.items() if v is not None}
    return {key: _plain(value) for key, value in given.items()}


def as_values(values: Mapping[str, Iterable[object]]) -> dict[str, list[object]]:
    if not isinstance(values, Mapping) or not all(
        isinstance(key, str) and isinstance(listed, Iterable) and not isinstance(listed, str)
        for key, listed in values.items()
    ):
        raise InvalidInputError("values: give a list for each key, such as {'tau': [0, 0.3]}")
    return {key: list(map(_plain, listed)) for key, listed in values.items()}


def as_policies(
    policies: PolicyLike | Iterable[PolicyLike] | None,
) -> tuple[list[str], dict[str, Policy]]:
    """Return every policy's name, in order, and by name those that the caller made."""
    names: dict[str, None] = {}
    own: dict[str, Policy] = {}
    for name, policy in _named(policy_names() if policies is None else policies):
        names[name] = None
        if policy is None:
            get_policy(name)
        elif name in policy_names() or own.setdefault(name, policy) is not policy:
            raise InvalidInputError(
                f"policies: the name {name!r} is taken; give yours another, as {{'mine': policy}}"
            )
    if not names:
        raise InvalidInputError("policies: give at least one")
    return list(names), own


def as_executor(jobs: int | None, dask: str | None, own: Mapping[str, Policy]) -> Executor:
    """Return where to play, once the caller's policies are known to reach it."""
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise InvalidInputError("jobs: give a whole number, at least 1")
    for name, policy in own.items() if jobs != 1 else ():
        try:
            cloudpickle.dumps(policy)
        except Exception as error:
            raise InvalidInputError(
                f"policies: {name!r} cannot be sent to other processes ({error}); pass jobs=1"
            ) from error
    return Executor(jobs, dask, fresh=bool(own))


def _named(given: object) -> Iterator[tuple[str, Policy | None]]:
    if isinstance(given, str):
        yield given, None
    elif isinstance(given, Policy):
        yield UNNAMED, given
    elif isinstance(given, Mapping):
        for name, policy in given.items():
            if not (isinstance(name, str) and isinstance(policy, Policy)):
                raise InvalidInputError(
                    f"policies: {name!r} must name a beamhaul_controller.Policy"
                )
            yield name, policy
    elif isinstance(given, Iterable):
        for item in given:
            yield from _named(item)
    else:
        raise InvalidInputError(
            "policies: give a name, a Policy, {name: Policy} or a list of those"
        )


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
