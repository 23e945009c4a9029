"""Traps against NetworkX's attracting components, and occupation against powers of the matrix."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from curvflow import engine
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.labels.names import label_of
from curvflow.engine.observables.occupation import occupation
from curvflow.engine.observables.traps import Traps
from curvflow.engine.point import FinalStateOptions, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import simulate

THRESHOLD = 1e-3


def side_by_side(runs):
    """Of pairs of a graph and its rates."""
    n = runs[0][0].n
    ends = [np.array([graph.sources, graph.targets]) + i * n for i, (graph, _) in enumerate(runs)]
    rates = np.concatenate([rates for _, rates in runs])
    return Traps(Graph(n * len(runs), *np.hstack(ends)), rates, n, THRESHOLD)


def chain_of(graph, rates):
    P = graph.scheme(rates)
    P[(P < THRESHOLD) & ~np.eye(graph.n, dtype=bool)] = 0
    return P / P.sum(axis=1, keepdims=True)


def by_powers(P):
    lazy = (P + np.eye(len(P))) / 2  # the same long-run shares, and no period
    for _ in range(200):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return lazy.mean(axis=0)


def by_networkx(graph, rates):
    """Each trap's name, by its vertices."""
    A, P = graph.adjacency(), chain_of(graph, rates) * (1 - np.eye(graph.n))
    walk = nx.from_numpy_array(P, create_using=nx.DiGraph)
    in_core = (P > 0) & ((P.T > 0) | (A.T == 0))
    cores = list(nx.connected_components(nx.from_numpy_array(in_core | in_core.T)))
    names = {}
    for trap in nx.attracting_components(walk):
        own = sorted(trap)
        if len(trap) > 1 and trap in cores:
            names[*own,] = label_of(Graph.from_matrix(in_core[np.ix_(own, own)]))
        elif len(trap) > 1 and walk.subgraph(own).number_of_edges() == len(own):
            names[*own,] = f"dC{len(own)}"
        else:
            names[*own,] = f"T{len(own)}"
    return names


def assert_agree(runs):
    traps = side_by_side(runs)
    (names, numbers), shares = traps.names(), occupation(traps)
    for i, run in enumerate(runs):
        expected, found = by_networkx(*run), traps.vertices(i)
        assert sorted(map(tuple, found)) == sorted(expected)
        assert [*map(len, found)] == sorted(map(len, found), reverse=True)
        if len(found) <= 6:
            assert names[numbers[i]] == "+".join(expected[*trap,] for trap in found)
        assert traps.counts[i] == len(found)
        np.testing.assert_allclose(shares[i], by_powers(chain_of(*run)), rtol=1e-9, atol=1e-30)
    assert len(set(names)) == len(names)


def final_states(point, runs):
    found = simulate(point, 0, np.arange(runs), final_options=FinalStateOptions())
    return [(each.starts.graph, rates) for each in found for rates in each.final_limits]


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 5, 8, 70]), st.booleans(), st.booleans())
def test_any_chain(seed, n, is_mixed, is_lazy):
    random, runs = np.random.default_rng(seed), []
    for _ in range(5 if n < 70 else 2):
        A = random.random((n, n)) < 2 / max(n, 3)
        graph = Graph.from_matrix(A if is_mixed else A | A.T)
        weights = random.random(graph.edges) * random.choice([1, 1, 1e-5], graph.edges)
        sums = np.bincount(graph.sources, weights, n) + is_lazy * random.random(n)
        runs.append((graph, weights / sums[graph.sources]))
    assert_agree(runs)


@pytest.mark.parametrize(
    "point",
    [
        Point(families.clique_chain([4, 5, 2, 3])),
        Point(families.hypercube(3)),
        Point(RandomGraph("erdos_renyi", 8, 0.4), StartLaw(laziness=True)),
        Point(RandomGraph("erdos_renyi", 6, 0.4, mixed=True)),
    ],
    ids=["wedge", "Q3", "lazy", "mixed"],
)
def test_final_states(point):
    assert_agree(final_states(point, 40))


def test_the_papers_totally_degenerate_limits():
    """On a cycle the walk goes one way round; on the octahedron, round an equator."""
    cycle, P = families.cycle(7), np.roll(np.eye(7), 1, axis=1)
    assert engine.is_curvature_sharp(cycle.adjacency(), P)
    traps = side_by_side([(cycle, P[cycle.sources, cycle.targets])])
    assert traps.names()[0] == ["dC7"]
    np.testing.assert_allclose(occupation(traps), 1 / 7)

    traps = side_by_side(final_states(Point(families.octahedron()), 30))
    assert traps.names()[0] == ["dC4"]
    np.testing.assert_allclose(np.sort(occupation(traps)), [[0, 0, *[1 / 4] * 4]] * 30, atol=1e-12)


def test_many_traps_are_counted():
    pairs = Graph.from_edges(17, range(0, 16, 2), range(1, 16, 2), two_sided=True)
    assert side_by_side([(pairs, np.ones(16))]).names()[0] == ["8K2+T1"]


@pytest.mark.parametrize("n", [60, 3000])
def test_a_walk_against_a_strong_current_has_the_closed_form(n):
    """On a path with a steady bias, shares fall off geometrically, beyond the range of floats."""
    path = families.path(n)
    for bias in (0.01, 0.99):
        weights = np.where(path.targets > path.sources, bias, 1 - bias)
        [shares] = occupation(side_by_side([(path, weights)]))  # lazy at both ends
        ratio, shares = (
            min(bias, 1 - bias) / max(bias, 1 - bias),
            shares[:: 1 if bias < 0.5 else -1],
        )
        np.testing.assert_allclose(shares[:50], (1 - ratio) * ratio ** np.arange(50), rtol=1e-9)


def test_a_region_that_takes_ages_to_leave_is_left_by_the_right_way():
    """The gambler's ruin, with a drift to the middle: Gaussian elimination loses every digit."""
    n, path = 42, families.path(42)
    forward = np.where(np.arange(n) < 22, 0.99, 0.01)
    weights = np.where(
        path.targets > path.sources, forward[path.sources], 1 - forward[path.sources]
    )
    weights[[0, -1]] = 0
    resistances = np.cumprod([1, *((1 - forward) / forward)[1:-1]])
    reaches_the_end = np.append(0, np.cumsum(resistances)).mean() / resistances.sum()
    [shares] = occupation(side_by_side([(path, weights)]))
    np.testing.assert_allclose(shares[[0, -1]], [1 - reaches_the_end, reaches_the_end], rtol=1e-9)
