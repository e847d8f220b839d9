"""`beamhaul controller`."""

from typing import Annotated

import typer

from beamhaul_lab.cli import _serving


def command(
    host: _serving.Host = _serving.LOOPBACK,
    port: _serving.Port = _serving.CONTROLLER_PORT,
    metrics_port: _serving.MetricsPort = 9464,
    no_metrics: _serving.NoMetrics = False,
    log_level: _serving.LogLevel = "info",
    exit_with_stdin: Annotated[bool, typer.Option("--exit-with-stdin", hidden=True)] = False,
) -> None:
    """Serve the controller over gRPC, to any emulator."""
    process = _serving.ServiceProcess("controller", log_level)
    if exit_with_stdin:
        process.exit_with_stdin()

    from beamhaul._server import ServerSettings
    from beamhaul_controller import warm_up
    from beamhaul_controller.registry import Registry
    from beamhaul_controller.service import start_server

    settings = ServerSettings(host, port, None if no_metrics else metrics_port)
    with start_server(settings, Registry()) as server:
        warm_up()
        process.announce(server)
        process.wait()
