"""ControllerService: protobuf in, one call to the core, protobuf out."""

from collections.abc import Iterator
from typing import TypeVar

from grpc import ServicerContext

from beamhaul import Decision, InvalidInputError
from beamhaul.codec import network as messages
from beamhaul.codec.slot import read_report, write_path_split, write_power_allocation
from beamhaul.server.server import Server, ServerSettings
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1.controller_pb2_grpc import ControllerServiceServicer
from beamhaul_controller.service.metrics import ControllerCollector
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.service.request_sizes import check_sizes

# The report of a network at every limit takes 2.4 MB. Only a description may be larger than this.
_MOST_REQUEST_BYTES = 4 * 2**20
_DESCRIBING = ("RegisterNetwork", "UpdateNetwork")

_ReportRequest = pb.ReportQueuesRequest | pb.StepRequest | pb.StreamStepsRequest
_StepResponse = TypeVar("_StepResponse", pb.StepResponse, pb.StreamStepsResponse)


def start_server(settings: ServerSettings, registry: Registry) -> Server:
    """Listen for calls to the networks of `registry`."""
    service = pb.DESCRIPTOR.services_by_name["ControllerService"]
    most_bytes = {m.name: _MOST_REQUEST_BYTES for m in service.methods if m.name not in _DESCRIBING}
    collector = ControllerCollector(registry, settings.max_series)
    return Server(settings, service, ControllerService(registry), collector, most_bytes)


class ControllerService(ControllerServiceServicer):
    """The methods raise the errors of `beamhaul.errors`, which the server turns into statuses."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def RegisterNetwork(
        self, request: pb.RegisterNetworkRequest, context: ServicerContext
    ) -> pb.RegisterNetworkResponse:
        has_network, has_snapshot = request.HasField("network"), request.HasField("snapshot")
        if not (has_network or has_snapshot):
            raise InvalidInputError("network: required without a snapshot")
        check_sizes(request.network)
        managed = self._registry.register(
            messages.decode_network(request.network) if has_network else None,
            messages.decode_snapshot(request.snapshot) if has_snapshot else None,
            request.request_id,
            request.owner,
        )
        return pb.RegisterNetworkResponse(
            network_id=managed.id,
            layout=messages.encode_layout(managed.layout),
            label=managed.label,
        )

    def ReportQueues(
        self, request: pb.ReportQueuesRequest, context: ServicerContext
    ) -> pb.ReportQueuesResponse:
        return pb.ReportQueuesResponse(slot=self._decide(request).power_allocation.slot)

    def GetPathSplit(
        self, request: pb.GetPathSplitRequest, context: ServicerContext
    ) -> pb.GetPathSplitResponse:
        decision = self._registry.find(request.network_id).last_decision()
        response = pb.GetPathSplitResponse()
        write_path_split(decision.path_split, response.path_split)
        return response

    def GetPowerAllocation(
        self, request: pb.GetPowerAllocationRequest, context: ServicerContext
    ) -> pb.GetPowerAllocationResponse:
        decision = self._registry.find(request.network_id).last_decision()
        response = pb.GetPowerAllocationResponse()
        write_power_allocation(decision.power_allocation, response.power_allocation)
        return response

    def Step(self, request: pb.StepRequest, context: ServicerContext) -> pb.StepResponse:
        return self._answer(request, pb.StepResponse())

    def StreamSteps(
        self, request_iterator: Iterator[pb.StreamStepsRequest], context: ServicerContext
    ) -> Iterator[pb.StreamStepsResponse]:
        for request in request_iterator:
            managed = self._registry.find(request.network_id)
            yield (response := self._answer(request, pb.StreamStepsResponse()))
            if response.path_split.HasField("new_routes"):  # while the caller plays its interval
                managed.prepare_routes()

    def UpdateNetwork(
        self, request: pb.UpdateNetworkRequest, context: ServicerContext
    ) -> pb.UpdateNetworkResponse:
        managed = self._registry.find(request.network_id)
        check_sizes(request)
        layout = self._registry.update(
            managed,
            messages.decode_nodes(request.nodes),
            messages.decode_links(request.links),
            messages.decode_flows(request.flows),
        )
        return pb.UpdateNetworkResponse(layout=messages.encode_layout(layout))

    def GetSnapshot(
        self, request: pb.GetSnapshotRequest, context: ServicerContext
    ) -> pb.GetSnapshotResponse:
        snapshot = self._registry.find(request.network_id).snapshot()
        return pb.GetSnapshotResponse(snapshot=messages.encode_snapshot(snapshot))

    def ListNetworks(
        self, request: pb.ListNetworksRequest, context: ServicerContext
    ) -> pb.ListNetworksResponse:
        response = pb.ListNetworksResponse()
        for managed in self._registry.listed():
            network = managed.network
            response.networks.add(
                network_id=managed.id,
                name=managed.label,
                policy=network.policy,
                solver=messages.SOLVERS[network.solver],
                node_count=len(network.nodes),
                flow_count=len(network.flows),
                last_slot=managed.last_slot,
                idle_s=managed.idle_s,
                owner=managed.owner,
                attended=managed.attendance.is_attended,
            )
        return response

    def ReleaseNetwork(
        self, request: pb.ReleaseNetworkRequest, context: ServicerContext
    ) -> pb.ReleaseNetworkResponse:
        self._registry.release(request.network_id)
        return pb.ReleaseNetworkResponse()

    def AttendNetwork(
        self, request: pb.AttendNetworkRequest, context: ServicerContext
    ) -> Iterator[pb.AttendNetworkResponse]:
        for _ in self._registry.find(request.network_id).attendance.attend(context.add_callback):
            if not context.is_active():  # It ended before the callback was in place.
                return
            yield pb.AttendNetworkResponse()
        self._registry.find(request.network_id)  # NOT_FOUND, if it is the network that has ended

    def _decide(self, request: _ReportRequest) -> Decision:
        managed = self._registry.find(request.network_id)
        if not request.HasField("report"):
            raise InvalidInputError("report: required")
        return managed.step(read_report(request.report))

    def _answer(self, request: _ReportRequest, response: _StepResponse) -> _StepResponse:
        decision = self._decide(request)
        write_path_split(decision.path_split, response.path_split)
        write_power_allocation(decision.power_allocation, response.power_allocation)
        return response
