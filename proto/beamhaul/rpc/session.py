"""What a client says to the controller about one network, whichever way it waits for the answers.

It is written once, as coroutines. Over the blocking transport they never suspend.
"""

import contextlib
import functools
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from beamhaul.codec import network as messages
from beamhaul.codec.slot import read_path_split, read_power_allocation, write_report
from beamhaul.credentials import Credentials
from beamhaul.errors import BeamhaulError, InvalidInputError, NotFoundError
from beamhaul.layout import Layout
from beamhaul.network import Flow, Link, Network, Node, Snapshot, SolverName
from beamhaul.rpc.attendance import Attendant
from beamhaul.rpc.channel import Addresses
from beamhaul.rpc.retry import RetryingCaller
from beamhaul.rpc.transports import Transport
from beamhaul.slot import Decision, Report
from beamhaul.support.ranges import Printable
from beamhaul.v1 import controller_pb2 as pb

StepMode = Literal["stream", "step", "calls"]

_REPORTS: dict[StepMode, tuple[str, Callable[[], Any]]] = {
    "stream": ("StreamSteps", pb.StreamStepsRequest),
    "step": ("Step", pb.StepRequest),
    "calls": ("ReportQueues", pb.ReportQueuesRequest),
}
_CLOSE_TIMEOUT_S = 2.0
_MAX_RETRIES = 1000


@dataclass(frozen=True)
class NetworkInfo:
    """One registered network, in brief. `name` is the `network` label of its metrics.

    `attended` says that its caller is connected. Only clients with an `owner` show that.
    """

    network_id: str
    name: str
    policy: str
    solver: SolverName
    node_count: int
    flow_count: int
    last_slot: int | None
    idle_s: float
    owner: str = ""
    attended: bool = False


class ClientSession:
    """The methods are those of `ControllerClient`, which documents them."""

    def __init__(
        self,
        transport: Callable[[Addresses, Credentials, float], Transport],
        address: str | Sequence[str],
        mode: StepMode,
        timeout_s: float,
        setup_timeout_s: float,
        update_timeout_s: float | None,
        retries: int,
        credentials: Credentials | None,
        owner: str,
    ) -> None:
        if mode not in get_args(StepMode):
            raise InvalidInputError(f"mode: {mode!r} is not one of {', '.join(get_args(StepMode))}")
        _check_seconds("timeout_s", timeout_s)
        _check_seconds("setup_timeout_s", setup_timeout_s)
        self._update_timeout_s = setup_timeout_s if update_timeout_s is None else update_timeout_s
        _check_seconds("update_timeout_s", self._update_timeout_s)
        if retries not in range(_MAX_RETRIES + 1):
            raise InvalidInputError(f"retries: {retries} is not a count from 0 to {_MAX_RETRIES}")
        if fault := Printable(may_be_empty=True).fault(owner):
            raise InvalidInputError(f"owner: {fault}")
        addresses = Addresses(address)
        credentials = credentials or Credentials()
        self.network_id: str | None = None
        self.label: str | None = None
        self._owner = owner
        self._attend = functools.partial(Attendant, addresses, credentials)
        self._attendant: Attendant | None = None
        self.transport = transport(addresses, credentials, timeout_s)
        self._caller = RetryingCaller(self.transport, addresses, credentials, timeout_s, retries)
        self._timeout_s, self._setup_timeout_s = timeout_s, setup_timeout_s
        self._method, self._new_request = _REPORTS[mode]

    async def wait_until_serving(self, timeout_s: float, wait_for_start: bool) -> None:
        if not timeout_s >= 0:
            raise InvalidInputError(f"timeout_s: {timeout_s} is not 0 or more")
        await self._caller.wait_until_serving(timeout_s, wait_for_start)

    async def register(self, network: Network | None, snapshot: Snapshot | None) -> Layout:
        with _encoding("network"):
            request = pb.RegisterNetworkRequest(
                network=None if network is None else messages.encode_network(network),
                snapshot=None if snapshot is None else messages.encode_snapshot(snapshot),
                request_id=uuid.uuid4().hex,
                owner=self._owner,
            )
        # Left unattended, the client's earlier network hands its label on to this one.
        self._leave()
        try:
            response = await self._caller.call("RegisterNetwork", request, self._setup_timeout_s)
        except BaseException:
            self._hold(self.network_id, self.label)
            raise
        earlier = self.network_id
        self.transport.close_stream()
        # A controller of the first release tells no label.
        self._hold(response.network_id, response.label or None)
        if earlier is not None:
            await self._release(earlier)
        return messages.decode_layout(response.layout)

    async def step(self, report: Report) -> Decision:
        request = self._new_request()
        request.network_id = self.network_id or self._registered_id()
        try:
            write_report(report, request.report)
        except (TypeError, ValueError, OverflowError) as error:
            raise _unsendable("report", error) from None
        paths = powers = await self._caller.call(self._method, request, self._timeout_s)
        if self._method == "ReportQueues":
            call, timeout_s, network_id = self._caller.call, self._timeout_s, request.network_id
            paths_request = pb.GetPathSplitRequest(network_id=network_id)
            paths = await call("GetPathSplit", paths_request, timeout_s)
            powers_request = pb.GetPowerAllocationRequest(network_id=network_id)
            powers = await call("GetPowerAllocation", powers_request, timeout_s)
            if min(paths.path_split.slot, powers.power_allocation.slot) < report.slot:
                # The controller restarted between the calls, from a state before this report.
                request = pb.StepRequest(network_id=network_id, report=request.report)
                paths = powers = await call("Step", request, timeout_s)
        return Decision(
            read_path_split(paths.path_split), read_power_allocation(powers.power_allocation)
        )

    async def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        with _encoding("network"):
            request = pb.UpdateNetworkRequest(
                network_id=self._registered_id(),
                nodes=messages.encode_nodes(nodes),
                links=messages.encode_links(links),
                flows=messages.encode_flows(flows),
            )
        response = await self._caller.call("UpdateNetwork", request, self._update_timeout_s)
        return messages.decode_layout(response.layout)

    async def snapshot(self) -> Snapshot:
        request = pb.GetSnapshotRequest(network_id=self._registered_id())
        response = await self._caller.call("GetSnapshot", request, self._setup_timeout_s)
        return messages.decode_snapshot(response.snapshot)

    async def list_networks(self) -> tuple[NetworkInfo, ...]:
        request = pb.ListNetworksRequest()
        response = await self._caller.call("ListNetworks", request, self._setup_timeout_s)
        return tuple(
            NetworkInfo(
                network_id=info.network_id,
                name=info.name,
                policy=info.policy,
                solver=messages.enum_name(messages.SOLVERS, info.solver, ("solver",)),
                node_count=info.node_count,
                flow_count=info.flow_count,
                last_slot=info.last_slot if info.HasField("last_slot") else None,
                idle_s=info.idle_s,
                owner=info.owner,
                attended=info.attended,
            )
            for info in response.networks
        )

    async def release(self, network_id: str | None) -> None:
        if network_id is not None and network_id != self.network_id:
            await self._release(network_id)
            return
        self.transport.close_stream()
        if self.network_id is not None:
            await self._release(self.network_id)
            self._hold(None, None)

    async def close(self) -> None:
        self.transport.close_stream()
        network_id = self.network_id
        self._hold(None, None)
        try:
            if network_id is not None:
                request = pb.ReleaseNetworkRequest(network_id=network_id)
                timeout_s = min(self._timeout_s, _CLOSE_TIMEOUT_S)
                with contextlib.suppress(BeamhaulError):
                    await self._caller.call_once("ReleaseNetwork", request, timeout_s)
        finally:
            await self.transport.disconnect(for_good=True)

    def _hold(self, network_id: str | None, label: str | None) -> None:
        self.network_id, self.label = network_id, label
        self._leave()
        if self._owner and network_id is not None:
            self._attendant = self._attend(network_id)

    def _leave(self) -> None:
        attendant, self._attendant = self._attendant, None
        if attendant is not None:
            attendant.leave()

    async def _release(self, network_id: str) -> None:
        request = pb.ReleaseNetworkRequest(network_id=network_id)
        with contextlib.suppress(NotFoundError):
            await self._caller.call("ReleaseNetwork", request, self._timeout_s)

    def _registered_id(self) -> str:
        if self.network_id is None:
            raise NotFoundError("network_id: no network is registered")
        return self.network_id


def _check_seconds(name: str, seconds: float) -> None:
    if not 0 < seconds <= 1e6:
        raise InvalidInputError(f"{name}: {seconds} is not above 0 and at most 1e6")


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
