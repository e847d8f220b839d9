"""The `[radio]` and `[link_adaptation]` tables. `docs/scenarios.md` is their reference."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from beamhaul import McsLevel, Radio
from beamhaul.network import Duplex, LinkSharing
from beamhaul.rules.fields import range_of
from beamhaul.rules.sizes import MAX_MCS_LEVELS
from beamhaul_emulator.config.fields import ANY_CASE, Flag, Spec, inside, lower, within

_MOST_EFFICIENCY_BPS_PER_HZ = 40.0  # of a stated capacity: Shannon's formula needs 120 dB for it

NR_TABLE = "nr-256qam"
# TS 38.214, table 5.1.3.1-2: by bits per symbol, each code rate times 1,024. With it stands the SNR
# in dB at which Gray-mapped QAM, decoded bit by bit, has just that capacity.
NR_LEVELS: dict[int, dict[float, float]] = {
    2: {120: -7.53, 193: -5.24, 308: -2.82, 449: -0.65, 602: 1.32},
    4: {378: 3.04, 434: 4.01, 490: 4.93, 553: 5.93, 616: 6.91, 658: 7.57},
    6: {466: 8.52, 517: 9.54, 567: 10.51, 616: 11.44, 666: 12.4, 719: 13.42, 772: 14.47,
        822: 15.48, 873: 16.57},
    8: {682.5: 17.25, 711: 17.91, 754: 18.92, 797: 19.95, 841: 21.03, 885: 22.17, 916.5: 23.04,
        948: 24.01},
}  # fmt: skip
# What NR's LDPC codes need beyond that for 10% block errors: about the mean in Sionna SYS's curves.
_CODE_GAP_DB = {2: 0.8, 4: 1.1, 6: 1.4, 8: 1.7}


def _named_table(table: object) -> object:
    if not isinstance(table, str):
        return table
    if lower(table) != NR_TABLE:
        raise ValueError(f'there is no table {table[:60]!r}; give "{NR_TABLE}", or a list of rows')
    return [
        {
            "min_snr_db": round(snr_db + _CODE_GAP_DB[bits], 2),
            "efficiency_bps_per_hz": bits * rate / 1024,
        }
        for bits, levels in NR_LEVELS.items()
        for rate, snr_db in levels.items()
    ]


def _capitals(pattern: str) -> str:
    """Take "ddd su" as "DDDSU"."""
    return "".join(pattern.split()).upper()


Efficiency = Annotated[float, inside(range_of(McsLevel, "efficiency_bps_per_hz"))]


class McsSpec(Spec):
    """One row of `radio.mcs`."""

    min_snr_db: Annotated[float, inside(range_of(McsLevel, "min_snr").in_db())]
    efficiency_bps_per_hz: Efficiency

    @property
    def min_snr(self) -> float:
        """The least SNR as a ratio."""
        return math.pow(10, self.min_snr_db / 10)


class RadioSpec(Spec):
    """`[radio]`: how a link turns SNR into bits, and what it hears besides its signal."""

    bandwidth_mhz: Annotated[float, inside(range_of(Radio, "bandwidth_hz").times(1e-6))] = 1000.0
    duplex: Annotated[Duplex, ANY_CASE] = "full"
    link_sharing: Annotated[LinkSharing, ANY_CASE] = "shared"
    max_efficiency_bps_per_hz: Efficiency | None = None
    mcs: Annotated[
        tuple[McsSpec, ...], Field(max_length=MAX_MCS_LEVELS), BeforeValidator(_named_table)
    ] = ()
    overhead_ratio: Annotated[float, inside(range_of(Radio, "overhead_ratio"))] = 0.0
    tdd_pattern: Annotated[str, Field(strict=True), AfterValidator(_capitals)] | None = None
    noise_figure_db: Annotated[float, within(0, 100)] = 7.0
    interference: Annotated[Literal["margin", "sinr"], ANY_CASE] = "margin"
    interference_margin_db: Annotated[float, within(0, 100)] = 0.0
    failure_detection_ms: (
        Annotated[float, inside(range_of(Radio, "failure_detection_s").times(1e3))] | None
    ) = None
    local_repair: Flag | None = None
    processing_ms: Annotated[float, within(0, 1000)] = 0.0
    special_slot: tuple[Annotated[int, within(0, 14)], ...] = ()

    @property
    def most_gbps(self) -> float:
        """The highest capacity that a radio link may state."""
        ceilings = [self.max_efficiency_bps_per_hz or _MOST_EFFICIENCY_BPS_PER_HZ]
        ceilings += [level.efficiency_bps_per_hz for level in self.mcs[-1:]]
        return min(ceilings) * self.bandwidth_mhz * (1 - self.overhead_ratio) / 1e3

    def can_carry(self, capacity_gbps: float | None) -> bool:
        """Say whether a radio link may state this capacity."""
        return (capacity_gbps or 0) <= self.most_gbps * (1 + 1e-9)


class LinkAdaptationSpec(Spec):
    """`[link_adaptation]`: how a sender chooses its MCS level, and resends the blocks it loses."""

    target_bler: Annotated[
        float, inside(range_of(Radio, "block_error_ratio").narrowed(low=1e-6))
    ] = 0.1
    csi_delay_ms: Annotated[float, within(0, 1000)] = 1.0
    harq_rtt_ms: Annotated[float, within(0, 1000)] = 1.0
    max_transmissions: Annotated[int, within(1, 32)] = 4
