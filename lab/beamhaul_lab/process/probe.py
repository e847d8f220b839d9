"""One gRPC health check, without the slow imports of either service."""

from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from beamhaul import BeamhaulError, Credentials
from beamhaul.rpc.channel import join_address, open_channel


def require_serving(
    host: str, port: int, credentials: Credentials, name: str | None, timeout_s: float
) -> None:
    """Raise unless the service reports SERVING. Its certificate must hold `name`, or the host."""
    address = join_address(host, port)
    with open_channel(address, credentials, server_name=name) as channel:
        health: Any = HealthStub(channel)  # Its type stubs list no calls.
        try:
            status = health.Check(HealthCheckRequest(), timeout=timeout_s).status
        except grpc.RpcError as error:
            raise BeamhaulError(f"{address} gave no answer: {error.details()}") from None
    if status != HealthCheckResponse.SERVING:
        raise BeamhaulError(f"{address} is {HealthCheckResponse.ServingStatus.Name(status)}")
