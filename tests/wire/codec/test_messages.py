"""Conversion loses nothing, and gives absent fields the defaults that the .proto file states."""

import dataclasses

import numpy as np
import pytest

from beamhaul import (
    Coupling,
    Flow,
    Frame,
    InvalidInputError,
    Layout,
    Link,
    McsLevel,
    Network,
    Node,
    PathSplit,
    PowerAllocation,
    Radio,
    Report,
    Tuning,
)
from beamhaul.codec import network as messages
from beamhaul.codec import slot as slot_messages
from beamhaul.v1 import controller_pb2 as pb
from tests.wire.support import diamond

UNUSUAL = Network(
    nodes=(Node("a", "relay", 2.0, max_beams=3),),
    links=(Link("a", "b", typical_gain_per_w=0.0, capacity_bps=2e9, wired=True, delay_s=0.5),),
    flows=(Flow("f", "b", 5.0, "a", 0.5, 0.25, (("a", "b"),), 7, 3, 2.0, 9.0, True),),
    slot_s=0.125,
    radio=Radio(
        4e8, "half", "streams", 7.4, (McsLevel(1.5, 2.5),), 0.1, "DDSU", 0.0, (9, 3, 2), 0.1, 1.0
    ),
    name="unusual",
    policy="adaptive",
    solver="sca",
    seed=2**64 - 1,
    tuning=Tuning(3, 2.0, 8.0, 0.02, 3.0, 0.0, "published", False),
    decision_slots=4,
    report_delay_slots=2,
    plans=True,
    free_routes=True,
)


def over_the_wire(message):
    return type(message).FromString(message.SerializeToString())


def test_every_field_of_a_network_survives_the_wire():
    parts = (*UNUSUAL.nodes, *UNUSUAL.links, *UNUSUAL.flows, UNUSUAL.radio, UNUSUAL.tuning)
    for part in (UNUSUAL, *parts):
        for field in dataclasses.fields(part):
            assert getattr(part, field.name) != field.default, f"set {field.name} in UNUSUAL"
    for network in (UNUSUAL, diamond()):
        assert messages.decode_network(over_the_wire(messages.encode_network(network))) == network


def test_absent_fields_take_the_defaults_of_the_contract():
    network = messages.decode_network(pb.Network(radio=pb.Radio(), flows=[pb.Flow()]))
    (flow,) = network.flows
    assert (network.name, network.policy, network.solver) == ("network", "paper", "exact")
    assert (network.radio.duplex, network.radio.link_sharing) == ("full", "shared")
    assert (network.tuning, network.decision_slots) == (Tuning(10, 5.0, 5.0, 0.0), 1)
    assert (network.plans, network.tuning.power_price) == (False, 1)
    assert network.tuning.link_margin_db is None
    assert (flow.delay_bound_s, flow.violation_probability, flow.weight) == (0.01, 0.05, 1)
    assert (flow.candidate_paths, flow.active_paths, flow.peak_rate_bps) == (4, 2, None)


def test_an_explicit_zero_is_not_mistaken_for_absence():
    (flow,) = messages.decode_flows([pb.Flow(delay_bound_s=0, active_paths=0)])
    assert (flow.delay_bound_s, flow.active_paths) == (0, 0)
    free = messages.decode_network(pb.Network(radio={}, tuning={"power_price": 0}))
    assert free.tuning.power_price == 0


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({"radio": None}, "radio:"),
        ({"radio": {"duplex": 9}}, "radio.duplex:"),
        ({"radio": {"link_sharing": -1}}, "radio.link_sharing:"),
        ({"solver": 3}, "solver:"),
        ({"nodes": [{"role": 1}, {}]}, "nodes[1].role:"),
    ],
)
def test_what_conversion_would_lose_is_refused_by_field(fields, start):
    with pytest.raises(InvalidInputError) as refusal:
        messages.decode_network(pb.Network(**{"radio": {}, **fields}))
    assert str(refusal.value).startswith(start)


def test_a_layout_tells_a_foreign_client_where_each_stream_goes():
    layout = Layout(
        nodes=("d", "r", "u"),
        links=(("r", "u"), ("d", "u"), ("d", "r")),
        flows=("f",),
        flow_paths=((("d", "r", "u"), ("d", "u")),),
        version=3,
    )
    message = over_the_wire(messages.encode_layout(layout))
    assert list(message.queues) == [pb.LayoutQueue(node="d"), pb.LayoutQueue(node="r", path=0)]
    assert list(message.streams) == [
        pb.LayoutStream(path=0, hop=0, link=2, queue=0, next_queue=1),
        pb.LayoutStream(path=0, hop=1, link=0, queue=1),
        pb.LayoutStream(path=1, hop=0, link=1, queue=0),
    ]
    assert messages.decode_layout(message) == layout


@pytest.mark.parametrize("length", [1, 63, 64, 5000])
def test_a_report_of_any_length_arrives_bit_for_bit(length):
    arrays = np.random.default_rng(length).lognormal(0, 20, (4, length))
    message = pb.Report()
    slot_messages.write_report(Report(2**61, *arrays, (0, 4), 6), message)
    report = slot_messages.read_report(over_the_wire(message))
    received = [report.backlog_bits, report.gain_per_w, report.arrived_bits, report.sent_bits]
    assert np.array_equal(received, arrays)
    assert (report.slot, report.failed_nodes, report.layout_version) == (2**61, (0, 4), 6)


def test_empty_optional_arrays_mean_not_reported():
    report = slot_messages.read_report(pb.Report(backlog_bits=[1], gain_per_w=[2]))
    assert (report.arrived_bits, report.sent_bits) == (None, None)


@pytest.mark.parametrize("status", ["met", "relaxed", "fallback"])
def test_an_allocation_keeps_its_status(status):
    message = pb.PowerAllocation()
    sent = PowerAllocation(1, np.array([2.0]), np.array([3.0]), status, (0, 5), 13)
    slot_messages.write_power_allocation(sent, message)
    assert pb.AllocationStatus.Name(message.status) == f"ALLOCATION_STATUS_{status.upper()}"
    received = slot_messages.read_power_allocation(over_the_wire(message))
    assert dataclasses.astuple(received) == dataclasses.astuple(sent)


@pytest.mark.parametrize("length", [0, 1, 63, 64, 5000])
def test_a_frame_and_coupling_of_any_length_arrive_bit_for_bit(length):
    rng = np.random.default_rng(length)
    arrays = (*rng.integers(0, 2**32, (2, length)), rng.lognormal(0, 20, length))
    allocation, report, none = pb.PowerAllocation(), pb.Report(), np.zeros(0)
    sent = PowerAllocation(1, none, none, "met", frame=Frame(2**62, 7, *arrays))
    slot_messages.write_power_allocation(sent, allocation)
    slot_messages.write_report(Report(1, none, none, coupling=Coupling(*arrays)), report)
    frame = slot_messages.read_power_allocation(over_the_wire(allocation)).frame
    coupling = slot_messages.read_report(over_the_wire(report)).coupling
    assert (frame.first_slot, frame.slot_count) == (2**62, 7)
    for received in (dataclasses.astuple(frame)[2:], dataclasses.astuple(coupling)):
        assert [(a.dtype, a.tolist()) for a in received] == [(a.dtype, a.tolist()) for a in arrays]


@pytest.mark.parametrize("share", [None, [0.0, 0.0], [1 / 3, 2 / 3]])
def test_a_split_has_shares_only_if_they_were_sent(share):
    message = pb.PathSplit()
    sent = PathSplit(1, np.ones(2), np.ones(2, bool), 2, share and np.array(share))
    slot_messages.write_path_split(sent, message)
    received = slot_messages.read_path_split(over_the_wire(message)).share
    assert np.asarray(received).tolist() == share


@pytest.mark.parametrize("length", [511, 512, 20_000])
def test_long_arrays_are_encoded_as_protobuf_itself_would(length):
    rng = np.random.default_rng(length)
    values, flags = rng.random(2 * length)[::2], rng.random(length) < 0.5
    split, report = pb.PathSplit(), pb.Report()
    slot_messages.write_path_split(PathSplit(1, values, flags, 2, values.astype(np.float32)), split)
    slot_messages.write_report(Report(3, np.arange(length), values), report)
    share = values.astype(np.float32).tolist()
    assert split == pb.PathSplit(
        slot=1, probability=values.tolist(), active=flags.tolist(), hold_until_slot=2, share=share
    )
    assert report == pb.Report(slot=3, backlog_bits=range(length), gain_per_w=values.tolist())
