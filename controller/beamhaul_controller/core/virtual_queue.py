"""The virtual queues (SP2), which steer each flow's rate toward its share of the utility.

Rates are multiples of the flow's mean rate, so a virtual queue counts decisions' worth of traffic.
"""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_controller.network.model import Constants

# The auxiliary variable's cap, as a multiple of the mean rate, for a flow that states no peak rate.
DEFAULT_PEAK = 4.0
_SETTLING_DECISIONS = 200.0
_LEAST_SERVED = 1e-4  # of the mean rate: a flow that gets less is hurried no further


@helper
def auxiliary_rate(virtual_queue: float, nu: float, weight: float, peak: float) -> float:
    """Return the auxiliary variable that solves SP2 for a logarithmic utility (Section IV).

    phi = min(nu * weight / Y, peak). The paper has no cap, but Y starts at 0.
    """
    return min(nu * weight / virtual_queue, peak)


@helper
def next_virtual_queue(virtual_queue: float, auxiliary: float, served: float) -> float:
    """Return Y(t + 1) = max(Y(t) + phi(t) - x(t), 0): equation (15), Section IV."""
    return max(virtual_queue + auxiliary - served, 0.0)


@helper
def hurried_virtual_queue(
    virtual_queue: float, served: float, delivered: float, scale: float, peak: float
) -> float:
    """Return Y after as many of those updates as let it settle within 200 decisions.

    `scale` is nu * weight. Y settles at scale / x either way, but left alone it takes Y^2 / scale
    decisions: millions at a large nu or under heavy overload, and until then it steers wrongly.
    The added updates go by the rate `delivered`, which is steadier than the donor's.
    """
    if scale > peak * _SETTLING_DECISIONS:
        virtual_queue = max(virtual_queue, scale / peak)
    auxiliary = auxiliary_rate(virtual_queue, scale, 1.0, peak)
    steps = virtual_queue**2 / (scale * _SETTLING_DECISIONS)
    if steps <= 1.0 or (auxiliary < _LEAST_SERVED and delivered < auxiliary):
        return next_virtual_queue(virtual_queue, auxiliary, served)
    following = next_virtual_queue(
        virtual_queue, steps * auxiliary, served + (steps - 1.0) * delivered
    )
    return max(following, 0.5 * virtual_queue)


@helper
def update_virtual_queues(
    wiring: Wiring,
    constants: Constants,
    nu: float,
    decisions: float,
    backlog_bits: FloatArray,
    sent_bits: FloatArray,
    virtual_queue: FloatArray,
) -> None:
    """Advance each flow's virtual queue by what its donor sent in the last `decisions`."""
    for f in range(len(virtual_queue)):
        mean_bits, served, delivered = constants.flow_mean_bits[f], 0.0, 0.0
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            served += sent_bits[wiring.path_first_stream[p]] / (mean_bits * max(decisions, 1.0))
            last = wiring.path_first_stream[p + 1] - 1
            delivered += sent_bits[last] / (mean_bits * max(decisions, 1.0))
        peak = constants.flow_peak_bits[f] / mean_bits
        peak = peak if peak < np.inf else DEFAULT_PEAK
        weight = constants.flow_weight[f]
        auxiliary = auxiliary_rate(virtual_queue[f], nu, weight, peak)
        # A flow that offers little is not short of anything, and its Y need not hurry upward.
        if delivered > auxiliary or backlog_bits[wiring.flow_queue[f]] > 2.0 * mean_bits:
            virtual_queue[f] = hurried_virtual_queue(
                virtual_queue[f], served, delivered, nu * weight, peak
            )
        else:
            virtual_queue[f] = next_virtual_queue(virtual_queue[f], auxiliary, served)
