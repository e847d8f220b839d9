"""`beamhaul run`, in processes from which all that Windows lacks has been taken."""

import pytest

from tests.lab.processes import WINDOWS, beamhaul, checked_summary

pytestmark = pytest.mark.slow


def test_run_starts_its_controller_and_saves_its_folder(tmp_path):
    result = beamhaul("run", "single-hop", "--slots=20", "--json", "--out", tmp_path, **WINDOWS)
    assert result.returncode == 0, result.stderr
    assert "Error" not in result.stderr
    summary = checked_summary(result.stdout)
    assert (summary["transport"], summary["slots"], summary["fallback_slots"]) == ("grpc", 20, 0)
    assert (tmp_path / "report.html").exists()
