"""Close in on the most load that meets a target: double or halve it, and then bisect."""

import math
from dataclasses import dataclass

LEAST_FACTOR = 1 / 1024
MOST_FACTOR = 1024.0
TOLERANCE = 0.02


@dataclass
class LoadSearch:
    """The highest factor known to meet the target, and the lowest known to miss it.

    It takes more load never to help. Where it does, the search finds one of the crossings.
    """

    met: float | None = None
    missed: float | None = None

    def next_factor(self) -> float | None:
        """Return the factor to try, or None at the end."""
        if self.met is None:
            factor = 1.0 if self.missed is None else self.missed / 2
        elif self.missed is None:
            factor = 2 * self.met
        elif self.missed > self.met * (1 + TOLERANCE):
            factor = float(f"{math.sqrt(self.met * self.missed):.3g}")  # short enough to retype
        else:
            return None
        return factor if LEAST_FACTOR <= factor <= MOST_FACTOR else None

    def record(self, factor: float, is_met: bool) -> None:
        if is_met:
            self.met = factor
        else:
            self.missed = factor
