"""What the networks of one controller cost each other: large beside large, and small beside large.

Requests are encoded beforehand and answers are not decoded, so the times are the service's own.
"""

import http.client
import itertools
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import grpc
import numpy as np

from beamhaul import Flow, Link, Network, Node, Radio, Report
from beamhaul.codec.network import encode_network
from beamhaul.codec.slot import write_report
from beamhaul.rpc.channel import open_channel
from beamhaul.rules.sizes import MAX_FLOWS
from beamhaul.v1 import controller_pb2 as pb
from beamhaul_lab.bench.timing import Figures, quantiles, time_calls
from beamhaul_lab.process.spawn import SpawnedController

_CHAINS, _RELAYS, _FLOWS_PER_DONOR = 4, 4, 20
_SMALL_FLOWS = 2
_PAUSE_S = 0.002  # between the small network's reports
_ROUNDS = 3
_TIMEOUT_S = 600.0


def chains(flows: int) -> Network:
    """Return a network with 20 streams a flow: each donor has four chains of four relays."""
    nodes, hops, routed = dict[str, Node](), dict[tuple[str, str], None](), []
    for f in range(flows):
        donor, ue = f"d{f // _FLOWS_PER_DONOR}", f"ue{f}"
        paths = tuple(
            (donor, *(f"{donor}.{chain}.{i}" for i in range(_RELAYS)), ue)
            for chain in range(_CHAINS)
        )
        nodes |= {name: Node(name, "relay", 1.0) for path in paths for name in path}
        nodes |= {donor: Node(donor, "donor", 20.0), ue: Node(ue, "ue")}
        hops |= dict.fromkeys(hop for path in paths for hop in itertools.pairwise(path))
        routed.append(Flow(f"flow{f}", ue, 1e9, paths=paths))
    links = tuple(Link(*hop) for hop in hops)
    return Network(tuple(nodes.values()), links, tuple(routed), 1e-3, Radio(1e9), f"chains-{flows}")


class _Caller:
    """A registered network, and one report with a backlog in every queue to send again."""

    def __init__(self, channel: grpc.Channel, network: Network) -> None:
        self._channel, self._slots = channel, itertools.count(1)
        description = pb.RegisterNetworkRequest(network=encode_network(network))
        self._registration = description.SerializeToString()
        answer = pb.RegisterNetworkResponse.FromString(
            self._call("RegisterNetwork", self._registration)
        )
        rng, layout = np.random.default_rng(0), answer.layout
        self.streams = len(layout.streams)
        report = Report(
            0, rng.uniform(0, 1e6, len(layout.queues)), rng.uniform(10, 1e3, len(layout.links))
        )
        request = pb.StepRequest(network_id=answer.network_id)
        write_report(report, request.report)
        self._request = request.SerializeToString()
        self.step()

    def step(self) -> None:
        # Of two messages end to end, the later one's fields win.
        slot = pb.StepRequest(report=pb.Report(slot=next(self._slots)))
        self._call("Step", self._request + slot.SerializeToString())

    def register_another(self) -> None:
        answer = self._call("RegisterNetwork", self._registration)
        # Both messages start with the id. To decode the layout would stall this process's timing.
        release = pb.ReleaseNetworkRequest.FromString(answer)
        release.DiscardUnknownFields()
        self._call("ReleaseNetwork", release.SerializeToString())

    def _call(self, method: str, request: bytes) -> bytes:
        name = f"/beamhaul.v1.ControllerService/{method}"
        call: grpc.UnaryUnaryMultiCallable[bytes, bytes] = self._channel.unary_unary(
            name, None, None
        )
        return call(request, _TIMEOUT_S)


def measure(effort: float) -> Figures:
    """Time two of the largest networks, and a small one while one of them is busy in each way."""
    large = chains(max(round(MAX_FLOWS * effort), _FLOWS_PER_DONOR))
    with SpawnedController(metrics=True) as controller:
        address = controller.wait_for_address()
        with open_channel(address) as own, open_channel(address) as other:
            small, first = _Caller(own, chains(_SMALL_FLOWS)), _Caller(other, large)

            def scrape() -> None:
                _fetch(controller.metrics_url)

            work = {"stepping": first.step, "registering": first.register_another}
            figures = _beside(small, work | {"scraping": scrape}, 2.0 * effort)
            figures |= quantiles("scrape", time_calls(scrape, _ROUNDS))
            figures |= _side_by_side([first, _Caller(own, large)])
    return figures | {"largest_streams": first.streams}


def _beside(small: _Caller, work: dict[str, Callable[[], None]], round_s: float) -> Figures:
    times: dict[str, list[float]] = {name: [] for name in ("alone", *work)}
    for _ in range(_ROUNDS):
        for name, task in {"alone": lambda: time.sleep(round_s), **work}.items():
            times[name] += _times_during(small, task, round_s)
    figures: Figures = {}
    for name, times_us in times.items():
        figures |= quantiles(f"small_{name}", times_us) | {f"small_{name}_max_us": max(times_us)}
    worst_us = max(figures[f"small_{name}_p99_us"] for name in work)
    return figures | {"small_p99_beside_largest": worst_us / figures["small_alone_p99_us"]}


def _times_during(small: _Caller, task: Callable[[], None], least_s: float) -> list[float]:
    """Return the small network's round trips while `task` is repeated for at least `least_s`."""
    end = time.monotonic() + least_s

    def repeat() -> None:
        task()
        while time.monotonic() < end:
            task()

    with ThreadPoolExecutor(1) as pool:
        running, times = pool.submit(repeat), list[float]()
        while not (times and running.done()):
            times += time_calls(small.step, 1)
            time.sleep(_PAUSE_S)
        running.result()
    return times


def _side_by_side(callers: Sequence[_Caller]) -> Figures:
    def steps(caller: _Caller) -> None:
        for _ in range(_ROUNDS):
            caller.step()

    apart, together = list[float](), list[float]()
    with ThreadPoolExecutor(len(callers)) as pool:
        for _ in range(_ROUNDS):
            apart += time_calls(lambda: list(map(steps, callers)), 1)
            together += time_calls(lambda: list(pool.map(steps, callers)), 1)
    apart_us, together_us = (float(np.median(t)) / _ROUNDS for t in (apart, together))
    return {
        "large_in_turn_us": apart_us,
        "large_at_once_us": together_us,
        "large_speedup": apart_us / together_us,
    }


def _fetch(url: str) -> None:
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc, timeout=_TIMEOUT_S)
    try:
        connection.request("GET", parts.path)
        connection.getresponse().read()
    finally:
        connection.close()
