"""The set-up that both services share: ports, health, reflection, metrics and shutdown."""

import contextlib
import errno
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self
from wsgiref.simple_server import WSGIServer

import grpc
from google.protobuf.descriptor import ServiceDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.registry import Collector

from beamhaul._channel import MESSAGE_OPTIONS, join_address
from beamhaul._handlers import POOL_THREADS, method_handlers
from beamhaul.errors import InvalidInputError

_GRACE_S = 1.0
_HEALTH_THREADS = 32


@dataclass(frozen=True)
class ServerSettings:
    """Where a service listens. Port 0 takes a free one; `metrics_port=None` serves no metrics."""

    host: str = "127.0.0.1"
    port: int = 0
    metrics_port: int | None = None


class Server:
    """A listening service. Its health is NOT_SERVING until `set_serving` is called.

    Each call runs on a thread, which measures as fast as asyncio and lets a slow solve hold up
    nothing else. Health and reflection have threads of their own.
    """

    def __init__(
        self,
        settings: ServerSettings,
        service: ServiceDescriptor,
        servicer: object,
        collector: Collector,
    ) -> None:
        host = settings.host.removeprefix("[").removesuffix("]")
        self._names = ("", service.full_name)
        self._calls = ThreadPoolExecutor(POOL_THREADS, "beamhaul-call")
        self._checks = ThreadPoolExecutor(_HEALTH_THREADS, "beamhaul-health")
        # Without this option a second server shares the port in silence.
        options = (*MESSAGE_OPTIONS, ("grpc.so_reuseport", 0))
        self._grpc = grpc.server(self._checks, options=options)
        handlers = method_handlers(service, servicer, self._calls)
        self._grpc.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(service.full_name, handlers)]
        )
        self._health = health.HealthServicer()
        for name in self._names:
            self._health.set(name, health_pb2.HealthCheckResponse.NOT_SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc)
        reflection.enable_server_reflection(
            (service.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME), self._grpc
        )

        with _binding("port", host, settings.port):
            _try_bind(host, settings.port)
            port = self._grpc.add_insecure_port(join_address(host, settings.port))
        self._grpc.start()
        self.address = join_address(host, port)

        self._http: WSGIServer | None = None
        self.metrics_url: str | None = None
        if settings.metrics_port is not None:
            try:
                self._serve_metrics(host, settings.metrics_port, collector)
            except BaseException:
                self.stop()
                raise

    def set_serving(self) -> None:
        for name in self._names:
            self._health.set(name, health_pb2.HealthCheckResponse.SERVING)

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


def _try_bind(host: str, port: int) -> None:
    """Raise the system's reason why a port cannot be had, which gRPC only writes to its log."""
    family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    socket.create_server(address, family=family).close()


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
