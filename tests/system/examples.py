"""The examples that scripts/test-examples has built, and a controller for them."""

import subprocess
from pathlib import Path

import pytest

from beamhaul.client import ControllerClient
from tests.lab.processes import TIMEOUT_S, Service, environment
from tests.paths import ROOT
from tests.wire.support import free_port


def built(name: str) -> Path:
    path = ROOT / "build/examples" / name
    assert path.exists(), f"{path} is missing: run scripts/test-examples"
    return path


def run(*command: object) -> subprocess.CompletedProcess[str]:
    """Run an example behind a proxy that is not there, which it must ignore."""
    proxy = f"http://127.0.0.1:{free_port()}"
    return subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        timeout=TIMEOUT_S,
        env=environment(grpc_proxy=proxy, http_proxy=proxy, no_grpc_proxy="", no_proxy=""),
    )


@pytest.fixture(scope="module")
def address():
    """A real controller, in which the examples must leave no network behind."""
    with Service.start("controller", "--port=0", "--no-metrics") as service:
        yield service.address
        with ControllerClient(service.address) as client:
            assert client.list_networks() == ()
