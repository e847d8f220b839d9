"""An assessment in sentences and tables, which the terminal and the page both show."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from beamhaul_lab.assess import rain
from beamhaul_lab.assess.assessment import Findings
from beamhaul_lab.assess.findings import Failure, Limit, Upgrade
from beamhaul_lab.assess.playing import CONFIRMING_SHARE
from beamhaul_lab.check.display import events_remarks, rounded_down, verdict
from beamhaul_lab.output.phrases import counted, listed

_MOST_ROWS, _MOST_OF_A_KIND, _MOST_REMEDIES, _MOST_CAUSES = 10, 3, 3, 5


@dataclass(frozen=True)
class Section:
    """Each row has cells under the `headings`, and is about one of the findings' records.

    A terminal shows only the rows in `brief`. The columns in `texts` are not figures.
    """

    title: str
    sentences: list[str]
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    brief: Sequence[int] = ()
    texts: Sequence[int] = (0,)
    remarks: list[str] = field(default_factory=list)


def opening(findings: Findings) -> list[str]:
    """Say what was assessed, and how the healthy network stands."""
    scenario, has_uplink = findings.scenario, findings.has_uplink
    lines = list(events_remarks(scenario))
    if findings.cut_off:
        lines.append(f"Even with no failure, no route carries {listed(findings.cut_off)}.")
    return [
        *lines,
        *verdict(findings.bottlenecks[:1], scenario.radio.tdd_pattern or "", has_uplink),
    ]


def sections(findings: Findings) -> list[Section]:
    found = [_failures(findings), _upgrades(findings)]
    return found + ([_rain(findings)] if findings.availability else [])


def closing(findings: Findings) -> str:
    return f"The load that fits assumes {'; '.join(findings.assumptions)}."


def name_of(failure: Failure) -> str:
    return f"{'the link ' * (failure.kind == 'link')}{' - '.join(failure.names)}"


def is_single_point(findings: Findings, failure: Failure) -> bool:
    """Say whether it cuts off any flow but those that end at the failed station itself."""
    return any((findings.far_ends[flow],) != failure.names for flow in failure.cut_off)


def is_short(findings: Findings, failure: Failure) -> bool:
    """Say whether it leaves flows a route that is too long, or has too little room."""
    has_flows = len(failure.cut_off) + len(findings.cut_off) < len(findings.far_ends)
    fitted = findings.bottlenecks[0].fits
    return bool(failure.too_far) or (has_flows and fitted and failure.max_load_factor < 1 - 1e-9)


def _failures(findings: Findings) -> Section:
    failures, rows = findings.failures, []
    is_far, is_played = any(f.too_far for f in failures), findings.runs is not None
    for failure in failures:
        is_dark = len(failure.cut_off) + len(findings.cut_off) == len(findings.far_ends)
        row = [name_of(failure).removeprefix("the "), _flows(findings, failure.cut_off)]
        row += [_flows(findings, failure.too_far)] * is_far
        row.append("-" if is_dark else rounded_down(failure.max_load_factor))
        rows.append(row + _played_cells(findings, failure) * is_played)
    played = [i for i, failure in enumerate(failures) if failure.played]
    brief = sorted(list(dict.fromkeys([*played, *range(len(rows))]))[:_MOST_ROWS])
    if len(played) > _MOST_ROWS:  # those that did most harm
        harm = {i: len(own.flows) for i in played if (own := failures[i].played)}
        brief = sorted(
            sorted(played, key=lambda i: (not failures[i].cut_off, -harm[i]))[:_MOST_ROWS]
        )
    headings = ["Failure", "Cut off", *["Beyond\nits bound"] * is_far, "Load that\nstill fits"]
    return Section(
        "What if one thing fails?",
        [*_survival(findings), *_remedies(findings)],
        headings + ["Recovery\nms", "Promises\nbroken"] * is_played,
        rows,
        brief,
        [0, 1, *[2] * is_far, len(headings) + 1],
        ["The load is in times the rates of the flows that keep a route.", *_runs(findings)],
    )


def _survival(findings: Findings) -> Iterator[str]:
    kinds = Counter(failure.kind for failure in findings.failures)
    tried = f"{counted(kinds['node'], 'base station')} and {counted(kinds['link'], 'link')}"
    points = [f for f in findings.failures if is_single_point(findings, f)]
    short = [f for f in findings.failures if is_short(findings, f) and f not in points]
    if points:
        single = "is a single point" if len(points) == 1 else "are single points"
        names = listed(list(map(name_of, points)), 4)
        yield f"Of {tried}, {len(points):,} {single} of failure: {names}."
    else:
        own = " but one that ends at the failed station" * any(f.cut_off for f in findings.failures)
        yield f"No failure of any one of the {tried} cuts off a flow{own}."
    if names := listed([name_of(f) for f in short if f.max_load_factor < 1], 4):
        yield f"The load no longer fits after the loss of {names}."
    if names := listed([name_of(f) for f in short if f.too_far], 4):
        yield f"Some flow has no route within its delay bound after the loss of {names}."
    rest = [f for f in findings.failures if not (is_single_point(findings, f) or f in short)]
    factors = [f.max_load_factor for f in rest if len(f.cut_off) < len(findings.far_ends)]
    if factors and min(factors) > 0:
        which = "any other failure" if points or short else "any of them"
        yield f"After {which}, at least {rounded_down(min(factors))} times the load still fits."
    if broken := [f for f in findings.failures if f.played and set(f.played.broken) - {*f.cut_off}]:
        names = listed(list(map(name_of, broken)), 4)
        yield f"When played, the loss of {names} broke the promise of a flow that kept a route."


def _remedies(findings: Findings) -> Iterator[str]:
    points = [f for f in findings.failures if is_single_point(findings, f)]
    yield from (remedy_sentence(findings, failure) for failure in points[:_MOST_REMEDIES])
    built = (row for f in points if f.remedy for row in f.remedy.changes.links.values())
    if any(row.get("los") for row in built):
        yield "A new link between stations is taken to have a line of sight, so survey it first."


def remedy_sentence(findings: Findings, failure: Failure) -> str:
    """Say how to remove a single point of failure."""
    if remedy := failure.remedy:
        return (
            f"To survive the loss of {name_of(failure)}: {remedy.description}. "
            f"{rounded_down(remedy.max_load_factor)} times the load then fits without it."
        )
    scenario = findings.scenario
    why = "no other station is in range, so it needs a new site"
    if not (scenario.gain_matrix or all(node.position_m for node in scenario.nodes)):
        why = "give the nodes a position_m, so that new links can be tried"
    return f"No way was found to survive the loss of {name_of(failure)}: {why}."


def _flows(findings: Findings, names: Sequence[str]) -> str:
    if len(names) == len(findings.far_ends) > 2:
        return f"all {len(names):,} flows"
    return listed(names, 2 + (len(names) == 3)) or "none"


def _played_cells(findings: Findings, failure: Failure) -> list[str]:
    if not ((played := failure.played) and (runs := findings.runs)):
        return ["", ""]
    if played.recovery_ms is not None:
        recovery = f"{played.recovery_ms:g}"
    else:
        seen_ms = (1 - CONFIRMING_SHARE) * (runs.end_ms - runs.failure_at_ms)
        recovery = "never" if failure.cut_off else f"over {seen_ms:,.0f}"
    return [recovery, _flows(findings, played.broken)]


def _runs(findings: Findings) -> Iterator[str]:
    if (runs := findings.runs) is None:
        return
    count = sum(failure.played is not None for failure in findings.failures)
    yield (
        f"{counted(count, 'failure')} played with {runs.policy} on "
        f"{counted(len(runs.seeds), 'seed')}, from {runs.failure_at_ms:,g} ms to the end at "
        f"{runs.end_ms:,g} ms. Recovery is the time until every flow keeps its promise again, and "
        "0 if none stopped. A promise is broken if the late share of that whole time is over "
        "epsilon."
    )
    if runs.late_when_healthy:
        yield f"With no failure too, {listed(runs.late_when_healthy)} had too many late bits."
    for failure in [f for f in findings.failures if f.played and f.played.broken][:_MOST_CAUSES]:
        yield from cause_sentences(failure, 1)


def cause_sentences(failure: Failure, most: int) -> list[str]:
    """Say why the flows that kept a route broke their promise, the worst first."""
    flows = failure.played.flows if failure.played else ()
    harms = [h for h in flows if h.is_broken and h.late_cause and h.flow not in failure.cut_off]
    harms.sort(key=lambda harm: -(harm.deadline_miss_ratio or 0))
    return [
        f"Without {name_of(failure)}, {harm.flow} had {100 * (harm.deadline_miss_ratio or 0):.3g}% "
        f"late, because {harm.late_cause}."
        for harm in harms[:most]
    ]


def _upgrades(findings: Findings) -> Section:
    upgrades, now, shown = findings.upgrades, findings.max_load_factor, Counter[str]()

    def gain(upgrade: Upgrade) -> str:
        return f"{100 * (upgrade.max_load_factor / now - 1):,.1f}" if now else "-"

    def sentence(start: str, upgrade: Upgrade) -> str:
        factor = rounded_down(upgrade.max_load_factor)
        return f"{start} {upgrade.description}: {factor} times the load then fits."

    brief = []
    for i, upgrade in enumerate(upgrades):
        shown[upgrade.kind] += 1
        brief += [i] * (shown[upgrade.kind] <= _MOST_OF_A_KIND)
    sentences = [sentence("The best upgrade is", upgrade) for upgrade in upgrades[:1]]
    if upgrades and upgrades[0].kind == "fibre":
        others = [upgrade for upgrade in upgrades if upgrade.kind != "fibre"]
        sentences += [sentence("Without digging, it is", upgrade) for upgrade in others[:1]]
    if not upgrades:
        kinds = {limit.kind for limit in findings.bottlenecks[0].limits}
        why = "a peak rate limits it" if "peak_rate" in kinds else "another limit lies just behind"
        sentences.append(
            f"No single upgrade adds load: {why}, or the radios are at their highest rate."
        )
    left = findings.upgrades_left_out
    return Section(
        "What should I buy?",
        sentences,
        ["Upgrade", "Load that\nthen fits", "Gain\n%"],
        [(u.description, rounded_down(u.max_load_factor), gain(u)) for u in upgrades],
        brief,
        remarks=[f"{left:,} others are worth less at today's prices, and were not tried."]
        * bool(left),
    )


def least_available_first(findings: Findings) -> list[int]:
    """Return the flows' places. A limit lies beyond any figure."""
    beyond = {"at_most": -1, None: 0, "at_least": 1}
    keys = [(x.ratio, beyond[x.limit], x.best_route_ratio) for x in findings.availability or ()]
    return sorted(range(len(keys)), key=keys.__getitem__)


def _rain(findings: Findings) -> Section:
    flows, scenario = findings.availability or [], findings.scenario
    order = least_available_first(findings)
    worst, channel = flows[order[0]], scenario.channel
    share, minutes = _rain_cells(worst.ratio, worst.outage_minutes_per_year, worst.limit)
    who = "every flow is" if worst.limit == "at_least" else f"the worst flow, {worst.flow}, is"
    sentence = (
        f"With {findings.rain_001:g} mm/h for 0.01% of the year, {who} available {share}% of the "
        f"time, and out for {minutes} minutes a year."
    )
    carrier = f"{channel.carrier_ghz:g} GHz" + " (assumed)" * (channel.frequency_ghz is None)
    remarks = [
        f"By ITU-R P.530 at {carrier}, with {channel.polarization} polarization. All links fade "
        "together. A flow is out while its rate does not fit, and those that cost most per bit "
        "give way first. The method holds only from 99 to 99.999%."
    ]
    if any("at_most" in (flow.limit, flow.best_route_limit) for flow in flows):
        remarks.append("A flow that is under 99% may lack room even in dry weather.")
    lengths_m = rain.radio_lengths_m(scenario)
    if unknown := lengths_m.count(None):
        remarks.append(f"Rain is taken to spare the {counted(unknown, 'link')} of unknown length.")
    if channel.carrier_ghz > rain.MOST_GHZ or max(filter(None, lengths_m), default=0) > rain.MOST_M:
        remarks.append("The method was tested only up to 100 GHz and 60 km.")
    rows = [
        (
            x.flow,
            *_rain_cells(x.ratio, x.outage_minutes_per_year, x.limit),
            *_rain_cells(
                x.best_route_ratio, x.best_route_outage_minutes_per_year, x.best_route_limit
            ),
        )
        for x in flows
    ]
    headings = ["Flow", "Available\n%", "Minutes\nout"]
    headings += ["On its best\nroute, %", "Minutes\nout"]
    brief = order[: _MOST_ROWS if worst.limit != "at_least" else _MOST_OF_A_KIND]
    return Section(
        "How much of the year is it up?", [sentence], headings, rows, brief, (0,), remarks
    )


def _rain_cells(ratio: float, minutes: float, limit: Limit | None) -> tuple[str, str]:
    more, fewer = {None: ("", ""), "at_least": ("over ", "under "), "at_most": ("under ", "over ")}[
        limit
    ]
    share = f"{100 * ratio:.4f}".rstrip("0").rstrip(".")
    return more + share, fewer + (f"{minutes:,.0f}" if minutes >= 100 else f"{minutes:.1f}")
