"""What the topics share: the networks, their timings, and one store of runs."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from beamhaul import BeamhaulError
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_emulator import Scenario, load_scenario
from beamhaul_lab.experiments.cases import Label, play_cases
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.run_cache import RunCache
from beamhaul_lab.experiments.statistics import Sample
from beamhaul_lab.output.folder import prepare_folder

SEEDS = 8
POLICIES = tuple(BUILT_IN)
REFERENCE_NETWORKS = ("paper", "uneven", "blockage")
NETWORKS = (*REFERENCE_NETWORKS, "iab")
UNSEEN_NETWORKS = ("rooftops.toml", "ring.toml", "tree.toml")
LIVE_INTERVAL_MS = 10

_EXAMPLES = Path("examples/scenarios")
_QUICK_SHORTENING = 20


@functools.cache
def _network(name: str) -> Scenario:
    return load_scenario(_EXAMPLES.resolve() / name if name.endswith(".toml") else name)


def every_slot(network: str, policy: str, **changes: object) -> Scenario:
    """Return a built-in scenario, or a file of the examples, under a policy."""
    return _network(network).vary(policy=policy, **changes)


def live(
    network: str, policy: str, interval_ms: float = LIVE_INTERVAL_MS, **changes: object
) -> Scenario:
    """Return it with decisions that take effect an interval late, or half of one on `iab`."""
    delay_ms = interval_ms / 2 if network == "iab" else interval_ms
    return every_slot(network, policy, decision_ms=interval_ms, report_delay_ms=delay_ms, **changes)


@dataclass(frozen=True)
class Workbench:
    """Plays on seeds 0 to `seeds` - 1, and keeps each run in the folder `runs`."""

    executor: Executor
    runs: Path
    seeds: int = SEEDS
    quick: bool = False

    def shortened(self, scenario: Scenario) -> Scenario:
        """Return the scenario at the length at which it is played."""
        if not self.quick:
            return scenario
        slots, warm_up_ms = (
            scenario.slots // _QUICK_SHORTENING,
            scenario.warm_up_ms / _QUICK_SHORTENING,
        )
        return scenario.vary(slots=slots, warm_up_ms=warm_up_ms)

    def play(self, cases: Mapping[Label, Scenario]) -> dict[Label, Sample]:
        """Return each case's runs. A run in which the policy failed is no measure of it."""
        prepare_folder(self.runs)
        cases = {label: self.shortened(case) for label, case in cases.items()}
        samples = play_cases(cases, self.seeds, self.executor, RunCache(self.runs))
        for label, sample in samples.items():
            if sample["fallback_slots"].any():
                raise BeamhaulError(f"the policy failed and a fallback rule decided, in {label}")
        return samples
