"""The errors that Beamhaul raises. Each has one gRPC status, and is the same in process."""

__all__ = [
    "AccessDeniedError",
    "BeamhaulError",
    "ControllerTimeoutError",
    "ControllerUnavailableError",
    "InvalidInputError",
    "LimitExceededError",
    "NotFoundError",
    "OutOfOrderError",
]


class BeamhaulError(Exception):
    """Base of every error that is raised on purpose. Its text is one line, fit to show a user."""


class InvalidInputError(BeamhaulError, ValueError):
    """A value breaks a rule (INVALID_ARGUMENT). The text starts with the file or field at fault."""


class LimitExceededError(InvalidInputError):
    """A request is larger than a stated limit (RESOURCE_EXHAUSTED)."""


class OutOfOrderError(BeamhaulError):
    """A call came too early or too late, such as a report of an old slot (FAILED_PRECONDITION)."""


class NotFoundError(BeamhaulError):
    """The network or run is unknown, released or expired (NOT_FOUND)."""


class AccessDeniedError(BeamhaulError):
    """The token was refused (UNAUTHENTICATED), or one end did not accept the other's TLS."""


class ControllerUnavailableError(BeamhaulError):
    """The controller cannot be reached (UNAVAILABLE)."""


class ControllerTimeoutError(ControllerUnavailableError):
    """The controller did not answer within the deadline (DEADLINE_EXCEEDED)."""
