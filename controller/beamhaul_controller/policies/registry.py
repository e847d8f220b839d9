"""The table of policies: ours, and those that installed packages add."""

import functools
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


@functools.cache
def _plug_ins() -> dict[str, EntryPoint]:
    found = entry_points(group="beamhaul.policies")
    return {point.name: point for point in found if point.name not in BUILT_IN}


def policy_names() -> tuple[str, ...]:
    """Return the name of every policy: ours first, then the plug-ins."""
    return (*BUILT_IN, *sorted(_plug_ins()))


def get_policy(name: str) -> Policy:
    """Return a policy by name. A plug-in is imported only when it is asked for."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name not in _plug_ins():
        known = ", ".join(policy_names())
        raise InvalidInputError.at(("policy",), f"there is no {name[:128]!r}; choose from {known}")
    point = _plug_ins()[name]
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
