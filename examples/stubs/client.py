"""Drive one link with stubs of your own, and no other part of Beamhaul: client.py [HOST:PORT]

docs/integration.md says how to make them. It needs Python 3.7 or newer.
"""

import math
import sys

import grpc

from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub

TIMEOUT_S = 10
NETWORK = pb.Network(
    name="own-stubs",
    nodes=[
        pb.Node(name="donor", role=pb.NODE_ROLE_DONOR, max_power_w=1),
        pb.Node(name="ue", role=pb.NODE_ROLE_UE),
    ],
    links=[pb.Link(from_node="donor", to_node="ue")],
    flows=[pb.Flow(name="video", destination="ue", mean_rate_bps=2e9)],
    slot_s=1e-3,
    radio=pb.Radio(bandwidth_hz=1e9),
)


def play(controller: ControllerServiceStub, network_id: str) -> None:
    backlog_bits = 0.0
    # A clear link, a fade, an outage, and the recovery.
    for slot, gain_per_w in enumerate([100, 1, 0, 100]):
        backlog_bits += NETWORK.flows[0].mean_rate_bps * NETWORK.slot_s
        report = pb.Report(slot=slot, backlog_bits=[backlog_bits], gain_per_w=[gain_per_w])
        request = pb.StepRequest(network_id=network_id, report=report)
        (power_w,) = controller.Step(request, timeout=TIMEOUT_S).power_allocation.power_w
        capacity_bps = NETWORK.radio.bandwidth_hz * math.log2(1 + power_w * gain_per_w)
        backlog_bits = max(0.0, backlog_bits - capacity_bps * NETWORK.slot_s)
        print(f"slot {slot}: {power_w:.2f} W, {backlog_bits / 1e6:.1f} Mbit left")


def main(address: str = "127.0.0.1:50051") -> None:
    # Without this option, `http_proxy` captures even a channel to this machine.
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        controller = ControllerServiceStub(channel)
        request = pb.RegisterNetworkRequest(network=NETWORK)
        network_id = controller.RegisterNetwork(request, timeout=TIMEOUT_S).network_id
        try:
            play(controller, network_id)
        finally:
            release = pb.ReleaseNetworkRequest(network_id=network_id)
            controller.ReleaseNetwork(release, timeout=TIMEOUT_S)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
