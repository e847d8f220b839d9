"""A small network, its reports, and outside views of a service, for the tests of both ends."""

import socket
import time
import urllib.request
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import grpc
import numpy as np
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.openmetrics import parser as openmetrics
from prometheus_client.parser import text_string_to_metric_families

from beamhaul import Decision, Flow, Layout, Link, Network, Node, Radio, Report

NO_PROXY = [("grpc.enable_http_proxy", 0)]
PATIENCE_S = 60


def diamond(**changes) -> Network:
    """One flow with two paths, donor > north > ue and donor > south > ue."""
    network = Network(
        nodes=(
            Node("donor", "donor", 10.0),
            Node("north", "relay", 1.0),
            Node("south", "relay", 1.0),
            Node("ue", "ue"),
        ),
        links=(
            Link("donor", "north"),
            Link("donor", "south"),
            Link("north", "ue"),
            Link("south", "ue"),
        ),
        flows=(
            Flow("video", "ue", 1e9, paths=(("donor", "north", "ue"), ("donor", "south", "ue"))),
        ),
        slot_s=1e-3,
        radio=Radio(1e9),
        name="diamond",
    )
    return replace(network, **changes)


def random_report(layout: Layout, slot: int, seed: int = 0) -> Report:
    rng = np.random.default_rng([seed, slot])
    return Report(
        slot,
        backlog_bits=rng.uniform(0, 3e6, len(layout.queue_keys)),
        gain_per_w=10 ** rng.uniform(-1, 3, len(layout.links)),
        arrived_bits=rng.uniform(0, 2e6, len(layout.flows)),
    )


def plain(decision: Decision) -> tuple:
    """Return everything in a decision, in a form that compares exactly."""
    paths, powers = decision.path_split, decision.power_allocation
    return (
        (paths.slot, paths.probability.tolist(), paths.active.tolist(), paths.hold_until_slot),
        (powers.slot, powers.power_w.tolist(), powers.rate_bps.tolist(), powers.status),
        (powers.relaxed_queues, powers.solver_iterations),
        [] if paths.share is None else paths.share.tolist(),
        powers.frame and [np.asarray(part).tolist() for part in astuple(powers.frame)],
        powers.stream_turns and [part.tolist() for part in astuple(powers.stream_turns)],
    )


def free_port() -> int:
    """Return a port that a server can ask for, but that nobody gets by asking for port 0.

    A closed connection keeps it in TIME_WAIT, which lasts a minute on Linux.
    """
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        listener.accept()[0].close()
        return listener.getsockname()[1]


def eventually(condition: Callable[[], object]):
    """Return the condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def health_of(address: str, service: str = "") -> str:
    with grpc.insecure_channel(address, NO_PROXY) as channel:
        request = health_pb2.HealthCheckRequest(service=service)
        reply = health_pb2_grpc.HealthStub(channel).Check(request, timeout=PATIENCE_S)
    return health_pb2.HealthCheckResponse.ServingStatus.Name(reply.status)


_OPENMETRICS = "application/openmetrics-text; version=1.0.0"


@dataclass
class Scrape:
    """One page of /metrics, as Prometheus's own parser reads it."""

    samples: list

    def values(self, name: str, **labels: str) -> list[float]:
        return [
            sample.value
            for sample in self.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def total(self, name: str, **labels: str) -> float:
        values = self.values(name, **labels)
        assert values, f"no series {name}{labels}"
        return sum(values)

    def networks(self) -> set[str]:
        return {sample.labels["network"] for sample in self.samples if "network" in sample.labels}


def read_page(url: str, accept: str = "text/plain") -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(
        urllib.request.Request(url, headers={"Accept": accept}), timeout=PATIENCE_S
    ) as page:
        return page.read().decode()


def scrape(url: str) -> Scrape:
    """Read a page, which must be valid as OpenMetrics too."""
    assert list(openmetrics.text_string_to_metric_families(read_page(url, _OPENMETRICS)))
    families = text_string_to_metric_families(read_page(url))
    samples = [sample for family in families for sample in family.samples]
    series = [(sample.name, *sorted(sample.labels.items())) for sample in samples]
    assert len(series) == len(set(series)), "a series appears twice"
    return Scrape(samples)
