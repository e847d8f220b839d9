"""An event's table in a scenario file. `docs/scenarios.md` is its reference."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from beamhaul_emulator.config.channel import RainRate
from beamhaul_emulator.config.fields import (
    Coordinate,
    Flag,
    Name,
    Position,
    Rate,
    Spec,
    Stations,
    Time,
    within,
)

# Each key that makes a change, and the key that names what it changes.
_SUBJECTS = {
    "loss_db": "link",
    "failed": "node",
    "position_m": "node",
    "served_by": "node",
    "rate_gbps": "flow",
    "stopped": "flow",
    "rain_mm_per_h": "rain_mm_per_h",
}
_KEYS = {*_SUBJECTS, *_SUBJECTS.values()}
_PAIR = Field(min_length=2, max_length=2)


class Event(Spec):
    """One of `[[events]]`: one change to one `link`, `node` or `flow`, or rain.

    It starts at `at_ms` (injected: no earlier than the next slot), and ends at `until_ms`, after
    `for_ms`, or never.
    """

    at_ms: Time = 0.0
    until_ms: Time | None = None
    for_ms: Annotated[float, within(1e-6, 1e13)] | None = None
    link: Annotated[tuple[Name, ...], _PAIR] | None = None
    loss_db: Annotated[float, within(-400, 400)] | None = None
    node: Name | None = None
    failed: Flag | None = None
    position_m: Position | None = None
    speed_m_per_s: Annotated[float, within(1e-3, 1e4)] | None = None
    served_by: Stations | None = None
    flow: Name | None = None
    rate_gbps: Rate | None = None
    stopped: Flag | None = None
    rain_mm_per_h: RainRate | None = None
    centre_m: Annotated[tuple[Coordinate, ...], _PAIR] | None = None
    radius_m: Annotated[float, within(1, 1e6)] | None = None
    velocity_m_per_s: Annotated[tuple[Annotated[float, within(-1e4, 1e4)], ...], _PAIR] | None = (
        None
    )

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        given = {key for key in _KEYS if getattr(self, key) is not None}
        if given not in map(set, _SUBJECTS.items()):
            raise ValueError(
                "give exactly one change: link with loss_db; node with failed, position_m or "
                "served_by; flow with rate_gbps or stopped; or rain_mm_per_h"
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

    @model_validator(mode="after")
    def _whole_cell(self) -> Self:
        for key in ("centre_m", "radius_m", "velocity_m_per_s"):
            if getattr(self, key) is None:
                continue
            if not self.rain_mm_per_h:
                raise ValueError(f"{key} has no effect without rain_mm_per_h above 0; remove it")
            if self.centre_m is None or self.radius_m is None:
                raise ValueError(
                    "a rain cell needs both centre_m and radius_m; add what is missing"
                )
        return self

    def centre_at(self, time_ms: float) -> tuple[float, ...]:
        """Return where a rain cell has drifted to. It is at `centre_m` when it begins."""
        assert self.centre_m is not None
        axes = zip(self.centre_m, self.velocity_m_per_s or (0.0, 0.0), strict=True)
        return tuple(start + speed * (time_ms - self.at_ms) / 1e3 for start, speed in axes)

    @property
    def change(self) -> str:
        """The key that says what happens, such as "failed"."""
        return next(key for key in _SUBJECTS if getattr(self, key) is not None)

    @property
    def end_ms(self) -> float | None:
        """When it ends; None if never."""
        return self.until_ms if self.for_ms is None else self.at_ms + self.for_ms
