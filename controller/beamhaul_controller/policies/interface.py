"""What a policy is: a path selector and an allocator. Plug-ins implement these."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.planning.planner import PowerRule
from beamhaul_controller.solvers.problem import Solver


class Selection(NamedTuple):
    """Per path: whether the donor feeds it, and its probability. The choice holds `hold_slots`.

    At most `constants.flow_active_paths[f]` paths of flow `f` may be active.
    """

    active: BoolArray
    probability: FloatArray
    hold_slots: int = 1


class Allocation(NamedTuple):
    """Per stream: the bits to send. The core cuts them down to every limit and finds the power.

    In a plan only the split counts. It follows from the bits on the first hops, unless `share`
    states it: per path, a weight in proportion to which the active paths take their flow's bits.
    """

    bits: FloatArray
    iterations: int = 0
    share: FloatArray | None = None


class Selector(Protocol):
    """Chooses the paths that take new bits."""

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Called once per report; `elapsed_slots` have passed since the one before."""


class Allocator(Protocol):
    """Chooses how much each stream sends."""

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Called once per report. Streams that are not `enabled` will get nothing."""


@dataclass(frozen=True)
class Policy:
    """How to make a network's selector and allocator: at registration, and after each update.

    They keep all their lasting state in the `Memory`, which carries it across.

    `power` says how the core powers their choices: with what is `"needed"`, at `"full"` power, or
    at full power in a `"fixed"` frame, from the network's description and blind to its reports.
    If it `steers`, each flow's measured late share scales what the core takes its delay to cost.
    """

    selector: Callable[[Model, Memory], Selector]
    allocator: Callable[[Model, Memory, Solver], Allocator]
    description: str = ""
    power: PowerRule = "needed"
    steers: bool = False
