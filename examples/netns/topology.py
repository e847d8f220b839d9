"""The hosts, the veth pairs between them and their routes."""

from contextlib import ExitStack

from namespace import Namespace
from scenario import LINKS, RELAYS

SERVER_ADDRESS, UE_ADDRESS = "10.0.0.1", "10.0.0.2"

# With one MAC address for all, no ARP is needed, which a blocked link would hold up. With one
# segment at a time, TCP hands over single packets, and not 64 kB that would all take one path.
_INTERFACE = "address 02:00:00:00:00:01 arp off gso_max_segs 1 up"
_SETTINGS = (
    "net.ipv4.ip_forward=1",
    "net.ipv4.conf.all.rp_filter=0",
    "net.ipv4.conf.default.rp_filter=0",
    "net.ipv6.conf.default.disable_ipv6=1",
)

Hosts = dict[str, Namespace]


def path_mark(path: int) -> int:
    """Return the firewall mark that sends a packet from the donor along a path."""
    return path + 1


def build(cleanup: ExitStack) -> Hosts:
    """Make every host. An interface is named for the host at its other end, as in `to-north`."""
    hosts = {name: Namespace(cleanup) for name in ("server", "donor", *RELAYS, "ue")}
    for host in hosts.values():
        host.run("sysctl", "--ignore", "--write", *_SETTINGS)

    for a, b in (("server", "donor"), *((link.from_node, link.to_node) for link in LINKS)):
        # Both ends are born in their namespaces, and are never seen in the machine's own.
        hosts[a].ip(
            f"link add to-{b} type veth peer name to-{a} netns {hosts[b].pid}",
            f"link set to-{b} {_INTERFACE}",
        )
        hosts[b].ip(f"link set to-{a} {_INTERFACE}")

    # The way back carries only acknowledgements. It is neither shaped nor blocked.
    hosts["server"].ip(f"address add {SERVER_ADDRESS} peer {UE_ADDRESS} dev to-donor")
    hosts["ue"].ip(f"address add {UE_ADDRESS} peer {SERVER_ADDRESS} dev to-{RELAYS[0]}")
    hosts["donor"].ip(f"route add {SERVER_ADDRESS} dev to-server")
    for path, relay in enumerate(RELAYS):
        mark = path_mark(path)
        hosts["donor"].ip(
            f"rule add fwmark {mark} table {mark}",
            f"route add {UE_ADDRESS} dev to-{relay} table {mark}",
        )
        hosts[relay].ip(
            f"route add {UE_ADDRESS} dev to-ue", f"route add {SERVER_ADDRESS} dev to-donor"
        )
    return hosts
