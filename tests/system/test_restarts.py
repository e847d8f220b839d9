"""Real services with a state folder, killed and started again."""

import contextlib
import signal

from beamhaul.client import ControllerClient
from tests.lab.processes import TIMEOUT_S, Service
from tests.wire.support import eventually, free_port, scrape

KILL, TERM = signal.SIGKILL, signal.SIGTERM
LABEL = "blockage"
ROUNDS = [
    {"emulator": KILL},
    {"controller": KILL},
    {"controller": KILL, "emulator": KILL},
    {"controller": TERM, "emulator": TERM},
    {"emulator": TERM},
    {"controller": TERM},
    {"controller": TERM, "emulator": KILL},
    {"controller": KILL, "emulator": TERM},
    {"emulator": KILL},
    {"emulator": TERM, "controller": TERM},
]


def test_ten_rounds_leave_one_network_under_one_label_in_both(tmp_path):
    options = (LABEL, "--endless", "--speed=0.1", "--hold=300")
    port = free_port()
    commands = {
        "controller": (f"--port={port}", f"--state-dir={tmp_path}"),
        "emulator": (*options, "--port=0", f"--controller=127.0.0.1:{port}"),
    }
    services = {}
    with contextlib.ExitStack() as stack:
        for signals in [{}, *ROUNDS]:
            for name, number in signals.items():
                services[name].process.send_signal(number)
            for name in signals:
                services.pop(name).process.wait(TIMEOUT_S)
            for name, flags in commands.items():
                if name not in services:
                    service = Service.start(name, *flags, "--metrics-port=0")
                    services[name] = stack.enter_context(service)
            check(services, tmp_path)


def check(services, state):
    with ControllerClient(services["controller"].address) as client:
        (before,) = client.list_networks()

        def is_live():
            (now,) = client.list_networks()
            return now.attended and now.last_slot != before.last_slot

        eventually(is_live)
    assert before.name == LABEL
    for service in services.values():
        assert scrape(service.metrics_url).networks() == {LABEL}
    assert [file.stem for file in state.glob("*.state")] == [before.network_id]
