"""A check's findings, for a person."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from rich.text import Text

from beamhaul_lab.check.capacity import MOST_BOTTLENECKS, Bottleneck
from beamhaul_lab.check.findings import Findings
from beamhaul_lab.output.display import plain_table, show_table
from beamhaul_lab.output.phrases import counted, listed

_MOST_LINKS, _MOST_FLOWS, _MOST_PATHS = 60, 24, 4
_LIMITS = {
    "link": ("the link ", "the links "),
    "power": ("the power of node ", "the power of nodes "),
    "half_duplex": ("half duplex at relay ", "half duplex at relays "),
    "beams": ("the beams of node ", "the beams of nodes "),
    "peak_rate": ("the peak rate of flow ", "the peak rates of flows "),
}


def show_findings(findings: Findings) -> None:
    """Print the links, the flows and then the verdict to standard output."""
    _show_links(findings)
    _show_flows(findings)


def verdict(bottlenecks: Sequence[Bottleneck]) -> Iterator[str]:
    """Yield a sentence for each bottleneck."""
    if not bottlenecks:
        yield "Whether the load fits is unknown: the solver gave up on this network."
    for i, bottleneck in enumerate(bottlenecks):
        kinds = defaultdict(list)
        for limit in bottleneck.limits:
            kinds[limit.kind].append(" > ".join(limit.names))
        limits = "; ".join(_LIMITS[k][len(names) > 1] + listed(names) for k, names in kinds.items())
        factor, flows = _rounded_down(bottleneck.load_factor), listed(bottleneck.flows)
        if bottleneck.fits:
            yield f"The load fits, up to {factor} times these rates. Limited by {limits}."
        else:
            start = "Another part does not fit" if i else "The load does not fit"
            yield f"{start}: {flows} can have {factor} of the rate. Limited by {limits}."
    if len(bottlenecks) == MOST_BOTTLENECKS:
        yield "There may be more bottlenecks behind these."


def _show_links(findings: Findings) -> None:
    scenario, links = findings.scenario, findings.links
    roles = Counter(node.role for node in scenario.nodes)
    title = (
        f"{scenario.name}: {counted(roles['donor'], 'donor')}, {counted(roles['relay'], 'relay')}, "
        f"{counted(roles['ue'], 'UE')}, {counted(len(links), 'link')}, "
        f"{counted(len(scenario.flows), 'flow')}, seed {scenario.seed}"
    )
    paths = Counter(findings.layout.wiring.stream_link.tolist())
    remarks = ["Means at the sender's full power. Paths: the candidates that use the link."]
    shown: Sequence[int] = range(len(links))
    if len(links) > _MOST_LINKS:
        shown = sorted(paths, key=lambda i: links[i].capacity_gbps)[:_MOST_LINKS]
        remarks.append(
            f"Of {len(links):,} links, the {len(shown)} weakest on a path; --json lists them all."
        )
    headings = (
        "Distance\nm",
        "Loss\ndB",
        "Line of\nsight %",
        "SNR\ndB",
        "Capacity\nGb/s",
        "Paths",
    )
    table = plain_table("Link", *headings)
    for i in shown:
        link = links[i]
        table.add_row(
            Text(f"{link.sender} > {link.receiver}"),
            "-" if link.distance_m is None else f"{link.distance_m:,.0f}",
            "-" if link.loss_db is None else f"{link.loss_db:.1f}",
            "-" if link.los_probability is None else f"{100 * link.los_probability:.0f}",
            f"{link.snr_db:.1f}",
            f"{link.capacity_gbps:,.2f}"
            if link.capacity_gbps >= 0.1
            else f"{link.capacity_gbps:.2g}",
            str(paths[i]),
        )
    show_table(title, table, [*remarks, ""])


def _show_flows(findings: Findings) -> None:
    flows = list(zip(findings.scenario.flows, findings.layout.flow_paths, strict=True))
    remarks: list[str | Text] = []
    slot_ms = findings.scenario.slot_ms
    if late := [
        flow.name
        for flow, paths in flows
        if (min(map(len, paths)) - 1) * slot_ms > flow.delay_bound_ms * (1 + 1e-9)
    ]:
        text = f"Always late: {listed(late)}. At a slot per hop, no path is within the delay bound."
        remarks.append(Text(text, style="yellow"))
    if len(flows) > _MOST_FLOWS:
        stopped = {name for bottleneck in findings.bottlenecks for name in bottleneck.flows}
        flows.sort(key=lambda pair: pair[0].name not in stopped)
        remarks.append(
            f"{_MOST_FLOWS} of {len(flows):,} flows, those at a limit first; --json lists them all."
        )
    table = plain_table("Flow", "Gb/s", "Donor")
    table.add_column("Candidate paths", max_width=100, overflow="fold")
    for flow, paths in flows[:_MOST_FLOWS]:
        lines = [" > ".join(path) for path in paths[:_MOST_PATHS]]
        if len(paths) > _MOST_PATHS:
            lines.append(f"and {len(paths) - _MOST_PATHS} more")
        table.add_row(*map(Text, (flow.name, f"{flow.rate_gbps:g}", paths[0][0], "\n".join(lines))))
    style = "bold" if all(b.fits for b in findings.bottlenecks) else "bold red"
    remarks += [Text(line, style=style) for line in verdict(findings.bottlenecks)]
    remarks.append(f"This assumes {'; '.join(findings.assumptions)}.")
    show_table("Flows", table, remarks)


def _rounded_down(factor: float) -> str:
    """Three digits, which never promise more than fits."""
    if factor <= 0:
        return "0"
    step = 10.0 ** (math.floor(math.log10(factor)) - 2)
    return f"{math.floor(factor / step + 1e-6) * step:g}"
