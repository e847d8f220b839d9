"""A series of any length fits a page of bounded size."""

import numpy as np
import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, Scenario, Series
from beamhaul_lab.report.page import report_html
from beamhaul_lab.report.replay import MAX_FRAMES, MAX_VALUES, Replay
from tests.lab.report.pages import data_in

COLUMNS = ("delivered_bits[f]", "delay_mean_ms[f]", "backlog_bits[f:d]", "backlog_bits[f:d>r>u:r]")


def track(replay, quantity, *subject):
    return replay.frames()[:, replay.tracks[quantity, subject]]


def test_a_million_slots_keep_their_means_and_their_one_spike():
    table = np.random.default_rng(0).uniform(1, 2, (1_000_000, len(COLUMNS)))
    table[654_321, 1], table[5, :2] = 99, (0, np.nan)
    replay = Replay()
    for start in range(0, len(table), 3001):
        replay.add(Series(COLUMNS, table[start : start + 3001]))
    assert MAX_FRAMES / 2 < len(replay.frames()) <= MAX_FRAMES
    frames = np.split(table, range(replay.frame_slots, len(table), replay.frame_slots))
    backlog = [frame[:, 2:].sum(axis=1).mean() for frame in frames]
    assert track(replay, "flow_backlog_bits", "f") == pytest.approx(backlog)
    assert track(replay, "node_backlog_bits", "r") == pytest.approx(
        [f[:, 3].mean() for f in frames]
    )
    delay = [np.nansum(frame[:, 0] * frame[:, 1]) / len(frame) for frame in frames]
    assert track(replay, "delay_bit_ms", "f") == pytest.approx(delay)
    assert track(replay, "delay_peak_ms", "f")[654_321 // replay.frame_slots] == 99


def test_new_paths_make_frames_longer_rather_than_the_page_larger():
    replay = Replay()
    replay.add(Series(COLUMNS, np.ones((500, len(COLUMNS)))))
    wide = (*COLUMNS, *(f"path_sent_bits[f:d>r%3A{i}>u]" for i in range(20_000)))
    replay.add(Series(wide, np.ones((12, len(wide)))))
    assert replay.frames().size <= MAX_VALUES
    assert set(track(replay, "delivered_bits", "f")) == {1}
    assert track(replay, "path_use", "f", "d", "r:7", "u").sum() * replay.frame_slots == 12


def test_the_page_of_200_nodes_is_under_20_mb_with_every_frame_in_use():
    relays, ues = [f"relay{i}" for i in range(49)], [f"ue{i}" for i in range(150)]
    ends = [("donor", relay) for relay in relays]
    ends += [(relays[(i + k) % 49], ue) for i, ue in enumerate(ues) for k in range(4)]
    roles = {"donor": "donor"} | dict.fromkeys(relays, "relay") | dict.fromkeys(ues, "ue")
    tables = {
        "nodes": [{"name": name, "role": role} for name, role in roles.items()],
        "links": [{"from": a, "to": b, "snr_db": 30} for a, b in ends],
        "flows": [{"name": f"to {ue}", "to": ue, "rate_gbps": 0.01} for ue in ues],
    }
    scenario = Scenario.from_dict(tables).vary(policy="static", slots=4)
    emulation = Emulation(scenario, InProcessController(), record_series=True)
    summary, played, replay = emulation.run(), emulation.series, Replay()
    # No run has more values than one that has just filled its last frame.
    replay.add(played)
    slot = Series(played.columns, played.table[-1:])
    while replay.slots < min(MAX_FRAMES, MAX_VALUES // len(replay.tracks)):
        replay.add(slot)
    page = report_html(scenario, summary, replay, 4)
    assert 0.99 * MAX_VALUES < data_in(page)["values"].size <= MAX_VALUES
    assert len(page.encode()) < 20e6
