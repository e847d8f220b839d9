"""Which paths a policy may choose: none that is blocked or flaps, while a flow has better ones."""

import numpy as np

from beamhaul.arrays import BoolArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.records import Table
from beamhaul_controller.routes.atlas import Atlas

ALMOST_NOTHING = 0.1  # of a link's usual capacity, or of what a flow needs
# Each fall of a link counts 1, and fades with this time constant while the link is up. Above 1 the
# link is suspect. So one fall costs nothing, and a link that flaps is avoided for up to this long
# after its last. It is the least time for which Terragraph avoids an impaired link.
HOLD_DOWN_S = 0.32
_USUAL_S = 1.0  # over which a link's peak is forgotten: a lasting loss is no flap


@kernel
def close_poor_paths(
    atlas: Atlas, links: Table, flows: Table, elapsed_s: float, path_up: BoolArray
) -> bool:
    """Take the forecast of the `Mesh`, and clear `path_up` for the paths that are to be avoided.

    Return whether any flow with free routes has no path that could carry it.
    """
    is_any_stranded = False
    lanes, paths, memory = atlas.lanes, atlas.paths, atlas.link_memory
    kept_peak, kept_flaps = np.exp(-elapsed_s / _USUAL_S), np.exp(-elapsed_s / HOLD_DOWN_S)
    for i, link in enumerate(memory):
        is_down = links[i].was_out or links[i].capacity < ALMOST_NOTHING * link.usual
        link.usual = max(links[i].capacity, link.usual * kept_peak)
        if not link.is_down:
            link.flaps = min(link.flaps * kept_flaps + is_down, np.e)
        link.is_down = is_down
    for i, lane in enumerate(lanes):
        lane.capacity, lane.is_suspect = (
            links[i].capacity * lane.time,
            memory[lane.link].flaps > 1.0,
        )
    for f, flow in enumerate(atlas.flows):
        widest, has_sound = 0.0, False
        for p in range(flow.first, flow.end):
            path = paths[p]
            path.bottleneck, path.is_suspect = np.inf, False
            for s in range(path.first, path.end):
                lane = lanes[atlas.stream_lane[s]]
                path.bottleneck = min(path.bottleneck, lane.capacity)
                path.is_suspect |= lane.is_suspect
            widest = max(widest, path.bottleneck)
        for p in range(flow.first, flow.end):
            paths[p].is_lost = paths[p].bottleneck <= ALMOST_NOTHING * flows[f].rate
            paths[p].is_dead = paths[p].bottleneck <= ALMOST_NOTHING * min(flows[f].rate, widest)
            has_sound |= not (paths[p].is_dead or paths[p].is_suspect)
        flow.is_stranded = flow.is_free and widest < flows[f].rate
        is_any_stranded |= flow.is_stranded
        is_choosy = has_sound and atlas.flow_memory[f].needy_s == 0.0
        for p in range(flow.first, flow.end if flow.is_free and widest > 0.0 else 0):
            path_up[p] &= not (paths[p].is_dead or (paths[p].is_suspect and is_choosy))
    return is_any_stranded
