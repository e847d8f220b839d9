"""All that `beamhaul assess` finds out about a scenario."""

from dataclasses import dataclass
from typing import Any

from beamhaul_emulator import Scenario
from beamhaul_lab.assess import rain
from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.case import Case
from beamhaul_lab.assess.failures import single_failures
from beamhaul_lab.assess.findings import Availability, Failure, Upgrade, plain
from beamhaul_lab.assess.playing import Playing, Runs, played, worst
from beamhaul_lab.assess.remedies import far_end, with_remedies
from beamhaul_lab.assess.upgrades import ranked_upgrades
from beamhaul_lab.check.capacity import Bottleneck
from beamhaul_lab.check.findings import assumptions
from beamhaul_lab.experiments.measure import check_warm_up
from beamhaul_lab.output import display


@dataclass(frozen=True)
class Findings:
    """`bottlenecks` are `check`'s, and the flows in `cut_off` have no route even with no failure.

    `far_ends` has each flow's node that is not a donor. The `upgrades_left_out` might add load, but
    the prices rank them below those that were solved again.
    """

    scenario: Scenario
    bottlenecks: list[Bottleneck]
    cut_off: tuple[str, ...]
    far_ends: dict[str, str]
    has_uplink: bool
    failures: list[Failure]
    upgrades: list[Upgrade]
    upgrades_left_out: int
    runs: Runs | None
    rain_001: float | None
    availability: list[Availability] | None
    assumptions: list[str]

    @property
    def max_load_factor(self) -> float:
        return self.bottlenecks[0].load_factor

    def to_dict(self) -> dict[str, Any]:
        wet = {"rain_001_mm_per_h": self.rain_001, "availability": plain(self.availability)}
        return {
            "scenario": self.scenario.name,
            "seed": self.scenario.seed,
            "max_load_factor": self.max_load_factor,
            "cut_off": list(self.cut_off),
            "events_left_out": len(self.scenario.events),
            "failures": plain(self.failures),
            "upgrades": plain(self.upgrades),
            "upgrades_left_out": self.upgrades_left_out,
            **(wet if self.availability else {}),
            "runs": plain(self.runs),
            "assumptions": self.assumptions,
        }


def assess(
    scenario: Scenario, source_name: str, playing: Playing, rain_001: float | None = None
) -> Findings:
    """Refuse what a run would refuse, with errors that start with `source_name`.

    The rain must have passed `check_rain`.
    """
    if playing.count != 0:
        check_warm_up(scenario)
    # Routes and capacity do not depend on the policy, which may be the caller's own.
    is_own = scenario.controller.policy in playing.own
    with display.note_if_slow("Finding the paths, and the load that fits."):
        baseline = Baseline(scenario.vary(policy="paper") if is_own else scenario, source_name)
    names = list(baseline.flows)
    failures = with_remedies(
        baseline, single_failures(baseline, playing.executor), playing.executor
    )
    upgrades, unsolved = ranked_upgrades(baseline, playing.executor)
    availability = None if rain_001 is None else rain.availabilities(baseline, rain_001)
    failures, runs = played(scenario, failures, worst(baseline, failures, playing.count), playing)
    assumed = assumptions(scenario, baseline.start.layout, baseline.capacity.free_flows)
    return Findings(
        scenario,
        baseline.capacity.bottlenecks(),
        tuple(names[f] for f in sorted(Case(baseline).cut_off)),
        {name: far_end(baseline, f) for f, name in enumerate(names)},
        any(baseline.capacity.is_uplink),
        failures,
        upgrades,
        unsolved,
        runs,
        rain_001,
        availability,
        [line.replace("no handover", "no handover but for a failure") for line in assumed],
    )
