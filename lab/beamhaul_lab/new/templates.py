"""The commented text of a new scenario."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from beamhaul import BeamhaulError
from beamhaul_emulator import parse_scenario
from beamhaul_emulator.inputs.scenario_file import builtin_text, toml_value
from beamhaul_lab.check.findings import examine
from beamhaul_lab.new.deployment import Deployment, deploy
from beamhaul_lab.new.directions import with_directions

RELAYS_PER_DONOR = 8
LOAD_SHARE = 0.4  # of the load that fits an ideal scheduler, on mean capacities

_TRIAL_GBPS = 0.1
_DONOR = {"max_power_dbm": 33, "antennas": 64, "antenna_gain_dbi": 5, "max_beams": 2}
_RELAY = {"antennas": 16, "max_beams": 2}
_UE = {"antennas": 4}
_HEIGHT_M = {"donor": 10, "relay": 6, "ue": 1.5}

_HEADER = """\
# Made by: beamhaul new {arguments}
# Edit it freely, and try it with `beamhaul check` and `beamhaul run`. Units stand in the keys,
# and a key that is left out has its default. docs/scenarios.md lists them all.
"""

# What stands above the first line of a built-in scenario that starts with each of these.
_COMMENTS = {
    "nodes = [": "A donor has fibre, a relay forwards by radio, and a UE receives.",
    "links = [": "One link for each direction in which traffic may go.",
    "flows = [": "A flow enters at a donor, and is split over its paths to its destination.",
    "[[flows]]": "A flow enters at a donor, and is split over its paths to its destination.",
    "[controller]": "Who decides, and how often. `beamhaul compare` plays every policy.",
    "[radio]": "What all the radios have in common.",
    "[channel]": "How the links fade.",
    "[link_adaptation]": "Blocks are lost and sent again. Delete this table to switch that off.",
}

_GENERATED = """\
slots = 8000
slot_ms = 0.125
seed = {seed}  # Draws the channels and the arrivals.
stranded_bits = "reroute"  # Bits that lose their path take another.

# A donor has fibre, a relay forwards by radio, and a UE receives. A position is x, y and height.
nodes = [
{nodes}]

# One link for each direction in which traffic may go. Its loss follows from the positions.
links = [
    # The backhaul is planned, so it is always in line of sight.
{backhaul}    # Each UE is served by its nearest stations. Its line of sight comes and goes.
{access}]

# Each flow may use any donor. These rates are about {share:.0%} of the load that fits.
flows = [
{flows}]

[controller]
policy = "adaptive"  # `beamhaul compare` plays the others too.
decision_ms = 10  # The controller makes a plan this often,
report_delay_ms = 5  # and the plan takes effect so long after the report that it answers.

[radio]
bandwidth_mhz = 400
duplex = "half"  # A relay cannot send while it receives.
overhead_ratio = 0.273  # Control signals, guard bands and the cyclic prefix.
noise_figure_db = 10
interference_margin_db = 3
{radio}
[channel]
los_hold_ms = 1000  # How long a line of sight, or the lack of one, lasts on average.
human_blockage = true  # People walk through the UEs' links.
{channel}
# To make something happen during the run, uncomment these lines.
# [[events]]
# at_ms = 300
# for_ms = 300
# link = {faded}
# loss_db = 25
"""

_IDEAL_RADIO = {"radio": "max_efficiency_bps_per_hz = 7.4\n", "channel": ""}
_REAL_RADIO = {
    "radio": """\
mcs = "nr-256qam"  # The levels of TS 38.214. Without it, a link carries what Shannon allows.
processing_ms = 0.35  # Each hop takes this beside its slot.
""",
    "channel": """\
fading_coherence_ms = 5  # How long a fade lasts. Without it, each slot is drawn anew.

# A sender chooses its level from an old measurement, loses some blocks and sends them again.
# To switch the real radio off, delete this table, processing_ms and fading_coherence_ms, or make
# the file again with --ideal-radio. A flow with in_order = true waits for its lost blocks.
[link_adaptation]
target_bler = 0.1
csi_delay_ms = 1
harq_rtt_ms = 1
max_transmissions = 4
""",
}


def copied_scenario(
    name: str, uplink_ratio: float | None = None, tdd_pattern: str | None = None
) -> str:
    """Return a built-in scenario with comments. It has no name, and so takes its file's."""
    arguments = name + _direction_flags(uplink_ratio, tdd_pattern)
    lines, comments = [_HEADER.format(arguments=arguments)], dict(_COMMENTS)
    for line in builtin_text(name).splitlines():
        if line in comments:
            lines.append(f"# {comments.pop(line)}")
        if not line.startswith(f'name = "{name}"'):
            lines.append(line)
    return with_directions("\n".join(lines) + "\n", uplink_ratio, tdd_pattern)


def generated_scenario(
    layout: str,
    donors: int | None,
    relays: int,
    ues: int,
    seed: int,
    uplink_ratio: float | None = None,
    tdd_pattern: str | None = None,
    *,
    ideal_radio: bool = False,
) -> str:
    """Return a deployment with a flow to each UE, at a rate that its network carries with ease."""
    donors = donors or max(1, round(relays / RELAYS_PER_DONOR))
    deployment = deploy(layout, donors, relays, ues, seed)

    def body(rate_gbps: float) -> str:
        text = _body(deployment, seed, rate_gbps, _IDEAL_RADIO if ideal_radio else _REAL_RADIO)
        return with_directions(text, uplink_ratio, tdd_pattern)

    trial = parse_scenario(body(_TRIAL_GBPS), source_name="new")
    if not (bottlenecks := examine(trial, "new").bottlenecks):
        raise BeamhaulError("the load that fits could not be found; ask for a smaller network")
    rate_gbps = _rounded_down(LOAD_SHARE * bottlenecks[0].load_factor * _TRIAL_GBPS)
    arguments = f"--layout {layout} --donors {donors} --relays {relays} --ues {ues} --seed {seed}"
    arguments += _direction_flags(uplink_ratio, tdd_pattern) + " --ideal-radio" * ideal_radio
    return _HEADER.format(arguments=arguments) + "\n" + body(rate_gbps)


def _direction_flags(uplink_ratio: float | None, tdd_pattern: str | None) -> str:
    flags = {"--uplink-ratio": uplink_ratio, "--tdd-pattern": tdd_pattern}
    return "".join(f" {flag} {value}" for flag, value in flags.items() if value is not None)


def _body(deployment: Deployment, seed: int, rate_gbps: float, radio: Mapping[str, str]) -> str:
    donors = deployment.donors
    relays = [i for i in range(len(deployment.stations_m)) if i not in donors]
    names = {station: f"d{n}" for n, station in enumerate(donors, start=1)}
    names |= {station: f"r{n}" for n, station in enumerate(relays, start=1)}
    ues = [f"ue{n}" for n in range(1, len(deployment.ues_m) + 1)]
    nodes = [_node(names[i], "donor", deployment.stations_m[i]) | _DONOR for i in donors]
    nodes += [_node(names[i], "relay", deployment.stations_m[i]) | _RELAY for i in relays]
    nodes += [_node(ue, "ue", place) | _UE for ue, place in zip(ues, deployment.ues_m, strict=True)]
    backhaul = [
        {"from": names[sender], "to": names[receiver], "los": True}
        for sender in names
        for receiver in sorted(deployment.backhaul[sender])
        if receiver not in donors
    ]
    access = [
        {"from": names[station], "to": ue}
        for ue, stations in zip(ues, deployment.serving, strict=True)
        for station in stations
    ]
    faded = (backhaul or access)[0]
    return _GENERATED.format(
        **radio,
        seed=seed,
        nodes=_rows(nodes),
        backhaul=_rows(backhaul),
        access=_rows(access),
        flows=_rows({"name": f"to-{ue}", "to": ue, "rate_gbps": rate_gbps} for ue in ues),
        share=LOAD_SHARE,
        faded=toml_value([faded["from"], faded["to"]]),
    )


def _node(name: str, role: str, place_m: Iterable[float]) -> dict[str, Any]:
    return {"name": name, "role": role, "position_m": [*map(round, place_m), _HEIGHT_M[role]]}


def _rows(tables: Iterable[object]) -> str:
    return "".join(f"    {toml_value(table)},\n" for table in tables)


def _rounded_down(value: float) -> float:
    """Keep two digits."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.floor(value / 10**exponent)}e{exponent}")
