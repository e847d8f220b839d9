"""The routes' part of a decision: close the poor paths before it, and offer better ones after."""

import numpy as np

from beamhaul import LimitExceededError, NewRoutes
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.rules.sizes import MAX_HOPS, check_workload
from beamhaul.support.jit import stage
from beamhaul_controller.network.balancing import Route
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.routes.atlas import build_atlas
from beamhaul_controller.routes.health import HOLD_DOWN_S, close_poor_paths
from beamhaul_controller.routes.review import Review, Swaps, review_routes
from beamhaul_controller.routes.tolls import renew_tolls

# Wishes are granted together, and at most this often. A new layout takes about a microsecond for
# each stream, so the second figure keeps that work to a few percent of the time.
_LEAST_PAUSE_S, _PAUSE_PER_STREAM_S = 0.1, 5e-5
# Where decisions are quicker than this, the routes are reviewed in only some of them, unless a flow
# is stranded. One slot's split says little, so the paths' use then follows it only in part.
_REVIEW_SLOTS, _SLOT_PACE = 8, 0.25


class Router:
    """Looks after the flows that list no paths. It reads the forecast in the network's `Mesh`."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._model, self._mesh = model, Mesh.of(model, memory)
        self._atlas, most = build_atlas(model, memory), 2 * len(model.layout.flows) + 1
        flow, place, hops = np.zeros((3, most), np.int64)
        self._swaps = Swaps(flow, place, hops, np.zeros((most, MAX_HOPS), np.int64))
        self._pause_s = max(_LEAST_PAUSE_S, _PAUSE_PER_STREAM_S * len(self._mesh.streams))
        self._reviews, self._waited_slots, self._since_offer_s = (
            memory.array(f"routes.{name}", "network")
            for name in ("reviews", "waited_slots", "since_offer_s")
        )
        if self._reviews[0] == 0.0:  # the first candidates have no claim to be tried
            self._atlas.path_memory["age_s"] = HOLD_DOWN_S

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "Router | None":
        """Return one if the network has any flow for it."""
        is_needed = model.layout.free_routes and not all(f.paths for f in model.network.flows)
        return cls(model, memory) if is_needed else None

    def close_paths(self, elapsed_slots: int, path_up: BoolArray) -> bool:
        """Clear `path_up` for the paths that are blocked or flap. Say if a `review` is due."""
        mesh, elapsed_s = self._mesh, elapsed_slots * self._model.network.slot_s
        is_stranded = stage(
            close_poor_paths, self._atlas, mesh.links, mesh.flows, elapsed_s, path_up
        )
        self._waited_slots[0] = waited = self._waited_slots[0] + elapsed_slots
        return bool(is_stranded or waited >= _REVIEW_SLOTS or not self._reviews[0])

    def review(self, weight: FloatArray, standing: NewRoutes | None) -> NewRoutes | None:
        """Take how a decision feeds the paths. Return the `standing` offer, a new one, or None."""
        flows, elapsed_s = self._mesh.flows, self._waited_slots[0] * self._model.network.slot_s
        pace = 1.0 if self._model.is_planned or not self._reviews[0] else _SLOT_PACE
        stage(renew_tolls, self._atlas, flows, weight, pace, elapsed_s)
        self._waited_slots[0], self._reviews[0] = 0, self._reviews[0] + 1
        self._since_offer_s[0] = since_s = min(self._since_offer_s[0] + elapsed_s, self._pause_s)
        if standing is not None:
            return standing
        review = Review(int(self._reviews[0]), elapsed_s, bool(since_s == self._pause_s))
        count = stage(review_routes, self._atlas, flows, review, self._swaps)
        return self._offer(count) if count else None

    def _offer(self, count: int) -> NewRoutes | None:
        layout, swaps, streams = self._model.layout, self._swaps, len(self._mesh.streams)
        changed: dict[int, tuple[Route, ...]] = {}
        for i, f in enumerate(swaps.flow[:count].tolist()):
            paths, place = changed.get(f, layout.flow_paths[f]), swaps.place[i]
            if (route := self._route(f, swaps.route[i, : swaps.hops[i]])) not in paths:
                changed[f] = (*paths[:place], route, *paths[place + 1 :])
                streams += len(route) - sum(map(len, paths[place : place + 1]))
        try:
            check_workload(self._model.network, streams)
        except LimitExceededError:
            return None
        self._since_offer_s[0] = 0.0
        return NewRoutes(layout.version + 1, changed) if changed else None

    def _route(self, flow: int, lanes: IntArray) -> Route:
        hops = [self._model.layout.links[link] for link in self._atlas.lanes["link"][lanes]]
        hops = hops if self._model.constants.flow_is_uplink[flow] else hops[::-1]
        return (hops[0][0], *(receiver for _, receiver in hops))
