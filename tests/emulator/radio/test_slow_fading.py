"""Shadowing and human blockage, against the statistics that they state."""

import numpy as np
import pytest

from beamhaul_emulator import realize
from tests.emulator.fakes import network

RELAYS = "abcdefghijklmnopqrst"


def losses_db(link, slots, slot_ms, **channel):
    """Return the losses that the options add, on the links out of D and on those into U."""
    paths = [f"D{relay}U" for relay in RELAYS]
    links = dict.fromkeys((hop for path in paths for hop in (path[:2], path[1:])), link)
    plain = network(*paths, link=links, slots=slots, slot_ms=slot_ms)
    before, after = realize(plain), realize(plain.vary(**channel))
    assert (before.arrived_bits == after.arrived_bits).all()
    loss_db = 10 * np.log10(before.gain_per_w / after.gain_per_w)
    return loss_db[:, ::2], loss_db[:, 1::2]


@pytest.mark.parametrize(("los", "deviation_db"), [(True, 5.8), (False, 8.7)])
def test_shadowing_is_normal_in_decibels_with_its_deviation_and_coherence(los, deviation_db):
    link = {"distance_m": 80, "los": los}
    loss_db = np.hstack(losses_db(link, 6000, 1, shadowing=True, shadowing_coherence_ms=12))
    assert loss_db.mean() == pytest.approx(0, abs=0.3)
    assert loss_db.std() == pytest.approx(deviation_db, rel=0.02)
    assert np.mean(np.abs(loss_db) < deviation_db) == pytest.approx(0.683, abs=0.01)
    for lag in (1, 12, 24):
        correlation = np.mean(loss_db[lag:] * loss_db[:-lag]) / loss_db.var()
        assert correlation == pytest.approx(np.exp(-lag / 12), abs=0.02)
    assert np.abs(np.corrcoef(loss_db.T) - np.eye(40)).max() < 0.2


def test_blockage_fades_access_links_by_15_db_for_300_ms_with_ramps():
    backhaul_db, access_db = losses_db({"distance_m": 80}, 12_000, 10, human_blockage=True)
    assert not backhaul_db.any()
    fades = [
        spell
        for link_db in access_db.T
        for spell in np.split(link_db, np.flatnonzero(np.diff(link_db > 0)) + 1)[1:-1]
        if spell[0] > 0
    ]
    assert len(fades) == pytest.approx(20 * 120 / 3.35, rel=0.1)
    assert np.mean([fade.max() for fade in fades]) == pytest.approx(15, rel=0.04)
    durations_ms = [10 * np.sum(fade > fade.max() / 2) for fade in fades]
    assert np.mean(durations_ms) == pytest.approx(300, rel=0.05)
    assert np.std(durations_ms) == pytest.approx(100, rel=0.15)
    steepest = [np.abs(np.diff(fade)).max() / fade.max() for fade in fades]
    assert np.median(steepest) == pytest.approx(10 / 50)


def test_a_link_can_overrule_the_channel():
    link = {"snr_db": 10, "shadowing": False, "human_blockage": False}
    assert not np.any(losses_db(link, 200, 100, shadowing=True, human_blockage=True))
    scenario = network("DaU", link={"Da": {"snr_db": 10, "human_blockage": True}}, slot_ms=100)
    assert (np.ptp(realize(scenario, slots=300).gain_per_w, axis=0) > 0).tolist() == [True, False]


def test_neither_disturbs_the_others_draws():
    def access_db(**channel):
        return losses_db({"distance_m": 80}, 100, 50, **channel)[1]

    apart = access_db(shadowing=True) + access_db(human_blockage=True)
    assert access_db(shadowing=True, human_blockage=True) == pytest.approx(apart)
