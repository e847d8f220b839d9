"""`beamhaul networks`."""

import dataclasses
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from beamhaul_lab.cli.options import credentials as credentials_options
from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options import serving as serving_options
from beamhaul_lab.cli.options.serving import setting
from beamhaul_lab.output.phrases import counted, printable

if TYPE_CHECKING:
    from beamhaul.client import NetworkInfo

_ID_DIGITS = 8
_NAMES = ("Network", "Id", "Owner", "Attended", "Policy")
_FIGURES = ("Nodes", "Flows", "Last slot", "Idle s")


def command(
    controller: Annotated[
        str,
        setting(
            "--controller",
            "The controller to ask. Add its standbys after commas.",
            metavar="HOST:PORT",
        ),
    ] = f"{serving_options.LOOPBACK}:{serving_options.CONTROLLER_PORT}",
    release: Annotated[
        list[str] | None,
        typer.Option(help="Release the network of this name or id. Repeatable.", metavar="NETWORK"),
    ] = None,
    release_idle: Annotated[
        float | None,
        typer.Option(
            help="Release every network that is not attended and has been idle this long.",
            metavar="SECONDS",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    timeout: Annotated[
        float, typer.Option(help="How long each answer may take.", metavar="SECONDS")
    ] = scenario_options.DEFAULT_TIMEOUT_S,
    controller_ca: credentials_options.Ca = None,
    controller_cert: credentials_options.Cert = None,
    controller_key: credentials_options.Key = None,
    controller_token_file: credentials_options.TokenFile = None,
) -> None:
    """List a controller's networks, or release some."""
    from beamhaul import InvalidInputError
    from beamhaul.client import ControllerClient

    scenario_options.check_seconds("--timeout", timeout)
    if release_idle is not None and not release_idle >= 0:  # NaN fails too
        raise InvalidInputError(f"--release-idle: must be 0 seconds or more, not {release_idle:g}")
    credentials = credentials_options.from_options(
        controller_ca, controller_cert, controller_key, controller_token_file
    )
    with ControllerClient(
        controller, timeout_s=timeout, setup_timeout_s=timeout, credentials=credentials
    ) as client:
        networks = client.list_networks()
        # Every name is checked before anything is released.
        chosen = {_find(networks, wanted) for wanted in release or ()}
        if release_idle is not None:
            chosen |= {n for n in networks if not n.attended and n.idle_s >= release_idle}
        released = [network for network in networks if network in chosen]
        for network in released:
            client.release(network.network_id)
    kept = [network for network in networks if network not in chosen]

    if as_json:
        lists = {"networks": kept, "released": released}
        print(json.dumps(lists, indent=2, default=dataclasses.asdict))
        return
    for network in released:
        print(f"Released {printable(network.name)} ({network.network_id[:_ID_DIGITS]}).")
    print(f"The controller at {controller} has {counted(len(kept), 'network')}.")
    if kept:
        _show(kept)


def _find(networks: Sequence["NetworkInfo"], wanted: str) -> "NetworkInfo":
    from beamhaul import InvalidInputError

    found = [n for n in networks if n.network_id == wanted] or [
        n
        for n in networks
        if n.name == wanted or (len(wanted) >= _ID_DIGITS and n.network_id.startswith(wanted))
    ]
    if not found:
        raise InvalidInputError(
            f"--release: no network has the name or id {wanted!r}; `beamhaul networks` lists them"
        )
    if len(found) > 1:
        raise InvalidInputError(
            f"--release: {wanted!r} fits {len(found)} networks; give the whole id, from --json"
        )
    return found[0]


def _show(networks: Sequence["NetworkInfo"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    figures = (Column(heading, justify="right") for heading in _FIGURES)
    table = Table(*_NAMES, *figures, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for network in networks:
        cells = (
            network.name,
            network.network_id[:_ID_DIGITS],
            network.owner or "-",
            "yes" if network.attended else "no" if network.owner else "-",
            network.policy,
            f"{network.node_count:,}",
            f"{network.flow_count:,}",
            "-" if network.last_slot is None else f"{network.last_slot:,}",
            f"{network.idle_s:,.0f}",
        )
        table.add_row(*map(printable, cells))
    print()
    # Wide enough to cut no name, which --release needs whole.
    Console(markup=False, emoji=False, highlight=False, width=10_000).print(table)
