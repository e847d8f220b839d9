"""Three networks at once, each with its own client: python own_loop_asyncio.py [HOST:PORT]."""

import asyncio
import sys

import numpy as np

from beamhaul import Flow, Link, Network, Node, Radio, Report
from beamhaul.client import AsyncControllerClient


async def play(address: str, gain_per_w: float) -> str:
    nodes = (Node("donor", "donor", max_power_w=1), Node("ue", "ue"))
    flow = Flow("video", "ue", mean_rate_bps=2e9)
    network = Network(nodes, (Link("donor", "ue"),), (flow,), 1e-3, Radio(bandwidth_hz=1e9))
    async with AsyncControllerClient(address) as controller:
        await controller.register(network)
        backlog = np.zeros(1)
        for slot in range(100):
            backlog += flow.mean_rate_bps * network.slot_s
            decision = await controller.step(Report(slot, backlog, np.array([gain_per_w])))
            grant = decision.power_allocation
            backlog = (backlog - grant.rate_bps * network.slot_s).clip(min=0)
    return f"gain {gain_per_w:g}: {grant.power_w[0]:.3f} W, {backlog[0] / 1e6:.1f} Mb queued"


async def main(address: str) -> None:
    print(*await asyncio.gather(*(play(address, gain) for gain in (100, 10, 1))), sep="\n")


asyncio.run(main(sys.argv[1] if sys.argv[1:] else "127.0.0.1:50051"))
