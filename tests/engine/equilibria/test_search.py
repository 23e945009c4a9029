"""The search for equilibria, against brute force, exact algebra, the definitions and the paper."""

from fractions import Fraction
from functools import cache
from itertools import product

import definitions
import networkx as nx
import numpy as np
import pytest
import reference_flow

from curvflow import engine as e
from curvflow.engine.equilibria.coverage import Coverage, sampled_faces
from curvflow.engine.equilibria.equilibrium_class import kernel_sizes
from curvflow.engine.equilibria.faces import all_faces
from curvflow.engine.equilibria.newton import Rim, newton
from curvflow.engine.equilibria.scheme import Scheme, moves_of
from curvflow.engine.equilibria.search import Search
from curvflow.engine.graphs.graph import Graph

PAW = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)])
OCTAHEDRON = nx.complete_multipartite_graph(2, 2, 2)
MIXED = nx.DiGraph([(0, 2), (0, 3), (1, 0), (1, 2), (3, 0), (3, 1)])


def as_graph(network):
    return Graph.from_matrix(nx.to_numpy_array(network, sorted(network)))


@cache
def by_face(graph):
    search = Search(graph, 0)
    return [search.classes_in(*each) for each in enumerate(all_faces(graph, 10**4))]


def classes_of(network):
    graph = as_graph(network)
    return [(graph.matrix(each.rates), each) for own in by_face(graph) for each in own]


@pytest.mark.parametrize("network", [nx.complete_graph(4), PAW, nx.cycle_graph(5), MIXED])
def test_the_faces_are_those_of_brute_force(network):
    graph = as_graph(network)
    A = graph.adjacency() > 0
    directed = nx.DiGraph(A)
    symmetries = [[m[x] for x in directed] for m in nx.vf2pp_all_isomorphisms(directed, directed)]

    def name(S):
        return min(S[np.ix_(order, order)].tobytes() for order in symmetries)

    expected = set()
    for face in product([False, True], repeat=graph.edges):
        S = graph.matrix(np.array(face))
        if (S.any(axis=1) == A.any(axis=1)).all() and not (S @ S & A & ~S).any():
            expected.add(name(S))
    found = [name(graph.matrix(face)) for face in all_faces(graph, 1000)]
    assert sorted(found) == sorted(expected)
    assert all_faces(graph, len(found)) is not None and all_faces(graph, len(found) - 1) is None


@pytest.mark.parametrize(
    ("network", "faces", "holding", "classes"),
    [
        (nx.complete_graph(3), 2, 2, 2),
        (nx.complete_graph(4), 6, 4, 4),
        (nx.complete_graph(5), 17, 7, 7),
        (PAW, 10, 6, 6),
        (nx.diamond_graph(), 9, 6, 6),  # a singular point of a family is no class of its own
        (nx.cycle_graph(4), 15, 8, 8),
        (nx.cycle_graph(5), 30, 12, 12),
        (nx.house_graph(), 183, 48, 48),
        (OCTAHEDRON, 143, 26, 28),
        (nx.empty_graph(2), 1, 1, 1),
    ],
)
def test_the_numbers_of_faces_and_classes(network, faces, holding, classes):
    found = by_face(as_graph(network))
    assert (len(found), sum(map(bool, found)), sum(map(len, found))) == (faces, holding, classes)


def test_the_houses_corners_are_those_of_brute_force():
    A = nx.to_numpy_array(nx.house_graph())
    mirror = [1, 0, 3, 2, 4]
    sharp = set()
    for targets in product(*map(np.flatnonzero, A)):
        P = np.eye(5)[list(targets)]
        if not definitions.velocity(A, P).any():
            sharp.add(min(P.tobytes(), P[np.ix_(mirror, mirror)].tobytes()))
    corners = [P for P, _ in classes_of(nx.house_graph()) if (P > 0).sum() == 5]
    assert {min(P.tobytes(), P[np.ix_(mirror, mirror)].tobytes()) for P in corners} == sharp
    assert len(sharp) == 12


@pytest.mark.parametrize("network", [nx.house_graph(), OCTAHEDRON, MIXED])
def test_every_example_is_sharp_and_as_unstable_by_the_definitions(network):
    graph = as_graph(network)
    A = graph.adjacency()
    for number, (P, found) in enumerate(classes_of(network)):
        assert np.abs(definitions.velocity(A, P)).max() < 1e-12
        assert P.sum(axis=1) == pytest.approx(np.sign(A.sum(axis=1)))
        if found.exact and number % 5 == 0:  # fractions are slow
            exact = graph.matrix(np.array(found.exact, object))
            exact = np.vectorize(Fraction)(exact)
            assert not any(_slopes_in_fractions(A, exact))
        # A central difference of the formula, with rates that may be negative.
        moves = _moves(A)
        columns = [
            (_slopes(A, P + 1e-3 * V) - _slopes(A, P - 1e-3 * V))[sum(moves) > 0] for V in moves
        ]
        real = np.linalg.eigvals(np.array(columns) / 2e-3).real
        assert (real > 1e-3).sum() == found.unstable_directions


def _moves(A):
    """For each edge but the first of its row, the matrix that raises it and lowers that one."""
    moves = []
    for x, y in np.argwhere(A):
        if y != A[x].argmax():
            moves.append(np.zeros(A.shape, int))
            moves[-1][x, [y, A[x].argmax()]] = 1, -1
    return moves


def _slopes(A, P):
    """The formula of the manual, in matrices. It works on fractions too."""
    D = P.sum(axis=1)
    G = (P * (D - 4 * P.T - 2 * A @ P.T) + P @ P) * A
    return G - P * (G.sum(axis=1) / np.where(D > 0, D, 1))[:, None]


def _slopes_in_fractions(A, P):
    return _slopes(A.astype(object), P).ravel()


def test_the_matrix_formula_of_these_tests_is_that_of_the_definitions():
    A, P = definitions.random_scheme(2, 6, lazy=True, mixed=True)
    assert _slopes(A, P * A) == pytest.approx(definitions.velocity(A, P), abs=1e-12)


@pytest.mark.parametrize(
    ("n", "rows"),
    [
        (3, [["1/2 1/2"] * 3, ["1", "1", "1/2 1/2"]]),
        (
            4,
            [
                ["1/3 1/3 1/3"] * 4,
                ["1/2 1/2"] * 3 + ["1/3 1/3 1/3"],
                ["1", "1", "1/2 1/2", "1/2 1/2"],
                ["1"] * 4,
            ],
        ),
    ],
)
def test_small_cliques_have_the_solutions_of_exact_algebra(n, rows):
    """Those of benchmarks/exact_algebra.py: cliques, and vertices that lead evenly into one."""
    graph = as_graph(nx.complete_graph(n))
    found = []
    for _, each in classes_of(nx.complete_graph(n)):
        matrix = graph.matrix(np.array(each.exact, object))
        found.append(sorted(" ".join(str(rate) for rate in row if rate) for row in matrix))
        assert each.dimension == 0
    assert found == rows


def core_sizes(P):
    core = nx.Graph((P > 0) & (P.T > 0))
    return [core.subgraph(part).size() for part in nx.connected_components(core) if len(part) > 1]


@pytest.mark.parametrize("n", range(4, 9))
def test_the_papers_results_on_paths_and_cycles(n):
    for P, _ in classes_of(nx.path_graph(n)):
        assert core_sizes(P) and max(core_sizes(P)) <= 2
    found = classes_of(nx.cycle_graph(n))
    [(P, walk)] = [(P, each) for P, each in found if max(core_sizes(P), default=0) > 2]
    assert walk.rates.all() and walk.stability == "unstable"
    # On an even cycle, the simple random walk lies in a family, which the paper does not need.
    assert walk.dimension or set(walk.exact) == {Fraction(1, 2)}
    [turning] = [each for P, each in found if (P + P.T > 0).sum() == 2 * n and not core_sizes(P)]
    assert turning.stability == "asymptotically stable" and set(turning.exact) == {0, 1}


@pytest.mark.parametrize(("n", "m"), [(1, 2), (2, 2), (1, 3)])
def test_the_papers_limit_on_a_product_is_found(n, m):
    A = e.cart_prod(e.complete(n + 1), e.complete(m + 1))
    graph = Graph.from_matrix(A)
    expected = {Fraction(k + 3, 2 * n * m + 3 * n + 3 * m) for k in (n, m)}
    found = Search(graph, 0).classes_in(0, np.ones(graph.edges, bool))
    assert expected in [set(each.exact or ()) for each in found]


def test_the_papers_totally_degenerate_scheme_on_the_octahedron_is_the_only_one():
    found = classes_of(OCTAHEDRON)
    [one] = [each for P, each in found if (P + P.T > 0).sum() == 24 and not core_sizes(P)]
    assert sorted(rate for rate in one.exact if rate) == [Fraction(1, 4)] * 8 + [1] * 4
    assert (one.dimension, one.stability) == (0, "asymptotically stable")


@pytest.mark.parametrize("seed", range(3))
def test_the_octahedrons_positive_schemes_break_the_papers_conjecture(seed):
    graph = as_graph(OCTAHEDRON)
    family, *isolated = Search(graph, seed).classes_in(0, np.ones(24, bool))
    assert family[2:6] == (3, "partly unstable", 0, 3)
    assert sorted((each.dimension, each.unstable_directions) for each in isolated) == [
        (0, 1),
        (0, 2),
    ]
    # SciPy's flow from a disturbed copy of the example comes back to the family.
    P = graph.matrix(family.rates)
    assert all(len(set(column[column > 0])) == 1 for column in P.T)
    start = P * np.random.default_rng(seed).uniform(0.99, 1.01, P.shape)
    end = reference_flow.path(graph.adjacency(), start / start.sum(1)[:, None], 1e4).schemes[-1]
    assert np.abs(end - P).max() < 0.01 and end[P > 0].min() > 0.005


def test_a_singular_point_has_the_dimension_of_its_family():
    """On the diamond, the Jacobian's kernel there has two dimensions, and the family one."""
    graph = as_graph(nx.diamond_graph())
    P = np.array([[0, 2, 2, 0], [1, 0, 2, 1], [1, 2, 0, 1], [0, 2, 2, 0]]) / 4
    scheme = Scheme(graph, P[graph.sources, graph.targets])
    assert (scheme.neutral_directions, scheme.tangents.shape[1]) == (2, 1)


def test_a_root_of_high_order_in_a_family_is_no_class_of_its_own():
    graph = as_graph(nx.complete_multipartite_graph(1, 1, 2, 2))
    assert [each.dimension for each in Search(graph, 0).classes_in(0, np.ones(26, bool))] == [2]


def test_samples_find_faces_of_the_whole_list_and_estimate_the_rest_on_the_low_side():
    graph = as_graph(nx.cycle_graph(10))
    holding = sum(map(bool, by_face(graph)))
    counts = [
        each.samples for each in sampled_faces(graph, Search(graph, 0).sample(np.arange(300)))
    ]
    estimate = Coverage.of_sample(len(counts), 300, counts)
    lacking = holding - estimate.holding
    assert 0 < estimate.missing <= lacking


def test_a_positive_scheme_on_the_octahedron_attracts_in_exact_arithmetic():
    """Three eigenvalues are 0, for the family's dimensions. Hurwitz's test has the rest."""
    flint = pytest.importorskip("flint")
    A = nx.to_numpy_array(OCTAHEDRON, dtype=int)
    P = A * np.tile([Fraction(1, 30), Fraction(7, 15)], 3)
    assert not any(_slopes_in_fractions(A, P))
    moves = [move.astype(object) for move in _moves(A)]
    essential = (sum(moves) > 0).ravel()
    # Along one row, the slopes are quadratic, so a central difference is exact.
    columns = [_slopes_in_fractions(A, P + V) - _slopes_in_fractions(A, P - V) for V in moves]
    entries = [flint.fmpq(*(each / 2).as_integer_ratio()) for c in columns for each in c[essential]]
    coefficients = flint.fmpq_mat(18, 18, entries).charpoly().coeffs()
    assert coefficients[:3] == [0, 0, 0]
    falling = coefficients[:2:-1]

    def hurwitz(size):
        places = [2 * j - i + 1 for i in range(size) for j in range(size)]
        return flint.fmpq_mat(size, size, [falling[k] if 0 <= k <= 15 else 0 for k in places])

    assert all(hurwitz(size).det() > 0 for size in range(1, 16))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("parts", "dimension"), [((1, 2, 2, 2), 3), ((1, 2, 4), 4)])
def test_a_singular_point_of_a_family_is_no_class_of_its_own(parts, dimension, seed):
    """Each part shares out a fixed weight, so a part of k vertices gives k - 1 dimensions."""
    graph = as_graph(nx.complete_multipartite_graph(*parts))
    found = Search(graph, seed).classes_in(0, np.ones(graph.edges, bool))
    assert [each.dimension for each in found] == [dimension]


def test_a_double_root_beside_a_family_adds_no_dimension():
    graph = as_graph(nx.from_graph6_bytes(b"Elfo"))
    quarters = "020002 101002 020002 101002 400000 121000"
    P = np.array([[*map(int, row)] for row in quarters.split()]) / 4
    scheme = Scheme(graph, P[graph.sources, graph.targets])
    assert scheme.residual == 0 and scheme.neutral_directions >= 2
    assert scheme.tangents.shape[1] == 1


@pytest.mark.parametrize(("code", "least"), [(b"FhNvO", 1.582e-4), (b"FBn^W", 3.38e-5)])
def test_an_equilibrium_with_a_tiny_rate_is_found(code, least):
    graph = as_graph(nx.from_graph6_bytes(code))
    [found] = Search(graph, 0).classes_in(0, np.ones(graph.edges, bool))
    assert found.rates.min() == pytest.approx(least, rel=1e-3) and found.dimension == 0
    P = np.vectorize(Fraction)(graph.matrix(found.rates))
    assert np.abs(_slopes_in_fractions(graph.adjacency().astype(int), P)).max() < 1e-10 * least


def test_a_start_that_is_no_number_does_not_pass_for_solved():
    graph = as_graph(nx.complete_graph(3))
    moves = moves_of(graph, np.ones(6, bool))
    _, residuals = newton(graph, np.array([[np.nan] * 6, [0.5] * 6]), moves, Rim.AVOID)
    assert residuals.tolist() == [np.inf, 0]


def test_the_tangents_of_a_singular_family_stay_in_its_face():
    graph = as_graph(nx.circulant_graph(30, [1, 2, 5]))
    found = Search(graph, 0).sample(np.arange(60))
    schemes = [Scheme(graph, rates) for rates in found if rates is not None]
    singular = [
        each
        for each in schemes
        if 0 < each.tangents.shape[1] < kernel_sizes(graph, each.rates[None], each.directions)[0]
    ]
    assert singular
    assert not any(each.tangents[each.rates == 0].any() for each in singular)
