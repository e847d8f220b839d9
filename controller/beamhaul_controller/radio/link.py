"""The link model: what a beam carries at some power, and the least power for a rate.

Rates are in nats per second and hertz. `mcs` is the table of levels, and empty without one. A
`beam` is any row with the fields of `CHANNEL`, and its `share` is of its node's whole power.
"""

import numpy as np

from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.network.records import Row, Table, record, table

# At full power the SNR is `low_snr` in a share `low_probability` of the slots, and otherwise
# `high_snr`; `snr` is their logarithmic mean. A cable has the flag `is_wired`, and carries its cap.
CHANNEL = "snr low_snr high_snr low_probability cap_nats"
HEADROOM = 1.0 + 1e-9  # keeps a level's SNR on the right side of its threshold after rounding
_REACH = 1.0 + 1e-11  # and this keeps a link that is stated at a threshold from missing it

_LEVEL = record("snr nats")


def mcs_table(constants: Constants) -> Table:
    """Return each level's least SNR and its rate."""
    return table(_LEVEL, snr=constants.mcs_snr, nats=constants.mcs_nats)


@helper
def rate_for_power(power_w: float, gain_per_w: float) -> float:
    """Return x = log(1 + p g): equation (4), Section II-C, with interference counted in g."""
    nats: float = np.log1p(gain_per_w * power_w)
    return nats


@helper
def power_for_rate(nats: float, gain_per_w: float) -> float:
    """Return p = (exp(x) - 1) / g, the least power that meets constraint (24b), Section IV-B."""
    power_w: float = np.expm1(nats) / gain_per_w
    return power_w


@helper
def level_of(snr: float) -> float:
    """Return `rate_for_power` to within rounding, in a quarter of its time."""
    return float(np.log(1.0 + snr) if snr > 0.1 else np.log1p(snr))


@helper
def snr_of(level: float) -> float:
    """Return the inverse of `level_of`."""
    return float(np.exp(level) - 1.0 if level > 0.1 else np.expm1(level))


@helper
def nats_at(snr: float, cap_nats: float, mcs: Table) -> float:
    """Return what one slot carries. Between two levels that is the lower one's rate."""
    nats = 0.0 if len(mcs) else level_of(snr)
    for level in range(len(mcs)):
        if snr * _REACH < mcs[level].snr:
            break
        nats = mcs[level].nats
    return min(nats, cap_nats)


@helper
def snr_for(nats: float, cap_nats: float, mcs: Table) -> float:
    """Return the least SNR at which a slot carries `nats`, or as much as it ever can."""
    nats = min(nats, cap_nats)
    for level in range(len(mcs) if nats > 0.0 else 0):
        if nats <= mcs[level].nats * HEADROOM or level == len(mcs) - 1:
            return float(mcs[level].snr)
    return snr_of(nats)


@helper
def fading_levels(beam: Row, share: float, mcs: Table) -> tuple[float, float]:
    """Return what a beam carries in one of its poor slots, and in a good one."""
    if beam.is_wired:
        return beam.cap_nats, beam.cap_nats
    high = nats_at(beam.high_snr * share, beam.cap_nats, mcs)
    if beam.low_snr == beam.high_snr:
        return high, high
    return nats_at(beam.low_snr * share, beam.cap_nats, mcs), high


@kernel
def expected_nats(beam: Row, share: float, mcs: Table) -> float:
    """Return what a beam carries per turn, on average."""
    low, high = fading_levels(beam, share, mcs)
    return float(high - beam.low_probability * (high - low))


@helper
def below_top(beam: Row, mcs: Table) -> float:
    """Return the share of slots in which even full power leaves link adaptation losing blocks."""
    top = min(mcs[len(mcs) - 1].nats, beam.cap_nats)
    return float(1.0 if beam.high < top else beam.low_probability * (beam.low < top))


@kernel
def share_for(beam: Row, nats: float, mcs: Table) -> float:
    """Return the least share with which a usual slot carries `nats`, or as much as it can."""
    if len(mcs):
        nats = min(nats, nats_at(beam.snr, beam.cap_nats, mcs) or nats)
    return float(min(HEADROOM * snr_for(nats, beam.cap_nats, mcs) / beam.snr, 1.0))


@helper
def mean_share_for(beam: Row, nats: float, mcs: Table) -> tuple[float, float]:
    """Return the mean share for a mean rate, and its elasticity: d log(share) / d log(rate).

    Between two MCS levels, a beam spends some of its turns on each.
    """
    below_snr = below_nats = 0.0
    for level in range(len(mcs)):
        step_nats = min(mcs[level].nats, beam.cap_nats) - below_nats
        if nats <= below_nats + step_nats * HEADROOM:
            slope = (mcs[level].snr - below_snr) / step_nats
            snr = below_snr + slope * (nats - below_nats)
            return snr / beam.snr, max(slope * nats / snr, 1.0)
        below_snr, below_nats = mcs[level].snr, below_nats + step_nats
    snr = snr_of(nats)
    return snr / beam.snr, nats * (1.0 + snr) / snr


@kernel
def share_worth_buying(beam: Row, worth: float, most: float, mcs: Table) -> float:
    """Return the share, up to `most`, that maximises `worth` times the rate less that share."""
    if len(mcs) == 0:
        return float(min(max(worth - 1.0 / beam.snr, 0.0), most))
    best, gain = 0.0, 0.0
    for level in range(len(mcs)):
        share = min(HEADROOM * mcs[level].snr / beam.snr, 1.0)
        if share > most:
            break
        nats = mcs[level].nats if share < 1.0 else expected_nats(beam, 1.0, mcs)
        surplus = worth * min(nats, beam.cap_nats) - share
        if surplus > gain:
            best, gain = share, surplus
    return best
