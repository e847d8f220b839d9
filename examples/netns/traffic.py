"""iperf3 from the server to the UE, and what it measured."""

import json
import time
from pathlib import Path
from typing import IO, Any

from namespace import PATIENCE_S, Namespace, ToolError
from scenario import LOAD_BPS
from topology import UE_ADDRESS, Hosts

DATAGRAM_BYTES, HEADER_BYTES = 1400, 42
TCP_CONNECTIONS = 8


class Traffic:
    """One run of iperf3, which starts at once and ends by itself."""

    def __init__(self, hosts: Hosts, protocol: str, duration_s: int) -> None:
        self._ue, self._protocol = hosts["ue"], protocol
        self._sent, self._received = hosts["server"].log(), self._ue.log()
        iperf3 = ("iperf3", "--json", f"--interval={duration_s / 3}")
        self._deadline = time.monotonic() + duration_s + PATIENCE_S
        receiver = self._ue.start(
            *iperf3, "--server", "--one-off", f"--bind={UE_ADDRESS}", output=self._received
        )
        self._processes = [receiver]
        # Below its heading, the table gets a line when the receiver listens.
        while self.is_running() and self._ue.read("tcp").count("\n") < 2:
            time.sleep(0.01)
        sender = hosts["server"].start(
            *iperf3, f"--client={UE_ADDRESS}", f"--time={duration_s}", *_options(protocol),
            output=self._sent,
        )  # fmt: skip
        self._processes.append(sender)

    def is_running(self) -> bool:
        """Say whether either end still runs. One that has failed, or is overdue, is an error."""
        if time.monotonic() > self._deadline:
            raise ToolError(f"iperf3 is {PATIENCE_S} s overdue")
        for process, output in zip(self._processes, (self._received, self._sent), strict=False):
            if process.returncode is None and process.poll() is not None:
                _result(output)  # Its exit status can be 0 after an error.
        return any(process.returncode is None for process in self._processes)

    def measures(self) -> dict[str, float]:
        """Return the figures of the finished run. Rates count the payload alone."""
        sent, received = _result(self._sent), _result(self._received)
        thirds = [interval["sum"] for interval in received["intervals"]]
        received_bytes = sum(third["bytes"] for third in thirds)
        measures = {
            "goodput_bps": 8 * received_bytes / thirds[-1]["end"],
            "blocked_goodput_bps": thirds[1]["bits_per_second"],
        }
        if self._protocol == "udp":
            reordered = received["end"]["streams"][0]["udp"]["out_of_order"]
            return measures | {
                "delivered_ratio": received_bytes / sent["end"]["sum_sent"]["bytes"],
                "out_of_order_ratio": reordered * DATAGRAM_BYTES / received_bytes,
            }
        segments = _counter(self._ue, "snmp", "Tcp:", "InSegs")
        reordered = _counter(self._ue, "netstat", "TcpExt:", "TCPOFOQueue")
        return measures | {
            "retransmitted_ratio": sent["end"]["sum_sent"]["retransmits"] / segments,
            "out_of_order_ratio": reordered / segments,
        }


def _options(protocol: str) -> tuple[str, ...]:
    if protocol == "tcp":
        return (f"--parallel={TCP_CONNECTIONS}", "--congestion=cubic")
    payload_bps = LOAD_BPS * DATAGRAM_BYTES / (DATAGRAM_BYTES + HEADER_BYTES)
    # With the largest buffer allowed, a receiver that waits for a core loses nothing.
    buffer_bytes = min(int(Path(f"/proc/sys/net/core/{end}mem_max").read_text()) for end in "rw")
    return (
        "--udp",
        f"--bitrate={payload_bps:.0f}",
        f"--length={DATAGRAM_BYTES}",
        f"--window={min(buffer_bytes, 4_000_000)}",
    )


def _result(output: IO[str]) -> Any:
    output.seek(0)
    text = output.read()
    try:
        result, _ = json.JSONDecoder().raw_decode(text, text.index("{"))
    except ValueError:
        raise ToolError.of("iperf3", text) from None
    if "error" in result:
        raise ToolError.of("iperf3", result["error"])
    return result


def _counter(host: Namespace, table: str, group: str, name: str) -> int:
    lines = host.read(table).splitlines()
    names, values = (line.split() for line in lines if line.startswith(group))
    return int(values[names.index(name)])
