"""A network as the files give it, whatever their format, and what the user asks to make of it."""

import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from beamhaul.network import Duplex, Role


def name_key(name: str) -> str:
    """Return what a name's spellings share, whatever their case and Unicode form."""
    return unicodedata.normalize("NFKC", name).casefold()


@dataclass(frozen=True)
class Options:
    """The flags of `beamhaul import`. None stands for one that was not given."""

    rate_gbps: float | None = None
    bandwidth_mhz: float | None = None
    frequency_ghz: float | None = None
    duplex: Duplex = "full"
    range_m: float | None = None
    donors: tuple[str, ...] = ()
    nlos: Literal["all", "needed", "none"] | None = None


@dataclass
class Site:
    """`where` is the file and line, with which an error about it starts."""

    where: str
    name: str
    role: Role | None = None
    xy_m: tuple[float, float] | None = None
    lon_lat: tuple[float, float] | None = None
    height_m: float | None = None
    rate_gbps: float | None = None
    max_power_dbm: float | None = None
    antenna_gain_dbi: float | None = None

    @property
    def position_m(self) -> tuple[float, float, float] | None:
        return None if self.xy_m is None else (*self.xy_m, self.height_m or 0.0)


@dataclass(frozen=True)
class Hop:
    """A link. `directed` is None where the format does not say."""

    where: str
    sender: str
    receiver: str
    directed: bool | None = None
    distance_m: float | None = None
    loss_db: float | None = None
    snr_db: float | None = None
    los: bool | None = None

    @property
    def ends(self) -> tuple[str, str]:
        return self.sender, self.receiver


@dataclass(frozen=True)
class McsRow:
    """One level, with either a rate or an efficiency."""

    where: str
    snr_db: float
    back_off_db: float
    rate_mbps: float | None
    efficiency_bps_per_hz: float | None


@dataclass
class Topology:
    """`notes` tell the user what was added, merged, assumed or left out, a sentence each."""

    files: list[str] = field(default_factory=list)
    sites: list[Site] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)  # a site's id, and its name
    hops: list[Hop] = field(default_factory=list)
    mcs: list[McsRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def source_name(self) -> str:
        return ", ".join(self.files)
