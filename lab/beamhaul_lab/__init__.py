"""Run, compare, sweep and assess scenarios from Python. The `beamhaul` command lives here too.

The names listed in `__all__` are public, and stay from release to release. Every module below this
package is private, except `learning`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamhaul_lab.api import (
        Assessment,
        Results,
        RunResult,
        assess_scenario,
        compare_policies,
        run_scenario,
        sweep_scenario,
    )
else:

    def __getattr__(name: str) -> object:
        # Imported on first use, so that the command starts quickly.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("beamhaul_lab.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Assessment",
    "Results",
    "RunResult",
    "assess_scenario",
    "compare_policies",
    "run_scenario",
    "sweep_scenario",
]
