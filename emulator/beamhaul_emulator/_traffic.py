"""The bits that arrive at the donors."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from beamhaul.arrays import IntArray
from beamhaul_emulator._random import generator
from beamhaul_emulator.scenario import FlowSpec, Scenario

BLOCK_SLOTS = 256


class _Source(Protocol):
    def __call__(
        self, flow: FlowSpec, mean_bits: float, slots: range, rng: np.random.Generator
    ) -> IntArray:
        """Return the bits of each of these slots, `mean_bits` on average."""


def _poisson(flow: FlowSpec, mean_bits: float, slots: range, rng: np.random.Generator) -> IntArray:
    packet_bits = 8 * flow.packet_bytes
    return rng.poisson(mean_bits / packet_bits, len(slots)) * packet_bits


def _constant(flow: FlowSpec, mean_bits: float, slots: range, rng: np.random.Generator) -> IntArray:
    """Send a steady stream of bits; fractions of a bit add up from slot to slot."""
    mean_bits = float(f"{mean_bits:.14g}")  # 0.3 Gb/s is a whole number, whatever binary says
    whole = math.floor(mean_bits)
    fractions = np.floor(np.arange(slots.start, slots.stop + 1) * (mean_bits - whole) + 1e-9)
    return whole + np.diff(fractions).astype(np.int64)


_SOURCES: dict[str, _Source] = {"poisson": _poisson, "constant": _constant}


class Traffic:
    """Draws each flow's arrivals from its own generator. Ask for the slots in order."""

    def __init__(self, scenario: Scenario) -> None:
        self._flows = scenario.flows
        self._slot_ms = scenario.slot_ms
        self._rate_gbps = [flow.rate_gbps for flow in self._flows]
        self._rngs = [generator(scenario.seed, "arrivals", flow.name) for flow in self._flows]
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
            for f in range(len(self._flows)):
                self._draw(f, slot)
        row: IntArray = self._block[slot % BLOCK_SLOTS]
        return row

    def _draw(self, f: int, slot: int) -> None:
        flow, mean_bits = self._flows[f], self._rate_gbps[f] * self._slot_ms * 1e6
        bits = _SOURCES[flow.arrivals](flow, mean_bits, range(slot, self._end), self._rngs[f])
        self._block[slot % BLOCK_SLOTS :, f] = bits
