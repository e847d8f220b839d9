"""What an agent sees of each path. It is made from what any policy is given, and nothing else."""

from typing import NamedTuple, Self

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul_controller import Forecast, Memory, Model, SlotState
from beamhaul_controller.network.resources import Resources
from beamhaul_lab.check.transit import transit_slots

FEATURES = (
    "usable",
    "share",
    "capacity",
    "faded_capacity",
    "first_hop_capacity",
    "drop_risk",
    "other_load",
    "transit",
    "relay_backlog",
    "donor_backlog",
    "load",
)
"""The names along an observation's last axis."""


class Routes(NamedTuple):
    """What holds for as long as a layout does.

    Per stream, `link` is its link in the forecast, where a TDD pattern gives each direction its
    own, and `time` is its share of the slots. `transit_s` is each path's delay with no queue.
    """

    link: IntArray
    time: FloatArray
    transit_s: FloatArray

    @classmethod
    def of(cls, model: Model, memory: Memory) -> Self:
        """Return those of the model's layout."""
        resources = Resources.of(model, memory)
        link = resources.wiring.stream_link
        transit_s = transit_slots(model.network, model.layout).mean(axis=1) * model.network.slot_s
        return cls(link, resources.node_time[resources.wiring.link_from[link]], transit_s)


def path_features(
    model: Model, routes: Routes, state: SlotState, forecast: Forecast, share: FloatArray
) -> FloatArray:
    """Return a row of `FEATURES` per path, each within 0 to 1. `share` is the last split."""
    wiring, constants = model.layout.wiring, model.constants
    flow, link, first_hop = wiring.path_flow, routes.link, wiring.path_first_stream[:-1]
    rate_bits = forecast.rate[flow] * constants.bits_per_nat
    bound_s = np.array([each.delay_bound_s for each in model.network.flows])[flow]
    bound_bits = rate_bits * bound_s / model.decision_s

    bits_per_nat = constants.bits_per_nat * routes.time
    capacity_bits = forecast.capacity[link] * bits_per_nat
    faded_bits = np.log1p(forecast.low_snr / forecast.noise_rise)[link] * bits_per_nat
    faded_bits[constants.link_is_wired[wiring.stream_link]] = np.inf
    own_bits = (share * rate_bits)[wiring.stream_path]
    other_bits = np.maximum(np.bincount(link, own_bits)[link] - own_bits, 0.0)
    relay_bits = state.backlog_bits[wiring.stream_queue]
    relay_bits[first_hop] = 0.0
    # A source's backlog includes the interval's arrivals, which are not waiting yet.
    source_bits = np.maximum(state.backlog_bits[wiring.flow_queue[flow]] - rate_bits, 0.0)

    least, most = np.minimum.reduceat, np.maximum.reduceat
    features = {
        "usable": state.path_up,
        "share": share,
        "capacity": _bounded(least(capacity_bits, first_hop), rate_bits),
        "faded_capacity": _bounded(
            least(np.minimum(faded_bits, capacity_bits), first_hop), rate_bits
        ),
        "first_hop_capacity": _bounded(capacity_bits[first_hop], rate_bits),
        "drop_risk": most(forecast.drop_probability[link], first_hop),
        "other_load": most(_bounded(other_bits, capacity_bits), first_hop),
        "transit": _bounded(routes.transit_s, bound_s),
        "relay_backlog": _bounded(np.add.reduceat(relay_bits, first_hop), bound_bits),
        "donor_backlog": _bounded(source_bits, bound_bits),
        "load": _bounded(rate_bits, constants.flow_mean_bits[flow]),
    }
    table: FloatArray = np.column_stack([features[name] for name in FEATURES]).clip(0.0, 1.0)
    return table


def _bounded(amount: FloatArray, unit: FloatArray) -> FloatArray:
    """Return x / (1 + x) for x = amount / unit. It is a half at one unit, and never saturates."""
    return np.asarray(amount / np.maximum(amount + unit, np.finfo(float).tiny))
