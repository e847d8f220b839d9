"""The shared rules: what they declare, and how a refusal says where."""

import pickle
from dataclasses import fields, replace
from types import SimpleNamespace

import grpc
import pytest

from beamhaul import Flow, InvalidInputError, Link, McsLevel, Network, Node, Radio, Tuning
from beamhaul.client import ControllerClient
from beamhaul.codec.status import error_of
from beamhaul.rules.fields import range_of
from beamhaul.rules.network import check_network
from beamhaul.support.ranges import Range
from tests.controller.networks import fan


@pytest.mark.parametrize("record", [Network, Node, Link, Flow, Radio, McsLevel, Tuning])
def test_every_number_declares_its_range(record):
    bare = (int, float, int | None, float | None)
    assert [field.name for field in fields(record) if field.type in bare] == []


def test_a_range_changes_units_without_rounding_error_and_only_ever_narrows():
    assert range_of(Flow, "mean_rate_bps").times(1e-9) == Range(1e-9, 1e6)
    assert range_of(McsLevel, "min_snr").in_db() == Range(-100, 200)
    assert Range(0, 1, above_low=True).narrowed(low=0.5) == Range(0.5, 1)
    for end in ({"low": 0}, {"high": 2}):
        with pytest.raises(ValueError, match="above 0 and at most 1"):
            Range(0, 1, above_low=True).narrowed(**end)


def test_a_refusal_keeps_its_field_apart_from_its_reason_even_in_another_process():
    with pytest.raises(InvalidInputError) as caught:
        check_network(fan(radio=Radio(1e9, mcs=(McsLevel(1, 1), McsLevel(2, 65)))))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.field == ("radio", "mcs", 1, "efficiency_bps_per_hz")
    assert error.reason == "must be from 1e-06 to 64, not 65"
    assert str(error) == f"radio.mcs[1].efficiency_bps_per_hz: {error.reason}"


@pytest.mark.parametrize(
    ("network", "field"),
    [
        (fan(policy="papre"), ("policy",)),
        (fan(links=(Link("d", "a"),)), ("flows", 0)),
        (fan(flows=(replace(fan().flows[0], source="é: x"),)), ("flows", 0, "source")),
        (fan(flows=fan().flows * 5001), ("flows",)),
    ],
)
@pytest.mark.sampled
def test_the_field_crosses_the_wire(controller_process, network, field):
    with (
        ControllerClient(controller_process.address) as client,
        pytest.raises(InvalidInputError) as caught,
    ):
        client.register(network)
    assert caught.value.field == field


@pytest.mark.parametrize("value", [None, "[", "3", "[[]]", '["solver"]'])
def test_a_refusal_with_no_usable_field_keeps_its_whole_text(value):
    failure = SimpleNamespace(
        code=lambda: grpc.StatusCode.INVALID_ARGUMENT,
        details=lambda: "policy: unknown",
        trailing_metadata=lambda: value and [("beamhaul-field", value)],
    )
    error = error_of(failure, "somewhere", 1.0)
    assert (error.field, error.reason) == ((), "policy: unknown")
