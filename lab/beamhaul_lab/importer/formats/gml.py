"""The Graph Modelling Language, as the Internet Topology Zoo, igraph and yEd write it."""

import re

from beamhaul import InvalidInputError
from beamhaul_lab.importer.reading.layers import Content, cell_text, entry, network

_START = re.compile(r'^[ \t]*(?:\w+ +(?:"[^"\n]*"|[\d.]+) +)*graph\s*\[', re.MULTILINE)


def is_gml(text: str) -> bool:
    return _START.search(text, 0, 8192) is not None


def read_gml(text: str, name: str) -> Content:
    """A node's `graphics` place it in a drawing, so they are no position."""
    import networkx as nx

    directed = re.search(r"\bdirected\s+1\b", re.sub(r'"[^"]*"|#.*', "", text)) is not None
    # Told so, the parser keeps the order of each edge's ends, and allows an edge to repeat.
    told = _START.sub(lambda start: f"{start[0]} directed 1 multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(told, label=None)
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        cause = str(error) if isinstance(error, nx.NetworkXError) else "a malformed node or edge"
        cause = cause if len(cause) < 100 else f"{cause[:60]}...{cause[-30:]}"
        raise InvalidInputError(
            f"{name}: is not valid GML ({cause}); correct it, or export the file again"
        ) from None
    except RecursionError:
        raise InvalidInputError(f"{name}: is GML nested too deeply; export it again") from None
    sites = [
        entry(f"node {cell_text(node)[:40]}", values, stated={"id": cell_text(node)})
        for node, values in graph.nodes(data=True)
    ]
    links = []
    for source, target, values in graph.edges(data=True):
        ends = {"from": cell_text(source), "to": cell_text(target)}
        place = f"edge {ends['from'][:40]} to {ends['to'][:40]}"
        links.append(entry(place, values, stated=ends, directed=directed))
    return Content("GML", network(name, "graph", sites, links))
