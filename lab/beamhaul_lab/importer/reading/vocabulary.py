"""The names that columns and attributes go by, their units, and the words in them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from beamhaul.network import Role
from beamhaul_emulator.inputs.table import column_key
from beamhaul_lab.importer.reading.layers import Kind

_METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048, "mi": 1609.344}
_GBPS = {"gbps": 1.0, "mbps": 1e-3, "kbps": 1e-6, "bps": 1e-9}
# The quantities that --unit can name, each with its units' factors.
UNITS = {
    "distance": _METRES,
    "position": _METRES,
    "height": _METRES,
    "rate": _GBPS,
    "capacity": _GBPS,
}
_SPELLINGS = {
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("kilometres", "kilometers", "kms"), "km"),
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("mile", "miles"), "mi"),
    **{f"{p}{s}": f"{p}bps" for p in "kmg" for s in ("bs", "bits", "bitps")},
}
_OTHER_UNITS = "deg degree degrees dd wgs84 db dbm dbi ghz mhz bshz bpshz text"
_UNIT_WORDS = {*_METRES, *_GBPS, *_SPELLINGS, *_OTHER_UNITS.split()}


class Field(NamedTuple):
    """`names` are in order of preference, and may be followed by a unit of the `quantity`.

    `unit` holds where none is given. If it is empty, a column without a unit is not used.
    """

    names: str
    quantity: str = ""
    unit: str = ""


_SNR = "snr_db snr sinr_db sinr"
_FREQUENCY = Field(
    "frequency_ghz freq_ghz carrier_ghz band_ghz frequency_mhz freq_mhz frequency_hz frequency "
    "freq frequency_band band carrier_frequency"
)
VOCABULARY: Mapping[Kind, Mapping[str, Field]] = {
    "sites": {
        "name": Field("name site_name node_name site node label"),
        "id": Field("id site_id node_id"),
        "role": Field("role type site_type node_type kind type_site site_role node_role"),
        "x": Field("x pos_x easting east", "position", "m"),
        "y": Field("y pos_y northing north", "position", "m"),
        "longitude": Field("longitude lon lng long longitude_deg lon_deg"),
        "latitude": Field("latitude lat latitude_deg lat_deg"),
        "height": Field("z altitude alt height elevation", "height", "m"),
        "rate": Field("rate demand traffic load", "rate"),
        "power": Field("max_power_dbm tx_power_dbm power_dbm"),
        "gain": Field("antenna_gain_dbi gain_dbi"),
        "frequency": _FREQUENCY,
    },
    "links": {
        "from": Field(
            "from tx_site tx_site_name tx source src sender from_site from_node site_a node_a "
            "site1 node1 site1_name parent a from_id source_id a_site a_end"
        ),
        "to": Field(
            "to rx_site rx_site_name rx target dst destination receiver to_site to_node site_b "
            "node_b site2 node2 site2_name child b to_id target_id b_site z_site b_end z_end"
        ),
        "distance": Field("distance dist length", "distance", "m"),
        "loss": Field("path_loss_db path_loss loss_db"),
        "snr": Field(_SNR),
        "los": Field("los line_of_sight is_los has_los"),
        "status": Field("status link_status state active is_active enabled"),
        "medium": Field("medium media link_type technology type kind"),
        "frequency": _FREQUENCY,
        "capacity": Field("capacity link_capacity link_speed speed", "capacity"),
    },
    "mcs": {
        "snr": Field(f"min_snr_db min_snr snr_threshold_db snr_threshold {_SNR}"),
        "rate": Field("_ rate throughput", "rate"),  # "_" lets the unit stand alone
        "efficiency": Field("efficiency_bps_per_hz spectral_efficiency efficiency bps_per_hz"),
        "back_off": Field("tx_backoff_db tx_backoff backoff_db backoff"),
        "index": Field("mcs mcs_index index"),
    },
}

ROLES: Mapping[str, Role] = {
    **dict.fromkeys(("donor", "iabdonor", "pop", "mbs", "macro", "gateway", "fiber"), "donor"),
    **dict.fromkeys(("relay", "iabnode", "iab", "dn", "scbs", "sbs", "smallcell"), "relay"),
    **dict.fromkeys(("ue", "cn", "client", "cpe", "user", "terminal", "subscriber"), "ue"),
}
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False),
}
SIGHT = TRUTH | {"los": True, "nlos": False}
WIRED = re.compile(
    r"(?<![a-z])(fib(er|re)|optical|wired?|ethernet|eth|cabled?|copper|[avx]?dsl|vpn|tunnel|"
    r"wireguard)(?![a-z])"
)
INACTIVE = re.compile(
    r"(?<![a-z])(plan(ned|ning)?|proposed|candidate|potential|future|pending|inactive|down|dead|"
    r"off(line)?|disabled|decommissioned|removed|abandoned|retired|cancell?ed|unavailable|"
    r"not (active|built|installed)|under construction|out of service)(?![a-z])"
)


@dataclass(frozen=True)
class Hints:
    """What the user says of the files: each field's column, units, roles and the encoding."""

    columns: Mapping[str, str] = field(default_factory=dict)  # an empty name: use no column
    units: Mapping[str, str] = field(default_factory=dict)
    roles: Mapping[str, Role] = field(default_factory=dict)  # by column_key of the word
    encoding: str | None = None


class Column(NamedTuple):
    """`unit` is empty unless the file or the user gives it. `factor` is None if one must."""

    position: int
    heading: str
    unit: str = ""
    factor: float | None = 1.0


def unit_named(text: str) -> str:
    """Return a unit's short name, however it is spelled."""
    return _SPELLINGS.get(key := column_key(text), key)


def is_unit(cell: str) -> bool:
    return column_key(cell) in _UNIT_WORDS or cell.strip("()[] ") in ("°", "º", "%")


def match_columns(
    headings: Sequence[str], kind: Kind, hints: Hints, units: Mapping[str, str] | None = None
) -> dict[str, Column]:
    """Return the column of each field. `units` gives those of a table's row of them, by heading."""
    fields = VOCABULARY[kind]
    keys = list(map(column_key, headings))
    asked = {
        name: position
        for name, heading in hints.columns.items()
        if name in fields and (position := position_of(heading, headings)) is not None
    }
    free = {key: i for i, key in reversed(list(enumerate(keys))) if i not in asked.values()}
    columns = {}
    for name, spec in fields.items():
        if hints.columns.get(name) == "" or (name in ("longitude", "latitude") and "x" in asked):
            continue
        known = _headings(spec)
        for i in [asked[name]] if name in asked else [free[key] for key in known if key in free]:
            column = Column(i, headings[i])
            if spec.quantity:
                factors = UNITS[spec.quantity]
                last_word = re.split(r"[\s_(\[]+", headings[i].strip(" )]"))[-1]
                said = (known.get(keys[i]) or last_word, (units or {}).get(headings[i], ""))
                own = next((unit for unit in map(unit_named, said) if unit in factors), "")
                flag = hints.units.get(spec.quantity, "")
                # --unit rate is meant for the traffic, if an MCS table gives its own.
                unit = (own or flag) if kind == "mcs" else (flag or own)
                column = Column(i, headings[i], unit, factors.get(unit or spec.unit))
            # A capacity's cells may carry its unit.
            if column.factor is not None or name in asked or name == "capacity":
                columns[name] = column
                break
    return columns


def position_of(heading: str, headings: Sequence[str]) -> int | None:
    """Find a heading as it is typed or, failing that, whatever its case and punctuation."""
    if heading and heading in headings:
        return headings.index(heading)
    keys = list(map(column_key, headings))
    return keys.index(key) if (key := column_key(heading)) and key in keys else None


def table_kind(headings: Sequence[str], hints: Hints) -> Kind | None:
    """Return what a table with these headings lists, if they say."""
    sites, links, mcs = (set(match_columns(headings, kind, hints)) for kind in VOCABULARY)
    if {"from", "to"} <= links:
        return "links"
    if "snr" in mcs and mcs & {"rate", "efficiency"} and not sites & {"x", "longitude", "role"}:
        return "mcs"
    is_named = sites & {"name", "id"} and sites & {"role", "x", "y", "longitude", "latitude"}
    return (
        "sites" if is_named or {"x", "y"} <= sites or {"longitude", "latitude"} <= sites else None
    )


@cache
def _headings(spec: Field) -> dict[str, str]:
    """Return the key of each heading in order of preference, and the unit that it names."""
    names = [column_key(name) for name in spec.names.split()]
    if not spec.quantity:
        return dict.fromkeys(names, "")
    factors = UNITS[spec.quantity]
    units = [*factors, *(word for word, unit in _SPELLINGS.items() if unit in factors)]
    plain = [(name, unit) for name in names for unit in (spec.unit, "")] if spec.unit else []
    pairs = plain + [(name, unit) for unit in (*units, "") for name in names]
    return {name + unit: unit for name, unit in pairs if name + unit}
