"""A scripted controller, built from gRPC's generated code alone."""

import numpy as np

import beamhaul
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1 import controller_pb2_grpc as pb_grpc

MODES = ["stream", "step", "calls"]


class Scripted(pb_grpc.ControllerServiceServicer):
    """Grants each queue its backlog as power, after running `before_step`."""

    def __init__(self):
        self.calls = []
        self.before_step = lambda context: None

    def RegisterNetwork(self, request, context):
        return pb.RegisterNetworkResponse(network_id=request.network.name)

    def ReleaseNetwork(self, request, context):
        self.calls.append(f"release {request.network_id}")
        return pb.ReleaseNetworkResponse()

    def ReportQueues(self, request, context):
        self.calls.append("calls")
        self.last = self._decide(request.report, context)
        return pb.ReportQueuesResponse()

    def GetPathSplit(self, request, context):
        return pb.GetPathSplitResponse(path_split={"slot": self.last.slot})

    def GetPowerAllocation(self, request, context):
        return pb.GetPowerAllocationResponse(power_allocation=self.last)

    def Step(self, request, context):
        self.calls.append("step")
        return pb.StepResponse(power_allocation=self._decide(request.report, context))

    def StreamSteps(self, requests, context):
        self.calls.append("stream")
        for request in requests:
            yield pb.StreamStepsResponse(power_allocation=self._decide(request.report, context))

    def _decide(self, report, context):
        self.before_step(context)
        return pb.PowerAllocation(slot=report.slot, power_w=report.backlog_bits, status=1)


def report(slot, queues=1):
    return beamhaul.Report(slot, np.ones(queues), np.ones(1))
