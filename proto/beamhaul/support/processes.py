"""Child processes that behave alike on POSIX systems and on Windows."""

import os
import subprocess
from typing import Any, BinaryIO, Literal


def shielded_from_ctrl_c() -> dict[str, Any]:
    """Return the arguments of `Popen` that leave Ctrl-C to the parent, which ends its child."""
    if flag := getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0):
        return {"creationflags": flag}
    return {"start_new_session": True}


def take_standard_stream(descriptor: int, mode: Literal["rb", "wb"]) -> BinaryIO:
    """Return standard input or output for the caller alone, and leave the null device in its place.

    On Windows, a library that looks at standard input as it loads would otherwise wait for as long
    as another thread is reading it.
    """
    stream = os.fdopen(os.dup(descriptor), mode)
    with open(os.devnull, mode) as null:
        os.dup2(null.fileno(), descriptor)
    return stream
