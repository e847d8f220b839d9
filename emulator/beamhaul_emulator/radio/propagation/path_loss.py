"""The loss over a distance, by the law that `channel.path_loss` names and the air on the way."""

import math

from beamhaul_emulator.config.channel import ChannelSpec
from beamhaul_emulator.config.schema import NodeSpec
from beamhaul_emulator.radio.propagation.gases import gas_db_per_km
from beamhaul_emulator.radio.propagation.rain import rain_law
from beamhaul_emulator.radio.propagation.tr38901 import LOWEST_M, Geometry, Path, uma, umi

# Each law of TR 38.901, and how high a node stands under it if its position does not say.
_STANDARD_LAWS = {
    "umi": (umi, {"donor": 10.0, "relay": 10.0, "ue": 1.5}),
    "uma": (uma, {"donor": 25.0, "relay": 10.0, "ue": 1.5}),
}
# Nothing is heard through this much, and a gain stays above zero.
OPAQUE_DB = 400.0


def standard_path(
    channel: ChannelSpec, distance_m: float, sender: NodeSpec, receiver: NodeSpec
) -> Path:
    """Return a path by TR 38.901. `distance_m` counts only the heights that positions state."""
    law, usual_m = _STANDARD_LAWS[channel.path_loss]
    ends = [((node.position_m or ())[2:], usual_m[node.role]) for node in (sender, receiver)]
    rise_m = sum(ends[0][0]) - sum(ends[1][0])
    low_m, high_m = sorted(max((*stated, usual)[0], LOWEST_M) for stated, usual in ends)
    ground_m = math.sqrt(max(distance_m**2 - rise_m**2, 0.0))
    return law(Geometry(ground_m, high_m, low_m), channel.carrier_ghz)


def gas_loss_db(channel: ChannelSpec, distance_m: float) -> float:
    """Return what clear air absorbs, which is nothing unless the frequency is stated."""
    if channel.frequency_ghz is None:
        return 0.0
    return min(gas_db_per_km(channel.frequency_ghz) * distance_m / 1e3, OPAQUE_DB)


def rain_loss_db(channel: ChannelSpec, distance_m: float) -> float:
    """Return what the rain that falls everywhere takes."""
    law = rain_law(channel.carrier_ghz, channel.polarization)
    return min(law.db_per_km(channel.rain_mm_per_h) * distance_m / 1e3, OPAQUE_DB)
