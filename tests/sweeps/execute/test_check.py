import json
import shutil
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from processes import rows

from curvflow import analysis, sweeps
from curvflow import engine as e
from curvflow.engine.graphs import families
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.observables.conjectures import CONJECTURES, Runs
from curvflow.engine.point import FinalStateOptions, Point
from curvflow.engine.sampling.laws import StartLaw

OCTAHEDRON = families.octahedron().adjacency()


@pytest.fixture
def check(sweep, client, tmp_path):
    def check(arguments, conjectures=None):
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        shutil.copytree(sweep(arguments), tmp_path / "out")
        outcome = sweeps.check(
            tmp_path / "out", conjectures=conjectures, client=client, progress=False
        )
        return outcome.set_index("conjecture")

    return check


def runs_of(A, P, law=None):
    graph = Graph.from_matrix(A)
    rates = np.array(P, float)[graph.sources, graph.targets]
    return Runs(
        Point(graph, law or StartLaw()), graph, rates, np.array([True]), lambda: np.log(rates)
    )


def degenerate_octahedron(pole):
    P = np.zeros((6, 6))
    P[range(4), [3, 0, 1, 2]], P[4:, :4] = 1, pole
    return P


@pytest.mark.parametrize(
    ("name", "A", "P", "holds"),
    [
        ("sharp_limit", e.complete(3), e.srw(e.complete(3)), True),
        ("sharp_limit", e.path(4), e.srw(e.path(4)), False),
        ("core", e.path(3), [[0, 1, 0], [1, 0, 0], [0, 1, 0]], True),
        ("core", e.complete(3), [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]], False),  # not induced
        ("core", e.path(3), [[0, 1, 0], [0.9, 0, 0.1], [0, 0, 0]], False),  # a rate leaves
        ("core", e.path(4), e.srw(e.path(4)), False),  # not sharp
        ("complete_graph", e.complete(4), e.srw(e.complete(4)), True),
        ("complete_graph", e.complete(4), e.randomizer(e.complete(4), seed=0), False),
        ("octahedron", OCTAHEDRON, degenerate_octahedron(1 / 4), True),
        ("octahedron", OCTAHEDRON, degenerate_octahedron([0.3, 0.2, 0.3, 0.2]), False),
        ("octahedron", OCTAHEDRON, degenerate_octahedron([1, 0, 0, 0]), False),
        ("octahedron", OCTAHEDRON, e.srw(OCTAHEDRON), False),
        ("paths_and_cycles", e.path(3), e.srw(e.path(3)), True),
        ("paths_and_cycles", e.path(4), e.srw(e.path(4)), False),
        ("paths_and_cycles", e.cycle(4), e.srw(e.cycle(4)), False),
    ],
)
def test_each_statement_can_hold_and_fail(name, A, P, holds):
    assert CONJECTURES[name].applies(runs_of(A, P)).all()
    assert CONJECTURES[name].holds(runs_of(A, P)).tolist() == [holds]


def test_statements_apply_only_under_their_hypotheses():
    def applying(A, law=None):
        return {
            name for name, each in CONJECTURES.items() if each.applies(runs_of(A, A, law)).all()
        }

    general = {"convergence", "sharp_limit"}
    assert (
        applying(e.complete(4), StartLaw(laziness=True))
        == applying(np.triu(e.complete(4)))
        == general
    )
    assert applying(OCTAHEDRON, StartLaw("srw")) == general | {"core"}
    assert applying(np.kron(np.eye(2), e.cycle(4))) == general | {"core"}
    assert applying(e.cycle(3)) == general | {"core", "complete_graph"}


def test_final_states_leave_none_of_the_rules_false_candidates(check, tmp_path):
    outcome = check("graph=erdos_renyi runs=2000", ["core"]).loc["core"]
    assert (outcome.tested, outcome.confirmed) == (2000, 0)
    frame = analysis.load(tmp_path / "out")
    assert outcome.candidates == 0

    def seems_false(row):
        strong = np.zeros((10, 10), bool)
        strong[row.sources, row.targets] = row.limit >= 1e-3
        inside = np.isin(row.sources, row.support)
        core = (strong & strong.T)[row.sources, row.targets]
        return (inside & ~core & (np.isin(row.targets, row.support) | (row.limit >= 1e-3))).any()

    assert sum(map(seems_false, frame.dropna(subset="label").itertuples())) > 20


def test_drifting_runs_are_followed_further(check, sweep, tmp_path):
    outcome = check("graph=erdos_renyi runs=300", "convergence").loc["convergence"]
    drifts = analysis.load(tmp_path / "out")["fate"] == "drifting"
    later = sweep("graph=erdos_renyi runs=300 flow.method=precise flow.horizon=1e8")
    still_drifts = drifts & (analysis.load(later)["fate"] == "drifting")
    assert outcome.candidates == drifts.sum() > still_drifts.sum() == outcome.undecided > 0
    assert outcome.confirmed == 0


def test_an_orbit_is_a_counterexample_on_a_mixed_graph(check, tmp_path):
    (tmp_path / "g.txt").write_text("0 -> 2\n0 -> 3\n1 -> 0\n1 -> 2\n3 -> 0\n3 -> 1\n")
    outcome = check(f"graph=file graph.path={tmp_path}/g.txt runs=12")
    cycling = (analysis.load(tmp_path / "out")["fate"] == "cycling").sum()
    assert outcome.loc["convergence", "confirmed"] == cycling > 0
    assert f"{cycling} on mixed graphs;" in outcome.loc["convergence", "note"]
    assert list(outcome.loc["sharp_limit", ["tested", "candidates"]]) == [12, 0]
    [entry, *_] = json.loads((tmp_path / "out/_check/outcome.json").read_text())
    assert {(run["mixed"], round(run["period"], 3)) for run in entry["open_runs"]} == {
        (True, 22.445)
    }


def test_a_statement_that_returns_a_number_gets_a_warning(check):
    with pytest.warns(UserWarning, match="returned a float"):
        check("runs=5", lambda run: run.limit.max())
    with warnings.catch_warnings(action="error", category=UserWarning):
        check("runs=5", [lambda run: run.limit.max() > 0, lambda run: True])


def test_a_false_statement_is_confirmed_and_its_start_saved(check, sweep, command, tmp_path):
    def k5_always_wins(run):
        """<b>False</b>."""
        return nx.is_connected(nx.from_numpy_array(run.adjacency)) and run.label == "K5"

    arguments, out = "runs=60 start.laziness=0.1", tmp_path / "out"
    outcome = check(arguments, [k5_always_wins, lambda run: None])
    losers = analysis.load(out).query("final_label != 'K5'")["run"]
    assert list(outcome["tested"]) == [60, 0]
    assert list(outcome.iloc[0][["candidates", "cleared", "confirmed"]]) == [
        len(losers),
        0,
        len(losers),
    ]
    assert outcome["upper_bound"].iloc[0] > len(losers) / 60
    assert rows(out) == rows(sweep(arguments))
    [saved] = out.glob(f"_check/k5_always_wins/confirmed-*-run{losers.iloc[0]}.mtx")
    flow, stored = (
        json.loads(command("flow", saved, "--format", "json")[1]),
        analysis.show(out, losers.iloc[0]),
    )
    assert (flow["initial"], flow["limit"]) == (stored.initial.tolist(), stored.limit.tolist())
    assert "&lt;b&gt;False" in analysis.report(out, output="r.html").read_text()


def test_failures_are_candidates_and_clear_but_timeouts_have_final_states(check):
    outcome = check("graph=complete flow.t_max=1 flow.dt=0.3,5 runs=40")
    for name in ("convergence", "complete_graph"):
        tallies = outcome.loc[name, ["tested", "candidates", "cleared", "confirmed"]]
        assert list(tallies) == [40, 40, 40, 0]


def test_a_flow_that_still_moves_is_never_confirmed(check, monkeypatch):
    monkeypatch.setattr(
        "curvflow.sweeps.execute.check.STRICTLY", FinalStateOptions(1.0, is_strict=True)
    )
    outcome = check("graph=complete flow.t_max=1 runs=40", [lambda run: False])
    assert outcome[["undecided", "confirmed", "upper_bound"]].to_numpy().tolist() == [[40, 0, 1]]


def test_graphs_too_large_to_follow_are_judged_by_a_tight_rule(check):
    outcome = check(
        "graph=product graph.cliques=[12,12,12] start=srw runs=1",
        ["sharp_limit", lambda run: False],
    )
    assert outcome[["tested", "confirmed"]].to_numpy().tolist() == [[1, 0], [1, 1]]


def test_sweeps_without_limits_or_final_states_are_replayed(check):
    grid = "graph=path,cycle,octahedron runs=500"
    with_limits = check(grid)
    assert with_limits.loc["paths_and_cycles", "candidates"] == 0
    assert list(with_limits.loc[["octahedron", "paths_and_cycles"], "tested"]) == [500, 1000]
    for key in ("store.limits", "settle"):
        assert with_limits.equals(check(f"{grid} {key}=false"))


def test_the_command(command, sweep, tmp_path):
    shutil.copytree(sweep("runs=400"), tmp_path / "out")
    status, output, _ = command("check", "out", "--format", "json", "cluster.workers=1")
    assert status == 0
    assert [(row["conjecture"], row["tested"], row["confirmed"]) for row in json.loads(output)][
        :3
    ] == [(name, 400, 0) for name in ("convergence", "sharp_limit", "core")]
    assert (
        command("check", "out", "--conjecture", "riemann")[0]
        == command("check", "out", "runs=3")[0]
        == 2
    )


def test_a_start_beside_a_saddle_is_no_candidate(check):
    outcome = check("graph=octahedron start=perturbed start.scale=1e-9 runs=20", "octahedron")
    assert list(outcome.loc["octahedron", ["tested", "candidates"]]) == [20, 0]


@pytest.mark.parametrize(("scale", "runs"), [(0, 1), (0.1, 20)])
def test_the_octahedron_conjecture_fails_beside_a_stable_family(check, scale, runs):
    start = Path(__file__).parents[3] / "docs/starts/octahedron.txt"
    keys = f"graph=file graph.path={start} start=file start.scale={scale} runs={runs}"
    outcome = check(keys, "octahedron")
    assert list(outcome.loc["octahedron", ["tested", "confirmed"]]) == [runs, runs]


def test_runs_without_a_core_are_no_evidence_about_cores(check, sweep):
    outcome = check("graph=octahedron runs=30")
    assert outcome["vacuous"]["core"] == outcome["tested"]["core"] == 30
    assert np.isnan(outcome["upper_bound"]["core"]) and outcome["vacuous"]["octahedron"] == 0

    arguments = "graph=cycle graph.n=6 runs=200"
    with_core = (analysis.load(sweep(arguments))["final_label"] != "none").sum()
    for _, row in check(arguments, ["core", "paths_and_cycles"]).iterrows():
        assert 0 < row["vacuous"] == 200 - with_core
        assert row["upper_bound"] == pytest.approx(1 - 0.05 ** (1 / with_core))


def test_a_candidate_that_turns_out_to_have_no_core_is_vacuous(check):
    row = check("graph=octahedron flow.dt=5 runs=4", "core").loc["core"]
    assert (row["candidates"], row["cleared"], row["vacuous"]) == (4, 4, 4)


def test_shared_starts_and_graphs_count_once(client, tmp_path):
    def checked(name, arguments, *conjectures):
        options = {"client": client, "progress": False}
        sweeps.run(arguments.split(), output=tmp_path / name, **options)
        return sweeps.check(tmp_path / name, conjectures=conjectures, **options)

    def starts_low(run):
        return bool(run.initial[0, 1] < 0.9)

    cycle = "graph=cycle graph.n=7 runs=100"
    alone = checked("alone", cycle, "convergence", "core", starts_low)
    shared = checked(
        "shared", f"{cycle} flow.horizon=1e5,1e6,1e8", "convergence", "core", starts_low
    )
    assert shared.equals(alone) and alone["confirmed"][2] > 0
    assert shared["upper_bound"][0] == pytest.approx(1 - 0.05 ** (1 / 100))

    graphs = "graph=erdos_renyi graph.n=4 graph.p=0.5 runs=50 start=uniform,dirichlet"
    [row] = checked("graphs", graphs, lambda run: True).itertuples()
    assert (row.tested, row.upper_bound) == (100, pytest.approx(1 - 0.05 ** (1 / 50)))
