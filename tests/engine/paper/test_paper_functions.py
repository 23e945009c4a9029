import copy

import definitions
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from paper_examples import CURVATURES, FLOWS, scheme

from curvflow import analysis
from curvflow import engine as e

K3, SRW = [[0, 1, 1], [1, 0, 1], [1, 1, 0]], [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]


def test_graphs_are_networkxs():
    for ours, theirs in [
        (e.complete(4), nx.complete_graph(4)),
        (e.path(5), nx.path_graph(5)),
        (e.cycle(5), nx.cycle_graph(5)),
        (e.hypercube(3), nx.hypercube_graph(3)),
        (
            e.cart_prod(nx.path_graph(3), e.cycle(4)),
            nx.cartesian_product(nx.path_graph(3), nx.cycle_graph(4)),
        ),
        (e.wedge_sum(e.path(2), e.path(3), 0, 1), nx.star_graph(3)),
        (e.bridge_at(K3, K3, 2, 0), nx.barbell_graph(3, 0)),
    ]:
        assert (ours == nx.to_numpy_array(theirs, sorted(theirs))).all()
    assert e.onespheres(e.path(3)) == [[1], [0, 2], [1], [1, 2, 1]]


def test_seeds():
    assert (e.rand_adj_mat(9, 0.5, seed=1) == e.rand_adj_mat(9, 0.5, seed=1)).all()
    generator = np.random.default_rng(0)
    assert (e.randomizer(K3, seed=generator) != e.randomizer(K3, seed=generator)).any()
    assert e.is_connected(e.rand_adj_mat(12, 0.15, True, seed=2))


def test_schemes():
    A = np.pad(e.path(3), (0, 1))
    assert_allclose(e.srw(A, True)[[1, 3]], [[1 / 3, 1 / 3, 1 / 3, 0], [0, 0, 0, 1]])
    P = e.randomizer(A, 0.2, True, seed=0)
    assert e.is_markovian(P, 1e-14)
    assert P[A + np.eye(4) > 0].min() >= 0.2
    assert e.is_markovian(e.randomizer(nx.star_graph(400), seed=0))


def test_predicates():
    turning = np.roll(np.eye(3), 1, axis=1)
    assert e.is_totally_degenerate(K3, turning)
    assert not e.is_totally_degenerate(turning, turning)  # one-sided edges count alone
    assert e.is_weakly_connected(turning)
    assert not e.is_weakly_connected([[0, 0.9995, 0.0005], [1, 0, 0], [0, 0, 1]])
    assert e.is_weakly_connected([[0.9995, 0.0005], [0, 1]])  # lazy, and that is all of its row
    assert not e.is_weakly_connected([[0.9995, 0.0005], [0, 1]], relative=False)
    assert not e.is_connected([[0, 0], [0, 0]])
    assert e.is_markovian([[0, 1], [0, 1]])
    assert not e.is_markovian([[0, 0], [1, 1]])
    assert e.is_curvature_sharp(K3, SRW)
    assert e.is_curvature_sharp(K3, e.randomizer(K3, seed=1)) is False


def test_none_results_come_with_a_warning():
    with pytest.warns(UserWarning, match="row 0 sums to 2"):
        assert e.is_curvature_sharp(K3, K3) is None
    with pytest.warns(UserWarning, match="not curvature sharp"):
        assert e.equilibrium_type(K3, e.randomizer(K3, seed=1), True, True) == (None, None, None)
    assert e.equilibrium_type(K3, SRW) == (-1, None, None)


def test_jacobian_of_a_lazy_mixed_limit_against_differences():
    A, P = definitions.random_scheme(4, 5, lazy=True, mixed=True)
    limit = e.norm_curv_flow_lim(A, P, lim_tolerance=1e-6).limit
    rows = [np.flatnonzero(row) for row in A]
    essential = [(x, y, row[-1]) for x, row in enumerate(rows) for y in row[:-1]]
    columns = []
    for x, y, last in essential:
        step = np.zeros((5, 5))
        step[x, y], step[x, last] = 1e-6, -1e-6
        change = definitions.velocity(A, limit + step) - definitions.velocity(A, limit - step)
        columns.append([change[u, v] / 2e-6 for u, v, _ in essential])
    assert_allclose(e.equilibrium_type(A, limit, jacobi_matrix=True)[2].T, columns, atol=1e-7)


def test_general_flow(capsys):
    A, P = definitions.random_scheme(2, lazy=True)
    normalised = e.norm_curv_flow(A, P, 3)
    assert len(normalised) == 11
    assert len(e.curv_flow(A, P, 1)) == 4
    assert_allclose(e.curv_flow(A, P, 3, C=e.K_inf), normalised, atol=1e-13)
    # On K2, p' = −4p² + 2Cp.
    found = e.curv_flow(e.path(2), e.path(2), 1, 0.01, lambda A, P: [1, 1])[-1][0, 1]
    assert found == pytest.approx(1 / (2 - np.exp(-2)), abs=1e-8)
    assert capsys.readouterr() == ("", "")


def test_flows_that_fail_say_so():
    A, P = scheme(FLOWS["wedge_to_K5"][0])
    with pytest.raises(e.FlowError, match="did not converge by t_lim = 3"):
        e.norm_curv_flow_lim(A, P, t_lim=3)
    for attempt in (
        lambda: e.norm_curv_flow_lim(A, P, dt=1.5),
        lambda: e.norm_curv_flow(A, P, 30, dt=1.5),
        lambda: e.curv_flow(A, P, 100, C=lambda A, P: [50] * 11),
    ):
        with pytest.raises(e.FlowError, match="blew up"):
            attempt()


@pytest.mark.parametrize(("text", "by_dimension", "bounds"), CURVATURES, ids=range(len(CURVATURES)))
def test_curvatures_of_an_independent_program(text, by_dimension, bounds):
    A, P = scheme(text)
    for N, expected in by_dimension.items():
        assert_allclose(
            e.curvatures(A, P, N), np.array(expected.split(), float), rtol=0, atol=1e-11
        )
    if bounds:
        assert_allclose(e.K_inf(A, P), np.array(bounds.split(), float), rtol=0, atol=1e-11)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6), st.sampled_from([0.01, 1, 2, 7.5, np.inf]), st.sampled_from([0, 10, 100])
)
def test_curvature_is_right_for_rates_down_to_1e_minus_100(seed, N, decades):
    rng = np.random.default_rng(seed)
    A, P = definitions.random_scheme(seed, 5, lazy=seed % 2, mixed=seed % 3 == 0, density=0.7)
    P = P * 10.0 ** -(decades * rng.choice([0, 0, 0.3, 1], (5, 5))) * (rng.random((5, 5)) < 0.9)
    expected = definitions.curvatures(P, N, digits=40 + 3 * decades)
    assert_allclose(e.curvatures(A, P, N), expected, rtol=0, atol=1e-10)


def test_curvature_histories():
    A, P = definitions.random_scheme(1, lazy=True)
    path = e.norm_curv_flow(A, P, 3)
    curvature, bound = e.calc_curvatures(A, path, 3, 4), e.calc_curv_upper_bound(A, path, 3, 4)
    assert np.shape(curvature) == np.shape(bound) == (6, 3)
    assert [history[1] for history in curvature] == e.curvatures(A, path[4], 3)
    expected = definitions.upper_bounds(A, P) - 2 * (1 - P.diagonal()) / 3
    assert_allclose(np.array(bound)[:, 0], expected, atol=1e-13)
    assert e.curvatures(e.complete(4), e.srw(e.complete(4)), 2) == pytest.approx([0] * 4, abs=1e-13)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: e.srw([[0, 1], [1]]), "row 1 has 1 entries"),
        (lambda: e.srw(np.ones((2, 3))), r"shape \(2, 3\)"),
        (lambda: e.srw([[0, 2], [1, 0]]), r"A\[0\]\[1\] is 2"),
        (lambda: e.srw([[1, 1], [1, 0]]), r"A\[0\]\[0\].*loops"),
        (lambda: e.K_inf(e.path(2), [[0, -1], [1, 0]]), r"P\[0\]\[1\] is -1"),
        (lambda: e.curvatures(e.path(2), [[0, 1], [np.nan, 0]]), r"P\[1\]\[0\] is nan"),
        (lambda: e.curv_flow(e.path(3), SRW, 1), r"P\[0\]\[2\].*no such edge"),
        (lambda: e.norm_curv_flow(K3, K3, 1), "row 0 sums to 2"),
        (lambda: e.norm_curv_flow(K3, SRW, 1e9), "maximum"),
        (lambda: e.norm_curv_flow_lim(K3, SRW, lim_tolerance=0), "lim_tolerance is 0"),
        (lambda: e.curv_flow(K3, SRW, 1, C=lambda A, P: [0]), "3 finite numbers"),
        (lambda: e.curvatures(K3, SRW, 0), "dimension"),
        (lambda: e.randomizer(K3, 0.6), "threshold"),
        (lambda: e.wedge_sum(K3, K3, 3, 0), "Vertex i is 3"),
        (lambda: e.cart_prod_prob(SRW, SRW, 0.5, 0.6), "add up to 1"),
        (lambda: e.rand_adj_mat(50, 0.001, True), "hardly ever connected"),
        (lambda: e.hypercube(40), "from 1 to 15"),
        (lambda: analysis.display_trans_rates(K3, [SRW], vertex_list=[3]), "vertex_list is 3"),
    ],
)
def test_bad_arguments_name_the_entry(attempt, message):
    with pytest.raises(e.InputError, match=message):
        attempt()


def test_arguments_are_never_modified():
    A, P = definitions.random_scheme(1, lazy=True)
    before = copy.deepcopy((A, P))
    e.norm_curv_flow_lim(A, P), e.curv_flow(A, P, 1), e.curvatures(A, P), e.K_inf(A, P)
    e.norm_curv_flow(A, P, 1)[0].fill(0)
    np.testing.assert_array_equal((A, P), before)


def test_edges_are_drawn_in_the_papers_three_styles():
    P = [[0, 1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    options = [5, True, 1, [[0, 1, 1 / 4, 1 / 2]]]
    axes = analysis.display_weighted_graph(e.path(4), P, "$x", 1e-3, options, True).axes[0]
    drawn = [
        (to_hex(c.get_color()[0]), len(c.get_segments()), c.get_linestyle()[0][1] is None)
        for c in axes.collections[:3]
    ]
    assert drawn == [("#008000", 1, True), ("#ff0000", 1, False), ("#000000", 1, False)]
    assert_allclose(
        [t.get_position() for t in axes.texts if t.get_text() == "1.0"][:2],
        [(0.75, 0.25), (0.5, 0.5)],
    )
    assert "3 (1.0)" in [text.get_text() for text in axes.texts]
    assert not plt.get_fignums()


@pytest.mark.parametrize("name", ["random_10", "K3_x_K4", "wedge_to_K5", "dumbbell"])
def test_no_label_covers_another(name):
    figure = analysis.display_weighted_graph(*scheme(FLOWS[name][0]))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_histories_are_drawn_against_time():
    path = e.norm_curv_flow(K3, e.randomizer(K3, seed=0), 3)
    [axes] = analysis.display_trans_rates(K3, path, vertex_list=[1]).axes
    assert_allclose(axes.lines[1].get_ydata(), [P[1, 2] for P in path])
    curvature, bound = e.calc_curvatures(K3, path, k=2), e.calc_curv_upper_bound(K3, path, k=2)
    lines = analysis.display_curvatures(curvature, k=2, curv_bound=bound).axes[2].lines
    assert_allclose(lines[0].get_xydata(), np.c_[0.6 * np.arange(6), curvature[2]])
    assert [line.get_ydata()[0] for line in lines[1:]] == [bound[2][0], -1, 2]


@pytest.mark.parametrize("names", [[0, 1, 2], "abc"])
def test_networkx_arguments_are_matched_by_node(names):
    P = e.randomizer(K3, seed=0)
    scheme = nx.DiGraph((names[x], names[y], {"weight": P[x, y]}) for x, y in np.argwhere(P)[::-1])
    assert e.K_inf(nx.complete_graph(names), scheme) == e.K_inf(K3, P)
