import gzip
import io
import json

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from curvflow import analysis
from curvflow.engine import InputError
from curvflow.engine.io.read import Reading, read_graphs
from curvflow.engine.io.source import decode

PAW = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])
WALK = PAW / PAW.sum(axis=1, keepdims=True)
NAMES = ["Zoë", "NA", "New York", "=1+1"]
NAMED_EDGES = "Zoë,NA\nZoë,New York\nNA,New York\nNew York,=1+1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="graph.txt", read_as="auto"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        graphs, notes = read_graphs(tmp_path / name, Reading(read_as))
        return graphs[0], " ".join(notes)

    return read


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(*(file if argument is ... else argument for argument in arguments), **options)
    return file.getvalue()


PLAIN = {
    "calculator": "[[0,1,1,0],[1,0,1,0],[1,1,0,1],[0,0,1,0]]",
    "numpy print": str(PAW.astype(float)),
    "numpy repr": "A = " + repr(PAW.astype(np.int8)),
    "numpy booleans": str(PAW > 0),
    "savetxt": written(np.savetxt, ..., PAW),
    "mathematica": "Out[3]= {{0, 1, 1, 0}, {1, 0, 1, 0},\n {1, 1, 0, 1}, {0, 0, 1, 0}}",
    "matlab": "% paw\nA = [0 1 1 0; 1 0 1 0\n 1, 1, 0, 1; 0 0 1 0];",
    "matlab print": "A =\n\n   0   1   1   0\n   1   0   1   0\n   1   1   0   1\n   0   0   1   "
    "0\n",
    "matlab blocks": "A =\n Columns 1 through 3\n0 1 1\n1 0 1\n1 1 0\n0 0 1\n Column 4\n0\n0\n1\n0",
    "csv": "My graph,,,\n\n0,1,1,0\r\n1,0,1,0\r\n1,1,0,1\r\n0,0,1,0\r\n,,,\r\n",
    "blank zeros": ";1;1;\n1;;1;\n1;1;;1\n;;1;\n",
    "pandas": ",0,1,2,3\n0,0,1,1,0\n1,1,0,1,0\n2,1,1,0,1\n3,0,0,1,0\n",
    "pandas, no index": "0,1,2,3\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "edges": "# paw\n0 1\n0\t2  # spoke\n1 2\n2 3\n1 0\n0 1\n",
    "1-based edges": "u;v\n3;4\n1;2\n1;3\n2;3\n",
    "numbered title": "Example 3\n1 2\n1 3\n2 3\n3 4",
    "numbered title, weights": "Graph number 5\n1 2 1\n1 3 1\n2 3 1\n3 4 1\n4 3 1",
    "id column": "edge,u,v\n1,1,2\n2,1,3\n3,2,3\n4,3,4",
    "r table": '"from" "to"\n"1" 1 2\n"2" 1 3\n"3" 2 3\n"4" 3 4',
    "index and lengths": ",u,v,len\n0,1,2,1\n1,1,3,1\n2,2,3,1\n3,3,4,1",
    "mathematica edges": "{1 <-> 2, 1 <-> 3, 2 <-> 3, 3 <-> 4}",
    "tuples": "(0, 1)\n(0, 2)\n(1, 2)\n(2, 3) #tail",
    "tabs and spaces": "a b\na c\nb\tc\nc\td\nd\tc",
    "semicolon endings": "a,b;\na,c;\nb,c;\nc,d;",
    "pairs": "[(0, 1), (0, 2), (1, 2), (2, 3)]",
    "networkx edges": written(nx.write_edgelist, nx.from_numpy_array(PAW), ...),
    "pandas edges": ",source,target\n0,0,1\n1,0,2\n2,1,2\n3,2,3\n",
    "gephi": "Source,Target,Type,Id,Weight\n"
    + "".join(f"{x},{y},Undirected,e{x}{y},1\n" for x, y in np.argwhere(np.triu(PAW))),
    "npy": written(np.save, ..., PAW),
    "npy edges": written(np.save, ..., np.argwhere(PAW)),
    "graph6": nx.to_graph6_bytes(nx.from_numpy_array(PAW), header=False),
    "sparse6": nx.to_sparse6_bytes(nx.from_numpy_array(PAW)),
    "matrix market": written(scipy.io.mmwrite, ..., scipy.sparse.coo_array(PAW)),
    "dense matrix market": written(scipy.io.mmwrite, ..., PAW),
}
NAMED_GRAPH = nx.relabel_nodes(nx.from_numpy_array(PAW), dict(enumerate(NAMES)))
NAMED = {
    "edges": NAMED_EDGES,
    "header": "Friendships\nfrom,to\n" + NAMED_EDGES,
    "title like an edge": "Friends,2026\nsource,target,seen\n"
    + NAMED_EDGES.replace("\n", ",yes\n"),
    "numbered header": "Person 1\tPerson 2\n" + NAMED_EDGES.replace(",", "\t"),
    "quoted": 'Zoë NA\nZoë "New York"\nNA "New York"\n"New York" =1+1\n',
    "both names": nx.to_pandas_adjacency(NAMED_GRAPH).to_csv(),
    "rows in another order": nx.to_pandas_adjacency(NAMED_GRAPH)[::-1].to_csv(sep="\t"),
    "column names": nx.to_pandas_adjacency(NAMED_GRAPH).to_csv(index=False, sep=";", decimal=","),
    "row names": nx.to_pandas_adjacency(NAMED_GRAPH).to_csv(header=False),
    "no corner": nx.to_pandas_adjacency(NAMED_GRAPH).to_csv(index_label=False),
    **{
        write.__name__: written(write, NAMED_GRAPH, ...).decode()
        for write in (nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek)
    },
}
SAVED_AS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("form", PLAIN)
def test_forms_without_names(read, form):
    found, _ = read(PLAIN[form])
    assert found.graph.adjacency().tolist() == PAW.tolist()
    assert found.weights is None


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("form", NAMED)
def test_forms_with_names(read, form, saved_as):
    found, _ = read(SAVED_AS[saved_as](NAMED[form]), "my graph é.TXT")
    assert (found.graph.adjacency().tolist(), found.names) == (PAW.tolist(), NAMES)


@pytest.mark.parametrize(
    "content",
    [
        "0;0,5;0,5;0\n0,5;0;0,5;0\n1/3;1/3;0;1/3\n0;0;1;0",
        "0 0,5 0,5 0\n0,5 0 0,5 0\n1/3 1/3 0 1/3\n0 0 100% 0",
        "{{0, 1/2, 5.*^-1, 0}, {0.5`, 0, 1/2, 0}, {1/3, 1/3, 0, 1/3}, {0, 0, 1, 0}}",
        "P =\n 1.0e-01 *\n0 5 5 0\n5 0 5 0\n10/3 10/3 0 10/3\n0 0 10 0",
        "".join(f"v{x} v{y} {float(WALK[x, y])}\n" for x, y in np.argwhere(PAW)),
    ],
)
def test_rates(read, content):
    found, _ = read(content)
    np.testing.assert_allclose(found.graph.matrix(found.weights), WALK, rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "read_as"),
    [
        ("[[0,1,0],[1,0,1],[0,0,0]]", "auto"),
        ("a b\nb a\nb c", "arcs"),
        ("# Directed graph\n0 1\n1 0\n1 2", "auto"),
        ("source,target,directed\na,b,False\nb,c,True", "auto"),
        ("a -- b\nb -> c", "auto"),
        ("*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3", "auto"),
        (
            '<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>'
            '<edge source="a" target="b"/><edge source="b" target="c" '
            'directed="true"/></graph></graphml>',
            "auto",
        ),
    ],
)
def test_a_directed_file_is_a_mixed_graph(read, content, read_as):
    found, notes = read(content, read_as=read_as)
    assert found.graph.adjacency().tolist() == [[0, 1, 0], [1, 0, 1], [0, 0, 0]]
    assert "mixed graph" in notes


def test_weights_that_look_like_something_else(read):
    found, _ = read("%%MatrixMarket matrix coordinate integer general\n2 2 1\n1 2 1.5\n")
    assert list(found.weights) == [1.5]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["Œuvre", "é", "Ä", "Çà", "naïve’s"])
@pytest.mark.parametrize("rows", [1, 2000])
def test_a_name_keeps_its_letters_wherever_it_stands(read, name, encoding, rows):
    text = "".join(f"v{x}\tv{x + 1}\n" for x in range(rows)) + f"v0\t{name}\n"
    assert read(text.encode(encoding))[0].names[-1] == name


@pytest.mark.parametrize("letters", ["αβγδ∂", "北京上海", "абвгд", "ŁóźğČ", "éßœ€", "🙂🙃•"])
def test_utf_8_is_never_taken_for_another_encoding(letters):
    """As Windows-1252, some such texts look more like a language than they do as they are."""
    random = np.random.default_rng(0)
    for size in random.integers(1, 30, 200):
        text = "".join(random.choice([*letters, "∑", "a", " ", "\n"], size))
        assert decode(text.encode()) == text


def test_blank_rows_of_a_matrix_are_vertices(read):
    assert read(",1,\n,,1\n,,\n")[0].graph.adjacency().tolist() == np.eye(3, k=1).tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no graph"),
        ("1 <- 2\n2 <- 3\n3 <- 4\n4 <- 1", "line 1"),
        ("1 2 foo\n2 3\n3 4\n4 1", "line 1"),
        ("source,target", "no vertices"),
        ("source,weight\na,1\nb,2\nb,3", "line 1"),
        ("0,1,1,0\n1,0,1\n1,1,0,1\n0,0,1,0", "line 2"),
        ("0,1,1,0\n1,0,1,0\n1,x,0,1\n0,0,1,0", "line 3"),
        ("0,1,1,0\n1,0,1,0\n1,,0,1\n0,0,1,0", "line 3"),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1", "line 3.*3 rows and 4 columns"),
        ("0,1,1\n1,0,1", "line 2.*2 rows and 3 columns"),
        ("0 1 1 0\n1 0 1 0\n1 1 0 -1\n0 0 1 0", "line 3"),
        ("[[0,1],\n[1,0]", "line 2.*cut short"),
        (str(np.ones((99, 99))), "line 1.*hides"),
        ("a b\nb c\nc\nc d", "line 3"),
        ("a b 1\nb c d\nc d 2\nd e 1", "line 2"),
        ("a,b\nb,c".encode("utf-16-be"), "not text.*UTF-8"),
        ("Bw\nB\nBw", "line 2"),
        ("*Vertices 2\n*Edges\n1 3", "line 3"),
        ("<graphml>\n<graph>\n</graphml>", "line 3"),
        ("graph [\nnode [ id 0 ]\n node [ id ; ] ]", "line 3"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n2 9 1\n", "line 4"),
        (gzip.compress(b"0 1\n" * 99, mtime=0)[:-9], "gzip"),
        (b"PK\x03\x04....", "spreadsheet"),
        (written(np.save, ..., np.array([[{}]]), allow_pickle=True), "type object"),
        # Beyond the maximum sizes:
        (
            "%%MatrixMarket matrix coordinate pattern general\n2000000000 2000000000 1\n1 2\n",
            "maximum",
        ),
        ("%%MatrixMarket matrix coordinate pattern general\n9 9 2000000000\n1 2\n", "maximum"),
        ("*Vertices 2000000000\n", "maximum"),
        (":~~@????@\n", "maximum"),
        ("[" * 10**5, "nested"),
        ("<graphml>" + "<a>" * 10**5, "nested"),
        ("graph [ " + "a [ " * 10**5, "nested"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entities"),
        (gzip.compress(bytes(65 * 2**20), 1, mtime=0), "maximum"),
    ],
    ids=lambda value: "",
)
def test_broken_and_oversized_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_flow_starts_from_weights_and_takes_loops_as_laziness(command, tmp_path):
    (tmp_path / "g.csv").write_text("a,b,1\nb,c,3\nc,c,1\nc,d,4\n")
    status, output, notes = command("flow", "g.csv", "--format", "json", "-o", "g.svg")
    flow = json.loads(output)
    assert (status, flow["vertices"], flow["status"]) == (0, list("abcd"), "converged")
    assert flow["initial"][2] == [0, 3 / 8, 1 / 8, 4 / 8]
    assert flow["limit"][2][2] == pytest.approx(1 / 8)
    assert "file's weights" in notes and "laziness" in notes
    assert "<svg" in (tmp_path / "g.svg").read_text()


def test_flow_prints_the_limit_of_an_unweighted_graph(command, tmp_path):
    (tmp_path / "g.g6").write_text("Bw\nC~\n")
    assert command("flow", "g.g6")[0] == 2
    status, output, notes = command("flow", "g.g6", "--index", 1)
    assert status == 0 and "simple random walk" in notes
    for fact in ("K4", "asymptotically stable", "-0.6667", "1.0000", "3: 0.3333"):
        assert fact in output


@pytest.mark.parametrize("content", ["v-1,v-2\nv-2,v-3", "v-1 v-2 v-3\nv-2 v-1\nv-3 v-1"])
def test_names_may_have_hyphens(read, content):
    found, notes = read(content)
    assert (found.names, found.graph.edges) == (["v-1", "v-2", "v-3"], 4)
    assert "components" not in notes


def test_a_change_to_a_files_second_graph_is_noted(command, tmp_path):
    for content, is_changed in (("Bw\nBg\n", False), ("Bw\nC~\n", True)):
        (tmp_path / "g.g6").write_text(content)
        notes = command("run", "graph=file", "graph.path=g.g6", "runs=2", "output=out")[2]
        assert ("another version" in notes) == is_changed


def test_a_sweep_notes_runs_on_an_earlier_version_of_its_file(command, tmp_path):
    def notes(content):
        (tmp_path / "g.csv").write_text(content)
        return command("run", "graph=file", "graph.path=g.csv", "runs=2", "output=out")[2]

    assert "another version" not in notes("a,b\nb,c") + notes("a,b\nb,c")
    [old] = analysis.load("out")["point"].unique()
    assert f"another version of this graph file, as point {old[:6]}" in notes("a,b\nb,c\nc,a")
