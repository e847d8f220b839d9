"""That the benchmarks measure what they say. How fast anything is, is no test's business."""

import json

import networkx as nx
import pytest

from beamhaul.rules.sizes import MAX_STREAMS
from beamhaul_lab.bench.mesh import mesh
from beamhaul_lab.bench.table import show_figures
from beamhaul_lab.bench.timing import QUICK_EFFORT

pytestmark = pytest.mark.slow


def test_each_ratio_comes_from_the_times_beside_it(command, capsys):
    figures = json.loads(command("bench", "--quick", "--json").out)
    small, medium, large = figures["meshes"]
    beside = [figures[f"small_{work}_p99_us"] for work in ("stepping", "registering", "scraping")]
    for ratio, slow, fast in [
        ("stream_over_echo", figures["stream_p50_us"], figures["echo_p50_us"]),
        ("sca_over_exact", figures["sca_p50_us"], figures["exact_p50_us"]),
        ("tenfold_growth", medium["decision_p50_us"], small["decision_p50_us"]),
        ("large_speedup", figures["large_in_turn_us"], figures["large_at_once_us"]),
        ("small_p99_beside_largest", max(beside), figures["small_alone_p99_us"]),
    ]:
        assert figures[ratio] == pytest.approx(slow / fast)
    assert figures["exact_worst_error"] < 1e-4
    assert figures["sca_worst_error"] < 1e-2
    assert figures["request_bytes"] > 8 * (18 + 16 + 2 + 24)  # the doubles of a report of `paper`
    for row in (small, medium, large):
        assert row["solver_iterations_mean"] > 1
        assert row["fallback_slots"] == 0
    live = {row["flows"]: row for row in figures["live_meshes"]}
    times = [live[flows]["decision_p50_us"] for flows in (10, 100, 1000)]
    assert figures["live_tenfold_growth"] == max(times[1] / times[0], times[2] / times[1])
    for flows, row in live.items():
        assert row["frame_turns"] > flows
        assert row["fallback_slots"] == 0
        assert flows > figures["live_flows_in_loop"] or row["decision_p99_us"] <= 10_000

    assert figures["largest_streams"] == MAX_STREAMS * QUICK_EFFORT
    assert (figures["paced_slots"], figures["paced_decisions"]) == (1600, 20)
    assert 0.1 <= figures["killed_held_s"] < figures["killed_run_s"]
    assert figures["killed_corrections"] == 0
    assert figures["standby_gap_s"] > 0 and 90 < figures["standby_delivered_percent"] <= 100

    show_figures(figures | {"stream_over_echo": 2.21, "tenfold_growth": 15.0})
    printed = capsys.readouterr().out
    assert "stream_over_echo = 2.21: MISSES" in printed
    assert "tenfold_growth = 15.00: meets" in printed
    assert "Live decision, 100 flows" in printed
    assert "1,000 flows on 1,900 nodes" in printed


def test_the_large_mesh_is_one_network_and_not_ten_small_ones():
    scenario = mesh(100)
    graph = nx.Graph(link.ends for link in scenario.links)
    assert (len(scenario.flows), len(graph)) == (100, 190)
    assert nx.is_connected(graph)
