"""The reward: only a delivered bit earns anything, and it earns more the sooner it comes."""

from beamhaul_emulator import Observation, Scenario

_LEAST_WORTH = 0.5


def earnings(scenario: Scenario, counters: Observation) -> float:
    """Return the sum of a run's rewards so far.

    A bit delivered after a delay d is worth (1 + b / (b + d)) / 2, times its flow's weight, where b
    is the flow's delay bound. The unit is what the flows' stated rates offer between two decisions.
    """
    worth_bits = offered_bps = 0.0
    for flow, counted in zip(scenario.flows, counters.flows, strict=True):
        delays = counted.delay_histogram
        promptness = flow.delay_bound_ms / (flow.delay_bound_ms + delays.upper_ms)
        worth = _LEAST_WORTH + (1.0 - _LEAST_WORTH) * promptness
        worth_bits += flow.weight * float(delays.weight @ worth)
        offered_bps += flow.weight * flow.rate_gbps * 1e9
    return worth_bits / (offered_bps * counters.slot_s * scenario.controller.decision_slots)
