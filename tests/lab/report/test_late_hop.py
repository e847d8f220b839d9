"""The table, the summary and the report name the hop that makes a flow late."""

import json
from pathlib import Path

import pytest

from tests.lab.report.pages import HOPS, LIVE, data_in, fork


@pytest.fixture
def run(command):
    def play(text):
        Path("s.toml").write_text(text)
        result = command("run", "s.toml", "--in-process", "--out", "out")
        assert result.status == 0, result.err
        rows = {line.split()[0]: line.strip() for line in result.out.splitlines() if line.strip()}
        flows = json.loads(Path("out/summary.json").read_text())["flows"]
        return rows, flows, data_in(Path("out/report.html").read_text(encoding="utf-8"))

    return play


@pytest.mark.parametrize("policy", ["adaptive", "paper"])
@pytest.mark.parametrize("timing", [{}, LIVE], ids=["every slot", "live"])
@pytest.mark.parametrize("hop", HOPS[:3], ids="-".join)
@pytest.mark.sampled
def test_25_db_of_loss_on_one_hop_is_traced_to_it(run, hop, timing, policy):
    loss = {"link": hop, "loss_db": 25, "at_ms": 200, "until_ms": 400}
    rows, (video, _), report = run(fork(loss, controller={"policy": policy, **timing}))
    named = " -> ".join(hop)
    assert rows["video"].endswith(named)
    assert not rows["voice"].endswith(named)
    assert (video["bottleneck"], video["bottleneck_ratio"] > 0.8) == (named, True)
    worst = report["flows"][0]
    assert worst["name"] == "video"
    assert tuple(report["nodes"][n]["name"] for n in worst["late_hop"]) == hop
    assert named in worst["verdict"]


def test_a_short_fade_answers_for_the_long_queue_that_it_leaves(run):
    # The last hop is the weakest for all but 30 ms, and takes some 400 ms to clear the backlog.
    weaker = {"link": ["b", "far"], "loss_db": 6}
    fade = {"link": ["a", "b"], "loss_db": 25, "at_ms": 50, "for_ms": 30}
    rows, _, _ = run(fork(weaker, fade, rate_gbps=6, controller={"policy": "static"}))
    assert rows["video"].endswith("a -> b")


def test_a_run_with_no_late_bit_names_no_hop(run):
    rows, _, report = run(fork())
    assert not any("->" in row or "because" in row for row in rows.values())
    assert [flow["late_hop"] for flow in report["flows"]] == [None, None]


def test_no_bit_waits_for_the_first_decision(run):
    rows, (video, _), _ = run(fork(controller={"policy": "static", **LIVE}))
    assert video["deadline_miss_ratio"] == 0
    assert "->" not in rows["video"]


def test_the_waits_at_the_hops_add_up_to_the_delay(run):
    fade = {"link": ["a", "b"], "loss_db": 25, "at_ms": 50, "for_ms": 30}
    _, (video, _), _ = run(fork(fade))
    hops = video["hops"]
    assert [(hop["sender"], hop["receiver"]) for hop in hops] == HOPS[:3]
    assert hops[-1]["sent_bits"] == video["delivered_bits"]
    waited_ms = sum(hop["wait_mean_ms"] for hop in hops)
    assert waited_ms > 0.3
    assert waited_ms + 3 == pytest.approx(video["delay_mean_ms"], rel=0.005)
    for share in ("waiting_ratio", "cause_ratio"):
        assert sum(hop[share] for hop in hops) == pytest.approx(1)
