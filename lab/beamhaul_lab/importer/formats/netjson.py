"""NetJSON's NetworkGraph, and the node-link JSON of NetworkX and D3, which has its shape."""

from typing import Any

from beamhaul import InvalidInputError
from beamhaul_lab.importer.formats.json_values import Object, flattened, objects
from beamhaul_lab.importer.reading.layers import Content, cell_text, entry, network


def is_netjson(document: Object) -> bool:
    is_named = document.get("type") in ("NetworkGraph", "NetworkCollection")
    return is_named or isinstance(document.get("nodes"), list)


def read_netjson(document: Object, name: str) -> Content:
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
    ends = [(_end(edge, "source", "from"), _end(edge, "target", "to")) for edge in edges]
    ids = [cell_text(node.get("id")) for node in nodes]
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
        entry(f"node {i}", flattened(node, "id"), stated={"id": node_id})
        for i, (node, node_id) in enumerate(zip(nodes, ids, strict=True), 1)
    ]
    links = [
        entry(
            f"link {i}",
            flattened(edge, "source", "target", "from", "to"),
            stated={"from": owners.get(source, source), "to": owners.get(target, target)},
            directed=document.get("directed") is True,
        )
        for i, (edge, (source, target)) in enumerate(zip(edges, ends, strict=True), 1)
    ]
    title = "NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON"
    return Content(title, network(name, "graph", sites, links))


def _end(edge: Object, key: str, other_key: str) -> str:
    end: Any = edge.get(key, edge.get(other_key))
    return cell_text(end.get("id") if isinstance(end, dict) else end)
