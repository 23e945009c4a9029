"""States at given times, against SciPy and a closed form."""

import accuracy
import numpy as np
import pytest
import reference_flow

from curvflow.engine.errors import InputError
from curvflow.engine.final_states import long_path
from curvflow.engine.flow.curvature import curvatures_of_logs
from curvflow.engine.graphs import families
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.integrate.solution import Schemes
from curvflow.engine.point import FinalStateOptions, FlowSettings, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import draw, log_rates_at, run_flows

CASES = accuracy.GENERIC | accuracy.BESIDE_SADDLES
TEN, USUAL = CASES["G(10, 0.7)"], FlowSettings()
TIMES = np.array([0, 0.01, 0.7, 3, 17.3, 59.9, 60, 60.1, 133, 390, 1000])


def start_of(point, run):
    return next(draw(point, 0, np.array([run])))


@pytest.mark.parametrize(
    ("method", "error"), [("rk4", 1e-3), ("adaptive", 1e-3), ("precise", 1e-5)]
)
@pytest.mark.parametrize(
    "case", ["G(10, 0.7)", "lazy G(8, 0.6)", "mixed G(6, 0.5)", "Q3, perturbed"]
)
def test_rates_and_curvatures_are_scipys(case, method, error):
    for start in (start_of(CASES[case], run) for run in range(3)):
        graph, [ours] = start.graph, log_rates_at(start, FlowSettings(method=method), TIMES)
        exact = reference_flow.logs_at(graph.adjacency(), graph.matrix(start.rates[0]), TIMES)
        assert np.exp(ours) == pytest.approx(np.exp(exact), abs=error)
        curvatures = curvatures_of_logs(graph, exact)
        assert curvatures_of_logs(graph, ours) == pytest.approx(curvatures, abs=0.01)


def test_there_is_no_floor():
    """On a path, the rates into the ends die."""
    start = Schemes(families.path(4), None, np.array([[1, 0.3, 0.7, 0.6, 0.4, 1]]), True)
    times = np.array([1e3, 1e6])
    [[early, late]] = log_rates_at(start, USUAL, times)
    # At rest, log p_xy falls by 4 (p_yx − Σ_z p_xz p_zx) in each unit of time.
    P = start.graph.matrix(np.exp(late))
    slopes = (4 * ((P * P.T).sum(axis=1)[:, None] - P.T))[start.graph.sources, start.graph.targets]
    assert late.min() < -1e5 and late - early == pytest.approx(slopes * 999_000, rel=1e-4, abs=1e-3)


def test_dying_rates_keep_their_ratios_long_after_the_rest():
    times = [1e4, 1e5, 1e6]
    for start in draw(TEN, 0, np.arange(30)):
        usual, precise = (
            curvatures_of_logs(start.graph, log_rates_at(start, flow, times)[0])
            for flow in (USUAL, FlowSettings(method="precise"))
        )
        assert np.abs(usual).max() < 4 and usual == pytest.approx(precise, abs=0.02)


@pytest.mark.parametrize("method", ["rk4", "adaptive"])
def test_batches_masks_and_other_times_change_nothing_and_the_end_is_the_final_state(method):
    flow, times = FlowSettings(method=method), np.append(TIMES, [1e6, 1e6])
    starts = next(draw(TEN, 0, np.arange(24), planned=1000))
    together = log_rates_at(starts, flow, times)
    assert (together.transpose(0, 2, 1)[~starts.present] == -np.inf).all()
    for run in range(0, 24, 3):
        for chosen in (slice(None), slice(4, 5), slice(8, 10)):
            [alone] = log_rates_at(start_of(TEN, run), flow, times[chosen])
            np.testing.assert_equal(alone, together[run, chosen][:, starts.present[run]])
    finals = run_flows(starts, flow, FinalStateOptions()).final_limits
    assert np.exp(together[:, -1]) == pytest.approx(finals, abs=1e-3)


def test_a_run_is_followed_no_further_than_needed(monkeypatch):
    reached = []
    monkeypatch.setattr(long_path, "report_time", lambda time, is_final: reached.append(time))
    start = start_of(TEN, 804)
    log_rates_at(start, USUAL, [0, 50])
    assert not reached
    log_rates_at(start, USUAL, [0, 500])
    assert 500 <= max(reached) < 1000
    cut_short = log_rates_at(start, USUAL, [500, 1e6], most_steps=1)
    assert np.isfinite(cut_short[0, 0]).all() and np.isnan(cut_short[0, 1]).all()


@pytest.mark.parametrize("method", ["rk4", "adaptive"])
def test_cycling_runs_have_states_after_their_verdicts(method):
    P = np.array([[0, 0, 0.3, 0.7], [0.5, 0, 0.5, 0], [0, 0, 0, 0], [0.2, 0.8, 0, 0]])
    graph, times = Graph.from_matrix(P > 0), np.linspace(2500, 2540, 5)
    start = Schemes(graph, None, P[None, graph.sources, graph.targets], True)
    flow = FlowSettings(method=method)
    exact = np.exp(reference_flow.logs_at(graph.adjacency(), P, times))
    assert np.exp(log_rates_at(start, flow, times)[0]) == pytest.approx(exact, abs=1e-3)
    [[slowing]] = log_rates_at(start_of(TEN, 16869), flow, [1e6])
    assert np.exp(slowing).sum() == pytest.approx(10)


def test_symmetric_starts_stay_so_and_zeros_stay_zero():
    start = start_of(Point(families.hypercube(3), StartLaw("srw")), 0)
    assert np.exp(log_rates_at(start, USUAL, [0, 5, 1e6])) == pytest.approx(1 / 3)
    start = Schemes(families.path(3), None, np.array([[1.0, 0, 1, 1]]))
    assert (log_rates_at(start, USUAL, [0, 5, 1e6])[0, :, 1] == -np.inf).all()
    assert log_rates_at(start, USUAL, []).shape == (1, 0, 4)


@pytest.mark.parametrize("times", [[2, 1], [-1], [2e6], [np.nan], [[1]]], ids=str)
def test_bad_times_are_refused(times):
    with pytest.raises(InputError, match="ascending order, from 0 up to"):
        log_rates_at(start_of(TEN, 0), USUAL, times)


@pytest.mark.parametrize("follows_dying", [False, True])
def test_a_clique_needs_no_implicit_step_at_any_time(follows_dying, monkeypatch):
    monkeypatch.setattr("curvflow.engine.final_states.solver.Rodas4", None)
    point, times = Point(families.complete(20)), [1.0, 61, 75, 130, 400, 1e6]
    starts = next(draw(point, 0, np.arange(3)))
    logs = log_rates_at(starts, point.flow, times, follows_dying=follows_dying)
    A, P = starts.graph.adjacency(), starts.graph.scheme(starts.rates[2])
    expected = np.exp(reference_flow.logs_at(A, P, np.array(times[:4])))
    assert np.exp(logs[2, :4]) == pytest.approx(expected, abs=1e-5)
    assert np.exp(logs[:, 4:]) == pytest.approx(1 / 19, abs=1e-5)
    assert np.abs(expected[2] - 1 / 19).max() > 2e-5  # so it was not at rest yet
