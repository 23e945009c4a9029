"""From the `seed` argument of the paper's random functions to a stream."""

import numpy as np

from ..errors import InputError
from ..sampling.philox import new_stream

Seed = int | np.random.Generator | None


def stream_from(seed: Seed) -> np.ndarray:
    """Without a seed, NumPy's global generator decides, so `np.random.seed` works as usual."""
    if seed is None:
        return new_stream(int(np.random.randint(2**63, dtype=np.int64)), "0")
    try:
        return new_stream(int(np.random.default_rng(seed).integers(2**63)), "0")
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}; give a whole number ≥ 0 or a Generator.") from None
