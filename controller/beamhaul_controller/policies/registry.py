"""The table of policies: ours, and those that installed packages add."""

import functools
import logging
from importlib.metadata import EntryPoint, entry_points

from beamhaul import InvalidInputError
from beamhaul_controller.policies.adaptive.policy import adaptive_allocator, adaptive_selector
from beamhaul_controller.policies.backpressure import BackPressureAllocator
from beamhaul_controller.policies.delay_constrained import DelayConstrainedAllocator
from beamhaul_controller.policies.interface import Policy
from beamhaul_controller.policies.learner.selector import RegretLearner
from beamhaul_controller.policies.rivals.biased import BiasedSelector, biased_allocator
from beamhaul_controller.policies.rivals.shortest import LeastAirtime
from beamhaul_controller.policies.rivals.static import FirstPaths, WholeQueues
from beamhaul_controller.policies.uniform import UniformSelector

BUILT_IN = {
    "paper": Policy(RegretLearner, DelayConstrainedAllocator, "learned paths, delay constraints"),
    "baseline1": Policy(RegretLearner, BackPressureAllocator, "learned paths, back-pressure"),
    "baseline2": Policy(
        UniformSelector, DelayConstrainedAllocator, "random paths, delay constraints"
    ),
    "baseline3": Policy(UniformSelector, BackPressureAllocator, "random paths, back-pressure"),
    "adaptive": Policy(
        adaptive_selector, adaptive_allocator, "ours: least forecast delay", steers=True
    ),
    "static": Policy(FirstPaths, WholeQueues, "no control: first paths, full power", "fixed"),
    "shortest": Policy(LeastAirtime, WholeQueues, "one path of least airtime, full power", "full"),
    "biased": Policy(BiasedSelector, biased_allocator, "back-pressure biased to short paths"),
}

# The names of the first release. Any other may have been a plug-in's before it became ours.
_RESERVED = ("paper", "baseline1", "baseline2", "baseline3", "adaptive")

_log = logging.getLogger("beamhaul.controller")


@functools.cache
def _plug_ins() -> dict[str, EntryPoint]:
    found = entry_points(group="beamhaul.policies")
    return {point.name: point for point in found if point.name not in _RESERVED}


@functools.cache
def _tell_of(name: str, source: str) -> None:
    _log.warning("policy %r is the plug-in %s, which hides the built-in of that name", name, source)


def is_built_in(name: str | None) -> bool:
    """Return whether a name stands for one of our policies, and not for a plug-in."""
    return name in BUILT_IN and (name in _RESERVED or name not in _plug_ins())


def policy_names() -> tuple[str, ...]:
    """Return the name of every policy: ours first, then the plug-ins."""
    return tuple(dict.fromkeys((*BUILT_IN, *sorted(_plug_ins()))))


def get_policy(name: str) -> Policy:
    """Return a policy by name. A plug-in is imported only when it is asked for."""
    if is_built_in(name):
        return BUILT_IN[name]
    if name not in _plug_ins():
        known = ", ".join(policy_names())
        raise InvalidInputError.at(("policy",), f"there is no {name[:128]!r}; choose from {known}")
    point = _plug_ins()[name]
    if name in BUILT_IN:
        _tell_of(name, point.value)
    try:
        policy = point.load()
    except Exception as error:
        raise InvalidInputError.at(
            ("policy",), f"plug-in {name!r} failed to load: {error!r}"
        ) from error
    if not isinstance(policy, Policy):
        raise InvalidInputError.at(
            ("policy",), f"{point.value} must be a beamhaul_controller.Policy"
        )
    return policy
