"""A network that grows with its flows, for the benchmarks of size."""

import itertools
import math

import numpy as np

from beamhaul_emulator import Scenario

FLOWS_PER_CELL = 10

_SPACING_M = 80.0


def mesh(flows: int) -> Scenario:
    """Return one connected mesh: per ten flows, a 3 x 3 cell of base stations around a donor.

    Neighbouring base stations are linked, across cells too. Each flow goes to a UE of its own, at
    a random place, which hears the three nearest. The radios are those of `paper`, on shared links.
    """
    cells, rng = flows // FLOWS_PER_CELL, np.random.default_rng(0)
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
        place = corners[f // FLOWS_PER_CELL] + rng.uniform(-0.5, 2.5, 2)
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
