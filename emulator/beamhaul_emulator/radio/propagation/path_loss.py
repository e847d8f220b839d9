"""The loss over a distance, by the law that `channel.path_loss` names and the air on the way."""

import math

from beamhaul_emulator.config.channel import ChannelSpec
from beamhaul_emulator.config.schema import NodeSpec
from beamhaul_emulator.radio.propagation.gases import gas_db_per_km
from beamhaul_emulator.radio.propagation.rain import rain_law
from beamhaul_emulator.radio.propagation.tr38901 import (
    HIGHEST_M,
    LOWEST_M,
    Geometry,
    Path,
    uma,
    umi,
)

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
    """Return a path by TR 38.901. One that lies too high is lowered as a whole."""
    ground_m, high_m, low_m = standard_geometry(channel, distance_m, sender, receiver)
    lowered = Geometry(ground_m, high_m - max(low_m - HIGHEST_M, 0), min(low_m, HIGHEST_M))
    return _STANDARD_LAWS[channel.path_loss][0](lowered, channel.carrier_ghz)


def standard_geometry(
    channel: ChannelSpec, distance_m: float, sender: NodeSpec, receiver: NodeSpec
) -> Geometry:
    """Return a path as if on level ground. `distance_m` counts only the heights of positions."""
    usual_m, heights_m, counted_m = _STANDARD_LAWS[channel.path_loss][1], [], []
    for node in (sender, receiver):
        z_m = (node.position_m or ())[2:]
        heights_m.append((*z_m, usual_m[node.role])[0] if node.height_m is None else node.height_m)
        counted_m.append(heights_m[-1] * len(z_m))
    low_m, high_m = sorted(max(height_m, LOWEST_M) for height_m in heights_m)
    ground_m = math.sqrt(max(distance_m**2 - (counted_m[0] - counted_m[1]) ** 2, 0.0))
    return Geometry(ground_m, high_m, low_m)


def gas_loss_db(channel: ChannelSpec, distance_m: float) -> float:
    """Return what clear air absorbs, which is nothing unless the frequency is stated."""
    if channel.frequency_ghz is None:
        return 0.0
    return min(gas_db_per_km(channel.frequency_ghz) * distance_m / 1e3, OPAQUE_DB)


def rain_loss_db(channel: ChannelSpec, distance_m: float) -> float:
    """Return what the rain that falls everywhere takes."""
    law = rain_law(channel.carrier_ghz, channel.polarization)
    return min(law.db_per_km(channel.rain_mm_per_h) * distance_m / 1e3, OPAQUE_DB)
