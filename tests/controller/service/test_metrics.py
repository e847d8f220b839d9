"""The controller's /metrics, against what a client sent and was told."""

from dataclasses import replace

import numpy as np
import pytest

from beamhaul import Flow, Link, Node, Radio, Report
from beamhaul.client import ControllerClient
from beamhaul_controller.service.metrics import ControllerCollector
from beamhaul_controller.service.registry import Registry
from tests.wire.support import Scrape, diamond, random_report, scrape

PREFIX = "beamhaul_controller_"


@pytest.fixture
def client(controller_server):
    with ControllerClient(controller_server.address) as client:
        yield client


def test_metrics_show_what_was_reported_and_decided(controller_server, client):
    layout = client.register(diamond())
    reports = [random_report(layout, slot) for slot in range(45)]
    decisions = [client.step(report) for report in reports]
    client.step(reports[-1])  # A repeat counts nowhere.
    powers = [decision.power_allocation for decision in decisions]
    page = scrape(controller_server.metrics_url)

    def total(name, **labels):
        return page.total(PREFIX + name, network="diamond", **labels)

    assert total("slots_total") == total("decision_seconds_count") == 45
    assert total("decision_seconds_bucket", le="+Inf") == 45
    assert total("decision_seconds_sum") > 0
    assert total("relaxed_slots_total") == sum(power.status == "relaxed" for power in powers) > 0
    assert total("fallback_slots_total") == 0
    assert total("solver_iterations_total") == sum(power.solver_iterations for power in powers) > 0
    south = {"flow": "video", "path": "donor>south>ue"}
    assert total("path_probability", **south) == decisions[-1].path_split.probability[1]
    assert total("path_active", **south) == 1
    assert total("power_watts", node="donor") == pytest.approx(powers[-1].power_w[[0, 2]].sum())
    assert total("power_watts", node="south") == powers[-1].power_w[3]
    assert total("max_power_watts", node="donor") == 10
    assert total("backlog_bytes", node="north", flow="video") == reports[-1].backlog_bits[1] / 8
    arrived_bits = sum(report.arrived_bits[0] for report in reports)
    assert total("arrived_bytes_total", flow="video") == pytest.approx(arrived_bits / 8)
    assert total("virtual_queue", flow="video") > 0
    assert page.values(PREFIX + "path_share_ratio") == []
    assert page.values(PREFIX + "frame_length_seconds") == []


def test_metrics_show_the_last_plan(controller_server, client):
    network = diamond(policy="adaptive", plans=True, decision_slots=10, radio=Radio(1e9, "half"))
    layout = client.register(network)
    assert scrape(controller_server.metrics_url).values(PREFIX + "path_share_ratio") == []
    sent_bits = np.array([8.0, 16, 32, 64])
    for slot in range(0, 50, 10):
        decision = client.step(replace(random_report(layout, slot), sent_bits=sent_bits))
    page, frame = scrape(controller_server.metrics_url), decision.power_allocation.frame
    assert page.values(PREFIX + "path_share_ratio") == decision.path_split.share.tolist()
    assert page.total(PREFIX + "frame_length_seconds") == frame.slot_count * 1e-3
    mean_w = np.bincount(layout.wiring.link_from[frame.link], frame.power_w, 3) / frame.slot_count
    assert page.values(PREFIX + "power_watts") == pytest.approx(mean_w)
    assert page.total(PREFIX + "delivered_bytes_total") == 5 * (16 + 64) / 8
    assert page.total(PREFIX + "slots_total") == 5
    assert page.total(PREFIX + "decision_interval_seconds") == 0.01


def test_a_foreign_emulators_violations_are_counted(controller_server, client):
    client.register(diamond())
    # The bound is 10 ms of 1 Gb/s.
    for slot, donor_bits in enumerate([0.9e7, 1.1e7, 5e7, 1.0]):
        client.step(Report(slot, np.array([donor_bits, 1.0, 1.0]), np.ones(4)))
    page = scrape(controller_server.metrics_url)
    assert page.total(PREFIX + "delay_violations_total") == 2
    assert page.total(PREFIX + "queue_samples_total") == 12
    assert page.total(PREFIX + "allowed_violation_ratio") == 0.05


def test_series_come_and_go_with_their_network_and_flow(controller_server, client):
    network = diamond(name='a "quoted\\" name')
    with ControllerClient(controller_server.address) as twin:
        client.register(network)
        twin.register(network)
        assert scrape(controller_server.metrics_url).networks() == {
            network.name,
            f"{network.name}-2",
        }
    client.update(network.nodes, network.links, (replace(network.flows[0], name="voice"),))
    page = scrape(controller_server.metrics_url)
    assert page.networks() == {network.name}
    assert {sample.labels.get("flow") for sample in page.samples} == {None, "voice"}
    client.release()
    page = scrape(controller_server.metrics_url)
    assert (page.networks(), page.total(PREFIX + "networks")) == (set(), 0)


def test_an_uplink_flow_has_its_direction_and_its_ue_a_power(controller_server, client):
    network = diamond()
    client.register(
        replace(
            network,
            nodes=(*network.nodes, Node("camera", "ue", 0.2)),
            links=(*network.links, Link("camera", "donor")),
            flows=(*network.flows, Flow("feed", "", 1e8, source="camera")),
        )
    )
    page = scrape(controller_server.metrics_url)
    assert page.total(PREFIX + "flow_info", flow="feed", direction="uplink") == 1
    assert page.total(PREFIX + "flow_info", flow="video", direction="downlink") == 1
    assert sorted(page.values(PREFIX + "max_power_watts")) == [0.2, 1, 1, 10]


def test_a_page_leaves_out_whole_levels_of_the_largest_network_and_says_so():
    registry, small = Registry(), diamond()
    flows = tuple(replace(small.flows[0], name=f"f{i}") for i in range(20))
    registry.register(replace(small, name="large", flows=flows))
    registry.register(small)

    def page(max_series):
        families = ControllerCollector(registry, max_series).collect()
        return Scrape([sample for family in families for sample in family.samples])

    whole, bounded = page(10**6), page(400)
    assert whole.total(PREFIX + "omitted_series") == 0
    assert len(bounded.values(PREFIX + "arrived_bytes_total", network="large")) == 20
    assert bounded.values(PREFIX + "path_active", network=small.name)
    assert not bounded.values(PREFIX + "path_active", network="large")
    missing = len(whole.samples) - len(bounded.samples)
    assert missing <= bounded.total(PREFIX + "omitted_series", network="large") <= 1.5 * missing
    assert not page(0).values(PREFIX + "arrived_bytes_total")
