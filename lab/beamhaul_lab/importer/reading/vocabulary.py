"""The names that columns and attributes go by, their units, and the words in them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from beamhaul.network import Role
from beamhaul_emulator.inputs.quantities import GBPS, METRES, SPELLINGS, unit_named
from beamhaul_emulator.inputs.table import column_key
from beamhaul_lab.importer.reading.layers import Kind

# The quantities that --unit can name, each with its units' factors.
UNITS = {
    "distance": METRES,
    "position": METRES,
    "height": METRES,
    "rate": GBPS,
    "capacity": GBPS,
}


class Field(NamedTuple):
    """`names` are in order of preference, and may be followed by a unit of the `quantity`.

    `unit` holds where none is given. If it is empty, each cell must give one.
    """

    names: str
    quantity: str = ""
    unit: str = ""


# How a table of hops marks the columns of its two ends, and the words that go with a mark.
_MARKS = "a-b a-z 0-1 1-2 from-to tx-rx source-target source-destination src-dst start-end near-far"
_ENDS = {"site", "node", "end", "station", "point", "location", "tower"}
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=[A-Z][a-z]{2})")
_MOST_COLUMNS = 500
# Words that leave a column's meaning as it is, as in "Path length" or "Estimated SNR".
_QUALIFIERS = {"link", "hop", "path", "radio", "site", "node", "antenna", "gps", "base", "deg"}
_QUALIFIERS |= {"estimated", "measured", "predicted", "nominal", "mean", "average", "avg"}
_SNR = "snr_db snr sinr_db sinr"
_FREQUENCY = Field(
    "frequency_ghz freq_ghz carrier_ghz band_ghz frequency_mhz freq_mhz frequency_hz frequency "
    "freq frequency_band band carrier_frequency"
)
_FROM = Field("from tx source src sender origin parent a from_id source_id tx_site from_site")
_TO = Field("to rx target dst dest destination receiver child b to_id target_id rx_site to_site")
_RATE = Field("rate demand traffic load traffic_demand offered_load", "rate")
_ASKED = "throughput capacity bandwidth volume"  # which are a rate only in a table of demands
VOCABULARY: Mapping[Kind, Mapping[str, Field]] = {
    "sites": {
        "name": Field("name site_name node_name site node label hostname"),
        "id": Field("id site_id node_id"),
        "role": Field("role type site_type node_type kind type_site site_role node_role"),
        "x": Field("x pos_x easting east", "position", "m"),
        "y": Field("y pos_y northing north", "position", "m"),
        "longitude": Field("longitude lon lng long"),
        "latitude": Field("latitude lat"),
        "height": Field("z height height_agl agl mast_height install_height", "height", "m"),
        "altitude": Field("altitude alt altitude_amsl amsl asl", "height", "m"),
        "ground": Field("ground_elevation ground_level elevation elev ground", "height", "m"),
        "rate": _RATE,
        "is_donor": Field("is_donor is_gateway is_pop pop_node"),
        "status": Field("status"),
        "power": Field("max_power_dbm tx_power_dbm power_dbm"),
        "gain": Field("antenna_gain_dbi gain_dbi"),
        "frequency": _FREQUENCY,
    },
    "links": {
        "from": _FROM,
        "to": _TO,
        "distance": Field("distance dist length", "distance", "m"),
        "loss": Field("path_loss_db path_loss loss_db"),
        "snr": Field(_SNR),
        "los": Field("los line_of_sight is_los has_los"),
        "status": Field("status link_status state active is_active enabled"),
        "medium": Field("medium media link_type technology type kind"),
        "frequency": _FREQUENCY,
        "capacity": Field("capacity link_capacity link_speed speed throughput", "capacity"),
    },
    "demands": {"from": _FROM, "to": _TO, "rate": Field(f"{_RATE.names} {_ASKED}", "rate")},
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
# The points of a plan that only ask for service.
DEMAND_POINTS = {"demand", "demands", "demandsite", "demandsites", "demandpoint", "demandpoints"}
# terragraph-planner's statuses. The first two are its plan, and the others what it rejected.
PLANNED, REJECTED = {"existing", "proposed"}, {"candidate", "unavailable", "unreachable"}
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
    r"unreachable|rejected|backup cn|not (active|built|installed)|under construction|"
    r"out of service)(?![a-z])"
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


def words_of(heading: str) -> list[str]:
    """Return a heading's words in lower case, with digits as words of their own."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(_CAMEL, " ", heading).casefold())


def end_headings(headings: Sequence[str], hints: Hints) -> tuple[list[str], list[str]]:
    """Return, for each end of a hop, the headings that are about it, less its mark, or else ""."""
    split = list(map(words_of, headings))

    def about(mark: str) -> list[str]:
        rest = ([w for w in words if w != mark and w not in _ENDS] for words in split)
        return [(" ".join(r) or "name") * (mark in w) for r, w in zip(rest, split, strict=True)]

    for marks in _MARKS.split() if len(headings) <= _MOST_COLUMNS else ():
        first, second = map(about, marks.split("-"))
        if any(first) and any(second):
            a, b = (match_columns(own, "sites", hints).keys() for own in (first, second))
            if a & b & {"name", "id"} or is_placed(a & b):
                return first, second
    return [], []


def is_placed(fields: Collection[str]) -> bool:
    return {"x", "y"} <= set(fields) or {"longitude", "latitude"} <= set(fields)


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
    spare = [i for i in reversed(range(len(keys))) if i not in asked.values()]
    free = {keys[i]: i for i in spare}
    loose = {"".join(w for w in words_of(headings[i]) if w not in _QUALIFIERS): i for i in spare}
    off = {name for name, heading in hints.columns.items() if not heading}
    off |= {"longitude", "latitude"} if "x" in asked else set()
    off |= {"altitude", "ground"} - asked.keys() if "height" in off else set()
    columns = {}
    for name, spec in fields.items():
        known = _headings(spec)
        places = (free,) if name in ("name", "id", "role", "from", "to") else (free, loose)
        found = [(at[key], known[key]) for at in places for key in known if key in at]
        found = [(asked[name], known.get(keys[asked[name]], ""))] if name in asked else found
        for i, unit in found:
            column = Column(i, headings[i])
            if spec.quantity:
                factors = UNITS[spec.quantity]
                last_word = re.split(r"[\s_(\[]+", headings[i].strip(" )]"))[-1]
                said = (unit or last_word, (units or {}).get(headings[i], ""))
                own = next((unit for unit in map(unit_named, said) if unit in factors), "")
                flag = hints.units.get(spec.quantity, "")
                # --unit rate is meant for the traffic, if an MCS table gives its own.
                unit = (own or flag) if kind == "mcs" else (flag or own)
                column = Column(i, headings[i], unit, factors.get(unit or spec.unit))
            if name not in off and (column.factor is not None or kind != "mcs" or name in asked):
                columns[name] = column
                break
    if "from" in fields and not {"from", "to"} <= columns.keys():
        for name, own_headings in zip(("from", "to"), end_headings(headings, Hints()), strict=True):
            own_columns = match_columns(own_headings, "sites", Hints())
            if (end := own_columns.get("name") or own_columns.get("id")) and name not in asked:
                columns[name] = Column(end.position, headings[end.position])
    return columns


def position_of(heading: str, headings: Sequence[str]) -> int | None:
    """Find a heading as it is typed or, failing that, whatever its case and punctuation."""
    if heading and heading in headings:
        return headings.index(heading)
    keys = list(map(column_key, headings))
    return keys.index(key) if (key := column_key(heading)) and key in keys else None


def table_kind(headings: Sequence[str], hints: Hints) -> Kind | None:
    """Return what a table with these headings lists, if they say."""
    hints = replace(hints, columns={field: h for field, h in hints.columns.items() if h})
    kinds: tuple[Kind, ...] = ("sites", "links", "mcs")
    sites, links, mcs = (set(match_columns(headings, kind, hints)) for kind in kinds)
    if {"from", "to"} <= links or (end_headings(headings, hints)[0] and not is_placed(sites)):
        return "links"
    if "snr" in mcs and mcs & {"rate", "efficiency"} and not sites & {"x", "longitude", "role"}:
        return "mcs"
    is_named = sites & {"name", "id"} and sites & {"role", "x", "y", "longitude", "latitude"}
    return "sites" if is_named or is_placed(sites) else None


@cache
def _headings(spec: Field) -> dict[str, str]:
    """Return the key of each heading in order of preference, and the unit that it names."""
    names = [column_key(name) for name in spec.names.split()]
    if not spec.quantity:
        return dict.fromkeys(names, "")
    factors = UNITS[spec.quantity]
    units = [*factors, *(word for word, unit in SPELLINGS.items() if unit in factors)]
    plain = [(name, unit) for name in names for unit in (spec.unit, "")] if spec.unit else []
    pairs = plain + [(name, unit) for unit in (*units, "") for name in names]
    return {name + unit: unit for name, unit in pairs if name + unit}
