"""Every field of a report survives each place that copies one."""

from dataclasses import astuple, fields, replace

import numpy as np
import pytest

from beamhaul import Coupling, Flow, InvalidInputError, OutOfOrderError, Report
from beamhaul.codec.slot import read_report, write_report
from beamhaul.layout import axis_keys
from beamhaul.layout_change import LayoutChange
from beamhaul.slot import REPORT_ARRAYS
from beamhaul.v1 import controller_pb2 as pb
from beamhaul_controller import NetworkController, plan_layout
from beamhaul_controller.storage.snapshots import read_snapshot
from beamhaul_emulator.control import reports
from tests.controller.networks import fan

NETWORK = fan(flows=(Flow("e", "a", 1e9), Flow("f", "u", 1e9)), plans=True)
LAYOUT = plan_layout(NETWORK)
# A value other than the default for each field that is not an array.
OTHERS = {"slot": 7, "failed_nodes": (1,), "layout_version": 1}
COUPLED = [(LAYOUT.links[v], LAYOUT.links[s], v + s / 10) for v, s in ((0, 4), (3, 5), (6, 1))]
OPTIONAL = [*(array.name for array in REPORT_ARRAYS if array.optional), "coupling"]
each_array = pytest.mark.parametrize("array", REPORT_ARRAYS, ids=lambda array: array.name)
each_omission = pytest.mark.parametrize("left_out", [[], *([n] for n in OPTIONAL), OPTIONAL])


def full_report(layout=LAYOUT, left_out=()):
    """Each value is different, and belongs to its array and its item whatever the layout."""
    arrays = {}
    for i, array in enumerate(REPORT_ARRAYS):
        keys = axis_keys(LAYOUT, array.per)
        values = np.random.default_rng(i).uniform(array.allowed.low, array.allowed.high, len(keys))
        arrays[array.name] = values[[keys.index(key) for key in axis_keys(layout, array.per)]]
    place = {link: i for i, link in enumerate(layout.links)}
    pairs = [(place[v], place[s], gain) for v, s, gain in COUPLED if {v, s} <= place.keys()]
    arrays["coupling"] = Coupling(*map(np.array, zip(*pairs, strict=True)))
    return Report(**OTHERS, **arrays | dict.fromkeys(left_out))


def plain(report):
    values = {field.name: getattr(report, field.name) for field in fields(report)}
    values["coupling"] = report.coupling and astuple(report.coupling)
    return {name: np.asarray(value).tolist() for name, value in values.items()}


def test_every_field_is_in_the_proto_and_is_a_declared_array_or_has_a_value_here():
    names = {field.name for field in fields(Report)}
    assert names == set(pb.Report.DESCRIPTOR.fields_by_name)
    assert names == {array.name for array in REPORT_ARRAYS} | OTHERS.keys() | {"coupling"}


@each_omission
def test_the_codec_carries_every_field(left_out):
    report, message = full_report(left_out=left_out), pb.Report()
    write_report(report, message)
    assert plain(read_report(pb.Report.FromString(message.SerializeToString()))) == plain(report)


@each_omission
def test_narrowing_carries_every_field(left_out):
    part = replace(LAYOUT, links=LAYOUT.links[2:], flows=("f",))
    paths = tuple(path for path in LAYOUT.flow_paths[1] if "a" not in path)
    part = replace(part, flow_paths=(paths,))
    narrowed = reports.moved(full_report(left_out=left_out), LayoutChange(LAYOUT, part))
    assert plain(narrowed) == plain(full_report(part, left_out))


@each_omission
def test_a_snapshot_carries_every_field_of_the_last_report(left_out):
    core, report = NetworkController(NETWORK), full_report(left_out=left_out)
    core.step(report)
    # Through a restored controller, so that both reading and writing count.
    saved = read_snapshot(NetworkController(None, core.snapshot()).snapshot())
    stored = replace(saved.last[0], layout_version=saved.layout.version)
    assert plain(stored) == plain(report) | {name: [] for name in left_out if name != "coupling"}


@each_array
def test_the_controller_checks_and_remembers_every_array(array):
    core, report = NetworkController(NETWORK), full_report()
    values, allowed = getattr(report, array.name), array.allowed
    for bad in (np.nextafter(allowed.low, -np.inf), np.nextafter(allowed.high, np.inf), np.nan):
        with pytest.raises(InvalidInputError, match="must be from") as caught:
            core.step(replace(report, **{array.name: np.append(values[:-1], bad)}))
        assert caught.value.field == (array.name, len(values) - 1)
    with pytest.raises(InvalidInputError, match=f"^{array.name}: .* one per {array.per}"):
        core.step(replace(report, **{array.name: np.append(values, values[0])}))
    core.step(report)
    with pytest.raises(OutOfOrderError, match="with other values"):
        core.step(replace(report, **{array.name: values[::-1]}))
