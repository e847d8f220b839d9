"""The worked numbers of docs/integration.md, read from the page."""

import math
import re

import numpy as np
import pytest

from beamhaul import Flow, Link, Network, Node, Radio, Report
from beamhaul.client import ControllerClient
from tests.paths import ROOT
from tests.wire.support import diamond

GUIDE = (ROOT / "docs/integration.md").read_text()


def last_cell(row: str) -> str:
    return re.search(rf"^\| {row} \|.*\| ([^|]+) \|$", GUIDE, re.MULTILINE)[1]


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1000


def noise_w(bandwidth_hz: float) -> float:
    return watts(-174 + 7) * bandwidth_hz


@pytest.mark.parametrize(
    ("row", "snr", "power_w"),
    [
        ("SINR", 100, watts(33)),
        ("RSRP", watts(-95) / noise_w(120e3), watts(-2) * 3168),
        ("Path loss", watts(24 - 115) / noise_w(400e6), watts(0)),
    ],
)
def test_the_gains(row, snr, power_w):
    assert float(last_cell(row)) == pytest.approx(snr / power_w, abs=0.05)


def test_the_controller_grants_the_worked_power(controller_process):
    pattern = r"gain of ([\d.]+),\s+(\d+) Mb\s+in\s+a\s+1\s+ms\s+slot.*?= ([\d.]+) W"
    gain, megabits, power_w = map(float, re.search(pattern, GUIDE, re.DOTALL).groups())
    nodes = (Node("donor", "donor", 2), Node("ue", "ue"))
    flows = (Flow("video", "ue", 2e9),)
    network = Network(nodes, (Link("donor", "ue"),), flows, 1e-3, Radio(400e6), name="guide")
    with ControllerClient(controller_process.address) as controller:
        controller.register(network)
        decision = controller.step(Report(0, np.array([megabits * 1e6]), np.array([gain])))
    assert math.isclose(decision.power_allocation.power_w[0], power_w, abs_tol=5e-4)


def numbers(pattern: str) -> list[float]:
    found = re.search(pattern.replace(" ", r"\s+"), GUIDE.replace("\N{MINUS SIGN}", "-"), re.DOTALL)
    return list(map(float, found.groups()))


def test_the_mean_gain():
    power_w, slots, usual, faded, mean, linear = numbers(
        r"sender of (\d+) W, (\d+) slots at a gain of (\d+) and one at (\d+) "
        r"have a mean of ([\d.]+), where the linear mean is (\d+\.\d)"
    )
    gains = np.array([usual] * int(slots) + [faded])
    assert np.log1p(mean * power_w) == pytest.approx(np.log1p(gains * power_w).mean(), abs=1e-3)
    assert linear == pytest.approx(gains.mean())


def test_the_coupling():
    heard_dbm, sent_dbm, noise_dbm, gain = numbers(
        r"hears (-\d+) dBm from a link that sends at (\d+) dBm, over a noise of (-\d+) dBm"
        r".*?`gain_per_w` is (\d+\.\d)"
    )
    assert gain == pytest.approx(watts(heard_dbm) / watts(noise_dbm) / watts(sent_dbm), abs=0.05)


def test_the_steps_of_the_live_loop_give_a_plan_whose_links_take_turns(controller_process):
    section = GUIDE[GUIDE.index("## A 10 ms loop") : GUIDE.index("## A decision in every slot")]
    code = "".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL))
    names = {}
    exec(code.replace("127.0.0.1:50051", controller_process.address), names)
    frame, (due_slot,) = names["frame"], numbers(r"here in slot (\d+)")
    assert frame.first_slot == due_slot
    assert {tuple(frame.turns_in(slot)[0]) for slot in range(110, 120)} - {()} == {(0,), (1,)}
    assert names["plan"].path_split.share.tolist() == [1]


def test_the_array_order(controller_process):
    with ControllerClient(controller_process.address) as controller:
        layout = controller.register(diamond(name="guide-order"))
    links = [" > ".join(ends) for ends in layout.links]
    assert last_cell("Links") == ", ".join(links)
    assert last_cell("Paths") == ", ".join(f"via {path[1]}" for path in layout.paths)
    assert last_cell("Queues") == ", ".join(node for _, _, node in layout.queue_keys)
    assert last_cell("Streams") == ", ".join(links[link] for link in layout.wiring.stream_link)
