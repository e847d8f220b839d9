"""The tables of a scenario that name a file: `docs/traces.md` is their reference."""

import os
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field, model_validator

from beamhaul_emulator.config.fields import ANY_CASE, Name, Spec, printable, within

TimeUnit = Literal["s", "ms", "us", "ns"]
LinkUnit = Literal["db", "loss_db", "linear", "linear_loss", "amplitude"]
Unit = Literal[LinkUnit, "rate", "bytes", "packet_times"]
SameTime = Literal["error", "mean", "first", "last", "sum"]

LINK_UNITS: tuple[str, ...] = get_args(LinkUnit)


def _column(value: object) -> object:
    is_name = isinstance(value, str) and 0 < len(value) <= 128
    if not (is_name or (type(value) is int and value > 0)):
        raise ValueError("give a column's name in quotes, or its number counting from 1")
    return value


def _cell(value: object) -> object:
    is_text = isinstance(value, str) and len(value) <= 128
    if not (is_text or (isinstance(value, int | float) and abs(value) < 1e300)):
        raise ValueError("give a number, or short text in quotes")
    return value


File = Annotated[str, Field(strict=True, min_length=1, max_length=4096), AfterValidator(printable)]
Column = Annotated[object, AfterValidator(_column)]
Cell = Annotated[object, AfterValidator(_cell)]


class TraceSpec(Spec):
    """A file of measured samples, and which of them to take."""

    file: File
    period_ms: Annotated[float, within(1e-4, 1e9)] | None = None
    column: Column | None = None
    time_column: Column | None = None
    time_unit: Annotated[TimeUnit, ANY_CASE] | None = None
    missing: Annotated[Literal["hold", "outage", "error"], ANY_CASE] = "hold"
    cell_id: Annotated[int, within(0, 2**32)] | None = None
    rnti: Annotated[int, within(0, 2**32)] | None = None
    direction: Annotated[Literal["dl", "ul"], ANY_CASE] | None = None
    select: Annotated[dict[Name, Cell], Field(max_length=16)] | None = None
    unit: Annotated[Unit, ANY_CASE] | None = None
    missing_values: Annotated[tuple[Cell, ...], Field(max_length=16)] | None = None
    same_time: Annotated[SameTime, ANY_CASE] | None = None
    level: Annotated[Literal["snr", "path_loss"], ANY_CASE] | None = None

    def __hash__(self) -> int:
        return hash((self.file, self.period_ms, self.column))  # `select` has no hash

    def check_for_link(self) -> None:
        """Raise ValueError for a key that suits only a flow."""
        if self.unit not in (None, *(units := (*LINK_UNITS, "packet_times"))):
            raise ValueError(f"trace.unit is a flow's; give one of {', '.join(units)}")
        if self.same_time == "sum":
            raise ValueError('trace.same_time = "sum" is for flows; give "mean", "first" or "last"')

    def check_for_flow(self) -> None:
        """Raise ValueError for a key that suits only a link."""
        if self.unit in LINK_UNITS:
            raise ValueError("trace.unit is a link's; give rate, bytes or packet_times")
        if self.level is not None:
            raise ValueError("trace.level is for links; remove it, as rate_gbps sets the mean")


class GainMatrixSpec(Spec):
    """A file of the path gains between all sites. Its name alone stands for the whole table."""

    file: File
    unit: Annotated[LinkUnit, ANY_CASE] | None = None
    column: Column | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, data: object) -> object:
        return {"file": os.fspath(data)} if isinstance(data, str | os.PathLike) else data
