"""The kinds of value that several of a scenario's tables hold, with their ranges."""

from typing import Annotated

from pydantic import Field

from beamhaul_emulator.config.fields import Name, within

Flag = Annotated[bool, Field(strict=True)]
Time = Annotated[float, within(0, 1e13)]
Rate = Annotated[float, within(1e-9, 1e4)]
Coordinate = Annotated[float, within(-1e8, 1e8)]
Position = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Stations = Annotated[tuple[Name, ...], Field(max_length=64)]
