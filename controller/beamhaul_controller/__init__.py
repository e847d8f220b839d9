"""The Beamhaul controller's core, and the interface through which others add policies.

The names listed in `__all__` are public, and stay from release to release. Every module below this
package is private.
"""

from beamhaul_controller.core.controller import NetworkController
from beamhaul_controller.core.in_process import InProcessController, warm_up
from beamhaul_controller.core.scheduler import Observation
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.network.routing import plan_layout
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.policies.interface import (
    Allocation,
    Allocator,
    Policy,
    Selection,
    Selector,
)
from beamhaul_controller.policies.registry import get_policy, policy_names

__all__ = [
    "Allocation",
    "Allocator",
    "Constants",
    "Forecast",
    "InProcessController",
    "Memory",
    "Model",
    "NetworkController",
    "Observation",
    "Policy",
    "Selection",
    "Selector",
    "SlotState",
    "get_policy",
    "plan_layout",
    "policy_names",
    "warm_up",
]
