"""Laziness and high degrees only change the scale: (1 − λ) Q((1 − λ) t) solves the lazy flow."""

import json

import networkx as nx
import numpy as np
import pytest
import reference_flow
from pytest import approx

from curvflow import analysis, sweeps
from curvflow import engine as e
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.point import METHODS, FinalStateOptions, FlowSettings, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import draw, log_rates_at, run_flows

WEDGE = families.clique_chain([4, 5, 2, 3])
SETTLE = FinalStateOptions()


def lazy(P, laziness=0.99):
    return (1 - laziness) * np.asarray(P) + laziness * np.eye(len(P))


def labels(cores):
    return np.array(cores.labels)[cores.label_numbers].tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("laziness", [1 / 2, 1023 / 1024])  # powers of 2 change no rounding
def test_one_laziness_stretches_every_time_and_keeps_every_label(method, laziness):
    point = Point(RandomGraph("erdos_renyi", 8, 0.6))
    starts = next(draw(point, 0, np.arange(40), planned=1000))
    flow, speed = FlowSettings(method=method), 1 - laziness
    plain = run_flows(starts, flow, SETTLE)
    slow = run_flows(starts.at(speed * starts.rates), flow, SETTLE)
    assert plain.times.max() > 100 and slow.times * speed == approx(plain.times)
    assert slow.settling_times * speed == approx(plain.settling_times)
    assert labels(slow.cores) == labels(plain.cores) and (slow.fates == plain.fates).all()
    assert labels(slow.final_cores) == labels(plain.final_cores)
    assert slow.final_limits / speed == approx(plain.final_limits)


def test_without_laziness_and_up_to_degree_50_nothing_changes():
    graph = Graph.from_matrix(nx.to_numpy_array(nx.wheel_graph(51)))
    starts = next(draw(Point(graph), 0, np.arange(8)))
    ours, papers = (run_flows(starts, FlowSettings(relative=each)) for each in (True, False))
    assert (ours.times == papers.times).all() and (ours.limits == papers.limits).all()


def test_one_lazy_vertex_stops_as_near_its_end_as_the_others():
    starts = next(draw(Point(WEDGE), 0, np.arange(20)))
    starts = starts.at(starts.rates * np.where(WEDGE.sources == 2, 0.01, 1))
    sums = np.bincount(WEDGE.sources, starts.rates[0])[WEDGE.sources]

    def far_from_the_end(relative):
        found = run_flows(starts, FlowSettings(relative=relative), SETTLE)
        return (np.abs(found.limits - found.final_limits) / sums > 0.05).any(axis=1).sum()

    assert far_from_the_end(True) == 0 and far_from_the_end(False) > 10


def test_the_rule_waits_for_the_collapse_beside_hubs():
    graph = Graph.from_matrix(nx.to_numpy_array(nx.complete_bipartite_graph(100, 100)))
    starts = next(draw(Point(graph), 0, np.arange(1)))
    ours, papers = (run_flows(starts, FlowSettings(relative=r), SETTLE) for r in (True, False))
    assert ours.times[0] > 1.4 * papers.times[0]
    assert ours.final_cores.labels == ["none"]


def test_given_times_are_the_flows_own_although_each_run_has_its_clock():
    starts = next(draw(Point(families.complete(4), StartLaw(laziness=True)), 0, np.arange(6)))
    assert np.ptp(starts.scales.speeds) > 0.05
    times = np.array([0.01, 0.7, 3, 12, 65, 300])
    for rates, logs in zip(starts.rates, log_rates_at(starts, FlowSettings(), times)):
        exact = reference_flow.logs_at(e.complete(4), starts.graph.matrix(rates), times)
        assert np.exp(logs) == approx(np.exp(exact), abs=1e-4)


def test_a_random_laziness_leaves_few_times_to_count(sweep):
    times = analysis.load(sweep("graph=cycle graph.n=5 start.laziness=true runs=3000"))
    for name in ("convergence_time", "settling_time"):
        assert (times[name] == times[name].map("{:.4g}".format).astype(float)).all()


def test_the_papers_functions_and_predicates():
    K12, P4 = e.complete(12), e.path(4)
    start = e.randomizer(K12, seed=1)
    assert e.final_state(K12, lazy(start)).label == "K12"
    time = e.norm_curv_flow_lim(K12, start).time
    assert e.norm_curv_flow_lim(K12, lazy(start)).time == approx(100 * time)
    assert e.norm_curv_flow_lim(K12, lazy(start), relative=False).time == 0
    assert e.norm_curv_flow_lim(K12, start.round(4), norm_tolerance=0.01).time == time
    assert not e.is_curvature_sharp(P4, lazy(e.srw(P4)))
    assert e.is_curvature_sharp(P4, lazy(e.srw(P4)), relative=False)
    assert not e.is_totally_degenerate(K12, lazy(e.srw(K12)))
    assert e.equilibrium_type(K12, lazy(e.srw(K12), 0.999)).kind == -1
    assert e.equilibrium_type(K12, lazy(e.srw(K12), 0.999), relative=False).kind == 0


def test_a_lazy_file(command, tmp_path):
    def flow(P, *options):
        np.savetxt(tmp_path / "start.txt", P)
        return json.loads(command("flow", "start.txt", "--format", "json", *options)[1])

    start = np.array([[0, 0.6, 0.4], [0.1, 0, 0.9], [0.05, 0.95, 0]])
    plain, slow = flow(start), flow(lazy(start))
    assert slow["convergence_time"] == approx(100 * plain["convergence_time"])
    assert (slow["label"], slow["stability"]) == ("K3", "asymptotically stable")
    assert flow(lazy(start), "--relative", "false")["convergence_time"] == 0


def test_the_analyses_of_a_lazy_sweep(sweep, client):
    folder = sweep("graph=wedge start.laziness=0.999 runs=40")
    classes = analysis.limits(folder)
    assert set(classes["label"]) == {"K3", "K4", "K5"} and set(classes["dimension"]) == {0}
    assert set(classes["stability"]) == {"asymptotically stable"}
    found = sweeps.measure(folder, "live_edges", at=[0, 1e9], client=client, progress=False)
    assert set(found["live_edges"][found["t"] == 0]) == {WEDGE.edges}
    assert found["live_edges"][found["t"] == 1e9].max() < 30
    runs = [classes["run"][classes["label"] == label].item() for label in ("K5", "K4")]
    saddle = analysis.boundary(folder, *runs)
    assert saddle.unstable_directions == 1
    assert saddle.eigenvalues[0].real == approx(0.6808e-3, rel=1e-3)
