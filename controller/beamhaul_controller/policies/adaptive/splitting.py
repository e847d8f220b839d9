"""`adaptive`'s priced splits: each flow moves bits from a dear path to a cheap one."""

from functools import partial
from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import helper, kernel, stage
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.network.records import Row, Table, record
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.prices import book, clear, peak_term
from beamhaul_controller.planning.situation import Situation
from beamhaul_controller.planning.slot import SlotScheduler
from beamhaul_controller.policies.adaptive import costs
from beamhaul_controller.policies.interface import Allocation, Selection
from beamhaul_controller.policies.uniform import probabilities_of
from beamhaul_controller.promises.steering import HOPELESS_WEIGHT, MORE_URGENT
from beamhaul_controller.radio.link import below_top

_MOVES = 2  # of one flow in one decision: more settle it sooner, and take longer
_PARTS = (1 / 32, 1 / 8, 1 / 3, 1 / 2, 1.0)  # of a flow: the sizes of move that are tried
_LOYALTY_SLOTS = 0.01  # what a move must save, so that equal paths are not swapped for ever
_PROBE = 0.1  # of a flow or a link: the step of a price's finite difference
# A price that is this far above the path's hops is an overloaded node's. That is per airtime, and
# misleads if the node is short of something else, so the moves are then tried whatever it says.
_TRUSTED_SLOTS = 10.0
# These trade time against delay. A flow's moves are tried in every 16th decision, or once its gap
# in prices, times the slots that it has lasted, reaches the regret. A network with many streams
# prices a flow in only every fourth decision while it has less than two slots of backlog.
_REVIEW, _REGRET, _MANY_STREAMS, _PRICING, _QUIET_SLOTS = 16, 10.0, 2000, 4, 2.0

# `due` is the share of the regret that a flow has reached. At its `idle_gap`, no move paid.
_REVIEW_ROW = record("clock due idle_gap")
# A path, for the flow being split: `rate` and `variance` are the whole flow's. Its own nats count
# `haste` times more than those of other flows, and each costs a `toll`. It takes `slots` if idle.
_ROUTE = record("share price rate variance peak haste toll slots", "first end", "is_open in_order")


class _Market(NamedTuple):
    beams: Table
    nodes: Table
    side: IntArray
    streams: Table
    mcs: Table
    terms: costs.Terms


class Splitter:
    """The selector and the allocator in one, since both choices come from the same costs."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._now = now = Situation.of(model, memory)
        self._wiring, self._hold_slots = now.resources.wiring, model.network.decision_slots
        self._share, self._is_fresh = memory.array("adaptive.share", "path"), False
        self._slot = None if model.is_planned else SlotScheduler.of(model, memory)
        reviews = memory.table("adaptive.reviews", "flow", _REVIEW_ROW)
        self._split = partial(stage, _split, now.mesh, reviews, self._share)

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "Splitter":
        """Return the network's one instance."""
        return memory.shared("adaptive", lambda: cls(model, memory))

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Return the paths of the best splits."""
        self._split(state.path_up)
        self._is_fresh, self._now.stated_share = True, self._share
        probability = probabilities_of(self._wiring, self._share)
        return Selection(self._share > 0.0, probability, self._hold_slots)

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the best splits between the open paths or, for one slot, what its frame sends."""
        if self._slot:
            return Allocation(self._slot.bits)
        wiring = self._wiring
        if not self._is_fresh:  # it is paired with another selector
            self._split(enabled[wiring.path_first_stream[:-1]])
        self._is_fresh = False
        path_bits = self._share * state.backlog_bits[wiring.flow_queue[wiring.path_flow]]
        return Allocation(path_bits[wiring.stream_path], share=self._share)


@kernel
def _split(mesh: Mesh, reviews: Table, share: FloatArray, is_up: BoolArray) -> None:
    """Renew `share`. Each flow sees the moves of those before it, so they do not all crowd.

    The hopeless flows come last, and the others do not see them.
    """
    setting, beams, streams, queues = mesh.setting, mesh.beams, mesh.streams, mesh.queues
    routes, rate, worth = np.empty(len(share), _ROUTE), np.zeros(len(share)), 0.0
    is_quiet = np.zeros(len(reviews), np.bool_)
    clear(beams)
    haste = _haste(mesh.flows)
    for node in mesh.nodes:
        node.is_behind = False
    for f, flow in enumerate(mesh.flows):
        # A backlog counts as further load, up to as much again as its flow offers. More is behind.
        most, kept, waiting = flow.rate, 0.0, queues[flow.queue].excess
        demand = flow.rate + min(queues[flow.queue].excess / setting.horizon_slots, most)
        worth += flow.rate / flow.urgency / len(reviews)
        # Waiting varies, and so threatens a promise more than a delay that is always the same. With
        # its claim a flow cares less for the latter, down to a slot for each hop.
        steady = max(1.0 / flow.claim, flow.hop_ratio)
        for p in range(flow.first, flow.end):
            route, path = routes[p], mesh.paths[p]
            route.first, route.end, route.slots = path.first, path.end, path.least_slots
            route.rate, route.peak, route.is_open = min(demand, flow.peak), flow.peak, is_up[p]
            # A path that is longer than the bound is a last resort.
            is_long = path.least_slots > flow.bound_slots * (1.0 + 1e-12)
            route.haste, route.in_order = haste[f], flow.in_order
            for s in range(route.first, route.end if flow.resend_slots else 0):
                route.slots += flow.resend_slots * below_top(beams[streams[s].beam], setting.mcs)
            beyond = route.slots - (1.0 - steady) * path.least_slots - (path.end - path.first)
            route.toll = (1.0 + haste[f]) * beyond
            route.toll += is_long * setting.horizon_slots
            # Bursts that outlast a plan are seen as backlog, and are no reason to split.
            route.variance = min(flow.rate_variance, flow.rate**2)
            for s in range(route.first, route.end):
                beam, excess = beams[streams[s].beam], queues[streams[s].queue].excess
                route.is_open &= beam.capacity > 0.0
                beam.multiplier = max(beam.multiplier, flow.multiplier)
                if (
                    s > route.first
                    and excess > 0.0
                    and beam.capacity > 0.0
                    and not flow.is_hopeless
                ):
                    beam.backlog, waiting = beam.backlog + excess, waiting + excess
                    beam.load += min(excess / setting.horizon_slots, most)
            share[p] *= route.is_open and share[p] > 1e-9
            kept += share[p]
        is_quiet[f] = kept > 1.0 - 1e-6 and waiting < _QUIET_SLOTS * flow.rate
        is_behind = waiting > most * setting.horizon_slots
        for p in range(flow.first, flow.end):
            route = routes[p]
            share[p] = share[p] / kept if kept > 0.0 else 0.0
            route.share = 0.0 if flow.is_hopeless else share[p]
            rate[p] = route.share * route.rate
            for s in range(route.first, route.end if route.share else 0):
                beam = beams[streams[s].beam]
                beam.variance += route.share**2 * route.variance
                for n in (beam.sender, beam.receiver):
                    mesh.nodes[n].is_behind |= is_behind
    book(mesh, rate)
    times = setting.horizon_slots, setting.reaction_slots
    terms = costs.Terms(setting.half_duplex, *times, setting.price_per_w * worth)
    market = _Market(beams, mesh.nodes, mesh.side, streams, setting.mcs, terms)
    for node in mesh.nodes:
        costs.price_node(node)
    for beam in beams:
        beam.cost, beam.price = costs.beam_cost(beam, terms), 0.0

    for is_last in (False, True):
        for p, path in enumerate(mesh.paths[: len(share) * is_last]):
            if mesh.flows[path.flow].is_hopeless and share[p] > 0.0:
                _set_share(market, routes[p], share[p])
        for f, flow in enumerate(mesh.flows):
            if flow.is_hopeless == is_last:
                period = _PRICING if is_quiet[f] and len(streams) > _MANY_STREAMS else 1
                own = routes[flow.first : flow.end]
                _review(market, own, reviews[f], f, period, setting.interval_slots, flow.most_paths)
    for flow in mesh.flows:
        kept = 0.0
        for p in range(flow.first, flow.end):
            share[p], kept = routes[p].share, kept + routes[p].share
        for p in range(flow.first, flow.end):  # if no path carries anything, it waits on its first
            if kept == 0.0 and is_up[p]:
                share[p] = kept = 1.0


@helper
def _review(
    market: _Market, own: Table, review: Row, f: int, period: int, interval_slots: int, most: int
) -> None:
    """Move a flow, if that is due. The longer it pays more than it need, the sooner that is."""
    clock, gap = review.clock + f, 0.0
    review.clock = (review.clock + 1.0) % _REVIEW
    if clock % period == 0:
        gap = _price_gap(market, own)
        review.due += max(gap - review.idle_gap, 0.0) * (interval_slots * period) / _REGRET
    if review.due >= 1.0 or clock % _REVIEW == 0:
        review.due = review.idle_gap = 0.0
        for _ in range(_MOVES):
            if not _move(market, own, most):
                review.idle_gap = min(gap, _REGRET)
                break
            gap = _price_gap(market, own)


@helper
def _haste(flows: Table) -> FloatArray:
    """Return how much more each flow's bits count than the usual bit, by its bound and claim."""
    urgency, usual, rate = np.empty(len(flows)), 0.0, 0.0
    for f, flow in enumerate(flows):
        urgency[f] = flow.claim * flow.urgency / flow.weight
        counted = flow.rate * (HOPELESS_WEIGHT if flow.is_hopeless else 1.0)
        usual, rate = usual + counted * np.log(urgency[f]), rate + counted
    usual = np.exp(usual / rate)
    for f, flow in enumerate(flows):
        urgency[f] = max(urgency[f] / usual - MORE_URGENT, 0.0) * (not flow.is_hopeless)
    return urgency


@helper
def _own_cost(market: _Market, route: Row, share: float) -> float:
    """Return what a flow's own nats on a path cost, beyond what any flow's would."""
    load, cost = share * route.rate, 0.0
    for s in range(route.first, route.end if route.haste and share else 0):
        beam = market.beams[market.streams[s].beam]
        cost += costs.own_cost(beam, load, share**2 * route.variance, market.terms)
    return float(route.haste * cost + route.toll * load)


@helper
def _price(market: _Market, route: Row, limit: float) -> float:
    """Set a path's price: the slots that a further nat on it adds. It may stop at `limit`."""
    beams, nodes, _, streams, mcs, terms = market
    route.price = route.end - route.first if route.is_open else np.inf
    if route.is_open and route.haste + route.toll:
        rise = _own_cost(market, route, route.share + _PROBE) - _own_cost(
            market, route, route.share
        )
        route.price += rise / (_PROBE * route.rate)
    for s in range(route.first, route.end):
        if route.price >= limit:
            break
        beam = beams[streams[s].beam]
        if beam.price == 0.0:
            sender, receiver = nodes[beam.sender], nodes[beam.receiver]
            kept = beam.load, beam.airtime, beam.mean_share, beam.elasticity, beam.cost
            capacity = beam.capacity * beam.time
            probe = min(_PROBE * route.rate, _PROBE * capacity)
            beam.price = costs.load_beam(beam, sender, probe, terms, mcs) / probe
            beam.price += (sender.price + receiver.price) / capacity + sender.wait + receiver.wait
            beam.load, beam.airtime, beam.mean_share, beam.elasticity, beam.cost = kept
        route.price += beam.price - 1.0
    return float(route.price)


@helper
def _price_gap(market: _Market, routes: Table) -> float:
    """Price a flow's paths. Return how far the dearest in use is above the cheapest."""
    dearest, cheapest = 0.0, np.inf
    for route in routes:
        if route.share > 0.0:
            dearest = max(dearest, _price(market, route, np.inf))
    for route in routes:
        if route.share == 0.0:
            _price(market, route, dearest)
        cheapest = min(cheapest, route.price)
    return float(dearest - cheapest if dearest > 0.0 else np.inf)


@helper
def _move(market: _Market, routes: Table, most_paths: int) -> bool:
    """Make the move that saves most, of part of a flow from one path to another, if any does."""
    used, cheapest = 0, np.inf
    for route in routes:
        used, cheapest = used + (route.share > 0.0), min(cheapest, route.price)
    best, best_from, best_to, best_part = 0.0 if used else np.inf, -1, -1, 0.0
    held = _reordering(routes)
    for q in range(len(routes)):
        to, had = routes[q], routes[q].share
        if to.is_open and not used:
            change = _set_share(market, to, 1.0)
            _set_share(market, to, 0.0)
            if change < best or best_to < 0:
                best, best_to, best_part = change, q, 1.0
        for p in range(len(routes) if to.is_open else 0):
            source, has, change = routes[p], routes[p].share, 0.0
            gap = source.price - to.price
            is_doubtful = source.price > source.slots + _TRUSTED_SLOTS
            if p == q or has == 0.0 or not (had > 0.0 or gap > 0.0 or is_doubtful):
                continue
            # Prices miss only the turns that are saved by leaving a path altogether.
            may_split = gap > _LOYALTY_SLOTS and (had > 0.0 or to.price == cheapest)
            may_split = (may_split or is_doubtful) and (had > 0.0 or used < most_paths)
            for part in _PARTS:
                part = has if part > has - _PARTS[0] else part
                if part == has or may_split:
                    rise = _set_share(market, source, has - part)
                    rise += _set_share(market, to, had + part)
                    may_split = rise < 0.0 or (had == 0.0 and part == _PARTS[0])
                    change += rise
                    paths_more = (had == 0.0) - (part == has)
                    bar = _LOYALTY_SLOTS * to.rate * (paths_more + part)
                    bar += _reordering(routes) - held
                    if change + bar < best:
                        best, best_from, best_to, best_part = change + bar, p, q, part
                if part == has:
                    break
            _set_share(market, source, has)
            _set_share(market, to, had)
    if best_to >= 0:
        if best_from >= 0:
            _set_share(market, routes[best_from], routes[best_from].share - best_part)
        _set_share(market, routes[best_to], min(routes[best_to].share + best_part, 1.0))
    return best_to >= 0


@helper
def _reordering(routes: Table) -> float:
    """Return the cost of the nats that a flow's receiver holds, until its slowest path's come."""
    slowest = cost = 0.0
    for route in routes[: len(routes) * routes[0].in_order]:
        slowest = max(slowest, route.slots * (route.share > 0.0))
    for route in routes[: len(routes) * routes[0].in_order]:
        cost += (1.0 + route.haste) * route.share * route.rate * (slowest - route.slots)
    return cost


@helper
def _set_share(market: _Market, route: Row, share: float) -> float:
    """Give a path this share of its flow, and return how much the whole cost rises."""
    beams, nodes, side, streams, mcs, terms = market
    change, rate = 0.0, (share - route.share) * route.rate
    if route.haste + route.toll:
        change = _own_cost(market, route, share) - _own_cost(market, route, route.share)
    variance, first = (share**2 - route.share**2) * route.variance, beams[streams[route.first].beam]
    if route.peak < np.inf:
        first.peak_time += peak_term(share * route.rate, route.peak, first.time)
        first.peak_time -= peak_term(route.share * route.rate, route.peak, first.time)
    route.share, renewed = share, -1
    for s in range(route.first, route.end):
        beam = beams[streams[s].beam]
        beam.variance = max(beam.variance + variance, 0.0)
        change += costs.load_beam(beam, nodes[beam.sender], rate, terms, mcs)
        beam.price = 0.0
    for s in range(route.first, route.end):
        beam = beams[streams[s].beam]
        if beam.sender != renewed:
            change += costs.renew_cost(nodes[beam.sender], beams, side, terms)
        change += costs.renew_cost(nodes[beam.receiver], beams, side, terms)
        renewed = beam.receiver
    return change
