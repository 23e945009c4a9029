"""Which rates survive, and what depends on their size, against SciPy and closed forms."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import reference_flow
import survival
from pytest import approx

from curvflow import analysis, sweeps
from curvflow import engine as e
from curvflow.engine.flow.tiny_rates import LEAST_RATE, known_logs
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.observables.occupation import occupation
from curvflow.engine.observables.traps import Traps
from curvflow.engine.point import DRIFTING, SETTLED, FinalStateOptions, FlowSettings, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import simulate

TEN = survival.CASES["G(10, 0.7)"]


def finals_of(point, runs):
    return next(simulate(point, 0, np.array(runs), final_options=FinalStateOptions()))


def test_a_star_keeps_every_leaf():
    found = finals_of(Point(Graph.from_matrix(nx.to_numpy_array(nx.star_graph(100)))), range(40))
    assert found.final_cores.labels == found.cores.labels == ["K1,100"]
    assert found.final_limits == approx(found.starts.rates) and found.final_limits.min() < 1e-3


def test_a_weak_rate_at_rest_makes_a_p3():
    found = finals_of(Point(families.path(5)), range(10_000))
    assert found.final_cores.labels == ["P3"]
    weakest = np.where(found.final_limits > 0, found.final_limits, 1).min(axis=1)
    assert (weakest < 1e-3).sum() >= 10


def test_a_chosen_threshold_is_used_as_it_is():
    found = finals_of(Point(families.path(5), flow=FlowSettings(threshold=1e-3)), range(10_000))
    assert set(found.final_cores.labels) == {"P3", "K2"}


def test_a_rate_that_dies_like_a_power_is_exactly_0_and_leaves_no_laziness():
    """From the simple random walk on P4, the rates towards the ends fall like 1 / (4t)."""
    point = Point(families.path(4), StartLaw("srw"))
    [kept] = finals_of(replace(point, flow=FlowSettings(threshold=1e-3)), [0]).final_limits
    assert kept[[1, 4]] == approx(1 / 4e6, rel=0.01)
    [found] = finals_of(point, [0]).final_limits
    assert found.tolist() == approx([1, 0, 1, 1, 0, 1], rel=1e-13, abs=0)


def test_cores_and_traps_are_those_of_scipy_at_a_hundred_times_the_horizon():
    tally = survival.against_scipy(TEN, 30)
    assert tally["settled"] > 25 and tally["ours"] == 0 and tally["threshold"] >= 2


def test_a_run_whose_dead_rate_is_on_its_way_back_has_not_settled():
    point = survival.CASES["lazy G(8, 0.6)"]
    found = finals_of(point, [148])
    later = finals_of(Point(point.graph, point.start, FlowSettings(horizon=1e8)), [148])
    assert (found.fates[0], later.fates[0]) == (DRIFTING, SETTLED)
    assert (
        found.settling_times[0] < 1e5
        and np.abs(found.final_limits - later.final_limits).max() > 0.5
    )


def scipy_core_once_magnified(point, run):
    """The cores that SciPy finds at the horizon, and after it once the faint rates are larger."""
    start = finals_of(point, [run]).starts
    A = start.graph.adjacency()
    end = reference_flow.path(A, start.graph.scheme(start.rates[0]))
    larger = np.where(end.live, np.maximum(end.schemes[-1], 1e-3), 0)
    later = reference_flow.path(A, larger / larger.sum(axis=1, keepdims=True))
    return [reference_flow.core(A, path.live) for path in (end, later)]


@pytest.mark.parametrize(
    ("point", "run", "label"),
    [
        (TEN, 5960, "none"),  # a K2 with a rate of 1e-32, which would die
        (Point(Graph.from_matrix(nx.to_numpy_array(nx.from_graph6_bytes(b"G?`uUS")))), 15, "K3"),
    ],
)
def test_faint_rates_that_would_not_stay_make_no_core(point, run, label):
    seeming, later = scipy_core_once_magnified(point, run)
    assert seeming.any() and not np.array_equal(seeming, later)
    found = finals_of(point, [run])
    assert (found.final_cores.labels, found.fates[0]) == ([label], DRIFTING)


def test_a_faint_rate_in_a_family_of_equilibria_stays():
    """On a star every scheme rests, so a leaf is in the core however weak its rate."""
    A = nx.to_numpy_array(nx.star_graph(3))
    P = A.copy()
    P[0] = [0, 1e-40, 0.25, 0.75]
    found = e.final_state(A, P)
    assert found.fate == "settled" and found.limit[0, 1] == approx(1e-40, rel=1e-6, abs=0)


def test_a_term_that_is_negligible_in_one_step_still_counts_for_ever():
    """These flows seem to rest on a K2, unless the faintest terms of the slopes are kept."""
    point = Point(RandomGraph("erdos_renyi", 8, 0.5), StartLaw("dirichlet", min_rate=0, alpha=0.1))
    for run in (57, 142):
        found = finals_of(point, [run])
        A = found.starts.graph.adjacency()
        exact = reference_flow.path(A, found.starts.graph.scheme(found.starts.rates[0]), 1e8)
        assert (found.final_cores.labels, found.fates[0]) == (["none"], SETTLED)
        assert np.array_equal(found.starts.graph.matrix(found.final_limits[0]) > 0, exact.live)


def test_occupation_goes_by_the_ratio_of_rates_too_small_for_a_float():
    """The walk leaves the edge {1, 2} for 0 or for 3, e times as readily for the first."""
    graph = Graph(4, np.array([1, 1, 2, 2]), np.array([0, 2, 1, 3]))
    traps = Traps(graph, np.array([LEAST_RATE, 1, 1, LEAST_RATE]), 4, LEAST_RATE)
    [found] = occupation(traps, np.array([-5000.0, 0, 0, -5001]))
    first = np.e / (1 + np.e)
    assert found == approx([(1 + 2 * first) / 4, 0, 0, (3 - 2 * first) / 4])


def test_a_rate_too_small_to_store_is_followed_again_for_its_size(sweep, client):
    folder = sweep("graph=erdos_renyi runs=400")
    runs = analysis.load(folder)
    is_raised = runs["final_limit"].map(lambda rates: (rates == LEAST_RATE).any())
    run = int(runs["run"][is_raised & (runs["fate"] == "settled")].iloc[0])
    flow = analysis.show(folder, run)
    graph = Graph.from_matrix(flow.adjacency)
    logs = known_logs(graph, flow.final_limit)
    is_live = logs > -np.inf
    exact = reference_flow.path(flow.adjacency, flow.initial).logs[graph.sources, graph.targets]
    assert logs[is_live].min() < -720 and logs[is_live] == approx(
        exact[is_live], rel=0.01, abs=0.01
    )

    def by_function(run):
        return min(e.curvatures(run.adjacency, run.limit))

    found = sweeps.measure(folder, "min_curvature", by_function, client=client, progress=False)
    assert found["min_curvature"][run] == approx(min(flow.final_curvatures))
    assert list(found["by_function"]) == approx(list(found["min_curvature"]), nan_ok=True)


def test_the_papers_functions_give_the_curvature_of_the_flow_without_a_floor():
    start = finals_of(TEN, [62]).starts
    A, P = start.graph.adjacency(), start.graph.scheme(start.rates[0])
    schemes = e.norm_curv_flow(A, P, 390)
    [exact] = reference_flow.logs_at(A, P, np.array([390.0]))
    assert len(schemes) == 1301 and exact.min() < -710
    assert schemes[-1][A > 0] == approx(np.exp(exact), abs=2e-3)
    for scheme in (schemes[-1], schemes[-1].copy()):
        assert min(e.curvatures(A, scheme)) == approx(-0.505, abs=0.01)
    assert type(schemes[-1].sum()) is np.float64 and repr(schemes[-1]).startswith("array(")

    changed = schemes[-1].copy()
    changed[:] = e.srw(A)
    assert e.curvatures(A, changed) == e.curvatures(A, e.srw(A))


@pytest.mark.parametrize("door", ["norm_curv_flow_lim", "show"])
def test_the_curvature_of_the_rules_limit_has_no_floor(sweep, door):
    flow = analysis.show(sweep("graph=erdos_renyi runs=400"), 19)
    limit, time = flow.limit, flow.convergence_time
    if door == "norm_curv_flow_lim":
        limit, time = e.norm_curv_flow_lim(flow.adjacency, flow.initial)
    assert limit[flow.adjacency > 0].min() == approx(1e-100, rel=1e-3, abs=0)
    exact = e.curvatures(flow.adjacency, e.norm_curv_flow(flow.adjacency, flow.initial, time)[-1])
    assert e.curvatures(flow.adjacency, limit) == approx(exact, abs=0.01)
    assert e.curvatures(flow.adjacency, np.array(limit)) != approx(exact, abs=0.1)
