"""The shared server, around a service that does almost nothing."""

from prometheus_client import CollectorRegistry

from beamhaul.server.server import Server, ServerSettings
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1 import controller_pb2_grpc as pb_grpc

SERVICE = pb.DESCRIPTOR.services_by_name["ControllerService"]


class Servicer(pb_grpc.ControllerServiceServicer):
    def __init__(self, on_list=lambda: None):
        self.on_list = on_list

    def ListNetworks(self, request, context):
        self.on_list()
        return pb.ListNetworksResponse()

    def StreamSteps(self, requests, context):
        yield pb.StreamStepsResponse()
        list(requests)


def serve(servicer=None, **settings):
    return Server(ServerSettings(**settings), SERVICE, servicer or Servicer(), CollectorRegistry())
