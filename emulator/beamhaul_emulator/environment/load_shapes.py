"""How a flow's rate swings around its mean: in bursts, or after a trace."""

from typing import Protocol

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import FlowSpec, Scenario
from beamhaul_emulator.inputs.traces import Trace, read_trace
from beamhaul_emulator.rng import generator

_CYCLES_PER_DRAW = 256


class Shape(Protocol):
    """A rate as a multiple of its mean."""

    def between(self, edges_ms: FloatArray) -> FloatArray:
        """Return its mean from each edge to the next. Each call starts where the last ended."""


class Bursts:
    """On and off for exponential times."""

    def __init__(self, flow: FlowSpec, rng: np.random.Generator) -> None:
        self._rng, self._duty = rng, flow.on_ms / (flow.on_ms + flow.off_ms)
        on = rng.random() < self._duty
        self._is_on = np.tile([on, not on], _CYCLES_PER_DRAW)
        self._mean_ms = np.where(self._is_on, flow.on_ms, flow.off_ms)
        self._draw(0.0)

    def between(self, edges_ms: FloatArray) -> FloatArray:
        on_ms = np.zeros(len(edges_ms) - 1)
        while True:
            on_ms += np.diff(np.interp(edges_ms, self._switch_ms, self._on_until_ms))
            if self._switch_ms[-1] >= edges_ms[-1]:
                return np.asarray(on_ms.clip(min=0) / np.diff(edges_ms) / self._duty)
            self._draw(self._switch_ms[-1])

    def _draw(self, start_ms: float) -> None:
        spells_ms = self._rng.exponential(self._mean_ms)
        self._switch_ms = np.cumsum(np.append(start_ms, spells_ms))
        self._on_until_ms = np.cumsum(np.append(0.0, spells_ms * self._is_on))


class Replay:
    """A trace, looped. A slot gets the mean of the samples that it overlaps."""

    def __init__(self, trace: Trace) -> None:
        samples = trace.samples / trace.samples.max()
        samples /= samples.mean()
        self._samples, self._period_ms = samples, trace.period_ms
        self._before = np.cumsum(samples)
        self._before -= samples

    def between(self, edges_ms: FloatArray) -> FloatArray:
        places, size = edges_ms / self._period_ms, len(self._samples)
        loops, place = np.divmod(places, size)
        index = place.astype(np.int64)
        within = self._before[index] + (place - index) * self._samples[index]
        return np.asarray((np.diff(loops) * size + np.diff(within)).clip(min=0) / np.diff(places))


def load_shapes(scenario: Scenario) -> dict[int, list[Shape]]:
    """Return the shapes that multiply each flow's rate, for the flows that have any."""
    shapes: dict[int, list[Shape]] = {}
    replays = {}
    for f, flow in enumerate(scenario.flows):
        if flow.arrivals == "bursty":
            shapes[f] = [Bursts(flow, generator(scenario.seed, "bursts", flow.name))]
        if flow.trace is not None:
            if flow.trace not in replays:
                where = f"{scenario.name}: flows[{f}].trace.file: {flow.trace.file}"
                replays[flow.trace] = Replay(read_trace(flow.trace, where, "load"))
            shapes.setdefault(f, []).append(replays[flow.trace])
    return shapes
