"""Sizes either side of each vector's width, where a kernel may step beyond its arrays.

These are meant for `make test-bounds`, in which such a step ends the process.
"""

import definitions
import numpy as np
import pytest
import reference_flow

from curvflow.engine.flow import layouts
from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.graphs.stack import GraphStack
from curvflow.engine.integrate import block_triangular
from curvflow.engine.integrate.rk4 import RK4
from curvflow.engine.integrate.solution import Schemes
from curvflow.engine.integrate.unrolled import unroll
from curvflow.engine.point import FinalStateOptions, FlowSettings
from curvflow.engine.simd.lanes import LANES
from curvflow.engine.simd.structs import aligned_zeros
from curvflow.engine.simulation import run_flows

pytestmark = pytest.mark.guard


def around(*widths):
    return sorted({width + step for width in widths for step in (-1, 0, 1)})


def starts(graph, runs):
    rates = np.random.default_rng(0).uniform(0.1, 1, (runs, graph.edges))
    sums = np.array([np.bincount(graph.sources, row) for row in rates])
    return Schemes(graph, None, rates / sums[:, graph.sources])


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("n", around(*range(LANES, 6 * LANES, LANES), 10 * LANES))
def test_layouts_by_vertices_and_runs(n, mixed):
    """A dense matrix has bands of one to five vectors."""
    A, _ = definitions.random_scheme(n, n, mixed=mixed, density=max(0.3, 3 / n))
    graph = Graph.from_matrix(A)
    lists = EdgeLists(graph)
    others = [layouts.dense_matrix(graph), *(layouts.sparse_matrix(lists, w) for w in (1, LANES))]
    if n <= LANES + 1:
        others.append(unroll(lists, masked=False))
    for runs in around(LANES):
        first, legs = starts(graph, runs), [(0.1, 3)]
        expected = RK4(lists, layouts.runs_in_lanes(lists)).march(first, legs)
        assert (expected[:, 1] != expected[:, 0]).any()
        for layout in others:
            assert (RK4(lists, layout).march(first, legs) == expected).all()


def with_edges(edges, *, dense):
    """Exactly so many directed edges, on few vertices or on a path."""
    pairs = [(x, y) for y in range(edges) for x in range(y) if dense or x == y - 1]
    both_ways = [edge for x, y in pairs for edge in [(y, x), (x, y)]][:edges]
    return Graph.from_edges(np.max(both_ways) + 1, *zip(*both_ways), two_sided=False)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("edges", around(4, 8, 12, 16, 24, 32))
def test_final_states_by_edges(edges, dense):
    graph = with_edges(edges, dense=dense)
    assert graph.edges == edges
    first = starts(graph, LANES + 1)
    found = run_flows(first, FlowSettings(), FinalStateOptions())
    expected = reference_flow.path(graph.adjacency(), graph.scheme(first.rates[-1]), 1e6)
    assert graph.scheme(found.final_limits[-1]) == pytest.approx(expected.schemes[-1], abs=0.02)


@pytest.mark.parametrize("solves", [np.inf, 0.0], ids=["inverted", "iterated"])
@pytest.mark.parametrize("size", around(4, 8, 12, 16, 24))
def test_solves_by_the_size_of_a_block(size, solves):
    random, matrix = np.random.default_rng(size), block_triangular.BlockMatrix(size, size)
    matrix.rows, matrix.shifted_rows, matrix.tolerance = size, size, 1e-12
    rows, values = np.arange(size), random.uniform(-1, 1, size)
    matrix.order[:size], matrix.first[:size], matrix.stop[:size] = rows, rows, rows + 1
    matrix.column[:size], matrix.value[:size] = np.roll(rows, 1), values  # a cycle, so one block
    dense, wanted, x = 2 * np.eye(size), random.normal(size=size), aligned_zeros(size)[:size]
    dense[rows, np.roll(rows, 1)], x[:] = values, wanted
    block_triangular.find_blocks(matrix)
    block_triangular.factorise(matrix, 2.0, solves)
    assert (matrix.blocks, matrix.iterated_blocks > 0) == (1, solves == 0)
    assert block_triangular.solve(matrix, x)
    assert x == pytest.approx(np.linalg.solve(dense, wanted), abs=1e-10)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("n", around(LANES, 2 * LANES))
def test_stacks_by_vertices(n, mixed):
    """The graphs differ much in size, so each run meets what a larger one has left behind."""
    graphs = [
        Graph.from_matrix(definitions.random_scheme(seed, n, mixed=mixed, density=density)[0])
        for seed, density in enumerate([0.3, 0.9, 0, 0.15, 0.5])
    ]
    counts = np.array([graph.edges for graph in graphs])
    stack = GraphStack.of_codes(n, np.concatenate([graph.codes for graph in graphs]), counts)
    alone = [starts(graph, 1) if graph.edges else None for graph in graphs]
    rates = np.zeros(stack.present.shape)
    rates[stack.present] = np.concatenate([each.rates[0] for each in alone if each])
    first, legs = Schemes(stack, stack.present, rates), [(0.1, 3)]
    lists = EdgeLists(stack)
    for layout in [
        layouts.dense_matrix(stack),
        *(layouts.sparse_matrix(lists, w) for w in (1, LANES)),
    ]:
        found = RK4(lists, layout).march(first, legs)
        assert not found[:, 1][~stack.present].any()
        for own, states in zip(alone, found):
            if own:
                single = EdgeLists(own.graph)
                [expected] = RK4(single, layouts.runs_in_lanes(single)).march(own, legs)
                assert (states[:, : own.graph.edges] == expected).all()
