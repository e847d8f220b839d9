"""Compile the emulator's kernels before a controller is at hand."""

from typing import cast

from beamhaul import Controller, Layout, Network
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.emulation import Emulation

_SCENARIO = {
    "nodes": [{"name": "donor", "role": "donor"}, {"name": "ue", "role": "ue"}],
    "links": [{"from": "donor", "to": "ue", "distance_m": 50.0}],
    "flows": [{"name": "flow", "to": "ue", "rate_gbps": 1.0}],
}


class _Registrar:
    """As much of a controller as an emulation needs before its first slot."""

    def register(self, network: Network) -> Layout:
        link = ("donor", "ue")
        return Layout(nodes=link, links=(link,), flows=("flow",), flow_paths=((link,),))


def warm_up() -> None:
    """Compile the kernels of the slot loop and the default channel, or load them from the cache."""
    Emulation(Scenario.from_dict(_SCENARIO), cast(Controller, _Registrar()))
