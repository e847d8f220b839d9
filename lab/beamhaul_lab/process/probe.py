"""One gRPC health check, without the slow imports of either service."""

from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from beamhaul import BeamhaulError, Credentials
from beamhaul.rpc.channel import STANDBY_HEALTH, open_channel


def require_serving(
    address: str, credentials: Credentials, name: str | None, timeout_s: float, or_standby: bool
) -> str:
    """Return SERVING or, if allowed, STANDBY, or raise.

    The service's certificate must hold `name`, or the host.
    """
    with open_channel(address, credentials, server_name=name) as channel:
        health: Any = HealthStub(channel)  # Its type stubs list no calls.
        try:
            # Asked first, so that a takeover between the two answers is not seen as neither.
            if _stands_by(health, timeout_s):
                if or_standby:
                    return "STANDBY"
                raise BeamhaulError(f"{address} is NOT_SERVING: it is a standby")
            status = health.Check(HealthCheckRequest(), timeout=timeout_s).status
        except grpc.RpcError as error:
            raise BeamhaulError(f"{address} gave no answer: {error.details()}") from None
    if status != HealthCheckResponse.SERVING:
        raise BeamhaulError(f"{address} is {HealthCheckResponse.ServingStatus.Name(status)}")
    return "SERVING"


def _stands_by(health: Any, timeout_s: float) -> bool:
    try:
        reply = health.Check(HealthCheckRequest(service=STANDBY_HEALTH), timeout=timeout_s)
    except grpc.RpcError as error:
        if error.code() is grpc.StatusCode.NOT_FOUND:  # an earlier release
            return False
        raise
    return bool(reply.status == HealthCheckResponse.SERVING)
