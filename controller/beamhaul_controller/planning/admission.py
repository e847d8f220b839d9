"""Who gives way when the paths need more than the nodes can carry.

Each node has a water level. A path may use that level, times its weight, of what the node could do
for it alone, and gets the least that its nodes allow. So a path that needs less than its fair share
keeps all that it needs, and the others divide the rest. Where one node's airtime is the limit, this
maximises the sum of weighted logarithmic utilities.
"""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.queueing import snr_for
from beamhaul_controller.planning.setting import Setting, positive

_ROUNDS = 16
_SETTLED = 0.005


@kernel
def admit(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    share: FloatArray,
    need: FloatArray,
) -> tuple[FloatArray, BoolArray]:
    """Return the capacity that each path is promised, and whether that is all it needs."""
    nodes, fed = len(constants.node_max_power_w), positive(need)
    # What a stream gets at level 1 of its sender, and of a receiver that does not send it on.
    allowance, end_allowance = np.zeros(len(wiring.stream_link)), np.zeros(len(wiring.stream_link))
    rate, level, most = need.copy(), np.full(nodes, np.inf), np.zeros(nodes)
    for p in fed:
        weight, receiving = constants.flow_weight[wiring.path_flow[p]] * share[p], 0.0
        end = wiring.path_first_stream[p + 1]
        for s in range(wiring.path_first_stream[p], end):
            link = wiring.stream_link[s]
            sending = 1.0 / forecast.capacity[link]
            allowance[s] = weight / (sending + receiving)
            receiving = sending if setting.half_duplex else 0.0
            if s + 1 == end or wiring.link_to[link] != wiring.link_from[wiring.stream_link[s + 1]]:
                end_allowance[s], receiving = weight / sending, 0.0
            if sending == np.inf:
                rate[p] = 0.0
    fed = positive(rate)

    for _ in range(_ROUNDS):
        beam_rate = np.zeros(len(constants.beam_link))
        most[:] = 0.0  # the level that would just allow every path at a node its present rate
        for p in fed:
            first, end = wiring.path_first_stream[p], wiring.path_first_stream[p + 1]
            rate[p] = need[p]
            for s in range(first, end):
                link = wiring.stream_link[s]
                rate[p] = min(rate[p], level[wiring.link_from[link]] * allowance[s])
                if end_allowance[s] > 0.0:
                    rate[p] = min(rate[p], level[wiring.link_to[link]] * end_allowance[s])
            for s in range(first, end):
                link = wiring.stream_link[s]
                sender, receiver = wiring.link_from[link], wiring.link_to[link]
                most[sender] = max(most[sender], rate[p] / allowance[s])
                if end_allowance[s] > 0.0:
                    most[receiver] = max(most[receiver], rate[p] / end_allowance[s])
                beam_rate[constants.stream_beam[s]] += rate[p]
        busy, is_settled = _busy_time(wiring, constants, setting, forecast, beam_rate), True
        for node in range(nodes):
            if busy[node] > 1.0 + _SETTLED or most[node] >= level[node] * (1.0 - 1e-9):
                is_settled &= abs(busy[node] - 1.0) <= _SETTLED
                level[node] = most[node] / busy[node]
        if is_settled:
            break
    is_met = np.zeros(len(need), np.bool_)
    for p in range(len(need)):
        is_met[p] = rate[p] >= need[p]
    return rate, is_met


@kernel
def _busy_time(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    beam_rate: FloatArray,
) -> FloatArray:
    """Return the share of its time that each node needs. Up to 1, it may be an overestimate."""
    nodes = len(constants.node_max_power_w)
    link_time = np.zeros(len(wiring.link_from))
    for b in range(len(beam_rate)):
        if beam_rate[b] > 0.0:
            link = constants.beam_link[b]
            link_time[link] = max(link_time[link], beam_rate[b] / forecast.capacity[link])
    times = np.zeros((4, nodes))
    sending, sending_sum, receiving, receiving_sum = times[0], times[1], times[2], times[3]
    for link in range(len(link_time)):
        a, b, time = wiring.link_from[link], wiring.link_to[link], link_time[link]
        sending[a], receiving[b] = max(sending[a], time), max(receiving[b], time)
        sending_sum[a] += time
        receiving_sum[b] += time
    busy, inverse_snr = np.zeros(nodes), np.zeros(len(beam_rate))
    for node in range(nodes):
        beams = setting.node_max_beams[node]
        listen = max(receiving[node], receiving_sum[node] / beams)
        send = max(sending[node], sending_sum[node] / beams)
        own = setting.node_beam[setting.node_first_beam[node] : setting.node_first_beam[node + 1]]
        one_by_one = 0.0
        for b in own:
            if beam_rate[b] > 0.0:
                one_by_one += beam_rate[b] / forecast.capacity[constants.beam_link[b]]
        if one_by_one > send and one_by_one + listen > 0.5 * setting.node_time[node]:
            for b in own:
                link = constants.beam_link[b]
                inverse_snr[b] = _inverse_snr(
                    forecast.capacity[link],
                    forecast.snr[link] / forecast.noise_rise[link],
                    constants.link_cap_nats[link],
                    constants.mcs_snr,
                    constants.mcs_nats,
                )
            send = min(_time_in_parallel(own, beam_rate, inverse_snr, send), one_by_one)
        time = send + listen if setting.half_duplex else max(send, listen)
        busy[node] = time / setting.node_time[node] if time > 0.0 else 0.0
    return busy


@kernel
def _inverse_snr(
    capacity: float, snr: float, cap_nats: float, mcs_snr: FloatArray, mcs_nats: FloatArray
) -> float:
    """Return 1 / SNR of the Shannon curve that reaches a link's capacity when the link does."""
    if len(mcs_snr) == 0:
        return 1.0 / snr
    power_share = min(snr_for(capacity, cap_nats, mcs_snr, mcs_nats) / snr, 1.0)
    return float(power_share / np.expm1(capacity))


@kernel
def _time_in_parallel(
    beams: IntArray, rate: FloatArray, inverse_snr: FloatArray, least: float
) -> float:
    """Return the time, from `least` up, in which a node's power carries all its beams at once."""
    speed = 1.0 / least
    for _ in range(4):  # Newton's method on the logarithm of the power
        power, slope = 0.0, 0.0
        for b in beams:
            if rate[b] > 0.0:
                part = np.expm1(rate[b] * speed) * inverse_snr[b]
                power += part
                slope += (part + inverse_snr[b]) * rate[b]
        if abs(power - 1.0) < 1e-3 or (power < 1.0 and speed == 1.0 / least):
            break
        step = np.log(power) * power / slope
        speed = min(max(speed - step, speed / power if power > 1.0 else speed), 1.0 / least)
    return 1.0 / speed
