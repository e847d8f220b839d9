"""The `[channel]` table of a scenario file. `docs/scenarios.md` is its reference."""

import math
from typing import TYPE_CHECKING, Annotated, Literal

from beamhaul_emulator.config.fields import ANY_CASE, Flag, Spec, Time, within

# The choices of `channel.model`. Each builder is named and not imported, as it takes a ChannelSpec.
FADING_MODELS = {
    "mimo": "beamhaul_emulator.radio.fading.mimo:build",
    "clustered": "beamhaul_emulator.radio.fading.clustered:build",
}
if TYPE_CHECKING:
    FadingName = str
else:
    FadingName = Literal[*FADING_MODELS]

Beamwidth = Annotated[float, within(0.01, 2 * math.pi)]


class ChannelSpec(Spec):
    """`[channel]`: path loss, line of sight, beams, shadowing, blockage and small-scale fading."""

    model: Annotated[FadingName, ANY_CASE] = "mimo"
    tau: Annotated[float, within(0, 1)] = 0.0
    antenna_correlation: Annotated[float, within(0, 1)] = 0.0
    clusters: Annotated[int, within(1, 16)] = 2
    los_hold_ms: Time = 0.0
    los_decay_per_m: Annotated[float, within(0, 10)] = 0.006
    los_intercept_db: Annotated[float, within(0, 300)] = 61.4
    los_exponent: Annotated[float, within(0, 10)] = 2.0
    nlos_intercept_db: Annotated[float, within(0, 300)] = 72.0
    nlos_exponent: Annotated[float, within(0, 10)] = 2.92
    tx_beamwidth_rad: Beamwidth = math.pi / 4
    rx_beamwidth_rad: Beamwidth = math.pi / 3
    side_lobe_gain: Annotated[float, within(0, 1)] = 0.25
    shadowing: Flag = False
    los_shadowing_db: Annotated[float, within(0, 30)] = 5.8
    nlos_shadowing_db: Annotated[float, within(0, 30)] = 8.7
    shadowing_coherence_ms: Annotated[float, within(1e-3, 1e13)] = 7000.0
    human_blockage: Flag = False
    blockage_loss_db: Annotated[float, within(0, 100)] = 15.0
    blockage_duration_ms: Annotated[float, within(1, 1e9)] = 300.0
    blockage_ramp_ms: Annotated[float, within(1e-3, 1e4)] = 50.0
    blockage_gap_ms: Annotated[float, within(1, 1e9)] = 3000.0
