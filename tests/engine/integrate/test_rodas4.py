"""The parts of the implicit integrator, each against something that shares no code with it."""

from dataclasses import replace

import definitions
import numba
import numpy as np
import pytest
import reference_flow
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.sparse.csgraph import connected_components

from curvflow import engine as e
from curvflow.engine.final_states.symmetry import symmetry_classes
from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.integrate import block_triangular, growth_rate
from curvflow.engine.integrate.growth_rate import largest_growth_rate
from curvflow.engine.integrate.rodas4 import Rodas4, Tolerances
from curvflow.engine.integrate.solution import Schemes
from curvflow.engine.simd.elementary import exponentiate, log
from curvflow.engine.simd.structs import aligned_zeros

LOOSE = Tolerances(in_logs=0.01, of_depth=0.0, of_motion=0.0, at_least=1e9, at_most=1e9, rest=0.0)


def loaded(A, P):
    graph = Graph.from_matrix(np.asarray(A))
    solver = Rodas4(EdgeLists(graph))
    logs = solver.system.load(np.asarray(P)[graph.sources, graph.targets])
    solver.path.logs[0, : len(logs)] = logs
    return graph, solver


def one_step(A, P, h):
    graph, solver = loaded(A, P)
    solver.h = solver.horizon = h
    assert solver.advance(0, 1, LOOSE) == 1 and solver.path.times[1] == h
    return graph, solver.path


def test_exp_and_log_are_right_to_a_few_ulps():
    @numba.njit
    def both(logs, powers, numpys, again):
        exponentiate(logs, len(logs), powers)
        for i in range(len(logs)):
            again[i] = log(numpys[i])

    logs, powers, again = aligned_zeros(3, 4000)
    logs[:] = np.append(np.linspace(-339, 299, 2000), np.linspace(-1, 1, 2000))
    both(logs, powers, np.exp(logs), again)
    np.testing.assert_allclose(powers, np.exp(logs), rtol=5e-16)
    np.testing.assert_allclose(again, np.log(np.exp(logs)), rtol=7e-16)


@pytest.mark.parametrize(("rows", "per_row", "shift"), [(60, 1, 0.1), (60, 3, 0.1), (400, 3, 3.0)])
@pytest.mark.parametrize("seed", range(4))
def test_block_triangular_solves_are_numpys(rows, per_row, shift, seed):
    random, matrix = np.random.default_rng(seed), block_triangular.BlockMatrix(rows, rows * per_row)
    columns, values = (
        random.integers(rows, size=(rows, per_row)),
        random.normal(size=(rows, per_row)),
    )
    matrix.rows, matrix.shifted_rows, matrix.tolerance = rows, rows, 1e-10
    matrix.order[:rows], matrix.diagonal[:rows] = range(rows), random.random(rows)
    matrix.first[:], matrix.stop[:] = per_row * (np.arange(rows + 1) + np.array([[0], [1]]))
    matrix.column[:-1], matrix.value[: values.size] = columns.ravel(), values.ravel()
    dense, wanted = np.diag(matrix.diagonal[:rows] + shift), random.normal(size=rows)
    np.add.at(dense, (np.arange(rows)[:, None], columns), values)
    block_triangular.find_blocks(matrix)
    is_positive = block_triangular.factorise(matrix, shift, 6.0)
    count, parts = connected_components(dense != 0, connection="strong")
    assert matrix.blocks == (np.bincount(parts) > 1).sum()
    assert matrix.iterated_blocks == (rows > 100)
    signs = [np.linalg.slogdet(dense[parts == i][:, parts == i])[0] for i in range(count)]
    assert is_positive == (min(signs) > 0)
    matrix.spare[:rows] = wanted
    assert block_triangular.solve(matrix, matrix.spare)
    np.testing.assert_allclose(matrix.spare[:rows], np.linalg.solve(dense, wanted), 1e-7, 1e-8)


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_both_slopes_on_logarithms_are_those_of_the_definitions(seed, lazy, mixed):
    A, P = definitions.random_scheme(seed, 5, lazy=lazy, mixed=mixed)
    graph, path = one_step(A, P, h := 1e-7)
    edges = graph.sources, graph.targets
    expected = definitions.velocity(A, P)[edges]
    moved = np.diff(path.rates[:2, : graph.edges], axis=0)[0]
    assert moved / h == pytest.approx(expected, abs=1e-5)
    slope = reference_flow.log_slope(np.log(P[edges]), *edges, A, (P * A).sum(axis=1))
    assert slope * P[edges] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_step_has_order_four_and_its_interpolant_order_three(seed):
    """A wrong entry of the Jacobian, or a wrong solve, would lower both."""
    A, P = definitions.random_scheme(seed, 7, lazy=True, mixed=seed == 2)
    errors = []
    for h in (0.08, 0.08 / 2**5):  # far apart, since two terms of the error cancel in between
        graph, path = one_step(A, P, h)
        exact = reference_flow.path(A, P, h).schemes[[800, 400]][:, graph.sources, graph.targets]
        found = np.array([path.rates[1, : graph.edges], path.at(0, 0.5)[1]])
        errors.append(np.abs(found - exact).max(axis=1))
    assert np.log2(errors[0] / errors[1]) / 5 == pytest.approx([5, 4], abs=0.35)


@pytest.mark.parametrize(
    ("A", "greatest"),
    [
        (e.hypercube(3), 4 / 3),
        (e.hypercube(5), 4 / 5),
        (e.cycle(8), 2),
        (e.complete(5), 0),
        (e.hypercube(8), 4 / 8),
        (e.complete(36), 0),
    ],
)
def test_the_largest_growth_rate_is_the_papers_greatest_eigenvalue(A, greatest):
    graph, solver = loaded(A, e.srw(A))
    found = largest_growth_rate(solver, solver.path.logs[0], of_rates=True)
    is_too_large = graph.edges > block_triangular.LARGEST_INVERTED
    assert solver.matrix.iterated_blocks == (is_too_large and greatest > 0)
    assert found == pytest.approx(greatest, rel=0.03)


def test_rates_stay_equal_just_where_the_flow_keeps_them_so():
    for seed in range(30):
        A, _ = definitions.random_scheme(seed, 6, mixed=seed % 2, density=0.5)
        graph, P = Graph.from_matrix(A), e.srw(A)
        edges = graph.sources, graph.targets
        [first] = symmetry_classes(EdgeLists(graph), Schemes(graph, None, P[edges][None]))
        later = reference_flow.path(A, P, 1.0).schemes[-1][edges]
        assert later == pytest.approx(later[first], abs=1e-12)
    graph = Graph.from_matrix(e.path(6))
    rates = e.srw(e.path(6))[graph.sources, graph.targets]
    [first] = symmetry_classes(EdgeLists(graph), Schemes(graph, None, rates[None]))
    assert list(first) == [0, 1, 2, 3, 4, 4, 3, 2, 1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_an_explicit_step_has_order_five_and_its_interpolant_order_four(seed):
    A, P = definitions.random_scheme(seed, 7, lazy=True, mixed=seed == 2)
    errors = []
    for h in (0.08, 0.08 / 2**3):
        graph, solver = loaded(A, P)
        solver.h = solver.horizon = h
        assert solver.advance(0, 1, replace(LOOSE, may_be_explicit=True)) == 1
        assert solver.path.kinks[0, : graph.edges].any()  # which an implicit step lacks
        edges = graph.sources, graph.targets
        sums = (P * A).sum(axis=1)
        exact = solve_ivp(
            lambda _, u: reference_flow.log_slope(u, *edges, A, sums),  # noqa: B023
            (0, h), np.log(P[edges]), "DOP853", [h / 3, h], rtol=3e-14, atol=1e-16, max_step=h / 9,
        ).y.T  # fmt: skip
        found = np.array([solver.path.at(0, 1 / 3)[1], solver.path.rates[1, : graph.edges]])
        errors.append(np.abs(found - np.exp(exact)).max(axis=1))
    # The method's leading error is made so small that the next order shows too.
    assert (np.log2(errors[0] / errors[1]) / 3 > [4.5, 5.5]).all()


@pytest.mark.parametrize("weight", [0.02, 0.04, 0.0412, 0.0413, 0.042, 0.1])
def test_a_block_counts_as_damped_only_if_no_eigenvalue_is_positive(weight):
    """On this family of equilibria, an eigenvalue crosses 0 at 0.04125, and three stay there."""
    A = 1 - np.kron(np.eye(3, dtype=int), np.ones((2, 2), int))
    P = A * np.tile([weight, 0.5 - weight], 3)
    _, solver = loaded(A, P)
    greatest = max(e.equilibrium_type(A, P, eigenvalues=True).eigenvalues.real)
    found = largest_growth_rate(solver, solver.path.logs[0, :24])
    assert (found > 0) == (greatest > 1e-9) == (weight > 0.04125)
    assert found == pytest.approx(greatest, rel=0.1, abs=1e-9)
    is_damped = growth_rate._is_damped(solver.matrix, 0, 2.0**17)
    assert solver.matrix.end[0] - solver.matrix.begin[0] == 30 and not (is_damped and found)


def test_a_flow_on_a_large_clique_is_seen_to_be_damped(monkeypatch):
    asked = []

    def counting(solver, *arguments, **options):
        asked.append(largest_growth_rate(solver, *arguments, **options))
        assert growth_rate._is_damped(solver.matrix, 0, 2.0**17)  # so nothing was squared
        return asked[-1]

    monkeypatch.setattr(growth_rate, "largest_growth_rate", counting)
    end = e.final_state(e.complete(22), e.randomizer(e.complete(22), seed=1))
    assert (end.label, end.fate) == ("K22", "settled") and set(asked) == {0}


def test_a_block_is_inverted_once_iterating_proves_slow():
    size, random = 300, np.random.default_rng(0)
    matrix = block_triangular.BlockMatrix(size, size)
    matrix.rows, matrix.shifted_rows, matrix.tolerance = size, size, 1e-10
    rows = np.arange(size)
    matrix.order[:size], matrix.first[:size], matrix.stop[:size] = rows, rows, rows + 1
    matrix.column[:size], matrix.value[:size] = np.roll(rows, 1), -1  # a long cycle
    matrix.diagonal[:size] = 1
    dense, wanted = 1.001 * np.eye(size) - np.roll(np.eye(size), -1, 1), random.normal(size=size)
    block_triangular.find_blocks(matrix)
    assert block_triangular.factorise(matrix, 0.001, 12.0) and matrix.iterated_blocks == 1
    matrix.spare[:size] = wanted
    assert block_triangular.solve(matrix, matrix.spare)
    assert matrix.place_of_inverse[0] != block_triangular.ITERATED
    assert matrix.spare[:size] == pytest.approx(np.linalg.solve(dense, wanted), abs=1e-9)
