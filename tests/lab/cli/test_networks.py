"""`beamhaul networks`, and the emulator's reclaiming of its own."""

import json
import socket

import pytest

from beamhaul.client import ControllerClient
from beamhaul.server.server import ServerSettings
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.service.servicer import start_server
from tests.certificates import make_certificates
from tests.lab.processes import Service
from tests.wire.support import diamond, eventually, free_port, scrape

pytestmark = pytest.mark.slow

MARKUP = "[red]:smile: \u202e" + "n" * 100


@pytest.fixture
def registry():
    registry = Registry()
    registry.register(diamond(name=MARKUP), owner="[/x]")
    registry.register(diamond())
    return registry


@pytest.fixture
def networks(command, registry):
    with start_server(ServerSettings(), registry) as server:

        def run(*options):
            return command("networks", "--controller", server.address, *options)

        run.address = server.address
        yield run


def test_names_stay_whole_and_stay_text(networks, registry):
    first, second = (row.split() for row in networks().out.splitlines()[-2:])
    ids = [managed.id for managed in registry.networks()]
    assert first[:5] == ["[red]:smile:", "\\u202e" + "n" * 100, ids[0][:8], "[/x]", "no"]
    assert second[:8] == ["diamond", ids[1][:8], "-", "-", "paper", "4", "1", "-"]
    listed = json.loads(networks("--json").out)["networks"]
    assert [(n["network_id"], n["name"], n["owner"], n["last_slot"]) for n in listed] == [
        (ids[0], MARKUP, "[/x]", None),
        (ids[1], "diamond", "", None),
    ]


def test_it_releases_by_name_or_id_and_nothing_if_one_is_unknown(networks, registry):
    refused = networks("--release=diamond", "--release=diamon")
    assert (refused.status, refused.err.count("\n"), len(registry.networks())) == (2, 1, 2)
    result = networks("--release=diamond", "--release", registry.networks()[0].id[:8])
    assert (result.status, result.out.count("Released"), registry.networks()) == (0, 2, [])


def test_releasing_the_idle_spares_the_attended(networks, registry):
    with ControllerClient(networks.address, owner="live") as client:
        client.register(diamond(name="paused"))
        eventually(lambda: registry.find(client.network_id).attendance.is_attended)
        assert json.loads(networks("--release-idle=1e6", "--json").out)["released"] == []
        assert networks("--release-idle=nan").status == 2
        result = json.loads(networks("--release-idle=0", "--json").out)
        assert [network["name"] for network in result["released"]] == [MARKUP, "diamond"]
        assert [managed.label for managed in registry.networks()] == ["paused"]


def test_it_uses_tls_and_a_token(command, registry, tmp_path):
    files, token = make_certificates(tmp_path / "tls"), tmp_path / "token"
    token.write_text("secret\n")
    settings = ServerSettings(tls_cert=files.server_cert, tls_key=files.server_key, token="secret")
    with start_server(settings, registry) as server:
        options = ("networks", "--controller", server.address, "--controller-ca", files.ca)
        refused, admitted = command(*options), command(*options, "--controller-token-file", token)
    assert (refused.status, "token" in refused.err) == (1, True)
    assert (admitted.status, "2 networks" in admitted.out) == (0, True)


def test_no_controller_is_one_line(command):
    result = command("networks", f"--controller=127.0.0.1:{free_port()}")
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)


def test_an_emulator_reclaims_what_a_killed_one_left(controller_process):
    options = ("single-hop", "--endless", "--speed=0.1", "--port=0", "--metrics-port=0")
    calls, ids = controller_process.calls, set()
    for _ in range(2):
        with Service.start("emulator", *options, "--controller", controller_process.address) as new:
            (network,) = calls.call("ListNetworks").networks
            ids.add(network.network_id)
            assert (network.name, network.owner) == ("single-hop", socket.gethostname())
            for service in (new, controller_process):
                assert scrape(service.metrics_url).networks() == {"single-hop"}
    assert len(ids) == 2
