"""The names that columns and attributes go by, and what one row of them means."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from beamhaul.network import Role
from beamhaul_emulator.inputs.table import Row, Sheet, column_key, is_missing
from beamhaul_lab.importer.topology import Hop, McsRow, Site

T = TypeVar("T")
# Per field, its column's names in order of preference, each with the factor to the field's unit.
Vocabulary = Mapping[str, Mapping[str, float]]

MAX_NAME = 128


def _named(names: str, factor: float = 1.0) -> dict[str, float]:
    return dict.fromkeys(names.split(), factor)


_SNR = _named("snr_db snr sinr_db sinr")
SITE: Vocabulary = {
    "name": _named("name site_name node_name site node label"),
    "id": _named("id site_id node_id"),
    "role": _named("role type site_type node_type kind"),
    "x": _named("x_m x pos_x east_m easting_m easting east") | _named("x_km", 1e3),
    "y": _named("y_m y pos_y north_m northing_m northing north") | _named("y_km", 1e3),
    "longitude": _named("longitude lon lng long longitude_deg lon_deg"),
    "latitude": _named("latitude lat latitude_deg lat_deg"),
    "height": _named("z_m z altitude_m altitude alt height_m height elevation_m elevation"),
    "rate": _named("rate_gbps demand_gbps traffic_gbps load_gbps")
    | _named("rate_mbps demand_mbps traffic_mbps load_mbps", 1e-3),
    "power": _named("max_power_dbm tx_power_dbm power_dbm"),
    "gain": _named("antenna_gain_dbi gain_dbi"),
}
LINK: Vocabulary = {
    "sender": _named("from tx_site tx_site_name tx source src sender from_site from_node")
    | _named("site_a node_a site1 node1 site1_name parent a"),
    "receiver": _named("to rx_site rx_site_name rx target dst destination receiver to_site to_node")
    | _named("site_b node_b site2 node2 site2_name child b"),
    "distance": _named("distance_m distance dist_m dist length_m length")
    | _named("distance_km dist_km length_km", 1e3),
    "loss": _named("path_loss_db path_loss loss_db"),
    "snr": _SNR,
    "los": _named("los line_of_sight is_los has_los"),
}
MCS: Vocabulary = {
    "snr": _named("min_snr_db min_snr snr_threshold_db snr_threshold") | _SNR,
    "rate": _named("mbps mb/s rate_mbps rate_mb/s throughput_mbps throughput_mb/s")
    | _named("gbps gb/s rate_gbps rate_gb/s throughput_gbps throughput_gb/s", 1e3),
    "efficiency": _named("efficiency_bps_per_hz spectral_efficiency efficiency bps_per_hz"),
    "back_off": _named("tx_backoff_db tx_backoff backoff_db backoff"),
    "index": _named("mcs mcs_index index"),
}

_ROLES: dict[str, Role] = {
    **dict.fromkeys(("donor", "iabdonor", "pop", "mbs", "macro", "gateway", "fiber"), "donor"),
    **dict.fromkeys(("relay", "iabnode", "iab", "dn", "scbs", "sbs", "smallcell"), "relay"),
    **dict.fromkeys(("ue", "cn", "client", "cpe", "user", "terminal", "subscriber"), "ue"),
}
_SIGHT = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "los"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "nlos"), False),
}


class Column(NamedTuple):
    position: int
    factor: float


def match_columns(sheet: Sheet, vocabulary: Vocabulary) -> dict[str, Column]:
    """Return the column of each field that the sheet has."""
    columns = {}
    for field, names in vocabulary.items():
        if (position := sheet.find(*names)) is not None:
            factors = {column_key(name): factor for name, factor in names.items()}
            columns[field] = Column(position, factors[column_key(sheet.header[position])])
    return columns


def unused_columns(sheet: Sheet, columns: Mapping[str, Column]) -> list[str]:
    used = {column.position for column in columns.values()}
    return [heading for i, heading in enumerate(sheet.header) if heading and i not in used]


@dataclass(frozen=True)
class Record:
    """One row, read by field. A field that is absent or empty is None."""

    sheet: Sheet
    row: Row
    columns: Mapping[str, Column]

    @property
    def where(self) -> str:
        return f"{self.sheet.name}: line {self.row.line}"

    def text(self, field: str) -> str:
        column = self.columns.get(field)
        return "" if column is None else self.sheet.text(self.row, column.position)

    def name(self, field: str) -> str:
        name = " ".join(self.text(field).split())
        if not is_name(name):
            raise self.error(field, f"is no name; give 1 to {MAX_NAME} printable characters")
        return name

    def number(self, field: str, low: float, high: float) -> float | None:
        if (column := self.columns.get(field)) is None:
            return None
        if (value := self.sheet.number(self.row, column.position)) is None:
            return None
        low, high = low / column.factor, high / column.factor
        if not low <= value <= high:
            raise self.error(field, f"is out of range; give {low:g} to {high:g}")
        return value * column.factor

    def pair(
        self, first: str, second: str, most: tuple[float, float]
    ) -> tuple[float, float] | None:
        a, b = self.number(first, -most[0], most[0]), self.number(second, -most[1], most[1])
        if a is not None and b is not None:
            return a, b
        if a is None and b is None:
            return None
        given, missing = (first, second) if b is None else (second, first)
        raise self.error(given, f"has no {missing} beside it; give both")

    def word(self, field: str, meanings: Mapping[str, T], advice: str) -> T | None:
        text = self.text(field)
        if is_missing(text):
            return None
        meaning = meanings.get(text.replace(",", "."), meanings.get(column_key(text)))
        if meaning is None:
            raise self.error(field, f"is not understood; {advice}")
        return meaning

    def error(self, field: str, complaint: str) -> Exception:
        return self.sheet.error(self.row, self.columns[field].position, complaint)


def is_name(name: str) -> bool:
    return 0 < len(name) <= MAX_NAME and not any(c < " " or "\x7f" <= c < "\xa0" for c in name)


def site(record: Record, name: str) -> Site:
    lon_lat = record.pair("longitude", "latitude", (360, 90))
    return Site(
        where=record.where,
        name=name,
        role=record.word("role", _ROLES, "write donor, relay or ue"),
        xy_m=None if lon_lat else record.pair("x", "y", (1e8, 1e8)),
        lon_lat=lon_lat,
        height_m=record.number("height", -1e4, 1e5),
        rate_gbps=record.number("rate", 0, 1e4),
        max_power_dbm=record.number("power", -59, 89),
        antenna_gain_dbi=record.number("gain", -50, 70),
    )


def hop(record: Record, sender: str, receiver: str, directed: bool | None) -> Hop:
    loss_db = record.number("loss", -400, 400)
    return Hop(
        where=record.where,
        sender=sender,
        receiver=receiver,
        directed=directed,
        distance_m=record.number("distance", 0, 1e5),
        loss_db=None if loss_db is None else abs(loss_db),  # some tools give it as a gain
        snr_db=record.number("snr", -100, 150),
        los=record.word("los", _SIGHT, "write true or false"),
    )


def mcs_row(record: Record) -> McsRow:
    snr_db = record.number("snr", -100, 150)
    rate_mbps, efficiency = record.number("rate", 0, 1e7), record.number("efficiency", 0, 64)
    if snr_db is None:
        raise record.error("snr", "is no SNR; give one in dB")
    if rate_mbps is None and efficiency is None:
        raise record.error(
            "rate" if "rate" in record.columns else "efficiency", "is no rate; add one"
        )
    return McsRow(
        record.where, snr_db, record.number("back_off", 0, 50) or 0, rate_mbps, efficiency
    )
