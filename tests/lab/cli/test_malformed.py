"""Seeded malformed requests at every call of both services, as real processes."""

import math
import random
import re
from collections import Counter

import grpc
import pytest

from beamhaul.codec.network import encode_network
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1 import emulator_pb2 as emulator_pb
from beamhaul.v1.emulator_pb2_grpc import EmulatorServiceStub
from tests.lab.processes import Service
from tests.lab.scenarios import chain
from tests.wire.support import NO_PROXY, PATIENCE_S, diamond, eventually

pytestmark = pytest.mark.slow

REQUESTS = 10_000
REFUSALS = {"INVALID_ARGUMENT", "NOT_FOUND", "FAILED_PRECONDITION", "RESOURCE_EXHAUSTED"}
METHODS = {
    method.name: method
    for module in (pb, emulator_pb)
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
SCENARIO = chain(1, rate_gbps=1, name="still")


def strange_text(rng):
    return rng.choice(["?", "\0", "../x", "%s{}", "é\n", "\U0001f4e1"]) * rng.choice([1, 2, 3000])


def bad_name(rng):
    return rng.choice(["a\0", "\n", "\x7f", "x" * 129, "é" * 5000])


def bad_number(rng):
    return rng.choice([math.nan, math.inf, -math.inf, -rng.uniform(401, 1e9), 1e31, 1.7e308])


def choice(*values):
    return lambda rng: rng.choice(values)


def copies(count):
    def spoil(items, rng):
        items.extend([items[0]] * count)

    return spoil


def wrong_length(items, rng):
    items.extend([1.0] * rng.choice([1, 2, 100]))


def one_bad_number(items, rng):
    items[rng.randrange(len(items))] = bad_number(rng)


def one_bad_link(items, rng):
    items[rng.randrange(len(items))] = rng.choice([4, 2**32 - 1])


def bad_route(items, rng):
    items[:] = rng.choice(
        [
            [],
            ["ue"],
            ["donor", "ue"],
            ["north", "ue"],
            ["donor", "north"],
            ["donor", "north", "north", "ue"],
            ["donor", strange_text(rng), "ue"],
            ["donor", *["north"] * 40, "ue"],
        ]
    )


def faults(prefix, table):
    return [(prefix + path, spoil) for paths, spoil in table for path in paths.split()]


# (where, how): each breaks a rule that the contract states for that field.
TOPOLOGY = [
    ("nodes.1.name flows.0.name", bad_name),
    ("nodes.1.role", choice(0, 4, -1, 2**31 - 1)),
    ("nodes.0.max_power_w links.1.typical_gain_per_w flows.0.mean_rate_bps", bad_number),
    ("flows.0.delay_bound_s flows.0.violation_probability", bad_number),
    ("flows.0.weight flows.0.peak_rate_bps", bad_number),
    ("nodes.2.max_beams", choice(0)),
    ("links.0.from_node links.3.to_node flows.0.source flows.0.destination", strange_text),
    ("flows.0.candidate_paths flows.0.active_paths", choice(0, 65, 2**32 - 1)),
    ("nodes links flows flows.0.paths", copies(1)),
    ("flows.0.paths", copies(64)),
    ("flows.0.paths.0.nodes", bad_route),
]
NETWORK = [
    ("name", bad_name),
    ("policy", strange_text),
    ("slot_s radio.bandwidth_hz radio.max_efficiency_bps_per_hz radio.overhead_ratio", bad_number),
    ("radio.mcs.0.min_snr radio.mcs.0.efficiency_bps_per_hz", bad_number),
    ("tuning.temperature tuning.nu tuning.learning_rate_floor", bad_number),
    ("tuning.power_price tuning.link_margin_db", bad_number),
    ("solver tuning.learner radio.duplex radio.link_sharing", choice(3, -1, 2**31 - 1)),
    ("tuning.epoch_slots decision_slots", choice(0, 2**32 - 1)),
    ("report_delay_slots", choice(1001, 2**32 - 1)),
    ("radio.mcs", copies(1)),
    ("radio.mcs", copies(256)),
]
REPORT = [
    ("backlog_bits gain_per_w arrived_bits sent_bits", wrong_length),
    ("backlog_bits gain_per_w arrived_bits sent_bits", one_bad_number),
    ("gain_mean_per_w gain_low_per_w coupling.gain_per_w", wrong_length),
    ("gain_mean_per_w gain_low_per_w coupling.gain_per_w", one_bad_number),
    ("coupling.victim_link coupling.source_link", copies(1)),
    ("coupling.victim_link coupling.source_link", one_bad_link),
    ("slot", choice(0, 18, 19, 2**62, 2**64 - 1)),
    ("failed_nodes", lambda items, rng: items.append(rng.choice([4, 2**32 - 1]))),
    ("layout_version", choice(2, 2**64 - 1)),
]
EVENT = [("at_s duration_s link.loss_db", bad_number), ("link.from_node", strange_text)]


def cases(network_id, run_id, snapshot):
    """Return (method, a valid request, where to break it, how)."""
    network = encode_network(diamond())
    network.radio.mcs.add(min_snr=1, efficiency_bps_per_hz=1)
    report = pb.Report(
        slot=20, backlog_bits=[1] * 3, gain_per_w=[1] * 4, arrived_bits=[1], sent_bits=[1] * 4
    )
    coupling = {"victim_link": [0, 3], "source_link": [3, 0], "gain_per_w": [1, 1]}
    report.MergeFrom(pb.Report(gain_mean_per_w=[1] * 4, gain_low_per_w=[1] * 4, coupling=coupling))
    topology = {"nodes": network.nodes, "links": network.links, "flows": network.flows}
    ours, run = {"network_id": network_id}, {"run_id": run_id}
    unknown = [("network_id", strange_text), ("network_id", choice(""))]
    no_run = [("run_id", strange_text), ("run_id", choice(""))]
    too_long = [("request_id", choice("x" * 129))]

    def damaged(rng):
        cut = rng.randrange(len(snapshot.data))
        return snapshot.data[:cut] + rng.choice([b"", rng.randbytes(40)])

    def bad_toml(rng):
        numbers = list(re.finditer(r"(?m)(?<== )[0-9.]+$", SCENARIO))
        start, end = rng.choice(numbers).span()
        return SCENARIO[:start] + rng.choice(["nan", "inf", "[]", '"x"', "{", ""]) + SCENARIO[end:]

    flow = {**run, "event": {"flow": {"name": "video", "rate_bps": 1e9}}}
    table = [
        (
            "RegisterNetwork",
            {"network": network},
            faults("network.", TOPOLOGY + NETWORK) + too_long,
        ),
        (
            "RegisterNetwork",
            {"snapshot": snapshot},
            [("snapshot.data", damaged), ("snapshot.format_version", choice(0, 2, 2**32 - 1))],
        ),
        ("UpdateNetwork", ours | topology, faults("", TOPOLOGY) + unknown),
        *(
            (method, {**ours, "report": report}, faults("report.", REPORT) + unknown)
            for method in ("ReportQueues", "Step", "StreamSteps")
        ),
        *(
            (method, ours, unknown)
            for method in ("GetPathSplit", "GetPowerAllocation", "GetSnapshot", "ReleaseNetwork")
        ),
        (
            "StartRun",
            {"toml": SCENARIO},
            [
                *faults("", [("builtin policy", strange_text), *too_long]),
                *[("toml", bad_toml)] * 3,
                ("solver", choice(3, -1)),
                ("speed", bad_number),
                ("slots", choice(0, 10**12 + 1, 2**64 - 1)),
            ],
        ),
        ("WatchRun", run, [("interval_s", bad_number), *no_run]),
        ("GetRun", run, no_run),
        ("StopRun", run, no_run),
        (
            "InjectEvent",
            {**run, "event": {"link": {"from_node": "donor", "to_node": "ue"}}},
            [*faults("event.", EVENT), ("event.node.name", strange_text), *no_run],
        ),
        ("InjectEvent", flow, [("event.flow.rate_bps", bad_number), ("event.flow.name", bad_name)]),
    ]
    found = [(method, fields, *fault) for method, fields, all in table for fault in all]
    return found + [(method, None, "request", None) for method in METHODS]


def malformed(method, fields, where, how, rng):
    if fields is None:  # a field that promises more bytes than follow
        return b"\x0a\x7f" + rng.randbytes(rng.randrange(100))
    module = pb if hasattr(pb, f"{method}Request") else emulator_pb
    part = request = getattr(module, f"{method}Request")(**fields)
    *steps, last = where.split(".")
    for step in steps:
        part = part[int(step)] if step.isdigit() else getattr(part, step)
    if hasattr(getattr(part, last), "extend"):
        how(getattr(part, last), rng)
    else:
        setattr(part, last, how(rng))
    return request.SerializeToString()


def names_the_field(text, where):
    """Whether the text starts with the field, or with the entry of a list that holds it."""
    if where == "toml":  # its errors name the scenario's own keys
        return bool(re.match(r"[^:]+: ", text))
    named = re.findall(r"\w+", text.removeprefix("still: ").partition(": ")[0])
    steps = where.split(".")
    return bool(named) and (named[-1] in steps[-2:] or bool({steps[-1], *steps[-3:-2]} & {*named}))


def test_10000_malformed_requests_are_refused_by_field_and_change_nothing(controller_process):
    controller = controller_process
    rng, seen, wrong = random.Random(2019), Counter(), {}
    with (
        Service.start(
            "emulator", "--port=0", "--no-metrics", "--controller", controller.address
        ) as emulator,
        grpc.insecure_channel(controller.address, NO_PROXY) as to_controller,
        grpc.insecure_channel(emulator.address, NO_PROXY) as to_emulator,
    ):
        network_id, layout = controller.calls.register(diamond(plans=True))
        controller.calls.play(network_id, layout, range(20))
        runs = EmulatorServiceStub(to_emulator)
        # So slow that it stays in its first slot, and any change would show.
        start = emulator_pb.StartRunRequest(toml=SCENARIO, endless=True, speed=1e-6)
        run_id = runs.StartRun(start, timeout=PATIENCE_S).run.run_id

        def state():
            listed = runs.ListRuns(emulator_pb.ListRunsRequest(), timeout=PATIENCE_S).runs
            networks = controller.calls.listed()
            snapshots = [controller.calls.call("GetSnapshot", network_id=n) for n, _ in networks]
            return [reply.snapshot for reply in snapshots], networks, listed

        eventually(lambda: state()[2][0].played_slots)
        before = state()
        every = cases(network_id, run_id, before[0][0])
        for i in range(REQUESTS):
            method, _, where, _ = case = every[i % len(every)]
            service = METHODS[method].containing_service
            channel = to_controller if service.name == "ControllerService" else to_emulator
            send = channel.unary_unary(f"/{service.full_name}/{method}")
            try:
                send(malformed(*case, rng), timeout=PATIENCE_S)
                code, text = "OK", ""
            except grpc.RpcError as refusal:
                code, text = refusal.code().name, refusal.details()
            seen[code] += 1
            if code not in REFUSALS or not names_the_field(text, where):
                wrong[method, where] = code, text[:120]
        assert wrong == {}
        assert seen.keys() == REFUSALS
        assert state() == before
