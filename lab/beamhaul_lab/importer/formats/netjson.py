"""NetJSON's NetworkGraph, and the node-link JSON of NetworkX and D3, which has its shape."""

from typing import Any

from beamhaul import InvalidInputError
from beamhaul_lab.importer.formats.json_list import json_lists
from beamhaul_lab.importer.formats.json_values import Object, flattened, objects
from beamhaul_lab.importer.reading.layers import Content, Kind, cell_text, entry, network
from beamhaul_lab.importer.reading.vocabulary import Hints, match_columns


def is_netjson(document: Object) -> bool:
    is_named = document.get("type") in ("NetworkGraph", "NetworkCollection")
    is_graph = {"links", "edges"} & document.keys() or len(list(json_lists(document))) < 2
    return is_named or bool(is_graph and isinstance(document.get("nodes"), list))


def read_netjson(document: Object, name: str, hints: Hints) -> Content:
    """A link's `cost` is a routing metric, which says nothing of its radio."""
    if document.get("type") == "NetworkCollection":
        graphs = [o for o in objects(document, "collection", name) if "nodes" in o]
        if len(graphs) != 1:
            raise InvalidInputError(
                f"{name}: is a NetJSON collection of {len(graphs)} graphs; give it exactly one"
            )
        document = graphs[0]
    nodes = objects(document, "nodes", name)
    edges = objects(document, "links" if "links" in document else "edges", name)
    first, second = (_keys(edges, "links", end, hints) for end in ("from", "to"))
    ends = [(_end(edge, *first), _end(edge, *second)) for edge in edges]
    nodes = [{**node, **flattened(node)} for node in nodes]
    id_keys = _keys(nodes, "sites", "id", hints)
    ids = [_end(node, *id_keys) for node in nodes]
    if not any(ids):  # D3's links then count the nodes from 0, or use their names.
        names = [cell_text(node.get("name")) for node in nodes]
        counts = all(isinstance(edge.get("source"), int) for edge in edges)
        ids = list(map(str, range(len(nodes)))) if counts else names
    # A link may end at any of a node's addresses.
    owners = {
        cell_text(address): node_id
        for node, node_id in zip(nodes, ids, strict=True)
        if isinstance(addresses := node.get("local_addresses"), list)
        for address in addresses
    } | {node_id: node_id for node_id in ids}
    sites = [
        entry(f"node {i}", flattened(node, *id_keys), stated={"id": node_id})
        for i, (node, node_id) in enumerate(zip(nodes, ids, strict=True), 1)
    ]
    links = [
        entry(
            f"link {i}",
            flattened(edge, *first, *second),
            stated={"from": owners.get(source, source), "to": owners.get(target, target)},
            directed=document.get("directed") is True,
        )
        for i, (edge, (source, target)) in enumerate(zip(edges, ends, strict=True), 1)
    ]
    title = "NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON"
    return Content(title, network(name, "graph", sites, links), keys=[*id_keys, *first, *second])


def _keys(items: list[Object], kind: Kind, field: str, hints: Hints) -> list[str]:
    """Return the keys that may give a field: the one that is asked for, or else the format's."""
    keys = list(dict.fromkeys(key for item in items[:100] for key in flattened(item)))
    found = [column.heading for f, column in match_columns(keys, kind, hints).items() if f == field]
    own = {"from": ["source", "from"], "to": ["target", "to"], "id": ["id"]}[field]
    return found + own if field in hints.columns else own + found


def _end(item: Object, *keys: str) -> str:
    end: Any = next((item[key] for key in keys if key in item), None)
    return cell_text(end.get("id") if isinstance(end, dict) else end)
