"""`beamhaul health`."""

from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli.options import serving as serving_options
from beamhaul_lab.cli.options.serving import setting

# A service that listens everywhere is asked on loopback.
_OWN_ADDRESS = {"0.0.0.0": serving_options.LOOPBACK, "::": "::1"}


def command(
    address: Annotated[
        str | None,
        typer.Argument(help="The service, in place of --host and --port.", metavar="[HOST:PORT]"),
    ] = None,
    controller: Annotated[
        str | None, typer.Option(help="The same, as other commands take it.", metavar="HOST:PORT")
    ] = None,
    host: Annotated[
        str, setting("--host", "Where the service listens.", metavar="HOST")
    ] = serving_options.LOOPBACK,
    port: Annotated[
        int, setting("--port", "Its gRPC port.", min=1, max=65535, metavar="PORT")
    ] = serving_options.CONTROLLER_PORT,
    tls_cert: Annotated[
        Path | None,
        setting("--tls-cert", "The service's PEM chain. It turns TLS on.", metavar="FILE"),
    ] = None,
    tls_key: Annotated[
        Path | None, setting("--tls-key", "The PEM private key of --tls-cert.", metavar="FILE")
    ] = None,
    tls_client_ca: Annotated[
        Path | None,
        setting("--tls-client-ca", "Set if the service asks for a certificate.", metavar="FILE"),
    ] = None,
    ca: Annotated[
        Path | None,
        setting(
            "--health-ca",
            "Use TLS, and trust these PEM authorities. Default: those in --tls-cert.",
            metavar="FILE",
        ),
    ] = None,
    name: Annotated[
        str | None,
        setting(
            "--health-name",
            "The name that the service's certificate must hold. Default: the host.",
            metavar="NAME",
        ),
    ] = None,
    cert: Annotated[
        Path | None,
        setting(
            "--health-cert",
            "Show this PEM chain. Default under mutual TLS: --tls-cert.",
            metavar="FILE",
        ),
    ] = None,
    key: Annotated[
        Path | None,
        setting("--health-key", "The PEM private key of --health-cert.", metavar="FILE"),
    ] = None,
    timeout: Annotated[
        float, setting("--health-timeout", "How long the answer may take.", metavar="SECONDS")
    ] = 5.0,
    standby: Annotated[
        bool, setting("--standby", "A controller that is ready to take over passes too.")
    ] = False,
) -> None:
    """Ask a controller or an emulator whether it serves: exit 0 if so, or else 1.

    It reads the service's own variables, so it suits a container's health check.
    """
    from beamhaul import Credentials, InvalidInputError
    from beamhaul.rpc.channel import check_address, join_address
    from beamhaul_lab.cli.options.scenario import check_seconds
    from beamhaul_lab.process.probe import require_serving

    check_seconds("--health-timeout", timeout)
    flags = {"ca_file": "--health-ca", "cert_file": "--health-cert", "key_file": "--health-key"}
    if ca is None and tls_cert is not None:
        ca, flags["ca_file"] = tls_cert, "--tls-cert"
    if cert is None and key is None and tls_client_ca is not None:
        cert, key = tls_cert, tls_key
        flags |= {"cert_file": "--tls-cert", "key_file": "--tls-key"}
    try:
        credentials = Credentials(ca_file=ca, cert_file=cert, key_file=key)
    except InvalidInputError as error:
        field, _, reason = str(error).partition(":")
        raise InvalidInputError(f"{flags[field]}:{reason}") from None

    if (address := address or controller) is None:
        host = host.removeprefix("[").removesuffix("]")
        address = join_address(_OWN_ADDRESS.get(host, host), port)
    else:
        check_address(address)
    print(require_serving(address, credentials, name, timeout, standby))
