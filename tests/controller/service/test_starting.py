"""A controller that is still compiling takes no network."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from beamhaul import ControllerUnavailableError
from beamhaul.client import ControllerClient
from beamhaul.server.server import ServerSettings
from beamhaul_controller.service.servicer import start_server
from beamhaul_controller.service.starting import StartingRegistry
from tests.wire.support import PATIENCE_S, diamond


def test_a_registration_is_refused_until_the_kernels_are_ready_and_leaves_no_network():
    registry = StartingRegistry(grace_s=0)
    with (
        start_server(ServerSettings(), registry) as server,
        ControllerClient(server.address, retries=0) as client,
    ):
        with pytest.raises(ControllerUnavailableError, match="still compiling"):
            client.register(diamond())
        registry.open()
        server.set_serving()
        assert client.list_networks() == ()
        client.register(diamond())
        assert [info.name for info in client.list_networks()] == ["diamond"]


def test_a_registration_waits_for_a_start_that_is_quick():
    registry = StartingRegistry(grace_s=10 * PATIENCE_S)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(registry.register, diamond())
        try:
            with pytest.raises(TimeoutError):
                waiting.result(0.05)
        finally:
            registry.open()
        assert [waiting.result()] == registry.networks()
