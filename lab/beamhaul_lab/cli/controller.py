"""`beamhaul controller`."""

import contextlib
import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli.options import serving as serving_options
from beamhaul_lab.cli.options.serving import setting

# A slot takes the GIL several times, and each time waits this long for a registration, a save or
# a scrape that has it. Python's own 5 ms would cost a live network tens of slots.
_SWITCH_INTERVAL_S = 1e-4


def command(
    state_dir: Annotated[
        Path | None,
        setting(
            "--state-dir",
            "Save the networks here, and resume them at the next start. Default: keep nothing.",
            metavar="DIR",
        ),
    ] = None,
    standby: Annotated[
        bool,
        setting("--standby", "If another controller has --state-dir, wait, and then take over."),
    ] = False,
    save_interval: Annotated[
        float,
        setting("--save-interval", "How often the networks are saved.", metavar="SECONDS"),
    ] = 10.0,
    idle_timeout: Annotated[
        float,
        setting(
            "--idle-timeout",
            "Forget a network after this long without a report or an update; 0 never does.",
            metavar="SECONDS",
        ),
    ] = 86400.0,
    max_networks: Annotated[
        int, setting("--max-networks", "How many networks may be registered.", min=1, metavar="N")
    ] = 1024,
    sca_workers: Annotated[
        int,
        setting("--sca-workers", "How many processes may solve sca.", min=1, max=256, metavar="N"),
    ] = 2,
    sca_timeout: Annotated[
        float,
        setting(
            "--sca-timeout", "How long an sca solve may take before a fallback.", metavar="SECONDS"
        ),
    ] = 8.0,
    host: serving_options.Host = serving_options.LOOPBACK,
    port: serving_options.Port = serving_options.CONTROLLER_PORT,
    metrics_port: serving_options.MetricsPort = 9464,
    no_metrics: serving_options.NoMetrics = False,
    max_series: serving_options.MaxSeries = serving_options.MAX_SERIES,
    tls_cert: serving_options.TlsCert = None,
    tls_key: serving_options.TlsKey = None,
    tls_client_ca: serving_options.TlsClientCa = None,
    token_file: serving_options.TokenFile = None,
    log_level: serving_options.LogLevel = "info",
    log_format: serving_options.LogFormat = "text",
    exit_with_stdin: Annotated[bool, typer.Option("--exit-with-stdin", hidden=True)] = False,
    cold: Annotated[bool, typer.Option("--cold", hidden=True)] = False,
) -> None:
    """Serve the controller over gRPC, to any emulator."""
    process = serving_options.ServiceProcess("controller", log_level, log_format)
    if exit_with_stdin:
        process.exit_with_stdin()

    from beamhaul import InvalidInputError

    _check_seconds("--save-interval", save_interval, 0.01)
    _check_seconds("--idle-timeout", idle_timeout, 0)
    _check_seconds("--sca-timeout", sca_timeout, 0.01)
    if standby and state_dir is None:
        raise InvalidInputError("--standby: needs the --state-dir of the controller to take over")
    settings = serving_options.server_settings(
        host,
        port,
        None if no_metrics else metrics_port,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
        token_file=token_file,
        max_series=max_series,
    )

    from beamhaul_controller import warm_up
    from beamhaul_controller.service.background import background_tasks
    from beamhaul_controller.service.servicer import start_server
    from beamhaul_controller.service.solver_pool import SolverPool
    from beamhaul_controller.service.starting import StandbyRegistry, StartingRegistry
    from beamhaul_controller.storage.state_folder import StateFolder

    # Undone in reverse: the calls end, then the networks are saved, then the workers go.
    with contextlib.ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        folder = None
        if state_dir is not None:
            folder = stack.enter_context(
                contextlib.closing(StateFolder(state_dir, standby=standby))
            )
        pool = stack.enter_context(contextlib.closing(SolverPool(sca_workers, sca_timeout)))
        registry: StartingRegistry
        if standby:
            registry = StandbyRegistry(max_networks, solvers=pool.solver)
        else:
            # Restored before the port opens, or a client that is waiting would be told NOT_FOUND.
            registry = StartingRegistry(max_networks, solvers=pool.solver, folder=folder)
        stack.enter_context(background_tasks(registry, save_interval, idle_timeout))
        server = stack.enter_context(start_server(settings, registry))
        if not cold:
            warm_up()
        # Or each full collection would stop every network to look through all of numba.
        stack.callback(gc.unfreeze)
        gc.freeze()
        if standby and folder is not None:
            folder.take(on_wait=lambda: process.stand_by(server))
            registry.resume(folder)
        registry.open()
        process.announce(server)
        process.wait()


def _check_seconds(flag: str, value: float, least: float) -> None:
    from beamhaul import InvalidInputError

    if not least <= value <= 1e9:  # NaN fails too
        raise InvalidInputError(f"{flag}: must be from {least:g} to 1e9 seconds, not {value:g}")
