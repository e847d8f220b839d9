"""`report.html` in headless Chromium. `make test-browser` runs this."""

import json
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from beamhaul_emulator import dump_scenario, load_scenario, parse_scenario
from tests.lab.assess import networks
from tests.lab.end_to_end.networks import network
from tests.lab.processes import BEAMHAUL, environment
from tests.lab.report.pages import LIVE, fork, shower

NAMES = {
    "a": "</script>",
    "b": "<b>&amp;</b>",
    "video": "<img src=x.png> $data %{x}",
    "voice": "<!--<script>",
}
TITLE = "</title><i>東京</i>"
LATE_HOP = f"{NAMES['a']} -> {NAMES['b']}"
EVENTS = (
    {"link": [NAMES["a"], NAMES["b"]], "loss_db": 25, "at_ms": 200, "until_ms": 400},
    {"node": "c", "failed": True, "at_ms": 500, "for_ms": 20},
)


def saved_run(folder, text):
    (folder / "s.toml").write_text(text, encoding="utf-8")
    command = [BEAMHAUL, "run", "s.toml", "--in-process", "--out", "."]
    subprocess.run(command, cwd=folder, env=environment(), check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module", params=[{}, LIVE], ids=["every slot", "live"])
def folder(request, tmp_path_factory):
    text = fork(*EVENTS, names=NAMES, name=TITLE, controller=request.param)
    return saved_run(tmp_path_factory.mktemp("run"), text)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "chromium is missing: run scripts/install-system-packages"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Open a report. Its test fails on any console error, and on any request but the page's own."""
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))

    def open_report(folder, name="report.html"):
        page.goto((folder / name).as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    assert (errors, requests) == ([], [page.url])
    page.close()


def slide_to(page, time_ms):
    """Move the slider, and return the map's traces by name. A frame of these runs is 2 ms."""
    page.locator("#time").fill(str(time_ms // 2))
    expect(page.locator("#clock")).to_have_text(f"{time_ms} to {time_ms + 2} ms")
    return traces(page, "map")


def traces(page, plot):
    script = "plot => plot.data.map(({name, x, y, hovertext}) => ({name, x, y, hovertext}))"
    return {trace["name"]: trace for trace in page.locator(f"#{plot}").evaluate(script)}


def test_a_flows_delay_is_shown_in_its_parts_and_each_nodes_power(visit, tmp_path):
    page = visit(saved_run(tmp_path, dump_scenario(load_scenario("nr").vary(slots=2000))))
    summary = json.loads((tmp_path / "summary.json").read_text())
    page.locator("#flow").select_option(label="flow3")
    expect(page.locator("#verdict")).to_contain_text("flow3")
    shown = dict(row.split("\t")[:2] for row in page.locator("#parts tbody tr").all_inner_texts())
    assert list(shown) == ["Sending", "Processing", "Waiting", "Retransmission", "Reordering"]
    for part, text in shown.items():
        mean_ms = summary["flows"][2][f"{part.lower()}_mean_ms"]
        assert float(text) == pytest.approx(mean_ms, rel=0.05) and mean_ms > 0
    rows = [row.split("\t") for row in page.locator("#node-powers tbody tr").all_inner_texts()]
    consumed_w = sum(float(row[2]) for row in rows)
    assert consumed_w == pytest.approx(summary["consumed_power_mean_w"], abs=0.05)


def test_the_slider_moves_the_map(visit, folder):
    page = visit(folder)
    before, drawn = slide_to(page, 100), page.locator("#map .scatterlayer").inner_html()
    during = slide_to(page, 300)
    assert page.locator("#map .scatterlayer").inner_html() != drawn
    assert "SNR 25.0 dB" in before["links"]["hovertext"][1]
    assert "SNR 0.0 dB" in during["links"]["hovertext"][1]
    assert (len(during["failed"]["x"]), len(slide_to(page, 510)["failed"]["x"])) == (0, 1)


def test_the_controls_play_recolour_and_choose_a_flow(visit, folder):
    page = visit(folder)
    assert slide_to(page, 100)["paths"]["x"] == []
    page.select_option("#colour", "gain")
    expect(page.locator("#map .colorbar")).to_contain_text("SNR")
    page.locator("#flows tbody tr").nth(1).click()
    expect(page.locator("#verdict")).to_contain_text(NAMES["voice"])
    assert slide_to(page, 100)["paths"]["x"] == [0, 1, 2, None]
    page.click("#play")
    expect(page.locator("#time")).not_to_have_value("50")


def test_the_figures_equal_the_summary(visit, folder):
    page, summary = visit(folder), json.loads((folder / "summary.json").read_text())

    def figures(traffic):
        keys = ("offered_gbps", "delivered_gbps", "delay_mean_ms", "delay_p99_ms")
        dropped = traffic["dropped_bits"] / traffic["arrived_bits"]
        ratios = (traffic["violation_ratio"], traffic["deadline_miss_ratio"], dropped)
        return [*(traffic[key] for key in keys), *(100 * ratio for ratio in ratios)]

    def shown(texts):
        return pytest.approx([float(t.split()[0].replace(",", "")) for t in texts], abs=0.00501)

    powers = [summary["power_mean_w"], summary["radiated_power_mean_w"]]
    header = [*figures(summary), *powers, summary["consumed_power_mean_w"]]
    assert header == shown(page.locator("#figures dd").all_text_contents())
    for flow in summary["flows"]:
        cells = page.locator("#flows tbody tr", has_text=flow["name"]).locator("td")
        assert figures(flow) == shown(cells.all_text_contents()[1:-2])
        assert cells.all_text_contents()[-2] == flow["promise"]

    curves = {name: trace["y"] for name, trace in traces(page, "timelines").items()}
    drawn = [sum(curves[name]) / 300 for name in ("offered", "delivered", "granted", "radiated")]
    assert drawn == pytest.approx(figures(summary)[:2] + powers, rel=1e-5)
    delay = sum(
        ms * gbps for ms, gbps in zip(curves["mean"], curves["delivered"], strict=True) if ms
    )
    assert delay / sum(curves["delivered"]) == pytest.approx(summary["delay_mean_ms"], rel=1e-5)
    assert traces(page, "timelines")["events"]["x"] == [200, 500]


def test_the_lossy_hop_is_named_and_names_stay_text(visit, folder):
    page = visit(folder)
    expect(page.locator("#verdict")).to_contain_text(f"The hop {LATE_HOP} caused")
    expect(page.locator("#hops .late td").first).to_have_text(LATE_HOP)
    worst = page.locator("#flows tbody tr").first.locator("td").all_text_contents()
    assert (worst[0], worst[-1]) == (NAMES["video"], LATE_HOP)
    assert (page.inner_text("h1"), page.title()) == (TITLE, f"{TITLE}: a Beamhaul run")
    labels = page.locator("#map .annotation-text").all_text_contents()
    assert {NAMES["a"], NAMES["b"]} <= set(labels)
    assert NAMES["video"] in page.locator("#tail .legendtext").all_text_contents()
    assert page.locator("img, i").count() == 0


def test_a_run_of_one_slot_has_a_report(visit, tmp_path):
    page = visit(saved_run(tmp_path, fork(slots=1)))
    expect(page.locator("#clock")).to_have_text("0 to 1 ms")


def test_the_map_shows_the_rain_cell_and_the_link_that_it_closes(visit, tmp_path):
    page = visit(saved_run(tmp_path, dump_scenario(shower())))
    assert slide_to(page, 10)["closed"]["x"] == []
    assert page.locator("#map").evaluate("plot => plot.layout.shapes ?? []") == []
    during = slide_to(page, 204)
    assert during["closed"]["x"] == [0, 620, None]
    assert "rain takes 12.3 dB" in during["links"]["hovertext"][0]
    (cell,) = page.locator("#map").evaluate("plot => plot.layout.shapes")
    assert (cell["y0"], cell["y1"]) == pytest.approx((3 - 220, 3 + 220))
    expect(page.locator("#map")).to_contain_text("rain, 100 mm/h")
    assert max(traces(page, "timelines")["rain"]["y"]) == pytest.approx(12.3, abs=0.05)


def test_both_directions_and_a_cable_are_told_apart(visit, tmp_path):
    changes = {"uplink_ratio": 0.25, "links.donor:c.wired": True}
    page = visit(saved_run(tmp_path, dump_scenario(parse_scenario(fork()).vary(**changes))))
    links = slide_to(page, 100)["links"]
    assert links["y"][0] != links["y"][5]  # donor -> a and a -> donor, both level
    assert ["wired" in text for text in links["hovertext"]].count(True) == 1
    assert page.locator("#flows tbody tr", has_text="uplink").count() == 2
    offered = page.locator("#flows tfoot td:nth-child(3)").all_text_contents()
    assert list(map(float, offered)) == pytest.approx([2.5, 0.625], abs=0.02)
    assert "uplink alone" in traces(page, "timelines")


def test_each_repair_and_change_of_route_or_donor_is_listed(visit, tmp_path):
    relay, flow = NAMES["b"], NAMES["video"]
    links = [("d1", relay, 25), (relay, "u", 25), ("d1", "c", 22), ("c", "u", 22), ("d2", "u", 3)]
    events = [
        {"at_ms": at_ms, "link": [name, "u"], "loss_db": 80}
        for at_ms, name in ((101, relay), (301, "c"))
    ]
    flows = [{"name": flow, "to": "u", "rate_gbps": 0.5, "candidate_paths": 2, "active_paths": 1}]
    scenario = network(links, [("u", 1)], slots=500, policy="shortest", standby=True, **LIVE)
    page = visit(saved_run(tmp_path, dump_scenario(scenario.vary(flows=flows, events=events))))
    happened = json.loads((tmp_path / "summary.json").read_text())["route_events"]
    assert {event["kind"] for event in happened} == {"repair_at_source", "route", "donor"}
    rows = page.locator("#route-events tbody tr")
    expect(rows).to_have_count(len(happened))
    expect(rows.filter(has_text=f"{relay} -> u was down")).to_contain_text(flow)
    assert traces(page, "timelines")["routes"]["x"] == [event["time_ms"] for event in happened]
    rows.last.click()
    expect(page.locator("#clock")).to_contain_text(f"{happened[-1]['time_ms']:g} to")


def test_an_assessment_shows_its_weak_spots_and_the_row_that_is_chosen(visit, tmp_path):
    relay, seen = "r</script><b>&amp;", {"los": True, "fading": False}
    places = {"d": [0, 0], relay: [60, 40], "r2": [120, 0], "u": [150, 30]}
    links = dict.fromkeys([f"d {relay}", f"{relay} r2", "r2 u", f"{relay} u"], seen)
    scenario = networks.network(links, {"u": 1}, {n: {"position_m": p} for n, p in places.items()})
    networks.assessed(scenario.vary(name=TITLE), rain_001=42, out=tmp_path)
    page = visit(tmp_path, "assessment.html")
    expect(page.locator("h1")).to_have_text(TITLE)
    expect(page.locator("#answer")).to_contain_text(
        f"3 are single points of failure: d, {relay} and"
    )
    drawn = page.locator("#map").evaluate("plot => plot.data.filter(t => t.name == 'single')")
    assert [trace["x"] for trace in drawn] == [[0, 60, None], [0, 60]]

    page.get_by_role("cell", name=relay, exact=True).click()
    expect(page.locator("#chosen")).to_contain_text("a new link d - r2 of 120 m")
    shown = traces(page, "map")
    assert (shown["failed"]["x"], shown["hurt"]["x"]) == ([60], [150])
    page.get_by_role("cell", name="fibre to r2, from d").click()
    assert traces(page, "map")["upgrade"]["x"] == [120]
