"""One network's promises, renewed by each report."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.network.records import Table, record, table
from beamhaul_controller.network.report_checks import CheckedReport, array_index, array_starts
from beamhaul_controller.network.transit import Transit
from beamhaul_controller.promises import lateness
from beamhaul_controller.promises.steering import (
    MOST_LEVEL,
    STEERING,
    limit_claims,
    start_levels,
    steer,
)

KEPT, AT_RISK, OUT_OF_REACH = range(3)
_WINDOW_HORIZONS = 25.0  # of the recent late share. A longer one would be slow to show a recovery.
_DOUBT = 1.2  # about how far an estimate from the queues can fall short of the truth
_LEAST_EPSILON = 1e-15  # a smaller one asks the same: no late bit at all
_LATE = array_index("late_bits")

# Lately `recent_late` of `recent` slots' worth of the flow was late. A watt costs it the price over
# its `multiplier`, and among the flows it counts `claim` times. Its level goes up to `top`. It
# `is_behind` while it holds bits that are overdue, and `is_stuck` if it is out of reach too.
_FLOW = record(
    "epsilon bound_slots mean_bits urgency start top recent recent_late multiplier claim",
    "state",
    "is_behind is_stuck",
)


class Promises:
    """Measures every flow, and gives those of a policy that `steers` their multipliers.

    `at_risk` and `out_of_reach` list the flows that are not keeping their promises. Whoever
    shares out the network keeps `hopeless` up to date, with `renew_hopeless`.
    """

    def __init__(self, model: Model, memory: Memory) -> None:
        network, self._model = model.network, model
        epsilon = np.array([flow.violation_probability for flow in network.flows], float)
        epsilon = np.maximum(epsilon, _LEAST_EPSILON)
        self.flows = flows = table(_FLOW, epsilon=epsilon)
        flows["bound_slots"] = [flow.delay_bound_s / network.slot_s for flow in network.flows]
        flows["urgency"] = (1.0 - np.log(epsilon)) / flows["bound_slots"]
        flows["mean_bits"] = model.constants.flow_mean_bits / network.decision_slots
        usual_level = float(np.log(max(network.tuning.power_price, 1.0)))
        flows["start"], flows["top"] = start_levels(epsilon, usual_level), usual_level + MOST_LEVEL
        flows["multiplier"] = flows["claim"] = 1.0
        self.gauges = memory.table("promise.gauges", "flow", lateness.GAUGE)
        self._steering = memory.table("promise.steering", "flow", STEERING)
        self._fed_bits = memory.array("promise.fed_bits", "path")
        self.hopeless = memory.array("promise.hopeless", "flow")
        self._late = slice(*array_starts(model.layout)[_LATE : _LATE + 2])
        self.at_risk: tuple[int, ...] = ()
        self.out_of_reach: tuple[int, ...] = ()
        self.steers = False

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "Promises":
        """Return the network's one instance."""
        return memory.shared("promises", lambda: cls(model, memory))

    def attach(self, state: SlotState, reported_backlog_bits: FloatArray, steers: bool) -> None:
        """Say where the reports' arrays will be. Call it once, before `take`."""
        self.steers, model = steers, self._model
        own = (self.flows, self.gauges, self._steering, self._fed_bits, self.hopeless)
        reported = (reported_backlog_bits, state.arrived_bits, state.sent_bits, state.path_up)
        fixed = (model.layout.wiring, model.transit, *own, *reported, model.horizon_slots, steers)
        self._renew = bind(_renew, *fixed, rest=(1.0, np.zeros(0), True))

    def take(self, report: CheckedReport, elapsed_slots: int) -> None:
        """Learn from a report that the state has taken."""
        is_told = not report.left_out >> _LATE & 1
        if self._renew(float(elapsed_slots), report.values[self._late], is_told):
            self.at_risk, self.out_of_reach = (
                tuple(np.flatnonzero(self.flows["state"] == state).tolist())
                for state in (AT_RISK, OUT_OF_REACH)
            )

    def late_ratios(self) -> FloatArray:
        """Return each flow's recent late share."""
        gauges = self.gauges
        return np.asarray(gauges["recent_late_bits"] / (gauges["recent_bits"] + 1e-9)).clip(max=1.0)

    def multipliers(self) -> FloatArray:
        """Return what each flow has learned, which a restored network knows before any report."""
        level = (self.flows["start"] + self._steering["debt"]).clip(0.0, self.flows["top"])
        return np.asarray(np.exp(level * self.steers))


@kernel
def _renew(
    wiring: Wiring,
    transit: Transit,
    flows: Table,
    gauges: Table,
    steering: Table,
    fed_bits: FloatArray,
    hopeless: FloatArray,
    backlog_bits: FloatArray,
    arrived_bits: FloatArray,
    sent_bits: FloatArray,
    path_up: BoolArray,
    horizon: float,
    steers: bool,
    slots: float,
    late_bits: FloatArray,
    is_told: bool,
) -> bool:
    """Say whether any flow's state has changed."""
    has_changed, kept = False, np.exp(-slots / (_WINDOW_HORIZONS * horizon))
    for f, flow in enumerate(flows):
        gauge, row, bound = gauges[f], steering[f], flow.bound_slots
        pace = lateness.follow_arrivals(gauge, arrived_bits[f], slots, bound)
        quickest, passing = np.inf, bound
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            first, end = wiring.path_first_stream[p], wiring.path_first_stream[p + 1]
            fed_bits[p] += pace * (sent_bits[first] - fed_bits[p])
            quickest = min(quickest, end - first + transit.least[p] if path_up[p] else np.inf)
            passing = min(passing, transit.least[p])
        # No backlog shows the bits that are passing between two nodes.
        young_bits = lateness.in_time_bits(gauge, slots, bound - passing)
        held_bits, share = lateness.read_queues(wiring, f, backlog_bits, fed_bits, young_bits)
        flow.is_behind = held_bits > young_bits
        late = share * arrived_bits[f]
        if is_told:
            late = lateness.with_overdue(gauge, late_bits[f], held_bits, young_bits)
        lateness.count(gauge, arrived_bits[f], late, kept)
        flow.recent = gauge.recent_bits / flow.mean_bits
        flow.recent_late = gauge.recent_late_bits / flow.mean_bits

        is_barred = quickest > bound * (1.0 + 1e-12)  # no multiplier would help
        if is_barred:
            flow.multiplier = flow.claim = 1.0
        elif steers:
            late *= 1.0 if is_told else _DOUBT
            steer(
                row, flow, late / flow.mean_bits, arrived_bits[f] / flow.mean_bits, slots, horizon
            )
        flow.is_stuck = row.is_out > 0 and flow.is_behind
        state = AT_RISK if flow.recent_late > flow.epsilon * flow.recent else KEPT
        state = OUT_OF_REACH if is_barred or row.is_out else state
        has_changed, flow.state = has_changed or state != flow.state, state
    limit_claims(flows, hopeless)
    return has_changed
