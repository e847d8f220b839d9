"""A trace's table in a scenario file. `docs/traces.md` is its reference."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from beamhaul_emulator.config.fields import ANY_CASE, Spec, printable, within

TimeUnit = Literal["s", "ms", "us", "ns"]


def _column(value: object) -> object:
    is_name = isinstance(value, str) and 0 < len(value) <= 128
    if not (is_name or (type(value) is int and value > 0)):
        raise ValueError("give a column's name in quotes, or its number counting from 1")
    return value


Column = Annotated[object, AfterValidator(_column)]


class TraceSpec(Spec):
    """A file of measured samples, and which of them to take."""

    file: Annotated[
        str, Field(strict=True, min_length=1, max_length=4096), AfterValidator(printable)
    ]
    period_ms: Annotated[float, within(1e-4, 1e9)] | None = None
    column: Column | None = None
    time_column: Column | None = None
    time_unit: Annotated[TimeUnit, ANY_CASE] | None = None
    missing: Annotated[Literal["hold", "outage", "error"], ANY_CASE] = "hold"
    cell_id: Annotated[int, within(0, 2**32)] | None = None
    rnti: Annotated[int, within(0, 2**32)] | None = None
    direction: Annotated[Literal["dl", "ul"], ANY_CASE] | None = None
