"""TLS, client certificates and the bearer token."""

import json
import logging
from dataclasses import replace

import grpc
import pytest
from cryptography.hazmat.primitives import serialization
from grpc_health.v1 import health_pb2, health_pb2_grpc

from beamhaul import InvalidInputError
from beamhaul.server import server as server_module
from beamhaul.server.server import ServerSettings
from beamhaul.support.logs import JsonFormatter, log_event
from beamhaul_lab.cli.options.serving import server_settings
from tests.certificates import make_certificates
from tests.controller.hosting import managed
from tests.wire.server.stand_in import serve
from tests.wire.support import NO_PROXY, PATIENCE_S

TOKEN = "correct-horse"
CALLS = (
    "/beamhaul.v1.ControllerService/ListNetworks",
    "/beamhaul.v1.ControllerService/StreamSteps",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
)


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("theirs"))


def statuses(channel, authorization=None):
    """Return how a unary call, a stream and reflection end."""
    metadata = [] if authorization is None else [("authorization", authorization)]
    codes = set()
    for method, requests in zip(CALLS, ([b""], [], []), strict=True):
        call = channel.stream_stream(method)(iter(requests), PATIENCE_S, metadata)
        try:
            list(call)
        except grpc.RpcError as failure:
            assert TOKEN not in failure.details()
        codes.add(call.code().name)
    return codes


def test_a_real_controller_admits_only_the_right_certificate_and_token(tmp_path, ours, theirs):
    right, log = f"Bearer {TOKEN}", tmp_path / "log"
    with managed(log, *ours.server_options(mutual=True), BEAMHAUL_TOKEN=TOKEN) as controller:
        address = controller.address
        with grpc.secure_channel(address, ours.credentials(ours), NO_PROXY) as channel:
            assert statuses(channel, right) == statuses(channel, right.lower()) == {"OK"}
            for wrong in (None, "", "Bearer", TOKEN, right[:-1], right + "x", f"Basic {TOKEN}"):
                assert statuses(channel, wrong) == {"UNAUTHENTICATED"}
            probe = health_pb2_grpc.HealthStub(channel).Check
            assert probe(health_pb2.HealthCheckRequest(), timeout=PATIENCE_S).status == 1
        for credentials in (ours.credentials(), ours.credentials(theirs), theirs.credentials(ours)):
            with grpc.secure_channel(address, credentials, NO_PROXY) as channel:
                assert statuses(channel, right) == {"UNAVAILABLE"}
        with grpc.insecure_channel(address, NO_PROXY) as channel:
            assert statuses(channel, right) == {"UNAVAILABLE"}
        assert [event["count"] for event in controller.events("token_refused")] == [1, 2, 4, 8, 16]
    assert TOKEN[:-1] not in log.read_text()


def test_plain_tls_asks_for_no_client_certificate(ours):
    with (
        serve(tls_cert=ours.server_cert, tls_key=ours.server_key) as server,
        grpc.secure_channel(server.address, ours.credentials(), NO_PROXY) as channel,
    ):
        assert statuses(channel) == {"OK"}


def test_a_bad_file_is_named_with_its_fault(tmp_path, ours, theirs):
    locked, empty = tmp_path / "locked.pem", tmp_path / "empty.pem"
    empty.touch()
    locked.write_bytes(
        serialization.load_pem_private_key(ours.server_key.read_bytes(), None).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"password"),
        )
    )
    good = {"tls_cert": ours.server_cert, "tls_key": ours.server_key}
    for change, message in [
        ({"tls_key": None}, "TLS needs both"),
        ({"tls_cert": None, "tls_key": None, "tls_client_ca": ours.ca}, "TLS needs both"),
        ({"tls_cert": tmp_path / "none"}, "--tls-cert .*none: cannot be read"),
        ({"tls_cert": ours.server_key}, "--tls-cert .* holds no PEM certificate"),
        ({"tls_key": ours.server_cert}, "--tls-key .* holds no PEM private key"),
        ({"tls_key": theirs.server_key}, "--tls-key .* is not the key of"),
        ({"tls_key": locked}, "--tls-key .* is encrypted"),
        ({"tls_client_ca": empty}, "--tls-client-ca .* holds no PEM certificate"),
    ]:
        with pytest.raises(InvalidInputError, match=message):
            serve(**good | change)


def test_the_token_comes_from_its_file_or_else_its_variable_and_is_never_shown(
    tmp_path, monkeypatch
):
    def settings(file=None):
        no_tls = dict.fromkeys(("tls_cert", "tls_key", "tls_client_ca"))
        return server_settings("127.0.0.1", 0, None, token_file=file, **no_tls)

    (file := tmp_path / "token").write_text(f"{TOKEN}\n")
    monkeypatch.setenv("BEAMHAUL_TOKEN", "other")
    assert (settings(file).token, settings().token) == (TOKEN, "other")
    assert TOKEN not in repr(settings(file))
    for bad in ("", f"{TOKEN} é"):
        monkeypatch.setenv("BEAMHAUL_TOKEN", bad)
        with pytest.raises(InvalidInputError, match=r"^BEAMHAUL_TOKEN: ") as refusal:
            settings()
        assert TOKEN not in str(refusal.value)


def test_only_an_unprotected_port_beyond_loopback_is_warned_of(ours, monkeypatch, caplog):
    def warning(settings):
        caplog.clear()
        serve(**vars(settings)).stop()
        return caplog.text

    tls = ServerSettings(tls_cert=ours.server_cert, tls_key=ours.server_key)
    assert warning(ServerSettings()) == ""
    monkeypatch.setattr(server_module, "_try_bind", lambda *_: "0.0.0.0")  # it still binds loopback
    assert "not encrypted" in warning(ServerSettings(token=TOKEN))
    assert "anyone may call" in warning(tls)
    assert warning(replace(tls, token=TOKEN)) == warning(replace(tls, tls_client_ca=ours.ca)) == ""


def test_an_event_is_one_line_in_either_format(caplog):
    log_event(logging.getLogger("beamhaul"), logging.ERROR, "seen", name='a\n"b" %s', count=2)
    (record,) = caplog.records
    assert record.getMessage() == r'seen name="a\n\"b\" %s" count=2'
    line = json.loads(JsonFormatter().format(record))
    assert (line["level"], line["event"], line["name"]) == ("error", "seen", 'a\n"b" %s')
