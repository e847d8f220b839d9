"""One gRPC health check, without the slow imports of either service."""

from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from beamhaul import BeamhaulError, Credentials
from beamhaul.credentials import read_file
from beamhaul.rpc.channel import join_address


def require_serving(
    host: str, port: int, credentials: Credentials, name: str | None, timeout_s: float
) -> None:
    """Raise unless the service reports SERVING. Its certificate must hold `name`, or the host."""
    address = join_address(host, port)
    with _open_channel(address, credentials, name) as channel:
        health: Any = HealthStub(channel)  # Its type stubs list no calls.
        try:
            status = health.Check(HealthCheckRequest(), timeout=timeout_s).status
        except grpc.RpcError as error:
            raise BeamhaulError(f"{address} gave no answer: {error.details()}") from None
    if status != HealthCheckResponse.SERVING:
        raise BeamhaulError(f"{address} is {HealthCheckResponse.ServingStatus.Name(status)}")


def _open_channel(address: str, credentials: Credentials, name: str | None) -> grpc.Channel:
    target = f"dns:///{address}"
    options: list[tuple[str, int | str]] = [("grpc.enable_http_proxy", 0)]
    if credentials.ca_file is None:
        return grpc.insecure_channel(target, options)
    if name is not None:
        options.append(("grpc.ssl_target_name_override", name))
    tls = grpc.ssl_channel_credentials(
        read_file("ca_file", credentials.ca_file),
        read_file("key_file", credentials.key_file),
        read_file("cert_file", credentials.cert_file),
    )
    return grpc.secure_channel(target, tls, options)
