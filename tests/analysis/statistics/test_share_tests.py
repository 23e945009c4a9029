"""The tests of shares, against every permutation, SciPy, and real traps."""

from collections import Counter
from itertools import combinations, product

import calibration
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from curvflow import analysis
from curvflow.analysis.statistics.share_tests import paired_shares_p_value, shares_p_value


def chi_squared(a, b):
    table = [[side.count(label) for label in set(a + b)] for side in (a, b)]
    return stats.chi2_contingency(table, correction=False).statistic


@pytest.mark.parametrize(("a", "b"), [("aaabbc", "bcddde"), ("aaxy", "abbbbcz"), ("uvw", "xyzzz")])
def test_few_runs_against_every_permutation(a, b):
    both = a + b
    dealt = (
        ("".join(both[i] for i in own), "".join(c for i, c in enumerate(both) if i not in own))
        for own in combinations(range(len(both)), len(a))
    )
    exact = np.mean([chi_squared(*sides) >= chi_squared(a, b) - 1e-9 for sides in dealt])
    assert shares_p_value(Counter(a), Counter(b)) == approx(exact, rel=0.2)


def test_common_labels_get_pearsons_test():
    expected = stats.chi2_contingency([[50, 30, 20], [40, 45, 15]]).pvalue
    assert shares_p_value(Counter(a=50, b=30, c=20), Counter(a=40, b=45, c=15)) == approx(expected)


def test_a_plain_difference_gets_a_tiny_p_value_that_is_still_safe():
    a, b = Counter(x=40, y=1, rare=1), Counter(y=40, x=1)
    exact_of_two = stats.fisher_exact([[40, 1], [1, 40]]).pvalue
    assert exact_of_two < shares_p_value(a, b) < 1e-15


def test_pairs_against_every_swap():
    pairs = ["ab", "ab", "ab", "ac", "ac", "ad", "bc", "bd", "dc", "ca"]

    def statistic(pairs):
        losses, gains = (Counter(pair[end] for pair in pairs) for end in (0, 1))
        return sum((gains[k] - losses[k]) ** 2 / (gains[k] + losses[k]) for k in "abcd")

    swapped = product(*((pair, pair[::-1]) for pair in pairs))
    exact = np.mean([statistic(each) >= statistic(pairs) - 1e-9 for each in swapped])
    assert paired_shares_p_value(Counter(map(tuple, pairs))) == approx(exact, rel=0.2)
    two_labels = Counter({("a", "b"): 12, ("b", "a"): 3})
    assert paired_shares_p_value(two_labels) == approx(stats.binomtest(3, 15).pvalue)
    assert paired_shares_p_value(Counter()) == 1


def test_pairs_that_all_change_one_way_are_seen_although_each_label_is_rare():
    changes = Counter({(f"small {k}", f"large {k}"): 4 for k in range(8)})
    assert paired_shares_p_value(changes) < 1e-3


def test_traps_that_hardly_overlap_differ_and_equal_ones_do_not(sweep):
    folder = sweep("graph=erdos_renyi graph.n=8,16 graph.p=0.5 runs=40")
    assert analysis.compare(folder, labels="trap")["shares_p_holm"].item() < 1e-4
    traps = analysis.table(folder, by="trap", where={"graph.n": 8})
    runs = calibration.Runs(np.ones(40), np.repeat(traps["trap"].to_numpy(str), traps["count"]))
    wrong = calibration.rejections(np.random.default_rng(0), 400, runs, 15, 40)["shares"]
    assert 0 < wrong <= stats.binom.ppf(0.995, 400, 0.05) / 400
