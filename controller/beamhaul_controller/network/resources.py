"""The network as a plan sees it: links and nodes that compete only where they really do.

Under a TDD pattern the two directions never share a slot, so the uplink gets a copy of every node
and link. A cable competes with nothing, so it gets two nodes of its own. The originals keep their
indices, and the copies follow them.
"""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray, IntArray
from beamhaul.rules.directions import time_shares
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, beams_of

UPLINK_SUFFIX = ".uplink"
_PORT_POWER_W = 1e-30  # so that no price is ever put on it


class Resources(NamedTuple):
    """The model's arrays over those links and nodes, of which there are `copies` of each.

    Per node, `node_time` is the share of the slots that it may use.
    """

    copies: int
    wiring: Wiring
    constants: Constants
    node_max_beams: IntArray
    node_time: FloatArray

    @staticmethod
    def of(model: Model, memory: Memory) -> "Resources":
        """Return the network's one instance."""
        return memory.shared("plan.resources", lambda: _build(model))

    def link_array(
        self, memory: Memory, name: str, fill: float = 0.0, width: int | None = None
    ) -> FloatArray:
        """Return a lasting array with a row for each of these links."""
        return memory.stacked((name, name + UPLINK_SUFFIX)[: self.copies], "link", fill, width)


def _build(model: Model) -> Resources:
    network, wiring, constants = model.network, model.layout.wiring, model.constants
    nodes, links = len(network.nodes), len(network.links)
    is_copied = constants.flow_is_uplink[wiring.stream_flow] & bool(network.radio.tdd_pattern)
    is_copied &= ~constants.link_is_wired[wiring.stream_link]
    copies = 2 if is_copied.any() else 1
    offset = np.repeat(np.arange(copies) * nodes, links)
    link_from = np.tile(wiring.link_from, copies) + offset
    link_to = np.tile(wiring.link_to, copies) + offset
    wires = np.flatnonzero(constants.link_is_wired)
    link_from[wires], link_to[wires] = copies * nodes + np.arange(2 * len(wires)).reshape(2, -1)
    stream_link = wiring.stream_link + links * is_copied

    def per_node(values: object, at_port: float) -> FloatArray:
        copied = np.broadcast_to(np.asarray(values, float), (copies, nodes)).ravel()
        return np.concatenate([copied, np.full(2 * len(wires), at_port)])

    stream_beam, beam_link = beams_of(network, stream_link)
    max_beams = [node.max_beams or links for node in network.nodes]
    return Resources(
        copies,
        wiring._replace(link_from=link_from, link_to=link_to, stream_link=stream_link),
        constants._replace(
            node_max_power_w=per_node(constants.node_max_power_w, _PORT_POWER_W),
            stream_beam=stream_beam,
            beam_link=beam_link,
            beam_node=link_from[beam_link],
            link_cap_nats=np.tile(constants.link_cap_nats, copies),
            link_is_wired=np.tile(constants.link_is_wired, copies),
        ),
        per_node(max_beams, 1).astype(np.int64),
        per_node(np.array(time_shares(network.radio))[:copies, None], 1.0),
    )
