"""`beamhaul import`."""

import os
from pathlib import Path
from typing import Annotated, Literal

import typer


def command(
    files: Annotated[
        list[Path],
        typer.Argument(help="GraphML, or tables of sites, links and MCS.", metavar="FILE..."),
    ],
    out: Annotated[Path, typer.Option(help="The scenario to write.", metavar="SCENARIO.toml")],
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
    rate_gbps: Annotated[
        float | None,
        typer.Option(help="Each flow's rate. Default: the files', or a light one.", metavar="GBPS"),
    ] = None,
    bandwidth_mhz: Annotated[
        float | None, typer.Option(help="Every link's bandwidth. Default: 1000.", metavar="MHZ")
    ] = None,
    frequency_ghz: Annotated[
        float | None, typer.Option(help="The carrier, for path loss. Default: 28.", metavar="GHZ")
    ] = None,
    duplex: Annotated[
        Literal["full", "half"], typer.Option(help="Whether relays send while they receive.")
    ] = "full",
    range_m: Annotated[
        float | None,
        typer.Option(
            help="The longest link. With no links given, all sites this close are joined.",
            metavar="METRES",
        ),
    ] = None,
    donor: Annotated[
        list[str] | None, typer.Option(help="Make this site a donor; repeatable.", metavar="NAME")
    ] = None,
    nlos: Annotated[
        Literal["all", "needed", "none"] | None,
        typer.Option(
            help="Which links without a line of sight to keep. "
            "Default: all, or those needed if the files list every pair of sites."
        ),
    ] = None,
) -> None:
    """Turn a network in GraphML or CSV tables into a scenario that runs as it is."""
    for flag, value, low, high in (
        ("--rate-gbps", rate_gbps, 1e-9, 1e4),
        ("--bandwidth-mhz", bandwidth_mhz, 1e-3, 1e6),
        ("--frequency-ghz", frequency_ghz, 0.1, 1000),
        ("--range-m", range_m, 1, 1e5),
    ):
        if value is not None and not low <= value <= high:
            raise typer.BadParameter(f"give {low:g} to {high:g}.", param_hint=repr(flag))

    from beamhaul import InvalidInputError
    from beamhaul_lab.importer.files import read_files
    from beamhaul_lab.importer.topology import Options
    from beamhaul_lab.output.display import note_if_slow
    from beamhaul_lab.output.phrases import printable
    from beamhaul_lab.output.whole_file import write_whole

    def refuse_to_replace() -> None:
        if os.path.isdir(out):
            raise InvalidInputError(f"--out: {out} is a folder; name a file, such as network.toml")
        if os.path.realpath(out) in map(os.path.realpath, files):
            raise InvalidInputError(f"--out: {out} is one of the files to read; name another")
        if os.path.lexists(out) and not force:
            raise InvalidInputError(f"--out: {out} exists; name another file, or add --force")

    refuse_to_replace()
    topology = read_files(files)

    from beamhaul_lab.importer.convert import convert

    options = Options(
        rate_gbps, bandwidth_mhz, frequency_ghz, duplex, range_m, tuple(donor or ()), nlos
    )
    with note_if_slow("Finding the paths, and the load that fits."):
        imported = convert(topology, options)
    refuse_to_replace()
    write_whole(out, imported.text.encode())
    print(printable(f"Wrote {out}: {imported.contents}."))
    for line in imported.notes:
        print(printable(f"- {line}"))
    for line in imported.verdict:
        print(printable(line))
