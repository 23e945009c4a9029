"""`equilibria`, as a command and from Python."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from curvflow import analysis, engine, sweeps
from curvflow.engine import InputError


@pytest.fixture(scope="module")
def listed(client):
    def table(*settings, **keys):
        return sweeps.equilibria(*settings, client=client, progress=False, **keys)

    return table


def patterns(frame):
    """Each row's graph with its live edges marked, by its point's code."""
    found = {}
    for _, row in frame[frame["label"] != "cycling"].iterrows():
        network = nx.DiGraph(row["adjacency"])
        for x, y in network.edges:
            network.edges[x, y]["live"] = row["limit"][x, y] > 0
        found.setdefault(row["graph.code"], []).append((network, row))
    return found


def require_limits_among(limits, equilibria):
    """Each class with a run that has settled must have its pattern in the list."""
    known = patterns(equilibria)
    settled = patterns(limits[limits["count"] > limits["drifting"]])
    for code, classes in settled.items():
        for network, row in classes:
            alike = [
                other
                for pattern, other in known[code]
                if other["label"] == row["label"]
                and nx.is_isomorphic(network, pattern, edge_match=lambda a, b: a == b)
            ]
            assert any(other["stability"] != "unstable" for other in alike), (code, row["run"])
    return sum(map(len, settled.values()))


def test_every_class_of_limits_on_five_vertices_is_listed_and_not_as_unstable(listed, sweep):
    limits = analysis.limits(sweep("graph=atlas graph.n=5 runs=100"))
    assert require_limits_among(limits, listed("graph=atlas", "graph.n=5")) > 21


@pytest.mark.slow
def test_every_class_of_limits_on_six_vertices_is_listed_and_not_as_unstable(listed, sweep):
    limits = analysis.limits(sweep("graph=atlas graph.n=6 runs=1000"))
    assert require_limits_among(limits, listed("graph=atlas", "graph.n=6")) > 112


def test_the_rows_of_a_clique(listed):
    found = listed("graph=complete", "graph.n=4")
    assert found["label"].tolist() == found["trap"].tolist() == ["K4", "K3", "K2", "K2+K2"]
    assert found["degenerate"].tolist() == [False, True, True, True]
    assert found["exact"][0] == [["0" if x == y else "1/3" for y in range(4)] for x in range(4)]
    for row in found.itertuples():
        own = engine.equilibrium_type(row.adjacency, row.limit, eigenvalues=True).eigenvalues
        assert (own.real > 1e-3).sum() == row.unstable_directions
    assert list(found.attrs["faces"].values()) == [
        {"searched": 6, "holding": 4, "samples": 0, "missing": 0}
    ]


def test_a_laziness_only_scales_the_schemes(listed):
    found = listed({"graph": "cycle", "graph.n": 5, "start.laziness": [0, 0.12345]})
    plain, lazy = (rows.reset_index() for _, rows in found.groupby("point", sort=False))
    assert plain["stability"].tolist() == lazy["stability"].tolist()
    for row, scaled in zip(plain.itertuples(), lazy.itertuples()):
        exact = np.vectorize(Fraction)(scaled.exact)
        assert (exact.diagonal() == Fraction("0.12345")).all() and (exact.sum(axis=1) == 1).all()
        assert scaled.limit == pytest.approx(0.87655 * row.limit + 0.12345 * np.eye(5))
        assert engine.is_curvature_sharp(scaled.adjacency, scaled.limit, threshold=1e-12)


def test_a_mixed_graph_from_python_keeps_its_names_and_has_a_focus_inside_its_orbit(listed):
    graph = nx.DiGraph(["ac", "ad", "ba", "bc", "da", "db"])
    [row] = listed(graph=graph, positive=True).itertuples()
    assert (row.stability, row.unstable_directions) == ("unstable", 2)
    assert sorted(row.vertices) == list("abcd") and row.limit[(row.vertices.index("c"),) * 2] == 1


def test_the_result_depends_on_the_seed_and_not_on_the_tasks(listed, monkeypatch):
    first = listed(graph=nx.house_graph())
    monkeypatch.setattr("curvflow.sweeps.execute.equilibria._TASK_COST", 0.01)
    again, other = listed(graph=nx.house_graph()), listed(graph=nx.house_graph(), seed=1)
    assert np.array_equal(first["limit"].tolist(), again["limit"].tolist())
    assert not np.array_equal(first["limit"].tolist(), other["limit"].tolist())
    assert first["stability"].tolist() == other["stability"].tolist()


def test_too_many_faces_are_sampled_and_the_table_says_so(listed, caplog):
    caplog.set_level("INFO", "curvflow")
    whole, part = (listed("graph=cycle", "graph.n=8", faces=faces) for faces in (None, 200))
    assert whole["exhaustive"].all() and not part["exhaustive"].any()
    assert "too many faces" in caplog.text and "incomplete" in part.attrs["notes"][0]
    assert 0 < len(part) < len(whole) and set(part["label"]) <= set(whole["label"])
    assert not part["degenerate"].all()  # the whole face is searched in any case


def test_the_command_prints_and_writes_the_table_and_the_gallery(command):
    keys = "equilibria", "graph=complete", "graph.n=3", "cluster.workers=1"
    status, text, _ = command(*keys, "-o", "k3.parquet")
    assert status == 0 and "2 classes in 2 of the 2 faces" in text and "1/2 to 1, 2" in text
    stored = pd.read_parquet("k3.parquet")
    assert stored["label"].tolist() == ["K3", "K2"] and stored["exact"][0][0][1] == "1/2"
    status, text, _ = command("equilibria", "graph=path", "graph.n=4", "--positive", "-o", "p.png")
    assert (status, text) == (0, "0 classes with every rate positive.\n")


@pytest.mark.parametrize("more", [["-o", "both.png"], ["--format", "latex"], ["--all"]])
def test_the_command_tells_several_graphs_apart(command, more):
    keys = "equilibria", "graph=complete", "graph.n=3,4", "cluster.workers=1"
    status, text, _ = command(*keys, *more)
    assert status == 0 and "6 classes in 6 of the 8 faces" in text
    assert "latex" in more or "class 1 (n = 4), with the label K4" in text


def test_the_gallery_draws_each_class(listed):
    figure = analysis.gallery(listed("graph=complete", "graph.n=3"))
    assert [axes.get_title().split("\n")[1] for axes in figure.axes] == [
        "single scheme, asymptotically stable",
        "single scheme, unstable",
    ]


@pytest.mark.parametrize(
    ("settings", "keys", "cause"),
    [
        (["graph=erdos_renyi"], {}, "random graph"),
        (["start.laziness=true"], {}, "same at every vertex"),
        (["runs=10"], {}, "runs does not apply"),
        (["flow.dt=0.1"], {}, "flow.dt does not apply"),
        (["seed=1,2"], {}, "one seed"),
        (["graph=complete", "graph.n=50"], {}, "2,450 directed edges"),
        ([], {"faces": 0}, "faces"),
        ([], {"effort": -1}, "effort"),
        ([], {"output": "list.txt"}, ".parquet"),
    ],
)
def test_bad_input_is_refused(listed, settings, keys, cause):
    with pytest.raises(InputError, match=cause):
        listed(*settings, **keys)
