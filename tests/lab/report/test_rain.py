"""A rain cell closes a link of a 60 GHz mesh."""

import json
from pathlib import Path

import pytest

from beamhaul_emulator import dump_scenario
from tests.lab.report.pages import data_in, shower


@pytest.mark.parametrize("timing", [{}, {"decision_slots": 2, "report_delay_slots": 1}], ids=str)
def test_traffic_goes_round_the_closed_link_and_the_report_shows_it(command, timing):
    Path("rain.toml").write_text(dump_scenario(shower(speed_up=25).vary(**timing)))
    assert command("run", "rain.toml", "--in-process", "--out", "out").status == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["dropped_bits"] == 0
    assert summary["deadline_miss_ratio"] < 0.01

    data = data_in(Path("out/report.html").read_text(encoding="utf-8"))
    assert [(cell["radius_m"], cell["at_ms"]) for cell in data["rain"]] == [(220, 80)]
    direct, *_, detour = (
        {quantity: data["values"][track] for quantity, track in link["tracks"].items()}
        for link in data["links"]
    )
    is_closed, is_dry = direct["link_capacity_bits"] == 0, direct["rain_loss_db"] == 0
    assert 0.25 < is_closed.mean() < 0.4
    assert direct["rain_loss_db"][is_closed].min() > 9  # all its margin over the lowest MCS
    flow_bits = 0.8e9 * 2e-3
    assert detour["link_sent_bits"][is_closed].mean() == pytest.approx(flow_bits, rel=0.05)
    for spell in (slice(None, 75), slice(-75, None)):
        assert is_dry[spell].all()
        assert direct["link_sent_bits"][spell].mean() > 0.9 * flow_bits
