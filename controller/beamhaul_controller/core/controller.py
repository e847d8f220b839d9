"""One network's controller: the order of its calls, its updates and its snapshots."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace

from beamhaul import (
    Decision,
    Flow,
    InvalidInputError,
    Layout,
    Link,
    Network,
    NewRoutes,
    Node,
    OutOfOrderError,
    Report,
    Snapshot,
)
from beamhaul.network import SolverName
from beamhaul_controller.core.scheduler import Observation, Scheduler
from beamhaul_controller.network.memory import Memory, StoredArray
from beamhaul_controller.network.model import build_model
from beamhaul_controller.network.report_checks import CheckedReport, ReportChecker
from beamhaul_controller.network.routing import paths_that_stay, plan_layout
from beamhaul_controller.policies.interface import Policy
from beamhaul_controller.policies.registry import get_policy
from beamhaul_controller.solvers.problem import Solver
from beamhaul_controller.solvers.registry import make_solver
from beamhaul_controller.storage.snapshots import SavedState, read_snapshot, write_snapshot

_UPDATABLE = ("name", "nodes", "links", "flows")
_Engine = tuple[Scheduler, ReportChecker]


class NetworkController:
    """Decides the slots of one network. A call that raises has changed nothing. Not thread-safe.

    With a snapshot it continues from there, and `network`, if given too, acts as an update.
    `solvers` makes the solver for each layout. `policies` add to the installed ones, by name.
    """

    def __init__(
        self,
        network: Network | None,
        snapshot: Snapshot | None = None,
        *,
        solvers: Callable[[SolverName], Solver] = make_solver,
        policies: Mapping[str, Policy] | None = None,
    ) -> None:
        self._solvers, self._policies = solvers, dict(policies or {})
        self._last_slot: int | None = None
        self._last: tuple[CheckedReport, Decision] | None = None
        self._next: _Engine | None = None
        if snapshot is not None:
            saved = read_snapshot(snapshot)
            layout = saved.layout
            if self._is_fixed(saved.network):
                layout = replace(layout, free_routes=False, local_repair=False)
            engine = self._engine_for(saved.network, layout, (layout, saved.arrays))
            self._scheduler, self._checker = engine
            self._last_slot = saved.last_slot
            if saved.last:
                self._last = (self._checker.check(saved.last[0]), saved.last[1])
            if network is not None:
                self._change(network)
        elif network is not None:
            layout = plan_layout(network, is_fixed=self._is_fixed(network))
            self._scheduler, self._checker = self._engine_for(network, layout, None)
        else:
            raise InvalidInputError("network: is required without a snapshot")

    @property
    def network(self) -> Network:
        """The description as last registered or updated."""
        return self._scheduler.model.network

    @property
    def layout(self) -> Layout:
        """The order of the per-slot arrays."""
        return self._scheduler.model.layout

    @property
    def last_slot(self) -> int | None:
        """The last slot reported, if any."""
        return self._last_slot

    def step(self, report: Report) -> Decision:
        """Decide a slot. The last report again gets the same answer, and teaches nothing."""
        scheduler, checker, offer = self._scheduler, self._checker, self._offer
        if offer and report.layout_version == offer.layout_version:
            self.prepare_routes()
            assert self._next is not None
            (scheduler, checker), offer = self._next, None
        checked, last_slot = checker.check(report), self._last_slot
        if last_slot is None:
            elapsed_slots = self.network.decision_slots
        elif (elapsed_slots := checked.slot - last_slot) <= 0:
            if elapsed_slots < 0:
                raise OutOfOrderError(f"slot: {report.slot} is before the last one, {last_slot}")
            last = self._last if checker is self._checker else None
            if last is None or not checked.says_the_same(last[0]):
                raise OutOfOrderError(f"slot: {last_slot} was already reported, with other values")
            return last[1]
        decision = scheduler.decide(checked, elapsed_slots, offer)
        self._scheduler, self._checker, self._next = scheduler, checker, None
        self._last_slot, self._last = checked.slot, (checked, decision)
        return decision

    def prepare_routes(self) -> None:
        """Get ready for the routes on offer, if any, so that the report that takes them is quick.

        It changes no decision. Call it while there is nothing else to do.
        """
        if self._offer and self._next is None:
            self._next = self._moved_to(self.network, self.layout.with_routes(self._offer))

    def last_decision(self) -> Decision:
        """Return the answer to the last report."""
        if self._last is None:
            raise OutOfOrderError("network_id: no slot has been reported in the current layout")
        return self._last[1]

    def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        """Replace the nodes, links and flows. What was learned about the paths that stay, stays."""
        self._change(replace(self.network, nodes=nodes, links=links, flows=flows))
        return self.layout

    def snapshot(self) -> Snapshot:
        """Return the state from which another controller would make the same decisions."""
        return write_snapshot(self._copy_state())

    def observe(self) -> Observation:
        """Return a copy of what the metrics show."""
        return self._scheduler.observe(self._last[1] if self._last else None)

    def _copy_state(self) -> SavedState:
        stored = self._scheduler.memory.arrays
        arrays = {name: StoredArray(per, values.copy()) for name, (per, values) in stored.items()}
        last = (self._checker.unpack(self._last[0]), self._last[1]) if self._last else None
        return SavedState(self.network, self.layout, arrays, self._last_slot, last)

    def _policy(self, network: Network) -> Policy:
        return self._policies.get(network.policy) or get_policy(network.policy)

    @property
    def _offer(self) -> NewRoutes | None:
        return self._last[1].path_split.new_routes if self._last else None

    def _is_fixed(self, network: Network) -> bool:
        return self._policy(network).power == "fixed"

    def _engine_for(
        self,
        network: Network,
        layout: Layout,
        earlier: tuple[Layout, Mapping[str, StoredArray]] | None,
    ) -> _Engine:
        model = build_model(network, layout, self._is_fixed(network))
        memory, solver = Memory(layout, earlier), self._solvers(network.solver)
        scheduler = Scheduler(model, memory, solver, self._policy(network))
        return scheduler, ReportChecker(layout, network.plans)

    def _moved_to(self, network: Network, layout: Layout) -> _Engine:
        return self._engine_for(network, layout, (self.layout, self._scheduler.memory.arrays))

    def _change(self, network: Network) -> None:
        old_network, old_layout = self.network, self.layout
        for name in (field.name for field in fields(Network) if field.name not in _UPDATABLE):
            if getattr(network, name) != getattr(old_network, name):
                raise InvalidInputError.at((name,), "must be the same as in the snapshot")
        layout = old_layout.with_routes(self._offer) if self._offer else old_layout
        if network != old_network:
            known = paths_that_stay(old_network, layout, network)
            layout = plan_layout(network, known, is_fixed=self._is_fixed(network))
        elif layout is old_layout:
            return
        layout = replace(layout, version=old_layout.version)
        if moved := layout != old_layout or self._offer is not None:
            layout = replace(layout, version=layout.version + 1)
        self._scheduler, self._checker = self._moved_to(network, layout)
        self._last, self._next = None if moved else self._last, None


def copy_state(controller: NetworkController) -> SavedState:
    """Do the quick half of a snapshot: the service holds its lock for no more than this.

    It is a function so that `SavedState`, which is internal, stays out of the public class.
    """
    return controller._copy_state()  # noqa: SLF001 - this module's own class
