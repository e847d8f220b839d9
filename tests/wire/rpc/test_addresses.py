"""Both clients, given a controller and its standbys."""

import asyncio
import contextlib

import pytest

from beamhaul import ControllerUnavailableError, InvalidInputError
from beamhaul.client import AsyncControllerClient, ControllerClient
from beamhaul.server.server import ServerSettings
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.service.servicer import start_server
from beamhaul_controller.service.starting import StandbyRegistry
from tests.wire.support import PATIENCE_S, diamond, free_port, random_report


@pytest.fixture
def servers():
    """The addresses of a dead controller, a standby and one that serves."""
    with contextlib.ExitStack() as stack:
        standby, serving = (
            stack.enter_context(start_server(ServerSettings(), registry))
            for registry in (StandbyRegistry(), Registry())
        )
        serving.set_serving()
        yield f"127.0.0.1:{free_port()}", standby.address, serving.address


@pytest.mark.parametrize("waits", [False, True])
def test_the_one_that_serves_is_found_without_a_retry(servers, waits):
    with ControllerClient(", ".join(servers), retries=0) as client:
        if waits:
            client.wait_until_serving(PATIENCE_S)
        layout = client.register(diamond())
        assert client.step(random_report(layout, 7)).power_allocation.slot == 7


def test_the_asyncio_client_finds_it_too(servers):
    async def play():
        async with AsyncControllerClient(servers, retries=0) as client:
            return await client.step(random_report(await client.register(diamond()), 7))

    assert asyncio.run(play()).power_allocation.slot == 7


def test_if_none_serves_the_error_names_each(servers):
    with (
        ControllerClient(servers[:2], retries=0) as client,
        pytest.raises(ControllerUnavailableError, match=f"{servers[0]}.*{servers[1]} is not ready"),
    ):
        client.list_networks()


def test_a_standby_never_says_that_a_network_is_unknown(servers):
    for call in (
        lambda client: client.list_networks(),
        lambda client: client.register(diamond()),
        lambda client: client.release("0" * 32),
    ):
        with (
            ControllerClient(servers[1], retries=0) as client,
            pytest.raises(ControllerUnavailableError, match="standby"),
        ):
            call(client)


@pytest.mark.parametrize("addresses", ["a:1,", "a:1,b", "a:1;b:2", []])
def test_each_address_is_checked(addresses):
    with pytest.raises(InvalidInputError, match="HOST:PORT"):
        ControllerClient(addresses)
