"""A real controller process under retries, many clients, and many short lives."""

import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from beamhaul.client import ControllerClient
from beamhaul_controller import NetworkController
from tests.controller.hosting import managed, play_alone
from tests.controller.networks import fan
from tests.wire.support import PATIENCE_S, diamond, plain, random_report, scrape

pytestmark = pytest.mark.slow


@pytest.fixture
def unused_controller(tmp_path):
    """Its threads and memory owe nothing to another test."""
    with managed(tmp_path / "log") as controller:
        yield controller


def test_1000_register_and_release_cycles_leave_nothing_behind(unused_controller):
    controller = unused_controller
    process = psutil.Process(controller.process.pid)

    def cycles(count):
        for cycle in range(count):
            network = diamond(name=f"life{cycle}")
            network_id, layout = controller.calls.register(network, request_id=str(cycle))
            controller.calls.play(network_id, layout, [0])
            controller.calls.call("ReleaseNetwork", network_id=network_id)
        series = len(scrape(controller.metrics_url).samples)
        return series, process.num_threads(), process.num_fds(), process.memory_info().rss

    series, threads, files, memory = cycles(100)
    later_series, later_threads, later_files, later_memory = cycles(1000)
    assert later_series == series
    # Pools add a thread when a call comes just before the last one's is free.
    assert later_threads <= threads + 8
    assert later_files <= files + 2
    assert later_memory - memory < 4 * 2**20


def test_a_retried_report_teaches_the_learner_once(controller_process):
    controller = controller_process
    network = fan(name="retried")
    network_id, layout = controller.calls.register(network)
    alone = NetworkController(network)
    with ThreadPoolExecutor(3) as pool:
        for slot in range(35):
            tries = pool.map(controller.calls.play, [network_id] * 3, [layout] * 3, [[slot]] * 3)
            assert list(tries) == [play_alone(alone, [slot])] * 3
    assert alone.observe().path_probability.tolist() != [0.25] * 4
    snapshot = controller.calls.call("GetSnapshot", network_id=network_id).snapshot
    assert snapshot.data == alone.snapshot().data
    assert controller.metric("decision_seconds_count", network="retried") == 35


def test_32_concurrent_clients_each_get_what_they_get_alone(controller_process):
    all_open = threading.Barrier(32, timeout=PATIENCE_S)

    def play(seed):
        with ControllerClient(controller_process.address, timeout_s=PATIENCE_S) as client:
            layout = client.register(diamond(seed=seed))
            decisions = []
            for slot in range(30):
                decisions.append(plain(client.step(random_report(layout, slot, seed))))
                if slot == 0:
                    all_open.wait()
            return decisions

    with ThreadPoolExecutor(32) as pool:
        for seed, decisions in enumerate(pool.map(play, range(32))):
            core = NetworkController(diamond(seed=seed))
            reports = (random_report(core.layout, slot, seed) for slot in range(30))
            assert decisions == [plain(core.step(report)) for report in reports]
