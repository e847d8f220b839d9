"""The Python client of a controller service."""

import contextlib
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, Self, TypeVar, get_args

import grpc
from grpc_health.v1 import health_pb2

from beamhaul import _network_messages as messages
from beamhaul._channel import open_channel
from beamhaul._slot_messages import read_path_split, read_power_allocation, write_report
from beamhaul._status import error_of
from beamhaul._step_stream import StepStream
from beamhaul.errors import (
    BeamhaulError,
    ControllerTimeoutError,
    ControllerUnavailableError,
    InvalidInputError,
    NotFoundError,
)
from beamhaul.layout import Layout
from beamhaul.network import Flow, Link, Network, Node, Snapshot, SolverName
from beamhaul.slot import Decision, Report
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub

__all__ = ["ControllerClient", "NetworkInfo", "StepMode"]

StepMode = Literal["stream", "step", "calls"]

_Response = TypeVar("_Response")
_ReportRequest = TypeVar(
    "_ReportRequest", pb.StreamStepsRequest, pb.StepRequest, pb.ReportQueuesRequest
)

_SERVICE = pb.DESCRIPTOR.services_by_name["ControllerService"].full_name
_HEALTH_POLL_S = 0.05
_FAREWELL_TIMEOUT_S = 2.0


@dataclass(frozen=True)
class NetworkInfo:
    """One registered network, in brief. `name` is the `network` label of its metrics."""

    network_id: str
    name: str
    policy: str
    solver: SolverName
    node_count: int
    flow_count: int
    last_slot: int | None
    idle_s: float


class ControllerClient:
    """One network's line to the controller at HOST:PORT: a `beamhaul.Controller` over gRPC.

    `mode` says how a slot travels: on one stream (the fastest), as a unary Step, or as ReportQueues
    and the two Get calls. The decisions are the same. No call of a slot waits longer than
    `timeout_s`, and no other call longer than `setup_timeout_s`. Failures raise the errors of
    `beamhaul.errors`, and leave the client usable. Use it from one thread at a time, and close it.
    """

    def __init__(
        self,
        address: str,
        *,
        mode: StepMode = "stream",
        timeout_s: float = 10.0,
        setup_timeout_s: float = 60.0,
    ) -> None:
        if mode not in get_args(StepMode):
            raise InvalidInputError(f"mode: {mode!r} is not one of {', '.join(get_args(StepMode))}")
        for name, seconds in (("timeout_s", timeout_s), ("setup_timeout_s", setup_timeout_s)):
            if not 0 < seconds <= 1e6:
                raise InvalidInputError(f"{name}: {seconds} is not above 0 and at most 1e6")
        self._address = address
        self._timeout_s = timeout_s
        self._setup_timeout_s = setup_timeout_s
        self._step = {
            "stream": self._step_on_stream,
            "step": self._step_in_one_call,
            "calls": self._step_in_three_calls,
        }[mode]
        self._channel = open_channel(address)
        self._stub = ControllerServiceStub(self._channel)
        self._stream: StepStream | None = None
        self._network_id: str | None = None

    @property
    def network_id(self) -> str | None:
        """The controller's id for the registered network."""
        return self._network_id

    def wait_until_serving(self, timeout_s: float, *, wait_for_start: bool = False) -> None:
        """Return once the controller has compiled its kernels and reports SERVING.

        An address where nothing listens is an error at once, unless `wait_for_start` is set.
        """
        check = self._channel.unary_unary(
            "/grpc.health.v1.Health/Check",
            health_pb2.HealthCheckRequest.SerializeToString,
            health_pb2.HealthCheckResponse.FromString,
        )
        request = health_pb2.HealthCheckRequest(service=_SERVICE)
        deadline = time.monotonic() + timeout_s
        while True:
            last_try = time.monotonic() + _HEALTH_POLL_S >= deadline
            try:
                reply = self._call(check, request, min(timeout_s, self._timeout_s))
            except NotFoundError:
                raise BeamhaulError(
                    f"the server at {self._address} is not a Beamhaul controller"
                ) from None
            except ControllerUnavailableError:
                if last_try or not wait_for_start:
                    raise
            else:
                if reply.status == health_pb2.HealthCheckResponse.SERVING:
                    return
                if last_try:
                    raise ControllerTimeoutError(
                        f"the controller at {self._address} was not ready within {timeout_s:g} s"
                    )
            time.sleep(_HEALTH_POLL_S)

    def register(self, network: Network | None, snapshot: Snapshot | None = None) -> Layout:
        """Start the network, or continue it from a snapshot, in place of any registered before."""
        with _encoding("network"):
            request = pb.RegisterNetworkRequest(
                network=None if network is None else messages.encode_network(network),
                snapshot=None if snapshot is None else messages.encode_snapshot(snapshot),
                request_id=uuid.uuid4().hex,
            )
        response = self._call(self._stub.RegisterNetwork, request, self._setup_timeout_s)
        try:
            self.release()
        finally:
            self._network_id = response.network_id
        return messages.decode_layout(response.layout)

    def step(self, report: Report) -> Decision:
        """Report a slot and return its decision. After a timeout, the same report is safe again."""
        return self._step(report)

    def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        """Replace the nodes, links and flows, and return the layout that holds from now on."""
        with _encoding("network"):
            request = pb.UpdateNetworkRequest(
                network_id=self._registered_id(),
                nodes=messages.encode_nodes(nodes),
                links=messages.encode_links(links),
                flows=messages.encode_flows(flows),
            )
        response = self._call(self._stub.UpdateNetwork, request, self._setup_timeout_s)
        return messages.decode_layout(response.layout)

    def snapshot(self) -> Snapshot:
        """Return all that is needed to continue the network elsewhere."""
        request = pb.GetSnapshotRequest(network_id=self._registered_id())
        response = self._call(self._stub.GetSnapshot, request, self._setup_timeout_s)
        return messages.decode_snapshot(response.snapshot)

    def list_networks(self) -> tuple[NetworkInfo, ...]:
        """Return every network of the controller, other clients' too, oldest first."""
        request = pb.ListNetworksRequest()
        response = self._call(self._stub.ListNetworks, request, self._setup_timeout_s)
        return tuple(
            NetworkInfo(
                network_id=info.network_id,
                name=info.name,
                policy=info.policy,
                solver=messages.enum_name(messages.SOLVERS, info.solver, "solver"),
                node_count=info.node_count,
                flow_count=info.flow_count,
                last_slot=info.last_slot if info.HasField("last_slot") else None,
                idle_s=info.idle_s,
            )
            for info in response.networks
        )

    def release(self) -> None:
        """Forget the network. Does nothing if none is registered."""
        self._release(self._timeout_s)

    def close_stream(self) -> None:
        """Give the stream back during a long pause. The network stays; a step opens another."""
        if self._stream is not None:
            self._stream.close()
            self._stream = None

    def close(self) -> None:
        """Release the network, if the controller still answers, and disconnect."""
        with contextlib.suppress(BeamhaulError):
            self._release(min(self._timeout_s, _FAREWELL_TIMEOUT_S))
        self._network_id = None
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _release(self, timeout_s: float) -> None:
        self.close_stream()
        if self._network_id is not None:
            request = pb.ReleaseNetworkRequest(network_id=self._network_id)
            with contextlib.suppress(NotFoundError):
                self._call(self._stub.ReleaseNetwork, request, timeout_s)
            self._network_id = None

    def _step_on_stream(self, report: Report) -> Decision:
        request = self._fill(pb.StreamStepsRequest(), report)
        if self._stream is None:
            self._stream = StepStream(self._stub, self._address, self._timeout_s)
        try:
            response = self._stream.exchange(request)
        except BaseException:
            # An interrupt too: its answer may still come, and must not pass for the next one.
            self.close_stream()
            raise
        return Decision(
            read_path_split(response.path_split), read_power_allocation(response.power_allocation)
        )

    def _step_in_one_call(self, report: Report) -> Decision:
        request = self._fill(pb.StepRequest(), report)
        response = self._call(self._stub.Step, request, self._timeout_s)
        return Decision(
            read_path_split(response.path_split), read_power_allocation(response.power_allocation)
        )

    def _step_in_three_calls(self, report: Report) -> Decision:
        stub, timeout_s = self._stub, self._timeout_s
        request = self._fill(pb.ReportQueuesRequest(), report)
        self._call(stub.ReportQueues, request, timeout_s)
        paths_request = pb.GetPathSplitRequest(network_id=request.network_id)
        paths = self._call(stub.GetPathSplit, paths_request, timeout_s)
        powers_request = pb.GetPowerAllocationRequest(network_id=request.network_id)
        powers = self._call(stub.GetPowerAllocation, powers_request, timeout_s)
        return Decision(
            read_path_split(paths.path_split), read_power_allocation(powers.power_allocation)
        )

    def _fill(self, request: _ReportRequest, report: Report) -> _ReportRequest:
        request.network_id = self._registered_id()
        try:
            write_report(report, request.report)
        except (TypeError, ValueError, OverflowError) as error:
            raise _unsendable("report", error) from None
        return request

    def _registered_id(self) -> str:
        if self._network_id is None:
            raise NotFoundError("network_id: no network is registered")
        return self._network_id

    def _call(
        self, method: Callable[..., _Response], request: object, timeout_s: float
    ) -> _Response:
        try:
            return method(request, timeout=timeout_s)
        except grpc.RpcError as failure:
            raise error_of(failure, self._address, timeout_s) from None


def _unsendable(field: str, error: Exception) -> InvalidInputError:
    return InvalidInputError(f"{field}: a value does not fit its type in the contract ({error})")


@contextlib.contextmanager
def _encoding(field: str) -> Iterator[None]:
    """Turn protobuf's refusal of a value, such as a negative count, into our own error."""
    try:
        yield
    except InvalidInputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise _unsendable(field, error) from None
