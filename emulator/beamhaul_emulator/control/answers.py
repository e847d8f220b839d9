"""Take a controller's decision as a grant, or refuse one that the kernels could not trust."""

import numpy as np

from beamhaul import BeamhaulError, Decision, Frame, Layout, Network
from beamhaul.arrays import FloatArray, IntArray
from beamhaul_emulator.dataplane.grant import Grant, Plan

_MOST_FRAME_CELLS = 20_000_000
_ROUNDING = 1e-5  # of shares that were worked out in single precision


def wire_capacities(network: Network, layout: Layout) -> FloatArray | None:
    """Return, per stream, the bits per second of its wire or 0; None if there is no wire."""
    link_bps = np.array([link.capacity_bps if link.wired else 0 for link in network.links], float)
    return link_bps[layout.wiring.stream_link] if link_bps.any() else None


def to_grant(
    decision: Decision, layout: Layout, slot: int, due_slot: int, wire_bps: FloatArray | None = None
) -> Grant:
    """Return the answer to a slot's report, in the controller's `layout`.

    Rates are read only for the wires, as what to ask of them.
    """
    split, allocation = decision.path_split, decision.power_allocation
    streams, paths = len(layout.wiring.stream_flow), len(layout.paths)
    if not (
        allocation.power_w.shape == (streams,)
        and (wire_bps is None or allocation.rate_bps.shape == (streams,))
        and split.active.shape == split.probability.shape == (paths,)
    ):
        raise BeamhaulError(
            f"the controller's answer for slot {slot} does not fit the layout, which has "
            f"{streams} streams and {paths} paths"
        )
    plan, power_w = None, allocation.power_w
    if wire_bps is not None:
        power_w = np.divide(allocation.rate_bps, wire_bps, out=power_w.copy(), where=wire_bps > 0)
    if (frame := allocation.frame) is not None:
        share = _shares(split.share, layout, slot)
        turns = (frame.position, frame.link, frame.power_w)
        plan = Plan(share, frame.first_slot, _table(frame, turns, len(layout.links), "links", slot))
        if layout.local_repair or allocation.flow_rank is not None:
            rank = (
                None if allocation.flow_rank is None else np.minimum(allocation.flow_rank, 2.0**32)
            )
            standby = split.standby if layout.local_repair else None
            plan = plan._replace(
                rank=_amounts(rank, len(layout.flows), "a rank for each flow", slot),
                standby=_amounts(standby, paths, "a standby for each path", slot),
                rate_bps=_amounts(allocation.rate_bps, streams, "a rate for each stream", slot),
            )
        if (own := allocation.stream_turns) is not None:
            table = _table(frame, (own.position, own.stream, own.power_w), streams, "streams", slot)
            if not ((table >= 0) & (table < 1e100)).all():
                raise BeamhaulError(
                    f"the controller's frame for slot {slot} gives a stream an invalid power"
                )
            plan = plan._replace(stream_power_w=table)
    status = allocation.status
    return Grant(due_slot, power_w, split.active, split.probability, status, plan, layout=layout)


def _amounts(given: FloatArray | None, count: int, what: str, slot: int) -> FloatArray | None:
    if given is None or (given.shape == (count,) and ((given >= 0) & (given < 1e100)).all()):
        return given
    raise BeamhaulError(f"the controller's plan for slot {slot} needs {what}, of 0 or more")


def _shares(given: FloatArray | None, layout: Layout, slot: int) -> FloatArray:
    share = np.zeros(0) if given is None else given
    if share.shape == (len(layout.paths),) and (share >= 0).all():
        total = np.bincount(layout.wiring.path_flow, share)
        if ((total == 0) | (np.abs(total - 1) <= _ROUNDING)).all():
            return share
    raise BeamhaulError(
        f"the controller's plan for slot {slot} needs a share of 0 or more for each path, and "
        "those of a flow must sum to 1 or 0"
    )


def _table(
    frame: Frame, turns: tuple[IntArray, IntArray, FloatArray], count: int, per: str, slot: int
) -> FloatArray:
    """Return the watts of (position, index, watts) turns, shaped (positions, `count`)."""
    (position, index, power_w), cells = turns, frame.slot_count * count
    if cells > _MOST_FRAME_CELLS:
        raise BeamhaulError(
            f"the controller's frame for slot {slot} has {frame.slot_count} positions for {count} "
            f"{per}; their product may be at most {_MOST_FRAME_CELLS}"
        )
    try:
        if len(position) == len(index) == len(power_w) and frame.slot_count > 0:
            places = np.ravel_multi_index((position, index), (frame.slot_count, count))
            table = np.bincount(places, power_w, cells).astype(np.float64)
            return table.reshape(frame.slot_count, count)
    except (TypeError, ValueError):
        pass
    raise BeamhaulError(
        f"the controller's frame for slot {slot} does not fit its own length, or the layout's "
        f"{count} {per}"
    )
