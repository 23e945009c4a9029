"""Users' own graphs and starts give sweeps like any other."""

import io
import itertools
import shlex
import shutil
import sys

import earlier
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy import stats

from curvflow import analysis, engine, sweeps
from curvflow.engine import InputError
from curvflow.engine.graphs import families
from curvflow.engine.graphs.connectivity import is_strongly_connected
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.point import FinalStateOptions, FlowSettings, Point
from curvflow.engine.sampling.laws import LAWS, StartLaw
from curvflow.engine.simulation import draw, simulate
from curvflow.sweeps.config.builtin_options import keys_of, options
from curvflow.sweeps.config.graph_options import FAMILIES
from curvflow.sweeps.config.plan import make_plan

PAW = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])
WEIGHTS = np.array([[0, 1, 3, 0], [2, 1, 1, 0], [0, 2, 0, 2], [0, 0, 5, 0]])
SPARSE = StartLaw.of("sparse", keep=0.5)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(client):
    return lambda *settings, **keys: sweeps.run(*settings, client=client, progress=False, **keys)


def ids(*arguments, **objects):
    """The ids of the points for these arguments, and for a graph or a start as an object."""
    arguments += tuple(f"{k}{end}" for k in objects for end in ("=file", f".path=<{k}>"))
    return list(make_plan(arguments, None, None, objects).points)


def test_a_numbered_graph_has_one_id_however_it_is_given(monkeypatch):
    cycle = nx.cycle_graph(6)
    shuffled = nx.Graph(list(cycle.edges)[::-1])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(nx.to_graph6_bytes(cycle))))
    A = engine.cycle(6)
    forms = [cycle, shuffled, cycle.to_directed(), A, np.array(A).tolist(), pd.DataFrame(A)]
    forms += [scipy.sparse.csr_array(A), scipy.sparse.dok_array(A), [cycle], np.array([A])]
    found = [ids(graph=form) for form in forms]
    found.append(ids("graph=networkx", "graph.name=cycle_graph", "graph.args=[6]"))
    found.append(ids("graph=file", "graph.path=-"))
    assert found == [ids("graph=cycle", "graph.n=6")] * len(found)


def test_lists_of_graphs_keep_their_order_and_names(run):
    named = nx.Graph([("Ann", "Bo"), ("Bo", (1, 2))])
    table = run(graph=iter([nx.complete_graph(4), named]), runs=5, output="out")
    assert table[["graph.index", "graph.code"]].drop_duplicates().to_numpy().tolist() == [
        [0, "C~"],
        [1, "Bg"],
    ]
    assert analysis.show("out", 0, where={"graph.index": 1}).vertices == ["Ann", "Bo", "(1, 2)"]
    assert len(run(graph=["cycle", "path"], runs=1, output="names")["point"].unique()) == 2


def test_a_start_counts_by_its_content():
    np.savetxt("p.txt", WEIGHTS)
    np.savetxt("a.txt", PAW)
    letters = nx.relabel_nodes(nx.from_numpy_array(PAW), dict(enumerate("abcd")))
    order = [2, 0, 3, 1]
    labelled = pd.DataFrame(WEIGHTS, list("abcd"), list("abcd")).iloc[order, order]
    same = [
        ids(
            "graph=file",
            "graph.path=a.txt",
            "start=file",
            "start.path=p.txt",
            "start.read_as=matrix",
        ),
        ids(graph=PAW, start=2 * WEIGHTS),
        ids(graph=letters, start=labelled),
    ]
    assert same == [ids(graph=PAW, start=WEIGHTS)] * 3
    assert ids(graph=PAW, start=WEIGHTS.T) != same[0]


def test_noise_multiplies_each_weight_and_leaves_zeros():
    def starts(scale):
        arguments = ["graph=file", "graph.path=<graph>", "start=file", "start.path=<start>"]
        objects = {"graph": PAW, "start": WEIGHTS}
        [record] = make_plan(
            [*arguments, f"start.scale={scale}"], None, None, objects
        ).points.values()
        [drawn] = draw(record.point, 0, np.arange(2000))
        return np.array([drawn.graph.scheme(rates) for rates in drawn.rates])

    assert (starts(0) == WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True)).all()
    ours = starts(0.2)
    theirs = WEIGHTS * np.random.default_rng(0).uniform(0.8, 1.2, ours.shape)
    theirs /= theirs.sum(axis=2, keepdims=True)
    assert ((ours > 0) == (WEIGHTS > 0)).all()
    for x, y in [(0, 1), (1, 1), (1, 2), (2, 3)]:
        assert stats.ks_2samp(ours[:, x, y], theirs[:, x, y]).pvalue > 0.001


def test_a_sweep_goes_on_when_its_files_and_script_are_gone(run, command, client, tmp_path):
    (tmp_path / "w.csv").write_text("a,b,1\nb,c,2\nc,a,3\nc,d,1\n")
    own = ["graph=file", "graph.path=w.csv", "start=file", "settle=false", "seed=1,2"]
    run(own, runs=12, output="whole")
    run(own, runs=8, output="out")
    run(graph=PAW, start=WEIGHTS, runs=4, output="out")
    (tmp_path / "w.csv").unlink()
    run(own, runs=12, output="out")
    shutil.move("out", "moved")
    before = analysis.load("moved")
    for part in (tmp_path / "moved").glob("part-*"):
        part.unlink()
    lines = command("status", "moved")[1].partition("To continue:\n")[2].splitlines()
    assert len(lines) == 2
    for line in lines:
        run(shlex.split(line)[2:])
    sweeps.settle("moved", client=client, progress=False)
    after = analysis.load("moved")
    assert after["fate"].notna().all()
    assert after["limit"].map(tuple).tolist() == before["limit"].map(tuple).tolist()
    named = after[after["seed"] > 0]["limit"].map(tuple).tolist()
    assert named == analysis.load("whole")["limit"].map(tuple).tolist()
    assert analysis.show("moved", 11, seed=2, where={"start.path": None}).vertices == list("abcd")


def test_sparse_starts_have_the_law_of_plain_rejection():
    graph, keep = Graph.from_matrix(PAW), 0.4
    weights = {}
    for kept in itertools.product([False, True], repeat=graph.edges):
        support = nx.from_numpy_array(graph.matrix(np.array(kept)), create_using=nx.DiGraph)
        thinned = Graph(4, graph.sources[list(kept)], graph.targets[list(kept)])
        assert is_strongly_connected(thinned) == nx.is_strongly_connected(support)
        if nx.is_strongly_connected(support):
            weights[kept] = keep ** sum(kept) * (1 - keep) ** (graph.edges - sum(kept))
    [drawn] = draw(Point(graph, StartLaw.of("sparse", keep=keep)), 0, np.arange(20_000))
    counts = np.array([((drawn.rates > 0) == kept).all(axis=1).sum() for kept in weights])
    expected = np.array(list(weights.values()))
    assert counts.sum() == 20_000
    assert stats.chisquare(counts, expected / expected.sum() * 20_000).pvalue > 0.001
    np.testing.assert_allclose(np.add.reduceat(drawn.rates, graph.first_edge[:-1], axis=1), 1)


def test_a_rate_of_zero_is_still_an_edge_in_masked_lanes():
    point, runs = Point(RandomGraph("erdos_renyi", 5, 0.7), SPARSE), np.arange(30)
    [masked] = simulate(point, 0, runs, planned=10**6, final_options=FinalStateOptions())
    for i, alone in enumerate(simulate(point, 0, runs, final_options=FinalStateOptions())):
        assert (masked.limits[i, masked.starts.present[i]] == alone.limits[0]).all()
        assert (masked.final_limits[i, masked.starts.present[i]] == alone.final_limits[0]).all()


def test_degenerate_starts_are_tested_only_where_the_paper_allows_them(run, client):
    def tested(folder):
        frame = sweeps.check(folder, client=client, progress=False).set_index("conjecture")
        assert not frame["candidates"].any()
        return frame.loc[["complete_graph", "core"], "tested"].tolist()

    run("graph=complete", "graph.n=range(3,9)", "start=sparse", runs=20, output="sparse")
    assert tested("sparse") == [120, 0]
    run(graph=engine.complete(3), start=[[0, 1, 0], [1, 0, 0], [1, 1, 0]], runs=3, output="apart")
    assert tested("apart") == [0, 0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"graph": PAW, "start": np.ones((3, 3))}, "3 vertices, but the graph has 4"),
        ({"graph": PAW, "start": np.ones((4, 4))}, "from 0 to 3, but the graph has no such edge"),
        ({"graph": PAW, "start": -WEIGHTS}, "negative"),
        ({"graph": PAW, "start": np.triu(WEIGHTS)}, "no weight at vertex 3"),
        ({"graph": "erdos_renyi", "start": WEIGHTS}, "new in every run"),
        ({"graph": nx.path_graph("ab"), "start": nx.path_graph("ac")}, "vertex 'c'"),
        ({"graph": np.ones((2, 3))}, "square"),
        ({"graph": nx.Graph()}, "no vertices"),
        ({"graph": [5, 6]}, "square"),
        ({"start": "file"}, "start.path"),
        ({"graph": "path", "graph.n": 40, "start": "sparse"}, "start.keep=0.5.*hardly ever"),
        ({"graph": "complete", "start": "sparse", "start.keep": 0}, "start.keep is 0"),
        ({"graph": np.triu(PAW), "start": "sparse"}, "not strongly connected"),
        ({"graph": "networkx", "graph.name": "gnp_random_graph"}, "It takes n, p"),
        ({"graph": "networkx", "graph.name": "read_gml"}, "no graph generator"),
        ({"graph": "networkx", "graph.name": "wheel_graph"}, "graph.args"),
        ({"resume": "p0", "graph": "path"}, "Leave out graph=path"),
    ],
)
def test_what_cannot_run_is_refused_before_anything_is_written(run, settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(settings, output="out")
    assert not list(tmp_path.iterdir())


def test_where_picks_points_by_their_parameters(sweep, command):
    folder = sweep("graph=erdos_renyi graph.n=4,5 graph.p=0.5,0.6,1 runs=5")

    def picked(where):
        return sorted({*zip(*(analysis.load(folder, where=where)[f"graph.{k}"] for k in "np"))})

    assert picked({"graph.p": 0.6}) == picked({"graph.p": "0.60"}) == [(4, 0.6), (5, 0.6)]
    assert picked({"graph.p": [1, 0.5], "graph.n": 4, "graph.mixed": False}) == [(4, 0.5), (4, 1)]
    assert command("show", folder, 3, "--where", "graph.p=1", "--where", "graph.n=5")[0] == 0
    for where, cause in [("graph.p=0.7", "from 0.5, 0.6, 1.0"), ("p=1", "graph.p"), ("p", "KEY=")]:
        status, _, notes = command("table", folder, "--where", where)
        assert status == 2 and cause in notes


def test_each_family_and_law_has_its_file_of_keys():
    assert (sorted(FAMILIES), sorted(LAWS)) == (options("graph"), options("start"))
    for name, law in LAWS.items():
        assert set(keys_of("start", name)) - {"laziness", "min_rate", "path", "read_as"} == set(
            law.ranges
        )


def test_new_laws_draw_what_they_always_will():
    weights = np.append(np.full(6, 0.4), [0.2] * 3).tobytes()
    points = [
        Point(families.complete(3), law, FlowSettings(**earlier.SETTINGS))
        for law in (SPARSE, StartLaw.of("file", weights, scale=0.5))
    ]
    assert [point.id for point in points] == ["100c42541d1c9a61", "5adaf44bf2ff9f7e"]
    first = [next(draw(point, 0, np.arange(1))).rates[0] for point in points]
    np.testing.assert_allclose(
        first,
        [
            [1.0, 0.0, 0.379216, 0.620784, 0.138787, 0.861213],
            [0.249329, 0.462347, 0.299073, 0.540523, 0.392931, 0.334484],
        ],
        atol=1e-6,
    )
