"""All the routes that the flows may take, as tables. Rates are nats per slot.

The planner knows only the links of the candidate paths. These tables have every link.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import IntArray
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.network.records import Table, record, table
from beamhaul_controller.network.resources import Resources

# A link of the `Resources`. Its direction has `time` of the slots, in which it carries `capacity`.
# A hop over it takes `slots`.
LANE = record(
    "time slots capacity load airtime cost", "link sender receiver", "is_wired is_suspect is_full"
)
# A node of the `Resources`: the sum and the longest of its airtimes, to send and to listen. A link
# takes `part` of it.
SITE = record(
    "beams part sending longest_out power listening longest_in out_fill in_fill out_price in_price"
)
# A lane that leads away from the donors: for the uplink, against its traffic. A place is a node,
# and for the uplink a second copy of it.
ARC = record("", wide="lane inner outer")
# A flow whose paths are free has its `far_end` as a place, and may hold `most_paths`. Of
# those that it holds, one is the `cheapest` and one the `busiest`.
FLOW = record("", "most_paths", "is_free is_stranded", wide="first end far_end cheapest busiest")
# A path `is_lost` if it carries almost nothing of its flow, and `is_dead` if another does better.
PATH = record("cost bottleneck", "first end", "is_lost is_dead is_suspect is_full")
# The cheapest routes from one donor, or from any if `root` is -1, for `tree_flows[first:end]`.
TREE = record("", "root first end", "is_uplink")

# What is remembered. A link's `usual` capacity is its recent peak, and `flaps` counts its falls.
LINK_MEMORY = record("usual flaps is_down")
# A path carries `use` of its flow, and has been held for `age_s`.
PATH_MEMORY = record("use age_s")
# A flow has wanted a better route, or a better backup, for so much of the time that it takes to get
# one. It may use links that flap for another `needy_s`.
FLOW_MEMORY = record("wish backup_wish needy_s")


class Atlas(NamedTuple):
    """`arcs` are in the order of their inner places, and `arcs[inward]` in that of their outer."""

    lanes: Table
    sites: Table
    arcs: Table
    first_arc: IntArray
    inward: IntArray
    first_inward: IntArray
    donors: IntArray
    trees: Table
    tree_flows: IntArray
    flows: Table
    paths: Table
    stream_lane: IntArray
    link_memory: Table
    path_memory: Table
    flow_memory: Table
    half_duplex: bool


def build_atlas(model: Model, memory: Memory) -> Atlas:
    """Return the tables of a network."""
    network, own, resources = model.network, model.layout.wiring, Resources.of(model, memory)
    wiring, is_uplink = resources.wiring, model.constants.flow_is_uplink
    nodes, links = len(network.nodes), len(network.links)
    lanes = table(LANE, sender=wiring.link_from, receiver=wiring.link_to)
    lanes["link"], lanes["time"] = (
        np.arange(len(lanes)) % links,
        resources.node_time[lanes["sender"]],
    )
    lanes["slots"] = 1.0 + model.transit.link[lanes["link"]] / model.held_slots
    lanes["is_wired"] = resources.constants.link_is_wired

    roles = np.array([node.role for node in network.nodes])
    is_donor, forwards, ways = roles == "donor", roles != "ue", []
    for up in np.unique(is_uplink).tolist():
        inner, outer = (own.link_from, own.link_to)[:: -1 if up else 1]
        link = np.flatnonzero(forwards[inner] & ~is_donor[outer])
        lane = link + links * (up and resources.copies > 1) * ~lanes["is_wired"][link]
        ways.append([lane, inner[link] + up * nodes, outer[link] + up * nodes])
    lane, inner, outer = np.hstack(ways)
    order, places = np.argsort(inner, kind="stable"), np.arange(2 * nodes + 1)
    arcs = table(ARC, lane=lane[order], inner=inner[order], outer=outer[order])
    inward = np.argsort(arcs["outer"], kind="stable")

    first_path, first_stream = own.flow_first_path, own.path_first_stream
    flows = table(FLOW, first=first_path[:-1], end=first_path[1:])
    flows["is_free"] = [not flow.paths for flow in network.flows]
    flows["most_paths"] = [flow.candidate_paths for flow in network.flows]
    source = own.link_from[own.stream_link[first_stream[first_path[:-1]]]]
    destination = own.link_to[own.stream_link[first_stream[first_path[:-1] + 1] - 1]]
    flows["far_end"] = np.where(is_uplink, source + nodes, destination)
    is_named = np.array([bool(flow.source and flow.destination) for flow in network.flows])
    root = np.where(is_named, np.where(is_uplink, destination, source), -1)
    free = np.flatnonzero(flows["is_free"])
    keys, tree = np.unique(2 * root[free] + is_uplink[free], return_inverse=True)
    ends = np.append(0, np.bincount(tree).cumsum())
    return Atlas(
        lanes,
        table(SITE, beams=resources.node_max_beams),
        arcs,
        np.searchsorted(arcs["inner"], places),
        inward,
        np.searchsorted(arcs["outer"][inward], places),
        np.flatnonzero(is_donor),
        table(TREE, root=keys >> 1, is_uplink=keys & 1, first=ends[:-1], end=ends[1:]),
        free[np.argsort(tree, kind="stable")],
        flows,
        table(PATH, first=first_stream[:-1], end=first_stream[1:]),
        wiring.stream_link,
        memory.table("routes.links", "link", LINK_MEMORY),
        memory.table("routes.paths", "path", PATH_MEMORY),
        memory.table("routes.flows", "flow", FLOW_MEMORY),
        network.radio.duplex == "half",
    )
