"""Snapshots and state files: those of released versions open, and hostile ones do no harm."""

import contextlib
import json
import shutil
import zlib
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest

from beamhaul import Flow, InvalidInputError, Report, Snapshot
from beamhaul_controller import NetworkController
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.storage.state_folder import StateFolder
from tests.controller.hosting import play_alone
from tests.controller.networks import assert_sound, build, fan
from tests.wire.support import random_report

# Written by the release that brought in each version. Never write them again.
RELEASED = Path(__file__).with_name("released")


def assert_known_decisions(network):
    """Send the recorded reports in every slot: that release mistook a gap's bits for one slot's."""
    reports = cycle(json.loads((RELEASED / "decisions-1.json").read_text()))
    fields = ("backlog_bits", "gain_per_w", "arrived_bits", "sent_bits")
    for known in json.loads((RELEASED / "decisions-1-every-slot.json").read_text()):
        report = next(reports)
        decision = network.step(Report(known["slot"], *(np.array(report[f]) for f in fields)))
        assert decision.path_split.active.tolist() == known["active"]
        assert decision.path_split.probability == pytest.approx(known["probability"])
        assert decision.power_allocation.rate_bps == pytest.approx(known["rate_bps"], abs=5e6)


def test_a_version_1_snapshot_gives_its_known_decisions():
    snapshot = Snapshot(1, (RELEASED / "snapshot-1.bin").read_bytes())
    assert_known_decisions(NetworkController(None, snapshot))


def test_a_version_1_state_file_gives_its_known_decisions(tmp_path):
    shutil.copytree(RELEASED / "state-1", tmp_path / "state")
    with contextlib.closing(StateFolder(tmp_path / "state")) as folder:
        network = Registry(folder=folder).find("0123456789abcdef0123456789abcdef")
    assert (network.label, network.request_id, network.last_slot) == ("fan-2", "first", 44)
    assert_known_decisions(network)


def test_a_network_with_long_arrays_continues_exactly():
    flows = [Flow(f"f{i}", "u", 1e7) for i in range(300)]
    core = NetworkController(build(["d a u", "d b u"], flows, report_delay_slots=2))
    play_alone(core, range(3))
    assert play_alone(NetworkController(None, core.snapshot()), [3]) == play_alone(core, [3])


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.sampled
def test_a_snapshot_with_absurd_numbers_is_refused_or_harmless(policy):
    core = NetworkController(fan(policy=policy))
    play_alone(core, range(15))
    text = zlib.decompress(core.snapshot().data)
    places = [("arrays", name, 1) for name in json.loads(text)["arrays"]]
    places += [("last", name) for name in ("probability", "power_w", "rate_bps", "backlog_bits")]
    for place in places:
        for value in (np.nan, np.inf, -np.inf, 1e308, 1e99, -1e99, -1.0, 5e-324):
            values = document = json.loads(text)
            for key in place:
                values = values[key]
            values[:] = np.full(np.shape(values), value).tolist()
            try:
                restored = NetworkController(
                    None, Snapshot(1, zlib.compress(json.dumps(document).encode()))
                )
            except InvalidInputError as refusal:
                assert str(refusal).startswith("snapshot.data: ")
                continue
            assert abs(value) < 1e100, (place, value)
            assert_sound(restored, restored.last_decision())
            for slot in (15, 16, 30, 41):
                assert_sound(restored, restored.step(random_report(core.layout, slot)))
