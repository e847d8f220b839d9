"""The safe plan's frame: which links are on together, and at what power."""

import math

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.dataplane.state import State

FRAME_SLOTS = 32


def safe_frame(
    state: State, airtime: FloatArray, least_power_w: FloatArray, first_slot: int
) -> FloatArray:
    """Return watts shaped (positions, links). `airtime` has one row, or one per direction."""
    if not (pattern := state.uplink_slots):
        return _frame(state, airtime[0], least_power_w)
    frames = [_frame(state, row, least_power_w) for row in airtime]
    counts = [pattern.count(is_uplink) for is_uplink in (False, True)]
    periods = max(math.ceil(len(f) / n) for f, n in zip(frames, counts, strict=True) if n)
    is_uplink = np.tile(np.roll(pattern, -first_slot), periods)
    whole = np.empty((len(is_uplink), airtime.shape[1]))
    for frame, is_own in zip(frames, (~is_uplink, is_uplink), strict=True):
        whole[is_own] = frame[np.arange(is_own.sum()) % len(frame)]
    return whole


def _frame(state: State, airtime: FloatArray, least_power_w: FloatArray) -> FloatArray:
    """Return a frame with turns in proportion to the links' `airtime`.

    In each position, the links that have had the fewest turns for their airtime go first, and any
    link that breaks no limit joins them. A sender spends all its power: each link gets its
    `least_power_w`, and the rest goes by airtime. Every link with airtime gets a turn.
    """
    nodes, sender = state.nodes, state.links["sender"]
    half_duplex = state.run["is_half_duplex"][0]
    beams, budget_w = nodes["max_beams"].tolist(), nodes["max_power_w"].tolist()
    ends = list(zip(sender.tolist(), state.links["receiver"].tolist(), strict=True))
    least_power_w = np.minimum(least_power_w, nodes["max_power_w"][sender])
    least_w, wanted = least_power_w.tolist(), airtime.tolist()
    turns = dict.fromkeys(np.flatnonzero(airtime).tolist(), 0)

    rows: list[list[int]] = []
    while len(rows) < FRAME_SLOTS or not all(turns.values()):
        sending, receiving, spare_w = [0] * len(nodes), [0] * len(nodes), budget_w.copy()
        rows.append([])
        for link in sorted(turns, key=lambda link: turns[link] / wanted[link]):
            a, b = ends[link]
            deaf = half_duplex and (receiving[a] or sending[b])
            crowded = sending[a] == beams[a] or receiving[b] == beams[b]
            if not (deaf or crowded or spare_w[a] < least_w[link]):
                sending[a] += 1
                receiving[b] += 1
                spare_w[a] -= least_w[link]
                turns[link] += 1
                rows[-1].append(link)
        if len(rows[0]) == len(turns):
            break

    position = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    on = np.array([link for row in rows for link in row], dtype=np.int64)
    turn = position * len(nodes) + sender[on]
    left_w = nodes["max_power_w"][sender[on]] - np.bincount(turn, least_power_w[on])[turn]
    part = airtime[on] / np.bincount(turn, airtime[on])[turn]
    frame = np.zeros((len(rows), len(airtime)))
    frame[position, on] = least_power_w[on] + np.maximum(left_w, 0) * part
    return frame
