"""The radios under a plan, against sums done on paper. At 1 W a link carries 4 Mb a slot."""

import math
from dataclasses import replace

import numpy as np
import pytest

from beamhaul_controller import plan_layout
from beamhaul_emulator import Emulation
from beamhaul_emulator.dataplane import radios
from tests.emulator.fakes import Scripted, assert_conserved, network, run
from tests.emulator.plans import Planned, frame_of, play, with_plan

HEAVY = {"rate_gbps": 50}
STREAMS = {"link_sharing": "streams"}
each_sharing = pytest.mark.parametrize("sharing", ["shared", "streams"])


def corrections(summary):
    return {name: count for name, count in summary.corrections.items() if count}


def sent_mbits(summary):
    return [path.sent_bits / 1e6 for flow in summary.flows for path in flow.paths]


def delivered_gbps(summary):
    return [flow.delivered_gbps for flow in summary.flows]


@pytest.mark.parametrize("first_slot", [0, 1, 2, 2**64 - 1])
def test_a_frame_repeats_from_its_first_slot_across_decisions(first_slot):
    scenario = network("DU", flows=[HEAVY], controller={"decision_slots": 10}, slots=25)
    controller = Planned([[1], [0], [0.2]], first_slot=first_slot)
    emulation = Emulation(scenario, controller, record_series=True)
    emulation.run()
    expected = [(4e6, 0, 2e6)[(slot - first_slot) % 3] for slot in range(25)]
    assert emulation.series["delivered_bits[f0]"].tolist() == expected


def test_turns_that_follow_each_other_cost_a_slot_a_hop_and_the_wait_for_the_first():
    scenario = network("DabU", radio={"duplex": "half"}, slots=101)
    summary = play(scenario, [[1, 0, 1], [0, 1, 0]])
    assert summary.delay_mean_ms == pytest.approx(3 + 49 / 99)
    assert corrections(summary) == {}


@each_sharing
@pytest.mark.parametrize(
    "table", [[[0.5, 1, 0.5, 1]], [[1, 1, 0, 1], [0, 1, 1, 1]]], ids=["together", "in turns"]
)
def test_paths_take_their_shares_whatever_their_capacities(table, sharing):
    scenario = network("DaU", "DbU", link={"Db": {"snr_db": 30}}, radio={"link_sharing": sharing})
    assert sent_mbits(play(scenario, table, [0.7, 0.3])) == pytest.approx([70, 30], abs=0.71)


def test_paths_with_one_first_link_take_their_shares_whatever_their_weights():
    summary = play(network("DaU", "DabU"), [[0.5] * 4], [0.25, 0.75], [9, 1, 1, 1, 1])
    assert sent_mbits(summary) == pytest.approx([25, 75], abs=1e-3)


@each_sharing
def test_what_a_path_cannot_carry_spills_to_the_others_that_have_a_share(sharing):
    scenario = network("DaU", "DbU", "DcU", flows=[{"rate_gbps": 2.5}])
    table = [[1 / 15, 1, 3 / 15, 1, 7 / 15, 1]]
    summary = play(scenario.vary(link_sharing=sharing), table, [0.9, 0.1, 0])
    assert (sent_mbits(summary), summary.delay_mean_ms) == ([100, 150, 0], 2)


def test_no_bit_waits_for_a_path_that_has_no_turn():
    summary = play(network("DaU", "DbU"), [[0, 1, 1, 1]], [0.9, 0.1])
    assert (sent_mbits(summary), summary.delay_mean_ms) == ([0, 100], 2)


def test_a_flow_with_no_share_stays_at_its_donor():
    summary = play(network("DU"), [[1]], [0])
    assert (summary.delivered_bits, summary.radiated_power_mean_w) == (0, 0)


def test_a_path_that_lost_its_share_and_its_weight_still_drains():
    controller = Planned([[1, 0, 0, 0]], [1, 0])
    emulation = Emulation(network("DaU", "DbU", controller={"plans": True}), controller)
    emulation.run(should_stop=lambda: emulation.slot == 20)
    controller.table, controller.share, controller.power = [[0, 1, 1, 1]], [0, 1], [0, 0, 1, 1]
    summary = emulation.run()
    assert (sent_mbits(summary), summary.queued_bits) == ([20, 80], 1_000_000)


@pytest.mark.parametrize(
    ("rates_gbps", "weight", "expected_gbps"),
    [
        ([50, 50, 50], [1, 2, 5], [0.5, 1, 2.5]),
        ([50, 50, 1], [1, 2, 5], [1, 2, 1]),
        ([50, 1.5, 1], [1, 2, 5], [1.5, 1.5, 1]),
        ([50, 1, 1], [0, 2, 5], [2, 1, 1]),
        ([50, 50, 50], [0, 0, 0], [4 / 3] * 3),
    ],
)
def test_flows_divide_a_link_by_weight_and_take_what_others_leave(
    rates_gbps, weight, expected_gbps
):
    scenario = network("DU", flows=[{"rate_gbps": rate} for rate in rates_gbps])
    summary = play(scenario, [[1]], weight=weight)
    assert delivered_gbps(summary) == pytest.approx(expected_gbps, abs=1e-5)
    assert summary.delivered_gbps == 4


@pytest.mark.parametrize(
    ("rates_gbps", "planned_gbps", "expected_gbps"),
    [([3, 50], 3.5, [3, 1]), ([50, 50], 2, [2.2, 1.8]), ([50, 50], 0, [0.4, 3.6])],
)
def test_a_higher_rank_sends_first_up_to_its_planned_rate(rates_gbps, planned_gbps, expected_gbps):
    class Ranking(Planned):
        def step(self, report):
            decision = super().step(report)
            ranks = {"flow_rank": np.array([1, 0]), "rate_bps": np.array([planned_gbps * 1e9, 0])}
            return replace(decision, power_allocation=replace(decision.power_allocation, **ranks))

    flows = [{"rate_gbps": rate} for rate in rates_gbps]
    scenario = network("DU", flows=flows, controller={"decision_slots": 10})
    summary = Emulation(scenario, Ranking([[1]], weight=[1, 9])).run()
    assert delivered_gbps(summary) == pytest.approx(expected_gbps, abs=1e-5)


def test_spilled_bits_have_their_streams_weight_against_another_flow():
    flows = [{"rate_gbps": 3.5}, {**HEAVY, "paths": [list("DaU")]}]
    scenario = network("DaU", "DbU", flows=flows)
    summary = play(scenario, [[14 / 15, 1, 1 / 15, 1]], [0.5, 0.5, 1], [9, 9, 1, 1, 1, 1])
    assert sent_mbits(summary) == pytest.approx([250, 100, 100 * math.log2(15) - 250], abs=1e-3)


def test_spatial_streams_divide_the_power_and_one_with_no_bits_leaves_its_part():
    scenario = network("DU", flows=[HEAVY, HEAVY], radio=STREAMS)
    both = play(scenario, [[1]], weight=[1, 4])
    assert delivered_gbps(both) == pytest.approx([2, math.log2(13)], rel=1e-6)
    alone = play(scenario, [[1]], [1, 0], [1, 4])
    assert delivered_gbps(alone) == [4, 0]


@each_sharing
def test_the_donor_keeps_to_the_peak_rate_over_all_paths_with_no_correction(sharing):
    scenario = network(
        "DaU", "DbU", flows=[{"peak_rate_gbps": 1.25}], radio={"link_sharing": sharing}
    )
    summary = play(scenario, [[0, 1, 0, 1], [0.5, 1, 0.5, 1]])
    assert (sum(sent_mbits(summary)), corrections(summary)) == (50 * 1.25, {})


@each_sharing
@pytest.mark.parametrize(
    ("rate_gbps", "table", "granted_w", "radiated_w"),
    [(1, [[1]], 1, 0.25), (1, [[0.2]], 0.2, 0.1), (1, [[0], [1]], 0.5, 0.25), (9, [[1]], 1, 1)],
)
def test_power_is_radiated_only_while_sending(rate_gbps, table, granted_w, radiated_w, sharing):
    scenario = network("DU", flows=[{"rate_gbps": rate_gbps}], radio={"link_sharing": sharing})
    summary = play(scenario, table)
    assert summary.power_mean_w == pytest.approx(granted_w)
    assert summary.radiated_power_mean_w == pytest.approx(radiated_w)


def test_held_powers_are_radiated_only_while_sending_too():
    assert run(network("DU", flows=[{}, {}]), [0.25, 0.75]).radiated_power_mean_w == 0.5


def test_a_link_with_nothing_to_send_disturbs_no_other():
    places = {"D": [0, 0], "U": [100, 0], "E": [-100, 1], "V": [200, 1]}
    scenario = network(
        *("DU", "EV"),
        flows=[HEAVY, {"to": "V"}],
        node={name: {"position_m": place} for name, place in places.items()},
        radio={"interference": "sinr"},
        channel={"los_decay_per_m": 0},
    )
    assert delivered_gbps(play(scenario, [[1, 1]]))[0] < 2
    quiet = scenario.vary(events=[{"flow": "f1", "rate_gbps": 1e-9}])
    assert delivered_gbps(play(quiet, [[1, 1]]))[0] == 4


TWO_UES = {"flows": [HEAVY, {**HEAVY, "to": "V"}]}


@pytest.mark.parametrize(
    ("scenario", "bad_position", "reason", "bad_gbps"),
    [
        *(
            (network("DU", "DV", **TWO_UES), [watts, 1], "invalid_power", [0, 4])
            for watts in (-1, math.nan, math.inf)
        ),
        (network("DU", "DV", **TWO_UES), [28, 2], "power_limit", [math.log2(15), 1]),
        (
            network("DU", "DV", **TWO_UES, node={"D": {"max_beams": 1}}),
            [0.5, 1],
            "max_beams",
            [0, 4],
        ),
        (network("DaU", flows=[HEAVY], radio={"duplex": "half"}), [1, 1], "half_duplex", [0]),
    ],
)
def test_the_referee_corrects_each_slot_of_a_bad_position(scenario, bad_position, reason, bad_gbps):
    summary = play(scenario, [bad_position, [0, 0]])
    assert corrections(summary) == {reason: 50}
    assert delivered_gbps(summary) == pytest.approx(np.array(bad_gbps) / 2, rel=1e-6)


def test_a_senseless_weight_counts_as_none():
    summary = play(network("DU", flows=[HEAVY] * 3), [[1]], weight=[math.nan, -1, 1])
    assert delivered_gbps(summary) == pytest.approx([0, 0, 4], abs=1e-4)
    assert corrections(summary) == {"invalid_power": 2 * 10}


def test_the_bottleneck_is_on_the_path_that_has_the_share():
    scenario = network("DaU", "DbU", link={"aU": {"snr_db": 0}, "bU": {"snr_db": -30}})
    summary = play(scenario.vary(rate_gbps=9), [[1 / 15, 1, 0.5, 1]], [1, 0])
    assert summary.bottleneck == "a -> U"


def test_the_bottleneck_is_the_weak_link_even_if_it_has_most_turns():
    scenario = network("DaU", flows=[{"rate_gbps": 3}], link={"aU": {"snr_db": 0}})
    assert play(scenario, [[1, 0], *[[0, 1]] * 4]).bottleneck == "a -> U"


def test_sharing_takes_few_rounds_when_the_weights_are_against_the_shares(monkeypatch):
    """The stream that holds the link wants one bit a round, and the other gets a millionth."""
    controller = Planned([[1] * 4], [1e-9, 1 - 1e-9], [1, 1, 0, 1, 1])
    emulation = Emulation(network("DaU", "DabU", controller={"plans": True}), controller)
    emulation.step()
    state, rounds, offer = emulation._session.state, [], radios._offer
    state.admit(1, np.array([3_000_000]))
    state.switch_on(1)
    monkeypatch.setattr(radios, "_offer", lambda *tables: rounds.append(1) or offer(*tables))
    tables = (state.run, state.links, state.paths, state.queues, state.streams)
    radios.share_links.py_func(*tables, np.zeros((0, 2)), np.full(4, 15.0))
    assert state.streams["bits"][[0, 2]].sum() == 3_000_000
    assert len(rounds) < 50


def test_a_controller_that_ignores_plans_has_its_powers_held_as_if_none_were_asked_for():
    node = {name: {"position_m": [50 * i, 0]} for i, name in enumerate("DaU")}
    scenario = network("DaU", node=node, radio={"interference": "sinr"})
    seen = []
    for plans in (True, False):
        controller = Scripted()
        summary = Emulation(scenario.vary(decision_slots=10, plans=plans), controller).run()
        assert controller.network.plans == plans
        seen.append((controller.reports, summary.delivered_bits, summary.delay_mean_ms))
    assert seen[0] == seen[1]
    assert seen[0][0][-1]["gain_per_w"][1] < 14, "the gains count the interference"


class Erratic(Scripted):
    """Finds paths as the real controller does, and answers with random plans or none."""

    def __init__(self, seed):
        self.rng, self.versions = np.random.default_rng(seed), 0
        super().__init__(lambda _: self.pick([0, 1e-9, 0.3, 7, math.nan], len(self.equal_w)))

    def pick(self, values, shape):
        return self.rng.choice(np.array(values, float), shape)

    def register(self, network, snapshot=None):
        self.network, self.versions = network, self.versions + 1
        return self.lay_out(plan_layout(network).flow_paths, self.versions)

    def update(self, nodes, links, flows):
        return self.register(replace(self.network, nodes=nodes, links=links, flows=flows))

    def step(self, report):
        flow = self.layout.wiring.path_flow
        share = self.pick([0, 1e-12, 0.2, 1], len(flow))
        share /= np.maximum(np.bincount(flow, share)[flow], 1e-300)
        shape = (self.rng.integers(1, 6), len(self.layout.links))
        frame = frame_of(self.pick([0, 0, 0, 1e-5, 0.3, 1, 7, -1], shape), report.slot)
        decision = super().step(report)
        return with_plan(decision, share, frame) if self.rng.random() < 0.9 else decision


@pytest.mark.parametrize("seed", range(16))
def test_no_plan_breaks_a_limit_or_loses_a_bit_while_the_network_changes(seed):
    found = {"paths": [], "arrivals": "poisson", "buffer_ms": 8}
    scenario = network(
        *("DabU", "DbaU", "DU", "DaV", "DbV", "EbV"),
        flows=[{**found, "rate_gbps": 2}, {**found, "to": "V", "peak_rate_gbps": 2}],
        node={"a": {"max_beams": 1}},
        radio={
            "duplex": ("full", "half")[seed & 1],
            "link_sharing": ("shared", "streams")[seed >> 1 & 1],
        },
        stranded_bits=("drop", "reroute")[seed >> 2 & 1],
        controller={"decision_slots": 1 + seed % 5, "report_delay_slots": 1 + seed % 7},
        events=[
            {"at_ms": 30, "for_ms": 40, "node": "U", "served_by": ["a"]},
            {"at_ms": 50, "for_ms": 40, "node": "abD"[seed % 3], "failed": True},
            {"at_ms": 110, "for_ms": 30, "node": "V", "served_by": []},
            {"at_ms": 120, "for_ms": 30, "node": "U", "served_by": []},
            {"at_ms": 170, "for_ms": 50, "flow": "f1", "stopped": True},
        ],
        slots=260,
        seed=seed,
    )
    controller = Erratic(seed)
    emulation = Emulation(scenario, controller, record_series=True)
    for _ in range(scenario.slots):
        emulation.step()
        assert (emulation._session.state.queues["backlog_bits"] >= 0).all()
    summary = emulation.summary()
    assert_conserved(summary)
    assert controller.versions > 5
    assert all(flow.delay_histogram.total == flow.delivered_bits > 0 for flow in summary.flows)
    assert max(emulation.series[f"power_w[{node}]"].max() for node in "DEab") == 1
    assert 0 < summary.radiated_power_mean_w < summary.power_mean_w
