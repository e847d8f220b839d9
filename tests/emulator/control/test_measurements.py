"""What a report says of the slots since the last: the gains' statistics, and coupling."""

import math

import numpy as np
import pytest

from beamhaul import ControllerTimeoutError
from beamhaul_emulator import Emulation, Scenario, realize
from beamhaul_emulator.control.measurements import GainStatistics
from beamhaul_emulator.radio.interference import Interference
from tests.emulator.fakes import network
from tests.emulator.plans import Planned


def reports(scenario, table):
    controller = Planned(table)
    Emulation(scenario, controller).run()
    return controller.whole_reports


@pytest.mark.parametrize("interval", [2, 10, 70, 128])
def test_the_statistics_are_those_of_the_estimates_since_the_last_report(interval):
    scenario = network(
        "DU",
        link={"DU": {"snr_db": 10, "fading": True}},
        node={"D": {"max_power_dbm": 40}},
        channel={"tau": 0.3},
        controller={"decision_slots": interval},
        slots=2 * interval + 1,
    )
    gains = realize(scenario).estimated_gain_per_w[:, 0]
    for report in reports(scenario, [[1]]):
        seen = gains[max(report.slot - interval + 1, 0) : report.slot + 1]
        assert np.log1p(10 * report.gain_mean_per_w) == pytest.approx(np.log1p(10 * seen).mean())
        assert report.gain_low_per_w == np.sort(seen)[math.ceil(len(seen) / 10) - 1]


def test_a_long_interval_is_sampled_from_end_to_end():
    statistics = GainStatistics(1000, np.ones(1))
    for slot in range(2001):
        statistics.add(slot, np.array([math.expm1(slot / 1000)]))
    mean, low = statistics.mean_and_low()
    assert np.log1p([mean[0], low[0]]) == pytest.approx([1.5, 1.1], abs=0.01)


def two_cells(interferer_m):
    """E's beam and U's point at each other."""
    places = {"D": [0, 0], "U": [100, 0], "E": [100 - interferer_m, 1], "V": [200, 1]}
    return network(
        *("DU", "EV"),
        flows=[{}, {"to": "V", "rate_gbps": 50}],
        node={name: {"position_m": place} for name, place in places.items()},
        radio={"interference": "sinr"},
        channel={"los_decay_per_m": 0},
        controller={"decision_slots": 10},
        slots=21,
    )


def heard_per_w(distance_m):
    return 6.25 * 4.75 * 10 ** ((30 + 77 - 61.4 - 20 * math.log10(distance_m)) / 10)


def pairs(coupling):
    ends = zip(coupling.victim_link.tolist(), coupling.source_link.tolist(), strict=True)
    return dict(zip(ends, coupling.gain_per_w.tolist(), strict=True))


def test_coupling_is_the_mean_gain_between_links_and_is_left_out_of_their_gains():
    report = reports(two_cells(200), [[1, 0.5]])[-1]
    assert pairs(report.coupling)[0, 1] == pytest.approx(heard_per_w(200), rel=1e-3)
    gains = (report.gain_per_w, report.gain_mean_per_w, report.gain_low_per_w)
    assert np.concatenate(gains) == pytest.approx(15)


def test_a_source_too_weak_to_list_counts_as_noise_at_the_power_that_it_sent():
    report = reports(two_cells(12_000), [[1, 0.5]])[-1]
    assert pairs(report.coupling).keys() == {(1, 0)}
    for gain_per_w in (report.gain_per_w, report.gain_mean_per_w, report.gain_low_per_w):
        assert 15 / gain_per_w[0] - 1 == pytest.approx(0.5 * heard_per_w(12_000), rel=1e-3)


def test_of_many_equal_sources_64_are_listed_and_the_whole_interference_is_kept():
    ues = [{"name": f"u{i}", "role": "ue", "position_m": [-50, i / 100]} for i in range(80)]
    scenario = Scenario.from_dict(
        {
            "radio": {"interference": "sinr"},
            "channel": {"los_decay_per_m": 0},
            "nodes": [
                {"name": "D", "role": "donor", "position_m": [100, 50]},
                {"name": "U", "role": "ue", "position_m": [100, 0]},
                {"name": "E", "role": "donor", "position_m": [0, 0], "max_power_dbm": 30},
                *ues,
            ],
            "links": [{"from": "D", "to": "U"}, *({"from": "E", "to": ue["name"]} for ue in ues)],
            "flows": [{"name": "f", "to": "U", "rate_gbps": 1}],
        }
    )
    interference = Interference(scenario)
    interference.next_slot(np.ones(81), np.ones(81))
    coupling, rise = interference.coupling()
    listed = coupling.gain_per_w[coupling.victim_link == 0]
    side_lobes_per_w = heard_per_w(100) * 0.25 * 0.25 / (6.25 * 4.75)
    assert len(listed) == 64
    assert rise[0] * (1 + listed.sum()) == pytest.approx(1 + 80 * side_lobes_per_w, rel=1e-3)


def test_a_report_that_timed_out_is_sent_again_with_the_same_coupling():
    class Slow(Planned):
        def step(self, report):
            decision = super().step(report)
            if len(self.whole_reports) == 2:
                raise ControllerTimeoutError("no answer")
            return decision

    controller = Slow([[1, 1]])
    emulation = Emulation(two_cells(200), controller)
    with pytest.raises(ControllerTimeoutError):
        emulation.run()
    emulation.step()
    lost, again = controller.whole_reports[1:]
    assert pairs(lost.coupling) == pairs(again.coupling) != {}
