"""What a fading model is given, and what it must do."""

from typing import NamedTuple, Protocol

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import NodeSpec


class Arrays(NamedTuple):
    """The antenna arrays at a link's ends. `rank` is how many RF chains the sender can use."""

    tx_antennas: int
    rank: int
    rx_antennas: int

    @classmethod
    def between(cls, sender: NodeSpec, receiver: NodeSpec) -> "Arrays":
        return cls(sender.antennas, min(sender.antennas, sender.rf_chains), receiver.antennas)


class Fading(Protocol):
    """A distribution of channel matrices."""

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray | float]:
        """Return each matrix's gain, and the mean gain of its beams on an independent matrix."""
