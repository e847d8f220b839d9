"""Services that many tests share, and what keeps one test from reaching the next.

Nothing starts until a test asks for it.
"""

import collections
import functools
import gc
import logging
import os
import socketserver
import threading
from unittest import mock

import pytest

from tests.lab.processes import TIMEOUT_S, environment

# The tests already fill the cores, and idle BLAS threads spin. Set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A prime, so that the sample meets every value of each parameter.
_SAMPLE_STRIDE = 7


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Leave most cases of a `sampled` test to `make test-slow`."""
    seen = collections.Counter()
    for item in sorted(items, key=lambda item: item.nodeid):  # They come shuffled.
        if item.get_closest_marker("sampled"):
            if seen[item.path, item.originalname] % _SAMPLE_STRIDE:
                item.add_marker(pytest.mark.slow)
            seen[item.path, item.originalname] += 1


@pytest.fixture(scope="session", autouse=True)
def _no_needless_waiting():
    """Spare the collector all that has been imported, and each metrics server a slow last poll."""
    gc.freeze()
    quick = functools.partialmethod(socketserver.BaseServer.serve_forever, poll_interval=0.02)
    with mock.patch.object(socketserver.BaseServer, "serve_forever", quick):
        yield


@pytest.fixture(autouse=True)
def _isolated():
    """Hide the developer's settings, undo what a command sets, and let no thread of ours stay."""
    log, threads = logging.getLogger("beamhaul"), set(threading.enumerate())
    level = log.level
    with mock.patch.dict(os.environ, environment(), clear=True):
        yield
    log.setLevel(level)
    for thread in set(threading.enumerate()) - threads:
        if thread.name.startswith("beamhaul-") and thread.is_alive():
            thread.join(TIMEOUT_S)
            assert not thread.is_alive(), f"the test left the thread {thread.name} running"


@pytest.fixture(scope="session")
def _shared_controller(tmp_path_factory):
    from tests.controller.hosting import managed

    with managed(tmp_path_factory.mktemp("controller") / "log") as controller:
        yield controller


@pytest.fixture
def controller_process(_shared_controller):
    """A real `beamhaul controller` with no networks. One process serves the whole test run."""
    yield _shared_controller
    for network_id, _ in _shared_controller.calls.listed():
        _shared_controller.calls.call("ReleaseNetwork", network_id=network_id)


@pytest.fixture
def controller_server():
    """An empty controller service, in this process."""
    from beamhaul.server.server import ServerSettings
    from beamhaul_controller import warm_up
    from beamhaul_controller.service.registry import Registry
    from beamhaul_controller.service.servicer import start_server

    warm_up()
    with start_server(ServerSettings(metrics_port=0), Registry()) as server:
        server.set_serving()
        yield server
