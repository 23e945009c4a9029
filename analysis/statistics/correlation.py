"""Ranks that numerical error does not decide, Spearman's correlation, and means of clusters."""

import math

import numpy as np
import pandas as pd

from .distribution import Distribution
from .intervals import Estimate, is_mean_unsafe

_BITS = 17  # of a value that are trusted: about five digits
_FEWEST = 4  # runs, for the interval of a correlation
# So many runs that contradict a correlation may have gone unseen. It is the upper end of the 95%
# interval for a count of 0, rounded up.
_UNSEEN = 4


def tied(values: np.ndarray, resolution: np.ndarray | float = 0.0) -> np.ndarray:
    """The values rounded so that those which differ only by numerical error are equal.

    A modulus below the `resolution` becomes 0. Whole numbers are exact, and stay as they are.
    """
    fractions, exponents = np.frexp(values)
    rounded = np.ldexp(np.rint(np.ldexp(fractions, _BITS)), exponents - _BITS)
    is_whole = (values == np.rint(values)) & (np.abs(values) < 1e12)
    return np.where(np.abs(values) < resolution, 0.0, np.where(is_whole, values, rounded))


def spearman_of_rows(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Spearman's correlation of each row of x with that of y, where both have a value.

    It is NaN if all of a row's values are equal.
    """
    is_missing = np.isnan(x) | np.isnan(y)
    middle = ((~is_missing).sum(axis=1, keepdims=True) + 1) / 2
    first, second = (
        pd.DataFrame(np.where(is_missing, np.nan, each)).rank(axis=1).to_numpy() - middle
        for each in (x, y)
    )
    squares = np.nansum(first**2, axis=1) * np.nansum(second**2, axis=1)
    with np.errstate(invalid="ignore"):
        return np.nansum(first * second, axis=1) / np.sqrt(squares)


def spearman(x: np.ndarray, y: np.ndarray) -> Estimate:
    """Spearman's correlation of independent pairs without NaN, with its 95% interval.

    The interval is symmetric in Fisher's z. Its variance is that of each pair's influence on the
    correlation, which allows for ties, but at least the one that independent x and y would have.
    """
    from scipy.special import stdtrit  # noqa: PLC0415 (slow to import)

    size = len(x)
    classes = [np.unique(each, return_inverse=True)[1] for each in (x, y)]
    if not size or not all(each.any() for each in classes):
        return Estimate(math.nan, math.nan, math.nan)
    first, second = (_sums_below(each, np.ones(size)) - 0.5 for each in classes)
    first_variance = np.mean(first**2)
    second_variance = np.mean(second**2)
    scale = math.sqrt(first_variance * second_variance)
    value = float(np.clip(np.mean(first * second) / scale, -1, 1))
    if size < _FEWEST:
        return Estimate(value, math.nan, math.nan)

    # A pair adds its own product, and also raises the ranks of all above it.
    on_product = first * second - _sums_below(classes[0], second) - _sums_below(classes[1], first)
    on_first = first**2 - 2 * _sums_below(classes[0], first)
    on_second = second**2 - 2 * _sums_below(classes[1], second)
    on_scale = (on_first / first_variance + on_second / second_variance) / 2
    influence = on_product / scale - value * on_scale
    variance = max(1.0, influence.var() / max(1 - value**2, 1e-9) ** 2) / (size - 3)
    margin = math.tanh(stdtrit(size - 2, 0.975) * math.sqrt(variance))
    modulus = abs(value)
    near, far = ((modulus + step) / (1 + modulus * step) for step in (-0.999999 * margin, margin))
    # Near 1, a few runs decide, and the more so if a value is nearly always the same.
    exceptions = min(size - np.bincount(each).max() for each in classes)
    near = min(near, modulus * (1 - min(1, _UNSEEN / exceptions)))
    return Estimate(value, near, far) if value >= 0 else Estimate(value, -far, -near)


def _sums_below(classes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each item, the weights in lower classes and half those in its own, over all items."""
    sums = np.bincount(classes, weights)
    return (np.cumsum(sums) - sums / 2)[classes] / len(classes)


def mean_of_clusters(sums: np.ndarray, counts: np.ndarray) -> tuple[Estimate, bool]:
    """The mean of values that come in independent clusters, and whether its interval is unsafe.

    A cluster is one run's vertices or edges, with their sum and count. The interval is Student's,
    from how far each cluster's sum is from what the mean gives it.
    """
    from scipy.special import stdtrit  # noqa: PLC0415 (slow to import)

    with np.errstate(invalid="ignore"):
        mean = float(sums.sum() / counts.sum())
    if not math.isfinite(mean):
        return Estimate(mean, math.nan, math.nan), True
    moments = Distribution.of((sums - mean * counts) / counts.mean()).moments
    margin = float(stdtrit(len(sums) - 1, 0.975) * moments.error)
    is_unsafe = bool(is_mean_unsafe(len(sums), moments.skewness))
    return Estimate(mean, mean - margin, mean + margin), is_unsafe
