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

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.network.records import Row, Table, record
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.radio.link import fading_levels, level_of, snr_of

# Running means over so many `slots`: of the level, its variance from slot to slot, and its `dip` to
# an interval's lowest. One forecast at a time is held, until a report shows how it did. Over so
# many `checks`: the square of a sample's departure from the mean (`spread`), its product with the
# outcome's (`carried`), the squared `miss`, and the `drop` beyond what fading explains.
LINK_STATISTICS = record(
    "slots mean fading dip checks spread carried miss drop lowest "
    "held_sample held_forecast held_slots"
)
FLOW_STATISTICS = record("reports rate rate_variance")

_WINDOW = 200.0  # reports over which statistics are averaged
_RATE_WINDOW = 20.0  # and over which a load that exceeds its stated mean is followed
_LOWEST_RISE_NATS = 0.002  # per report, so that the deepest drop is forgotten in the end
_NOTHING_NATS = 1e-9
_JUMP = 10.0  # a departure whose square is this many times the usual is taken to last
# Of the mean level. A fall below the first that is likely to last, or has lasted a whole interval,
# is forecast as it is: a level between the two outcomes would look like room that is not there.
_FALL, _OUTAGE = 0.5, 0.1
_UNSEEN_DROPS = 0.7  # counted among each link's misses from the start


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
        mesh = Mesh.of(model, memory)
        tables = (mesh.links, mesh.flows)
        columns = {name: rows[name] for rows in tables for name in rows.dtype.names or ()}
        columns["noise_rise"] = mesh.noise_rise
        return Forecast._make(columns[name] for name in Forecast._fields)


@kernel
def forecast_links(
    mesh: Mesh,
    statistics: Table,
    node_down: BoolArray,
    gain_per_w: FloatArray,
    mean_per_w: FloatArray,
    low_per_w: FloatArray,
    elapsed_slots: float,
) -> None:
    """Learn from one report, and renew the links' forecast. Absent statistics are empty."""
    links, reaction_slots = mesh.links, mesh.setting.reaction_slots
    samples = float(min(elapsed_slots, mesh.setting.interval_slots)) if len(mean_per_w) else 1.0
    for i in range(len(gain_per_w)):
        link, row = links[i], statistics[i]
        is_up = not (node_down[link.sender] or node_down[link.receiver])
        if not is_up or link.is_wired:
            link.snr = link.low_snr = link.high_snr = 0.0
            link.capacity = min(gain_per_w[i], 1.0) * link.cap_nats if is_up else 0.0
            continue
        last = level_of(gain_per_w[i] * link.max_power_w)
        mean = level_of(mean_per_w[i] * link.max_power_w) if len(mean_per_w) else last
        dip = mean - level_of(low_per_w[i] * link.max_power_w) if len(low_per_w) else 0.0
        _average(row, last, mean, dip, samples)
        row.held_slots -= elapsed_slots
        is_due = row.held_slots <= 0.0
        if is_due and row.checks > 0.0:
            _check_held_forecast(row, mean, samples)
        kept = _persistence(row, last)
        level = row.mean + kept * (last - row.mean)
        link.was_out = last < _OUTAGE * row.mean
        has_lasted = samples > 1.0 and mean < _FALL * row.mean
        if last < _FALL * row.mean and (kept > 0.5 or has_lasted):
            level = last
        if is_due:
            row.held_sample, row.held_forecast, row.held_slots = last, level, reaction_slots
            row.checks = min(row.checks + 1.0, _WINDOW)

        variance = min(max(row.fading, 1e-300), 100.0)
        dip = min(max(row.dip, np.sqrt(variance)), max(level, 1e-9))
        variance = min(variance, 9.0 * dip * dip)
        link.snr, link.low_snr = snr_of(level), snr_of(max(level - dip, 0.0))
        link.high_snr = snr_of(level + variance / dip) if level > 0.0 else 0.0
        link.low_probability = variance / (variance + dip * dip)

        lowest = row.lowest = min(row.lowest + _LOWEST_RISE_NATS, mean)
        link.drop_nats = max(level - lowest, 0.0)
        link.drop_probability = min(row.drop / (abs(row.mean - lowest) + 1.0), 1.0)
        link.unseen_probability = _UNSEEN_DROPS / max(row.checks, 1.0)
    for i in range(len(gain_per_w), len(links)):
        links[i] = links[i - len(gain_per_w)]


@kernel
def renew_channels(mesh: Mesh) -> None:
    """Set what each link carries after interference, and give each beam its link's forecast."""
    links, noise_rise, mcs = mesh.links, mesh.noise_rise, mesh.setting.mcs
    for i, link in enumerate(links):
        link.low = link.high = link.capacity
        if not link.is_wired:
            link.low, link.high = fading_levels(link, 1.0 / noise_rise[i], mcs)
            link.capacity = link.high - link.low_probability * (link.high - link.low)
        if link.capacity <= _NOTHING_NATS or not (link.is_wired or link.snr > _NOTHING_NATS):
            link.low = link.high = link.capacity = 0.0
    for beam in mesh.beams:
        link, kept = links[beam.link], 1.0 / noise_rise[beam.link]
        beam.snr, beam.low_probability = link.snr * kept, link.low_probability
        beam.low_snr, beam.high_snr = link.low_snr * kept, link.high_snr * kept
        beam.low, beam.high, beam.capacity = link.low, link.high, link.capacity
        beam.cap_nats = link.capacity if link.is_wired or link.capacity == 0.0 else link.cap_nats
        beam.drop_probability, beam.drop_nats = link.drop_probability, link.drop_nats
        beam.unseen_probability = link.unseen_probability


@helper
def _average(row: Row, last: float, mean: float, dip: float, samples: float) -> None:
    """Add a report that stands for `samples` slots to the long-run mean and the fading."""
    if row.slots == 0.0:
        samples, row.lowest = 1.0, mean
    row.slots = min(row.slots + samples, _WINDOW * samples)
    weight = samples / row.slots
    row.mean += weight * (mean - row.mean)
    if samples > 1.0:
        row.fading += weight * ((last - mean) ** 2 * samples / (samples - 1.0) - row.fading)
        row.dip += weight * (dip - row.dip)


@helper
def _check_held_forecast(row: Row, outcome: float, samples: float) -> None:
    """Learn how much of a sample lasted into the interval that it forecast, and any shortfall."""
    weight, departure = 1.0 / row.checks, row.held_sample - row.mean
    row.spread += weight * (departure**2 - row.spread)
    row.carried += weight * (departure * (outcome - row.mean) - row.carried)
    miss = row.held_forecast - outcome
    row.miss += weight * (miss**2 - row.miss)
    if samples == 1.0:  # single samples show fading only as the part of a miss that never lasts
        row.fading = (1.0 - _correlation(row)) * row.miss
    drop = max(miss - 2.0 * np.sqrt(abs(row.fading) / samples), 0.0)
    row.drop += weight * (drop - row.drop)


@helper
def _correlation(row: Row) -> float:
    return float(min(max(row.carried / (row.spread + 1e-12), 0.0), 1.0))


@helper
def _persistence(row: Row, last: float) -> float:
    """Return the share of the last sample's departure from the mean that will last."""
    surprise = ((last - row.mean) ** 2 / (_JUMP * (row.spread + 0.01))) ** 3
    kept = _correlation(row)
    kept = kept * kept * (3.0 - 2.0 * kept)  # toward the likelier outcome, not the mean of two
    return float((kept + surprise) / (1.0 + surprise))


@kernel
def forecast_flows(mesh: Mesh, statistics: Table, arrived_bits: FloatArray, slots: float) -> None:
    """Expect each flow's stated rate, or what has lately arrived if that is more."""
    for f, flow in enumerate(mesh.flows):
        row = statistics[f]
        flow.is_new = row.reports == 0.0
        if flow.is_new:  # the first report covers an unknown time
            row.rate, row.rate_variance = flow.stated_rate, flow.stated_rate**2
        else:
            surprise = arrived_bits[f] / slots / mesh.setting.bits_per_nat - row.rate
            row.rate += surprise / _RATE_WINDOW
            variance = surprise**2 * min(slots, mesh.setting.interval_slots)
            row.rate_variance += (variance - row.rate_variance) / row.reports
        row.reports = min(row.reports + 1.0, _WINDOW)
        flow.rate = min(max(flow.stated_rate, row.rate), flow.peak)
        flow.rate_variance = row.rate_variance
