"""Shannon's formula both ways. Rates are in nats per second and hertz."""

import numpy as np

from beamhaul.support.jit import kernel


@kernel
def rate_for_power(power_w: float, gain_per_w: float) -> float:
    """Return x = log(1 + p g): equation (4), Section II-C, with interference counted in g."""
    nats: float = np.log1p(gain_per_w * power_w)
    return nats


@kernel
def power_for_rate(nats: float, gain_per_w: float) -> float:
    """Return p = (exp(x) - 1) / g, the least power that meets constraint (24b), Section IV-B."""
    power_w: float = np.expm1(nats) / gain_per_w
    return power_w
