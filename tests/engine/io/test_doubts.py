"""A file with two readings is refused, and the key in the message decides it."""

import json
import re

import networkx as nx
import numpy as np
import pytest
from file_samples import PAW0, PAW1, gml, graphml
from test_formats import described, names_and_arcs

from curvflow import analysis
from curvflow.engine import InputError
from curvflow.engine.io.read import Reading, read_graphs
from curvflow.engine.io.weights import scheme_of

# For each file, the key that decides it, and the graph that each value gives.
DOUBTS = {
    "2 1 1\n1 2 1\n1 1 2": ("read_as", {"matrix": "0-1 0-2 1-2"}),
    "1 2 5\n2 3 4\n3 1 2": ("read_as", {"edges": "1-2:5 2-3:4 1-3:2"}),
    "0 1\n2 0": ("read_as", {"matrix": "0>1 1>0:2", "edges": "0-1 0-2"}),
    "1 2 5 100\n2 3 4 101\n3 4 2 102\n4 1 7 103": ("read_as", {"edges": "1-2:5 2-3:4 3-4:2 4-1:7"}),
    ",0,1,2\n0,1,2,5\n1,2,3,5\n2,3,1,5": ("read_as", {"edges": "1-2:5 2-3:5 3-1:5"}),
    ",x,y,z\na,0,1,0\nb,1,0,0\nc,1,0,0": ("read_as", {"matrix": "x-y z>x"}),
    "1: 2\n2: 3\n3: 1": ("read_as", {"edges": "1-2 2-3 3-1", "arcs": "1>2 2>3 3>1"}),
    "{0: [1, 2], 1: [2], 2: [3]}": ("read_as", {"edges": PAW0, "arcs": "0>1 0>2 1>2 2>3"}),
    "2 4\n1 3\n2 4\n1 3": ("read_as", {"edges": "2-4 1-3"}),
    "Boss,Worker\nann,bob": ("header", {True: "ann-bob", False: "Boss-Worker ann-bob"}),
    "root 1\n1 2\n2 3": ("header", {True: "1-2 2-3", False: "root-1 1-2 2-3"}),
    "4 3\n1 2\n2 3\n3 1": ("header", {True: "1-2 2-3 3-1 4", False: PAW1}),
    "0 1 2 3\n1 0 1 0\n2 1 0 0\n3 0 0 0": ("header", {True: "1-2 3", False: "0-1 0-2:2 0-3:3 1-2"}),
    "Ada,Bo\nBo,ada": ("exact_names", {True: "Ada-Bo Bo-ada"}),
    "Cy,Bo\nBo,Cy.": ("exact_names", {True: "Cy-Bo Bo-Cy."}),
    "07 2\n2 7\n7 3": ("exact_names", {True: "07-2 2-7 7-3"}),
    "1;2 3\n2;3\n3;4": ("columns", {"1,2": "1-2_3 2-3 3-4"}),
    "1 2\n2 3\n\n1 2\n1 3": ("columns", {"1,2": "1-2 2-3 1-3"}),
    "1 2\n2 3\nTotal 2": ("columns", {"1,2": "1-2 2-3 Total-2"}),
}
# Files of the path a-b-c, and what is wrong with their weights.
UNUSABLE_WEIGHTS = {
    "a b 1\nb c nan": "line 2.*'nan'",
    "a,b,-2\nb,c,NA": "line 1.*'-2'",
    "source,target,weight\na,b,1\nb,c,": "line 3",
    "source,target,weight\na,b,low\nb,c,high": "line 2.*'low'",
    "a b 1\nb c 2\na b 3": "'a' to 'b' is listed again",
    "a b 1082040961\nb c 1082040962": "times",
    "a\tb\t1,500\nb\tc\t900": "graph.decimal",
    "a;b;1.500\nb;c;900": "graph.decimal",
    "graph { a -- b [weight=heavy]; b -- c }": "heavy",
    '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2 NaN\n2 3': "line 6",
    "[('a', 'b', {'weight': nan}), ('b', 'c', {'weight': 2})]": "nan",
    gml("edge [ source 1 target 2 weight INF ] edge [ source 2 target 3 ]"): "INF",
    graphml(
        '<edge source="a" target="b"><data key="weight">nan</data></edge>'
        '<edge source="b" target="c"/>'
    ): "line 3",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "g").write_text(text)
        (found,), _ = read_graphs(tmp_path / "g", Reading(**keys))
        return found

    return read


@pytest.mark.parametrize("text", DOUBTS)
def test_the_message_names_the_key_that_decides(read, text):
    key, readings = DOUBTS[text]
    with pytest.raises(InputError, match=re.escape(f"graph.{key}")):
        read(text)
    for value, graph in readings.items():
        assert names_and_arcs(read(text, **{key: value})) == described(graph)


@pytest.mark.parametrize("text", UNUSABLE_WEIGHTS, ids=lambda text: text[:30])
def test_bad_weights_are_refused_only_where_they_are_used(read, text):
    found = read(text)
    assert found.graph.adjacency().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    with pytest.raises(InputError, match=UNUSABLE_WEIGHTS[text]):
        scheme_of(found)


@pytest.mark.parametrize(("decimal", "weight"), [("point", 1500), ("comma", 1.5)])
def test_the_decimal_mark_can_be_given(read, decimal, weight):
    rates, _, _ = scheme_of(read("a\tb\t1,500\nb\tc\t900", decimal=decimal))
    assert rates[1] == pytest.approx(weight / (weight + 900))


def test_a_header_of_one_column_is_refused(read):
    with pytest.raises(InputError, match="column of vertices is missing"):
        read("c\nto\n", header=True)


def test_run_and_flow_take_the_keys_which_are_no_part_of_a_point(command, tmp_path):
    (tmp_path / "g.csv").write_text("Boss,Worker,Pay\nann,bob,1\nbob,Ann,nan\nAnn,ann,2\n")
    sweep = ("run", "graph=file", "graph.path=g.csv", "runs=2", "output=out")
    assert command(*sweep)[0] == 2 and not (tmp_path / "out").exists()
    assert command(*sweep, "graph.exact_names=true", "graph.header=true")[0] == 0
    assert not {"graph.exact_names", "graph.header"} & set(analysis.load("out"))
    status, _, notes = command(*sweep, "graph.exact_names=true", "start=file")
    assert status == 2 and "weights of g.csv: line 3" in notes
    assert "line 3" in command("flow", "g.csv", "--exact-names")[2]
    status, text, _ = command("flow", "g.csv", "--exact-names", "--columns=1,2", "--format=json")
    assert status == 0 and json.loads(text)["vertices"] == ["ann", "bob", "Ann"]


def test_a_start_has_a_key_of_its_own(command, tmp_path):
    (tmp_path / "p.txt").write_text("2 1 1\n1 2 1\n1 1 2")
    sweep = ("run", "graph=complete", "graph.n=3", "start=file", "start.path=p.txt", "runs=1")
    status, _, notes = command(*sweep)
    assert status == 2 and "set start.read_as to" in notes
    assert command(*sweep, "start.read_as=matrix", "start.scale=0", "output=out")[0] == 0
    assert analysis.show("out", 0).initial == pytest.approx((np.eye(3) + 1) / 4)


@pytest.mark.parametrize("weighted", [False, True])
def test_no_small_graph_that_networkx_writes_is_misread_and_few_are_refused(read, weighted):
    rng = np.random.default_rng(0)
    graphs = [each for each in nx.graph_atlas_g()[3:209] if nx.is_connected(each)]
    refused = 0
    for graph in graphs:
        graph = nx.relabel_nodes(graph, dict(enumerate(rng.permutation(len(graph)))))
        for _, _, data in graph.edges(data=True):
            data["weight"] = rng.integers(1, 9) if weighted else 1
        matrix = nx.to_numpy_array(graph, range(len(graph)), dtype=int)
        edges = nx.generate_edgelist(graph, data=["weight"] if weighted else False)
        for lines in (edges, (" ".join(map(str, row)) for row in matrix)):
            try:
                found = read("\n".join(lines))
            except InputError:
                refused += 1
            else:
                weights = 1 if found.weights is None else found.weights
                assert found.graph.matrix(weights).tolist() == matrix.tolist()
    assert refused <= 0.03 * 2 * len(graphs)
