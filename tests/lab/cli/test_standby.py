"""Two real controllers on one state folder. `bench --only paced` times the takeover."""

import contextlib
import signal

import pytest

from beamhaul import ControllerUnavailableError
from beamhaul.client import ControllerClient
from beamhaul_emulator import Emulation, load_scenario
from tests.emulator.fakes import assert_conserved
from tests.lab.processes import TIMEOUT_S, Service, beamhaul
from tests.wire.support import diamond, eventually, health_of, plain, random_report

pytestmark = pytest.mark.slow


@pytest.fixture
def start(tmp_path):
    with contextlib.ExitStack() as stack:
        flags = ("--port=0", "--no-metrics", f"--state-dir={tmp_path}")
        yield lambda *more: stack.enter_context(Service.start("controller", *flags, *more))


def test_a_paced_run_goes_on_with_the_standby_after_a_kill(start, tmp_path):
    first, second = start("--save-interval=0.1"), start("--standby")
    addresses = f"{second.address},{first.address}"
    with ControllerClient(addresses, retries=0, owner="test") as client:
        client.wait_until_serving(TIMEOUT_S)
        run = Emulation(load_scenario("live"), client, endless=True, speed=1, hold_s=TIMEOUT_S)
        network_id = client.network_id
        run.run(should_stop=lambda: run.slot >= 8000)
        assert (health_of(first.address), health_of(second.address)) == ("SERVING", "NOT_SERVING")
        first.process.kill()
        run.run(should_stop=lambda: run.holding)
        run.run(should_stop=lambda: not run.holding)
        end = run.slot + 24_000
        summary = run.run(should_stop=lambda: run.slot >= end)
        assert client.network_id == network_id, "it was resumed, and not registered again"
        assert second.process.stdout.readline().startswith("beamhaul controller serving on ")
        eventually(lambda: client.list_networks()[0].attended)
        assert client.list_networks()[0].last_slot > end - 24_000
    assert_conserved(summary)
    assert summary.dropped_bits == 0
    assert summary.delivered_bits > 0.999 * summary.arrived_bits


def test_the_standby_decides_as_the_first_would_have(start, controller_process):
    first, second = start("--standby"), start("--standby")
    with (
        ControllerClient([first.address, second.address], retries=50) as moved,
        ControllerClient(controller_process.address) as undisturbed,
    ):
        layout = moved.register(diamond())
        undisturbed.register(diamond())
        for slot in range(60):
            if slot == 30:
                first.process.terminate()
                assert first.process.wait(TIMEOUT_S) == 0
            report = random_report(layout, slot)
            assert plain(moved.step(report)) == plain(undisturbed.step(report))


def test_a_client_without_retries_learns_of_a_takeover(start):
    first, second = start(), start("--standby")
    with ControllerClient([first.address, second.address], retries=0) as client:
        report = random_report(client.register(diamond()), 0)
        first.process.kill()
        eventually(lambda: health_of(second.address) == "SERVING")
        with pytest.raises(ControllerUnavailableError):
            client.step(report)
        assert client.step(report).power_allocation.slot == 0


def test_only_one_of_three_serves_and_a_frozen_one_is_not_replaced(start):
    first, *standbys = start(), start("--standby"), start("--standby")
    everyone = [service.address for service in (*standbys, first)]
    with ControllerClient(everyone, timeout_s=1, retries=0) as client:
        client.wait_until_serving(TIMEOUT_S)
        report = random_report(client.register(diamond()), 0)
        first.process.send_signal(signal.SIGSTOP)
        for _ in range(2):
            with pytest.raises(ControllerUnavailableError):
                client.step(report)
        assert {health_of(service.address) for service in standbys} == {"NOT_SERVING"}
        first.process.kill()
        client.wait_until_serving(TIMEOUT_S, wait_for_start=True)
        eventually(client.list_networks)
        assert sorted(health_of(s.address) for s in standbys) == ["NOT_SERVING", "SERVING"]
        (waiting,) = (s for s in standbys if health_of(s.address) == "NOT_SERVING")
        waiting.process.terminate()
        assert waiting.process.wait(TIMEOUT_S) == 0


def test_a_standby_needs_a_folder_that_it_could_use(tmp_path):
    (tmp_path / "file").touch()
    for flags in ((), (f"--state-dir={tmp_path / 'file' / 'state'}",)):
        result = beamhaul("controller", "--standby", "--port=0", "--no-metrics", *flags)
        assert result.returncode == 2 and "--state-dir" in result.stderr
