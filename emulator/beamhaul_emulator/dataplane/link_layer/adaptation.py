"""Link adaptation: the MCS level that a sender chooses, and whether a block at it gets through.

The sender goes by an old measurement, less the offset of an outer loop. That rises with each block
that is lost and falls with each that is not, in the ratio at which the target's share is lost.
"""

import numpy as np
from scipy.special import ndtri

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_emulator.dataplane.records import NONE, Table, record
from beamhaul_emulator.dataplane.referee import ROUNDING, beam_power_w

# A link in one slot, in a ring of slots. Its SNR counts `luck` times for decoding. `answer_db` is
# what the acknowledgements that come then add to the offset.
AIR = record("", "gain_per_w luck answer_db")

# Block errors against the SNR in dB are a normal distribution function. They are 10% at a level's
# least SNR, and go from 90% to 1% within 0.7 dB, as in 5G-LENA's and Sionna's tables.
_DEVIATION_DB = 0.7 / float(ndtri(0.99) - ndtri(0.1))
_MEAN_DB = _DEVIATION_DB * float(ndtri(0.9))
_MOST_DEVIATIONS = 4.0
MOST_LUCK = 10 ** ((_MEAN_DB + _MOST_DEVIATIONS * _DEVIATION_DB) / 10)

# For a whole round trip of lost blocks. More follows the channel sooner, but overshoots by as much.
STEP_DB = 1.0


def draw_luck(rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Return factors on the SNR, with which a block is decoded if it reaches its level's."""
    deviations = rng.standard_normal(shape).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    return np.asarray(10 ** ((_MEAN_DB + _DEVIATION_DB * deviations) / 10))


@helper
def level_bits(run: Table, link: Table, mcs: FloatArray, level: int) -> float:
    """Return what a level carries in a whole slot."""
    efficiency = min(mcs[level, 1], run["max_efficiency"])
    return float(min(efficiency * run["slot_bits_per_efficiency"], link["most_bits"]))


@helper
def _is_top(run: Table, link: Table, mcs: FloatArray, level: int) -> bool:
    return level_bits(run, link, mcs, level) >= level_bits(run, link, mcs, len(mcs) - 1)


@helper
def choose_levels(
    slot: int,
    run: Table,
    links: Table,
    streams: Table,
    air: Table,
    mcs: FloatArray,
    gain_per_w: FloatArray,
) -> None:
    """Set each stream's `level` and `snr`. One that is measured below the lowest sends nothing."""
    now, then = air[slot % len(air)], air[max(slot - run["csi_slots"], 0) % len(air)]
    for i, link in enumerate(links):
        now[i]["gain_per_w"] = gain_per_w[i]
        if now[i]["answer_db"]:
            link["offset_db"] += now[i]["answer_db"]
            link["back_off"] = 10 ** (max(link["offset_db"], 0.0) / 10)
            now[i]["answer_db"] = 0.0
    for stream in streams:
        i, level = stream["link"], NONE
        link, stream["level_bits"] = links[i], 0.0
        power_w = beam_power_w(link, stream)
        measured = power_w * then[i]["gain_per_w"] * (1 + ROUNDING)
        if stream["power_w"] > 0 and not link["is_wired"] and measured >= mcs[0, 0]:
            level, trusted = 0, measured * 10 ** (-link["offset_db"] / 10)
            while not _is_top(run, link, mcs, level) and mcs[level + 1, 0] <= trusted:
                level += 1
            stream["level_bits"] = level_bits(run, link, mcs, level)
        stream["level"], stream["snr"] = level, power_w * gain_per_w[i]


@helper
def is_lost(snr: float, luck: float, mcs: FloatArray, level: int) -> bool:
    """Say whether a block cannot be decoded, with all the SNR that it has been heard with."""
    return bool(snr * luck < mcs[level, 0])


@helper
def acknowledge(
    slot: int, run: Table, links: Table, streams: Table, air: Table, mcs: FloatArray
) -> None:
    """Count each beam's new block, and let its outer loop hear of it a round trip later.

    Where the table has no further level to go to, the offset only moves back toward 0.
    """
    now, later = air[slot % len(air)], air[(slot + run["harq_slots"]) % len(air)]
    for link in links:
        link["has_block"] = 0
    for stream in streams:
        i, level = stream["link"], stream["level"]
        link = links[i]
        if stream["bits"] == 0 or level == NONE or link["has_block"]:
            continue
        link["has_block"] = link["is_shared"]
        run["blocks"] += 1
        if is_lost(stream["snr"], now[i]["luck"], mcs, level):
            run["lost_blocks"] += 1
            later[i]["answer_db"] += run["lost_step_db"] * (level > 0 or link["offset_db"] < 0)
        elif link["offset_db"] > 0 or not _is_top(run, link, mcs, level):
            later[i]["answer_db"] -= run["kept_step_db"]
