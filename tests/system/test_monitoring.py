"""Every dashboard and alert query, put to a real Prometheus that scrapes the real services."""

import contextlib
import itertools
import math
import re
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import grpc
import numpy as np
import psutil
import pytest

from beamhaul import Report
from beamhaul.client import ControllerClient
from beamhaul.v1 import emulator_pb2 as pb
from beamhaul.v1.emulator_pb2_grpc import EmulatorServiceStub
from beamhaul_emulator import dump_scenario, load_scenario
from tests.deploy.monitoring import (
    ALERTS,
    PANELS,
    SCRAPE_S,
    VARIABLES,
    interpolate,
    needs_emulator,
)
from tests.lab.processes import Service, checked_summary
from tests.paths import ROOT
from tests.system.prometheus import Prometheus, prometheus
from tests.wire.support import NO_PROXY, PATIENCE_S, diamond, eventually, random_report

FREE_PORTS = ("--port=0", "--metrics-port=0")
ODD_NETWORK = """a "b" \\d (c|d).* it's [e]/$f{2}+"""
ODD_FLOW = 'vidéo\\"?^'
# What the first would match, were it taken as a pattern.
DOTTED, DECOY = "a.c", "abc"


@dataclass(frozen=True)
class Viewer:
    """What Grafana would ask, for a page loaded at the time `at`."""

    prometheus: Prometheus
    at: float

    def target(self, target: dict, **chosen) -> list[tuple[dict, float]]:
        query = interpolate(target["expr"], **chosen)
        if target["instant"]:
            return self.prometheus.instant(query, self.at)
        return self.prometheus.between(query, self.at - 12 * SCRAPE_S, self.at)

    def latest(self, title: str, index: int = 0, **chosen) -> list[tuple[dict, float]]:
        return self.target(PANELS[title]["targets"][index] | {"instant": True}, **chosen)

    def value(self, title: str, index: int = 0, **chosen) -> float:
        ((_, value),) = self.latest(title, index, **chosen)
        return value

    def options(self, variable: str, **chosen) -> set[str]:
        query = interpolate(VARIABLES[variable]["query"], **chosen)
        series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", query).groups()
        return set(self.prometheus.get(f"label/{label}/values", {"match[]": series}))

    def check_panel(self, panel: dict, **chosen) -> None:
        """Every query has finite data, and its legend gives each series a name of its own."""
        for target in panel["targets"]:
            points = self.target(target, **chosen)
            assert points, target["expr"]
            assert all(math.isfinite(value) and value >= 0 for _, value in points), target["expr"]
            named = set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"]))
            for labels, _ in points:
                assert labels.keys() - {"__name__", "job"} == named, target["expr"]


def view_after_progress(server: Prometheus, *counters: str, meanwhile: Callable = bool) -> Viewer:
    """Wait until each counter has grown from one scrape to the next, twice."""

    def has_grown() -> bool:
        meanwhile()
        return all(server.instant(f"changes({counter}[5m]) >= 2") for counter in counters)

    eventually(has_grown)
    return Viewer(server, time.time())


@dataclass(frozen=True)
class Played:
    viewer: Viewer
    summary: dict


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """Both services, seen while `blockage` plays. The run is then stopped.

    It is not paced, so that the controller hears of every slot however busy the machine is.
    """
    options = ("blockage", "--slots=1000000000", "--json", *FREE_PORTS)
    with (
        Service.start("controller", *FREE_PORTS) as controller,
        Service.start("emulator", *options, "--controller", controller.address) as emulator,
        grpc.insecure_channel(emulator.address, NO_PROXY) as channel,
        prometheus(
            tmp_path_factory.mktemp("both"),
            {"controller:9464": controller.metrics_url, "emulator:9465": emulator.metrics_url},
        ) as server,
    ):
        stub = EmulatorServiceStub(channel)
        (run,) = stub.ListRuns(pb.ListRunsRequest(), timeout=PATIENCE_S).runs
        # Without a surge and a failure, the violations and drops to be compared would be zeros.
        surge = pb.Event(duration_s=0.02, flow=pb.FlowEvent(name="flow1", rate_bps=900e9))
        request = pb.InjectEventRequest(run_id=run.run_id, event=surge)
        at_s = stub.InjectEvent(request, timeout=PATIENCE_S).at_s + 0.1
        failure = pb.Event(at_s=at_s, duration_s=0.01, node=pb.NodeEvent(name="mbs", failed=True))
        request = pb.InjectEventRequest(run_id=run.run_id, event=failure)
        at_s = stub.InjectEvent(request, timeout=PATIENCE_S).at_s
        eventually(lambda: server.instant(f"beamhaul_emulator_emulated_seconds_total > {at_s + 1}"))
        counters = ("beamhaul_controller_slots_total", "beamhaul_emulator_slots_total")
        viewer = view_after_progress(server, *counters)
        stub.StopRun(pb.StopRunRequest(run_id=run.run_id), timeout=PATIENCE_S)
        lines = itertools.takewhile(lambda line: line != "}\n", emulator.process.stdout)
        summary = checked_summary("".join(lines) + "}")
        ended = time.time()
        eventually(lambda: server.instant(f"count(timestamp(up) > {ended}) == 2"))
        yield Played(viewer, summary)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """Both services, seen while `live` plays paced with an uplink, after the controller paused."""
    folder = tmp_path_factory.mktemp("live")
    scenario = folder / "live.toml"
    scenario.write_text(dump_scenario(load_scenario("live").vary(uplink_ratio=0.25)))
    options = (scenario, "--endless", "--speed=0.1", *FREE_PORTS)
    with (
        Service.start("controller", *FREE_PORTS) as controller,
        Service.start("emulator", *options, "--controller", controller.address) as emulator,
        prometheus(
            folder,
            {"controller:9464": controller.metrics_url, "emulator:9465": emulator.metrics_url},
        ) as server,
    ):
        eventually(lambda: server.instant("beamhaul_emulator_slots_total > 0"))
        controller.process.send_signal(signal.SIGSTOP)
        time.sleep(1)  # Ten decisions fall due.
        controller.process.send_signal(signal.SIGCONT)
        yield view_after_progress(
            server, "beamhaul_controller_slots_total", "beamhaul_emulator_slots_total"
        )


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The controller behind a client of our own, seen while it runs. It is then killed.

    Its networks give every alert its cause, and two of them stay idle.
    """
    video = diamond().flows[0]
    flows = (replace(video, name=ODD_FLOW), replace(video, name="voice"))
    networks = {
        "overloaded": diamond(name=ODD_NETWORK, flows=flows, decision_slots=2, plans=True),
        "hurried": diamond(name="hurried", slot_s=1e-6),
        "failing": diamond(name="failing", solver="sca"),
        "idle": diamond(name=DOTTED),
        "silent": diamond(name=DECOY),
    }
    with contextlib.ExitStack() as stack:
        controller = stack.enter_context(Service.start("controller", *FREE_PORTS))
        clients = {
            key: stack.enter_context(ControllerClient(controller.address, retries=0))
            for key in networks
        }
        layouts = {key: clients[key].register(network) for key, network in networks.items()}
        reports = itertools.count()

        def step() -> None:
            count, layout = next(reports), layouts["overloaded"]
            backlog_bits = np.full(len(layout.queue_keys), 1e8 + 1e6 * count)
            # In each 2 ms, 3 Gb/s arrive for a flow and its two paths deliver 1 Gb/s between them.
            traffic = np.full(2, 6e6), np.full(len(layout.stream_keys), 1e6)
            clients["overloaded"].step(Report(2 * count + 1, backlog_bits, np.ones(4), *traffic))
            clients["hurried"].step(random_report(layouts["hurried"], count))

        step()
        clients["idle"].step(random_report(layouts["idle"], 0))
        folder = tmp_path_factory.mktemp("alone")
        server = stack.enter_context(
            prometheus(folder, {"controller:9464": controller.metrics_url})
        )
        eventually(lambda: server.instant("up == 1"))
        for worker in psutil.Process(controller.process.pid).children():
            worker.kill()
        decision = clients["failing"].step(random_report(layouts["failing"], 0))
        assert decision.power_allocation.status == "fallback"
        counter = 'beamhaul_controller_slots_total{network="hurried"}'
        viewer = view_after_progress(server, counter, meanwhile=step)
        # A scrape that began before the page was loaded must not be the one that fails.
        eventually(lambda: server.instant(f"timestamp(up) > {viewer.at}"))
        controller.process.kill()
        eventually(lambda: server.instant("up == 0"))
        yield viewer


@pytest.mark.parametrize("title", PANELS)
def test_every_panel_has_data_under_plans(live, title):
    live.check_panel(PANELS[title])
    live.check_panel(PANELS[title], network=["live"], flow=["flow2-up"])


def test_the_path_shares_of_a_flow_add_up(live):
    shares = [share for _, share in live.latest("Path shares", flow=["flow3"])]
    assert len(shares) > 1 and sum(shares) == pytest.approx(1)


def test_each_direction_holds_its_own_flows(live):
    def by_direction(title, index=0):
        return {labels["direction"]: value for labels, value in live.latest(title, index)}

    offered = by_direction("Throughput by direction", 1)
    assert offered == pytest.approx({"downlink": 1.2e9, "uplink": 0.3e9}, rel=0.3)
    flows = live.latest("Throughput against offered load")
    uplink_bps = sum(value for labels, value in flows if labels["flow"].endswith("-up"))
    assert by_direction("Throughput by direction")["uplink"] == pytest.approx(uplink_bps)
    one = {"flow": ["flow2-up"]}
    missed = live.value("Late and dropped traffic", **one)
    assert live.value("Missed deadlines by direction", **one) == pytest.approx(missed)


def test_a_paused_controller_shows_as_late_decisions(live):
    assert max(value for _, value in live.target(PANELS["Late decisions"]["targets"][0])) > 0


def test_less_power_is_radiated_than_granted_under_plans(live):
    granted_w, radiated_w = (live.value("Granted and radiated power", index) for index in (0, 1))
    assert 0 < radiated_w < granted_w


def test_the_manuals_queries_run(live):
    (block,) = re.findall(r"```promql\n(.*?)```", (ROOT / "docs/metrics.md").read_text(), re.DOTALL)
    throughput, late, _, delay = (live.prometheus.instant(q, live.at) for q in block.split("\n\n"))
    assert len(throughput) == len(delay) == 12
    assert sorted(labels["direction"] for labels, _ in late) == ["downlink", "uplink"]
    assert all(math.isfinite(value) for _, value in (*throughput, *late, *delay))


def test_without_plans_there_are_no_path_shares(played):
    assert played.viewer.latest("Path shares") == []


@pytest.mark.parametrize("title", [title for title in PANELS if title != "Path shares"])
def test_every_panel_has_data_from_both_services(played, title):
    played.viewer.check_panel(PANELS[title])
    played.viewer.check_panel(PANELS[title], network=["blockage"], flow=["flow2"])


def test_the_variables_list_the_run_and_its_flows(played):
    assert played.viewer.options("network") == {"blockage"}
    assert played.viewer.options("flow", network=["blockage"]) == {"flow1", "flow2"}


def test_the_heat_map_gets_cumulative_shares(played):
    (target,) = PANELS["Delay heat map"]["targets"]
    assert (target["format"], target["legendFormat"]) == ("heatmap", "{{le}}")
    # On series as young as these, rate extrapolates each bucket differently, and irate does not.
    exact = {"expr": target["expr"].replace("rate(", "irate("), "instant": True}
    buckets = sorted((float(labels["le"]), share) for labels, share in played.viewer.target(exact))
    shares = [share for _, share in buckets]
    assert all(low <= high + 1e-9 for low, high in itertools.pairwise(shares))
    # Three hops take three slots at the least.
    assert (dict(buckets)[0.002], dict(buckets)[math.inf]) == (0, pytest.approx(1))


def test_the_counters_equal_the_summary(played):
    summary, value = played.summary, played.viewer.prometheus.value
    assert summary["violation_ratio"] > 0 and summary["dropped_bits"] > 0
    for prefix in ("beamhaul_controller", "beamhaul_emulator"):
        assert value(f"{prefix}_slots_total") == summary["slots"]
        assert value(f"{prefix}_emulated_seconds_total") == pytest.approx(summary["slots"] / 1000)
        assert value(f"{prefix}_fallback_slots_total") == summary["fallback_slots"]
        relaxed = value(f"{prefix}_relaxed_slots_total")
        assert relaxed / summary["slots"] == summary["relaxed_slot_ratio"]
    for flow in summary["flows"]:

        def total(name, service="emulator", flow=flow["name"]):
            return value(f'sum(beamhaul_{service}_{name}{{flow="{flow}"}})')

        assert 8 * total("arrived_bytes_total") == flow["arrived_bits"]
        assert 8 * total("arrived_bytes_total", "controller") == flow["arrived_bits"]
        assert 8 * total("delivered_bytes_total") == flow["delivered_bits"]
        assert 8 * total("dropped_bytes_total") == flow["dropped_bits"]
        assert 8 * total("backlog_bytes") == flow["queued_bits"]
        violations, samples = total("delay_violations_total"), total("queue_samples_total")
        assert violations / samples == flow["violation_ratio"]
        assert total("delay_violations_total", "controller") == violations
        missed = 8 * total("deadline_miss_bytes_total") / flow["arrived_bits"]
        assert missed == pytest.approx(flow["deadline_miss_ratio"])
        mean_s = total("delay_seconds_sum") / total("delay_seconds_count")
        assert 1e3 * mean_s == pytest.approx(flow["delay_mean_ms"])
        # The controller never hears of the last slot's sending.
        unreported = flow["delivered_bits"] - 8 * total("delivered_bytes_total", "controller")
        assert 0 <= unreported < 0.01 * flow["delivered_bits"]


@pytest.mark.parametrize("title", PANELS)
def test_with_the_controller_alone_only_the_marked_panels_are_empty(alone, title):
    panel = PANELS[title]
    if needs_emulator(panel):
        assert not any(alone.target(target) for target in panel["targets"])
    else:
        alone.check_panel(panel)
        alone.check_panel(panel, network=[ODD_NETWORK], flow=[ODD_FLOW])


def test_the_panels_show_what_was_reported_over_the_networks_own_time(alone):
    chosen = {"network": [ODD_NETWORK], "flow": [ODD_FLOW]}
    assert alone.value("Throughput against offered load", 0, **chosen) == pytest.approx(1e9)
    assert alone.value("Throughput against offered load", 1, **chosen) == pytest.approx(3e9)
    assert alone.value("Delivered", network=[ODD_NETWORK]) == pytest.approx(2e9)
    assert alone.value("Violation ratio against epsilon", **chosen) == pytest.approx(1)
    assert alone.value("Late share against epsilon", **chosen) == pytest.approx(1)
    assert alone.value("Late over epsilon", **chosen) == pytest.approx(1 / 0.05)
    assert alone.value("Worst promise", **chosen) >= 1
    assert alone.value("Decision time", 2, **chosen) == 0.002
    backlog_bytes = sum(value for _, value in alone.latest("Backlog by node", **chosen))
    assert alone.value("Backlog as time", **chosen) == pytest.approx(8 * backlog_bytes / 1e9)


def test_an_idle_network_leaves_a_gap_in_the_ratios(alone):
    idle = {"network": [DOTTED, DECOY]}
    assert alone.value("Emulation speed", **idle) == 0
    for title in ("Violation ratio against epsilon", "Delivered", "Decision time"):
        assert alone.latest(title, **idle) == []


def test_a_chosen_name_matches_itself_and_no_other(alone):
    assert alone.options("network") == {ODD_NETWORK, "hurried", "failing", DOTTED, DECOY}
    assert alone.options("flow", network=[ODD_NETWORK]) == {ODD_FLOW, "voice"}
    shown = alone.latest("Backlog as time", network=[ODD_NETWORK, DOTTED], flow=[ODD_FLOW, "video"])
    pairs = {(labels["network"], labels["flow"]) for labels, _ in shown}
    assert pairs == {(ODD_NETWORK, ODD_FLOW), (DOTTED, "video")}


@pytest.mark.parametrize("alert", sorted(ALERTS.keys() - {"BeamhaulControllerDown"}))
def test_each_alerts_query_finds_the_network_in_trouble_and_no_idle_one(alone, alert):
    culprit = {
        "BeamhaulViolationsAboveEpsilon": ODD_NETWORK,
        "BeamhaulLateBudgetBurning": ODD_NETWORK,
        "BeamhaulQueueGrowing": ODD_NETWORK,
        "BeamhaulFallbacks": "failing",
        "BeamhaulControllerLate": "hurried",
    }[alert]
    found = alone.prometheus.instant(ALERTS[alert], alone.at)
    assert all(math.isfinite(value) for _, value in found)
    assert {labels["network"] for labels, _ in found} & {culprit, DOTTED, DECOY} == {culprit}


def test_a_killed_controller_is_down(alone):
    server, query = alone.prometheus, ALERTS["BeamhaulControllerDown"]
    assert (server.instant(query, alone.at), alone.value("Controller")) == ([], 1)
    assert (server.value(query), Viewer(server, time.time()).value("Controller")) == (0, 0)


def test_prometheus_has_loaded_every_alert(alone):
    groups = alone.prometheus.get("rules", {})["groups"]
    health = {rule["name"]: rule["health"] for group in groups for rule in group["rules"]}
    assert health == dict.fromkeys(ALERTS, "ok")
