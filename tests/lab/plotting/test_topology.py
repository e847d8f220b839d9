from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from beamhaul_emulator import Scenario
from beamhaul_lab.plotting.canvas import render
from beamhaul_lab.plotting.topology import node_places, topology_drawing
from tests.lab.two_way import two_way

pytestmark = pytest.mark.slow


def drawn(places_m):
    """Return the axes of a star with nodes at these places."""
    nodes = [
        {"name": f"site {i}", "role": "relay" if i else "donor", "position_m": place}
        for i, place in enumerate(places_m)
    ]
    links = [{"from": "site 0", "to": node["name"]} for node in nodes[1:]]
    flows = [{"name": "f", "to": "site 1", "rate_gbps": 1}]
    drawing = topology_drawing(Scenario.from_dict({"nodes": nodes, "links": links, "flows": flows}))
    figures = []
    render(replace(drawing, draw=lambda figure: (figures.append(figure), drawing.draw(figure))))
    return figures[0].axes[0]


@pytest.mark.parametrize("count", [40, 200])
def test_names_cover_neither_each_other_nor_a_node(count):
    places_m = np.random.default_rng(0).uniform(0, 1000, (count, 2))
    axes = drawn(places_m.tolist())
    boxes = [text.get_window_extent() for text in axes.texts if text.get_text().startswith("site")]
    assert len(boxes) >= 0.9 * count
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert not any(box.count_contains(axes.transData.transform(places_m)) for box in boxes)


def test_names_with_no_room_are_counted():
    *names, remark = drawn([[0, 0], [900, 900], *[[400, 400]] * 38]).texts
    assert remark.get_text() == f"No room for {40 - len(names)} of the names"


def test_columns_count_hops_in_either_direction_and_never_through_a_ue():
    links = dict.fromkeys(["dA", "dr", "rs", "st", "At", "Br"], 20)
    places = node_places(two_way(links, {"dA": 1, "dt": 1}))
    assert {name: x for name, (x, _) in places.items()} == {
        "d": 0,
        "A": 1,
        "r": 1,
        "s": 2,
        "B": 2,
        "t": 3,
    }
