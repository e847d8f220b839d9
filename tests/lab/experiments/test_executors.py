"""What the local executor leaves behind when it is stopped."""

import subprocess
import sys

import pytest

from tests.lab.processes import TIMEOUT_S, environment

pytestmark = pytest.mark.slow

# Holds the thread that feeds the workers between freeing a semaphore and saying so, as a busy
# machine may. The program ends as soon as it has got there.
STOPPED_WITH_A_SLOW_FEEDER = """
import sys, threading, time
from multiprocessing.connection import Connection
from joblib.externals.loky.backend import resource_tracker
from beamhaul_lab.experiments import executors

def slowed(function, reached):
    def call(*arguments):
        if threading.current_thread().name == "QueueFeederThread":
            reached.set()
            time.sleep(0.3)
        return function(*arguments)
    return call

freeing = threading.Event()
Connection.close = slowed(Connection.close, threading.Event())
resource_tracker.unregister = slowed(resource_tracker.unregister, freeing)
executors._FEEDER_END_S = 60
try:
    executors.Executor(2).map(time.sleep, [0, 600, 600], on_result=lambda *_: sys.exit(130))
finally:
    freeing.wait(2)
"""


def test_a_stopped_sweep_is_not_said_to_leak():
    result = subprocess.run(
        [sys.executable, "-c", STOPPED_WITH_A_SLOW_FEEDER],
        capture_output=True,
        text=True,
        env=environment(),
        timeout=TIMEOUT_S,
        check=False,
    )
    assert result.returncode == 130
    assert [line for line in result.stderr.splitlines() if "of 3 runs" not in line] == []
