"""A run that is cut short keeps what it played."""

import csv
import json
import signal
from pathlib import Path

import numpy as np
import pytest

from beamhaul import BeamhaulError
from beamhaul_emulator.slot_loop import SlotLoop
from tests.lab.report.pages import data_in, fork


def fail():
    raise BeamhaulError("the controller is gone")


@pytest.mark.parametrize(
    ("interrupt", "status"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), 130),
        (lambda: signal.raise_signal(signal.SIGTERM), 143),
        (fail, 1),
    ],
    ids=["SIGINT", "SIGTERM", "error"],
)
@pytest.mark.sampled
def test_an_interrupted_run_saves_files_that_agree(command, monkeypatch, interrupt, status):
    play, sizes = SlotLoop.play, []

    def play_until_interrupted(loop):
        if loop.slot == 2500:
            sizes.append(Path("out/series.csv").stat().st_size)
            interrupt()
        play(loop)

    monkeypatch.setattr(SlotLoop, "play", play_until_interrupted)
    Path("s.toml").write_text(fork(slots=10**8))
    result = command("run", "s.toml", "--in-process", "--out", "out")
    assert result.status == status
    assert sizes[0] > 100_000, "rows reach the disk while the run plays"
    summary = json.loads(Path("out/summary.json").read_text())
    with open("out/series.csv") as file:
        delivered = [float(row["delivered_bits[video]"]) for row in csv.DictReader(file)]
    assert len(delivered) == summary["slots"] >= 2500
    assert sum(delivered) == summary["flows"][0]["delivered_bits"]
    report = data_in(Path("out/report.html").read_text(encoding="utf-8"))
    assert report["slots"] == summary["slots"]
    assert "of 100,000,000 slots" in report["remarks"][0]
    assert f"with the {summary['slots']:,} slots played" in result.err


def test_a_series_that_cannot_be_written_ends_the_run_with_one_line(command):
    Path("out/series.csv").mkdir(parents=True)
    Path("s.toml").write_text(fork(slots=10**8))
    result = command("run", "s.toml", "--in-process", "--out", "out")
    assert result.status == 2
    assert "--out: cannot write to out/series.csv" in result.err.splitlines()[-1]


def test_without_the_series_the_report_is_the_same_and_no_earlier_series_stays(command):
    Path("s.toml").write_text(fork(slots=300))
    reports = []
    for flags in ((), ("--no-series",)):
        result = command("run", "s.toml", "--in-process", "--out", "out", *flags)
        reports.append(data_in(Path("out/report.html").read_text(encoding="utf-8")))
    np.testing.assert_equal(*reports)
    saved = {file.name for file in Path("out").iterdir()}
    assert saved == {"report.html", "summary.json", "resolved.toml"}
    assert "series.csv" not in result.err
    assert "--out" in command("run", "s.toml", "--no-series").err
