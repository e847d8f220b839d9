"""The link budget: noise, beams, path loss and the chance of a line of sight."""

import math
from dataclasses import dataclass

from beamhaul.network import GAIN_PER_W
from beamhaul.rules.links import whole_slots
from beamhaul_emulator.config.schema import ChannelSpec, LinkSpec, NodeSpec, RadioSpec, Scenario
from beamhaul_emulator.radio.propagation.path_loss import gas_loss_db, rain_loss_db, standard_path

THERMAL_NOISE_DBM_PER_HZ = -174.0
MAX_GAIN_PER_W = GAIN_PER_W.high
FADE_MARGIN_DB = 20.0  # of a radio link that states only its capacity
_LIGHT_M_PER_MS = 299_792.458
_FIBRE_INDEX = 1.468


@dataclass(frozen=True)
class Budget:
    """SNR per watt before small-scale fading, with a line of sight and without."""

    los_gain_per_w: float
    nlos_gain_per_w: float
    los_probability: float

    @property
    def typical_gain_per_w(self) -> float:
        """The mean in decibels."""
        ratio = self.los_gain_per_w / self.nlos_gain_per_w
        return self.nlos_gain_per_w * math.pow(ratio, self.los_probability)


def linear(db: float) -> float:
    """Return the ratio that decibels stand for."""
    return math.pow(10, db / 10)


def noise_dbm(radio: RadioSpec) -> float:
    """Return a receiver's noise, with the margin that stands in for interference."""
    margin_db = radio.interference_margin_db if radio.interference == "margin" else 0.0
    thermal_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(radio.bandwidth_mhz * 1e6)
    return thermal_dbm + radio.noise_figure_db + margin_db


def main_lobe_gain(beamwidth_rad: float, side_lobe_gain: float) -> float:
    """Return a sectored beam's gain: all the power that its side lobe does not take.

    g = (2 pi - (2 pi - beamwidth) * side lobe gain) / beamwidth, as in Section II-C.
    """
    return (math.tau - (math.tau - beamwidth_rad) * side_lobe_gain) / beamwidth_rad


def aligned_beams_gain(channel: ChannelSpec) -> float:
    """Return the gain of a transmit and a receive beam that face each other."""
    widths = (channel.tx_beamwidth_rad, channel.rx_beamwidth_rad)
    return math.prod(main_lobe_gain(width, channel.side_lobe_gain) for width in widths)


def position_m(node: NodeSpec) -> tuple[float, ...]:
    """Return a placed node's x, y and height."""
    assert node.position_m is not None
    return (*node.position_m, 0.0)[:3]


def separation_m(sender: NodeSpec, receiver: NodeSpec) -> float:
    """Return the distance between two placed nodes; the path loss model starts at one metre."""
    return max(1.0, math.dist(position_m(sender), position_m(receiver)))


def length_m(link: LinkSpec, sender: NodeSpec, receiver: NodeSpec) -> float | None:
    """Return the length of a link whose distance is no longer a range, if it is known."""
    assert not isinstance(link.distance_m, tuple)
    if link.distance_m is None and sender.position_m and receiver.position_m:
        return separation_m(sender, receiver)
    return link.distance_m


def link_delays_s(scenario: Scenario) -> list[float]:
    """Return each link's processing and propagation together, rounded to whole slots."""
    nodes, delays_s = {node.name: node for node in scenario.nodes}, []
    for link in scenario.links:
        metres = length_m(link, nodes[link.from_node], nodes[link.to_node]) or 0.0
        delay_ms = scenario.radio.processing_ms + metres / _LIGHT_M_PER_MS
        if link.wired:
            metres = metres if link.cable_m is None else link.cable_m
            delay_ms = metres * _FIBRE_INDEX / _LIGHT_M_PER_MS
        delays_s.append(whole_slots(delay_ms, scenario.slot_ms) * scenario.slot_ms / 1e3)
    return delays_s


def link_budget(scenario: Scenario, link: LinkSpec, sender: NodeSpec, receiver: NodeSpec) -> Budget:
    """Return the budget of a link whose distance is no longer a range.

    A wire's gain is the share of its capacity that works. A stated SNR, loss or capacity is that
    of clear air, gases included, so only rain is added to it.
    """
    if link.wired:
        return Budget(linear(-link.extra_loss_db), linear(-link.extra_loss_db), 1.0)
    distance_m = length_m(link, sender, receiver)
    further_db = link.extra_loss_db + rain_loss_db(scenario.channel, distance_m or 0.0)
    snr_db = link.snr_db
    if link.by_capacity and link.capacity_gbps is not None:
        snr_db = _needed_snr_db(scenario.radio, link.capacity_gbps) + FADE_MARGIN_DB
    if snr_db is not None:
        gain_per_w = linear(snr_db - further_db) / sender.max_power_w
        return Budget(gain_per_w, gain_per_w, 1.0)
    if link.path_loss_db is not None:
        gain_db = _lossless_db(scenario, sender, receiver) - link.path_loss_db - further_db
        return Budget(linear(gain_db), linear(gain_db), 1.0)
    assert distance_m is not None
    clear = budget_at(scenario, distance_m, sender, receiver)
    extra = linear(-link.extra_loss_db)
    probability = clear.los_probability if link.los is None else float(link.los)
    return Budget(clear.los_gain_per_w * extra, clear.nlos_gain_per_w * extra, probability)


def budget_at(
    scenario: Scenario, distance_m: float, sender: NodeSpec, receiver: NodeSpec
) -> Budget:
    """Return the budget over a distance, through the air's gases and the steady rain.

    The path loss of Section VI is intercept + 10 exponent log10(distance) in dB, with one pair of
    constants for a line of sight and another for none.
    """
    channel, distance_db = scenario.channel, 10 * math.log10(distance_m)
    air_db = gas_loss_db(channel, distance_m) + rain_loss_db(channel, distance_m)
    gain_db = _lossless_db(scenario, sender, receiver) - air_db
    if channel.path_loss != "paper":
        los_db, nlos_db, probability = standard_path(channel, distance_m, sender, receiver)
        return Budget(linear(gain_db - los_db), linear(gain_db - nlos_db), probability)
    los_intercept_db, nlos_intercept_db = channel.intercepts_db
    return Budget(
        linear(gain_db - los_intercept_db - channel.los_exponent * distance_db),
        linear(gain_db - nlos_intercept_db - channel.nlos_exponent * distance_db),
        los_probability(distance_m, channel.los_decay_per_m),
    )


def los_probability(distance_m: float, decay_per_m: float) -> float:
    """Return the chance of a line of sight, exp(-decay * distance), as in Section VI."""
    return math.exp(-decay_per_m * distance_m)


def _needed_snr_db(radio: RadioSpec, capacity_gbps: float) -> float:
    efficiency = capacity_gbps * 1e3 / (radio.bandwidth_mhz * (1 - radio.overhead_ratio))
    for level in radio.mcs:
        if level.efficiency_bps_per_hz * (1 + 1e-8) >= efficiency:
            return level.min_snr_db
    return 10 * math.log10(math.expm1(efficiency * math.log(2)))


def _lossless_db(scenario: Scenario, sender: NodeSpec, receiver: NodeSpec) -> float:
    """Return the SNR of one watt (30 dBm) if the path lost nothing."""
    beams_db = 10 * math.log10(aligned_beams_gain(scenario.channel))
    antennas_db = sender.antenna_gain_dbi + receiver.antenna_gain_dbi
    return 30 + beams_db + antennas_db - noise_dbm(scenario.radio)
