"""What the two service commands share: their options, their log, and their life as a process."""

import contextlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from beamhaul_lab.process.signals import STOP_SIGNALS

if TYPE_CHECKING:
    from beamhaul.server.server import Server, ServerSettings

LOOPBACK = "127.0.0.1"
CONTROLLER_PORT = 50051
MAX_SERIES = 60_000  # about a second's work for each scrape

_POLL_S = 0.1


def setting(flag: str, help: str, **options: Any) -> Any:
    """Return an option that is also a variable: `--metrics-port` is BEAMHAUL_METRICS_PORT."""
    variable = "BEAMHAUL_" + flag.removeprefix("--").upper().replace("-", "_")
    return typer.Option(flag, envvar=variable, help=help, **options)


Host = Annotated[
    str,
    setting("--host", "Where to listen. 0.0.0.0 lets every other machine in.", metavar="HOST"),
]
Port = Annotated[
    int, setting("--port", "The gRPC port; 0 takes a free one.", min=0, max=65535, metavar="PORT")
]
MetricsPort = Annotated[
    int,
    setting(
        "--metrics-port",
        "The port of /metrics; 0 takes a free one.",
        min=0,
        max=65535,
        metavar="PORT",
    ),
]
NoMetrics = Annotated[bool, setting("--no-metrics", "Serve no metrics.")]
MaxSeries = Annotated[
    int,
    setting(
        "--max-series",
        "The most series of flows, nodes, paths, queues and links on /metrics.",
        min=0,
        metavar="N",
    ),
]
LogLevel = Annotated[
    Literal["debug", "info", "warning", "error"],
    setting("--log-level", "The least that is logged to standard error."),
]
LogFormat = Annotated[
    Literal["text", "json"], setting("--log-format", "json writes one object a line.")
]
TlsCert = Annotated[
    Path | None, setting("--tls-cert", "Serve TLS with this PEM certificate chain.", metavar="FILE")
]
TlsKey = Annotated[
    Path | None, setting("--tls-key", "The PEM private key of --tls-cert.", metavar="FILE")
]
TlsClientCa = Annotated[
    Path | None,
    setting(
        "--tls-client-ca",
        "Admit only callers with a certificate from these PEM authorities.",
        metavar="FILE",
    ),
]
TokenFile = Annotated[
    Path | None,
    setting(
        "--token-file",
        "Admit only calls with the bearer token in this file, or else in BEAMHAUL_TOKEN.",
        metavar="FILE",
    ),
]


def server_settings(
    host: str,
    port: int,
    metrics_port: int | None,
    *,
    tls_cert: Path | None,
    tls_key: Path | None,
    tls_client_ca: Path | None,
    token_file: Path | None,
    max_series: int = MAX_SERIES,
) -> "ServerSettings":
    """Return the settings that the options above stand for."""
    from beamhaul.credentials import check_token
    from beamhaul.server.auth import read_token
    from beamhaul.server.server import ServerSettings

    token = None
    if token_file is not None:
        token = read_token("--token-file", token_file)
    elif "BEAMHAUL_TOKEN" in os.environ:
        # An empty one is an error: a secret that failed to arrive must not leave the door open.
        token = check_token(os.environ["BEAMHAUL_TOKEN"].strip(), "BEAMHAUL_TOKEN")
    return ServerSettings(
        host, port, metrics_port, tls_cert, tls_key, tls_client_ca, token, max_series
    )


def _start_log(level: str, form: str) -> None:
    handler = logging.StreamHandler()
    if form == "json":
        from beamhaul.support.logs import JsonFormatter

        handler.setFormatter(JsonFormatter())
        logging.captureWarnings(True)
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(name)s: %(message)s", handlers=[handler]
    )
    logging.getLogger("beamhaul").setLevel(level.upper())


class ServiceProcess:
    """Starts, announces itself, and serves until SIGTERM or SIGINT. Make it before slow imports."""

    def __init__(self, name: str, log_level: str, log_format: str = "text") -> None:
        self._name = name
        self._ready = False
        self._stopping = False
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: self._stop())
        _start_log(log_level, log_format)

    def exit_with_stdin(self) -> None:
        """Exit when standard input closes, as it does however the parent dies."""
        from beamhaul.support.processes import take_standard_stream

        stdin = take_standard_stream(0, "rb")

        def watch() -> None:
            with contextlib.suppress(OSError):
                while os.read(stdin.fileno(), 4096):
                    pass
            os._exit(0)

        threading.Thread(target=watch, name="beamhaul-parent", daemon=True).start()

    def announce(self, server: "Server") -> None:
        """Report SERVING, and print the bound ports on standard output."""
        self._ready = True
        server.set_serving()
        self._print("serving", server)

    def stand_by(self, server: "Server") -> None:
        """Say, ahead of `announce`, that it is warm and waits for another process to end."""
        server.set_standing_by()
        self._print("standing by", server)

    def wait(self, until: Callable[[], bool] = lambda: False) -> None:
        """Return once a signal has come, or `until` holds. A second signal ends the process."""
        # Polled, since a signal handler may take no lock that this thread could be holding.
        while not (self._stopping or until()):
            time.sleep(_POLL_S)

    def _print(self, state: str, server: "Server") -> None:
        metrics = f", metrics on {server.metrics_url}" if server.metrics_url else ""
        # Whoever read the first line may have gone since, which must not stop a takeover.
        with contextlib.suppress(BrokenPipeError):
            print(f"beamhaul {self._name} {state} on {server.address}{metrics}", flush=True)

    def _stop(self) -> None:
        if self._stopping or not self._ready:
            # Before it is ready nothing is held, and only this interrupts a compiler at work.
            os._exit(0)
        self._stopping = True
