"""Intervals for shares, quantiles and whole distributions, and when a mean has none."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Z95 = 1.959963984540054  # the normal distribution's 97.5% point
_FEWEST_FOR_A_MEAN = 30  # a smaller sample often shows nothing of its tail
# The limit for the mean's own skewness, which is the sample's over √n. Cochran's rule,
# n > 25 · skewness², allows 0.2; but a sample that has missed the tail understates its skewness.
_MOST_SKEWNESS = 0.15


class Estimate(NamedTuple):
    """A number with its 95% interval. What is unknown is NaN."""

    value: float
    low: float
    high: float


def share_interval(
    count: ArrayLike, total: ArrayLike, confidence: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of Clopper and Pearson's interval for the share count / total, which is exact."""
    from scipy.special import betaincinv  # noqa: PLC0415 (slow to import)

    # A census asks for the same few pairs a million times. A complex number holds each pair.
    pairs = np.asarray(count, float) + 1j * np.asarray(total, float)
    distinct, which = np.unique(pairs, return_inverse=True)
    k = distinct.real
    n = distinct.imag
    which = which.reshape(pairs.shape)
    tail = round((1 - confidence) / 2, 15)
    low = betaincinv(k, n - k + 1, tail)
    high = betaincinv(k + 1, n - k, 1 - tail)
    return np.where(k == 0, 0.0, low)[which], np.where(k == n, 1.0, high)[which]


def distribution_band(counts: np.ndarray, total: int) -> tuple[np.ndarray, np.ndarray]:
    """A band that holds a whole distribution function, with a confidence of at least 95%.

    It is made of exact intervals at one strict level, as Berk and Jones's is, so that it narrows
    in the tails. The level is a little stricter than needed, as `make calibration` shows.
    """
    return share_interval(counts, total, 1 - 0.05 / (1 + math.log(total)) ** 2)


def quantile_ranks(sizes: np.ndarray, level: float, confidence: float) -> list[np.ndarray]:
    """The places, from 0, of two order statistics that enclose a quantile of any distribution.

    They are −1, or the size, if the sample is too small to bound it on that side.
    """
    from scipy.special import betainc  # noqa: PLC0415 (slow to import)

    n, which = np.unique(sizes, return_inverse=True)

    def binomial_quantile(chance: float) -> np.ndarray:
        """The quantile at `chance` of the binomial law with n and `level`, for each sample.

        It is found by bisection, since scipy.stats would add half a second to every table.
        """
        low = np.full(len(n), -1)
        high = n
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            is_enough = (middle == n) | (betainc(n - middle, middle + 1, 1 - level) >= chance)
            low = np.where(is_enough, low, middle)
            high = np.where(is_enough, middle, high)
        return high[which]

    return [binomial_quantile((1 - confidence) / 2) - 1, binomial_quantile((1 + confidence) / 2)]


def runs_for_quantile(level: float) -> int:
    """The fewest runs with which a quantile's 95% interval has both its ends: 36 for the 90%."""
    return math.ceil(math.log(0.025) / math.log(max(level, 1 - level)))


def is_mean_unsafe(size: ArrayLike, skewness: ArrayLike) -> np.ndarray:
    """Whether a sample is too small or too skewed for its mean's standard error to be trusted."""
    is_skewed = np.abs(skewness) > _MOST_SKEWNESS * np.sqrt(size)
    return is_skewed | np.less(size, _FEWEST_FOR_A_MEAN)


def upper_bound(count: int, total: int) -> float:
    """Clopper and Pearson's one-sided 95% upper bound of the share count / total."""
    from scipy.special import betaincinv  # noqa: PLC0415 (slow to import)

    return 1.0 if count >= total else float(betaincinv(count + 1, total - count, 0.95))


_FIRST_CHECKPOINT = 100  # runs


def checkpoints(cap: int) -> list[int]:
    """When to test the precision: at 100 runs, then a quarter more each time, then `cap`."""
    counts = [_FIRST_CHECKPOINT]
    while counts[-1] < cap:
        counts.append(counts[-1] + counts[-1] // 4)
    return [*counts[:-1], cap]


def is_precise(counts: Iterable[int], precision: float) -> bool:
    """Whether each share's own 95% interval is narrow enough, wherever in it the true share may be.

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
    """A number of runs at which no share's 95% interval has a half-width above `precision`.

    The widest is that of a share of one half, whose half-width is below z / (2 √n) + 1 / (2 n).
    """
    return max(_FIRST_CHECKPOINT, math.ceil((Z95 / (2 * precision)) ** 2 + 1 / precision))
