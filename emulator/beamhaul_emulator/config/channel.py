"""The `[channel]` table of a scenario file. `docs/scenarios.md` is its reference."""

import math
from typing import TYPE_CHECKING, Annotated, Literal, Self, get_args

from pydantic import model_validator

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
RainRate = Annotated[float, within(0, 500)]

# The carrier for which the defaults of the paper's path loss were measured.
MODEL_FREQUENCY_GHZ = 28.0
_PAPER_KEYS = (
    "los_decay_per_m",
    "los_intercept_db",
    "los_exponent",
    "nlos_intercept_db",
    "nlos_exponent",
)
Following = Literal[
    "los_intercept_db", "nlos_intercept_db", "los_shadowing_db", "nlos_shadowing_db"
]
FOLLOWING = get_args(Following)
# A table with all of these was written by Beamhaul, in any release.
_ALWAYS_SAVED = {*FOLLOWING, *_PAPER_KEYS, "clusters", "side_lobe_gain", "blockage_ramp_ms"}
_STANDARD_GHZ = (0.5, 100.0)
# TR 38.901, Table 7.4.1-1: with a line of sight, and without.
_STANDARD_SHADOWING_DB = {"umi": (4.0, 7.82), "uma": (4.0, 6.0)}


class ChannelSpec(Spec):
    """`[channel]`: carrier, rain, path loss, line of sight, beams, shadowing, blockage and fading.

    An intercept or a shadowing deviation that is not stated follows the carrier or the law. A saved
    table spells out every default, so it lists in `as_stated` those that were really stated so.
    """

    model: Annotated[FadingName, ANY_CASE] = "mimo"
    tau: Annotated[float, within(0, 1)] = 0.0
    antenna_correlation: Annotated[float, within(0, 1)] = 0.0
    clusters: Annotated[int, within(1, 16)] = 2
    fading_coherence_ms: Time = 0.0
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
    frequency_ghz: Annotated[float, within(0.1, 1000)] | None = None
    rain_mm_per_h: RainRate = 0.0
    polarization: Annotated[Literal["circular", "horizontal", "vertical"], ANY_CASE] = "circular"
    path_loss: Annotated[Literal["paper", "umi", "uma"], ANY_CASE] = "paper"
    as_stated: tuple[Following, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _note_stated(cls, data: object) -> object:
        if not isinstance(data, dict) or data.keys() >= _ALWAYS_SAVED:
            return data
        stated = [key for key in FOLLOWING if data.get(key) == cls.model_fields[key].default]
        return {"as_stated": stated, **data} if stated else data

    @model_validator(mode="after")
    def _fits_the_law(self) -> Self:
        if self.path_loss == "paper":
            return self
        law, (low, high) = f'path_loss = "{self.path_loss}"', _STANDARD_GHZ
        if not low <= self.carrier_ghz <= high:
            raise ValueError(
                f"{law} holds from {low:g} to {high:g} GHz, and frequency_ghz is "
                f"{self.carrier_ghz:g}; change one"
            )
        for key in _PAPER_KEYS:
            if not self._is_default(key):
                raise ValueError(f"{key} has no effect with {law}; remove one")
        return self

    @property
    def carrier_ghz(self) -> float:
        """The frequency, stated or not."""
        return self.frequency_ghz or MODEL_FREQUENCY_GHZ

    @property
    def intercepts_db(self) -> tuple[float, float]:
        """The paper's loss over one metre at this carrier, with a line of sight and without."""
        shift_db = 20 * math.log10(self.carrier_ghz / MODEL_FREQUENCY_GHZ)
        return (
            self.los_intercept_db + shift_db * self._follows("los_intercept_db"),
            self.nlos_intercept_db + shift_db * self._follows("nlos_intercept_db"),
        )

    @property
    def shadowing_db(self) -> tuple[float, float]:
        """The standard deviations under this law, with a line of sight and without."""
        stated = (self.los_shadowing_db, self.nlos_shadowing_db)
        usual = _STANDARD_SHADOWING_DB.get(self.path_loss, stated)
        return (
            (usual if self._follows("los_shadowing_db") else stated)[0],
            (usual if self._follows("nlos_shadowing_db") else stated)[1],
        )

    def _is_default(self, key: str) -> bool:
        return bool(getattr(self, key) == ChannelSpec.model_fields[key].default)

    def _follows(self, key: str) -> bool:
        return self._is_default(key) and key not in (self.as_stated or ())
