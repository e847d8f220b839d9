"""The least mean delay that any scheduler could reach if it knew every future gain and arrival.

`delay_mean_ms` counts only the bits delivered by the run's end, so a scheduler could lower it by
delivering few. The bound is therefore on schedulers that deliver at least a given number of bits,
and it may choose which. Any real schedule, cut down to the bits that it delivered, is one of the
program's solutions: dropped bits and those still queued at the end need no special case.

What is not convex is relaxed, which can only lower the bound: all of a flow's routes are open at
once, beams are not counted, a half-duplex node may divide a slot, and an MCS table becomes its
concave hull. No block is lost, and no bit waits for older ones. A TDD pattern, the links' delays,
wires and stated capacities are kept exactly. The program decides every slot afresh, so the bound
also covers held decisions and plans.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from beamhaul import Layout
from beamhaul.arrays import BoolArray
from beamhaul_controller.network.model import build_model
from beamhaul_controller.solvers.oracle import incidence, solve_conic
from beamhaul_emulator import Realization
from beamhaul_lab.bound.link_limits import link_limits, lucky, open_streams
from beamhaul_lab.bound.routes import all_routes
from beamhaul_lab.process.signals import exit_if_signalled

WINDOW_SLOTS = 400

_TOLERANCE = 1e-7
_SAFETY = 1e-4  # taken off the result, to cover the solver's tolerance with room to spare


def least_mean_delay_ms(run: Realization, layout: Layout, delivered_bits: int) -> float:
    """Return a lower bound on `delay_mean_ms` for every schedule that delivers so many bits."""
    schedules = _Schedules(run, layout, delivered_bits)
    delay, delivered, limits = schedules.within(0, len(run.arrived_bits), 0)
    return schedules.mean_ms(_least(delay, [*limits, delivered >= schedules.target]))


def least_mean_delay_by_windows_ms(
    run: Realization,
    layout: Layout,
    delivered_bits: int,
    reward_slots: int,
    most_slots: int | None = None,
) -> float:
    """Return a slightly lower bound, in time that grows only in proportion to the run.

    Each delivered bit earns `reward_slots` in place of the constraint on their number (Lagrangian
    relaxation). Then no bit is worth keeping for longer than that, and each window's arrivals can
    be solved apart, with the network to themselves. Any reward gives a true bound; the tightest is
    the delay of the last bit that the whole program would choose. No program has more than
    `most_slots`, which takes shorter windows and at most half of them for the reward.
    """
    window = WINDOW_SLOTS
    if most_slots is not None and window + reward_slots > most_slots:
        reward_slots = min(reward_slots, most_slots // 2)
        window = min(window, most_slots - reward_slots)
    schedules = _Schedules(run, layout, delivered_bits)
    total = reward_slots * schedules.target
    for first in range(0, len(run.arrived_bits), window):
        exit_if_signalled()
        delay, delivered, limits = schedules.within(first, first + window, reward_slots)
        total += _least(delay - reward_slots * delivered, limits)
    return schedules.mean_ms(total)


def _least(cost: cp.Expression, limits: list[cp.Constraint]) -> float:
    program = cp.Problem(cp.Minimize(cost), limits)
    solve_conic(program, _TOLERANCE)
    return float(program.value)


def _amounts(is_open: BoolArray) -> cp.Expression:
    """Return a table of unknown amounts. A closed cell is 0, and costs the solver no variable."""
    if is_open.all() or not is_open.any():
        return cp.multiply(cp.Variable(is_open.shape, nonneg=True), is_open)
    cells = np.flatnonzero(is_open)
    amounts = incidence(cells, is_open.size) @ cp.Variable(len(cells), nonneg=True)
    return cp.reshape(amounts, is_open.shape, order="C")


class _Schedules:
    """All that a scheduler could do with a run's arrivals. `target` is what it must deliver."""

    def __init__(self, run: Realization, layout: Layout, delivered_bits: int) -> None:
        self._run, self._routes = run, all_routes(run.network, layout)
        self._model = build_model(lucky(run.network), layout)
        self._bits_per_nat = self._model.constants.bits_per_nat / run.network.decision_slots
        # Amounts are counted in a unit that suits the traffic, however light or heavy that is.
        self._unit_bits = min(self._bits_per_nat, delivered_bits / run.arrived_bits.size)
        self.target = delivered_bits * (1 - _SAFETY / 10) / self._unit_bits

    def within(
        self, first: int, end: int, tail: int
    ) -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
        """Return the summed delay and delivered amount of some slots' arrivals, and their limits.

        They may use `tail` more slots, if the run has them.
        """
        run, routes = self._run, self._routes
        arrived = np.minimum(run.arrived_bits[first : end + tail] / self._unit_bits, self.target)
        arrived[end - first :] = 0
        slots, queues = len(arrived), routes.queue_count
        sent = _amounts(open_streams(self._model, routes, range(first, first + slots)))
        left = cp.Variable((slots, queues), nonneg=True)
        admitted = cp.Variable(arrived.shape, nonneg=True)
        landed = sparse.eye_array(slots, k=-1, format="csr") @ left
        for lag in np.unique(routes.stream_slots[routes.stream_slots < slots]):
            into = incidence(
                np.where(routes.stream_slots == lag, routes.stream_next_queue, -1), queues
            )
            landed += sparse.eye_array(slots, k=-lag, format="csr") @ (sent @ into.T)
        entered = admitted @ incidence(np.arange(arrived.shape[1]), queues).T
        nats = sent * (self._unit_bits / self._bits_per_nat)
        combines = run.network.radio.block_error_ratio > 0
        limits = [
            left == landed + entered - sent @ incidence(routes.stream_queue, queues).T,
            admitted <= arrived,
            *link_limits(
                self._model, routes, combines, first, run.gain_per_w[first : end + tail], nats
            ),
        ]
        delivered = cp.sum(sent[:, np.flatnonzero(routes.stream_next_queue < 0)])
        # A bit spends each hop's slots on it, and one for each slot that it is left behind.
        return cp.sum(sent @ routes.stream_slots) + cp.sum(left), delivered, limits

    def mean_ms(self, summed_delay: float) -> float:
        """Return the mean over the target, or the quickest path's if that is more."""
        mean_slots = max(summed_delay / self.target * (1 - _SAFETY), self._routes.fewest_slots)
        return mean_slots * self._run.network.slot_s * 1e3
