"""Tests of whether two samples have the same shares of labels, however rare those are.

Both are permutation tests of χ². Shuffles come from a fixed seed, so a p-value can be repeated.
"""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy import special

from .two_sample import sign_p_value

_LEAST_EXPECTED = 10  # runs of each label on each side, from which χ² has its limiting law
MOST_SHUFFLES = 20_000
_ENOUGH_AS_EXTREME = 200  # shuffles; the p-value is then known to about 7%
# For a rough p-value, which is as valid, but known only to about 30%.
_MOST_ROUGH_SHUFFLES = 200
_ROUGHLY_ENOUGH = 10
_COUNTS_AT_ONCE = 1_000_000  # shuffles times the counts in each, which limits the memory
_ROUNDING = 1e-9  # relative; a statistic so close to the observed one ties with it

# Gives the statistic of so many shuffles.
Shuffle = Callable[[np.random.Generator, int], np.ndarray]


def shares_p_value(a: Counter[str], b: Counter[str], *, is_rough: bool = False) -> float:
    """The p-value for two independent samples having the same shares, by Pearson's χ².

    It comes from the χ² distribution if every label is common, and otherwise from shuffles.
    """
    pairs = ((a.get(label, 0), b.get(label, 0)) for label in sorted({*a, *b}))
    counts = np.array([pair for pair in pairs if any(pair)])
    sizes = counts.sum(axis=0)
    totals = counts.sum(axis=1)
    if len(counts) < 2 or not sizes.all():
        return 1.0
    if totals.min() * sizes.min() / sizes.sum() >= _LEAST_EXPECTED:
        expected = np.outer(totals, sizes / sizes.sum())
        return float(special.chdtrc(len(counts) - 1, ((counts - expected) ** 2 / expected).sum()))
    if _is_beyond_shuffles(bound := _evidence_bound(counts), is_rough):
        return bound
    # Labels that occur once count alike, so they are dealt out as one.
    is_single = totals == 1
    colours = np.append(totals[~is_single], is_single.sum())
    share = sizes[0] / sizes.sum()

    def statistic(of_a: np.ndarray) -> np.ndarray:
        """χ², up to a factor, from a's counts of the `colours`."""
        several = (of_a[..., :-1] - share * colours[:-1]) ** 2 / colours[:-1]
        return several.sum(axis=-1) + of_a[..., -1] * (1 - 2 * share)

    def shuffle(random: np.random.Generator, times: int) -> np.ndarray:
        return statistic(random.multivariate_hypergeometric(colours, sizes[0], times))

    observed = statistic(np.append(counts[~is_single, 0], counts[is_single, 0].sum()))
    return _permutation_p_value(float(observed), shuffle, len(colours), is_rough)


def paired_shares_p_value(changes: Counter[tuple[str, str]], *, is_rough: bool = False) -> float:
    """The p-value for paired samples having the same shares, by swapping sides within pairs.

    `changes` says how many runs changed each label into each other one. If they all changed between
    the same two labels, this is the sign test.
    """
    swaps = sorted({tuple(sorted(change)) for change, count in changes.items() if count})
    forth = np.array([changes[x, y] for x, y in swaps], int)
    totals = forth + [changes[y, x] for x, y in swaps]
    if len(swaps) < 2:
        return sign_p_value(int(forth.sum()), int((totals - forth).sum()))
    # The number of each swap's first label, and of its last.
    numbers: dict[str, int] = {}
    first, last = np.array([[numbers.setdefault(k, len(numbers)) for k in s] for s in swaps]).T
    moves = np.bincount(np.append(first, last), np.tile(totals, 2)).astype(int)  # gains and losses

    def net_gains(forth: np.ndarray) -> np.ndarray:
        """Each label's gains less its losses, for each row of `forth`."""
        flows = (2 * forth - totals).ravel()
        rows = len(moves) * np.arange(len(forth))[:, None]
        size = len(moves) * len(forth)
        gains, losses = (np.bincount((rows + end).ravel(), flows, size) for end in (last, first))
        return (gains - losses).reshape(len(forth), -1)

    def statistic(forth: np.ndarray) -> np.ndarray:
        """The sum over the labels of McNemar's χ²."""
        return (net_gains(forth) ** 2 / moves).sum(axis=-1)

    def shuffle(random: np.random.Generator, times: int) -> np.ndarray:
        return statistic(random.binomial(totals, 0.5, (times, len(totals))))

    # The cautious p-value: a sign test for each label, with Bonferroni's correction.
    gains = (moves + net_gains(forth[None])[0].astype(int)) // 2
    least = special.bdtr(np.minimum(gains, moves - gains), moves, 0.5).min()
    if _is_beyond_shuffles(bonferroni := 2 * len(moves) * float(least), is_rough):
        return bonferroni
    return _permutation_p_value(statistic(forth[None])[0], shuffle, len(totals), is_rough)


def _is_beyond_shuffles(bound: float, is_rough: bool) -> bool:
    """Whether a cautious p-value is below any that shuffles could give, and so is the answer.

    Shuffles can't show a tiny p-value, which a table of many pairs needs.
    """
    return bound < 1 / (1 + (_MOST_ROUGH_SHUFFLES if is_rough else MOST_SHUFFLES))


def _permutation_p_value(observed: float, shuffle: Shuffle, width: int, is_rough: bool) -> float:
    """Besag and Clifford's p-value: shuffling stops as soon as enough results are as extreme.

    One shuffle draws `width` counts.
    """
    most = _MOST_ROUGH_SHUFFLES if is_rough else MOST_SHUFFLES
    enough = _ROUGHLY_ENOUGH if is_rough else _ENOUGH_AS_EXTREME
    random = np.random.default_rng(0)
    is_extreme = np.zeros(0, bool)
    while len(is_extreme) < most:
        times = max(2 * enough, 50, len(is_extreme))
        times = min(times, _COUNTS_AT_ONCE // width + 1, most - len(is_extreme))
        found = shuffle(random, times) >= observed - _ROUNDING * abs(observed)
        is_extreme = np.append(is_extreme, found)
        if len(extreme := np.flatnonzero(is_extreme)) >= enough:
            return enough / float(extreme[enough - 1] + 1)
    return (1 + int(is_extreme.sum())) / (1 + most)


def _evidence_bound(counts: np.ndarray) -> float:
    """A p-value by Markov's inequality: the table's chance under shuffling, over another law's.

    In that law, each label has a chance of its own to be on the first side, from a beta prior.
    """
    sizes = counts.sum(axis=0)
    prior = 2 * sizes / sizes.sum()
    log_other = (special.betaln(*(counts + prior).T) - special.betaln(*prior)).sum()
    log_shuffled = math.log1p(sizes.sum()) + special.betaln(*(sizes + 1))
    return math.exp(min(0.0, log_shuffled - log_other))
