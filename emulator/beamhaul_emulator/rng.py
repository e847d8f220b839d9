"""One generator per model, so that no model's draws disturb another's."""

import hashlib

import numpy as np


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """Return the generator that a seed gives to one purpose, such as ("arrivals", flow name)."""
    digest = hashlib.sha256("\0".join(map(str, purpose)).encode()).digest()
    sequence = np.random.SeedSequence([int.from_bytes(digest[:16]), seed])
    return np.random.Generator(np.random.PCG64(sequence))
