"""What a sweep is to play, and what it found."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from numbers import Integral, Real
from typing import Final, Literal

from beamhaul import InvalidInputError
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.statistics import Sample
from beamhaul_lab.output.phrases import counted, listed

LOAD = "load_factor"
OWN_EPSILON: Final = "epsilon"
MAX_VALUES = 100
MAX_RUNS = 100_000
# Bits of the last delay bound of a run cannot be late yet, so that must be a small part of it.
LEAST_BOUNDS_PER_RUN = 20

Values = Mapping[str, object]
MaxLate = float | Literal["epsilon"]


@dataclass(frozen=True)
class Design:
    """`settings` hold everywhere, and `values` lists those of each swept key. Making one checks it.

    With `max_late`, each point looks for the most load that keeps the share of late bits to that
    or, with `OWN_EPSILON`, each flow's share to its own epsilon.
    """

    base: Scenario
    settings: Values
    values: Mapping[str, Sequence[object]]
    policies: Sequence[str]
    seed_count: int
    max_late: MaxLate | None = None

    def __post_init__(self) -> None:
        self._check_keys()
        if not (isinstance(self.seed_count, Integral) and self.seed_count >= 1):
            raise InvalidInputError("seeds: give how many, as a whole number from 1")
        if (runs := len(self.grid) * len(self.policies) * self.seed_count) > MAX_RUNS:
            raise InvalidInputError(
                f"that makes {runs:,} runs; give fewer values or seeds, for at most {MAX_RUNS:,}"
            )
        if self.seeds.stop > 2**64:
            raise InvalidInputError("seeds: the last would pass 2^64 - 1; start from a lower one")
        scenarios = [self.scenario_at(values) for values in self.grid]
        if self.max_late is not None:
            self._check_search(scenarios)

    @cached_property
    def grid(self) -> list[Values]:
        """Every combination of the swept keys' values. With no key there is one, which is empty."""
        return [dict(zip(self.values, row, strict=True)) for row in product(*self.values.values())]

    @cached_property
    def first(self) -> Scenario:
        """The scenario at the grid's first point."""
        return self.scenario_at(self.grid[0])

    @property
    def seeds(self) -> range:
        return range(self.first.seed, self.first.seed + self.seed_count)

    @property
    def title(self) -> str:
        fixed = {key: value for key, value in self.settings.items() if key != "slots"}
        name = ", ".join(filter(None, (self.base.name, values_text(fixed))))
        length = "" if "slots" in self.values else f" of {self.first.slots:,} slots"
        return f"{name}: {counted(self.seed_count, 'seed')}{length}"

    @property
    def target_text(self) -> str:
        """What a search holds the late share to, in words that follow "with"."""
        if isinstance(self.max_late, str):
            return "each flow within its epsilon"
        return f"at most {100 * (self.max_late or 0):g}% late"

    def scenario_at(self, values: Values) -> Scenario:
        return self.base.vary(**{**self.settings, **values})

    def _check_keys(self) -> None:
        for key in {"policy", "controller.policy"} & {*self.settings, *self.values}:
            raise InvalidInputError(f"{key}: is not a setting here; list the policies to play")
        if len(self.values) > 2:
            raise InvalidInputError(f"{listed(list(self.values))}: sweep at most two keys")
        for key, values in self.values.items():
            if key == "seed":
                raise InvalidInputError("seed: is not swept; give the first, and how many seeds")
            if key in self.settings:
                raise InvalidInputError(f"{key}: is both swept and fixed; keep one")
            if not 0 < len(values) <= MAX_VALUES:
                raise InvalidInputError(f"{key}: give from 1 to {MAX_VALUES} values")
            for place, value in enumerate(values):
                if value in values[:place]:
                    raise InvalidInputError(f"{key}: lists {value_text(value)} twice; keep one")

    def _check_search(self, scenarios: Sequence[Scenario]) -> None:
        is_share = isinstance(self.max_late, Real) and 0 <= float(self.max_late) < 1
        if not (is_share or self.max_late == OWN_EPSILON):
            raise InvalidInputError(
                f'max_late: give a share from 0 to below 1, such as 0.01, or "{OWN_EPSILON}"'
            )
        if LOAD in self.settings or LOAD in self.values:
            raise InvalidInputError(f"{LOAD}: the search for the most load sets it; remove it")
        for scenario in scenarios:
            bound_ms = max(flow.delay_bound_ms for flow in scenario.flows)
            least = math.ceil(LEAST_BOUNDS_PER_RUN * bound_ms / scenario.slot_ms)
            least += scenario.warm_up_slots
            if scenario.slots < least:
                raise InvalidInputError(
                    f"slots: {scenario.slots:,} are too few to tell which bits miss a bound of "
                    f"{bound_ms:g} ms; play at least {least:,}"
                )


@dataclass(frozen=True)
class Point:
    """One policy's runs at one value of each swept key."""

    values: Values
    policy: str
    sample: Sample


@dataclass(frozen=True)
class LoadLimit:
    """The highest load tried that met the target, and the lowest above it that did not.

    Either is None if the search ended without finding one.
    """

    values: Values
    policy: str
    met: Point | None
    missed: Point | None


@dataclass(frozen=True)
class Sweep:
    """All the points played. After a search their values include the load, and it has `limits`."""

    design: Design
    points: Sequence[Point]
    limits: Sequence[LoadLimit] = ()


def value_text(value: object) -> str:
    """Write a value as `--set` takes it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def values_text(values: Values) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())
