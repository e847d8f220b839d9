"""A report's coupling is checked, copied and remembered like its arrays."""

from dataclasses import replace

import numpy as np
import pytest

from beamhaul import Coupling, InvalidInputError, LimitExceededError, OutOfOrderError
from beamhaul.slot import MAX_COUPLED_PAIRS
from beamhaul_controller import NetworkController
from tests.wire.support import diamond, plain, random_report

NETWORK = diamond(plans=True, decision_slots=10)


def coupled(core, victim, source, gain, slot=10):
    coupling = Coupling(np.array(victim), np.array(source), np.array(gain))
    return replace(random_report(core.layout, slot), coupling=coupling)


@pytest.mark.parametrize(
    ("arrays", "start"),
    [
        (([0], [1, 2], [1.0]), "coupling:"),
        (([0], [1], []), "coupling:"),
        (([[0]], [[1]], [[1.0]]), "coupling:"),
        (([4], [1], [1.0]), "coupling.victim_link:"),
        (([0.5], [1], [1.0]), "coupling.victim_link:"),
        (([0], [-1], [1.0]), "coupling.source_link:"),
        (([0], [2**70], [1.0]), "coupling.source_link:"),
        (([0, 2], [1, 2], [1.0, 1.0]), "coupling.source_link:"),
        *((([0, 2], [1, 3], [1, g]), "coupling.gain_per_w:") for g in (-1, np.nan, 2e30, "x", 1j)),
    ],
)
def test_malformed_coupling_is_refused_by_field_and_changes_nothing(arrays, start):
    core = NetworkController(NETWORK)
    core.step(coupled(core, [0], [3], [5.0], slot=0))
    before = core.snapshot()
    with pytest.raises(InvalidInputError) as refusal:
        core.step(coupled(core, *arrays))
    assert str(refusal.value).startswith(start)
    assert core.snapshot() == before


def test_the_limit_on_pairs_is_exact_and_entries_for_one_pair_add_up():
    many, one = NetworkController(NETWORK), NetworkController(NETWORK)
    arrays = [np.full(MAX_COUPLED_PAIRS + 1, value) for value in (2, 3, 1e-3)]
    with pytest.raises(LimitExceededError, match=r"^coupling:"):
        many.step(coupled(many, *arrays))
    summed = many.step(coupled(many, *(array[1:] for array in arrays))).power_allocation
    whole = one.step(coupled(one, [2], [3], [MAX_COUPLED_PAIRS * 1e-3])).power_allocation
    assert summed.rate_bps == pytest.approx(whole.rate_bps, rel=1e-6)


def test_coupling_needs_plans_unless_it_is_empty():
    core = NetworkController(replace(NETWORK, plans=False))
    with pytest.raises(InvalidInputError, match=r"^coupling: .* plans"):
        core.step(coupled(core, [0], [1], [1.0]))
    assert core.step(coupled(core, [], [], [])).power_allocation.frame is None


def test_a_report_is_a_repeat_only_with_the_same_coupling():
    core = NetworkController(NETWORK)
    report = coupled(core, [0], [3], [5.0])
    answer = plain(core.step(report))
    report.coupling.gain_per_w[:] = 6  # the caller may reuse its arrays
    for controller in (core, NetworkController(None, core.snapshot())):
        for other in (report, replace(report, coupling=None)):
            with pytest.raises(OutOfOrderError, match="with other values"):
                controller.step(other)
        assert plain(controller.step(coupled(core, [0], [3], [5.0]))) == answer
