"""What the radios do on their own while the controller is lost."""

import numpy as np
import pytest

from beamhaul import ControllerUnavailableError
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_lab.output.display import show_summary
from tests.emulator.fakes import FakeClock, Scripted, assert_conserved, network

HALF = {"duplex": "half"}


def gone(kind, first_slot):
    """Return a controller that is lost for good with the report of a slot."""

    class Gone(kind):
        def step(self, report):
            if report.slot >= first_slot:
                raise ControllerUnavailableError("gone")
            return super().step(report)

        def update(self, nodes, links, flows):
            raise ControllerUnavailableError("gone")

    return Gone()


def held(scenario, controller=None, slots=600):
    """Play a run that is nearly all hold, and return its summary and series."""
    options = {"hold_s": 100, "clock": FakeClock(), "record_series": True, "slots": slots}
    emulation = Emulation(scenario, controller or gone(Scripted, 0), **options)
    summary = emulation.run()
    assert_conserved(summary)
    assert not any(summary.corrections.values())
    return summary, emulation.series


def delivered(summary):
    return summary.delivered_bits / summary.arrived_bits


@pytest.mark.parametrize("lost_at", [0, 20, 21])
@pytest.mark.parametrize("timing", [{}, {"decision_slots": 10, "report_delay_slots": 10}])
def test_a_half_duplex_chain_at_an_eighth_of_its_capacity_delivers_through_a_hold(timing, lost_at):
    # Its capacity is 2 Gb/s. A decision for one slot has only every other link on.
    settings = {"policy": "adaptive", **timing}
    scenario = network("DabU", flows=[{"rate_gbps": 0.25}], radio=HALF, controller=settings)
    summary, _ = held(scenario, gone(InProcessController, lost_at))
    assert summary.safe_plan_slots == summary.held_slots >= 570
    assert delivered(summary) > 0.98
    assert (summary.overloaded, summary.dropped_bits) == (False, 0)


@pytest.mark.parametrize("pattern", [None, "DDDSU"])
def test_a_hold_serves_both_directions_and_a_wire(pattern):
    scenario = network("DabU", flows=[{"rate_gbps": 1}], link={"Da": {"wired": True}}, radio=HALF)
    scenario = scenario.vary(uplink_ratio=0.25, tdd_pattern=pattern)
    summary, _ = held(scenario, gone(InProcessController, 3))
    assert min(map(delivered, summary.flows)) > 0.97


def test_turns_go_by_load_over_capacity():
    # Hops of 4 and 1 Gb/s carry 0.8 Gb/s with a fifth and four fifths of the time.
    link = {"aU": {"snr_db": 0}}
    summary, series = held(network("DaU", flows=[{"rate_gbps": 0.7}], link=link, radio=HALF))
    assert delivered(summary) > 0.98
    assert set(series["power_w[a]"]) == {0, 1}


@pytest.mark.parametrize("sharing", ["shared", "streams"])
def test_a_sender_with_one_beam_serves_a_heavy_and_a_light_flow(sharing):
    flows = [{"rate_gbps": 3}, {"to": "V", "rate_gbps": 0.001}]
    limits = {"node": {"D": {"max_beams": 1}}, "radio": {"link_sharing": sharing}}
    summary, _ = held(network("DU", "DV", flows=flows, **limits))
    assert all(delivered(flow) > 0.94 for flow in summary.flows)


def test_links_take_turns_where_shared_power_would_reach_no_mcs_level():
    radio = {"mcs": [{"min_snr_db": 10, "efficiency_bps_per_hz": 3}]}
    summary, _ = held(network("DU", "DV", flows=[{}, {"to": "V"}], radio=radio))
    assert delivered(summary) > 0.99


@pytest.mark.parametrize("active_paths", [1, 2])
def test_a_flow_spreads_over_no_more_paths_than_it_may(active_paths):
    weak = {link: {"snr_db": 0} for link in ("aU", "bU", "cU")}
    flows = [{"rate_gbps": 1.5, "active_paths": active_paths}]
    summary, series = held(network("DaU", "DbU", "DcU", flows=flows, link=weak))
    active = sum(series[f"path_active[f0:D>{relay}>U]"] for relay in "abc")
    assert set(active) == {active_paths}
    assert delivered(summary) > 0.98


@pytest.mark.parametrize(
    "event", [{"node": "a", "failed": True}, {"link": ["a", "U"], "loss_db": 400}]
)
def test_the_plan_leaves_a_path_that_stops_working(event):
    options = {"flows": [{"active_paths": 1}], "link": {"bU": {"snr_db": 5}}}
    _, series = held(network("DaU", "DbU", events=[{"at_ms": 100, **event}], **options))
    first = series["path_active[f0:D>a>U]"]
    assert first[:100].all()
    assert not first[100 if "node" in event else 150 :].any()
    assert series["delivered_bits[f0]"][200:].mean() == pytest.approx(1e6)


def test_the_plan_follows_a_load_that_changes():
    flows = [{"rate_gbps": 3}, {"to": "V", "rate_gbps": 0.01}]
    events = [
        {"at_ms": 100, "flow": "f0", "rate_gbps": 0.01},
        {"at_ms": 100, "flow": "f1", "rate_gbps": 3},
    ]
    limits = {"node": {"D": {"max_beams": 1}}}
    _, series = held(network("DU", "DV", flows=flows, events=events, **limits))
    assert np.nanmax(series["delay_mean_ms[f1]"][110:]) < 3


def test_live_delivers_with_no_controller_at_all():
    summary, _ = held(load_scenario("live"), gone(InProcessController, 0), slots=1600)
    assert delivered(summary) > 0.99
    assert summary.delay_mean_ms < 1


def test_queues_that_grow_during_a_hold_are_put_down_to_the_loss_and_not_to_a_link(capsys):
    # Only a controller could find the UE a way from its new station.
    handover = {"at_ms": 50, "node": "U", "served_by": ["b"]}
    scenario = network("DaU", "DbU", flows=[{"paths": [list("DaU")]}], events=[handover])
    summary, _ = held(scenario, gone(Scripted, 10))
    assert (summary.overloaded, summary.bottleneck) == (True, None)
    show_summary(summary, as_json=False)
    printed = capsys.readouterr().out
    assert "The queues grew while the controller was lost." in printed
    assert "bottleneck" not in printed
    assert summary.flows[0].late_cause == "the controller was lost"


def test_a_link_that_was_too_weak_under_control_is_still_named():
    summary, _ = held(network("DU", flows=[{"rate_gbps": 8}]), gone(Scripted, 590))
    assert (summary.held_slots, summary.bottleneck) == (10, "D -> U")
