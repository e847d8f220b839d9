"""A pedestrian walks through one branch of a diamond."""

import csv
from pathlib import Path

import numpy as np
import pytest

from tests.lab.processes import checked_summary
from tests.lab.scenarios import diamond
from tests.paths import SHARED_DATA

DATA = SHARED_DATA
PEDESTRIAN = DATA / "immerse" / "pedestrian_track1_0_UE_A_5G_prx_rsrp.csv"


@pytest.fixture(params=["synthetic", "measured"])
def trace(request, tmp_path):
    if request.param == "measured":
        if not PEDESTRIAN.exists():
            pytest.skip("the IMMERSE pedestrian trace is not in ../shared/data/immerse")
        return PEDESTRIAN
    rsrp_dbm = np.random.default_rng(0).normal(-80, 0.5, 1500).round()
    rsrp_dbm[600:900] -= 22
    path = tmp_path / "rsrp.csv"
    path.write_text(",".join(f"{sample:.0f}" for sample in rsrp_dbm))
    return path


# At 12 dB a fade leaves the branch too weak to matter. At 20 dB it could still carry a share, for
# several times the power that the clear branch needs to carry everything.
@pytest.mark.parametrize("snr_db", [12, 20])
@pytest.mark.sampled
def test_traffic_moves_to_the_other_branch_during_a_fade(command, trace, snr_db):
    offset_db = np.loadtxt(trace, delimiter=",")
    offset_db -= np.median(offset_db)
    faded, clear = offset_db <= -15, offset_db >= -3
    assert faded.sum() > 50

    Path("diamond.toml").write_text(diamond(str(trace), snr_db))
    options = ("--in-process", "--json", "--slots", len(offset_db), "--out", "out")
    summary = checked_summary(command("run", "diamond.toml", *options).out)
    with open("out/series.csv") as file:
        rows = list(csv.DictReader(file))
    north, south = (
        np.array([float(row[f"path_sent_bits[video:donor>{relay}>ue]"]) for row in rows])
        for relay in ("north", "south")
    )

    def north_share(slots):
        return north[slots].sum() / (north + south)[slots].sum()

    assert summary["slots"] == len(rows) == len(offset_db)
    assert summary["deadline_miss_ratio"] == 0
    assert north_share(clear) == pytest.approx(0.5, abs=0.1)
    assert north_share(faded) < 0.1
    assert south[faded].mean() > 0.9 * 3e6
