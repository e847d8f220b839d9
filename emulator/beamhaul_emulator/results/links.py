"""How each link is doing, for a monitoring system."""

import numpy as np

from beamhaul import Layout
from beamhaul_emulator.dataplane.records import Table
from beamhaul_emulator.promises.watch import Record
from beamhaul_emulator.results.summary import LinkObservation

# A dead link has finite figures, so that sums and plots of them work.
_MOST_LOAD = 10.0
_LEAST_SNR = 1e-10


def link_observations(
    layout: Layout, nodes: Table, links: Table, streams: Table, record: Record
) -> tuple[LinkObservation, ...]:
    """Return every link of the layout, from copies of the state's tables."""
    use = record.link_use
    is_up = (nodes["failed"][links["sender"]] == 0) & (nodes["failed"][links["receiver"]] == 0)
    load = np.minimum(use["load_bits"] / (use["reach_bits"] * is_up + 1e-9), _MOST_LOAD)
    snr = record.gain_per_w * nodes["max_power_w"][links["sender"]] * is_up
    snr_db = (10 * np.log10(np.maximum(snr, _LEAST_SNR))).astype(object)
    snr_db[links["is_wired"] > 0] = None
    waiting_bits = np.bincount(streams["link"], streams["staying_bits"], len(links))
    columns = (load, snr_db, use["sent_sum"], waiting_bits)
    rows = zip(layout.links, *(column.tolist() for column in columns), strict=True)
    return tuple(LinkObservation(*ends, *figures) for ends, *figures in rows)
