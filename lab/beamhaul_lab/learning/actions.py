"""What an agent may do: the forms of an action, their masks, and the split that one means."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from beamhaul import InvalidInputError
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul_emulator import Scenario


class _Weights(spaces.Box):
    """A box whose samples can be masked, which Gymnasium's cannot."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        weights = super().sample(None, probability)
        return weights if mask is None else weights * (np.asarray(mask) > 0)


class _Columns(spaces.MultiDiscrete):
    """Takes a mask as one array too, where Gymnasium wants a tuple of rows."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        rows = None if mask is None else tuple(np.asarray(mask, np.int8))
        return super().sample(rows, probability)


@dataclass(frozen=True)
class Actions:
    """An action gives each path a weight, in a table with a row per flow and a column per path.

    The table keeps its shape when flows and paths come and go.
    """

    flows: tuple[str, ...]
    active_paths: tuple[int, ...]
    columns: int

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Leave room for the paths that a flow lists, and for those that a search may find."""
        flows = scenario.flows
        columns = max(max(len(flow.paths), flow.candidate_paths) for flow in flows)
        active_paths = tuple(min(flow.active_paths, columns) for flow in flows)
        return cls(tuple(flow.name for flow in flows), active_paths, columns)

    @property
    def shape(self) -> tuple[int, int]:
        """The table's rows and columns."""
        return len(self.flows), self.columns

    def space(self) -> spaces.Space[Any]:
        """Return the Gymnasium space."""
        return _Weights(0.0, 1.0, self.shape, np.float32)

    def mask(self, usable: BoolArray) -> BoolArray:
        """Return which choices lead to a usable path."""
        return usable.copy()

    def weights(self, action: ArrayLike) -> FloatArray:
        """Check an action, and return its table of weights."""
        return np.maximum(_numbers(action, self.shape), 0.0)


class DiscreteActions(Actions):
    """A flow is cut into `active_paths` equal parts, and an action names a column for each."""

    @property
    def _part_row(self) -> IntArray:
        return np.repeat(np.arange(len(self.flows)), self.active_paths)

    def space(self) -> spaces.Space[Any]:
        """Return the Gymnasium space."""
        return _Columns(np.full(len(self._part_row), self.columns))

    def mask(self, usable: BoolArray) -> BoolArray:
        """Return, for each part, which columns are usable."""
        return usable[self._part_row]

    def weights(self, action: ArrayLike) -> FloatArray:
        """Check an action, and count the parts on each path."""
        rows, weights = self._part_row, np.zeros(self.shape)
        columns = _numbers(action, rows.shape)
        if not np.isin(columns, np.arange(self.columns)).all():
            raise InvalidInputError(f"action: give whole numbers from 0 to {self.columns - 1}")
        np.add.at(weights, (rows, columns.astype(int)), 1.0)
        return weights


def split(weights: FloatArray, usable: BoolArray, active_paths: IntArray) -> FloatArray:
    """Share each row between its `active_paths` heaviest usable paths; a tie goes to the first.

    A row with no weight on a usable path is shared evenly, so no action holds bits back.
    """
    weights = weights * usable
    weights = np.where(weights.any(axis=1, keepdims=True), weights, usable)
    rank = np.argsort(np.argsort(-weights, axis=1, kind="stable"), axis=1)
    kept = weights * (rank < active_paths[:, None])
    total = kept.sum(axis=1, keepdims=True)
    return np.asarray(kept / np.where(total > 0.0, total, 1.0))


def _numbers(action: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    try:
        values = np.asarray(action, np.float64)
    except (TypeError, ValueError):
        raise InvalidInputError(f"action: give an array of numbers of shape {shape}") from None
    if values.shape != shape:
        raise InvalidInputError(f"action: has shape {values.shape}; give {shape}")
    if not (np.abs(values) <= np.finfo(np.float32).max).all():
        raise InvalidInputError("action: holds a number that is not finite")
    return values
