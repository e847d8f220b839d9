"""A network as the files give it, whatever their format, and what the user asks to make of it."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from beamhaul.network import Duplex, Role
from beamhaul_emulator.config.traces import GainMatrixSpec
from beamhaul_lab.output.phrases import counted, listed

Direction = Literal["both", "listed"]

MAX_NAME = 128
MOST_LISTED = 30  # faults of one kind in an error; the rest are counted


def is_name(name: str) -> bool:
    return 0 < len(name) <= MAX_NAME and not any(
        c < " " or "\x7f" <= c < "\xa0" or "\ud800" <= c <= "\udfff" for c in name
    )


def places(wheres: Sequence[str], most: int = MOST_LISTED) -> str:
    """Return "a.csv: line 2 and line 5": a file is named only where it changes."""
    parts, last = [], None
    for where in dict.fromkeys(wheres):
        name, _, place = where.rpartition(": ")
        parts.append(place if name == last else where)
        last = name
    return listed(parts, most)


def name_key(name: str) -> str:
    """Return what a name's spellings share, whatever their case and Unicode form."""
    return unicodedata.normalize("NFKC", name).casefold()


@dataclass(frozen=True)
class Options:
    """The flags of `beamhaul import`. None stands for one that was not given."""

    rate_gbps: float | None = None
    bandwidth_mhz: float | None = None
    frequency_ghz: float | None = None
    duplex: Duplex | None = None
    range_m: float | None = None
    donors: tuple[str, ...] = ()
    nlos: Literal["all", "needed", "none"] | None = None
    direction: Direction | None = None
    keep_inactive: bool = False
    skip_strays: bool = False
    uplink_ratio: float | None = None
    tdd_pattern: str | None = None
    max_loss_db: float | None = None


@dataclass
class Site:
    """`where` is the file and line, with which an error about it starts.

    `height_m` is above the ground, and `altitude_m` above the sea. One that `is_end` is known only
    from a hop's row. `uplink_gbps` is what a table of demands has it send.
    """

    where: str
    name: str
    role: Role | None = None
    xy_m: tuple[float, float] | None = None
    lon_lat: tuple[float, float] | None = None
    height_m: float | None = None
    rate_gbps: float | None = None
    max_power_dbm: float | None = None
    antenna_gain_dbi: float | None = None
    frequency_ghz: float | None = None
    altitude_m: float | None = None
    uplink_gbps: float | None = None
    status: str = ""
    is_end: bool = False

    def fill_from(self, other: "Site") -> None:
        vars(self).update({k: v for k, v in vars(other).items() if getattr(self, k) is None})

    @property
    def position_m(self) -> tuple[float, float, float] | None:
        z_m = self.height_m if self.altitude_m is None else self.altitude_m
        return None if self.xy_m is None else (*self.xy_m, z_m or 0.0)


class Radio(NamedTuple):
    name: str
    duplex: Duplex
    most_gbps: float


class Demand(NamedTuple):
    """Traffic from one site to another. Without a rate it gets the default."""

    where: str
    source: str
    destination: str
    rate_gbps: float | None


@dataclass(frozen=True)
class Hop:
    """A link. `directed` is None where the format does not say.

    A line on a map has a `course` of longitudes and latitudes, and may not name its ends.
    """

    where: str
    sender: str
    receiver: str
    directed: bool | None = None
    distance_m: float | None = None
    loss_db: float | None = None
    snr_db: float | None = None
    los: bool | None = None
    course: tuple[tuple[float, float], ...] = ()
    distance_unit: str = ""  # empty unless the file or the user gives it
    frequency_ghz: float | None = None
    capacity_gbps: float | None = None
    unread_capacity: str = ""  # the file's text, if it is no rate with a unit
    is_wired: bool = False
    inactive_as: str = ""  # the file's word, such as "planned"
    status: str = ""

    @property
    def ends(self) -> tuple[str, str]:
        return self.sender, self.receiver

    @property
    def has_level(self) -> bool:
        return self.snr_db is not None or self.loss_db is not None

    @property
    def is_stated(self) -> bool:
        """Whether the files give its strength, so that no distance or matrix needs to."""
        return self.has_level or self.is_wired or self.capacity_gbps is not None


def pair_names(hops: Iterable[Hop]) -> list[str]:
    """Name each pair of sites once, whichever way its links go."""
    names: dict[frozenset[str], str] = {}
    for hop in hops:
        names.setdefault(frozenset(hop.ends), " - ".join(hop.ends))
    return list(names.values())


def named_links(hops: Iterable[Hop]) -> str:
    """Return "2 links (a - b and b - c)"."""
    names = pair_names(hops)
    return f"{counted(len(names), 'link')} ({listed(names)})"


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
    """`notes` tell the user what was added, merged, assumed or left out, a sentence each.

    `readings` say what each file was found to hold.
    """

    files: list[str] = field(default_factory=list)
    sites: list[Site] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)  # a site's id, and its name
    shared_ids: set[str] = field(default_factory=set)  # those that several sites have
    hops: list[Hop] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    radio: Radio | None = None
    declined: Collection[str] = ()  # the fields that --column takes from no column
    mcs: list[McsRow] = field(default_factory=list)
    square_tables: list[str] = field(default_factory=list)
    gain_matrix: GainMatrixSpec | None = None
    notes: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)
    # By what they are, the headings and the kind of their layer.
    unused: dict[str, dict[str, str]] = field(default_factory=dict)

    def warn(self, sentence: str) -> None:
        self.notes.append(f"Warning: {sentence}")

    @property
    def has_uplink(self) -> bool:
        return any(site.uplink_gbps is not None for site in self.sites)

    @property
    def source_name(self) -> str:
        return ", ".join(self.files)
