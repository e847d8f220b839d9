"""What each link and flow will do in the interval being planned, learned from the reports.

A link's level is log(1 + SNR at full power), in nats. Its forecast has three parts:

- The mean level: the long-run mean, plus as much of the last sample's departure from it as has
  lasted in the past. A link that is drawn anew each slot keeps none of it, and a blocked one all.
- Fading from slot to slot, as two levels with the measured variance and the measured low end.
- The chance that the whole interval drops to the lowest level seen, from the misses of past
  forecasts. Beside it stands the chance of a drop that has not been seen yet, which fades.
"""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.planning.queueing import efficiency
from beamhaul_controller.planning.setting import Setting

# A link's running statistics. One forecast at a time is held, until a report shows how it did.
_SLOTS, _MEAN, _FADING, _DIP, _CHECKS, _SPREAD, _CARRIED, _MISS, _DROP, _LOWEST = range(10)
_HELD_SAMPLE, _HELD_FORECAST, _HELD_SLOTS = range(10, 13)
_LINK_COLUMNS = 13
_REPORTS, _RATE, _RATE_VARIANCE = range(3)

_SAME_IN_A_COPY = 7  # of a forecast's arrays: those before the noise rise
_WINDOW = 200.0  # reports over which statistics are averaged
_RATE_WINDOW = 20.0  # and over which a load that exceeds its stated mean is followed
_LOWEST_RISE_NATS = 0.002  # per report, so that the deepest drop is forgotten in the end
_NOTHING_NATS = 1e-9
_JUMP = 10.0  # a departure whose square is this many times the usual is taken to last
_UNSEEN_DROPS = 0.7  # counted among each link's misses from the start
_DROP_CAUTION = 5.0  # a drop also costs the time to drain what it leaves, and often recurs


class Forecast(NamedTuple):
    """The interval being planned: per link, then per flow. Rates are nats per slot.

    At full power a link's SNR is `low_snr` in a share `low_probability` of the slots, and otherwise
    `high_snr`; `snr` is their logarithmic mean. With `drop_probability` the whole interval is
    worse by `drop_nats`, and with `unseen_probability` by an unknown depth. The SNRs are before
    `noise_rise`, which is what the last plan's interference multiplies the noise by. `capacity` is
    the mean at full power, after it; a wire has only that. Under a TDD pattern the layout's links
    are followed by their copies for the uplink.
    """

    snr: FloatArray
    low_snr: FloatArray
    high_snr: FloatArray
    low_probability: FloatArray
    drop_probability: FloatArray
    drop_nats: FloatArray
    unseen_probability: FloatArray
    noise_rise: FloatArray
    capacity: FloatArray
    rate: FloatArray
    rate_variance: FloatArray

    @staticmethod
    def of(model: Model, memory: Memory) -> "Forecast":
        """Return the network's one forecast, which is renewed before each plan. Only read it."""

        def make() -> Forecast:
            resources = Resources.of(model, memory)
            links, flows = len(resources.wiring.link_from), len(model.layout.flows)
            blank = Forecast._make([*np.zeros((9, links)), *np.zeros((2, flows))])
            return blank._replace(noise_rise=resources.link_array(memory, "plan.noise_rise", 1.0))

        return memory.shared("plan.forecast", make)


def link_statistics(memory: Memory) -> FloatArray:
    """Return the rows that `forecast_links` keeps."""
    return memory.array("plan.links", "link", width=_LINK_COLUMNS)


def flow_statistics(memory: Memory) -> FloatArray:
    """Return the rows that `forecast_flows` keeps."""
    return memory.array("plan.flows", "flow", width=3)


@kernel
def forecast_links(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    statistics: FloatArray,
    node_down: BoolArray,
    gain_per_w: FloatArray,
    mean_per_w: FloatArray,
    low_per_w: FloatArray,
    elapsed_slots: int,
) -> None:
    """Learn from one report, and renew the links' forecast. Absent statistics are empty.

    `wiring` and `constants` are the model's own, with no copies.
    """
    samples = float(min(elapsed_slots, setting.interval_slots)) if len(mean_per_w) else 1.0
    links = len(gain_per_w)
    for link in range(links):
        sender = wiring.link_from[link]
        is_up = not (node_down[sender] or node_down[wiring.link_to[link]])
        if not is_up or constants.link_is_wired[link]:
            forecast.snr[link] = forecast.low_snr[link] = forecast.high_snr[link] = 0.0
            working = min(gain_per_w[link], 1.0) if is_up else 0.0
            capacity = working * constants.link_cap_nats[link]
            forecast.capacity[link] = capacity if capacity > _NOTHING_NATS else 0.0
            continue
        row, power_w = statistics[link], constants.node_max_power_w[sender]
        last = np.log1p(gain_per_w[link] * power_w)
        mean = np.log1p(mean_per_w[link] * power_w) if len(mean_per_w) else last
        dip = mean - np.log1p(low_per_w[link] * power_w) if len(low_per_w) else 0.0
        _average(row, last, mean, dip, samples)
        row[_HELD_SLOTS] -= elapsed_slots
        is_due = row[_HELD_SLOTS] <= 0.0
        if is_due and row[_CHECKS] > 0.0:
            _check_held_forecast(row, mean, samples)
        level = row[_MEAN] + _persistence(row, last) * (last - row[_MEAN])
        if is_due:
            row[_HELD_SAMPLE], row[_HELD_FORECAST] = last, level
            row[_HELD_SLOTS] = setting.reaction_slots
            row[_CHECKS] = min(row[_CHECKS] + 1.0, _WINDOW)

        variance = min(max(row[_FADING], 1e-12), 100.0)
        dip = min(max(row[_DIP], np.sqrt(variance)), max(level, 1e-9))
        variance = min(variance, 9.0 * dip * dip)
        forecast.snr[link] = np.expm1(level)
        forecast.low_snr[link] = np.expm1(max(level - dip, 0.0))
        forecast.high_snr[link] = np.expm1(level + variance / dip) if level > 0.0 else 0.0
        forecast.low_probability[link] = variance / (variance + dip * dip)

        lowest = row[_LOWEST] = min(row[_LOWEST] + _LOWEST_RISE_NATS, mean)
        chance = _DROP_CAUTION * row[_DROP] / (abs(row[_MEAN] - lowest) + 1.0)
        forecast.drop_nats[link] = max(level - lowest, 0.0)
        forecast.drop_probability[link] = min(chance, 1.0)
        forecast.unseen_probability[link] = _UNSEEN_DROPS / max(row[_CHECKS], 1.0)

    for copy in range(len(forecast.snr)):
        link = copy % links
        if copy != link:
            for values in forecast[:_SAME_IN_A_COPY]:
                values[copy] = values[link]
        if not constants.link_is_wired[link]:
            radio = (constants.link_cap_nats[link], constants.mcs_snr, constants.mcs_nats)
            rise, chance = forecast.noise_rise[copy], forecast.low_probability[link]
            capacity = (1.0 - chance) * efficiency(forecast.high_snr[link] / rise, *radio)
            capacity += chance * efficiency(forecast.low_snr[link] / rise, *radio)
            is_alive = min(capacity, forecast.snr[link]) > _NOTHING_NATS
            forecast.capacity[copy] = capacity if is_alive else 0.0


@kernel
def _average(row: FloatArray, last: float, mean: float, dip: float, samples: float) -> None:
    """Add a report that stands for `samples` slots to the long-run mean and the fading."""
    if row[_SLOTS] == 0.0:
        samples, row[_LOWEST] = 1.0, mean
    row[_SLOTS] = min(row[_SLOTS] + samples, _WINDOW * samples)
    weight = samples / row[_SLOTS]
    row[_MEAN] += weight * (mean - row[_MEAN])
    if samples > 1.0:
        row[_FADING] += weight * ((last - mean) ** 2 * samples / (samples - 1.0) - row[_FADING])
        row[_DIP] += weight * (dip - row[_DIP])


@kernel
def _check_held_forecast(row: FloatArray, outcome: float, samples: float) -> None:
    """Learn how much of a sample lasted into the interval that it forecast, and any shortfall."""
    weight, departure = 1.0 / row[_CHECKS], row[_HELD_SAMPLE] - row[_MEAN]
    row[_SPREAD] += weight * (departure**2 - row[_SPREAD])
    row[_CARRIED] += weight * (departure * (outcome - row[_MEAN]) - row[_CARRIED])
    miss = row[_HELD_FORECAST] - outcome
    row[_MISS] += weight * (miss**2 - row[_MISS])
    if samples == 1.0:  # single samples show fading only as the part of a miss that never lasts
        row[_FADING] = (1.0 - _correlation(row)) * row[_MISS]
    drop = max(miss - 2.0 * np.sqrt(abs(row[_FADING]) / samples), 0.0)
    row[_DROP] += weight * (drop - row[_DROP])


@kernel
def _correlation(row: FloatArray) -> float:
    return float(min(max(row[_CARRIED] / (row[_SPREAD] + 1e-12), 0.0), 1.0))


@kernel
def _persistence(row: FloatArray, last: float) -> float:
    """Return the share of the last sample's departure from the mean that will last."""
    surprise = ((last - row[_MEAN]) ** 2 / (_JUMP * (row[_SPREAD] + 0.01))) ** 3
    kept = _correlation(row)
    kept = kept * kept * (3.0 - 2.0 * kept)  # toward the likelier outcome, not the mean of two
    return float((kept + surprise) / (1.0 + surprise))


@kernel
def forecast_flows(
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    statistics: FloatArray,
    arrived_bits: FloatArray,
    elapsed_slots: int,
) -> None:
    """Expect each flow's stated rate, or what has lately arrived if that is more."""
    for f in range(len(arrived_bits)):
        row, stated = statistics[f], constants.flow_mean_bits[f] / constants.bits_per_nat
        measured = arrived_bits[f] / elapsed_slots / setting.bits_per_nat
        if row[_REPORTS] == 0.0:  # the first report covers an unknown time
            row[_RATE], row[_RATE_VARIANCE] = stated, stated**2
        else:
            surprise = measured - row[_RATE]
            row[_RATE] += surprise / _RATE_WINDOW
            variance = surprise**2 * min(elapsed_slots, setting.interval_slots)
            row[_RATE_VARIANCE] += (variance - row[_RATE_VARIANCE]) / row[_REPORTS]
        row[_REPORTS] = min(row[_REPORTS] + 1.0, _WINDOW)
        peak = constants.flow_peak_bits[f] / constants.bits_per_nat
        forecast.rate[f] = min(max(stated, row[_RATE]), peak)
        forecast.rate_variance[f] = row[_RATE_VARIANCE]
