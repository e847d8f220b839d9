"""What every figure shares: the size of the study, the networks, and what a figure gives back."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from beamhaul_emulator import Scenario, load_scenario
from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.experiments.statistics import Sample
from beamhaul_lab.plotting.charts import Chart
from beamhaul_lab.reproduce.claims import Claim
from beamhaul_lab.reproduce.sizes import FULL_SEEDS, FULL_SLOTS

NETWORKS = ("paper", "uneven")
BASELINES = ("baseline1", "baseline2", "baseline3")

# The paper's rates are per sub-flow: each of its two flows is split over two paths.
SUB_FLOWS_PER_FLOW = 2
SUB_FLOWS = 4
USUAL_GBPS = 4.5
BOUND_MS = 10.0
EPSILON = 0.05

Cases = dict[Any, Scenario]
Samples = Mapping[Any, Sample]

builtin = functools.cache(load_scenario)


@dataclass(frozen=True)
class StudyDesign:
    """Every case is played on seeds 0 to `seeds` - 1."""

    seeds: int
    slots: int
    policies: Sequence[str]

    @property
    def is_short(self) -> bool:
        """Whether it has fewer seeds or slots than the full study."""
        return self.seeds < FULL_SEEDS or self.slots < FULL_SLOTS

    def with_ours(self, *policies: str) -> list[str]:
        """Return these policies, and Beamhaul's own."""
        return [policy for policy in self.policies if policy in (*policies, OURS)]

    def case(
        self, network: str | Scenario, policy: str, gbps: float = USUAL_GBPS, **changes: object
    ) -> Scenario:
        """Return a network under a policy, with `gbps` per sub-flow."""
        scenario = builtin(network) if isinstance(network, str) else network
        rate_gbps = SUB_FLOWS_PER_FLOW * gbps
        return scenario.vary(policy=policy, slots=self.slots, rate_gbps=rate_gbps, **changes)


@dataclass(frozen=True)
class Exhibit:
    """A figure, and the paper's claims that it settles."""

    chart: Chart
    caption: str
    claims: Sequence[Claim]


class Figure(Protocol):
    """A module in `figures`. Cases that are equal, in any figures, are played once."""

    def cases(self, design: StudyDesign) -> Cases:
        """Return the scenarios to play, under keys of the figure's choosing."""

    def present(self, design: StudyDesign, samples: Samples) -> Exhibit:
        """Make the figure from each key's runs."""
