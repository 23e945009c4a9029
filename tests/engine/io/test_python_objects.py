"""Graphs and schemes as Python objects: labels count, and nothing gives a bare TypeError."""

import inspect
from itertools import permutations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from curvflow import analysis, engine
from curvflow.analysis.graph_drawing.layout import checked_positions
from curvflow.engine import InputError
from curvflow.engine.io.python_objects import read_objects
from curvflow.sweeps.api import _arguments
from curvflow.sweeps.config.plan import make_plan

RATES = pd.DataFrame([[0, 0.9, 0.1], [0.3, 0, 0.7], [0.4, 0.6, 0]], list("abc"), list("abc"))
PAW = nx.Graph(["ab", "ac", "bc", "cd"])


def named_arcs(given, **options):
    [found] = read_objects(given, "graph", [], weighted=False, **options)
    names = found.names or list(map(str, range(found.graph.n)))
    return {names[x] + names[y] for x, y in zip(found.graph.sources, found.graph.targets)}


def only_point(**keys):
    objects = {}
    arguments = _arguments(keys, objects=objects)
    [record] = make_plan(arguments, None, None, objects).points.values()
    return record.point


@pytest.mark.parametrize("nodes", ["abc", "cab", "bac"])
def test_curvatures_follow_the_labels(nodes):
    right = dict(zip("abc", engine.curvatures(engine.complete(3), RATES.to_numpy())))
    assert right == pytest.approx({"a": 0.780, "b": 1.525, "c": 1.135}, abs=1e-3)
    for rows, columns in zip(permutations("abc"), reversed(list(permutations("bca")))):
        found = engine.curvatures(nx.complete_graph(nodes), RATES.loc[list(rows), list(columns)])
        assert dict(zip(nodes, found)) == pytest.approx(right)


def test_a_pivot_table_has_no_edge_where_it_has_no_value():
    edges = nx.to_pandas_edgelist(nx.from_pandas_adjacency(RATES, nx.DiGraph))
    pivoted = edges.pivot(index="source", columns="target", values="weight")
    A = nx.complete_graph("abc")
    assert engine.curvatures(A, pivoted) == engine.curvatures(A, RATES)


def test_labels_that_do_not_match_are_refused():
    with pytest.raises(InputError, match="'c' is in P but not in A"):
        engine.curvatures(nx.complete_graph("abx"), RATES)
    with pytest.raises(InputError, match="'c' is in its rows but not in its columns"):
        engine.is_markovian(RATES.rename(columns={"c": "x"}))


def test_a_start_that_went_through_csv_keeps_its_rates(tmp_path):
    pd.DataFrame(RATES.to_numpy()).loc[[2, 0, 1], [2, 0, 1]].to_csv(tmp_path / "rates.csv")
    start = pd.read_csv(tmp_path / "rates.csv", index_col=0)
    weights = np.frombuffer(only_point(graph=nx.complete_graph(3), start=start).start.weights)
    assert weights[:6] == pytest.approx([0.9, 0.1, 0.3, 0.7, 0.4, 0.6])


@pytest.mark.parametrize(
    "given",
    [
        PAW.edges,
        PAW.edges(data=True),
        PAW.adj,
        nx.to_dict_of_lists(PAW),
        nx.to_dict_of_dicts(PAW),
        {"a": ["b", "c"], "b": ["c"], "c": ["d"]},
        nx.to_pandas_edgelist(PAW),
        nx.to_pandas_edgelist(PAW, "one", "other"),
        nx.to_pandas_adjacency(PAW)[list("dbca")],
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_form_gives_the_same_graph(given):
    assert named_arcs(given) == {x + y for x, y in PAW.to_directed().edges}
    assert only_point(graph=given).id == only_point(graph=PAW).id
    assert np.array_equal(engine.srw(given), engine.srw(PAW))


def test_one_sided_edges():
    assert named_arcs(pd.crosstab(pd.Series(list("abc")), pd.Series(list("bcd")))) == {
        "ab",
        "bc",
        "cd",
    }
    assert named_arcs(nx.to_pandas_edgelist(PAW), read_as="arcs") == {"ab", "ac", "bc", "cd"}
    assert named_arcs({"a": ["b"], "b": ["a", "c"]}) == {"ab", "ba", "bc"}


def test_a_dict_of_keys_is_still_settings_and_0d_arrays_are_numbers():
    path = only_point(graph=nx.path_graph(4)).id
    assert only_point(graph="path", **{"graph.n": np.array(4)}).id == path
    assert only_point(graph={"cliques": [3, 3]}).graph.n == 5
    assert np.array_equal(engine.path(np.array(4)), engine.path(4))


def test_positions_in_a_frame_go_by_label():
    frame = pd.DataFrame({"y": [0, 1, 2], "x": [3, 4, 5]}, index=list("cab"))
    assert checked_positions(frame, "abc").tolist() == [[4, 1], [5, 2], [3, 0]]


ODD_VALUES = [
    *(None, 1.5, "text", b"text", [], {}, {1, 2}, {0: 1}, [1, 2], [[None]], range(3), object()),
    *(np.array(2), np.array([1, 2]), pd.Series([1, 2]), pd.DataFrame(), print, nx.Graph()),
    scipy.sparse.coo_array((2, 3)),
]


def usual_value(name):
    A = engine.complete(3)
    matrices = {"A": A, "B": A, "P": engine.srw(A), "Q": engine.srw(A), "P_list": [engine.srw(A)]}
    others = {"C": engine.zeroes, "p": 0.5, "q": 0.5, "t_max": 1, "n": 3, "d": 2, "i": 0, "j": 0}
    return (matrices | others).get(name, 1)


@pytest.mark.parametrize(
    "function",
    [f for name in engine.__all__ if inspect.isfunction(f := getattr(engine, name))],
    ids=lambda function: function.__name__,
)
def test_no_ordinary_value_gives_another_error_than_ours(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters, faults = inspect.signature(function).parameters, []
    usual = {name: usual_value(name) for name, p in parameters.items() if p.default is p.empty}
    for name in parameters:
        for value in ODD_VALUES:
            try:
                function(**usual | {name: value})
            except (InputError, engine.FlowError):
                pass
            except Exception as error:
                if "truth value" not in str(error):  # NumPy's own words for an array as a flag
                    faults.append(f"{name}={value!r}: {error!r}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("value", [1.5, object(), np.array(2), [[None]]])
def test_odd_folders_points_and_columns_are_refused(value):
    folder = Path(__file__).parents[2] / "stored" / "format_2"
    for call in (
        lambda: analysis.table(value),
        lambda: analysis.table(folder, points=value, where=value),
        lambda: analysis.load(folder, columns=value),
        lambda: analysis.compare(folder, min_runs=[value]),
        lambda: _arguments(value),
    ):
        with pytest.raises(InputError):
            call()
