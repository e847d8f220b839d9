"""Compile hot loops with numba, behind a cache that notices every edit.

numba's own cache sits beside the source, which may be read-only, and misses changes to what a
kernel uses from other files. Ours lives in a writable folder, under a digest of all those sources.
"""

import atexit
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Division by zero gives infinity or NaN, as in NumPy."""
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() / _digest(function.__module__))
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = previous


@functools.cache
def cache_folder() -> Path:
    """Return BEAMHAUL_CACHE_DIR, the user's cache or a temporary folder: the first writable."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for candidate in (os.environ.get("BEAMHAUL_CACHE_DIR"), os.path.join(user_cache, "beamhaul")):
        if not candidate:
            continue
        try:
            os.makedirs(candidate, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
        except OSError:
            continue
        return Path(candidate)
    scratch = tempfile.mkdtemp(prefix="beamhaul-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


@functools.cache
def _digest(module_name: str) -> str:
    """Hash a module's source with the kernels, named tuples and numbers that it has imported."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes() + Path(__file__).read_bytes())
    for name, value in sorted(vars(module).items()):
        if is_jitted(value) and value.py_func.__module__ != module_name:
            digest.update(_digest(value.py_func.__module__).encode())
        elif isinstance(value, type) and issubclass(value, tuple):
            digest.update(f"{name}{getattr(value, '_fields', ())}".encode())
        elif isinstance(value, int | float):
            digest.update(f"{name}={value!r}".encode())
    return digest.hexdigest()[:16]
