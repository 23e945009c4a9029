from collections import Counter

import networkx as nx
import numba
import numpy as np
import pytest
from scipy import stats

from curvflow.engine import InputError
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.point import FlowSettings, Point
from curvflow.engine.sampling import philox, random_graphs
from curvflow.engine.sampling.draws import Draws
from curvflow.engine.sampling.laws import LAWS, StartLaw
from curvflow.engine.sampling.starts import require_drawable
from curvflow.engine.simulation import draw

K4 = families.complete(4)
UNLIKELY = 1e-3


def starts(graph, law, runs=20_000, seed=0):
    return next(draw(Point(graph, law), seed, np.arange(runs))).rates


def graphs(law, runs):
    return [each.graph for each in draw(Point(law), 0, np.arange(runs))]


def test_the_stream_is_numpys_philox():
    @numba.njit
    def first_draws(stream, run):
        philox.rewind(stream, run)
        return [philox.uniform(stream) for _ in range(11)]

    raw = np.random.Philox(key=[7, 0xABC], counter=[0, 123, 0, 0]).random_raw(11)
    assert first_draws(philox.new_stream(7, "abc"), 123) == list(((raw >> 12) + 0.5) / 2**52)


def test_draws_depend_on_seed_run_graph_and_start_law_alone():
    whole = starts(K4, StartLaw(), 10)
    [some] = draw(Point(K4, flow=FlowSettings(dt=0.1)), 0, np.array([7, 2]))
    assert (some.rates == whole[[7, 2]]).all()
    assert not np.isin(starts(K4, StartLaw(), 10, seed=1), whole).any()


@pytest.mark.parametrize("lazy", [False, True])
def test_uniform_has_the_law_of_redrawing_the_whole_matrix(lazy):
    weights = np.random.default_rng(0).random((200_000, 4, 3 + lazy))
    matrices = weights / weights.sum(axis=2, keepdims=True)
    kept = matrices[matrices.min(axis=(1, 2)) >= 0.05]
    ours = starts(K4, StartLaw(laziness=lazy, min_rate=0.05))
    assert ours.min() >= 0.05
    assert stats.ks_2samp(ours[:, 4], kept[:, 1, 1]).pvalue > UNLIKELY


@pytest.mark.parametrize("alpha", [0.3, 1, 4])
def test_dirichlet_has_beta_marginals(alpha):
    rates = starts(K4, StartLaw("dirichlet", alpha=alpha, min_rate=0))
    assert stats.kstest(rates[:, 0], stats.beta(alpha, 2 * alpha).cdf).pvalue > UNLIKELY


def test_srw_perturbed_and_fixed_laziness():
    np.testing.assert_allclose(starts(K4, StartLaw("srw", laziness=True), 2), 1 / 4)
    np.testing.assert_allclose(starts(K4, StartLaw(laziness=0.4), 5)[:, :3].sum(axis=1), 0.6)
    deviation = np.abs(3 * starts(K4, StartLaw("perturbed", scale=0.01)) - 1)
    assert 0.012 < deviation.max() < 0.014  # a weight up 1% and two down give 4/3%


def test_a_hub_lowers_the_default_least_rate_but_not_an_explicit_one():
    star = Graph.from_edges(501, np.zeros(500), np.arange(1, 501), two_sided=True)
    assert 1e-5 <= starts(star, StartLaw(), 50).min() < 2e-5
    with pytest.raises(InputError, match="degree 500"):
        require_drawable(StartLaw(min_rate=0.001), star)


@pytest.mark.parametrize("mixed", [False, True])
def test_erdos_renyi_gives_each_graph_its_probability(mixed):
    law, pairs = RandomGraph("erdos_renyi", 3 if mixed else 4, 0.3, mixed=mixed), 6
    drawn = random_graphs.draw_codes(law, philox.new_stream(0, "1"), np.arange(200_000))
    present = random_graphs.as_subgraphs(law.n, *drawn)
    kinds, counts = np.unique(present, axis=0, return_counts=True)
    edges = kinds.sum(axis=1) // (1 if mixed else 2)
    assert stats.chisquare(counts, 200_000 * 0.3**edges * 0.7 ** (pairs - edges)).pvalue > UNLIKELY


@pytest.mark.parametrize("d", [2, 3])
def test_regular_graphs_are_uniform(d):
    counts = Counter(graphs(RandomGraph("regular", 6, d=d), 7000))
    assert len(counts) == 70  # labelled: 60 hexagons and 10 pairs of triangles, or complements
    assert stats.chisquare(list(counts.values())).pvalue > UNLIKELY


@pytest.mark.parametrize(("n", "d"), [(1, 0), (2, 1), (7, 6), (9, 4), (12, 5), (12, 7), (200, 3)])
def test_regular_graphs_are_regular(n, d):
    for graph in graphs(RandomGraph("regular", n, d=d), 5):
        assert (graph.degrees == d).all()
        assert not graph.is_mixed


def test_connected_on_request():
    def connected(**options):
        drawn = graphs(RandomGraph("erdos_renyi", 8, 0.25, **options), 100)
        return [nx.is_connected(nx.from_numpy_array(graph.adjacency())) for graph in drawn]

    assert all(connected(connected=True))
    assert not all(connected())


@pytest.mark.parametrize("kind", sorted(LAWS.keys() - {"file"}))
def test_a_law_draws_alike_on_a_graph_and_on_that_part_of_a_complete_one(kind):
    keys = {name: (low + min(high, 2)) / 2 for name, (low, high) in LAWS[kind].ranges.items()}
    point, runs = Point(RandomGraph("erdos_renyi", 6, 0.6), StartLaw.of(kind, **keys)), np.arange(9)
    [together] = draw(point, 0, runs, planned=1000)
    for run, alone in enumerate(draw(point, 0, runs)):
        assert (together.rates[run, together.present[run]] == alone.rates[0]).all()


@pytest.mark.parametrize("laziness", [False, 0.25, True])
def test_a_laws_own_weights_get_each_runs_degrees_and_the_laziness(laziness):
    present = np.array([(K4.sources == 0) | (K4.targets == 0), np.ones(12, bool)])  # a star, and K4
    draws = Draws(K4, present, philox.new_stream(0, "0"), np.arange(2), laziness, None, None, 1)
    assert draws.degrees.tolist() == [[3, 1, 1, 1], [3, 3, 3, 3]]
    for rates, own in zip(draws.normalised(np.ones((2, 12))), present):
        found = K4.laziness(rates)
        assert not rates[~own].any()
        assert (
            ((found > 0) & (found < 0.5)).all()
            if laziness is True
            else np.allclose(found, laziness)
        )
