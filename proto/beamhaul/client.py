"""The Python clients of a controller service: one that blocks, and one for asyncio."""

from collections.abc import Sequence
from typing import Self

from beamhaul.credentials import Credentials
from beamhaul.layout import Layout
from beamhaul.network import Flow, Link, Network, Node, Snapshot
from beamhaul.rpc.session import ClientSession, NetworkInfo, StepMode
from beamhaul.rpc.transports import Asyncio, Blocking, finish
from beamhaul.slot import Decision, Report

__all__ = ["AsyncControllerClient", "ControllerClient", "Credentials", "NetworkInfo", "StepMode"]


class ControllerClient:
    """One network's session with the controller at HOST:PORT: a `beamhaul.Controller` over gRPC.

    `mode` says how a slot travels: on one stream (the fastest), as a unary Step, or as ReportQueues
    and the two Get calls. The decisions are the same. No call of a slot waits longer than
    `timeout_s`, and no other call longer than `setup_timeout_s`, which `update_timeout_s` replaces
    for an update. Within that time, a call that cannot reach the controller is repeated on a new
    connection, up to `retries` times. Failures raise the errors of `beamhaul.errors`, and leave the
    client usable. Use it from one thread at a time, and close it.

    Several addresses, in a list or joined by commas, name a controller and its standbys. The client
    keeps to the one that serves, and tries the others in turn when that one fails.

    With an `owner`, such as the host's name, `register` reclaims a network of the same name that an
    earlier process of that owner left behind. It never takes one whose client is still connected.
    """

    def __init__(
        self,
        address: str | Sequence[str],
        *,
        mode: StepMode = "stream",
        timeout_s: float = 10.0,
        setup_timeout_s: float = 60.0,
        update_timeout_s: float | None = None,
        retries: int = 3,
        credentials: Credentials | None = None,
        owner: str = "",
    ) -> None:
        self._session = ClientSession(
            Blocking,
            address,
            mode,
            timeout_s,
            setup_timeout_s,
            update_timeout_s,
            retries,
            credentials,
            owner,
        )

    @property
    def network_id(self) -> str | None:
        """The controller's id for the registered network."""
        return self._session.network_id

    @property
    def label(self) -> str | None:
        """The `network` label that the controller's metrics give the registered network."""
        return self._session.label

    def wait_until_serving(self, timeout_s: float, *, wait_for_start: bool = False) -> None:
        """Return once the controller has compiled its kernels and reports SERVING.

        An address where nothing listens is an error at once, unless `wait_for_start` is set.
        """
        finish(self._session.wait_until_serving(timeout_s, wait_for_start))

    def register(self, network: Network | None, snapshot: Snapshot | None = None) -> Layout:
        """Start the network, or continue it from a snapshot, in place of any registered before."""
        return finish(self._session.register(network, snapshot))

    def step(self, report: Report) -> Decision:
        """Report a slot and return its decision. After a timeout, the same report is safe again."""
        return finish(self._session.step(report))

    def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        """Replace the nodes, links and flows, and return the layout that holds from now on."""
        return finish(self._session.update(nodes, links, flows))

    def snapshot(self) -> Snapshot:
        """Return all that is needed to continue the network elsewhere."""
        return finish(self._session.snapshot())

    def list_networks(self) -> tuple[NetworkInfo, ...]:
        """Return every network of the controller, other clients' too, oldest first."""
        return finish(self._session.list_networks())

    def release(self, network_id: str | None = None) -> None:
        """Forget the client's network, or the one with this id. Does nothing if there is none."""
        finish(self._session.release(network_id))

    def close_stream(self) -> None:
        """Give the stream back during a long pause. The network stays; a step opens another."""
        self._session.transport.close_stream()

    def close(self) -> None:
        """Release the network, if the controller still answers, and disconnect."""
        finish(self._session.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncControllerClient:
    """`ControllerClient` for asyncio, with the same arguments, methods and guarantees.

    Use it from one task at a time, on one event loop. A cancelled call leaves it usable.
    """

    def __init__(
        self,
        address: str | Sequence[str],
        *,
        mode: StepMode = "stream",
        timeout_s: float = 10.0,
        setup_timeout_s: float = 60.0,
        update_timeout_s: float | None = None,
        retries: int = 3,
        credentials: Credentials | None = None,
        owner: str = "",
    ) -> None:
        self._session = ClientSession(
            Asyncio,
            address,
            mode,
            timeout_s,
            setup_timeout_s,
            update_timeout_s,
            retries,
            credentials,
            owner,
        )

    @property
    def network_id(self) -> str | None:
        """The controller's id for the registered network."""
        return self._session.network_id

    @property
    def label(self) -> str | None:
        """The `network` label that the controller's metrics give the registered network."""
        return self._session.label

    async def wait_until_serving(self, timeout_s: float, *, wait_for_start: bool = False) -> None:
        """Return once the controller has compiled its kernels and reports SERVING.

        An address where nothing listens is an error at once, unless `wait_for_start` is set.
        """
        await self._session.wait_until_serving(timeout_s, wait_for_start)

    async def register(self, network: Network | None, snapshot: Snapshot | None = None) -> Layout:
        """Start the network, or continue it from a snapshot, in place of any registered before."""
        return await self._session.register(network, snapshot)

    async def step(self, report: Report) -> Decision:
        """Report a slot and return its decision. After a timeout, the same report is safe again."""
        return await self._session.step(report)

    async def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        """Replace the nodes, links and flows, and return the layout that holds from now on."""
        return await self._session.update(nodes, links, flows)

    async def snapshot(self) -> Snapshot:
        """Return all that is needed to continue the network elsewhere."""
        return await self._session.snapshot()

    async def list_networks(self) -> tuple[NetworkInfo, ...]:
        """Return every network of the controller, other clients' too, oldest first."""
        return await self._session.list_networks()

    async def release(self, network_id: str | None = None) -> None:
        """Forget the client's network, or the one with this id. Does nothing if there is none."""
        await self._session.release(network_id)

    async def close_stream(self) -> None:
        """Give the stream back during a long pause. The network stays; a step opens another."""
        self._session.transport.close_stream()

    async def close(self) -> None:
        """Release the network, if the controller still answers, and disconnect."""
        await self._session.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
