"""What the tables of the scenario format are built from, and the values that several hold."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def within(low: float, high: float) -> Any:
    return Field(strict=True, ge=low, le=high)


def lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def printable(name: str) -> str:
    if any(ord(c) < 32 or 127 <= ord(c) < 160 or 0xD800 <= ord(c) < 0xE000 for c in name):
        raise ValueError("holds a control character; remove it")
    return name


ANY_CASE = BeforeValidator(lower)
Name = Annotated[str, Field(strict=True, min_length=1, max_length=128), AfterValidator(printable)]
Flag = Annotated[bool, Field(strict=True)]
Time = Annotated[float, within(0, 1e13)]
Rate = Annotated[float, within(1e-9, 1e4)]
Coordinate = Annotated[float, within(-1e8, 1e8)]
Position = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Stations = Annotated[tuple[Name, ...], Field(max_length=64)]


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
