"""What the two services show: metrics, the emulator's JSON, the JSON log, and their tokens."""

import json
import tempfile
import urllib.request
from collections.abc import Iterator
from itertools import takewhile

from prometheus_client.parser import text_string_to_metric_families

from beamhaul import AccessDeniedError, Credentials
from beamhaul.client import ControllerClient
from beamhaul_emulator import Emulation, load_scenario
from tests.compatibility.processes import TIMEOUT_S, Service, serve
from tests.compatibility.surfaces.outputs import NETWORK, json_facts

_TOKEN = "a-token-for-this-test-only"


def service_facts() -> set[str]:
    with tempfile.TemporaryFile("w+") as log:
        with serve("controller", "--log-format=json", log=log, BEAMHAUL_TOKEN=_TOKEN) as controller:
            facts = {*_controller(controller), *_emulator(controller.address)}
        log.seek(0)
        for record in (json.loads(line) for line in log if line.startswith("{")):
            if record.get("event") in ("network_registered", "network_released"):
                facts.update(f"log event {record['event']} has {key}" for key in record)
    return facts


def metric_facts(page: str) -> Iterator[str]:
    """Yield Beamhaul's own metrics. A further label is a break too: it changes what joins match."""
    for family in text_string_to_metric_families(page):
        if family.name.startswith("beamhaul_"):
            yield f"metric {family.name} is a {family.type}"
            for sample in family.samples:
                yield f"metric {sample.name}{{{','.join(sorted(sample.labels))}}}"


def _controller(controller: Service) -> Iterator[str]:
    with ControllerClient(controller.address, timeout_s=TIMEOUT_S) as stranger:
        try:
            stranger.list_networks()
        except AccessDeniedError:
            yield "beamhaul controller reads BEAMHAUL_TOKEN"
    credentials = Credentials(token=_TOKEN)
    with ControllerClient(controller.address, timeout_s=TIMEOUT_S, credentials=credentials) as line:
        Emulation(load_scenario(NETWORK), line, slots=20).run()
        yield from _scrape(controller)


def _emulator(address: str) -> Iterator[str]:
    options = (NETWORK, "--json", f"--controller={address}", f"--timeout={TIMEOUT_S}")
    with serve("emulator", *options, BEAMHAUL_CONTROLLER_TOKEN=_TOKEN) as emulator:
        summary = "".join(takewhile(lambda line: line != "}\n", emulator.stdout)) + "}"
        yield from json_facts("emulator --json $", json.loads(summary))
        yield "beamhaul emulator reads BEAMHAUL_CONTROLLER_TOKEN"
        yield from _scrape(emulator)


def _scrape(service: Service) -> Iterator[str]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(service.metrics_url, timeout=TIMEOUT_S) as response:
        yield from metric_facts(response.read().decode())
