"""The index arrays of a layout and of a change of layout, against the names that they stand for."""

import random
from dataclasses import replace
from itertools import pairwise, permutations
from typing import get_args

import numpy as np
import pytest

from beamhaul import Layout, NewRoutes
from beamhaul.layout import Axis, axis_keys, axis_length
from beamhaul.layout_change import LayoutChange


def random_layout(rng):
    nodes = rng.sample("DEabU", 5)
    links = rng.sample(list(permutations(nodes, 2)), 20)
    paths = [(donor, *way, "U") for donor in "DE" for way in ("", "a", "b", "ab", "ba")]
    flows = rng.sample("fghi", rng.randint(0, 4))
    flow_paths = tuple(tuple(rng.sample(paths, rng.randint(1, 5))) for _ in flows)
    return Layout(tuple(nodes), tuple(links), tuple(flows), flow_paths)


@pytest.mark.parametrize("seed", range(30))
def test_the_wiring_joins_what_the_keys_name(seed):
    layout = random_layout(random.Random(seed))
    if layout.flows:
        layout = layout.with_routes(NewRoutes(2, {0: (("E", "b", "U"), ("D", "U"))}))
    wiring, queues = layout.wiring, layout.queue_keys
    assert [layout.links[i] for i in wiring.stream_link] == [
        h for p in layout.paths for h in pairwise(p)
    ]
    for s, (flow, path, hop) in enumerate(layout.stream_keys):
        source = layout.flow_paths[layout.flows.index(flow)][0][0]
        assert queues[wiring.stream_queue[s]] == (
            (flow, path, path[hop]) if hop else (flow, (), source)
        )
        after = wiring.stream_next_queue[s]
        assert after == -1 if hop + 2 == len(path) else queues[after] == (flow, path, path[hop + 1])
    for q, key in enumerate(queues):
        path = layout.paths[wiring.queue_path[q]] if wiring.queue_path[q] >= 0 else ()
        assert (layout.flows[wiring.queue_flow[q]], path, layout.nodes[wiring.queue_node[q]]) == key


@pytest.mark.parametrize("per", get_args(Axis))
@pytest.mark.parametrize("is_free", [False, True])
def test_each_value_follows_its_key(per, is_free):
    def keys(layout):
        own = list(axis_keys(layout, per))
        return [key[:2] if is_free and per == "queue" and not key[1] else key for key in own]

    for seed in range(100):
        rng = random.Random(seed)
        old, new = random_layout(rng), replace(random_layout(rng), free_routes=is_free)
        moved = LayoutChange(old, new).carried(np.arange(axis_length(old, per)), per, -7)
        assert moved.tolist() == [keys(old).index(k) if k in keys(old) else -7 for k in keys(new)]
