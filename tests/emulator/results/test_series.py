"""The series, kept in memory or handed on block by block."""

import csv

import numpy as np
import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_emulator.results.series_file import SeriesFile
from tests.memory import growth_bytes


@pytest.mark.parametrize("speed", [None, 1e6], ids=["unpaced", "paced"])
def test_a_streamed_file_equals_the_kept_series(tmp_path, speed):
    file = SeriesFile(tmp_path / "streamed.csv")
    emulation = Emulation(
        load_scenario("uneven"),
        InProcessController(),
        slots=500,
        speed=speed,
        record_series=True,
        on_series=lambda block: file.add(block.columns, block.table),
    )
    summary = emulation.run()
    file.close()
    series = emulation.series
    series.write_csv(tmp_path / "kept.csv")
    assert (tmp_path / "streamed.csv").read_text() == (tmp_path / "kept.csv").read_text()
    assert len(series.table) == 500
    last_hops = [name for name in series if name.startswith("link_sent_bits") and ">ue" in name]
    assert sum(series[name].sum() for name in last_hops) == summary.delivered_bits
    assert series["radiated_power_w"].mean() == pytest.approx(summary.radiated_power_mean_w)


def test_columns_that_come_and_go_leave_empty_cells(tmp_path):
    file = SeriesFile(tmp_path / "series.csv")
    file.add(("slot", 'a,"nan"'), np.array([[0, 0.5], [1, np.nan]]))
    file.add(("b", "slot"), np.array([[7.0, 2]]))
    file.close()
    with open(tmp_path / "series.csv") as text:
        rows = list(csv.reader(text))
    assert rows == [["slot", 'a,"nan"', "b"], ["0", "0.5", ""], ["1", "", ""], ["2", "", "7"]]
    assert [path.name for path in tmp_path.iterdir()] == ["series.csv"]


@pytest.mark.slow
def test_a_streamed_series_takes_no_memory():
    emulation = Emulation(
        load_scenario("uneven"), InProcessController(), endless=True, on_series=lambda block: None
    )

    def play():
        end = emulation.slot + 300
        emulation.run(should_stop=lambda: emulation.slot == end)

    assert growth_bytes(play, play) < 50_000  # 300 rows are over 300 kB
    assert emulation.series is None
