"""The Node client against a real controller."""

import json
import shutil

import pytest

from tests.system.examples import ROOT, address, built, run
from tests.wire.support import free_port

__all__ = ["address"]


def test_powers_follow_shannon_from_the_proto_file_alone(address, tmp_path):
    (tmp_path / "beamhaul/v1").mkdir(parents=True)
    shutil.copy(ROOT / "proto/beamhaul/v1/controller.proto", tmp_path / "beamhaul/v1")
    result = run("node", built("node/client.js"), address, tmp_path)
    assert result.returncode == 0, result.stderr
    slots = [json.loads(line) for line in result.stdout.splitlines()]

    # A slot has 1e6 symbols, so b megabits take (2^b - 1) / gain watts. The fade carries 1 Mb at
    # the limit of 1 W, and the outage none.
    assert [s["backlog_bits"][0] for s in slots] == pytest.approx([2e6, 2e6, 3e6, 5e6, 2e6])
    assert [s["power_w"][0] for s in slots] == pytest.approx([3 / 100, 1, 0, 31 / 100, 3 / 100])
    assert slots[0]["status"] == "ALLOCATION_STATUS_MET"
    assert slots[2]["status"] == "ALLOCATION_STATUS_RELAXED"


def test_a_plan_has_the_half_duplex_relay_send_and_receive_in_turn(address):
    result = run("node", built("node/client.js"), "--plans", address, ROOT / "proto")
    assert result.returncode == 0, result.stderr
    plan, *turns = map(json.loads, result.stdout.splitlines())
    assert (plan["share"], plan["first_slot"]) == ([1], 10)
    assert {turn["link"] for turn in turns} == {0, 1}
    assert len({turn["position"] for turn in turns}) == len(turns)
    assert all(0 < turn["power_w"] <= 1 for turn in turns)


def test_no_controller_is_an_error():
    result = run("node", built("node/client.js"), f"127.0.0.1:{free_port()}", ROOT / "proto")
    assert (result.returncode, result.stdout) == (1, "")
    assert "UNAVAILABLE" in result.stderr
