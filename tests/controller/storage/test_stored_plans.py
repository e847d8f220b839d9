"""Snapshots and state files of a network that gets plans, and reports coupling."""

import contextlib
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest

from beamhaul import Coupling, InvalidInputError, Radio, Snapshot
from beamhaul_controller import NetworkController
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.storage.state_folder import StateFolder
from tests.controller.networks import assert_sound, fan
from tests.wire.support import plain, random_report

ABSURD = (np.nan, np.inf, -np.inf, 1e308, 1e99, -1e99, -1e18, 1e6, 800.0, -1.0, 0.0, 5e-324)


def live(policy="adaptive", **fields):
    timing = {"plans": True, "decision_slots": 10, "report_delay_slots": 15}
    return fan(policy=policy, radio=Radio(1e9, "half"), **timing | fields)


def play(core, decisions):
    answers = []
    for slot in (10 * i for i in decisions):
        report = random_report(core.layout, slot)
        gain_per_w = np.random.default_rng(slot).lognormal(0, 3, 4)
        report = replace(
            report,
            gain_mean_per_w=report.gain_per_w / 2,
            gain_low_per_w=report.gain_per_w / 9,
            coupling=Coupling(np.array([0, 1, 3, 5]), np.array([3, 5, 1, 0]), gain_per_w),
        )
        answers.append(core.step(report if core.network.plans else replace(report, coupling=None)))
    return answers


def document_of(core):
    return json.loads(zlib.decompress(core.snapshot().data))


def restored(document):
    return NetworkController(None, Snapshot(1, zlib.compress(json.dumps(document).encode())))


@pytest.mark.parametrize("plans", [True, False])
@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_snapshot_continues_exactly(policy, plans):
    core = NetworkController(live(policy, plans=plans))
    play(core, range(13))
    twin = NetworkController(None, core.snapshot())
    later = range(12, 30)  # from the last report again: its plan was kept
    assert list(map(plain, play(twin, later))) == list(map(plain, play(core, later)))
    assert twin.snapshot() == core.snapshot()


def test_a_state_file_continues_exactly(tmp_path):
    core = NetworkController(live())
    play(core, range(13))
    with contextlib.closing(StateFolder(tmp_path)) as folder:
        registry = Registry(folder=folder)
        network = registry.register(live())
        play(network, range(13))
        registry.saver.save(network)
    with contextlib.closing(StateFolder(tmp_path)) as folder:
        resumed, later = Registry(folder=folder).find(network.id), range(12, 30)
        assert list(map(plain, play(resumed, later))) == list(map(plain, play(core, later)))


def test_a_plan_for_no_flows_survives_a_snapshot():
    core = NetworkController(live(flows=()))
    (decision,) = play(core, [0])
    assert plain(NetworkController(None, core.snapshot()).last_decision()) == plain(decision)


@pytest.mark.parametrize("policy", ["paper", "adaptive", "static", "shortest", "biased"])
@pytest.mark.sampled
def test_absurd_numbers_in_any_column_are_refused_or_harmless(policy):
    core = NetworkController(live(policy))
    play(core, range(4))
    document = document_of(core)
    tried_with_adaptive = document_of(NetworkController(live()))["arrays"]
    for name, (per, stored) in document["arrays"].items():
        if policy != "adaptive" and name in tried_with_adaptive:
            continue
        for column in np.ndindex(np.shape(stored)[1:]):
            for value in ABSURD:
                values = np.array(stored)
                values[:, *column] = value
                arrays = document["arrays"] | {name: (per, values.tolist())}
                try:
                    damaged = restored(document | {"arrays": arrays})
                except InvalidInputError as refusal:
                    assert str(refusal).startswith("snapshot.data: ")
                    continue
                for decision in play(damaged, (4, 5, 9)):
                    assert decision.power_allocation.status != "fallback", (name, column, value)
                    assert_sound(damaged, decision)
                restored(document_of(damaged))


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        *((None, "share", share) for share in (None, [1], [2, 0, 0, 0], [np.nan] * 4, [1] * 4)),
        (None, "frame", None),
        *(("frame", "first_slot", slot) for slot in (-1, 2**64)),
        *(("frame", "slot_count", count) for count in (0, 1, 2**32)),
        *(("frame", name, index) for name in ("position", "link") for index in (-1, 99, 2**70)),
        *(("frame", "power_w", watts) for watts in (-1, 1.5, np.nan)),
        ("frame", "link", []),
        *(("coupling", "victim_link", index) for index in (-1, 0, 8, 2**70, [])),
        *(("coupling", "gain_per_w", gain) for gain in (-1, np.inf, "x")),
    ],
)
def test_a_damaged_last_plan_is_refused(part, field, value):
    core = NetworkController(live())
    play(core, range(2))
    document = document_of(core)
    table = document["last"][part] if part else document["last"]
    fills = part and isinstance(table[field], list) and not isinstance(value, list)
    table[field] = [value] * len(table[field]) if fills else value
    with pytest.raises(InvalidInputError, match=r"\Asnapshot.data: is damaged .*\Z"):
        restored(document)
