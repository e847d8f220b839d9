"""Events as they come over the wire."""

import pytest

from beamhaul import InvalidInputError
from beamhaul.v1 import emulator_pb2 as pb
from beamhaul_emulator import Event
from beamhaul_emulator.service.codec import decode_event

CELL = {"centre_m": [1, 2], "radius_m": 300, "velocity_m_per_s": [0, -8]}


@pytest.mark.parametrize(("mm_per_h", "area"), [(0, {}), (40, CELL)])
def test_rain_on_the_wire_is_the_event_of_a_file(mm_per_h, area):
    keys = decode_event(pb.Event(duration_s=2, rain={"mm_per_h": mm_per_h, **area}))
    assert Event(**keys) == Event(for_ms=2000, rain_mm_per_h=mm_per_h, **area)


@pytest.mark.parametrize(
    "bad", [{"mm_per_h": float("nan")}, {"centre_m": [1]}, {"radius_m": 0}], ids=str
)
def test_bad_rain_names_its_field(bad):
    with pytest.raises(InvalidInputError, match=f"event.rain.{next(iter(bad))}"):
        decode_event(pb.Event(rain={"mm_per_h": 5, **CELL, **bad}))
