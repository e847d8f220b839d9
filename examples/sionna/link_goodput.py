"""Hold one link's goodput against Sionna SYS's link adaptation and PHY abstraction.

Both get the same SNRs, slot by slot. It prints a table, and fails if they differ by over 10%.
`beamhaul` must be on the PATH.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch  # type: ignore[import-not-found]
from numpy.typing import NDArray
from sionna.phy import config  # type: ignore[import-not-found]
from sionna.sys import OuterLoopLinkAdaptation, PHYAbstraction  # type: ignore[import-not-found]

SNR_DB = np.arange(0, 26, 5)
SLOTS, SLOT_MS, TOLERANCE = 4000, 0.125, 0.1
FADE_DB, COHERENCE_SLOTS = 2.0, 40
ELEMENTS = 264 * 12 * 12  # a slot's data at 400 MHz: resource blocks, subcarriers and symbols
TABLE = {"mcs_table_index": 2, "mcs_category": 1}  # 256QAM, on the downlink
# Sionna's sender hears of each slot in the next. Beamhaul's defaults are 1 ms.
AS_SIONNA = ("--set", f"csi_delay_ms={SLOT_MS}", "--set", f"harq_rtt_ms={SLOT_MS}")

SCENARIO = f"""\
slots = {SLOTS}
slot_ms = {SLOT_MS}
nodes = [{{ name = "gnb", role = "donor" }}, {{ name = "ue", role = "ue" }}]
flows = [{{ name = "full", to = "ue", rate_gbps = 10 }}]
controller = {{ policy = "static", decision_slots = 100 }}
radio = {{ bandwidth_mhz = 1000, mcs = "nr-256qam" }}
[link_adaptation]
[[links]]
from = "gnb"
to = "ue"
trace = {{ file = "snr.csv", level = "snr" }}
"""


def fades_db() -> NDArray[np.float64]:
    """Return a Gauss-Markov process in decibels."""
    kept, fades = np.exp(-1 / COHERENCE_SLOTS), np.random.default_rng(0).normal(0, FADE_DB, SLOTS)
    for slot in range(1, SLOTS):
        fades[slot] = kept * fades[slot - 1] + np.sqrt(1 - kept**2) * fades[slot]
    return fades


def sionna_goodput(snr_db: NDArray[np.float64]) -> list[float]:
    """Return the bits per second and hertz of each column of SNRs."""
    phy, count = PHYAbstraction(), snr_db.shape[1]
    adaptation = OuterLoopLinkAdaptation(phy, num_ut=count, bler_target=0.1)
    elements = torch.full((count,), ELEMENTS, dtype=torch.int32)
    snrs = torch.tensor(10 ** (snr_db / 10), dtype=torch.float32)
    answer, measured, bits = torch.full((count,), -1, dtype=torch.int32), snrs[0], np.zeros(count)
    for snr in snrs:
        mcs = adaptation(elements, harq_feedback=answer, sinr_eff=measured, **TABLE)
        decoded, answer, *_ = phy(mcs, sinr_eff=snr, num_allocated_re=elements, **TABLE)
        measured, bits = snr, bits + decoded.numpy()
    return list(bits / ELEMENTS / SLOTS)


def beamhaul_goodput(snr_db: NDArray[np.float64], *options: str) -> float:
    """Return the same for one column. At 1 GHz, a Gb/s is a bit per second and hertz."""
    with tempfile.TemporaryDirectory() as folder:
        rows = (f"{slot * SLOT_MS},{db:.4f}" for slot, db in enumerate(snr_db))
        Path(folder, "snr.csv").write_text("\n".join(["time_ms,snr_db", *rows]))
        Path(folder, "link.toml").write_text(SCENARIO)
        command = ["beamhaul", "run", "link.toml", "--in-process", "--json", *options]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(result.stderr.strip())
    return float(json.loads(result.stdout)["delivered_gbps"])


def main() -> None:
    config.seed = 0
    # Sionna has no curves for MCS 0 and 1, nor beyond about 25 dB, so the fades stay in between.
    channels = [(SNR_DB + fades[:, None]).clip(0, 25) for fades in (np.zeros(SLOTS), fades_db())]
    theirs, worst = [sionna_goodput(snr_db) for snr_db in channels], 0.0
    cells = [f"{kind}: Sionna | Beamhaul | With 1 ms" for kind in ("Steady", "Fading")]
    print(f"| SNR, dB | {' | '.join(cells)} |\n{'|---' * 7}|")
    for i, mean_db in enumerate(SNR_DB):
        cells = [f"{mean_db:g}"]
        for snr_db, sionna in zip(channels, theirs, strict=True):
            alike, usual = (beamhaul_goodput(snr_db[:, i], *more) for more in (AS_SIONNA, ()))
            worst = max(worst, abs(alike / sionna[i] - 1))
            cells.append(f"{sionna[i]:.2f}")
            cells += (f"{ours:.2f} ({ours / sionna[i] - 1:+.1%})" for ours in (alike, usual))
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nWith the same feedback, they differ by at most {worst:.1%}.")
    sys.exit(0 if worst <= TOLERANCE else 1)


if __name__ == "__main__":
    main()
