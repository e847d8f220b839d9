"""The radio model, against the paper's values and against full matrices."""

import math

import numpy as np
import pytest
from scipy.stats import ks_2samp

from beamhaul_emulator import Emulation, load_scenario, realize
from beamhaul_emulator.radio.budget import noise_dbm
from beamhaul_emulator.radio.fading.clustered import Clustered
from beamhaul_emulator.radio.fading.gaussian import gain_on_true_channel
from beamhaul_emulator.radio.fading.interface import Arrays
from beamhaul_emulator.radio.fading.mimo import (
    Correlated,
    Uncorrelated,
    largest_squared_singular_values,
)
from tests.emulator.fakes import Scripted, network, run

BEAMS_DB = 10 * math.log10(6.25 * 4.75)
DRAWS = 3000


def gains_db(scenario, slots):
    return 10 * np.log10(realize(scenario, slots=slots).gain_per_w)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)


def beamformed(estimate, true):
    left, values, right = np.linalg.svd(estimate, full_matrices=False)
    achieved = np.einsum("ni,nij,nj->n", left[:, :, 0].conj(), true, right[:, 0].conj())
    return values[:, 0] ** 2, np.abs(achieved) ** 2


def assert_same_law(model, tau, matrix_from, shape):
    rng = np.random.default_rng(1)
    true, noise = gaussian(rng, DRAWS, *shape), gaussian(rng, DRAWS, *shape)
    estimate = math.sqrt(1 - tau**2) * true + tau * noise
    expected, expected_true = beamformed(matrix_from(estimate), matrix_from(true))
    gain, stray = model.draw(rng, DRAWS)
    gain_true = gain_on_true_channel(gain, stray, tau, rng)
    assert ks_2samp(gain, expected).pvalue > 0.002
    assert ks_2samp(gain_true, expected_true).pvalue > 0.002
    assert ks_2samp(gain_true / gain, expected_true / expected).pvalue > 0.002


@pytest.mark.parametrize("arrays", [(8, 8, 8), (8, 8, 2), (64, 8, 16), (64, 8, 64), (1, 1, 1)])
def test_fast_fading_has_the_law_of_full_matrices(arrays):
    tx, rank, rx = arrays
    model = Uncorrelated(Arrays(*arrays))
    assert_same_law(model, 0.4, lambda w: math.sqrt(tx / rank) * w, (rank, rx))


def test_correlated_fading_has_the_law_of_full_matrices():
    values, vectors = np.linalg.eigh(0.8 ** np.abs(np.subtract.outer(range(8), range(8))))
    values[:4] = 0
    root = vectors * np.sqrt(values * 8 / values.sum()) @ vectors.T
    assert_same_law(Correlated(Arrays(8, 4, 2), 0.8), 0.4, lambda w: root @ w, (8, 2))


@pytest.mark.parametrize("clusters", [1, 3])
def test_clustered_fading_has_the_law_of_full_matrices(clusters):
    rng = np.random.default_rng(2)

    def steering(n):
        sines = np.sin(rng.uniform(0, math.tau, (DRAWS, clusters, 1)))
        return np.exp(1j * math.pi * sines * np.arange(n)) / math.sqrt(n)

    rx, tx = steering(2), steering(8).conj() * math.sqrt(8 * 2 / clusters)
    model = Clustered(Arrays(8, 8, 2), clusters)
    assert_same_law(model, 0.4, lambda h: np.einsum("nl,nli,nlj->nij", h, rx, tx), (clusters,))


@pytest.mark.parametrize("size", [1, 2, 8, 64])
def test_kernel_finds_the_largest_singular_value(size):
    squares = np.random.default_rng(size).gamma(np.linspace(1024, 1, 100), size=(2 * size - 1, 100))
    found = np.empty(100)
    largest_squared_singular_values(squares, found)
    matrices = [np.diag(c[::2]) + np.diag(c[1::2], -1) for c in np.sqrt(squares.T)]
    assert found == pytest.approx(np.linalg.svdvals(matrices)[:, 0] ** 2, rel=1e-6)


def test_budget_at_100_m_has_the_papers_values():
    scenario = network(
        "DabU",
        link={"ab": {"distance_m": 100, "fading": False}},
        radio={"noise_figure_db": 15, "interference_margin_db": 4},
    )
    loss_db = 30 + 5 + 5 + BEAMS_DB + 65 - gains_db(scenario, 10_000)[:, 1]
    assert set(loss_db.round(6)) == {101.4, 130.4}
    assert np.mean(loss_db < 110) == pytest.approx(0.549, abs=0.015)


@pytest.mark.parametrize(
    ("link", "loss_db"),
    [
        ({"path_loss_db": 90, "extra_loss_db": 3}, 93),
        ({"los": True}, 101.4),
        ({"los": False}, 130.4),
    ],
)
def test_path_loss_can_be_stated_or_follow_from_positions(link, loss_db):
    node = {"D": {"position_m": [0, 0, 60]}, "U": {"position_m": [80, 0]}}
    scenario = network("DU", link={"DU": {**link, "fading": False}}, node=node)
    assert gains_db(scenario, 20) == pytest.approx(30 + BEAMS_DB + 77 - loss_db)


def test_held_sight_decorrelates_over_its_hold_time():
    link = {"DU": {"distance_m": 100, "fading": False}}
    gain_db = gains_db(network("DU", link=link, channel={"los_hold_ms": 10}, slot_ms=2), 30_000)
    clear = gain_db[:, 0] > gain_db.mean()
    assert clear.mean() == pytest.approx(0.549, abs=0.03)
    assert np.corrcoef(clear[5:], clear[:-5])[0, 1] == pytest.approx(1 / math.e, abs=0.04)


def test_stated_snr_is_fixed_or_with_fading_the_mean():
    link = {"Da": {"snr_db": 20}, "aU": {"snr_db": 20, "fading": True}}
    fixed, fading = realize(network("DaU", link=link), slots=4000).gain_per_w.T
    assert fixed == pytest.approx(100)
    assert fading.mean() == pytest.approx(100, rel=0.02)
    assert fading.std() > 10


def test_controller_is_told_the_estimate_and_the_link_carries_the_truth():
    link = {"DU": {"snr_db": 20, "fading": True}}
    scenario = network("DU", flows=[{"rate_gbps": 50}], link=link, channel={"tau": 0.6})
    controller, drawn = Scripted(), realize(scenario)
    summary = Emulation(scenario, controller).run()
    assert [r["gain_per_w"] for r in controller.reports] == drawn.estimated_gain_per_w.tolist()
    assert summary.delivered_gbps == pytest.approx(np.log2(1 + drawn.gain_per_w).mean(), rel=1e-6)
    assert drawn.gain_per_w.mean() < 0.8 * drawn.estimated_gain_per_w.mean()


@pytest.mark.parametrize(
    ("interferer", "its_ue", "lobes"),
    [
        ([-100, 1], [200, 1], 6.25 * 4.75),
        ([-100, 1], [-100, 99], 0.25 * 4.75),
        ([300, 0], [0, 1], 6.25 * 0.25),
        ([100, 200], [100, 300], 0.25 * 0.25),
    ],
)
def test_interference_follows_where_the_beams_point(interferer, its_ue, lobes):
    places = {"D": [0, 0], "U": [100, 0], "E": interferer, "V": its_ue}
    scenario = network(
        *("DU", "EV"),
        flows=[{}, {"to": "V"}],
        node={name: {"position_m": place} for name, place in places.items()},
        radio={"interference": "sinr", "interference_margin_db": 30},
        channel={"los_decay_per_m": 0},
        slots=3000,
    )
    controller = Scripted([1, 0.5])
    emulation = Emulation(scenario, controller, record_series=True)
    emulation.run()
    sinr_per_w = emulation.series["gain_per_w[D>U]"]
    expected = 0.5 * lobes * 10 ** ((30 + 77 - 61.4 - 20 * math.log10(200)) / 10)
    assert np.mean(15 / sinr_per_w - 1) == pytest.approx(expected, rel=0.07)
    assert [r["gain_per_w"][0] for r in controller.reports[1:]] == sinr_per_w[:-1].tolist()


def test_relay_does_not_interfere_with_itself():
    node = {name: {"position_m": [50 * i, 0]} for i, name in enumerate("DaU")}
    scenario = network("DaU", flows=[{"rate_gbps": 50}], node=node, radio={"interference": "sinr"})
    summary = run(scenario)
    assert summary.flows[0].paths[0].sent_bits == 100 * 4_000_000
    assert summary.delivered_gbps < 3  # the UE hears the donor behind the relay


def test_poisson_arrivals_are_whole_packets_with_poissons_variance():
    scenario = network("DU", flows=[{"rate_gbps": 0.12, "arrivals": "poisson"}] * 2)
    packets = realize(scenario, slots=10_000).arrived_bits / 12_000
    assert (packets % 1 == 0).all()
    assert [packets.mean(), packets.var()] == pytest.approx([10, 10], rel=0.04)
    assert abs(np.corrcoef(packets.T)[0, 1]) < 0.04


@pytest.mark.parametrize(("rate_gbps", "bits"), [(0.3, 300_000_000), (2.5e-7, 250)])
def test_constant_arrivals_keep_their_rate_to_the_bit(rate_gbps, bits):
    arrived = realize(network("DU", flows=[{"rate_gbps": rate_gbps}]), slots=1000).arrived_bits
    assert arrived.sum() == bits
    assert np.ptp(arrived) <= 1


def test_seed_alone_fixes_channels_and_arrivals():
    scenario = load_scenario("blockage")
    drawn, controller = realize(scenario, slots=700, seed=5), Scripted()
    Emulation(scenario, controller, seed=5, slots=300, policy="baseline3", solver="sca").run()
    assert [r["gain_per_w"] for r in controller.reports] == drawn.gain_per_w[:300].tolist()
    assert [r["arrived_bits"] for r in controller.reports] == drawn.arrived_bits[:300].tolist()
    other_load = realize(scenario.vary(load_factor=0.5), slots=700, seed=5)
    assert np.array_equal(other_load.gain_per_w, drawn.gain_per_w)
    assert (realize(scenario, slots=700, seed=6).gain_per_w != drawn.gain_per_w).all()


@pytest.mark.parametrize(
    ("name", "noise", "links", "metres"),
    [
        ("paper", -65, 16, (50, 100)),
        ("uneven", -65, 16, (50, 100)),
        ("blockage", -77, 16, (50, 100)),
        ("paper-large", -65, 16, (50, 100)),
        ("single-hop", -65, 2, (150, 300)),
    ],
)
def test_reference_scenarios_keep_their_values(name, noise, links, metres):
    scenario = Emulation(load_scenario(name), Scripted()).resolved_scenario()
    distances = {link.distance_m for link in scenario.links}
    assert noise_dbm(scenario.radio) == noise
    assert len(distances) == links
    assert metres[0] <= min(distances) < max(distances) <= metres[1]
    assert [flow.rate_gbps for flow in scenario.flows] == [9, 9]
    assert scenario.radio.link_sharing == "streams"


def test_uneven_is_paper_with_20_db_more_loss_on_three_links():
    paper, uneven = load_scenario("paper"), load_scenario("uneven")
    weak = {("r2a", "r2b"), ("r4b", "ue1"), ("r4b", "ue2")}
    expected = np.tile([20 * (link.ends in weak) for link in paper.links], (20, 1))
    assert gains_db(paper, 20) - gains_db(uneven, 20) == pytest.approx(expected)
