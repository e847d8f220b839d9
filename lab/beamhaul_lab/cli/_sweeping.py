"""The options of every command that plays many runs."""

from typing import Any

MAX_SEEDS = 10_000

JOBS: dict[str, Any] = {
    "help": "How many processes to use. Default: one per core.",
    "min": 1,
    "max": 1024,
    "metavar": "N",
}
DASK: dict[str, Any] = {
    "help": "Play the runs on the Dask cluster whose scheduler is here.",
    "metavar": "ADDRESS",
}
