"""The radio links: a token bucket on each sender's interface, set and read over netlink."""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from namespace import ToolError
from pyroute2 import IPRoute, NetlinkError
from scenario import LINKS
from topology import Hosts

from beamhaul.arrays import FloatArray

QUEUE_BYTES = 400_000
BURST_BYTES = 3_200  # Two frames. Each change of rate refills the bucket, so it is kept small.
RATE_STEP_BPS = 100_000  # Also the rate of a link that is off, since tbf has no rate of 0.


class Counters(NamedTuple):
    """Per link, what waits now and what was sent so far; and what has come to the donor so far."""

    backlog_bits: FloatArray
    sent_bits: FloatArray
    arrived_bits: float


class Links:
    """Every link of the scenario, in its order. Bits are those of whole Ethernet frames."""

    def __init__(self, hosts: Hosts, cleanup: ExitStack) -> None:
        self._donor = hosts["donor"]
        # Sockets that stay open are far quicker than a `tc` process for each change.
        self._sockets = {
            name: cleanup.enter_context(IPRoute(netns=hosts[name].path, flags=0, groups=0))
            for name in dict.fromkeys(link.from_node for link in LINKS)
        }
        self._interfaces = [
            (name, self._sockets[name].link_lookup(ifname=f"to-{peer}")[0])
            for name, peer in ((link.from_node, link.to_node) for link in LINKS)
        ]
        self._rate_bps = np.zeros(len(LINKS))

    def set_rates(self, rate_bps: FloatArray) -> None:
        """Change the links whose rate has moved by a step. Their packets stay queued."""
        rate_bps = np.maximum(rate_bps // RATE_STEP_BPS, 1) * RATE_STEP_BPS
        for link in np.flatnonzero(rate_bps != self._rate_bps):
            name, index = self._interfaces[link]
            try:
                self._sockets[name].tc(
                    "replace", "tbf", index, "1:",
                    rate=f"{rate_bps[link]:.0f}bit", burst=BURST_BYTES, limit=QUEUE_BYTES,
                )  # fmt: skip
            except NetlinkError as error:
                raise ToolError.of(f"setting a tbf queue at {name}", str(error)) from None
        self._rate_bps = rate_bps

    def read(self) -> Counters:
        """Return the kernel's counters."""
        statistics = {
            (name, qdisc["index"]): qdisc.get("TCA_STATS")
            for name, socket in self._sockets.items()
            for qdisc in socket.get_qdiscs()
            if qdisc.get("TCA_KIND") == "tbf"
        }
        backlog_bits, sent_bits = (
            8.0 * np.array([statistics[interface][key] for interface in self._interfaces])
            for key in ("backlog", "bytes")
        )
        received_bytes = self._donor.read("dev").partition("to-server:")[2].split()[0]
        return Counters(backlog_bits, sent_bits, 8.0 * int(received_bytes))
