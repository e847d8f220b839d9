"""The options with which a command proves itself to a controller, and checks who answers."""

import os
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from beamhaul_lab.cli.options.serving import setting

if TYPE_CHECKING:
    from beamhaul import Credentials

_TOKEN_VARIABLE = "BEAMHAUL_CONTROLLER_TOKEN"

Ca = Annotated[
    Path | None,
    setting(
        "--controller-ca",
        "Reach --controller over TLS, and trust these PEM authorities.",
        metavar="FILE",
    ),
]
Cert = Annotated[
    Path | None,
    setting("--controller-cert", "Show --controller this PEM certificate chain.", metavar="FILE"),
]
Key = Annotated[
    Path | None,
    setting("--controller-key", "The PEM private key of --controller-cert.", metavar="FILE"),
]
TokenFile = Annotated[
    Path | None,
    setting(
        "--controller-token-file",
        f"Send --controller the bearer token in this file, or else in {_TOKEN_VARIABLE}.",
        metavar="FILE",
    ),
]
Owner = Annotated[
    str | None,
    setting(
        "--owner",
        "Reclaim the networks that a dead process of this owner left at --controller. "
        "Default: the host's name.",
        metavar="NAME",
    ),
]


def owner_of(given: str | None) -> str:
    """Return the owner that `--owner` stands for. An empty one reclaims nothing."""
    from beamhaul import InvalidInputError
    from beamhaul.support.ranges import MAX_NAME_LENGTH, Printable

    owner = socket.gethostname()[:MAX_NAME_LENGTH] if given is None else given
    if fault := Printable(may_be_empty=True).fault(owner):
        raise InvalidInputError(f"--owner: {fault}")
    return owner


def from_options(
    ca: Path | None, cert: Path | None, key: Path | None, token_file: Path | None
) -> "Credentials":
    """Return the credentials that the options above stand for. An error names the flag."""
    from beamhaul import Credentials, InvalidInputError
    from beamhaul.credentials import check_token
    from beamhaul.server.auth import read_token

    token = None
    if token_file is not None:
        token = read_token("--controller-token-file", token_file)
    elif os.environ.get(_TOKEN_VARIABLE):
        token = check_token(os.environ[_TOKEN_VARIABLE].strip(), _TOKEN_VARIABLE)
    try:
        return Credentials(ca_file=ca, cert_file=cert, key_file=key, token=token)
    except InvalidInputError as error:
        field, _, reason = str(error).partition(":")
        raise InvalidInputError(f"--controller-{field.removesuffix('_file')}:{reason}") from None
