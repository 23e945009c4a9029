"""NetworkX's random generators and users' functions as laws."""

import hashlib
import json
import random
import shutil
import threading
import time
from functools import partial
from itertools import compress
from pathlib import Path

import earlier
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from curvflow import analysis, sweeps
from curvflow.engine import InputError
from curvflow.engine.io.networkx_generators import Call, generate
from curvflow.engine.sampling import generators
from curvflow.sweeps.config.plan import make_plan

STORED = Path(__file__).parents[2] / "stored"
RINGS = "graph=networkx graph.name=watts_strogatz_graph graph.args=[8,4] graph.kwargs.p=0.1,0.5"


@pytest.fixture
def run(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(sweeps.run, client=client, progress=False)


def law(p=0.5, n=7):
    def blocks(seed):
        return nx.gnp_random_graph(n, p, seed=seed)

    return blocks


def arcs(row):
    return set(zip(row.sources.tolist(), row.targets.tolist()))


def test_each_run_has_the_generators_graph_for_the_seed_of_its_key(sweep):
    folder = sweep(f"{RINGS} runs=30")
    rows, points = analysis.load(folder), make_plan(RINGS.split(), None).points
    assert rows.groupby("graph.kwargs.p").size().to_dict() == {0.1: 30, 0.5: 30}
    for row, p in zip(rows.itertuples(), rows["graph.kwargs.p"]):
        key = f"{points[row.point].point.graph_digest} 0 {row.run}".encode()
        seed = int.from_bytes(hashlib.sha256(key).digest()[:4], "little")
        assert arcs(row) == set(nx.watts_strogatz_graph(8, 4, p, seed).to_directed().edges)
    assert len(analysis.compare(folder, trend="graph.kwargs.p")) == 1


def test_a_generator_gives_the_shares_and_times_of_our_own_law(sweep):
    ours = sweep("graph=erdos_renyi graph.n=6 graph.p=0.6 runs=3000")
    theirs = sweep("graph=networkx graph.name=gnp_random_graph graph.args=[6,0.6] runs=3000")
    [row] = analysis.compare(ours, theirs).itertuples()
    assert row.verdict is None and row.shares_p_value > 0.01


def test_arguments_by_name_or_by_place_are_one_point():
    by_place = "graph=networkx graph.name=watts_strogatz_graph graph.args=[8,4,0.1],[8,4,0.5]"
    assert (
        make_plan(by_place.split(), None).points.keys()
        == make_plan(RINGS.split(), None).points.keys()
    )


def test_the_families_that_users_ask_for_are_laws():
    calls = {
        "stochastic_block_model": [[3, 3], [[0.9, 0.1], [0.1, 0.9]]],
        "barabasi_albert_graph": [6, 2],
        "random_geometric_graph": [6, 0.5],
        "random_labeled_tree": [6],
        "random_tournament": [6],
        "bipartite.random_graph": [3, 3, 0.5],
        "configuration_model": [[3, 3, 2, 2, 1, 1]],
    }
    found = generate([Call(name, args, {}) for name, args in calls.items()])
    laws = {name: graphs[0].graph for name, (graphs, _) in zip(calls, found)}
    assert {each.n for each in laws.values()} == {6}
    assert [name for name, each in laws.items() if each.mixed] == ["random_tournament"]
    assert laws["random_labeled_tree"].edges == pytest.approx(10)
    assert "Parallel" in found[-1][1][0]


@pytest.mark.parametrize("n", [7, 34])  # as parts of the complete graph, and one by one
def test_rows_do_not_depend_on_how_the_sweep_was_cut(run, command, n):
    graph = law(3.5 / n, n)
    run(graph=graph, runs=12, output="whole")
    run(graph=graph, runs=5, settle=False, output="steps")
    sweeps.settle("steps", client=run.keywords["client"], progress=False)
    run(graph=graph, runs=12, output="steps")
    for shard in range(2):
        run(graph=graph, runs=12, shard=f"{shard}/2", output=f"shard{shard}")
    assert command("merge", "shard0", "shard1", "-o", "merged")[0] == 0
    for other in ("steps", "merged"):
        pd.testing.assert_frame_equal(
            analysis.load(other), analysis.load("whole"), check_categorical=False
        )


def test_no_analysis_needs_the_function(run, command, client):
    run(graph=law(), runs=40, output="full")
    run(graph=law(), runs=40, output="bare", **{"store.limits": False})
    for line in ("table --by trap", "limits", "show 3"):
        name, *options = line.split()
        full, bare = (command(name, each, *options) for each in ("full", "bare"))
        assert full[0] == 0 and bare[:2] == full[:2]

    def is_dense(run):
        return run.adjacency.sum() > 20

    found = sweeps.measure("bare", "edges", is_dense, at=[0, 5], client=client, progress=False)
    edges = analysis.load("full")["sources"].map(len).repeat(2).to_numpy()
    assert (found["edges"] * 2 == edges).all() and (found["is_dense"] == (edges > 20)).all()
    checked = sweeps.check("bare", conjectures=[is_dense], client=client, progress=False)
    assert checked["candidates"].item() == (edges[::2] <= 20).sum() > checked["cleared"].item() == 0
    assert analysis.report("bare", output="report.html").exists()

    assert "resume=" not in command("status", "bare")[1]
    [request] = json.loads(Path("bare/_manifest.json").read_text())["requests"]
    with pytest.raises(InputError, match="need that function"):
        run(resume=request["tag"], runs=41, output="bare")


def test_points_on_one_law_are_paired_and_stop_at_a_precision(run):
    table = run(graph=law(), precision=0.1, output="out", **{"start.laziness": [0, 0.01]})
    assert table.groupby("point")["count"].sum().between(100, 200).all()
    assert analysis.compare("out")["shared"].item() == "graphs"


def test_two_functions_of_one_name_are_two_points_but_not_in_one_folder(run):
    run(graph=law(0.3), runs=10, output="a")
    run(graph=law(0.7), runs=10, output="b")
    assert len(analysis.compare("a", "b")) == 1
    with pytest.raises(InputError, match="The function blocks has changed"):
        run(graph=law(0.7), runs=20, output="a")
    assert len(analysis.load("a")) == 10


def test_a_change_that_the_first_seeds_miss_is_found_in_the_stored_graphs(run):
    run(graph=law(), runs=150, output="out")
    n, p = 7, 0.5

    def blocks(seed):
        return nx.gnp_random_graph(n, p, seed=seed + (seed > 2000 and seed % 20 == 0))

    assert plan_of(blocks).keys() == plan_of(law()).keys()
    with pytest.raises(InputError, match="The function blocks has changed"):
        run(graph=blocks, runs=200, output="out")


def plan_of(graph):
    return make_plan(["graph=file", "graph.path=<graph>"], None, None, {"graph": graph}).points


def test_functions_that_differ_in_a_rare_event_are_different_points():
    def with_chance(q):
        return lambda seed: nx.gnp_random_graph(
            6, 1 if random.Random(seed).random() < q else 0.4, seed
        )

    assert len(plan_of([with_chance(q) for q in (0, 0.001, 0.002, 0.002)])) == 3


def test_the_keywords_of_partials_are_keys(run):
    table = run(graph=[partial(nx.gnp_random_graph, 6, p=p) for p in np.array([0.3, 0.6])], runs=5)
    assert set(table["graph.kwargs.p"]) == {0.3, 0.6}


def test_named_vertices_keep_their_numbers_in_every_run(run):
    def star(seed):
        leaves = random.Random(seed).sample("bcde", 4)
        return nx.Graph([leaves[:2], *((leaf, "a") for leaf in leaves)])

    run(graph=star, runs=10, output="out")
    assert all(
        {(0, y) for y in range(1, 5)} < arcs(row) for row in analysis.load("out").itertuples()
    )
    assert list(analysis.show("out", 0).vertices) == list("abcde")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda seed: nx.gnp_random_graph(9, 0.5), "two different graphs for one seed"),
        (lambda seed: nx.gnp_random_graph(9, 0.5, seed=1), "same graph for every seed"),
        (lambda seed: nx.path_graph(3 + seed), "3 vertices for the seed 0, but 4"),
        (lambda seed: seed / 0, "seed 0 and 19 more: ZeroDivisionError"),
        (lambda: nx.path_graph(3), "TypeError"),
        (lambda seed: None, "the result of lambda is None"),
        (lambda seed: nx.empty_graph(100_001), "100,000"),
    ],
)
def test_a_bad_function_is_refused_before_any_work(run, function, message):
    with pytest.raises(InputError, match=message):
        run(graph=function, output="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("graph.name=gnp_random_graph graph.args=[5]", "It takes n, p, directed"),
        ("graph.name=gnp_random_graph graph.args=[5,0.5] graph.kwargs.seed=1", "Leave it out"),
        ("graph.name=watts_strogatz_graph graph.args=[5,9,0.1]", "k>n"),
    ],
)
def test_bad_arguments_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make_plan(["graph=networkx", *keys.split()], None)


def test_where_a_generator_gives_up_the_graph_is_drawn_again(run, caplog):
    def fragile(seed):
        if seed % 10 == 3:
            raise nx.NetworkXError("Maximum number of tries exceeded")
        return nx.gnp_random_graph(6 + (seed > 2000 and seed % 10 == 4), 0.5, seed=seed)

    run(graph=fragile, runs=300, output="out")
    [record] = plan_of(fragile).values()
    keys = (f"{record.point.graph_digest} 0 {run}".encode() for run in range(300))
    seeds = [int.from_bytes(hashlib.sha256(key).digest()[:4], "little") for key in keys]
    is_kept = [seed % 10 not in (3, 4) for seed in seeds]
    assert f"fragile gave up in {is_kept.count(False)} of 300 runs" in caplog.text
    graphs = [arcs(row) for row in analysis.load("out").itertuples()]
    for graph, seed in compress(zip(graphs, seeds), is_kept):
        assert graph == set(fragile(seed).to_directed().edges)
    assert len({frozenset(graph) for graph in graphs}) > 290
    run(graph=fragile, runs=310, output="out")  # which draws them all once more


@pytest.mark.parametrize("waits", [False, True])
def test_a_generator_that_never_returns_is_named(monkeypatch, waits):
    def endless(seed):
        while seed == 5:
            if waits:
                time.sleep(1.5)
        return nx.gnp_random_graph(6, 0.5, seed=seed)

    monkeypatch.setattr(generators, "_LEAST_SECONDS", 0.3)
    monkeypatch.setattr(generators, "_TIMES_THE_SLOWEST", 1)
    before = set(threading.enumerate())
    with pytest.raises(InputError, match=r"endless has not returned .* for the seed 5"):
        plan_of(endless)
    for thread in set(threading.enumerate()) - before:
        if "take_turn" in thread.name:
            thread.join(20)
            assert not thread.is_alive()


def test_a_law_may_be_certain(run):
    def short_cut(seed, p):
        return nx.complete_graph(5) if p == 1 else nx.gnp_random_graph(5, p, seed)

    assert run(graph=law(1, 5), runs=3, output="a")["label"].item() == "K5"
    assert len(plan_of([partial(short_cut, p=p) for p in (0.5, 1)])) == 2


def test_an_argument_may_be_a_dict_with_numbers_as_keys(run):
    degrees = "{1:{4:1},2:{2:2,3:2,4:2},3:{2:2,4:1},4:{1:1,2:2,3:1}}"
    keys = ["graph=networkx", "graph.name=joint_degree_graph", f"graph.args=[{degrees}]"]
    for runs in (2, 4):
        run(keys, runs=runs, output="out")
    found = [sorted(np.bincount(sources)) for sources in analysis.load("out")["sources"]]
    assert found == [[1, 2, 2, 2, 3, 4]] * 4


def test_a_change_in_the_last_graph_alone_is_noticed(run):
    run(graph=law(), runs=600, output="out")
    [record] = plan_of(law()).values()
    key = f"{record.point.graph_digest} 0 599".encode()
    last = str(int.from_bytes(hashlib.sha256(key).digest()[:4], "little"))
    n, p = 7, 0.5

    def blocks(seed):
        return nx.gnp_random_graph(n, p + (str(seed) == last), seed=seed)

    with pytest.raises(InputError, match="The function blocks has changed"):
        run(graph=blocks, runs=700, output="out")
    assert [
        each["runs"] for each in json.loads(Path("out/_manifest.json").read_text())["requests"]
    ] == [600]


def test_a_stored_law_opens_without_its_generator_and_is_extended(run, monkeypatch):
    shutil.copytree(STORED / "format_3", "out")
    with monkeypatch.context() as patch:
        patch.setattr(generators, "_function", None)
        assert analysis.show("out", 2).adjacency.sum() == 32
    run(RINGS.removesuffix(",0.5").split(), earlier.KEYS.split(), runs=9, output="out")
    assert analysis.load("out")["run"].tolist() == list(range(9))


def test_another_networkx_is_named_if_its_graphs_differ(run):
    shutil.copytree(STORED / "format_3", "out")
    path = Path("out/_manifest.json")
    manifest = json.loads(path.read_text())
    manifest["versions"][0]["networkx"] = "2.0"
    path.write_text(json.dumps(manifest))

    def watts_strogatz_graph(n, k, p, seed):  # as another version might draw it
        return nx.watts_strogatz_graph(n, k, p, seed + 1)

    with pytest.raises(InputError, match=r"drawn with NetworkX 2\.0"):
        run(graph=partial(watts_strogatz_graph, n=8, k=4, p=0.1), output="out")


def test_a_list_that_repeats_a_graph_says_so(run, caplog):
    run(graph=[nx.complete_graph(3)] * 9 + [nx.complete_graph(4)], runs=1)
    assert "8 of the 10 graphs repeat others" in caplog.text and "function of a seed" in caplog.text
