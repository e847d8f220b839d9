"""`static`: no control. The first paths, a fixed split, a fixed frame and full power."""

from beamhaul.arrays import BoolArray, IntArray
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.planning.splits import bottlenecks
from beamhaul_controller.policies.interface import Allocation, Selection
from beamhaul_controller.policies.uniform import even_split
from beamhaul_controller.solvers.problem import Solver


class FirstPaths:
    """Takes each flow's first paths that are up. It also stands in for a selector that fails."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._model = model

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Return the same paths until a node fails."""
        wiring, wanted = self._model.layout.wiring, self._model.constants.flow_active_paths
        up_before: IntArray = state.path_up.cumsum() - state.path_up
        rank: IntArray = up_before - up_before[wiring.flow_first_path[wiring.path_flow]]
        return Selection(state.path_up & (rank < wanted[wiring.path_flow]), even_split(wiring))


class WholeQueues:
    """Sends all that waits, and splits a flow by its paths' narrowest links.

    It also stands in for an allocator that fails.
    """

    def __init__(self, model: Model, memory: Memory, solve: Solver) -> None:
        self._wiring, self._is_planned = model.layout.wiring, model.is_planned

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Ask for each stream's whole queue, which the core cuts to a share of the power."""
        share = bottlenecks(self._wiring, state.capacity_bits) if self._is_planned else None
        return Allocation(state.backlog_bits[self._wiring.stream_queue], share=share)
