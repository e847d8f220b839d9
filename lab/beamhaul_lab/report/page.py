"""`report.html`: a run, replayed on a map and along timelines."""

import base64
import json
from collections import defaultdict
from dataclasses import astuple
from typing import Any

import numpy as np

from beamhaul_emulator import Event, FlowSummary, RouteEvent, Scenario, Summary
from beamhaul_lab.output import display
from beamhaul_lab.output.phrases import counted
from beamhaul_lab.output.promises import MEASURES, FlowPromise, verdicts_text
from beamhaul_lab.report.document import document, map_data
from beamhaul_lab.report.replay import Replay

MAX_EVENTS = 500
_TAIL_POINTS = 100
_SCRIPTS = ("data.js", "rain.js", "map.js", "timelines.js", "flows.js", "routes.js", "main.js")


def report_html(scenario: Scenario, summary: Summary, replay: Replay, planned_slots: int) -> str:
    """Return the page."""
    data = {
        **_overview(scenario, summary, planned_slots),
        **_network(scenario, summary, replay),
        **_events(scenario, summary.slots * summary.slot_ms),
        **_route_events(summary),
        "slots": replay.slots,
        "slot_ms": summary.slot_ms,
        "frame_slots": replay.frame_slots,
        "values": base64.b64encode(replay.frames().T.astype("<f4").tobytes()).decode(),
    }
    return document("page.html", _SCRIPTS, data)


def _overview(scenario: Scenario, summary: Summary, planned_slots: int) -> dict[str, Any]:
    remarks = [*display.timing_remarks(summary), *display.warm_up_remarks(summary)]
    if summary.slots < planned_slots:
        remarks.insert(0, f"The run ended after {summary.slots:,} of {planned_slots:,} slots.")
    carrier_ghz = scenario.channel.frequency_ghz
    headings = [heading.split("\n") for heading in display.TRAFFIC_HEADINGS]
    return {
        "name": summary.scenario,
        "settings": (
            f"{counted(len(scenario.nodes), 'node')}, {counted(len(summary.flows), 'flow')}, "
            f"{counted(summary.slots, 'slot')} of {summary.slot_ms:g} ms, "
            + (f"{carrier_ghz:g} GHz, " if carrier_ghz else "")
            + f"policy {summary.policy}, solver {summary.solver}, seed {summary.seed}"
        ),
        "remarks": remarks,
        "headings": headings,
        "measures": MEASURES,
        "promises": f"Promises: {verdicts_text(list(map(FlowPromise.of, summary.flows)))}",
        "figures": [
            *zip(headings, display.traffic_cells(summary), strict=True),
            (("Granted power", "W"), display.number_text(summary.power_mean_w)),
            (("Radiated power", "W"), display.number_text(summary.radiated_power_mean_w)),
            (("Consumed power", "W"), display.number_text(summary.consumed_power_mean_w)),
            *[(("Block errors", "%"), display.percent_text(summary.block_error_ratio))]
            * (scenario.link_adaptation is not None),
        ],
        "node_powers": [
            (node.name, *map(display.number_text, astuple(node)[1:]))
            for node in sorted(summary.nodes, key=lambda n: -(n.radiated_power_mean_w or 0))
            if node.consumed_power_mean_w
        ],
        "directions": [
            (direction, display.traffic_cells(traffic))
            for direction, traffic in summary.directions.items()
        ],
        "tail": _tail(summary),
        "undelivered": summary.undelivered_ratio,
    }


def _network(scenario: Scenario, summary: Summary, replay: Replay) -> dict[str, Any]:
    """Return nodes, links and flows, each with the places of its `tracks` among the values."""
    index = {node.name: i for i, node in enumerate(scenario.nodes)}
    placed = map_data(scenario)

    def tracks(subject: tuple[str, ...], *quantities: str) -> dict[str, int]:
        return {q: replay.tracks[q, subject] for q in quantities if (q, subject) in replay.tracks}

    paths = defaultdict(list)
    for (quantity, subject), place in replay.tracks.items():
        if quantity == "path_use":
            nodes = [index[name] for name in subject[1:]]
            paths[subject[0]].append({"nodes": nodes, "tracks": {quantity: place}})
    moves = ("x_m", "y_m") if placed["is_mapped"] else ()
    traffic = ("arrived_bits", "delivered_bits", "flow_backlog_bits")
    of_links = ("gain_per_w", "link_sent_bits", "link_capacity_bits", "rain_loss_db")
    return {
        "is_mapped": placed["is_mapped"],
        "tracks": tracks((), "held", "power_w", "radiated_power_w"),
        "nodes": [
            {
                **known,
                "max_power_w": node.max_power_w,
                "tracks": tracks((node.name,), "node_backlog_bits", "failed", *moves),
            }
            for node, known in zip(scenario.nodes, placed["nodes"], strict=True)
        ],
        "links": [
            {
                "ends": [index[name] for name in link.ends],
                "is_wired": link.wired,
                "tracks": tracks(link.ends, *of_links),
            }
            for link in scenario.links
        ],
        "flows": [
            {
                **_flow(flow, index),
                "paths": paths[flow.name],
                "tracks": tracks((flow.name,), *traffic, "delay_bit_ms", "delay_peak_ms"),
            }
            for flow in display.worst_first(summary.flows)
        ],
    }


def _flow(flow: FlowSummary, index: dict[str, int]) -> dict[str, Any]:
    routes, worst = defaultdict(list), None
    for hop in flow.hops:
        shares = (round(ratio or 0, 4) for ratio in (hop.waiting_ratio, hop.cause_ratio))
        routes[hop.path].append((hop.sent_bits, display.number_text(hop.wait_mean_ms), *shares))
        if f"{hop.sender} -> {hop.receiver}" == display.late_hop(flow):
            worst = (index[hop.sender], index[hop.receiver])
    return {
        "name": flow.name,
        "direction": flow.direction,
        "cells": display.traffic_cells(flow),
        "bound_ms": flow.delay_bound_ms,
        "epsilon": flow.epsilon,
        "promise": flow.promise,
        "late_hop": worst,
        "misses_target": (flow.deadline_miss_ratio or 0) > flow.epsilon,
        "verdict": _verdict(flow),
        "parts": [
            (part, display.number_text(ms), (ms or 0) / (flow.delay_mean_ms or 1))
            for part, ms in flow.delay_parts_ms().items()
        ],
        "tail": _tail(flow),
        "undelivered": flow.undelivered_ratio,
        "routes": [
            {"nodes": [index[name] for name in path], "hops": hops} for path, hops in routes.items()
        ],
    }


def _verdict(flow: FlowSummary) -> str:
    text = f"{FlowPromise.of(flow).sentence()} Its bound is {flow.delay_bound_ms:g} ms."
    if display.late_hop(flow) is None:
        return text
    return f"{text} The hop {flow.bottleneck} caused {flow.bottleneck_ratio:.0%} of its waiting."


def _tail(traffic: Summary | FlowSummary) -> list[tuple[float, float]]:
    """Return delays, each with the share of bits that took at least so long or never arrived."""
    histogram = traffic.delay_histogram
    filled = np.flatnonzero(histogram.weight)
    shares = traffic.delay_tail()[filled - 1]
    shown = np.linspace(0, len(filled) - 1, min(len(filled), _TAIL_POINTS)).round().astype(int)
    delay_ms = histogram.upper_ms[filled]
    return [(float(f"{delay_ms[i]:.6g}"), float(f"{shares[i]:.4g}")) for i in shown]


def _events(scenario: Scenario, duration_ms: float) -> dict[str, Any]:
    events = sorted((e for e in scenario.events if e.at_ms < duration_ms), key=lambda e: e.at_ms)
    shown = events[:: -(-len(events) // MAX_EVENTS) or 1]
    return {
        "event_count": len(events),
        "events": [{"at_ms": e.at_ms, "end_ms": e.end_ms, "text": _event_text(e)} for e in shown],
        "rain_mm_per_h": scenario.channel.rain_mm_per_h,
        "rain": [
            event.model_dump(exclude_none=True) | {"end_ms": event.end_ms}
            for event in shown
            if event.rain_mm_per_h is not None
        ],
    }


def _route_events(summary: Summary) -> dict[str, Any]:
    return {
        "route_remark": " ".join(display.route_remarks(summary)),
        "route_event_count": summary.repairs + summary.route_changes + summary.donor_changes,
        "route_events": [
            {"at_ms": event.time_ms, "flow": event.flow, "text": _route_event_text(event)}
            for event in summary.route_events
        ],
    }


def _route_event_text(event: RouteEvent) -> str:
    before, after = " -> ".join(event.before), " -> ".join(event.after)
    match event.kind:
        case "repair_at_relay":
            return f"{before} was down, and a relay forwarded on another path"
        case "repair_at_source":
            return f"{before} was down, and the source sent on another path"
        case "route":
            return f"new route {after}" + (f" in place of {before}" if before else "")
    return f"left the donor {before} for {after}"


def _event_text(event: Event) -> str:
    if event.rain_mm_per_h is not None:
        area = f"in a cell of radius {event.radius_m:g} m" if event.radius_m else "everywhere"
        return f"rain of {event.rain_mm_per_h:g} mm/h {area}"
    subject = " -> ".join(event.link) if event.link else event.node or event.flow
    value = getattr(event, event.change)
    return f"{subject}: {event.change} = {json.dumps(value, ensure_ascii=False)}"
