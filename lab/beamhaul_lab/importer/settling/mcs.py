"""Turn a modulation and coding table into the scenario's levels."""

from beamhaul import InvalidInputError
from beamhaul_lab.importer.topology import Topology
from beamhaul_lab.output.phrases import counted

_MAX_EFFICIENCY = 64


def mcs_levels(topology: Topology, bandwidth_mhz: float) -> list[dict[str, float]]:
    """Return rows of `radio.mcs`, in which SNR and efficiency both rise.

    A level that needs the sender to back off needs that much more SNR at full power.
    """
    rows = []
    for row in topology.mcs:
        efficiency = row.efficiency_bps_per_hz or (row.rate_mbps or 0) / bandwidth_mhz
        if efficiency > _MAX_EFFICIENCY:
            raise InvalidInputError(
                f"{row.where}: is {efficiency:g} b/s/Hz over {bandwidth_mhz:g} MHz; "
                "check the rate's unit, or give --bandwidth-mhz"
            )
        rows.append((round(row.snr_db + row.back_off_db, 6), float(f"{efficiency:.9g}")))
    levels: list[dict[str, float]] = []
    best = 0.0
    for snr_db, efficiency in sorted(rows, key=lambda row: (row[0], -row[1])):
        if efficiency > best:
            best = efficiency
            levels.append({"min_snr_db": snr_db, "efficiency_bps_per_hz": efficiency})
    if rows and not levels:
        raise InvalidInputError(f"{topology.mcs[0].where}: no MCS row has a rate above 0; add one")
    if any(row.efficiency_bps_per_hz is None for row in topology.mcs):
        topology.notes.append(
            f"Divided the MCS rates by {bandwidth_mhz:g} MHz, so they stay the same."
        )
    if any(row.back_off_db for row in topology.mcs):
        topology.notes.append("Added each MCS row's back-off to the SNR that it needs.")
    if idle := len(rows) - len(levels):
        topology.notes.append(
            f"Left out {counted(idle, 'MCS row')} with no rate, or no gain in rate."
        )
    return levels
