"""Whether medians follow one power of a key."""

import numpy as np
from scipy import special

from .intervals import Z95, Estimate

FEWEST_FOR_A_FIT = 3  # medians; a line goes through any two


def exponent(ratio: Estimate, key_a: float, key_b: float) -> Estimate:
    """The slope of log median against log key, from a's median over b's. key_a is the smaller."""
    with np.errstate(divide="ignore"):
        slopes = np.log([ratio.value, ratio.high, ratio.low]) / np.log(key_a / key_b)
    return Estimate(*np.where(np.isfinite(slopes), slopes + 0.0, np.nan).tolist())


def can_be_fitted(median: Estimate) -> bool:
    """Whether both ends of the median's interval have a finite logarithm."""
    return bool(median.low > 0 and median.high < np.inf)


def fit_power(keys: list[float], medians: list[Estimate], step: float) -> tuple[Estimate, float]:
    """The exponent by weighted least squares on logarithms, and the χ² p-value of that fit.

    Times lie `step` apart. A median's error is taken from the longer arm of its exact interval,
    since both are noisy.
    """
    value, low, high = np.log(np.array(medians)).T
    arms = np.maximum(np.maximum(value - low, high - value), np.log1p(step / np.exp(value)))
    weights = (Z95 / arms) ** 2
    x = np.log(keys) - np.average(np.log(keys), weights=weights)
    slope = (weights * x) @ value / (weights @ x**2)
    margin = Z95 / np.sqrt(weights @ x**2)
    misfit = weights @ (value - np.average(value, weights=weights) - slope * x) ** 2
    return Estimate(slope, slope - margin, slope + margin), special.chdtrc(len(keys) - 2, misfit)
