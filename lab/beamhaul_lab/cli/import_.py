"""`beamhaul import`."""

import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from beamhaul_lab.cli.options.directions import TddPattern, UplinkRatio


def command(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            help="The network, and perhaps MCS levels or a square table of gains.",
            metavar="FILE...",
        ),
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
        float | None, typer.Option(help="The carrier. Default: the files', or 28.", metavar="GHZ")
    ] = None,
    duplex: Annotated[
        Literal["full", "half"],
        typer.Option(help="Whether relays send while they receive. Terragraph's do not."),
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
            "or of rate or capacity (gbps, mbps, kbps, bps); repeatable.",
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
    uplink_ratio: UplinkRatio = None,
    tdd_pattern: TddPattern = None,
    gain_matrix: Annotated[
        Path | None,
        typer.Option(
            help="The path gains between all sites, which set the links and the interference.",
            metavar="FILE",
        ),
    ] = None,
    gain_unit: Annotated[
        Literal["db", "loss_db", "linear", "linear_loss", "amplitude"] | None,
        typer.Option(
            help="What its numbers are: db, loss_db, linear, linear_loss or amplitude. "
            "Default: as the file shows.",
            metavar="UNIT",
        ),
    ] = None,
    gain_column: Annotated[
        str | None, typer.Option(help="Its column of gains, if it lists pairs.", metavar="NAME")
    ] = None,
    max_loss_db: Annotated[
        float | None,
        typer.Option(
            help="With no links given, join all sites within this loss. Default: the strongest.",
            metavar="DB",
        ),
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
        ("--max-loss-db", max_loss_db, 1, 400),
    ):
        if value is not None and not low <= value <= high:
            raise typer.BadParameter(f"give {low:g} to {high:g}.", param_hint=repr(flag))

    from beamhaul import InvalidInputError
    from beamhaul_lab.importer.files import read_files, read_gains
    from beamhaul_lab.importer.reading.hints import parse_hints
    from beamhaul_lab.importer.topology import Options
    from beamhaul_lab.output.display import note_if_slow
    from beamhaul_lab.output.phrases import printable
    from beamhaul_lab.output.whole_file import write_whole

    def refuse_to_replace() -> None:
        if os.path.isdir(out):
            raise InvalidInputError(f"--out: {out} is a folder; name a file, such as network.toml")
        if os.path.realpath(out) in map(os.path.realpath, filter(None, [*files, gain_matrix])):
            raise InvalidInputError(f"--out: {out} is one of the files to read; name another")
        if os.path.lexists(out) and not force:
            raise InvalidInputError(f"--out: {out} exists; name another file, or add --force")

    refuse_to_replace()
    topology = read_files(files, parse_hints(column or (), unit or (), role or (), encoding))
    read_gains(topology, gain_matrix, gain_unit, gain_column)
    of_gains = {"gain-unit": gain_unit, "gain-column": gain_column, "max-loss-db": max_loss_db}
    for flag, given in of_gains.items():
        if given is not None and topology.gain_matrix is None:
            raise InvalidInputError(f"--{flag}: no file is a gain matrix; add --gain-matrix FILE")

    from beamhaul_lab.importer.convert import convert

    source = context.get_parameter_source("duplex")
    options = Options(
        rate_gbps,
        bandwidth_mhz,
        frequency_ghz,
        duplex if source and source.name != "DEFAULT" else None,
        range_m,
        tuple(donor or ()),
        nlos,
        direction,
        keep_inactive,
        skip_strays,
        uplink_ratio,
        tdd_pattern,
        max_loss_db,
    )
    with note_if_slow("Finding the paths, and the load that fits."):
        imported = convert(topology, options, out.parent)
    refuse_to_replace()
    write_whole(out, imported.text.encode())
    print(printable(f"Wrote {out}: {imported.contents}."))
    for line in imported.notes:
        print(printable(f"- {line}"))
    for line in imported.verdict:
        print(printable(line))
