"""Statistics of two samples of times, or of labels."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .distribution import Distribution, Moments
from .intervals import Z95, share_interval

_LARGEST_EXACT_KS = 10_000  # as in scipy.stats.ks_2samp
_MEAN_OF_KOLMOGOROV = math.sqrt(math.pi / 2) * math.log(2)  # of the scaled KS distance's limit law


class Estimate(NamedTuple):
    """A number with its 95% interval. What is unknown is NaN."""

    value: float
    low: float
    high: float


def chance_greater(a: Distribution, b: Distribution) -> tuple[Estimate, float]:
    """P(A > B) + P(A = B) / 2 for independent draws, and the p-value for its being a half.

    This is Brunner and Munzel's method; SciPy's takes no counts. Its variance is too small where
    a side is small, or nearly all tied. So the variance is also taken as in Wilson's interval for
    a share: as it would be if runs that were not seen moved the chance to the value in question.
    The wider interval and the larger p-value count.
    """
    sides = [_placements(a, b), _placements(b, a)]
    chance = float(sides[0].mean)
    size = min(a.size, b.size)
    terms = [(side.error**2, side.size - 1) for side in sides if side.error > 0]
    variance = float(sum(term for term, _ in terms))
    margin = mean_margin(*sides)
    gap = abs(chance - 0.5)
    p_value = 0.0
    if variance:
        p_value = 2 * special.stdtr(_degrees_of_freedom(terms), -gap / math.sqrt(variance))
    if gap:
        variance_at_a_half = variance * 0.5 / (0.5 + gap) + 0.5 * gap / size
        p_value = max(p_value, 2 * special.ndtr(-gap / math.sqrt(variance_at_a_half)))
    else:
        p_value = 1.0
    below = np.fmax(margin, _score_margin(chance, variance, size))
    above = np.fmax(margin, _score_margin(1 - chance, variance, size))
    return Estimate(chance, max(0.0, chance - below), min(1.0, chance + above)), float(p_value)


def _placements(own: Distribution, other: Distribution) -> Moments:
    """The moments of the share of `other` that lies below each value of `own`. Ties count half."""
    twice = other.at_most(own.values) + other.at_most(np.nextafter(own.values, -np.inf))
    return Distribution(twice / (2 * other.size), own.counts).moments


def _score_margin(room: float, variance: float, size: int) -> float:
    """One arm of the chance's interval in Wilson's manner.

    It is the d with d² = z² · (variance · (1 − d / room) + d · (room − d) / size), where `room` is
    the way from the estimate to 0 or to 1.
    """
    if not room:
        return 0.0
    square = 1 / Z95**2 + 1 / size
    linear = room / size - variance / room
    return (linear + math.sqrt(linear**2 + 4 * square * variance)) / (2 * square)


def paired_chance_greater(ups: int, downs: int, pairs: int) -> tuple[Estimate, float]:
    """P(A > B) + P(A = B) / 2 within a pair, and the sign test's p-value for its being a half.

    A is the greater in `ups` of the pairs, and the smaller in `downs`. The interval joins the exact
    ones for the share of untied pairs, and for the share of ups among those. So it excludes a half
    just if the test rejects.
    """
    lows, highs = share_interval([ups + downs, ups], [pairs, ups + downs])
    corners = 0.5 + np.outer([lows[0], highs[0]], [lows[1] - 0.5, highs[1] - 0.5])
    chance = 0.5 + (ups - downs) / (2 * pairs)
    return Estimate(chance, corners.min(), corners.max()), sign_p_value(ups, downs)


def median_ratio(a: Estimate, b: Estimate, step: float) -> Estimate:
    """The ratio a / b of two medians, with an interval by Zou and Donner's method on logarithms.

    The medians come with their exact intervals, and values lie `step` apart. Both medians may be
    off by a step at once, where their intervals allow it, so the ratio's interval always has room
    for that.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.divide(a.value, b.value)
        low = _least_ratio(a, b, step)
        high = 1 / _least_ratio(b, a, step)
    numbers = np.array([ratio, low, high])
    return Estimate(*np.where(np.isfinite(numbers), numbers, np.nan).tolist())


def _least_ratio(a: Estimate, b: Estimate, step: float) -> np.float64:
    """The lower end of the interval of `median_ratio`."""
    if not (a.value > 0 and b.value > 0):  # hidden or 0, so without a logarithm
        return np.divide(a.low, b.high)
    margin = np.hypot(np.log(np.divide(a.value, a.low)), np.log(b.high / b.value))
    stepped = np.maximum(a.low, a.value - step) / np.minimum(b.high, b.value + step)
    return np.minimum(a.value / b.value * np.exp(-margin), stepped)


def distances(a: Distribution, b: Distribution) -> tuple[float, float]:
    """The Kolmogorov–Smirnov and the Wasserstein-1 distance between two samples."""
    grid = np.union1d(a.values, b.values)
    gap = np.abs(a.at_most(grid) / a.size - b.at_most(grid) / b.size)
    return float(gap.max()), float(gap[:-1] @ np.diff(grid))


def distances_by_chance(a: Distribution, b: Distribution) -> tuple[float, float]:
    """The mean of `distances` if the values were dealt to the sides at random.

    That of KS is the mean of Kolmogorov's limit law, and ties would lower it.
    """
    both = a + b
    gaps = _mean_gap(np.cumsum(both.counts)[:-1], a.size, b.size)
    ks = min(1.0, _MEAN_OF_KOLMOGOROV * math.sqrt(1 / a.size + 1 / b.size))
    return ks, float(gaps @ np.diff(both.values))


def _mean_gap(marked: np.ndarray, m: int, n: int) -> np.ndarray:
    """The mean gap between two sides' shares of marked runs, if m and n runs are dealt at random.

    It comes from the hypergeometric law's mean absolute deviation, which has a closed form.
    """

    def log_choose(top: np.ndarray | int, bottom: np.ndarray | int) -> np.ndarray:
        return -np.log1p(top) - special.betaln(top - bottom + 1, bottom + 1)

    marked = marked[marked < m + n]
    k = np.floor(marked * (m / (m + n))) + 1
    chance = np.exp(
        log_choose(marked, k) + log_choose(m + n - marked, m - k) - log_choose(m + n, m)
    )
    return 2 * k * (n - marked + k) * chance / m / n


def ks_p_value(a: Distribution, b: Distribution, ks: float) -> float:
    """The p-value of the two-sample Kolmogorov–Smirnov test, given the distance `ks`.

    It is that for continuous data, so with ties it is conservative.
    """
    if max(a.size, b.size) <= _LARGEST_EXACT_KS:
        samples = (np.repeat(sample.values, sample.counts) for sample in (a, b))
        return float(stats.ks_2samp(*samples).pvalue)
    return float(stats.kstwo.sf(ks, max(1, round(a.size * b.size / (a.size + b.size)))))


def mean_margin(*samples: Moments) -> float:
    """Half the 95% interval for one mean (Student) or the difference of two (Welch)."""
    terms = [(float(sample.error) ** 2, int(sample.size) - 1) for sample in samples]
    variance = sum(term for term, _ in terms)
    if not variance > 0:
        return variance
    return float(special.stdtrit(_degrees_of_freedom(terms), 0.975) * math.sqrt(variance))


def _degrees_of_freedom(terms: list[tuple[float, int]]) -> float:
    """Satterthwaite's degrees of freedom for a sum of variances, each given with its own."""
    return sum(term for term, _ in terms) ** 2 / sum(term**2 / own for term, own in terms)


def sign_p_value(ups: int, downs: int) -> float:
    """The p-value of the exact two-sided sign test."""
    return min(1.0, 2 * float(stats.binom.cdf(min(ups, downs), ups + downs, 0.5)))


def share_distance(a: Counter[str], b: Counter[str]) -> float:
    """The total variation distance: the share of runs that would have to change label."""
    size_a = a.total()
    size_b = b.total()
    return sum(abs(a[label] / size_a - b[label] / size_b) for label in sorted(a | b)) / 2


def share_distance_by_chance(a: Counter[str], b: Counter[str]) -> float:
    """The mean of `share_distance` if the runs were dealt to the sides at random."""
    return float(_mean_gap(np.array(list((a + b).values())), a.total(), b.total()).sum() / 2)


def holm(p_values: np.ndarray) -> np.ndarray:
    """The p-values after Holm's adjustment for making all these tests at once. NaN is no test."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(scaled))
    return adjusted
