from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from curvflow.engine import InputError, graph_of_label
from curvflow.engine.graphs import graph6
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.labels import canonical, names
from curvflow.engine.labels.names import label_of
from curvflow.engine.point import Point
from curvflow.engine.simulation import simulate


def label(graph, seed=None):
    A = nx.to_numpy_array(graph, weight=None)
    order = np.arange(len(A)) if seed is None else np.random.default_rng(seed).permutation(len(A))
    return label_of(Graph.from_matrix(A[np.ix_(order, order)]))


def core_of(name):
    return nx.from_numpy_array(graph_of_label(name), create_using=nx.DiGraph)


def without_isolated(graph):
    return nx.DiGraph(graph.to_directed().edges)


def shrikhande():
    steps = [(0, 1), (1, 0), (1, 1)]
    return nx.Graph(
        ((i, j), ((i + a) % 4, (j + b) % 4)) for i, j in np.ndindex(4, 4) for a, b in steps
    )


@pytest.mark.parametrize(
    ("name", "graph"),
    {
        "none": nx.empty_graph(3),
        "K2": nx.path_graph(2),
        "K3": nx.cycle_graph(3),
        "K5": nx.complete_graph(5),
        "C4": nx.cycle_graph(4),
        "K6-e": nx.complete_multipartite_graph(2, 1, 1, 1, 1),
        "K1,3": nx.star_graph(3),
        "K2,2,2": nx.octahedral_graph(),
        "Q4": nx.hypercube_graph(4),
        "K4xK4": nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4)),
        "P3+P3+K2": nx.disjoint_union_all(map(nx.path_graph, [3, 2, 3])),
        "6P3+K2": nx.disjoint_union_all(map(nx.path_graph, [2] + 6 * [3])),
        "dC3+dP2": nx.DiGraph([(0, 1), (1, 2), (2, 0), (3, 4)]),
        # These are stored in results: they must never change.
        "g6:CN": nx.lollipop_graph(3, 1),
        "g6:IsCPHPDQ_": nx.petersen_graph(),
        "m6:Gojm@": nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 2)]),
        "s6:__dCcdefgihbJkmnbpoqrstuvaW`X|[{\\a[\\]": nx.lollipop_graph(4, 28),
    }.items(),
)
def test_names_and_the_way_back(name, graph):
    assert label(graph) == label(graph, seed=1) == name
    assert nx.is_isomorphic(core_of(name), without_isolated(graph))


def test_every_graph_up_to_seven_vertices_has_its_own_label():
    graphs = [g for g in nx.graph_atlas_g()[1:] if not list(nx.isolates(g))]
    labels = [label(graph) for graph in graphs]
    assert len(set(labels)) == len(graphs) == 1043
    assert [label(graph, seed) for seed, graph in enumerate(graphs)] == labels


def test_all_mixed_graphs_on_four_vertices_fall_into_their_218_classes():
    pairs = np.argwhere(~np.eye(4, dtype=bool))
    chosen = (pairs[[bool(bits >> i & 1) for i in range(12)]] for bits in range(2**12))
    assert (
        len({label_of(Graph.from_edges(4, *edges.T, two_sided=False)) for edges in chosen}) == 218
    )


def test_graphs_that_colour_refinement_cannot_tell_apart():
    rook = nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4))
    hard = [
        shrikhande(),
        rook,
        nx.desargues_graph(),
        nx.dodecahedral_graph(),
        nx.frucht_graph(),
        nx.windmill_graph(30, 3),
    ]
    hard += [nx.random_regular_graph(3, 12, seed) for seed in range(25)]
    labels = [label(graph) for graph in hard]
    for seed in range(4):
        assert [label(graph, seed) for graph in hard] == labels
    for (a, name_a), (b, name_b) in combinations(zip(hard, labels), 2):
        assert (name_a == name_b) == nx.is_isomorphic(a, b)


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(3, 6), st.booleans())
def test_labels_of_symmetric_graphs_ignore_the_numbering(seed, n, copies, directed):
    piece = nx.gnp_random_graph(n, 0.5, seed, directed).to_directed()
    graph = nx.cartesian_product(piece, nx.cycle_graph(copies).to_directed())
    assert label(graph, seed) == label(graph)


def hub_over_cycles(lengths, kind=nx.Graph):
    graph = nx.disjoint_union_all(nx.cycle_graph(length, kind) for length in lengths)
    graph.add_edges_from([(len(graph), vertex) for vertex in graph])
    return graph


def test_a_hub_over_many_cycles_has_a_canonical_name():
    graph = hub_over_cycles(range(3, 12))
    assert label(graph) == label(graph, seed=1)
    assert label(graph).startswith("s6:")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("lengths", [(3, 4, 5), (3, 3, 6), (4, 5, 7)])
def test_pruning_finds_the_least_of_all_leaves(lengths, kind):
    A = nx.to_numpy_array(hub_over_cycles(lengths, kind))
    search = canonical._Search(Graph.from_matrix(A), 10**9)

    def leaves(node):
        tied = np.flatnonzero(node.colours == node.tie)
        if not len(tied):
            yield search._codes(node.colours).tolist()
        for vertex in tied:
            yield from leaves(search._child(node, vertex))

    least = min(leaves(search._node(np.zeros(len(A), np.int32), 0)))
    form = canonical.canonical(Graph.from_matrix(A), 10**9)
    assert (form.sources * form.n + form.targets).tolist() == least


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_past_the_bound_a_label_says_that_it_is_not_canonical(monkeypatch, kind):
    monkeypatch.setattr(names, "_OWN_PASSES", 100)
    monkeypatch.setattr(names, "_SHARED_WORK", 10**6)
    hard = hub_over_cycles(range(3, 12), kind)
    graph = nx.disjoint_union(
        hard,
        nx.lollipop_graph(3, 1).to_directed() if kind is nx.DiGraph else nx.lollipop_graph(3, 1),
    )
    name, easy = label(graph).split("+")
    assert (name.split("6:")[0], easy) == (
        f"noncanonical-{'s' if kind is nx.Graph else 'm'}",
        "g6:CN",
    )
    assert (graph_of_label(name) == nx.to_numpy_array(hard)).all()


def test_hard_components_share_one_bound(monkeypatch):
    monkeypatch.setattr(names, "_OWN_PASSES", 10)
    monkeypatch.setattr(names, "_SHARED_WORK", 10**6)
    cubic = [nx.random_regular_graph(3, 14, seed) for seed in range(10)]
    assert label(cubic[0]).startswith("g6:")
    assert label(nx.disjoint_union_all(10 * cubic[:1])) == f"10{label(cubic[0])}"
    assert "noncanonical-" in label(nx.disjoint_union_all(cubic))


@pytest.mark.parametrize("mixed", [False, True])
def test_runs_are_labelled_by_the_core_of_their_limit(mixed):
    point = Point(RandomGraph("erdos_renyi", 7, 0.45, mixed=mixed))
    [limits] = simulate(point, 0, np.arange(300), planned=10**6)
    assert len(limits.cores.labels) > 5
    for i in np.flatnonzero(limits.status == 0):
        A, strong = (
            limits.starts.graph.matrix(limits.starts.present[i]),
            limits.starts.graph.matrix(limits.limits[i]) >= 1e-3,
        )
        core = nx.DiGraph(np.argwhere(strong & (strong.T | ~A.T)).tolist())
        assert nx.is_isomorphic(core, core_of(limits.cores.labels[limits.cores.label_numbers[i]]))
        assert sorted(core) == list(np.flatnonzero(limits.cores.supports[i]))


@pytest.mark.parametrize("name", ["", "K", "timeout", "g6:~~~~~~~~~", "999999K9", "K99999,99999"])
def test_what_is_no_label_is_refused(name):
    with pytest.raises(InputError):
        graph_of_label(name)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 8, 9, 16, 32, 62, 63, 64, 300])
def test_sparse6_is_that_of_networkx(n):
    """Stored labels hold the codes that it wrote."""
    for seed in range(40):
        network = nx.gnm_random_graph(n, seed // 2, seed, directed=seed % 2)
        expected = nx.to_sparse6_bytes(network.to_undirected(), header=False).decode().strip()
        assert graph6.encode_sparse(Graph.from_matrix(nx.to_numpy_array(network))) == expected
