"""The methods adaptive and precise, against RK4's stopping rule, SciPy and the known orbits."""

from dataclasses import replace

import accuracy
import numpy as np
import pytest
import reference_flow

from curvflow.analysis.store.rows import result_columns
from curvflow.engine.final_states import long_path
from curvflow.engine.final_states.path_ends import PathEnds
from curvflow.engine.graphs import families, graph6
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.integrate import dense_output, steppers
from curvflow.engine.integrate.solution import Schemes
from curvflow.engine.point import CONVERGED, CYCLING, TIMEOUT, FinalStateOptions, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import draw, log_rates_at, run_flows, simulate

CASES = accuracy.GENERIC | accuracy.LARGER
TEN, MIXED = CASES["G(10, 0.7)"], CASES["mixed G(6, 0.5)"]
ORBIT = np.array([[0, 0, 0.3, 0.7], [0.5, 0, 0.5, 0], [0, 0, 0, 0], [0.2, 0.8, 0, 0]])
SETTLE = FinalStateOptions()


def with_flow(point, **keys):
    return replace(point, flow=replace(point.flow, **keys))


def solved(point, runs, final_options=SETTLE, **keys):
    [found] = simulate(
        with_flow(point, **keys), 0, np.array(runs), planned=2, final_options=final_options
    )
    return found


@pytest.mark.parametrize(
    ("case", "runs"), [("G(10, 0.7)", 400), ("karate club", 200), ("G(20, 0.5)", 40)]
)
def test_times_are_rk4s(case, runs):
    found = accuracy.late_rule(CASES[case], runs)
    assert found["late"] > 0.1 and found["to 1%"] >= 0.9 and found["to 10%"] >= 0.97
    assert found["p of Kolmogorov and Smirnov"] > 0.9


@pytest.mark.parametrize(
    "keys", [{}, {"tolerance": 1e-6}, {"dt": 0.07}, {"t_max": 150}, {"t_max": 100.3}], ids=str
)
def test_the_search_finds_the_step_that_trying_them_all_does(keys):
    point = with_flow(TEN, method="adaptive", **({"t_max": 1500} | keys))
    flow, found = point.flow, solved(point, range(60), None)
    late = np.flatnonzero(found.steps > flow.last_rk4_step)
    times, lag = flow.dt * np.arange(flow.last_rk4_step + 1, flow.last_step + flow.slots), flow.lag
    assert len(late) > 5
    for run in late[:10]:
        rates = np.exp(log_rates_at(found.starts.take(slice(run, run + 1)), flow, times)[0])
        then = rates[: -2 * lag]
        change = np.maximum(abs(rates[lag:-lag] - then), abs(rates[2 * lag :] - then)).max(axis=1)
        holds = np.flatnonzero(change < flow.tolerance)
        first = holds[0] if len(holds) else len(then) - 1
        assert found.status[run] == (CONVERGED if len(holds) else TIMEOUT)
        assert found.steps[run] == flow.last_rk4_step + 1 + first
        assert found.limits[run] == pytest.approx(then[first], abs=1e-9)


def test_precise_times_are_those_of_scipys_path():
    found, flow = solved(TEN, range(12), None, method="precise"), TEN.flow
    assert found.steps.max() > 1000
    for run, start in enumerate(draw(TEN, 0, np.arange(12))):
        step, lag = found.steps[run], flow.lag
        A, P = start.graph.adjacency(), start.graph.matrix(start.rates[0])
        rates = np.exp(reference_flow.logs_at(A, P, flow.dt * np.arange(step + 3 * lag)))
        then = rates[: -2 * lag]
        change = np.maximum(abs(rates[lag:-lag] - then), abs(rates[2 * lag :] - then)).max(axis=1)
        assert np.argmax(change < flow.tolerance) == pytest.approx(step, rel=1e-3)
        assert found.limits[run, found.starts.present[run]] == pytest.approx(rates[step], abs=1e-5)


@pytest.mark.parametrize("method", ["adaptive", "precise"])
@pytest.mark.parametrize(
    "case", ["G(10, 0.7)", "karate club", pytest.param("G(20, 0.5)", marks=pytest.mark.slow)]
)
def test_final_states_are_scipys(case, method):
    tally = accuracy.against_scipy(with_flow(CASES[case], method=method), range(1, 3))
    assert tally["compared"] == 2 and not any(tally[fault] for fault in accuracy.FAULTS), tally


@pytest.mark.parametrize(
    "point",
    [
        TEN,
        with_flow(MIXED, t_max=1e6),
        with_flow(TEN, tolerance=1e-7, t_max=1e4, horizon=1e4),
        Point(
            RandomGraph("erdos_renyi", 8, 0.5), StartLaw("srw"), replace(TEN.flow, tolerance=1e-6)
        ),
    ],
    ids=["usual", "cycling", "up to the horizon", "symmetric"],
)
def test_the_rule_is_the_same_without_final_states(point):
    both, alone = (solved(point, range(150), each, method="adaptive") for each in (SETTLE, None))
    assert (point.flow.time(both.steps) > 100).any() and not alone.has_final_states
    for name in ("status", "steps", "limits"):
        np.testing.assert_equal(getattr(alone, name), getattr(both, name))


def test_the_rule_goes_on_beyond_the_horizon():
    keys = {"method": "adaptive", "tolerance": 1e-9, "t_max": 1e8}
    usual, late = (solved(TEN, range(100), horizon=each, **keys) for each in (1e6, 1e8))
    assert (TEN.flow.time(usual.steps) > 1e6).any()
    assert usual.steps == pytest.approx(late.steps, rel=0.05)


def test_the_rule_looks_ahead_across_nodes_that_are_written_over(monkeypatch):
    point = with_flow(CASES["G(14, 0.6)"], method="precise")
    whole = solved(point, range(20))
    monkeypatch.setattr(dense_output, "_MOST_NODES", 32)
    in_pieces = solved(point, range(20))
    assert in_pieces.steps == pytest.approx(whole.steps, rel=2e-3)
    assert in_pieces.limits == pytest.approx(whole.limits, abs=1e-4)


def test_an_orbit_times_out_as_soon_as_it_is_found(monkeypatch):
    graph = Graph.from_matrix(ORBIT > 0)
    start = Schemes(graph, None, ORBIT[None, graph.sources, graph.targets])
    flow = replace(TEN.flow, method="precise", t_max=3000)
    found = run_flows(start, flow, SETTLE)
    assert (found.status[0], found.fates[0], found.steps[0]) == (TIMEOUT, CYCLING, 10_000)
    assert found.periods[0] == pytest.approx(22.44476, abs=1e-5)
    assert found.limits == pytest.approx(found.final_limits)

    reached = []
    monkeypatch.setattr(long_path, "report_time", lambda time, is_final: reached.append(time))
    assert run_flows(start, replace(flow, method="adaptive", t_max=1e6)).status[0] == TIMEOUT
    assert max(reached) < 3000


def test_the_same_runs_oscillate():
    complement_of_c8 = Point(graph6.decode("GUzvrw"))
    for point, runs in [(complement_of_c8, range(12)), (MIXED, range(300)), (TEN, [804, 16869])]:
        theirs, ours = (solved(point, runs, method=each) for each in ("rk4", "adaptive"))
        assert (ours.fates == CYCLING).any() and ours.fates.tolist() == theirs.fates.tolist()
        assert ours.periods == pytest.approx(theirs.periods, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("method", ["rk4", "adaptive", "precise"])
def test_an_orbit_that_is_neared_from_alternate_sides_has_its_least_period(method):
    found, start = solved(MIXED, [1061], method=method), next(draw(MIXED, 0, np.array([1061])))
    on_orbit = found.final_limits[0].clip(1e-200)
    times = np.linspace(0, found.periods[0], 13)[1:]
    loop = reference_flow.logs_at(start.graph.adjacency(), start.graph.matrix(on_orbit), times)
    misses = np.abs(np.exp(loop) - on_orbit).max(axis=1)
    assert misses[-1] < 1e-5 and misses[:-1].min() > 0.01


def test_runs_that_prove_slow_change_to_unrolled_code_and_keep_their_bits(monkeypatch):
    point, runs = Point(families.product(families.complete(2), families.complete(4))), range(3000)
    monkeypatch.setattr(steppers, "_STEPS_WORTH_UNROLLING", 10**5)
    code = steppers._unrolled_code(point.graph, False)
    by_lists = next(simulate(point, 0, np.array(runs), planned=2))
    assert not code.layout
    changed = next(simulate(point, 0, np.array(runs), planned=3000))
    assert code.layout and (changed.limits == by_lists.limits).all()


@pytest.mark.parametrize(
    "point",
    [
        Point(families.hypercube(3)),
        TEN,
        MIXED,
        Point(RandomGraph("regular", 16, d=3), StartLaw(laziness=0.5)),
    ],
)
def test_brief_paths_end_as_they_do_when_followed_one_by_one(point, monkeypatch):
    counts, follow = [], PathEnds.follow_brief_paths

    def counting(ends, *arguments):
        follow(ends, *arguments)
        counts.append(ends.is_done.sum())

    monkeypatch.setattr(PathEnds, "follow_brief_paths", counting)
    quick = solved(point, range(150))
    monkeypatch.setattr(PathEnds, "follow_brief_paths", lambda *_: None)
    assert sum(counts) > 15
    assert result_columns([quick]) == result_columns([solved(point, range(150))])
