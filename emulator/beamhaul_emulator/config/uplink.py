"""Give a downlink scenario the uplink that mirrors it."""

from typing import Any

from beamhaul import InvalidInputError

_Row = dict[str, Any]
_SUFFIX = "-up"


def add_uplink(data: _Row, ratio: float) -> None:
    """Add each link's reverse, and for each flow one that runs back at `ratio` times its rate.

    `data` is a checked scenario's, with its defaults filled in. Events on a flow are mirrored, as
    are those on a link whose reverse is added here.
    """
    nodes = {node["name"]: node for node in data["nodes"]}
    if any("to" not in flow or nodes[flow["to"]]["role"] == "donor" for flow in data["flows"]):
        raise InvalidInputError("uplink_ratio: the scenario has uplink flows already")
    listed = {(link["from"], link["to"]) for link in data["links"]}
    data["links"] += [
        _reverse_link(link, nodes)
        for link in data["links"]
        if (link["to"], link["from"]) not in listed
    ]
    data["flows"] += [_reverse_flow(flow, ratio) for flow in data["flows"]]
    for event in list(data["events"]):
        if "flow" in event:
            data["events"].append(_scaled(event, ratio) | {"flow": event["flow"] + _SUFFIX})
        elif "link" in event and tuple(event["link"][::-1]) not in listed:
            data["events"].append(event | {"link": event["link"][::-1]})


def _reverse_link(link: _Row, nodes: dict[str, _Row]) -> _Row:
    reverse = link | {"from": link["to"], "to": link["from"]}
    if "snr_db" in link or link.get("trace", {}).get("level") == "snr":
        # An SNR is stated for the sender's full power, and the other end has another.
        weaker_db = nodes[link["from"]]["max_power_dbm"] - nodes[link["to"]]["max_power_dbm"]
        reverse["extra_loss_db"] += weaker_db
    return reverse


def _reverse_flow(flow: _Row, ratio: float) -> _Row:
    reverse = {key: value for key, value in _scaled(flow, ratio).items() if key != "to"}
    reverse |= {"name": flow["name"] + _SUFFIX, "from": flow["to"]}
    reverse["paths"] = [path[::-1] for path in flow["paths"]]
    return reverse | ({"to": flow["from"]} if "from" in flow else {})


def _scaled(row: _Row, ratio: float) -> _Row:
    return row | {key: row[key] * ratio for key in row.keys() & {"rate_gbps", "peak_rate_gbps"}}
