"""A whole streamed slot of `paper`, against an empty stream with messages of the same sizes."""

import contextlib
import queue
import subprocess
import sys
from collections.abc import Callable, Iterator

from beamhaul import Decision, Report
from beamhaul.client import ControllerClient
from beamhaul.codec.slot import write_path_split, write_power_allocation, write_report
from beamhaul.rpc.channel import open_channel
from beamhaul.v1 import controller_pb2 as pb
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_lab.bench import echo
from beamhaul_lab.bench.timing import Figures, quantiles, time_calls
from beamhaul_lab.process.spawn import START_TIMEOUT_S, SpawnedController

_BLOCK = 100  # the timed calls take turns, so that a busy moment hits all of them
_TIMEOUT_S = 3600.0


class _MessageSizes(InProcessController):
    """Notes the sizes that a slot's two messages would have."""

    request_bytes = response_bytes = 0

    def step(self, report: Report) -> Decision:
        decision = super().step(report)
        request, response = pb.StreamStepsRequest(network_id="0" * 32), pb.StreamStepsResponse()
        write_report(report, request.report)
        write_path_split(decision.path_split, response.path_split)
        write_power_allocation(decision.power_allocation, response.power_allocation)
        self.request_bytes, self.response_bytes = request.ByteSize(), response.ByteSize()
        return decision


def measure(effort: float) -> Figures:
    """Time slots over a stream to a controller process, echoes, and slots in process."""
    scenario, sizes = load_scenario("paper"), _MessageSizes()
    Emulation(scenario, sizes, slots=100).run()
    with (
        SpawnedController() as controller,
        ControllerClient(controller.wait_for_address()) as client,
        _echo(sizes.request_bytes, sizes.response_bytes) as round_trip,
    ):
        client.wait_until_serving(START_TIMEOUT_S)
        calls = {
            "stream": Emulation(scenario, client, endless=True).step,
            "echo": round_trip,
            "in_process": Emulation(scenario, InProcessController(), endless=True).step,
        }
        times: dict[str, list[float]] = {name: [] for name in calls}
        for _ in range(1 + max(1, round(100 * effort))):
            for name, call in calls.items():
                times[name] += time_calls(call, _BLOCK)
    figures = {k: v for name, t in times.items() for k, v in quantiles(name, t[_BLOCK:]).items()}
    return figures | {
        "stream_over_echo": figures["stream_p50_us"] / figures["echo_p50_us"],
        "stream_over_echo_p99": figures["stream_p99_us"] / figures["echo_p99_us"],
        "request_bytes": sizes.request_bytes,
        "response_bytes": sizes.response_bytes,
    }


@contextlib.contextmanager
def _echo(request_bytes: int, response_bytes: int) -> Iterator[Callable[[], object]]:
    command = [sys.executable, "-P", "-m", echo.__name__, str(response_bytes)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        assert server.stdout is not None
        with open_channel(f"127.0.0.1:{int(server.stdout.readline())}") as channel:
            requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
            stream = channel.stream_stream(echo.METHOD, None, None)
            replies, request = stream(iter(requests.get, None), _TIMEOUT_S), bytes(request_bytes)

            def round_trip() -> object:
                requests.put(request)
                return next(replies)

            try:
                yield round_trip
            finally:
                requests.put(None)
