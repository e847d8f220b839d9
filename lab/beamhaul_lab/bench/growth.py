"""Decision time on a mesh that grows with its flows."""

import itertools
import math
import time

import numpy as np

from beamhaul import Decision, Report
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, Scenario
from beamhaul_lab.bench.timing import Figures, quantiles, time_calls

_FLOWS_PER_CELL = 10
_SPACING_M = 80.0
_SETTLING_SLOTS = 50
_SLOTS_PER_ROUND = {10: 100, 100: 40, 1000: 10}


def mesh(flows: int) -> Scenario:
    """Return one connected mesh: per ten flows, a 3 x 3 cell of base stations around a donor.

    Neighbouring base stations are linked, across cells too. Each flow goes to a UE of its own, at
    a random place, which hears the three nearest. The radios are those of `paper`, on shared links.
    """
    cells, rng = flows // _FLOWS_PER_CELL, np.random.default_rng(0)
    columns = math.ceil(math.sqrt(cells))
    corners = [(3 * (cell % columns), 3 * (cell // columns)) for cell in range(cells)]
    grid = [(x + i, y + j) for x, y in corners for i, j in itertools.product(range(3), repeat=2)]
    stations = {place: f"bs{place[0]}.{place[1]}" for place in grid}
    donors = {(x + 1, y + 1) for x, y in corners}
    nodes = [_node(name, "donor" if at in donors else "relay", at) for at, name in stations.items()]
    links = [
        {"from": name, "to": stations[to]}
        for (x, y), name in stations.items()
        for to in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1))
        if to in stations and to not in donors
    ]
    for f in range(flows):
        place = corners[f // _FLOWS_PER_CELL] + rng.uniform(-0.5, 2.5, 2)
        nodes.append(_node(f"ue{f}", "ue", (float(place[0]), float(place[1]))))
        nearest = np.argsort(np.linalg.norm(grid - place, axis=1))[:3]
        links += [{"from": stations[grid[i]], "to": f"ue{f}"} for i in nearest]
    return Scenario.from_dict(
        {
            "name": f"mesh-{flows}",
            "radio": {"noise_figure_db": 15, "interference_margin_db": 4},
            "nodes": nodes,
            "links": links,
            "flows": [{"name": f"flow{f}", "to": f"ue{f}", "rate_gbps": 1.5} for f in range(flows)],
        }
    )


def _node(name: str, role: str, place: tuple[float, float]) -> dict[str, object]:
    return {"name": name, "role": role, "position_m": [_SPACING_M * value for value in place]}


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
