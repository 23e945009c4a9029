"""95% intervals for shares, and the rule for sampling until they are narrow enough."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

Z95 = 1.959963984540054  # the normal distribution's 97.5% point


def share_interval(count: ArrayLike, total: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import betaincinv  # noqa: PLC0415 (slow to import)

    # A census asks for the same few pairs a million times.
    pairs = np.asarray(count, float) + 1j * np.asarray(total, float)
    distinct, which = np.unique(pairs, return_inverse=True)
    k, n, which = distinct.real, distinct.imag, which.reshape(pairs.shape)
    low, high = betaincinv(k, n - k + 1, 0.025), betaincinv(k + 1, n - k, 0.975)
    return np.where(k == 0, 0.0, low)[which], np.where(k == n, 1.0, high)[which]


def upper_bound(count: int, total: int) -> float:
    """The one-sided 95% upper bound of the share count / total."""
    from scipy.special import betaincinv  # noqa: PLC0415 (slow to import)

    return 1.0 if count >= total else float(betaincinv(count + 1, total - count, 0.95))


_FIRST_CHECKPOINT = 100


def checkpoints(cap: int) -> list[int]:
    """When to test the precision: at 100 runs, then a quarter more each time, then `cap`."""
    counts = [_FIRST_CHECKPOINT]
    while counts[-1] < cap:
        counts.append(counts[-1] + counts[-1] // 4)
    return [*counts[:-1], cap]


def is_precise(counts: Iterable[int], precision: float) -> bool:
    """Whether every 95% interval is narrow enough, wherever in it the true share may be.

    Asking this of the observed share alone would stop early on samples that happen to have too
    few of a rare label, and their intervals would cover less often.
    """
    counts = list(counts)
    runs = sum(counts)
    if not runs:
        return False
    widest_share = np.clip(0.5, *share_interval(counts, runs))
    low, high = share_interval(widest_share * runs, runs)
    return bool((high - low).max() / 2 <= precision)


def runs_that_suffice(precision: float) -> int:
    """Enough for a share of one half, whose half-width is below z / (2 √n) + 1 / (2 n)."""
    return max(_FIRST_CHECKPOINT, math.ceil((Z95 / (2 * precision)) ** 2 + 1 / precision))
