"""A check's findings, for a person."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from rich.text import Text

from beamhaul.rules.directions import uplink_slots
from beamhaul_emulator import Scenario
from beamhaul_lab.check.capacity import MOST_BOTTLENECKS, Bottleneck
from beamhaul_lab.check.findings import Findings, donors_of
from beamhaul_lab.output.display import number_text, plain_table, show_table
from beamhaul_lab.output.phrases import counted, listed

_MOST_LINKS, _MOST_FLOWS, _MOST_PATHS = 60, 24, 4
_LIMITS = {
    "link": ("the link ", "the links "),
    "wire": ("the wired link ", "the wired links "),
    "power": ("the power of node ", "the power of nodes "),
    "half_duplex": ("half duplex at node ", "half duplex at nodes "),
    "beams": ("the beams of node ", "the beams of nodes "),
    "peak_rate": ("the peak rate of flow ", "the peak rates of flows "),
}


def show_findings(findings: Findings) -> None:
    """Print the links, the flows and then the verdict to standard output."""
    _show_links(findings)
    _show_flows(findings)


def heading(scenario: Scenario) -> str:
    """Return the scenario's name and size."""
    roles = Counter(node.role for node in scenario.nodes)
    return (
        f"{scenario.name}: {counted(roles['donor'], 'donor')}, {counted(roles['relay'], 'relay')}, "
        f"{counted(roles['ue'], 'UE')}, {counted(len(scenario.links), 'link')}, "
        f"{counted(len(scenario.flows), 'flow')}, seed {scenario.seed}"
    )


def events_remarks(scenario: Scenario) -> Iterator[str]:
    """Warn that what follows is of the network before any event."""
    if count := len(scenario.events):
        events, them = counted(count, "event"), "it" if count == 1 else "them"
        yield f"This leaves out the scenario's {events}; `beamhaul run` plays {them}."


def verdict(
    bottlenecks: Sequence[Bottleneck], pattern: str = "", has_uplink: bool = False
) -> Iterator[str]:
    """Yield a sentence for each bottleneck."""
    if not bottlenecks:
        yield "Whether the load fits is unknown: the solver gave up on this network."
    for i, bottleneck in enumerate(bottlenecks):
        kinds = defaultdict(list)
        for limit in bottleneck.limits:
            kinds[limit.kind].append(" > ".join(limit.names))
        limits = "; ".join(_LIMITS[k][len(names) > 1] + listed(names) for k, names in kinds.items())
        factor, flows = rounded_down(bottleneck.load_factor), listed(bottleneck.flows)
        cause = f"Limited{_where(bottleneck, pattern, has_uplink)} by {limits}."
        if bottleneck.fits:
            yield f"The load fits, up to {factor} times these rates. {cause}"
        else:
            start = "Another part does not fit" if i else "The load does not fit"
            yield f"{start}: {flows} can have {factor} of the rate. {cause}"
    if len(bottlenecks) == MOST_BOTTLENECKS:
        yield "There may be more bottlenecks behind these."


def _where(bottleneck: Bottleneck, pattern: str, has_uplink: bool) -> str:
    """Name the direction where there is a choice, and its slots if more of them would help."""
    if len(bottleneck.directions) != 1:
        return " in both directions" * bool(bottleneck.directions)
    (direction,) = bottleneck.directions
    slots = uplink_slots(pattern)
    own = slots.count(direction == "uplink")
    if own < len(slots) and any(limit.kind != "wire" for limit in bottleneck.limits):
        return f" in the {direction}, which has {counted(own, 'slot')} in {len(slots)},"
    return f" in the {direction}" * has_uplink


def _show_links(findings: Findings) -> None:
    scenario, links = findings.scenario, findings.links
    title = "\n".join([heading(scenario), *events_remarks(scenario)])
    paths = Counter(findings.layout.wiring.stream_link.tolist())
    remarks = ["Means at the sender's full power. Paths: the candidates that use the link."]
    if pattern := scenario.radio.tdd_pattern:
        up = sum(uplink_slots(pattern))
        remarks.append(
            f"A radio link has its capacity only in a flow's own slots: {pattern} gives the "
            f"downlink {len(pattern) - up} in {len(pattern)}, and the uplink {up}."
        )
    if symbols := scenario.radio.special_slot:
        remarks.append("An S has {} downlink, {} guard and {} uplink symbols.".format(*symbols))
    if scenario.link_adaptation:
        remarks.append("Capacities are net of the blocks that link adaptation loses.")
    shown: Sequence[int] = range(len(links))
    if len(links) > _MOST_LINKS:
        shown = sorted(paths, key=lambda i: links[i].capacity_gbps)[:_MOST_LINKS]
        remarks.append(
            f"Of {len(links):,} links, the {len(shown)} weakest on a path; --json lists them all."
        )
    headings = ("Distance\nm", "Loss\ndB", "Line of\nsight %", "SNR\ndB", "Capacity\nGb/s")
    states = any(links[i].stated_capacity_gbps for i in shown)
    table = plain_table("Link", *headings, *["Stated\nGb/s"] * states, "Paths")
    for i in shown:
        link = links[i]
        table.add_row(
            Text(f"{link.sender} > {link.receiver}"),
            "-" if link.distance_m is None else f"{link.distance_m:,.0f}",
            "-" if link.loss_db is None else f"{link.loss_db:.1f}",
            "-" if link.los_probability is None else f"{100 * link.los_probability:.0f}",
            "wired" if link.snr_db is None else f"{link.snr_db:.1f}",
            number_text(link.capacity_gbps),
            *[number_text(link.stated_capacity_gbps)] * states,
            str(paths[i]),
        )
    show_table(title, table, [*remarks, ""])


def _show_flows(findings: Findings) -> None:
    scenario, has_uplink = findings.scenario, "uplink" in findings.directions
    flows = list(zip(scenario.flows, findings.layout.flow_paths, findings.directions, strict=True))
    remarks: list[str | Text] = [Text(text, style="yellow") for text in _lateness(findings)]
    if len(flows) > _MOST_FLOWS:
        stopped = {name for bottleneck in findings.bottlenecks for name in bottleneck.flows}
        flows.sort(key=lambda row: row[0].name not in stopped)
        remarks.append(
            f"{_MOST_FLOWS} of {len(flows):,} flows, those at a limit first; --json lists them all."
        )
    table = plain_table("Flow", "Gb/s", "Donor", *["Direction"] * has_uplink)
    table.add_column("Candidate paths", max_width=100, overflow="fold")
    for flow, paths, direction in flows[:_MOST_FLOWS]:
        lines = [" > ".join(path) for path in paths[:_MOST_PATHS]]
        if len(paths) > _MOST_PATHS:
            lines.append(f"and {len(paths) - _MOST_PATHS} more")
        donor = listed(donors_of(paths, direction), 3)
        cells = (flow.name, f"{flow.rate_gbps:g}", donor, *[direction] * has_uplink)
        table.add_row(*map(Text, (*cells, "\n".join(lines))))
    style = "bold" if all(b.fits for b in findings.bottlenecks) else "bold red"
    lines = list(verdict(findings.bottlenecks, scenario.radio.tdd_pattern or "", has_uplink))
    remarks += [Text(line, style=style) for line in lines]
    if findings.load_factors_alone:
        down, up = map(rounded_down, findings.load_factors_alone.values())
        remarks.append(f"Alone, the downlink can have {down} times its rates, and the uplink {up}.")
    remarks.append(f"This assumes {'; '.join(findings.assumptions)}.")
    show_table("Flows", table, remarks)


def _lateness(findings: Findings) -> Iterator[str]:
    """Name the flows that miss their bound even in an empty network."""
    always, partly = [], []
    for flow, transit_ms in zip(findings.scenario.flows, findings.transit_ms, strict=True):
        late = transit_ms > flow.delay_bound_ms * (1 + 1e-9)
        if late.all():
            always.append(flow.name)
        elif late.any():
            partly.append(f"{flow.name} ({late.mean():.0%})")
    pace = "At a slot per hop" + " plus processing and propagation" * findings.has_delays
    if pattern := findings.scenario.radio.tdd_pattern:
        pace += f", and with the waits of {pattern}"
    if always:
        yield f"Always late: {listed(always)}. {pace}, no path is within the delay bound."
    if partly:
        yield f"Partly late: {listed(partly)}. {pace}, that share of the bits misses the bound."


def rounded_down(factor: float) -> str:
    """Three digits, which never promise more than fits."""
    if factor <= 0:
        return "0"
    step = 10.0 ** (math.floor(math.log10(factor)) - 2)
    return f"{math.floor(factor / step + 1e-6) * step:g}"
