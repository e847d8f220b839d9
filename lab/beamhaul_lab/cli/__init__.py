"""The `beamhaul` command. A new command is one file here and one line in `_COMMANDS`.

A command's file imports what is slow inside its function, so that `--help` is quick.
"""

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

from beamhaul_lab.cli import (
    assess,
    bench,
    bound,
    check,
    compare,
    controller,
    emulator,
    health,
    import_,
    networks,
    new,
    reproduce,
    run,
    sweep,
)
from beamhaul_lab.output.phrases import printable
from beamhaul_lab.process.signals import exit_if_signalled, exit_on_signals

__all__ = ["main"]

_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.command,
    "new": new.command,
    "import": import_.command,
    "check": check.command,
    "assess": assess.command,
    "compare": compare.command,
    "sweep": sweep.command,
    "reproduce": reproduce.command,
    "bound": bound.command,
    "bench": bench.command,
    "controller": controller.command,
    "emulator": emulator.command,
    "networks": networks.command,
    "health": health.command,
}

_FAILED = 1
_BAD_INPUT = 2


def _show_version(wanted: bool) -> None:
    if wanted:
        from beamhaul import __version__

        print(f"beamhaul {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Schedule and emulate a multi-hop mmWave backhaul. Start with `beamhaul run`."""


def _build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, command in _COMMANDS.items():
        app.command(name)(command)
    return app


def _fail(message: str, status: int) -> NoReturn:
    line = printable(" ".join(message.splitlines()))
    print(f"beamhaul: {line}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run the command line. Bad input exits 2 and any other failure 1, each with one line."""
    exit_on_signals()
    # gRPC logs lost connections by itself, beside the error that we show.
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A name may not fit the terminal's encoding.
    try:
        status = _build_app()(sys.argv[1:] or ["--help"], "beamhaul", standalone_mode=False)
    except typer.TyperException as error:
        _fail(getattr(error, "format_message", error.__str__)(), _BAD_INPUT)
    except Exception as error:
        exit_if_signalled()  # The error is then only what became of that exit on its way out.
        from beamhaul import BeamhaulError, InvalidInputError

        if not isinstance(error, BeamhaulError):
            raise
        _fail(str(error), _BAD_INPUT if isinstance(error, InvalidInputError) else _FAILED)
    sys.exit(status)
