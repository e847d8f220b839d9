"""Decision time on a mesh that grows with its flows."""

import time

from beamhaul import Decision, Report
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation
from beamhaul_lab.bench.mesh import mesh
from beamhaul_lab.bench.timing import Figures, quantiles, time_calls

_SETTLING_SLOTS = 50
_SLOTS_PER_ROUND = {10: 100, 100: 40, 1000: 10}


class _Timed(InProcessController):
    def __init__(self) -> None:
        super().__init__()
        self.times_us: list[float] = []

    def step(self, report: Report) -> Decision:
        started = time.perf_counter()
        decision = super().step(report)
        self.times_us.append((time.perf_counter() - started) * 1e6)
        return decision


def measure(effort: float) -> Figures:
    """Time the controller's step, in process, with the three meshes taking turns."""
    controllers = {flows: _Timed() for flows in _SLOTS_PER_ROUND}
    runs = {flows: Emulation(mesh(flows), c, endless=True) for flows, c in controllers.items()}
    for run in runs.values():
        time_calls(run.step, _SETTLING_SLOTS)
    for _ in range(max(1, round(30 * effort))):
        for flows, run in runs.items():
            time_calls(run.step, _SLOTS_PER_ROUND[flows])
    meshes = []
    for flows, controller in controllers.items():
        seen = controller.core.observe()
        meshes.append(
            {
                "flows": flows,
                "nodes": len(seen.layout.nodes),
                "streams": len(seen.layout.stream_keys),
                **quantiles("decision", controller.times_us[_SETTLING_SLOTS:]),
                "solver_iterations_mean": seen.solver_iterations / seen.slots,
                "relaxed_slot_ratio": seen.relaxed_slots / seen.slots,
                "fallback_slots": seen.fallback_slots,
            }
        )
    small, medium, large = (row["decision_p50_us"] for row in meshes)
    return {"tenfold_growth": medium / small, "hundredfold_growth": large / small, "meshes": meshes}
