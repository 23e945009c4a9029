"""`compare --value` against SciPy, and `compare` on many pairs."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from curvflow import analysis, sweeps
from curvflow.analysis.statistics import share_tests, two_sample
from curvflow.analysis.statistics.distribution import Distribution
from curvflow.engine import InputError

GRID = "graph=erdos_renyi graph.n=6,8 graph.p=0.6 runs=60"


def test_a_verdict_on_a_measure(sweep, client, command):
    runs = sweeps.measure(sweep(GRID), "edges", client=client, progress=False)
    a, b = (own["edges"] for _, own in runs.groupby("graph.n"))
    [row] = analysis.compare(sweep(GRID), value="edges").itertuples()
    assert row.verdict == "lower" and row.chance_low < row.chance_a_higher < row.chance_high < 0.5
    assert row.chance_a_higher == approx(stats.mannwhitneyu(a, b).statistic / 60**2)
    welch = stats.ttest_ind(a, b, equal_var=False).confidence_interval()
    assert (row.mean_difference_low, row.mean_difference_high) == approx(welch)
    said = command("compare", sweep(GRID), "--value", "edges", "--name", "edges=size")[1]
    assert said.startswith(f"n = 6 has a lower size than n = 8: the means are {a.mean():.4g} and")
    [step] = analysis.compare(sweep(GRID), value="edges", trend="graph.n").itertuples()
    assert (step.key_a, step.key_b, step.trend) == (6, 8, "grows")


def test_sides_on_the_same_graphs_are_paired(sweep, client):
    folder = sweep("graph=erdos_renyi graph.n=7 start=uniform,dirichlet runs=60")
    runs = sweeps.measure(folder, "share:core", client=client, progress=False)
    a, b = (own["share:core"].to_numpy() for _, own in runs.groupby("point", observed=True))
    [row] = analysis.compare(folder, value="share:core").itertuples()
    assert row.shared == "graphs" and (row.mean_a, row.mean_b) == (a.mean(), b.mean())
    assert row.chance_p_holm == approx(stats.binomtest((a > b).sum(), (a != b).sum()).pvalue)


def test_the_errors_of_two_methods_give_no_verdict(sweep):
    folder = sweep("graph=complete graph.n=4 flow.method=rk4,adaptive flow.dt=0.3,0.1 runs=60")
    found = analysis.compare(folder, value="max_curvature")
    assert found["verdict"].isna().all() and set(found["chance_a_higher"]) == {0.5}


def test_labels_folders_and_times_are_sides_too(sweep):
    found = analysis.compare(sweep("runs=400"), value=lambda run: len(run.support))
    assert (found["a"][0], found["verdict"][0], found["mean_a"][0]) == ("K5", "higher", 5)
    folders = [sweep(f"graph=cycle runs=300 seed={seed}") for seed in (0, 5)]
    [row] = analysis.compare(*folders, value="share:P3").itertuples()
    shares = [analysis.table(each).set_index("label")["share"]["P3"] for each in folders]
    assert [row.mean_a, row.mean_b] == approx(shares) and row.name_a == folders[0].name
    times = analysis.compare(sweep("runs=400"), value="time")
    assert times["verdict"][0] == "higher" and times["chance_a_higher"][0] > 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "occupation"}, "each run needs one number"),
        ({"value": lambda run: run.occupation}, "each run needs one number"),
        ({"value": lambda run: {"a": 1}}, "returns a dict"),
        ({"value": "entropy", "by": "spread"}, "times alone"),
    ],
)
def test_what_cannot_be_compared_is_refused(sweep, options, message):
    with pytest.raises(InputError, match=message):
        analysis.compare(sweep(GRID), **options)


@pytest.mark.parametrize("size", [1, 7, 100, 3000])
def test_the_closed_form_of_the_ks_test_is_scipys(size):
    random = np.random.default_rng(size)
    for shift in (0, 0.2, 9):
        x, y = random.normal(size=size), random.normal(shift, size=size)
        exact = stats.ks_2samp(x, y)
        ours = two_sample.ks_p_value(Distribution.of(x), Distribution.of(y), exact.statistic)
        assert ours == approx(exact.pvalue, rel=1e-6)


def test_a_rough_test_of_shares_keeps_its_level():
    random = np.random.default_rng(0)
    sides = (Counter(map(str, random.geometric(0.3, 40))) for _ in range(2000))
    p_values = [share_tests.shares_p_value(a, b, is_rough=True) for a, b in zip(sides, sides)]
    assert 0.02 < np.mean(np.less(p_values, 0.05)) <= stats.binom.ppf(0.995, 1000, 0.05) / 1000


def test_rough_tests_of_many_pairs_find_what_the_full_ones_do(sweep, monkeypatch):
    folder = sweep("graph=erdos_renyi graph.n=4,5,6,7 graph.p=0.3,0.5,0.7,0.9 runs=30")
    rough = analysis.compare(folder)["shares_p_holm"] < 0.05
    monkeypatch.setattr("curvflow.analysis.summaries.comparison._MOST_EXACT_PAIRS", 120)
    assert list(rough) == list(analysis.compare(folder)["shares_p_holm"] < 0.05) and rough.any()


def test_two_shares_differ_with_an_interval_like_newcombes(sweep, command):
    folder = sweep("graph=erdos_renyi graph.n=7,9 graph.p=0.6 runs=300")
    [row] = analysis.compare(folder, value="share:core").itertuples()
    a, b = (
        np.abs(stats.binomtest(round(300 * p), 300).proportion_ci(method="wilson") - np.array(p))
        for p in (row.mean_a, row.mean_b)
    )
    gap = row.mean_a - row.mean_b
    expected = gap - np.hypot(a[0], b[1]), gap + np.hypot(a[1], b[0])
    assert (row.mean_difference_low, row.mean_difference_high) == approx(expected, abs=0.01)
    said = " ".join(command("compare", folder, "--value", "share:core", "--all")[1].split())
    assert f"{100 * gap:+.1f} points (95% interval:" in said and "unsafe" not in said
