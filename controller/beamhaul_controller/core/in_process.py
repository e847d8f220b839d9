"""The controller inside the caller's own process."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from beamhaul import (
    Controller,
    Coupling,
    Decision,
    Flow,
    Layout,
    Link,
    Network,
    Node,
    NotFoundError,
    Radio,
    Report,
    Snapshot,
)
from beamhaul_controller.core.controller import NetworkController
from beamhaul_controller.policies.interface import Policy
from beamhaul_controller.policies.registry import BUILT_IN, is_built_in
from beamhaul_controller.solvers.exact.interior import compile_minimise


class InProcessController:
    """A `beamhaul.Controller` with no wire in between. It decides exactly as the service does.

    `policies` are known to it by name, beside those installed.
    """

    def __init__(self, *, policies: Mapping[str, Policy] | None = None) -> None:
        self._policies = policies
        self._core: NetworkController | None = None

    @property
    def core(self) -> NetworkController:
        """The registered network's controller."""
        if self._core is None:
            raise NotFoundError("network_id: no network is registered")
        return self._core

    def register(self, network: Network | None, snapshot: Snapshot | None = None) -> Layout:
        """Start the network, or continue it from a snapshot."""
        self._core = NetworkController(network, snapshot, policies=self._policies)
        return self._core.layout

    def step(self, report: Report) -> Decision:
        """Report a slot and return its decision."""
        return self.core.step(report)

    def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        """Replace the nodes, links and flows."""
        return self.core.update(nodes, links, flows)

    def snapshot(self) -> Snapshot:
        """Return all that is needed to continue the network elsewhere."""
        return self.core.snapshot()

    def release(self) -> None:
        """Forget the network."""
        self._core = None


def warm_up(
    policy: str | None = None,
    plans: bool | None = None,
    *,
    controller: Controller | None = None,
    takes_turns: bool | None = None,
    free_routes: bool = True,
) -> None:
    """Compile kernels, or load them from the cache, so that no real slot waits for that.

    By default it does all. With a built-in `policy`, with `plans`, or with whether any node
    `takes_turns` between links, only those that this needs; likewise without `free_routes`. They
    are this process's kernels, or those of a `controller` that has no network yet.
    """
    controller = controller or InProcessController()
    policies = [policy] if is_built_in(policy) else list(filter(is_built_in, BUILT_IN))
    options = ((False, True) if given is None else (given,) for given in (plans, takes_turns))
    # A plan in half duplex needs all that any plan does.
    kinds = dict.fromkeys((planned, planned or half) for planned, half in product(*options))
    for name, (with_plans, is_half) in product(policies, kinds):
        network = Network(
            nodes=(Node("donor", "donor", 1.0), Node("relay", "relay", 1.0), Node("ue", "ue")),
            links=(Link("donor", "relay", delay_s=1e-3), Link("relay", "ue")),
            flows=(Flow("flow", "ue", 1e6),),
            slot_s=1e-3,
            radio=Radio(1e6, duplex="half" if is_half else "full", failure_detection_s=0.0),
            policy=str(name),
            plans=with_plans,
            free_routes=free_routes,
        )
        coupling = Coupling(np.array([0]), np.array([1]), np.ones(1)) if with_plans else None
        controller.register(network)
        controller.step(Report(0, np.full(2, 1e3), np.ones(2), coupling=coupling))
        controller.release()


def warm_up_solver() -> None:
    """Compile the exact solver's longest stage alone, so that a second process can take it on."""
    compile_minimise()
