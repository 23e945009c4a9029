"""The atlas is complete, and sweeps of many graphs give the rows that each would alone."""

import itertools
import json
import shutil
import sys
from collections import defaultdict

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from curvflow import analysis, sweeps
from curvflow.engine import InputError
from curvflow.engine.graphs import atlas, families, graph6
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.graphs.graph6 import parse_graph6
from curvflow.engine.point import FinalStateOptions, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import simulate, simulate_together
from curvflow.sweeps.tasks.chunk_queue import Chunk, Workload
from curvflow.sweeps.tasks.compute import ComputeOptions, compute

needs_nauty = pytest.mark.skipif(not atlas.find_program("geng"), reason="nauty is not installed")


def least_codes(matrices):
    """By brute force: each matrix's bits as a number, at their least over all renumberings."""
    n = matrices.shape[1]
    orders = np.array(list(itertools.permutations(range(n))))
    powers = 2.0 ** (orders[:, :, None] * n + orders[:, None, :])
    return (matrices.reshape(len(matrices), -1) @ powers.reshape(len(orders), -1).T).min(axis=1)


@needs_nauty
@pytest.mark.parametrize(("n", "count"), [(1, 1), (2, 2), (3, 13), (4, 199), (5, 9364)])
def test_the_mixed_atlas_has_each_weakly_connected_graph_once(n, count):
    matrices = np.array(
        [graph6.decode(c).adjacency() for c in atlas.connected_graphs(n, mixed=True).values()]
    )
    assert len(set(least_codes(matrices))) == len(matrices) == count
    assert np.linalg.matrix_power(matrices + matrices.swapaxes(1, 2) + np.eye(n), n).all()


@needs_nauty
@pytest.mark.parametrize(
    ("n", "count"), [(8, 11_117), pytest.param(9, 261_080, marks=pytest.mark.slow)]
)
def test_the_large_atlases_have_each_connected_graph_once(n, count):
    matrices = np.array(
        [graph6.decode(code).adjacency() for code in atlas.connected_graphs(n).values()]
    )
    assert len(matrices) == count and np.linalg.matrix_power(matrices + np.eye(n), n).all()
    # Walk counts tell nearly all apart; NetworkX decides the rest.
    two = matrices @ matrices
    walks = np.sort((two @ two @ matrices + 7919 * two + 104_729 * matrices).reshape(count, -1))
    alike = defaultdict(list)
    for matrix, invariant in zip(matrices, walks):
        alike[invariant.tobytes()].append(matrix)
    for group in alike.values():
        for a, b in itertools.combinations(group, 2):
            assert not nx.is_isomorphic(nx.from_numpy_array(a), nx.from_numpy_array(b))


def test_without_nauty_the_extra_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "sage_wheels", None)
    with pytest.raises(InputError, match=r"\[census\]"):
        atlas.connected_graphs(8)
    assert len(atlas.connected_graphs(5)) == 21


@pytest.mark.parametrize("n", [1, 2, 4, 9, 13, 62])
def test_codes_are_those_of_networkx_and_of_the_reader(n):
    plain = nx.gnp_random_graph(n, 0.5, seed=n)
    graph = Graph.from_matrix(nx.to_numpy_array(plain))
    assert graph6.encode(graph) == nx.to_graph6_bytes(plain, header=False).decode().strip()
    mixed = Graph.from_matrix(np.random.default_rng(n).random((n, n)) < 0.5)
    for each in (graph, mixed):
        assert graph6.decode(graph6.encode(each)) == parse_graph6(graph6.encode(each)) == each


@pytest.mark.parametrize("law", [StartLaw(laziness=True), StartLaw("srw")])
def test_shared_lanes_change_no_bit(law):
    shares = [
        (Point(graph6.decode(c), law), 3, np.arange(2, 5), None)
        for c in atlas.connected_graphs(5).values()
    ]
    together = simulate_together(shares, np.inf, FinalStateOptions())
    for i, share in enumerate(shares):
        [alone], rows = simulate(*share, final_options=FinalStateOptions()), slice(3 * i, 3 * i + 3)
        assert (together.steps[rows] == alone.steps).all()
        assert (together.fates[rows] == alone.fates).all()
        for name in ("limits", "final_limits"):
            ours, theirs = getattr(together, name), getattr(alone, name)
            assert (ours[rows][together.starts.present[rows]] == theirs.ravel()).all()


def test_a_long_list_of_graphs_is_stored_as_codes_and_is_a_sweep_like_any_other(
    client, tmp_path, command
):
    rng, quietly = np.random.default_rng(0), {"client": client, "progress": False}
    upper = np.triu(rng.random((1200, 6, 6)) < 0.6, 1)
    graphs, keys = upper | upper.swapaxes(1, 2), {"runs": 5, "flow.t_max": 50, **quietly}
    sweeps.run(graph=graphs, output="many", settle=False, **keys)
    sweeps.run(graph=graphs[:20], output="few", **keys)
    manifest = json.loads((tmp_path / "many/_manifest.json").read_text())
    assert not manifest["points"] and len(manifest["series"][0]["ids"]) > 1000
    sweeps.settle("many", **quietly)
    few = analysis.load("few")
    many = analysis.load("many", where={"graph.index": range(20)})
    pd.testing.assert_frame_equal(few, many, check_categorical=False)
    assert (
        analysis.show("many", 4, where={"graph.index": 1100}).adjacency.tolist()
        == graphs[1100].tolist()
    )
    tally = sweeps.check("many", conjectures=["complete_graph"], **quietly)
    assert tally["tested"][0] == 5 * (graphs.sum(axis=(1, 2)) == 30).any()

    manifest["series"][0]["codes"][7] = "E???"
    shutil.copytree("many", "edited")
    (tmp_path / "edited/_manifest.json").write_text(json.dumps(manifest))
    status, _, notes = command("show", "edited", 0, "--point", manifest["series"][0]["ids"][7])
    assert status == 2 and "were changed" in notes


def test_a_worker_without_the_clients_disk_sends_the_same_part(client, tmp_path):
    batch = Workload([Chunk(Point(families.complete(6)), 0, range(10_000), 0)], 600)
    staged, sent = (
        client.submit(compute, batch, ComputeOptions(staging=str(folder))).result()
        for folder in (tmp_path, tmp_path / "absent")
    )
    assert sent.content.to_pybytes() == (tmp_path / staged.content).read_bytes()
    assert sent.timing.done == batch.chunks and sent.size == staged.size
