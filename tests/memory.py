"""How much memory a piece of work keeps, whatever else the process does or has done."""

import gc
import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_FRAMES = 32
# The interpreter's cache of type attributes keeps up to 4,096 names alive. NumPy makes a new string
# for some lookups, and their addresses decide how many of them stay.
_clear_type_cache = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache


def growth_bytes(settle: Callable[[], object], work: Callable[[], object]) -> int:
    """Return what `work` adds to the memory that `settle` has left. Other threads do not count."""
    # A thread's stack is short, so that every traceback reaches down to `_kept_bytes`.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(tracemalloc.start, _FRAMES).result()
        try:
            before, after = (thread.submit(_kept_bytes, each).result() for each in (settle, work))
        finally:
            tracemalloc.stop()
    return after - before


def _kept_bytes(action: Callable[[], object]) -> int:
    action()
    gc.collect()  # This also empties the interpreter's lists of spare objects.
    _clear_type_cache()
    ours = tracemalloc.Filter(True, __file__, all_frames=True)
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([ours]).traces)
