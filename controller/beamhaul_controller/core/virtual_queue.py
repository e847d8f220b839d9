"""The virtual queues (SP2), which steer each flow's rate toward its share of the utility.

Rates are multiples of the flow's mean rate, so a virtual queue counts decisions' worth of traffic.
"""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants

# The auxiliary variable's cap, as a multiple of the mean rate, for a flow that states no peak rate.
DEFAULT_PEAK = 4.0


@kernel
def auxiliary_rate(virtual_queue: float, nu: float, weight: float, peak: float) -> float:
    """Return the auxiliary variable that solves SP2 for a logarithmic utility (Section IV).

    phi = min(nu * weight / Y, peak). The paper has no cap, but Y starts at 0.
    """
    return min(nu * weight / virtual_queue, peak)


@kernel
def next_virtual_queue(virtual_queue: float, auxiliary: float, served: float) -> float:
    """Return Y(t + 1) = max(Y(t) + phi(t) - x(t), 0): equation (15), Section IV."""
    return max(virtual_queue + auxiliary - served, 0.0)


@kernel
def update_virtual_queues(
    wiring: Wiring,
    constants: Constants,
    nu: float,
    decisions: float,
    sent_bits: FloatArray,
    virtual_queue: FloatArray,
) -> None:
    """Advance each flow's virtual queue by what its donor sent in the last `decisions`."""
    for f in range(len(virtual_queue)):
        mean_bits, served = constants.flow_mean_bits[f], 0.0
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            served += sent_bits[wiring.path_first_stream[p]] / (mean_bits * max(decisions, 1.0))
        peak = constants.flow_peak_bits[f] / mean_bits
        peak = peak if peak < np.inf else DEFAULT_PEAK
        auxiliary = auxiliary_rate(virtual_queue[f], nu, constants.flow_weight[f], peak)
        virtual_queue[f] = next_virtual_queue(virtual_queue[f], auxiliary, served)
