"""How many seeds and slots a study has. It imports nothing, so that `--help` stays quick."""

FULL_SEEDS, FULL_SLOTS = 8, 10_000
QUICK_SEEDS, QUICK_SLOTS = 4, 2000
