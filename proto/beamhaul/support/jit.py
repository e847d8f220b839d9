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
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_STAGED: dict[object, Callable[..., Any]] = {}
_TYPES: dict[object, Any] = {}
_HELPERS: set[Callable[..., Any]] = set()


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Division by zero gives infinity or NaN, as in NumPy.

    It runs without the interpreter's lock, so the networks of one service use all its cores.
    """
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() / _digest(function.__module__))
    try:
        compiler = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Let kernels call a function that Python never does, and that would be slow if it did.

    It is compiled as part of them, without the costly code that unpacks Python's arguments.
    """
    _HELPERS.add(function)
    return cast(Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def bind(
    function: Callable[..., Result], *fixed: Any, rest: tuple[Any, ...] = ()
) -> Callable[..., Result]:
    """Return a kernel with its first arguments fixed, that skips numba's look at their types.

    That look costs more than most kernels' work. `rest` gives examples of the other arguments, and
    the caller must keep to their types exactly: arrays of the same dtype, and contiguous.
    """
    signature = tuple(map(_type_of, (*fixed, *rest)))
    return functools.partial(cast(Any, function).compile(signature), *fixed)


def _type_of(value: Any) -> Any:
    """Return numba's type of a value, which is slow to find for a tuple of many arrays."""
    if (key := _shape_of(value)) not in _TYPES:
        _TYPES[key] = numba.typeof(value)
    return _TYPES[key]


def _shape_of(value: Any) -> object:
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_shape_of, value)
    return type(value) if isinstance(value, float) else numba.typeof(value)


def stage(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a kernel that is given the same types wherever it is staged.

    They are looked at in the process's first call alone, so a new network's first is quick too.
    """
    if (call := _STAGED.get(function)) is None:
        call = _STAGED[function] = bind(function, rest=arguments)
    result: Result = call(*arguments)
    return result


class BoundKernel(Generic[Result]):
    """`bind` for a kernel whose argument after `fixed` is known only once it is called.

    It is quick for as long as that argument is the same object, and correct for any other.
    """

    def __init__(self, function: Callable[..., Result], *fixed: Any) -> None:
        self._function, self._fixed = function, fixed
        self._usual: object = None
        self._call = function

    def __call__(self, argument: object, *rest: Any) -> Result:
        if argument is not self._usual:
            if self._usual is not None:
                return self._function(*self._fixed, argument, *rest)
            self._call = bind(self._function, *self._fixed, argument, rest=rest)
            self._usual = argument
        return self._call(*rest)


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
    """Hash a module's source with the kernels, modules, tuples and numbers that it imports."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes() + Path(__file__).read_bytes())
    for name, value in sorted(vars(module).items()):
        if is_jitted(value) or (isinstance(value, FunctionType) and value in _HELPERS):
            if value.__module__ != module_name:
                digest.update(_digest(value.__module__).encode())
        elif isinstance(value, ModuleType) and value.__name__.startswith("beamhaul"):
            digest.update(_digest(value.__name__).encode())
        elif isinstance(value, type) and issubclass(value, tuple):
            digest.update(f"{name}{getattr(value, '_fields', ())}".encode())
        elif isinstance(value, int | float):
            digest.update(f"{name}={value!r}".encode())
    return digest.hexdigest()[:16]
