"""Each flow's multiplier: a virtual queue of late bits, which scales what its delay costs.

The multiplier's logarithm, its level, rises with each late bit and falls with each bit's allowance.
So while it is within its limits, the late share over a long time is the one aimed at. Times are in
horizons: the slots in which a change of plan shows in the queues.
"""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row, Table, record

# The level is `debt` above the flow's start. It has learned for `age_slots`, and has been near its
# limit for `pinned_slots`. It `is_out` of reach if bits are still late after that, until the
# level has fallen and the flow has caught up.
STEERING = record("age_slots debt pinned_slots is_out")

_AIM = 0.93  # of epsilon. More would save power, and leave too little for a last burst.
# With no late bit the level falls by 1 in its pace, which grows with its age from the first figure
# to the last. A quick one finds the level soon, and a slow one wastes less power on its swings.
_FIRST_PACE, _PACE_PER_AGE, _LAST_PACE = 2.0, 0.15, 150.0
# A smaller epsilon allows only a few bursts in that time, and a burst cannot be taken back. So its
# pace is longer in proportion, and it starts higher, as if the late share fell by this power.
_TIGHT, _CAUTION = 0.01, 2.7
MOST_LEVEL = 7.0  # above that of the usual price: power is then as good as free
_MOST_DEBT = 2.0  # the level may go this far beyond either end of the multiplier's range
_PINNED, _PINNED_HORIZONS = 0.4, 2.0
_SURGE_HORIZONS = 2.0  # so much late traffic, beyond twice the allowance, starts the learning anew
# Over the last levels, where power that nobody wants no longer helps, a flow also gains this much
# against the others. Much more lets two flows starve each other in turn.
_MOST_CLAIM, _CLAIM_LEVELS = 4.0, 4.0
_MOSTLY = 0.2  # late: no usual epsilon is as large
MORE_URGENT = 1.5  # flows that are less far apart count as alike
# What is left of the weight of a hopeless flow: one that would not fit even if it were alone.
# Less would leave the others still more, and could silence it.
HOPELESS_WEIGHT = 1 / 32
# Only a flow that has been hopeless for so long stays so while it catches up. After a mere fade,
# what the others leave might never be enough.
_LASTING_HORIZONS = 2.0


def start_levels(epsilon: FloatArray, usual_level: float) -> FloatArray:
    """Return the levels to begin at. `usual_level` makes up for a power price above 1."""
    return np.asarray(usual_level + np.clip(_CAUTION * np.log(_TIGHT / epsilon), 0.0, MOST_LEVEL))


@helper
def steer(row: Row, flow: Row, late: float, arrived: float, slots: float, horizon: float) -> None:
    """Renew a flow's multiplier and claim. Its traffic of these `slots` is in slots of its mean."""
    is_surge = flow.recent_late > 2.0 * flow.epsilon * flow.recent + _SURGE_HORIZONS * horizon
    row.age_slots = 0.0 if is_surge else max(row.age_slots, 0.0) + slots
    pace = min(_FIRST_PACE * horizon + _PACE_PER_AGE * row.age_slots, _LAST_PACE * horizon)
    pace *= max(_TIGHT / flow.epsilon, 1.0)
    level = flow.start + row.debt + (late / (_AIM * flow.epsilon) - arrived) / pace
    limit = flow.top + _MOST_DEBT
    row.pinned_slots = (row.pinned_slots + slots) * (level > limit - _PINNED)
    is_pinned = row.pinned_slots > _PINNED_HORIZONS * horizon
    row.is_out = (is_pinned or flow.is_behind) if row.is_out else (is_pinned and level > limit)
    level = min(max(level, -_MOST_DEBT), limit)
    row.debt, flow.multiplier = level - flow.start, np.exp(min(max(level, 0.0), flow.top))
    need = min(max(1.0 + (level - flow.top) / _CLAIM_LEVELS, 0.0), 1.0)
    flow.claim = _MOST_CLAIM**need


@kernel
def renew_hopeless(before: float, is_too_much: bool, is_stuck: bool, horizons: float) -> float:
    """Return for how long a flow has been hopeless, from 0 for not at all to 1 for lastingly.

    `is_too_much` says that it would not fit even alone, and `horizons` have passed since `before`.
    """
    is_hopeless = is_too_much or (is_stuck and before == 1.0)
    return min(before + horizons / _LASTING_HORIZONS, 1.0) * is_hopeless


@helper
def limit_claims(flows: Table, hopeless: FloatArray) -> None:
    """Take the claim from a flow that is mostly late, and from those that are no more urgent.

    Hurry costs capacity. Such a flow shows that there is none to spare, unless it is hopeless.
    """
    urgency = 0.0
    for f, flow in enumerate(flows):
        if flow.recent_late > _MOSTLY * flow.recent:
            flow.claim, urgency = 1.0, max(urgency, flow.urgency * (hopeless[f] == 0.0))
    for flow in flows:
        flow.claim = 1.0 if flow.urgency <= MORE_URGENT * urgency else flow.claim
