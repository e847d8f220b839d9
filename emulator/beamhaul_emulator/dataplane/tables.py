"""The kernels' tables, as they are before the first slot."""

import math

import numpy as np

from beamhaul import Layout, Network
from beamhaul.rules.directions import path_donors, time_shares, uplink_flows
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.dataplane import records
from beamhaul_emulator.dataplane.records import NONE, Table, table

UNLIMITED = np.iinfo(np.int64).max
_CONSUMPTION = ("idle_power_w", "sleep_power_w", "power_slope")


def network_tables(
    network: Network, scenario: Scenario, layout: Layout
) -> tuple[Table, Table, Table]:
    """Return those of the run, the nodes and the links, which last as long as the run."""
    radio = network.radio
    stated_bps = np.array([link.capacity_bps or math.inf for link in network.links])
    detection_slots = (radio.failure_detection_s or 0.0) / network.slot_s
    run = table(
        records.RUN,
        1,
        is_half_duplex=radio.duplex == "half",
        has_pattern=bool(radio.tdd_pattern),
        limits_beams=any(node.max_beams for node in network.nodes),
        slot_bits_per_efficiency=radio.bandwidth_hz * (1 - radio.overhead_ratio) * network.slot_s,
        max_efficiency=radio.max_efficiency_bps_per_hz or math.inf,
        detection_slots=max(math.ceil(detection_slots - 1e-9), 1) * layout.local_repair,
        slot_length=1.0,
    )
    nodes = table(
        records.NODE,
        len(network.nodes),
        max_beams=[node.max_beams or UNLIMITED for node in network.nodes],
        max_power_w=[node.max_power_w for node in network.nodes],
        **{key: [getattr(node, key) for node in scenario.nodes] for key in _CONSUMPTION},
    )
    links = table(
        records.LINK,
        len(network.links),
        sender=layout.wiring.link_from,
        receiver=layout.wiring.link_to,
        is_wired=[link.wired for link in network.links],
        is_shared=np.isfinite(stated_bps) | (radio.link_sharing == "shared"),
        most_bits=stated_bps * network.slot_s,
    )
    return run, nodes, links


def layout_tables(network: Network, layout: Layout, links: Table) -> tuple[Table, Table, Table]:
    """Return those of a layout's paths, queues and streams."""
    wiring, shares = layout.wiring, np.array(time_shares(network.radio))
    flow_is_uplink = np.array(uplink_flows(network), dtype=np.int64)
    paths = table(
        records.PATH,
        len(layout.paths),
        flow=wiring.path_flow,
        first_stream=wiring.path_first_stream[:-1],
        end_stream=wiring.path_first_stream[1:],
        donor=path_donors(wiring, flow_is_uplink > 0),
        was_active=1,  # a first choice is no switch
    )
    queues = table(
        records.QUEUE,
        len(wiring.queue_flow),
        flow=wiring.queue_flow,
        node=wiring.queue_node,
        path=wiring.queue_path,
    )
    hop_slots = 1 + links["delay_slots"][wiring.stream_link]
    streams = table(
        records.STREAM,
        len(wiring.stream_flow),
        flow=wiring.stream_flow,
        path=wiring.stream_path,
        link=wiring.stream_link,
        queue=wiring.stream_queue,
        next_queue=wiring.stream_next_queue,
        hops=np.diff(wiring.path_first_stream)[wiring.stream_path],
        travel_slots=np.bincount(wiring.stream_path, hop_slots)[wiring.stream_path],
        level=NONE,
        is_uplink=(is_uplink := flow_is_uplink[wiring.stream_flow]),
        time=shares[is_uplink] ** (1 - links["is_wired"][wiring.stream_link]),
    )
    return paths, queues, streams
