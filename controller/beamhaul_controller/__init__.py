"""The Beamhaul controller's core, and the interface through which others add policies.

The names listed in `__all__` are public, and stay from release to release. Every module below this
package is private.
"""

from beamhaul_controller.core import NetworkController
from beamhaul_controller.local import InProcessController, warm_up
from beamhaul_controller.memory import Memory
from beamhaul_controller.model import Constants, Model, SlotState
from beamhaul_controller.policies import get_policy, policy_names
from beamhaul_controller.policy import Allocation, Allocator, Policy, Selection, Selector
from beamhaul_controller.routing import plan_layout
from beamhaul_controller.scheduler import Observation

__all__ = [
    "Allocation",
    "Allocator",
    "Constants",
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
