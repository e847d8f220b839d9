"""`beamhaul import`."""

import os
from pathlib import Path
from typing import Annotated, Literal

import typer


def command(
    files: Annotated[
        list[Path],
        typer.Argument(help="The network, and perhaps a table of MCS levels.", metavar="FILE..."),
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
    column: Annotated[
        list[str] | None,
        typer.Option(
            help="Read a field from this column, or from none if NAME is empty; repeatable.",
            metavar="FIELD=NAME",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(
            help="The unit of distance, position or height (m, km, ft, mi), "
            "or of rate (gbps, mbps, kbps, bps); repeatable.",
            metavar="QUANTITY=UNIT",
        ),
    ] = None,
    role: Annotated[
        list[str] | None,
        typer.Option(
            help="Take a word of the files for donor, relay or ue; repeatable.", metavar="WORD=ROLE"
        ),
    ] = None,
    direction: Annotated[
        Literal["both", "listed"] | None,
        typer.Option(help="Whether links work both ways, or as listed. Default: by the files."),
    ] = None,
    keep_inactive: Annotated[
        bool, typer.Option("--keep-inactive", help="Keep links marked as planned or down.")
    ] = False,
    skip_strays: Annotated[
        bool,
        typer.Option(
            "--skip-strays", help="Leave out links to unlisted sites, and sites far from the rest."
        ),
    ] = False,
    encoding: Annotated[
        str | None,
        typer.Option(help="The code page of text that is not Unicode.", metavar="NAME"),
    ] = None,
) -> None:
    """Turn a network's files into a scenario that runs as it is.

    It reads CSV and xlsx tables, GraphML, GML, KML, KMZ, GeoJSON, NetJSON and Terragraph's JSON,
    gzipped or not.
    """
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
    from beamhaul_lab.importer.reading.hints import parse_hints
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
    topology = read_files(files, parse_hints(column or (), unit or (), role or (), encoding))

    from beamhaul_lab.importer.convert import convert

    options = Options(
        rate_gbps,
        bandwidth_mhz,
        frequency_ghz,
        duplex,
        range_m,
        tuple(donor or ()),
        nlos,
        direction,
        keep_inactive,
        skip_strays,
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
