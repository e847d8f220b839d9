"""What the tables of the scenario format are built from, and the values that several hold."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from beamhaul import Flow
from beamhaul.rules.fields import range_of
from beamhaul.support.ranges import CONTROL_CHARACTER, MAX_NAME_LENGTH, Range


def within(low: float, high: float) -> Any:
    return Field(strict=True, ge=low, le=high)


def inside(allowed: Range) -> Any:
    """Return the bounds of a key that becomes a network's field, from that field's range."""
    if allowed.above_low:
        return Field(strict=True, gt=allowed.low, le=allowed.high)
    return within(allowed.low, allowed.high)


def lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def printable(name: str) -> str:
    if CONTROL_CHARACTER.search(name):
        raise ValueError("holds a control character; remove it")
    return name


ANY_CASE = BeforeValidator(lower)
Name = Annotated[
    str, Field(strict=True, min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(printable)
]
Flag = Annotated[bool, Field(strict=True)]
Time = Annotated[float, within(0, 1e13)]
Rate = Annotated[float, inside(range_of(Flow, "mean_rate_bps").times(1e-9).narrowed(high=1e4))]
Coordinate = Annotated[float, within(-1e8, 1e8)]
Position = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Stations = Annotated[tuple[Name, ...], Field(max_length=64)]


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
