"""Philox4x64-10 (Salmon, Moraes, Dror and Shaw, 2011), a counter-based random generator.

The key is (seed, law) and the counter is (block, run, 0, 0), so a run's draws need no state from
any other run. The stream equals that of numpy.random.Philox with the same key and counter.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..errors import InputError
from ..simd.compiling import helper

_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_KEY_STEPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)
# A stream holds four output words, then:
_SEED, _LAW, _RUN, _DRAWN = range(4, 8)


def new_stream(seed: int, law_digest: str) -> np.ndarray:
    """The generator's state for a seed and a law, whose digest is hexadecimal.

    `rewind` turns it to a run, and `uniform` draws from it.
    """
    stream = np.zeros(_DRAWN + 1, np.uint64)
    stream[_SEED] = seed
    stream[_LAW] = int(law_digest, 16)
    return stream


def side_stream(stream: np.ndarray) -> np.ndarray:
    """An independent stream for the same runs."""
    return new_stream(int(stream[_SEED]), f"{int(stream[_LAW]) ^ (2**64 - 1):x}")


@helper
def rewind(stream: np.ndarray, run: int) -> None:
    """Turn the stream to the first draw of this run."""
    stream[_RUN] = run
    stream[_DRAWN] = 0


@helper
def uniform(stream: np.ndarray) -> float:
    """A draw from the open interval (0, 1)."""
    drawn = np.int64(stream[_DRAWN])
    if drawn & 3 == 0:
        _fill(stream, np.uint64(drawn // 4 + 1))
    stream[_DRAWN] = drawn + 1
    # The word's upper 52 bits, and half a step more, so that neither 0 nor 1 can come out.
    return (np.int64(stream[drawn & 3] >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def _fill(stream: np.ndarray, block: np.uint64) -> None:
    """Compute the stream's four output words for this block of its run, by Philox's ten rounds."""
    a = block
    b = stream[_RUN]
    c = np.uint64(0)
    d = np.uint64(0)
    key0 = stream[_SEED]
    key1 = stream[_LAW]
    for _ in range(10):
        high0 = _high_word(_MULTIPLIERS[0], a)
        high1 = _high_word(_MULTIPLIERS[1], c)
        # All four at once, since each new word takes old ones.
        a, b, c, d = high1 ^ b ^ key0, _MULTIPLIERS[1] * c, high0 ^ d ^ key1, _MULTIPLIERS[0] * a
        key0 = key0 + _KEY_STEPS[0]
        key1 = key1 + _KEY_STEPS[1]
    stream[0] = a
    stream[1] = b
    stream[2] = c
    stream[3] = d


@intrinsic
def _high_word(typing: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of a · b."""

    def emit(context: Any, builder: Any, signature: Any, factors: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), emit


Seed = int | np.random.Generator | None


def stream_from(seed: Seed) -> np.ndarray:
    """A stream for the `seed` argument of one of the paper's functions.

    Without a seed, NumPy's global generator decides, so `np.random.seed` works as usual.
    """
    if seed is None:
        return new_stream(int(np.random.randint(2**63, dtype=np.int64)), "0")
    try:
        return new_stream(int(np.random.default_rng(seed).integers(2**63)), "0")
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}; give a whole number ≥ 0 or a Generator.") from None
