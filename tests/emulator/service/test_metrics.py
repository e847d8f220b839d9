"""The emulator's /metrics, on runs whose figures are known beforehand."""

import contextlib
import math

import pytest

from beamhaul.server.server import ServerSettings
from beamhaul_emulator import dump_scenario, parse_scenario
from beamhaul_emulator.service.runs import Runs
from beamhaul_emulator.service.servicer import start_server
from tests.lab.scenarios import chain
from tests.wire.support import PATIENCE_S, scrape


@pytest.fixture
def metrics_after(controller_process):
    """Play a scenario, and return a function that adds up series of the page scraped afterwards."""

    def play(text):
        runs = Runs(controller_process.address)
        with start_server(ServerSettings(metrics_port=0), runs) as server, contextlib.closing(runs):
            assert runs.start(parse_scenario(text)).wait(PATIENCE_S)
            page = scrape(server.metrics_url)
        return lambda name, **labels: page.total(f"beamhaul_emulator_{name}", **labels)

    return play


def test_an_idle_chain_puts_every_byte_in_the_bucket_of_its_hop_count(metrics_after):
    total = metrics_after(chain(3, rate_gbps=0.8, slots=100, name="idle"))
    slot_bytes = 100_000
    assert total("arrived_bytes_total", network="idle", flow="video") == 100 * slot_bytes
    assert total("delivered_bytes_total") == total("delay_seconds_count") == 98 * slot_bytes
    assert total("delay_seconds_bucket", le="0.002") == 0
    assert total("delay_seconds_bucket", le="0.003") == 98 * slot_bytes
    assert total("delay_seconds_sum") == pytest.approx(98 * slot_bytes * 0.003)
    assert total("backlog_bytes", node="donor") == 0
    assert total("backlog_bytes", node="relay2", flow="video") == slot_bytes
    assert total("offered_bytes_per_second") == 1e8
    assert total("emulated_seconds_total") == pytest.approx(0.1)
    assert (total("running"), total("runs", state="finished")) == (0, 1)


def test_an_overloaded_link_shows_violations_and_drops(metrics_after):
    total = metrics_after(chain(1, rate_gbps=40, slots=400))
    capacity_bytes = math.log2(101) * 1e9 * 0.4 / 8
    assert total("delivered_bytes_total") == pytest.approx(capacity_bytes, rel=1e-4)
    assert total("dropped_bytes_total") > 0
    for kind in ("granted", "radiated"):  # 43 dBm for all of the 0.4 s
        assert total(f"{kind}_energy_joules_total") == pytest.approx(19.95 * 0.4, rel=1e-3)
    assert total("late_decisions_total") == total("safe_plan_slots_total") == 0
    lost_or_queued = total("dropped_bytes_total") + total("backlog_bytes")
    assert lost_or_queued == 40e9 * 0.4 / 8 - total("delivered_bytes_total")
    # The backlog grows by 5/6 of a millisecond's traffic a slot, and reaches 10 ms in the 12th.
    assert (total("delay_violations_total"), total("queue_samples_total")) == (389, 400)


def test_a_failed_node_is_shown_as_down(metrics_after):
    total = metrics_after(chain(2, 1, slots=5, events=[{"node": "relay1", "failed": True}]))
    assert (total("node_up", node="relay1"), total("node_up", node="donor")) == (0, 1)


def test_each_flow_has_its_direction(metrics_after):
    scenario = parse_scenario(chain(1, 1, slots=5)).vary(uplink_ratio=0.5)
    total = metrics_after(dump_scenario(scenario))
    assert total("flow_info", flow="video", direction="downlink") == 1
    assert total("flow_info", flow="video-up", direction="uplink") == 1
    assert total("flow_info") == 2


def test_the_histogram_counts_whole_bytes_where_the_bits_are_not(metrics_after):
    total = metrics_after(chain(1, rate_gbps=1.000003, slots=5))
    assert total("delivered_bytes_total") == 5 * 1_000_003 / 8
    assert total("delay_seconds_count") == 5 * 1_000_003 // 8


@pytest.mark.parametrize("load", [0.3, 2.0])
def test_a_links_load_and_snr_are_those_of_shannons_formula(metrics_after, load):
    total = metrics_after(chain(1, rate_gbps=load * math.log2(101), slots=800))
    assert total("link_load_ratio", sender="donor") == pytest.approx(load, rel=1e-3)
    assert total("link_snr_decibels", sender="donor") == pytest.approx(20)
    assert total("link_sent_bytes_total") == total("delivered_bytes_total")
    assert total("link_waiting_bytes") == total("backlog_bytes")
    assert (total("link_waiting_bytes") > 0) == (load > 1)


def test_the_link_into_a_failed_node_has_finite_figures(metrics_after):
    total = metrics_after(chain(2, 1, slots=50, events=[{"node": "relay1", "failed": True}]))
    assert total("link_snr_decibels", sender="donor") == -100
    assert 0 <= total("link_load_ratio", sender="donor") <= 10
