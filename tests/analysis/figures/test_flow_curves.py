"""The drawn curvatures, between their points too, against SciPy's flow and the definitions."""

import definitions
import mpmath
import numpy as np
import pytest
import reference_flow
from scipy.integrate import solve_ivp

from curvflow import analysis, engine
from curvflow.analysis.figures import flow_figure


def exact_logs(flow, times):
    """log P at these times, as square matrices."""
    A, edges = flow.adjacency, np.nonzero(flow.adjacency)
    start, sums = np.log(flow.initial[edges]), (flow.initial * A).sum(axis=1)
    path = solve_ivp(
        lambda _, u: reference_flow.log_slope(u, *edges, A, sums), (0, times[-1]), start,
        "DOP853", times, rtol=1e-10, atol=1e-10,
    )  # fmt: skip
    logs = np.full((len(times), *A.shape), -np.inf)
    logs[:, *edges] = path.y.T
    return logs


def drawn_curvatures(flow, times):
    """Sorted at each time, since the curves are grouped by colour."""
    curves = flow.figure("curvatures").axes[0].lines[: len(flow.vertices)]
    return np.sort([np.interp(times, *curve.get_data()) for curve in curves], axis=0).T


@pytest.mark.parametrize(
    ("settings", "run"),
    [("graph=wedge runs=20", 17), ("graph=erdos_renyi graph.n=7 graph.p=0.6 runs=20", 10)],
    ids=["short", "long"],
)
def test_early_curvatures_have_no_corners(sweep, settings, run):
    flow, times = analysis.show(sweep(settings), run), np.linspace(0, 6, 83)
    exact = [engine.curvatures(flow.adjacency, P) for P in np.exp(exact_logs(flow, times))]
    # A line is about 0.005 thick.
    np.testing.assert_allclose(drawn_curvatures(flow, times), np.sort(exact), rtol=0, atol=0.003)


def test_late_curvatures_keep_the_ratios_of_rates_too_small_for_a_float(sweep):
    flow = analysis.show(sweep("graph=erdos_renyi graph.n=7 graph.p=0.6 runs=20"), 10)
    [logs] = exact_logs(flow, [400.0])
    assert logs[flow.adjacency > 0].min() < -1000
    exact = definitions.curvatures(np.vectorize(mpmath.exp)(logs), digits=1000)
    floored = engine.curvatures(flow.adjacency, np.maximum(np.exp(logs), 1e-100) * flow.adjacency)
    assert np.abs(np.subtract(floored, exact)).max() > 0.1
    np.testing.assert_allclose(drawn_curvatures(flow, [400.0])[0], np.sort(exact), atol=0.003)


def test_a_dear_graph_gets_its_few_curvatures_where_the_rates_move(sweep, monkeypatch):
    monkeypatch.setattr(flow_figure, "_CURVATURE_WORK", 0)
    flow = analysis.show(sweep("graph=erdos_renyi graph.n=7 graph.p=0.6 runs=20"), 10)
    times = flow.figure("curvatures").axes[0].lines[0].get_xdata()
    assert len(times) <= 30 and times[0] == 0 and times[-1] > flow.settling_time
    assert (times < 10).sum() > 15


def test_curvatures_are_named_by_their_vertices(sweep):
    """This run ends on the triangle 8, 9, 10, which the rest of the wedge enters at 8."""
    flow = analysis.show(sweep("graph=wedge runs=20"), 17)
    for width, rest in ((8, "0, 1, 2, 3, 4, 5, 6, 7"), ("column", "8 vertices")):
        axes = flow.figure("curvatures", width=width).axes[0]
        ends = {text.get_text(): round(text.xy[1], 2) for text in axes.texts}
        assert ends == {"9, 10": 1.25, "8": 1, rest: 0}
