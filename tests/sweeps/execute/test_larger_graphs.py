"""Large graphs, other horizons, and what a user is told while runs take long."""

import json
import re

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from processes import says
from scipy.integrate import solve_ivp

from curvflow import analysis
from curvflow import engine as e
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.integrate.solution import Schemes
from curvflow.engine.point import FinalStateOptions, FlowSettings, Point
from curvflow.engine.simulation import draw, run_flows, simulate

SETTLE = FinalStateOptions()


def test_many_graphs_side_by_side_end_as_each_does_alone():
    point = Point(RandomGraph("erdos_renyi", 9, 0.6))
    alone = list(simulate(point, 0, np.arange(100), final_options=SETTLE))
    graphs = [each.starts.graph for each in alone]
    ends = (
        np.concatenate([getattr(graph, end) + 9 * i for i, graph in enumerate(graphs)])
        for end in ("sources", "targets")
    )
    starts = Schemes(Graph(900, *ends), None, np.hstack([a.starts.rates for a in alone]), True)
    assert starts.graph.edges > 4000
    together = run_flows(starts, FlowSettings(t_max=100), SETTLE)
    expected = np.hstack([each.final_limits for each in alone])
    assert together.final_limits == pytest.approx(expected, abs=0.01)


def test_a_large_graph_without_triangles_against_scipy():
    torus = nx.grid_2d_graph(26, 26, periodic=True)
    graph = Graph.from_matrix(nx.to_numpy_array(torus))
    starts = next(draw(Point(graph), 0, np.arange(1)))
    rows = scipy.sparse.csr_array((np.ones(graph.edges), (graph.sources, np.arange(graph.edges))))

    def rates(logs):
        weights = np.exp(logs.clip(-700))
        return weights / (rows @ weights)[graph.sources]

    def slope(_, logs):
        p = rates(logs)
        return 4 * ((rows @ (p * p[graph.back]))[graph.sources] - p[graph.back])

    exact = solve_ivp(slope, (0, 1000), np.log(starts.rates[0]), "DOP853", [1000], rtol=1e-9)
    found = run_flows(starts, FlowSettings(), FinalStateOptions(1000.0))
    assert graph.edges > 2500
    assert found.final_limits[0] == pytest.approx(rates(exact.y[:, 0]), abs=0.01)


def test_a_large_symmetric_start_is_seen_to_be_unstable(sweep):
    [row] = analysis.load(sweep("graph=cycle graph.n=3000 start=srw runs=1")).itertuples()
    assert (row.final_label, row.fate) == ("C3000", "unstable")


def test_the_horizon_is_the_time_of_the_final_state(sweep, command):
    folder = sweep("graph=erdos_renyi graph.n=14 graph.p=0.5 runs=40 flow.horizon=1e4,1e6,1e8")
    rows = analysis.load(folder).sort_values("run")
    early, usual, late = (rows[rows["flow.horizon"] == h] for h in (1e4, 1e6, 1e8))
    assert rows["point"].nunique() == 3 and usual["convergence_time"].notna().all()
    in_time = late["convergence_time"].where(late["convergence_time"] <= 1e4)
    assert early["convergence_time"].tolist() == pytest.approx(in_time.tolist(), nan_ok=True)
    moves = [np.abs(a - b).max() for a, b in zip(early["final_limit"], late["final_limit"])]
    run = int(np.argmax(moves))
    assert moves[run] > 0.1
    for horizon in (1e4, 1e8):
        flow = analysis.show(folder, run, where={"flow.horizon": horizon})
        expected = e.final_state(flow.adjacency, flow.initial, horizon)
        assert flow.fate == expected.fate
        assert flow.final_limit == pytest.approx(expected.limit, abs=0.01)
    assert command("compare", folder)[0] == command("table", folder, "--time", "settling")[0] == 0


def test_flow_takes_a_horizon(command, tmp_path):
    starts = next(draw(Point(RandomGraph("erdos_renyi", 14, 0.5)), 0, np.array([6])))
    np.savetxt(tmp_path / "slow.txt", starts.graph.scheme(starts.rates[0]))
    assert json.loads(command("flow", "slow.txt", "--format", "json")[1])["fate"] == "settled"
    assert "still moves after t = 1,000" in command("flow", "slow.txt", "--horizon", "1e4")[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("flow.horizon=1e3", "flow.horizon is 1000; give a number from 10000 to 100000000"),
        ("flow.horizon=1e9", "flow.horizon is 1000000000;"),
        ("flow.horizon=1e4 flow.t_max=2e4", "earlier than flow.t_max"),
    ],
)
def test_a_bad_horizon_is_refused(command, keys, message):
    status, _, notes = command("run", *keys.split())
    assert status == 2 and re.search(message, notes)


def test_a_late_t_max_needs_no_horizon(sweep):
    assert len(analysis.load(sweep("runs=3 flow.t_max=1e7"))) == 3


def test_a_long_sweep_says_so_before_its_first_run_ends(processes):
    process = processes.curvflow(
        "run", "graph=erdos_renyi", "graph.n=100", "graph.p=0.5", "runs=1000", "cluster.workers=1"
    )
    says(process, "this will be long")
    says(process, "a run is at t =")
    assert re.search(r"Flows: 0 of 1,000 runs, .*\d:\d\d:\d\d left", process.log.read_text())
