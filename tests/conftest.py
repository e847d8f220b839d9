"""Services that many tests share. Nothing starts until a test asks for it."""

import pytest


@pytest.fixture(scope="session")
def controller_process():
    """A real `beamhaul controller`, for the whole test run. Give your networks their own names."""
    from tests.lab.processes import Service

    with Service.start("controller", "--port=0", "--metrics-port=0") as service:
        yield service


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
