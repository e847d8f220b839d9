"""`sca` in worker processes."""

import contextlib
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from beamhaul_controller import NetworkController
from beamhaul_controller.service.solver_pool import SolverPool
from tests.controller.hosting import managed, play_alone
from tests.wire.support import diamond, eventually, health_of, random_report

pytestmark = pytest.mark.slow


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_workers_decide_as_in_process_are_replaced_and_never_outlive_the_service(tmp_path):
    networks = [diamond(solver="sca", policy=policy) for policy in ("paper", "baseline1")]
    with managed(tmp_path / "log", "--sca-workers=1", "--sca-timeout=30") as controller:
        calls = controller.calls
        exact = calls.register(diamond(name="exact"))
        assert controller.workers() == []
        registered = [calls.register(network) for network in networks]
        (worker,) = controller.workers()
        with ThreadPoolExecutor() as pool:
            played = list(pool.map(lambda each: calls.play(*each, range(12)), registered))
            assert played == [play_alone(NetworkController(n), range(12)) for n in networks]
            assert controller.workers() == [worker]

            network_id, layout = registered[0]
            worker.send_signal(signal.SIGSTOP)
            pending = pool.submit(calls.step, network_id, random_report(layout, 12))
            assert calls.play(*exact, range(5)) == play_alone(
                NetworkController(diamond()), range(5)
            )
            assert health_of(controller.address) == "SERVING"
            assert controller.metric("fallback_slots_total") == 0
            assert not pending.done()
            worker.kill()
            assert pending.result().power_allocation.status == "fallback"

        after = calls.step(network_id, random_report(layout, 13)).power_allocation
        assert after.status != "fallback" and after.solver_iterations > 0
        assert controller.metric("fallback_slots_total") == 1
        assert len(controller.events("sca_worker_lost")) == 1
        (replacement,) = controller.workers()
        replacement.send_signal(signal.SIGSTOP)  # so that it cannot leave of its own accord
    try:
        eventually(lambda: is_gone(replacement))
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            replacement.kill()


def test_a_hung_worker_is_ended_and_its_slot_is_a_fallback(caplog):
    others = set(psutil.Process().children())
    with contextlib.closing(SolverPool(1, timeout_s=0.1)) as pool:
        core = NetworkController(diamond(solver="sca"), solvers=pool.solver)
        (worker,) = set(psutil.Process().children()) - others
        worker.send_signal(signal.SIGSTOP)
        assert core.step(random_report(core.layout, 0)).power_allocation.status == "fallback"
        assert is_gone(worker)
        assert "did not answer in time" in caplog.text
    assert set(psutil.Process().children()) <= others
