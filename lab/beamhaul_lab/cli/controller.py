"""`beamhaul controller`."""

from typing import Annotated

import typer

from beamhaul_lab.cli import _serving


def command(
    host: _serving.Host = _serving.LOOPBACK,
    port: _serving.Port = _serving.CONTROLLER_PORT,
    metrics_port: _serving.MetricsPort = 9464,
    no_metrics: _serving.NoMetrics = False,
    tls_cert: _serving.TlsCert = None,
    tls_key: _serving.TlsKey = None,
    tls_client_ca: _serving.TlsClientCa = None,
    token_file: _serving.TokenFile = None,
    log_level: _serving.LogLevel = "info",
    log_format: _serving.LogFormat = "text",
    exit_with_stdin: Annotated[bool, typer.Option("--exit-with-stdin", hidden=True)] = False,
) -> None:
    """Serve the controller over gRPC, to any emulator."""
    process = _serving.ServiceProcess("controller", log_level, log_format)
    if exit_with_stdin:
        process.exit_with_stdin()

    from beamhaul_controller import warm_up
    from beamhaul_controller.registry import Registry
    from beamhaul_controller.service import start_server

    settings = _serving.server_settings(
        host,
        port,
        None if no_metrics else metrics_port,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
        token_file=token_file,
    )
    with start_server(settings, Registry()) as server:
        warm_up()
        process.announce(server)
        process.wait()
