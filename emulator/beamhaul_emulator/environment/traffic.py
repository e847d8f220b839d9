"""The bits that arrive at the donors."""

import math
from collections.abc import Sequence

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.environment.load_shapes import load_shapes
from beamhaul_emulator.rng import generator

BLOCK_SLOTS = 256
# A trace's peak may be millions of times its mean; a slot's bits must still fit in 64.
_MAX_SLOT_BITS = 1e16


def _steady(mean_bits: float, slots: range) -> IntArray:
    """Send a steady stream of bits; fractions of a bit add up from slot to slot."""
    mean_bits = float(f"{mean_bits:.14g}")  # 0.3 Gb/s is a whole number, whatever binary says
    whole = math.floor(mean_bits)
    fractions = np.floor(np.arange(slots.start, slots.stop + 1) * (mean_bits - whole) + 1e-9)
    return whole + np.diff(fractions).astype(np.int64)


class Traffic:
    """Draws each flow's arrivals from its own generator. Ask for the slots in order."""

    def __init__(self, scenario: Scenario) -> None:
        self._flows = scenario.flows
        self._slot_ms = scenario.slot_ms
        self._rate_gbps = [flow.rate_gbps for flow in self._flows]
        self._rngs = [generator(scenario.seed, "arrivals", flow.name) for flow in self._flows]
        self._shapes = load_shapes(scenario)
        self._factors: dict[int, FloatArray] = {}
        self._owed_bits = [0.0] * len(self._flows)
        self._block = np.zeros((BLOCK_SLOTS, len(self._flows)), dtype=np.int64)
        self._end = 0

    def set_rates(self, slot: int, rate_gbps: Sequence[float]) -> None:
        """Use these mean rates from `slot` on. A flow that keeps its rate keeps its arrivals."""
        for f, rate in enumerate(rate_gbps):
            if rate != self._rate_gbps[f]:
                self._rate_gbps[f] = rate
                if slot < self._end:
                    self._draw(f, slot)

    def arrivals(self, slot: int) -> IntArray:
        """Return each flow's new bits."""
        if slot == self._end:
            self._end += BLOCK_SLOTS
            for f, shapes in self._shapes.items():
                edges_ms = np.arange(slot, self._end + 1, dtype=np.float64) * self._slot_ms
                self._factors[f] = np.prod([shape.between(edges_ms) for shape in shapes], axis=0)
            for f in range(len(self._flows)):
                self._draw(f, slot)
        row: IntArray = self._block[slot % BLOCK_SLOTS]
        return row

    def _draw(self, f: int, slot: int) -> None:
        flow, row = self._flows[f], slot % BLOCK_SLOTS
        mean_bits = self._rate_gbps[f] * self._slot_ms * 1e6
        shaped_bits = None
        if f in self._factors:
            shaped_bits = np.minimum(mean_bits * self._factors[f][row:], _MAX_SLOT_BITS)
        if flow.arrivals != "constant":
            packet_bits = 8 * flow.packet_bytes
            packets = (mean_bits if shaped_bits is None else shaped_bits) / packet_bits
            self._block[row:, f] = self._rngs[f].poisson(packets, BLOCK_SLOTS - row) * packet_bits
        elif shaped_bits is None:
            self._block[row:, f] = _steady(mean_bits, range(slot, self._end))
        else:
            whole, fractions = np.divmod(shaped_bits, 1)
            owed = np.cumsum(np.append(self._owed_bits[f], fractions))
            carried = np.floor(owed + 1e-3)
            self._owed_bits[f] = owed[-1] - carried[-1]
            self._block[row:, f] = whole + np.diff(carried)
