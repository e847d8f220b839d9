"""The topology file of Terragraph's controller. The nodes on one site become one."""

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_lab.importer.formats.json_values import Object, flattened, objects
from beamhaul_lab.importer.reading.layers import Content, cell_text, entry, network
from beamhaul_lab.importer.topology import MOST_LISTED, Radio, name_key
from beamhaul_lab.output.phrases import counted, listed

_CLIENT, _ETHERNET = ("1", "CN"), ("2", "ETHERNET")  # of NodeType and LinkType
_FREQUENCY = "60 GHz"
_RADIO = Radio("Terragraph", "half", 1.8)  # at its highest MCS, 12


def is_terragraph(document: Object) -> bool:
    nodes = document.get("nodes")
    return isinstance(nodes, list) and any(
        isinstance(node, dict) and "site_name" in node and "id" not in node for node in nodes
    )


def read_terragraph(document: Object, name: str) -> Content:
    """`is_alive` is not used: it is false for every link of a file that is yet to be deployed."""
    places = [(cell_text(s.get("name")), flattened(s)) for s in objects(document, "sites", name)]
    placed = {site for site, _ in places}
    any_case = {name_key(site): site for site, _ in places}
    site_of: dict[str, str] = {}
    nodes_on: dict[str, list[Object]] = {}
    for node in objects(document, "nodes", name):
        site = cell_text(node.get("site_name")) or cell_text(node.get("name"))
        site = site if site in placed else any_case.get(name_key(site), site)
        site_of[cell_text(node.get("name"))] = site
        nodes_on.setdefault(site, []).append(node)
    if places and (unlisted := [shown(site) for site in nodes_on if site not in placed]):
        raise InvalidInputError(
            f"{name}: nodes stand on {listed(unlisted, MOST_LISTED)}, which 'sites' does not list; "
            "correct their site_name, or add the sites"
        )
    places = places or [(site, {}) for site in nodes_on]

    sites = []
    for i, (site, values) in enumerate(places, 1):
        if site in nodes_on:
            location = {key: values.get(key) for key in ("longitude", "latitude", "altitude")}
            is_located = location["longitude"] or location["latitude"]  # Both default to 0.
            attributes = {"role": _role(nodes_on[site])} | (location if is_located else {})
            sites.append(entry(f"site {i}", attributes, stated={"id": site}))
    links, inner = [], 0
    for i, link in enumerate(objects(document, "links", name), 1):
        a, z = (site_of.get(end := cell_text(link.get(f"{e}_node_name")), end) for e in "az")
        if a == z and a in nodes_on:
            inner += 1
            continue
        is_wired = cell_text(link.get("link_type")).upper() in _ETHERNET
        attributes = {"medium": "ethernet"} if is_wired else {"frequency": _FREQUENCY}
        if _is_true(link.get("is_backup_cn_link")):  # It is lit only after the CN's own has failed.
            attributes["status"] = "backup CN link"
        links.append(entry(f"link {i}", attributes, stated={"from": a, "to": z}, directed=False))
    skipped = [f"{counted(inner, 'link')} within a site"] if inner else []
    if empty := len(places) - len(sites):
        skipped.append(f"{counted(empty, 'site')} with no node")
    return Content("Terragraph JSON", network(name, "graph", sites, links), skipped, radio=_RADIO)


def _is_true(value: object) -> bool:
    return cell_text(value).lower() in ("true", "1")


def _role(nodes: list[Object]) -> str:
    if any(_is_true(node.get("pop_node")) for node in nodes):
        return "donor"
    is_client = all(cell_text(node.get("node_type")).upper() in _CLIENT for node in nodes)
    return "ue" if is_client else "relay"
