"""How a call is made: within a deadline, again if the connection broke, and with our own errors."""

import functools
import random
from time import monotonic
from typing import Any

import grpc
from grpc_health.v1 import health_pb2

from beamhaul.codec.status import error_of, timed_out
from beamhaul.credentials import Credentials
from beamhaul.errors import (
    AccessDeniedError,
    BeamhaulError,
    ControllerTimeoutError,
    ControllerUnavailableError,
    NotFoundError,
)
from beamhaul.rpc.channel import Addresses
from beamhaul.rpc.tls_diagnosis import may_be_refusal, refusal
from beamhaul.rpc.transports import Transport
from beamhaul.v1 import controller_pb2 as pb

_HEALTH = health_pb2.HealthCheckRequest(
    service=pb.DESCRIPTOR.services_by_name["ControllerService"].full_name
)
_SERVING = health_pb2.HealthCheckResponse.SERVING
_HEALTH_POLL_S = 0.05
_FIRST_PAUSE_S = 0.05
_LONGEST_PAUSE_S = 1.0
_HANDSHAKE_TIMEOUT_S = 1.0
_FAILURES = (grpc.RpcError, TimeoutError, EOFError)

# A generator of its own leaves the sequence of a caller's `random.seed` alone.
_jitter = random.Random()


class RetryingCaller:
    """Every call of the contract is safe to repeat, so any that could not get through is."""

    def __init__(
        self,
        transport: Transport,
        addresses: Addresses,
        credentials: Credentials,
        timeout_s: float,
        retries: int,
    ) -> None:
        self._transport, self._addresses, self._credentials = transport, addresses, credentials
        self._timeout_s, self._retries = timeout_s, retries
        # Among several, a health check finds the one that serves before a long call waits on any.
        self._broken = len(addresses) > 1

    @property
    def _address(self) -> str:
        return self._addresses.current

    async def call(self, method: str, request: object, timeout_s: float) -> Any:
        """Return the response. `timeout_s` covers all attempts and the pauses between them.

        Going over to a standby counts as a retry. A caller that allows none thus learns of every
        takeover, after which its layout may be newer than the controller's.
        """
        due, retries = monotonic() + timeout_s, 0
        while True:
            try:
                if self._broken:
                    await self._find_serving(min(timeout_s, self._timeout_s), due)
                return await self._transport.send(method, request, due)
            except _FAILURES as failure:
                error = await self._explain(failure, timeout_s, due)
            except ControllerUnavailableError as unready:
                error = unready
            pause_s = min(_FIRST_PAUSE_S * 2**retries, _LONGEST_PAUSE_S) * _jitter.uniform(0.8, 1.2)
            if (
                not isinstance(error, ControllerUnavailableError)
                or retries == self._retries
                or monotonic() + pause_s >= due
            ):
                raise error
            retries += 1
            await self._transport.sleep(pause_s)

    async def call_once(self, method: str, request: object, timeout_s: float) -> Any:
        due = monotonic() + timeout_s
        try:
            return await self._transport.send(method, request, due)
        except _FAILURES as failure:
            raise await self._explain(failure, timeout_s, due) from None

    async def wait_until_serving(self, timeout_s: float, wait_for_start: bool) -> None:
        due = monotonic() + timeout_s
        while True:
            errors: list[ControllerUnavailableError] = []
            unready = []
            for _ in range(len(self._addresses)):
                left_s = max(due - monotonic(), _HEALTH_POLL_S)
                try:
                    reply = await self.call_once("Check", _HEALTH, min(left_s, self._timeout_s))
                except NotFoundError:
                    raise BeamhaulError(
                        f"the server at {self._address} is not a Beamhaul controller"
                    ) from None
                except ControllerUnavailableError as error:
                    errors.append(error)
                    continue
                if reply.status == _SERVING:
                    self._broken = False
                    return
                unready.append(self._address)
                await self._pass_over()
            is_over = monotonic() + _HEALTH_POLL_S >= due
            if not unready and (is_over or not wait_for_start):
                raise _together(errors)
            if is_over:
                raise ControllerTimeoutError(
                    f"the controller at {unready[0]} was not ready within {timeout_s:g} s"
                )
            await self._transport.sleep(_HEALTH_POLL_S)

    async def _find_serving(self, timeout_s: float, due: float) -> None:
        """Check each address once, from the current one, until one serves."""
        errors = []
        while self._broken:
            try:
                await self._check_recovery(timeout_s, due)
            except ControllerUnavailableError as error:
                errors.append(error)
                if len(errors) == len(self._addresses) or monotonic() >= due:
                    raise _together(errors) from None

    async def _pass_over(self) -> None:
        """Leave a controller that answers but does not serve, if there is another."""
        if len(self._addresses) > 1:
            self._addresses.move_on()
            await self._transport.disconnect()

    async def _check_recovery(self, timeout_s: float, due: float) -> None:
        """A restarted controller listens before it is ready, and may not know its networks yet."""
        serving, soon = True, min(due, monotonic() + timeout_s)
        try:
            serving = (await self._transport.send("Check", _HEALTH, soon)).status == _SERVING
        except grpc.RpcError as failure:
            if failure.code() not in (grpc.StatusCode.UNIMPLEMENTED, grpc.StatusCode.NOT_FOUND):
                raise await self._explain(failure, timeout_s, due) from None
        if not serving:
            error = ControllerUnavailableError(f"the controller at {self._address} is not ready")
            await self._pass_over()
            raise error
        self._broken = False

    async def _explain(self, failure: Exception, timeout_s: float, due: float) -> BeamhaulError:
        """Return the error that a failure stands for, and drop a connection that may be dead."""
        error: BeamhaulError
        details = ""
        if isinstance(failure, grpc.RpcError):
            error, details = error_of(failure, self._address, timeout_s), failure.details() or ""
        elif isinstance(failure, TimeoutError):
            error = timed_out(self._address, timeout_s)
        else:
            error = ControllerUnavailableError(
                f"the controller at {self._address} ended the call without an answer"
            )
        if isinstance(error, ControllerUnavailableError):
            # A new channel looks the name up again, and has none of the old one's back-off.
            self._broken = True
            await self._transport.disconnect()
            # The handshake waits up to three times: to connect, to agree, and to be judged.
            wait_s = min((due - monotonic()) / 3, _HANDSHAKE_TIMEOUT_S)
            if wait_s > 0 and may_be_refusal(details):
                ask = functools.partial(refusal, self._address, self._credentials, details, wait_s)
                if reason := await self._transport.offload(ask):
                    return AccessDeniedError(f"the controller at {self._address} {reason}")
            self._addresses.move_on()
        return error


def _together(errors: list[ControllerUnavailableError]) -> ControllerUnavailableError:
    """Return one error that says what went wrong at each address."""
    return errors[0] if len(errors) == 1 else type(errors[0])("; ".join(map(str, errors)))
