"""`make calibration` in brief: coverage and size on real, heavy-tailed and censored times."""

import calibration as c
import numpy as np
import pytest
from scipy import stats

from curvflow import analysis
from curvflow.analysis.statistics import two_sample
from curvflow.analysis.statistics.distribution import Distribution

HEAVY = "graph=erdos_renyi graph.n=10 graph.p=0.5 runs=3000"
PAIRED = "graph=erdos_renyi graph.n=8 graph.p=0.5 runs=1500 flow.dt=0.3,0.15"


def at_most(trials):
    """What a true rate of 5% stays below, in all but one of 200 tries."""
    return stats.binom.ppf(0.995, trials, 0.05) / trials


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def heavy(sweep):
    return c.Runs.stored(sweep(HEAVY))


@pytest.fixture(scope="module")
def pairs(sweep):
    return [c.Runs.stored(sweep(PAIRED), **{"flow.dt": dt}) for dt in (0.3, 0.15)]


@pytest.mark.parametrize("censored", [0.01, 0.45, 0.82])
@pytest.mark.parametrize("sizes", [(3, 3), (5, 300), (20, 1000), (30, 300), (100, 100)])
def test_equal_laws_rarely_get_a_verdict(random, heavy, censored, sizes):
    assert c.verdicts(random, 600, heavy.cut_at(censored), *sizes) <= 0.06


@pytest.mark.parametrize("size", [15, 100])
def test_a_true_power_is_rarely_rejected_or_missed(random, heavy, size):
    assert max(c.power_misses(random, 120, heavy, size, 5).values()) <= at_most(120)


def test_eight_equal_points_rarely_get_a_verdict(random, heavy):
    assert c.verdicts(random, 200, heavy, *[30] * 8) <= 0.06


@pytest.mark.parametrize("sizes", [(3, 3), (4, 4), (2, 60), (6, 12), (10, 60), (30, 30)])
def test_with_two_values_only_the_size_is_known_exactly(sizes):
    def sample(ones, size):
        return Distribution.of(np.arange(size) < ones)

    m, n = sizes
    rejects = np.array(
        [
            [two_sample.chance_greater(sample(i, m), sample(j, n))[1] < 0.05 for j in range(n + 1)]
            for i in range(m + 1)
        ]
    )
    for share in np.linspace(0.01, 0.5, 50):
        first, second = (stats.binom.pmf(range(size + 1), size, share) for size in sizes)
        assert first @ rejects @ second <= 0.06


def test_times_half_as_long_again_are_found(random, heavy):
    assert c.verdicts(random, 500, heavy, 200, 200, factor=1.5) >= 0.9


@pytest.mark.parametrize("sizes", [(10, 300), (100, 100)])
def test_effects_are_covered(random, heavy, pairs, sizes):
    missed = c.effect_misses(random, 400, heavy.cut_at(0.3), pairs[0], sizes)
    assert len(missed) == 4 and max(missed.values()) <= at_most(400), missed


def test_paired_effects_are_covered_and_paired_tests_hold(random, pairs):
    wrong = c.effect_misses(random, 400, *pairs, 100) | c.paired_rejections(
        random, 400, *pairs, 300
    )
    assert max(wrong.values()) <= at_most(400), wrong


def test_the_tests_of_distributions_and_shares_hold(random, heavy):
    assert max(c.rejections(random, 400, heavy, 30, 300).values()) <= at_most(400)


@pytest.mark.parametrize("size", [10, 100])
@pytest.mark.parametrize("censored", [0.01, 0.45])
def test_quantiles_and_bands_cover(random, heavy, size, censored):
    runs = heavy.cut_at(censored)
    for level in (0.5, 0.9):
        assert c.quantile_misses(random, 2000, runs, size, level) <= at_most(2000)
    assert c.band_misses(random, 2000, runs, size) <= 0.05


@pytest.mark.parametrize("size", [5, 20, 50, 200])
def test_heavy_tailed_means_are_marked(random, heavy, size):
    assert c.mean_marks(random, 1000, heavy, size)[1] >= 0.99


def test_the_wedges_means_are_not_marked(sweep):
    assert not analysis.table(sweep("sweep=wedge runs=20000"))["heavy_tail"].any()


def test_a_measure_with_rare_exceptions_is_marked(random):
    values = (np.arange(1000) < 30).astype(float)
    assert c.measure_misses(random, 500, values, 150) <= at_most(500)


@pytest.fixture(scope="module")
def values(sweep, client):
    names = "occupation", "degree", "trap_size", "share:core", "triangles"
    return c.measured(sweep(HEAVY), *names, client=client)


@pytest.mark.parametrize("name", ["trap_size", "share:core"])
def test_equal_values_rarely_get_a_verdict_and_unequal_ones_do(random, values, name):
    own = values[name][:, 0]
    assert max(c.value_findings(random, 400, own, own, (30, 200)).values()) <= at_most(400)
    dense = values["triangles"][:, 0] > 25
    assert c.value_findings(random, 100, own[dense], own[~dense], (900, 900))["verdict"] > 0.8


@pytest.mark.parametrize("size", [15, 300])
@pytest.mark.parametrize("name", ["trap_size", "share:core"])
def test_a_correlation_over_runs_is_covered(random, values, name, size):
    x, y = values[name][:, 0], values["triangles"][:, 0]
    assert c.correlation_findings(random, 400, x, y, size)[0] <= at_most(400)


def test_intervals_over_vertices_cover_and_find_the_correlation(random, values):
    occupation, degree = values["occupation"], values["degree"]
    missed, found = c.vertex_findings(random, 400, occupation, degree, 100)
    assert missed <= at_most(400) and found > 0.9
    assert c.curve_misses(random, 400, degree == 5, occupation, 200) <= at_most(400)
