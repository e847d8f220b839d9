"""A scenario whose tables agree. Other folders take the tables' models from here too."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import (
    model_validator,
)

from beamhaul import InvalidInputError
from beamhaul_emulator.config.channel import ChannelSpec
from beamhaul_emulator.config.cross_checks import check_scenario
from beamhaul_emulator.config.events import Event
from beamhaul_emulator.config.messages import validated
from beamhaul_emulator.config.radio import McsSpec, RadioSpec
from beamhaul_emulator.config.tables import (
    FORMAT_VERSION,
    MAX_EVENTS,
    SETTINGS,
    ControllerSpec,
    FlowSpec,
    HandoverSpec,
    LinkSpec,
    NodeSpec,
    Tables,
)
from beamhaul_emulator.config.uplink import add_uplink
from beamhaul_emulator.config.variants import apply_changes

__all__ = [
    "FORMAT_VERSION",
    "MAX_EVENTS",
    "SETTINGS",
    "ChannelSpec",
    "ControllerSpec",
    "Event",
    "FlowSpec",
    "HandoverSpec",
    "LinkSpec",
    "McsSpec",
    "NodeSpec",
    "RadioSpec",
    "Scenario",
]


class Scenario(Tables):
    """A network, its traffic and what happens to it: all that a run needs."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_scenario(self)
        return self

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], source_name: str = "scenario") -> Self:
        """Check a file's tables, given as plain data. Errors start with `source_name`."""
        version = data.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InvalidInputError(
                f"{source_name}: format_version: {version} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade Beamhaul"
            )
        return validated(cls, data, source_name)

    def to_dict(self) -> dict[str, Any]:
        """Return the file's tables as plain data, with every default filled in."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def vary(self, **changes: object) -> Self:
        """Return a checked variant, as in `scenario.vary(rate_gbps=4, tau=0.3, seed=7)`.

        A keyword is a top-level key, a key of `[controller]`, `[radio]`, `[channel]`,
        `[link_adaptation]` or `[handover]`, or a key of `[[flows]]`, which is then set on every
        flow. `load_factor` multiplies every rate, those of events and peak rates included.
        `uplink_ratio` adds each link's reverse, and for each flow an uplink one at that many times
        its rate.

        `GROUP.KEY` sets a key on all `nodes`, `donors`, `relays`, `ues`, `links` or `flows`, and
        `GROUP.NAME.KEY` on one, as in `vary(**{"links.mbs:r1a.extra_loss_db": 25})`.
        """
        data = self.to_dict()
        try:
            factor = _factor("load_factor", changes.pop("load_factor", 1))
            if (ratio := changes.pop("uplink_ratio", 0)) != 0:
                add_uplink(data, _factor("uplink_ratio", ratio))
            apply_changes(data, changes)
        except InvalidInputError as error:
            raise InvalidInputError(f"{self.name}: {error}") from None
        varied = self.from_dict(data, self.name)
        return varied if factor == 1 else varied._scaled(factor)  # noqa: SLF001 - own class

    def _scaled(self, load_factor: float) -> Self:
        data = self.to_dict()
        for table in (*data["flows"], *data["events"]):
            for key in table.keys() & {"rate_gbps", "peak_rate_gbps"}:
                table[key] *= load_factor
        return self.from_dict(data, self.name)


def _factor(key: str, value: object) -> float:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InvalidInputError(f"{key}: give a number above 0")
    return value
