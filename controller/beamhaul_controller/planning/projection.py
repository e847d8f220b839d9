"""The backlogs that a plan will start from: the reported ones, played on until it is due."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.queueing import efficiency
from beamhaul_controller.planning.setting import Setting

# Of the bits seen on a path that is no longer fed, this share is planned for whatever the
# projection says: left without a turn, they would wait for another report.
_LEFT_OVER = 0.25


class LastPlan(NamedTuple):
    """What the radios are playing.

    Per path, its `share`. Per link, its `duty`: the share of slots in which it is on. Per stream,
    its `part` of its beam, and that beam's `power_share` of its node's power.
    """

    share: FloatArray
    duty: FloatArray
    part: FloatArray
    power_share: FloatArray

    @staticmethod
    def kept_in(memory: Memory, resources: Resources) -> "LastPlan":
        """Return the arrays, which follow updates and go into snapshots."""
        return LastPlan(
            memory.array("plan.share", "path"),
            resources.link_array(memory, "plan.duty"),
            memory.array("plan.part", "stream"),
            memory.array("plan.power_share", "stream"),
        )


@kernel
def project_backlogs(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    last: LastPlan,
    reported_bits: FloatArray,
    backlog: FloatArray,
) -> None:
    """Set `backlog`, in nats, to what will be waiting beyond the bits that are only passing.

    The last plan is played as a fluid, at the gains now expected: a link that has just faded is
    seen to fill its queue until the new plan comes.
    """
    delay = float(setting.delay_slots)
    mcs_snr, mcs_nats = constants.mcs_snr, constants.mcs_nats
    for f in range(len(wiring.flow_queue)):
        donor, rate = wiring.flow_queue[f], forecast.rate[f]
        waiting = max(reported_bits[donor] / setting.bits_per_nat - rate, 0.0) + rate * delay
        backlog[donor], unused = waiting, 0.0
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            first, passed = wiring.path_first_stream[p], 0.0
            for s in range(first, wiring.path_first_stream[p + 1]):
                link, q, most = wiring.stream_link[s], wiring.stream_queue[s], 0.0
                if constants.link_is_wired[link]:
                    most = forecast.capacity[link] * last.part[s] * delay
                elif last.part[s] > 0.0:
                    snr = forecast.snr[link] * last.power_share[s] / forecast.noise_rise[link]
                    most = efficiency(snr, constants.link_cap_nats[link], mcs_snr, mcs_nats)
                    most *= last.duty[link] * last.part[s] * delay
                if s == first:
                    passed = min(last.share[p] * waiting, most)
                    backlog[donor] -= passed
                    unused += most - passed if last.share[p] > 0.0 else 0.0
                    continue
                reported = reported_bits[q] / setting.bits_per_nat
                held = max(reported - last.share[p] * rate, 0.0) + passed
                passed = min(held, most)
                backlog[q] = max(held - passed, 0.0 if last.share[p] else _LEFT_OVER * reported)
        backlog[donor] = np.maximum(backlog[donor] - unused, 0.0)
