"""A run's summary on the wire."""

import contextlib

from beamhaul_emulator.service.codec import encode_run
from beamhaul_emulator.service.runs import Runs
from tests.lab.two_way import two_way
from tests.wire.support import PATIENCE_S


def test_directions_are_told_apart_only_where_there_is_uplink(controller_process):
    summaries = []
    with contextlib.closing(Runs(controller_process.address)) as runs:
        for flows in ({"dA": 1, "Ad": 0.5}, {"dA": 1}):
            run = runs.start(two_way({"dA": 20, "Ad": 20}, flows, slots=4))
            assert run.wait(PATIENCE_S)
            summaries.append(encode_run(run).summary)
    both, down = summaries
    assert [flow.uplink for flow in both.flows] == [False, True]
    assert (both.downlink.arrived_bits, both.uplink.arrived_bits) == (4e6, 2e6)
    assert not (down.HasField("downlink") or down.HasField("uplink"))
