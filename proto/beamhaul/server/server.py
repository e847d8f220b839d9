"""The set-up that both services share: ports, access, health, reflection, metrics and shutdown."""

import contextlib
import errno
import ipaddress
import logging
import math
import socket
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from wsgiref.simple_server import WSGIServer

import grpc
from google.protobuf.descriptor import ServiceDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.registry import Collector

from beamhaul.errors import InvalidInputError
from beamhaul.rpc.channel import MAX_MESSAGE_BYTES, STANDBY_HEALTH, join_address
from beamhaul.server.auth import TokenCheck, server_credentials
from beamhaul.server.handlers import POOL_THREADS, method_handlers
from beamhaul.support.logs import log_event

MAX_REQUEST_BYTES = 64 * 2**20

_GRACE_S = 1.0
_HEALTH_THREADS = 32

_log = logging.getLogger("beamhaul.server")


@dataclass(frozen=True)
class ServerSettings:
    """Where a service listens. Port 0 takes a free one; `metrics_port=None` serves no metrics.

    The `tls_` settings are PEM files. With `tls_client_ca`, every caller needs a certificate from
    that authority. With `token`, every call but a health check needs that bearer token.
    `max_series` bounds the details on the page of metrics.
    """

    host: str = "127.0.0.1"
    port: int = 0
    metrics_port: int | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    token: str | None = field(default=None, repr=False)
    max_series: float = math.inf


class Server:
    """A listening service. Its health is NOT_SERVING until `set_serving` is called.

    Each call runs on a thread, which measures as fast as asyncio and lets a slow solve hold up
    nothing else. Health and reflection have threads of their own. `most_bytes` gives, by
    method, a lower limit on a request than `MAX_REQUEST_BYTES`.
    """

    def __init__(
        self,
        settings: ServerSettings,
        service: ServiceDescriptor,
        servicer: object,
        collector: Collector,
        most_bytes: Mapping[str, int] | None = None,
    ) -> None:
        host = settings.host.removeprefix("[").removesuffix("]")
        tls = server_credentials(settings.tls_cert, settings.tls_key, settings.tls_client_ca)
        checks: list[grpc.ServerInterceptor] = []
        if settings.token is not None:
            checks.append(TokenCheck(settings.token))
        self._names = ("", service.full_name)
        self._calls = ThreadPoolExecutor(POOL_THREADS, "beamhaul-call")
        self._checks = ThreadPoolExecutor(_HEALTH_THREADS, "beamhaul-health")
        options = (
            ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
            ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
            # Without this option a second server shares the port in silence.
            ("grpc.so_reuseport", 0),
            # By default gRPC drops a quiet client at its third early keepalive ping, and does not
            # tell the service. A ping costs less than a health check, so none is refused.
            ("grpc.keepalive_permit_without_calls", 1),
            ("grpc.http2.max_ping_strikes", 0),
        )
        self._grpc = grpc.server(self._checks, interceptors=checks, options=options)
        handlers = method_handlers(service, servicer, self._calls, most_bytes or {})
        self._grpc.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(service.full_name, handlers)]
        )
        self._health = health.HealthServicer()
        for name in (*self._names, STANDBY_HEALTH):
            self._health.set(name, health_pb2.HealthCheckResponse.NOT_SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc)
        reflection.enable_server_reflection(
            (service.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME), self._grpc
        )

        with _binding("port", host, settings.port):
            bound = _try_bind(host, settings.port)
            address = join_address(host, settings.port)
            if tls is None:
                port = self._grpc.add_insecure_port(address)
            else:
                port = self._grpc.add_secure_port(address, tls)
        self._grpc.start()
        self.address = join_address(host, port)
        if not ipaddress.ip_address(bound).is_loopback:
            _warn_if_open(settings, self.address)

        self._http: WSGIServer | None = None
        self.metrics_url: str | None = None
        if settings.metrics_port is not None:
            try:
                self._serve_metrics(host, settings.metrics_port, collector)
            except BaseException:
                self.stop()
                raise

    def set_standing_by(self) -> None:
        self._health.set(STANDBY_HEALTH, health_pb2.HealthCheckResponse.SERVING)

    def set_serving(self) -> None:
        for name in self._names:
            self._health.set(name, health_pb2.HealthCheckResponse.SERVING)
        self._health.set(STANDBY_HEALTH, health_pb2.HealthCheckResponse.NOT_SERVING)

    def stop(self) -> None:
        """Refuse new calls, give those under way a moment to finish, and free the ports."""
        self._health.enter_graceful_shutdown()
        stopped = self._grpc.stop(_GRACE_S)
        if self._http is not None:
            self._http.shutdown()
            self._http.server_close()
        stopped.wait()
        for pool in (self._calls, self._checks):
            pool.shutdown(wait=False, cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _serve_metrics(self, host: str, port: int, collector: Collector) -> None:
        registry = CollectorRegistry()
        registry.register(collector)
        ProcessCollector(registry=registry)
        with _binding("metrics port", host, port):
            self._http, _ = start_http_server(port, host, registry)
        self.metrics_url = f"http://{join_address(host, self._http.server_port)}/metrics"


def _warn_if_open(settings: ServerSettings, address: str) -> None:
    risks = []
    if settings.tls_cert is None:
        risks.append("calls are not encrypted (see --tls-cert)")
    if settings.token is None and settings.tls_client_ca is None:
        risks.append("anyone may call (see --token-file and --tls-client-ca)")
    if risks:
        log_event(_log, logging.WARNING, "port_exposed", address=address, risk="; ".join(risks))


def _try_bind(host: str, port: int) -> str:
    """Return the host's address, or raise the system's reason, which gRPC only logs."""
    family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    socket.create_server(address, family=family).close()
    return str(address[0])


@contextlib.contextmanager
def _binding(setting: str, host: str, port: int) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InvalidInputError(
                f"{setting} {port} on {host} is in use: choose another, or 0 for any free one"
            ) from None
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InvalidInputError(f"{setting} {port} on {host!r}: cannot listen: {reason}") from None
