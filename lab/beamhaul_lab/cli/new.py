"""`beamhaul new`."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from beamhaul_lab.cli.options.directions import TddPattern, UplinkRatio

_DEFAULT_RELAYS = 8
_DEFAULT_UES = 6
_MOST = 500


def _count(text: str, least: int) -> Any:
    return typer.Option(help=text, min=least, max=_MOST, metavar="N")


def command(
    builtin: Annotated[
        str | None,
        typer.Argument(help="Copy this built-in scenario, such as iab.", metavar="[BUILT-IN]"),
    ] = None,
    out: Annotated[Path, typer.Option(help="The scenario to write.", metavar="FILE")] = Path(
        "scenario.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
    layout: Annotated[
        Literal["grid", "random"] | None,
        typer.Option(help="Stations at street corners, or scattered. Default: grid."),
    ] = None,
    relays: Annotated[
        int | None, _count(f"How many relays. Default: {_DEFAULT_RELAYS}.", 0)
    ] = None,
    ues: Annotated[int | None, _count(f"How many UEs. Default: {_DEFAULT_UES}.", 1)] = None,
    donors: Annotated[int | None, _count("How many donors. Default: one per 8 relays.", 1)] = None,
    seed: Annotated[
        int | None,
        typer.Option(help="Draws the places. Default: 0.", min=0, max=2**63 - 1, metavar="N"),
    ] = None,
    uplink_ratio: UplinkRatio = None,
    tdd_pattern: TddPattern = None,
    ideal_radio: Annotated[
        bool,
        typer.Option("--ideal-radio", help="Leave out processing, MCS levels and block errors."),
    ] = False,
) -> None:
    """Write a commented scenario to start from: a generated network, or a copy of a built-in."""
    from beamhaul import InvalidInputError
    from beamhaul_emulator import parse_scenario
    from beamhaul_lab.new.templates import copied_scenario, generated_scenario
    from beamhaul_lab.output.display import note_if_slow
    from beamhaul_lab.output.phrases import counted, listed, printable
    from beamhaul_lab.output.whole_file import write_whole

    def refuse_to_replace() -> None:
        if os.path.isdir(out):
            raise InvalidInputError(f"--out: {out} is a folder; name a file, such as network.toml")
        if os.path.lexists(out) and not force:
            raise InvalidInputError(f"--out: {out} exists; name another file, or add --force")

    refuse_to_replace()
    if builtin is None:
        with note_if_slow("Finding the paths, and the load that fits."):
            relays = _DEFAULT_RELAYS if relays is None else relays
            text = generated_scenario(
                layout or "grid",
                donors,
                relays,
                ues or _DEFAULT_UES,
                seed or 0,
                uplink_ratio,
                tdd_pattern,
                ideal_radio=ideal_radio,
            )
    else:
        shape = {"layout": layout, "relays": relays, "ues": ues, "donors": donors, "seed": seed}
        shape["ideal-radio"] = ideal_radio or None
        if given := [flag for flag, value in shape.items() if value is not None]:
            raise InvalidInputError(
                f"--{given[0]} shapes a generated network; leave it out, or name no built-in"
            )
        text = copied_scenario(builtin, uplink_ratio, tdd_pattern)
    scenario = parse_scenario(text)
    refuse_to_replace()
    write_whole(out, text.encode())

    roles: list[str] = [node.role for node in scenario.nodes]
    counts = {noun: roles.count(noun.lower()) for noun in ("donor", "relay", "UE")}
    counts |= {"link": len(scenario.links), "flow": len(scenario.flows)}
    contents = listed([counted(count, noun) for noun, count in counts.items() if count])
    total_gbps = sum(flow.rate_gbps for flow in scenario.flows)
    print(printable(f"Wrote {out}: {contents}, with {total_gbps:.3g} Gb/s in all."))
    print(printable(f"Play it with: beamhaul run {shlex.quote(str(out))}"))
