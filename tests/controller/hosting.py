"""A real controller process with its log in a file, and plain calls to it by network id."""

import contextlib
import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import grpc
import psutil

from beamhaul.codec import network as messages
from beamhaul.codec import slot as slot_messages
from beamhaul.slot import Decision
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub
from tests.lab.processes import BEAMHAUL, environment
from tests.wire.support import NO_PROXY, PATIENCE_S, plain, random_report, scrape


class Calls:
    """The generated stub, with no retries and no memory of its own."""

    def __init__(self, channel):
        self.stub = ControllerServiceStub(channel)

    def call(self, method, **fields):
        request = getattr(pb, f"{method}Request")(**fields)
        return getattr(self.stub, method)(request, timeout=PATIENCE_S)

    def register(self, network, **fields):
        reply = self.call("RegisterNetwork", network=messages.encode_network(network), **fields)
        return reply.network_id, messages.decode_layout(reply.layout)

    def step(self, network_id, report):
        message = pb.Report()
        slot_messages.write_report(report, message)
        reply = self.call("Step", network_id=network_id, report=message)
        return Decision(
            slot_messages.read_path_split(reply.path_split),
            slot_messages.read_power_allocation(reply.power_allocation),
        )

    def play(self, network_id, layout, slots):
        return [plain(self.step(network_id, random_report(layout, slot))) for slot in slots]

    def listed(self):
        return [(info.network_id, info.name) for info in self.call("ListNetworks").networks]


def play_alone(core, slots):
    return [plain(core.step(random_report(core.layout, slot))) for slot in slots]


@dataclass
class Hosted:
    process: subprocess.Popen
    address: str
    metrics_url: str
    log: Path
    calls: Calls

    def events(self, name):
        lines = [json.loads(line) for line in self.log.read_text().splitlines() if line[:1] == "{"]
        return [line for line in lines if line.get("event") == name]

    def metric(self, name, **labels):
        return scrape(self.metrics_url).total(f"beamhaul_controller_{name}", **labels)

    def workers(self):
        return psutil.Process(self.process.pid).children()


@contextlib.contextmanager
def managed(log, *options, **variables):
    """Run `beamhaul controller`, and end it with kill -9."""
    command = [BEAMHAUL, "controller", "--port=0", "--metrics-port=0", "--log-format=json"]
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [*command, *map(str, options)],
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=environment(**variables),
        ) as process,
    ):
        try:
            match = re.search(r"on (\S+), metrics on (\S+)", process.stdout.readline())
            assert match, log.read_text()
            with grpc.insecure_channel(match[1], NO_PROXY) as channel:
                yield Hosted(process, match[1], match[2], log, Calls(channel))
        finally:
            process.kill()
