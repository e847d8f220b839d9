"""A series of any length, summed into a bounded number of frames."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from beamhaul.arrays import FloatArray
from beamhaul_emulator import Series
from beamhaul_emulator.results.series import parse_column

MAX_FRAMES = 512
# Frames times tracks. The page takes 16/3 bytes for each, which comes to 9.6 MB.
MAX_VALUES = 1_800_000

# A quantity, and the names of its subject: a flow, a node, a link's ends, or a flow and its path.
Track = tuple[str, tuple[str, ...]]

_AS_THEY_ARE = {
    *("held", "radiated_power_w", "arrived_bits", "delivered_bits"),
    *("gain_per_w", "link_sent_bits", "link_capacity_bits", "failed", "x_m", "y_m"),
    "rain_loss_db",
}
_PEAK = "delay_peak_ms"


class Replay:
    """Keeps each track's sum in each frame, or for `delay_peak_ms` its greatest value.

    A frame starts as one slot. Whenever there would be more than `MAX_FRAMES`, or more than
    `MAX_VALUES` in all, neighbours merge. So the size does not depend on the run's length, which
    need not be known.
    """

    def __init__(self) -> None:
        self.tracks: dict[Track, int] = {}
        self.slots, self.frame_slots = 0, 1
        self._values = np.zeros((MAX_FRAMES, 0))
        self._columns: tuple[str, ...] = ()

    def add(self, block: Series) -> None:
        """Take the next slots."""
        if block.columns is not self._columns:
            self._follow(block.columns)
        end = self.slots + len(block.table)
        while end > len(self._values) * self.frame_slots:
            self._merge(len(self._values))
        table = np.where(np.isnan(block.table), 0.0, block.table)
        delay_ms = table[:, self._delays]
        table[:, self._delays] *= table[:, self._delivered]
        first, into = divmod(self.slots, self.frame_slots)
        starts = np.maximum(np.arange(-into, len(table), self.frame_slots), 0)
        frames = self._values[first : first + len(starts)]
        frames += (self._to_tracks @ np.add.reduceat(table, starts).T).T
        peaks = np.maximum.reduceat(delay_ms, starts)
        frames[:, self._peaks] = np.maximum(frames[:, self._peaks], peaks)
        self.slots = end

    def frames(self) -> FloatArray:
        """Return each track's mean per slot, or its peak, shaped (frames, tracks)."""
        slots = np.diff([*range(0, self.slots, self.frame_slots), self.slots])
        return self._values[: len(slots)] / np.where(self._is_peak(), 1, slots[:, None])

    def _is_peak(self) -> list[bool]:
        return [quantity == _PEAK for quantity, _ in self.tracks]

    def _merge(self, room: int) -> None:
        """Make the frames twice as long, and leave room for so many."""
        pairs = np.arange(0, len(self._values), 2)
        sums, peaks = np.add.reduceat(self._values, pairs), np.maximum.reduceat(self._values, pairs)
        self._values = np.zeros((room, len(self.tracks)))
        self._values[: len(pairs)] = np.where(self._is_peak(), peaks, sums)
        self.frame_slots *= 2

    def _follow(self, columns: tuple[str, ...]) -> None:
        def place(track: Track) -> int:
            return self.tracks.setdefault(track, len(self.tracks))

        parsed = list(map(parse_column, columns))
        pairs = [(place(t), c) for c, column in enumerate(parsed) for t in _tracks_of(*column)]
        delays, delivered = (
            {subject[0]: c for c, (quantity, subject) in enumerate(parsed) if quantity == wanted}
            for wanted in ("delay_mean_ms", "delivered_bits")
        )
        self._delays = np.array(list(delays.values()))
        self._delivered = np.array([delivered[flow] for flow in delays])
        self._peaks = np.array([place((_PEAK, flow)) for flow in delays])
        shape = (len(self.tracks), len(columns))
        self._to_tracks = csr_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), shape)
        self._columns = columns

        room = min(len(self._values), max(MAX_VALUES // len(self.tracks), 1))
        self._values = np.pad(self._values, ((0, 0), (0, shape[0] - self._values.shape[1])))
        while self.slots > room * self.frame_slots:
            self._merge(len(self._values))
        self._values = self._values[:room].copy()


def _tracks_of(quantity: str, subject: list[tuple[str, ...]]) -> Iterator[Track]:
    """Yield the tracks that a column adds to."""
    if quantity in _AS_THEY_ARE:
        yield quantity, sum(subject, ())
    elif quantity in ("path_active", "path_sent_bits"):
        yield "path_use", sum(subject, ())  # Only whether it is zero counts.
    elif quantity == "backlog_bits":
        yield "flow_backlog_bits", subject[0]
        yield "node_backlog_bits", subject[-1]
    elif quantity == "delay_mean_ms":
        yield "delay_bit_ms", subject[0]
    elif quantity == "power_w":
        yield quantity, ()
