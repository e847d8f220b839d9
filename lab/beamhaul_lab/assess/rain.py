"""Each flow's availability in rain, from the attenuation that ITU-R P.530-17 gives each link.

All links fade together: each has, at the same moments, the attenuation that it exceeds for some
share of the year. As that share falls, the load stops fitting. The flows that cost most per bit
are then out, and the others go on.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator import Scenario
from beamhaul_emulator.config.channel import ChannelSpec
from beamhaul_emulator.radio.budget import length_m
from beamhaul_emulator.radio.propagation.path_loss import rain_loss_db
from beamhaul_emulator.radio.propagation.rain import rain_law
from beamhaul_emulator.radio.settling import with_links_settled
from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.findings import Availability, Limit
from beamhaul_lab.check.curves import Curve, curves
from beamhaul_lab.check.formulation import Formulation, Optimum
from beamhaul_lab.output import display

MINUTES_PER_YEAR = 365.25 * 24 * 60
MOST_MM_PER_H = 500.0
MOST_GHZ, MOST_M = 100.0, 60e3  # up to which the method was tested
# The method's range. The middle between two of these is within 2.8% of any share between them.
_PERCENTS = np.geomspace(1, 0.001, 129)
_QUANTILES = 128  # of each link's fades, which stand for all its draws
_KEPT_PROGRAMS = 10  # those that one bisection visits, and a few more


def attenuation_db(
    channel: ChannelSpec, rain_001: float, lengths_m: FloatArray, percent: float
) -> FloatArray:
    """Return what rain exceeds on these paths for so many per cent of the year: section 2.4.1.

    `rain_001` is the rate in mm/h that is exceeded for 0.01% of it.
    """
    ghz, km = channel.carrier_ghz, lengths_m / 1e3
    law = rain_law(ghz, channel.polarization)
    spread = 0.477 * km**0.633 * rain_001 ** (0.073 * law.alpha) * ghz**0.123
    effective_km = km / np.maximum(spread - 10.579 * -np.expm1(-0.024 * km), 0.4)
    c0 = 0.12 + 0.4 * max(math.log10(ghz / 10), 0.0) ** 0.8
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    c2, c3 = 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)
    scale = c1 * percent ** -(c2 + c3 * math.log10(percent))
    return np.asarray(law.db_per_km(rain_001) * effective_km * scale)


def radio_lengths_m(scenario: Scenario) -> list[float | None]:
    """Return each link's length: 0 for a cable, and None where it is not known."""
    nodes = {node.name: node for node in scenario.nodes}
    return [
        0.0 if link.wired else length_m(link, nodes[link.from_node], nodes[link.to_node])
        for link in with_links_settled(scenario).links
    ]


def check_rain(scenario: Scenario, rain_001: float, argument: str) -> None:
    """Refuse a rate, or a scenario, that the method has nothing to say of."""
    if not 0 < rain_001 <= MOST_MM_PER_H:
        raise InvalidInputError(f"{argument}: give mm/h above 0, at most {MOST_MM_PER_H:g}")
    if None in (lengths_m := radio_lengths_m(scenario)) and not any(lengths_m):
        raise InvalidInputError(
            f"{argument}: no radio link's length is known; give the nodes a position_m"
        )


def availabilities(baseline: Baseline, rain_001: float) -> list[Availability]:
    """Return each flow's, in the scenario's order. Its best route is its first candidate."""
    channel, channels, start = baseline.scenario.channel, baseline.channels, baseline.start
    lengths_m = np.array([metres or 0.0 for metres in radio_lengths_m(baseline.scenario)])
    steady_db = np.array([rain_loss_db(channel, metres) for metres in lengths_m])
    middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    snr = np.quantile(channels.snr, middles, axis=0)

    @cache
    def curves_at(level: int) -> list[Curve]:
        loss_db = attenuation_db(channel, rain_001, lengths_m, _PERCENTS[level]) - steady_db
        return curves(replace(channels, snr=snr * 10 ** (-loss_db / 10)))

    best = tuple(paths[:1] for paths in start.layout.flow_paths)
    layouts = start.layout, replace(start.layout, flow_paths=best, free_routes=False)
    count, found = len(best), list[Sequence[int]]()
    with display.progress(2 * count, "availabilities") as advance:
        for layout in layouts:
            program = lru_cache(_KEPT_PROGRAMS)(
                lambda level, layout=layout: Formulation(
                    start.network, curves_at(level), layout, start.idle_links
                )
            )
            found.append(
                _first_levels_out(program, count, lambda n: advance(len(found) * count + n))
            )
    return [
        Availability(name, *_figures(rerouted), paths[0], *_figures(fixed))
        for name, paths, rerouted, fixed in zip(start.layout.flows, best, *found, strict=True)
    ]


def _first_levels_out(
    program: Callable[[int], Formulation], count: int, advance: Callable[[int], None]
) -> Sequence[int]:
    """Return, for each flow, the first of the `_PERCENTS` at which it is out, or their number."""
    levels, flows, level = [len(_PERCENTS)] * count, set(range(count)), 0

    def fits(at: int) -> bool:
        return program(at).optimum(flows).load_factor >= 1 - 1e-9

    while flows and not fits(len(_PERCENTS) - 1):
        if fits(level):
            last = level
            level = bisect.bisect(
                range(len(_PERCENTS) - 1), False, key=lambda i: i > last and not fits(i)
            )
        for f in _dearest(program(level), program(level).optimum(flows)):
            levels[f] = level
            flows.remove(f)
        advance(count - len(flows))
    return levels


def _dearest(program: Formulation, optimum: Optimum) -> list[int]:
    flows = program.network.flows
    per_bit = {f: blame / flows[f].mean_rate_bps for f, blame in optimum.blame.items()}
    most = max(per_bit.values())
    return [f for f, price in per_bit.items() if price >= most - 1e-6 * abs(most)]


def _figures(level: int) -> tuple[float, float, Limit | None]:
    """Return the availability, the minutes out, and whether those are only a limit."""
    limit: Limit | None = "at_most" if level == 0 else None
    limit = "at_least" if level == len(_PERCENTS) else limit
    around = _PERCENTS[max(level - 1, 0) : level + 1]
    out = float(f"{math.sqrt(around[0] * around[-1]) / 100:.3g}")
    return round(1 - out, 10), round(out * MINUTES_PER_YEAR, 2), limit
