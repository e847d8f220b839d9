"""An event's table in a scenario file. `docs/scenarios.md` is its reference."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from beamhaul_emulator.config.fields import Flag, Name, Position, Rate, Spec, Stations, Time, within

# Each key that makes a change, and the key that names what it changes.
_SUBJECTS = {
    "loss_db": "link",
    "failed": "node",
    "position_m": "node",
    "served_by": "node",
    "rate_gbps": "flow",
    "stopped": "flow",
}
_KEYS = {*_SUBJECTS, *_SUBJECTS.values()}


class Event(Spec):
    """One of `[[events]]`: one change to one `link`, `node` or `flow`.

    It starts at `at_ms` (injected: no earlier than the next slot), and ends at `until_ms`, after
    `for_ms`, or never.
    """

    at_ms: Time = 0.0
    until_ms: Time | None = None
    for_ms: Annotated[float, within(1e-6, 1e13)] | None = None
    link: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)] | None = None
    loss_db: Annotated[float, within(-400, 400)] | None = None
    node: Name | None = None
    failed: Flag | None = None
    position_m: Position | None = None
    speed_m_per_s: Annotated[float, within(1e-3, 1e4)] | None = None
    served_by: Stations | None = None
    flow: Name | None = None
    rate_gbps: Rate | None = None
    stopped: Flag | None = None

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        given = {key for key in _KEYS if getattr(self, key) is not None}
        if given not in map(set, _SUBJECTS.items()):
            raise ValueError(
                "give exactly one change: link with loss_db; node with failed, position_m or "
                "served_by; or flow with rate_gbps or stopped"
            )
        if self.until_ms is not None and self.for_ms is not None:
            raise ValueError("has both until_ms and for_ms; keep one")
        if self.until_ms is not None and self.until_ms <= self.at_ms:
            raise ValueError("until_ms must be later than at_ms")
        if self.position_m is None and self.speed_m_per_s is not None:
            raise ValueError("speed_m_per_s has no effect without position_m; remove it")
        if self.position_m is not None and self.end_ms is not None:
            raise ValueError("a move ends on arrival; remove its end, and give speed_m_per_s")
        return self

    @property
    def change(self) -> str:
        """The key that says what happens, such as "failed"."""
        return next(key for key in _SUBJECTS if getattr(self, key) is not None)

    @property
    def end_ms(self) -> float | None:
        """When it ends; None if never."""
        return self.until_ms if self.for_ms is None else self.at_ms + self.for_ms
