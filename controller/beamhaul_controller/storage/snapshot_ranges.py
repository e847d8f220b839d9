"""The values that a snapshot may hold. Others would poison every later decision, or a metric."""

from collections.abc import Mapping

import numpy as np

from beamhaul import Decision, Frame, Layout, Network
from beamhaul.arrays import FloatArray, IntArray
from beamhaul.network import GAIN_PER_W
from beamhaul_controller.network.memory import StoredArray
from beamhaul_controller.network.resources import UPLINK_SUFFIX
from beamhaul_controller.planning.scheduling.queues import HISTORY_SLOTS
from beamhaul_controller.policies.registry import is_built_in

# Far above what the most extreme valid reports add up to, and its square is still finite.
_HUGE = 1e100
_ROUNDING = 1e-6
_COUNTS = (
    *("slots", "relaxed_slots", "fallback_slots", "solver_iterations", "switches"),
    *("queue_samples", "violations", "epoch.draws", "learner.epochs", "learner.samples"),
    *("route_changes", "donor_changes", "routes.reviews", "routes.waited_slots"),
)
_AMOUNTS = (
    *("virtual_queue", "reported_backlog_bits", "fresh_bits"),
    *("arrived_bits", "delivered_bits", "learner.last_backlog_bits"),
    *("plan.flows", "plan.waiting", "plan.queue", "adaptive.reviews"),
    *("fairness.arriving", "fairness.reach_bits"),
    *("routes.links", "routes.since_offer_s", "promise.gauges", "promise.fed_bits"),
)
_SHARES = (
    *("was_active", "epoch.chosen", "adaptive.chosen", "learner.probability", "shortest.chosen"),
    "promise.hopeless",
    *("adaptive.share", "plan.share", "plan.duty", "plan.part", "plan.power_share"),
    *("learner.sets.probability", "learner.unseen", "routes.paths", "routes.flows"),
)
_RANGES = {
    **dict.fromkeys(_COUNTS, (0.0, 2.0**63)),
    **dict.fromkeys(_AMOUNTS, (0.0, _HUGE)),
    **dict.fromkeys(_SHARES, (0.0, 1.0 + _ROUNDING)),
    "granted_bits": (0.0, 1e30),
    "plan.turns": (0.0, 2.0**HISTORY_SLOTS - 1),
    "plan.noise_rise": (1.0, _HUGE),
    "plan.usual_gain_per_w": (-1.0, GAIN_PER_W.high),
    "plan.links": (-1e19, 1e6),
    "epoch.slots_left": (-_HUGE, 2e6),
}
# Columns of the forecast's statistics: counts, which are divided by, and what is squared later.
_COUNT_COLUMNS = {"plan.links": (0, 4), "plan.flows": (0,), "promise.gauges": ()}
_COLUMN_LIMITS = {
    "plan.links": ((1, 10, 11), 200.0),
    "plan.flows": ((1,), 1e45),
    "promise.gauges": ((0, 2, 3, 4, 5, 6), 1e45),
}


def check_arrays(network: Network, layout: Layout, arrays: Mapping[str, StoredArray]) -> None:
    """Raise `ValueError` for a value out of range. What a plug-in keeps is its own affair."""
    for full_name, stored in arrays.items():
        name = full_name.removesuffix(UPLINK_SUFFIX)
        if name in _RANGES or is_built_in(network.policy):
            _check(name, stored.values, *_RANGES.get(name, (-_HUGE, _HUGE)))
        if name in _COUNT_COLUMNS and stored.values.ndim == 2:
            _check_columns(name, stored.values)
    if learned := arrays.get("learner.probability"):
        totals = np.bincount(layout.wiring.path_flow, learned.values)
        _check("the sum of learner.probability", totals, 1.0 - _ROUNDING, 1.0 + _ROUNDING)


def check_decision(network: Network, layout: Layout, decision: Decision) -> None:
    """Raise `ValueError` unless the decision is fit to be sent again."""
    wiring, power = layout.wiring, decision.power_allocation
    _check("probability", decision.path_split.probability, 0.0, 1.0 + _ROUNDING)
    _check("rate_bps", power.rate_bps, 0.0, _HUGE)
    _check("power_w", power.power_w, 0.0, _HUGE)
    limit_w = np.array([node.max_power_w for node in network.nodes])
    used_w = np.bincount(wiring.link_from[wiring.stream_link], power.power_w, len(limit_w))
    if (used_w > limit_w * (1.0 + 1e-9)).any():
        raise ValueError("power_w is over a node's limit")
    if not all(0 <= queue < len(layout.queue_keys) for queue in power.relaxed_queues):
        raise ValueError("relaxed_queues is out of range")
    if not all(0 <= f < len(layout.flows) for f in power.at_risk_flows + power.out_of_reach_flows):
        raise ValueError("a flow at risk or out of reach is not in its layout")
    if power.flow_rank is not None and len(power.flow_rank) != len(layout.flows):
        raise ValueError("flow_rank does not fit the layout")
    share, frame = decision.path_split.share, power.frame
    if network.plans != (share is not None) or network.plans != (frame is not None):
        raise ValueError("its last decision is not of the form that the network asks for")
    if frame is None and power.stream_turns is not None:
        raise ValueError("its last decision has turns of streams, but no frame")
    if (standby := decision.path_split.standby) is not None:
        if len(standby) != len(layout.paths):
            raise ValueError("standby does not fit the layout")
        _check("standby", standby, 0.0, 1.0)
    if share is not None and frame is not None:
        if len(share) != len(layout.paths):
            raise ValueError("share does not fit the layout")
        _check("share", share, 0.0, 1.0 + _ROUNDING)
        totals = np.bincount(wiring.path_flow, share)
        _check("the sum of share", totals[totals > 0], 1.0 - _ROUNDING, 1.0 + _ROUNDING)
        _check_frame(frame, wiring.link_from, limit_w)
        if (own := power.stream_turns) is not None:
            if not len(own.position) == len(own.stream) == len(own.power_w):
                raise ValueError("the arrays of its stream_turns differ in length")
            _check("stream_turns.position", own.position, 0, frame.slot_count - 1)
            _check("stream_turns.stream", own.stream, 0, len(layout.stream_keys) - 1)
            _check("stream_turns.power_w", own.power_w, 0.0, limit_w.max())


def _check_columns(name: str, rows: FloatArray) -> None:
    index, (columns, limit) = np.arange(rows.shape[1]), _COLUMN_LIMITS[name]
    _check(name, rows[:, np.isin(index, columns)], -limit, limit)
    counts = rows[:, np.isin(index, _COUNT_COLUMNS[name])]
    _check(name, counts[counts != 0.0], 1.0, _HUGE)


def _check_frame(frame: Frame, link_from: IntArray, limit_w: FloatArray) -> None:
    if not (0 <= frame.first_slot < 2**63 and 0 < frame.slot_count < 2**16):
        raise ValueError("its frame is out of range")
    if not len(frame.position) == len(frame.link) == len(frame.power_w):
        raise ValueError("its frame's arrays differ in length")
    _check("frame.position", frame.position, 0, frame.slot_count - 1)
    _check("frame.link", frame.link, 0, len(link_from) - 1)
    _check("frame.power_w", frame.power_w, 0.0, _HUGE)
    turns = frame.position * len(limit_w) + link_from[frame.link]
    senders, of_turn = np.unique(turns, return_inverse=True)
    if (np.bincount(of_turn, frame.power_w) > limit_w[senders % len(limit_w)] * (1 + 1e-9)).any():
        raise ValueError("frame.power_w is over a node's limit")


def _check(name: str, values: FloatArray | np.ndarray, low: float, high: float) -> None:
    if not ((values >= low) & (values <= high)).all():  # NaN fails too
        raise ValueError(f"{name} is out of range")
