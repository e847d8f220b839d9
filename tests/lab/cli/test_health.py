"""`beamhaul health`, against a real server in each state and under each kind of access."""

import socket
import subprocess
import sys

import pytest

from beamhaul.server.server import ServerSettings
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.service.servicer import start_server
from tests.certificates import make_certificates
from tests.lab.processes import TIMEOUT_S, environment


@pytest.fixture
def health(command, monkeypatch):
    """Start a server, and probe it with nothing but the variables that describe it."""

    def probe(*options, serving=True, **settings):
        with start_server(ServerSettings(**settings), Registry()) as server:
            if serving:
                server.set_serving()
            for name, value in (settings | {"port": server.address.rpartition(":")[2]}).items():
                monkeypatch.setenv(f"BEAMHAUL_{name.upper()}", str(value))
            return command("health", f"--health-timeout={TIMEOUT_S}", *options)

    return probe


@pytest.fixture
def files(tmp_path):
    return make_certificates(tmp_path / "tls")


def tls(files):
    return {"tls_cert": files.server_cert, "tls_key": files.server_key}


def test_a_serving_service_is_healthy_and_needs_no_token(health):
    result = health(token="secret")
    assert (result.status, result.out, result.err) == (0, "SERVING\n", "")


def test_a_service_that_is_still_starting_is_not(health):
    result = health(serving=False)
    assert (result.status, result.out) == (1, "")
    assert result.err.endswith(" is NOT_SERVING\n")


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "mute"])
def test_a_port_with_no_service_fails_and_the_wildcard_host_means_loopback(command, listening):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        port = held.getsockname()[1]
        result = command("health", "--host=0.0.0.0", f"--port={port}", "--health-timeout=0.2")
    assert result.status == 1
    assert result.err.startswith(f"beamhaul: 127.0.0.1:{port} gave no answer: ")


def test_tls_trusts_the_given_authority_and_no_other(health, files, tmp_path):
    assert health(f"--health-ca={files.ca}", **tls(files)).status == 0
    stranger = make_certificates(tmp_path / "stranger")
    assert health(f"--health-ca={stranger.ca}", **tls(files)).status == 1


def test_a_chain_that_holds_its_authority_needs_no_more_settings(health, files):
    files.server_cert.write_bytes(files.server_cert.read_bytes() + files.ca.read_bytes())
    assert health(**tls(files)).status == 0
    assert health(**tls(files), tls_client_ca=files.ca).status == 0


def test_a_certificate_for_another_name_needs_that_name(health, tmp_path):
    files = make_certificates(tmp_path / "named", hosts=("controller.test",))
    trust = f"--health-ca={files.ca}"
    assert health(trust, **tls(files)).status == 1
    assert health(trust, "--health-name=controller.test", **tls(files)).status == 0


def test_callers_of_another_authority_need_a_certificate_of_their_own(health, files, tmp_path):
    callers = make_certificates(tmp_path / "callers")
    settings = tls(files) | {"tls_client_ca": callers.ca}
    trust = f"--health-ca={files.ca}"
    own = (f"--health-cert={callers.client_cert}", f"--health-key={callers.client_key}")
    assert health(trust, **settings).status == 1
    assert health(trust, *own, **settings).status == 0


@pytest.mark.parametrize(
    ("option", "flag"),
    [
        ("--port=0", "--port"),
        ("--health-timeout=nan", "--health-timeout"),
        ("--health-ca=missing.pem", "--health-ca"),
        ("--tls-cert=missing.pem", "--tls-cert"),
        ("--health-cert=missing.pem", "--health-key"),
    ],
)
def test_bad_input_names_the_flag(command, option, flag):
    result = command("health", option)
    assert result.status == 2
    assert flag in result.err and result.err.count("\n") == 1


def test_the_probe_imports_nothing_slow(controller_server):
    port = controller_server.address.rpartition(":")[2]
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "beamhaul_lab", "health", f"--port={port}"],
        capture_output=True,
        text=True,
        timeout=TIMEOUT_S,
        env=environment(BEAMHAUL_HEALTH_TIMEOUT=str(TIMEOUT_S)),
    )
    assert result.stdout == "SERVING\n"
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "grpc" in imported
    assert not imported & {"cvxpy", "matplotlib", "networkx", "numba", "scipy"}


def test_an_address_wins_over_the_variables(command, monkeypatch):
    monkeypatch.setenv("BEAMHAUL_PORT", "1")
    with start_server(ServerSettings(), Registry()) as server:
        server.set_serving()
        for given in ((server.address,), ("--controller", server.address)):
            assert command("health", f"--health-timeout={TIMEOUT_S}", *given).out == "SERVING\n"
    result = command("health", "localhost")
    assert result.status == 2 and "HOST:PORT" in result.err


def test_a_standby_passes_only_when_it_is_warm_and_that_is_asked_for(command):
    with start_server(ServerSettings(), Registry()) as server:
        ask = ("health", server.address, f"--health-timeout={TIMEOUT_S}")
        assert command(*ask, "--standby").status == 1
        server.set_standing_by()
        assert command(*ask, "--standby").out == "STANDBY\n"
        assert command(*ask).err.endswith("is NOT_SERVING: it is a standby\n")
        server.set_serving()
        assert command(*ask, "--standby").out == "SERVING\n"
