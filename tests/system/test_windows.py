"""The controller, in a process from which all that Windows lacks has been taken."""

import signal

from beamhaul_controller import NetworkController
from beamhaul_controller.storage.state_file import decode_state
from tests.controller.hosting import managed
from tests.lab.processes import TIMEOUT_S, WINDOWS
from tests.wire.support import diamond, random_report


def test_the_controller_solves_in_a_worker_and_saves_on_ctrl_c(tmp_path):
    options = ("--state-dir", tmp_path, "--save-interval=1e9", "--sca-timeout=300")
    with managed(tmp_path / "log", *options, **WINDOWS) as controller:
        network_id, layout = controller.calls.register(diamond(solver="sca"))
        allocation = controller.calls.step(network_id, random_report(layout, 7)).power_allocation
        assert allocation.status != "fallback"
        assert controller.metric("state_save_failures_total") == 0
        controller.process.send_signal(signal.SIGINT)
        assert controller.process.wait(TIMEOUT_S) == 0
    assert "Error" not in controller.log.read_text()
    saved = decode_state((tmp_path / f"{network_id}.state").read_bytes())
    assert NetworkController(None, saved.snapshot).last_slot == 7
