"""Statistics of two samples of times, or of labels."""

import math
from collections import Counter
from functools import lru_cache

import numpy as np
from scipy import special

from .distribution import Distribution, Moments
from .intervals import Z95, Estimate, share_interval

_LARGEST_EXACT_KS = 10_000  # as in scipy.stats.ks_2samp
_LARGEST_TABLED = 1000  # runs on both sides together
_MEAN_OF_KOLMOGOROV = math.sqrt(math.pi / 2) * math.log(2)  # of the scaled KS distance's limit law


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
    if math.isnan(margin):  # a side has one run
        margin = 0.0
    below = max(margin, _score_margin(chance, variance, size))
    above = max(margin, _score_margin(1 - chance, variance, size))
    return Estimate(chance, max(0.0, chance - below), min(1.0, chance + above)), float(p_value)


def _placements(own: Distribution, other: Distribution) -> Moments:
    """The moments of the share of `other` that lies below each value of `own`. Ties count half."""
    twice = other.placements(own.values).astype(float)
    mean = float(own.counts @ twice) / own.size  # exact if all are equal, so that the error is 0
    squares = float(own.counts @ (twice - mean) ** 2)
    error = math.sqrt(squares / own.size / (own.size - 1)) if own.size > 1 else math.nan
    whole = 2 * other.size
    return Moments(own.size, mean / whole, error / whole, math.nan)  # type: ignore[arg-type]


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


@lru_cache(maxsize=4096)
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
        numbers = (
            np.divide(a.value, b.value),
            _least_ratio(a, b, step),
            1 / _least_ratio(b, a, step),
        )
    return Estimate(*(float(each) if math.isfinite(each) else math.nan for each in numbers))


def _least_ratio(a: Estimate, b: Estimate, step: float) -> np.float64:
    """The lower end of the interval of `median_ratio`."""
    if not (a.value > 0 and b.value > 0):  # hidden or 0, so without a logarithm
        return np.divide(a.low, b.high)
    if math.isnan(a.low + b.high):
        return np.float64(math.nan)
    margin = math.hypot(np.log(np.divide(a.value, a.low)), math.log(b.high / b.value))
    stepped = max(a.low, a.value - step) / min(b.high, b.value + step)
    return np.float64(min(a.value / b.value * math.exp(-margin), stepped))


def distances(a: Distribution, b: Distribution) -> tuple[float, float]:
    """The Kolmogorov–Smirnov and the Wasserstein-1 distance between two samples."""
    grid = _grid(a, b)
    gap = np.abs(a.at_most(grid) / a.size - b.at_most(grid) / b.size)
    return float(gap.max()), float(gap[:-1] @ (grid[1:] - grid[:-1]))


def _grid(a: Distribution, b: Distribution) -> np.ndarray:
    """The values of both samples, rising. One that both have stands twice."""
    grid = np.concatenate([a.values, b.values])
    grid.sort()
    return grid


def distances_by_chance(a: Distribution, b: Distribution) -> tuple[float, float]:
    """The mean of `distances` if the values were dealt to the sides at random.

    That of KS is the mean of Kolmogorov's limit law, and ties would lower it.
    """
    grid = _grid(a, b)
    gaps = _mean_gap((a.at_most(grid) + b.at_most(grid))[:-1], a.size, b.size)
    ks = min(1.0, _MEAN_OF_KOLMOGOROV * math.sqrt(1 / a.size + 1 / b.size))
    return ks, float(gaps @ (grid[1:] - grid[:-1]))


def _mean_gap(marked: np.ndarray, m: int, n: int) -> np.ndarray:
    """The mean gap between two sides' shares of marked runs, if m and n runs are dealt at random.

    Small sizes have a table, since the pairs of a grid ask for the same ones again and again.
    """
    if m + n <= _LARGEST_TABLED:
        return _table_of_gaps(m, n)[marked]
    return _hypergeometric_gap(marked, m, n)


@lru_cache(maxsize=256)
def _table_of_gaps(m: int, n: int) -> np.ndarray:
    return _hypergeometric_gap(np.arange(m + n + 1), m, n)


def _hypergeometric_gap(marked: np.ndarray, m: int, n: int) -> np.ndarray:
    """`_mean_gap`, from the closed form of the hypergeometric law's mean absolute deviation."""

    def log_choose(top: np.ndarray | int, bottom: np.ndarray | int) -> np.ndarray:
        return -np.log1p(top) - special.betaln(top - bottom + 1, bottom + 1)

    marked = marked % (m + n)  # if all are marked there is no gap, as if none were
    k = np.floor(marked * (m / (m + n))) + 1
    chance = np.exp(
        log_choose(marked, k) + log_choose(m + n - marked, m - k) - log_choose(m + n, m)
    )
    return 2 * k * (n - marked + k) * chance / m / n


def ks_p_value(a: Distribution, b: Distribution, ks: float, *, is_rough: bool = False) -> float:
    """The p-value of the two-sample Kolmogorov–Smirnov test, given the distance `ks`.

    It is that for continuous data, so with ties it is conservative. For sides of unequal sizes, a
    rough one comes from the limit law.
    """
    if a.size == b.size:
        return _equal_sizes_p_value(a.size, round(ks * a.size))
    size = a.size * b.size / (a.size + b.size)
    if is_rough:
        return float(special.kolmogorov(ks * math.sqrt(size)))
    from scipy import stats  # noqa: PLC0415 (slow to import)

    if max(a.size, b.size) <= _LARGEST_EXACT_KS:
        samples = (np.repeat(sample.values, sample.counts) for sample in (a, b))
        return float(stats.ks_2samp(*samples).pvalue)
    return float(stats.kstwo.sf(ks, max(1, round(size))))


@lru_cache(maxsize=4096)
def _equal_sizes_p_value(n: int, lead: int) -> float:
    """The chance that one of two samples of n leads by so many, by Gnedenko and Korolyuk's sum."""
    if lead <= 1:
        return 1.0
    leads = np.arange(lead, min(n, lead + 40 * math.isqrt(n)) + 1, lead)  # later terms underflow
    logs = 2 * special.gammaln(n + 1) - special.gammaln([n - leads + 1, n + leads + 1]).sum(axis=0)
    return min(1.0, 2 * float(np.exp(logs) @ (-1.0) ** np.arange(len(leads))))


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
    return min(1.0, 2 * float(special.bdtr(min(ups, downs), ups + downs, 0.5)))


def share_distance(a: Counter[str], b: Counter[str]) -> float:
    """The total variation distance: the share of runs that would have to change label."""
    size_a = a.total()
    size_b = b.total()
    return math.fsum(abs(a.get(k, 0) / size_a - b.get(k, 0) / size_b) for k in {*a, *b}) / 2


def share_distance_by_chance(a: Counter[str], b: Counter[str]) -> float:
    """The mean of `share_distance` if the runs were dealt to the sides at random."""
    totals = np.array([a.get(label, 0) + b.get(label, 0) for label in {*a, *b}])
    return math.fsum(_mean_gap(totals, a.total(), b.total())) / 2


def holm(p_values: np.ndarray) -> np.ndarray:
    """The p-values after Holm's adjustment for making all these tests at once. NaN is no test."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(scaled))
    return adjusted
