"""Which columns are the ends. Each table holds one graph among columns that could mislead."""

import json

import numpy as np
import pytest
import scipy.sparse

from curvflow import sweeps
from curvflow.engine import InputError
from curvflow.engine.io.python_objects import read_objects
from curvflow.engine.io.read import Reading, describe, read_graphs

EDGES = [(3, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 4), (2, 6), (1, 7), (7, 5), (7, 2)]
PEOPLE = dict(enumerate(["Ada", "Bo", "Cy", "Di", "Ed", "Flo", "Gus"], 1))
AGES = dict(enumerate([30, 41, 30, 52, 41, 19, 52], 1))
# What a column holds, from the row's number and the edge's ends.
CONTENT = {
    "x": lambda k, x, y: x,
    "y": lambda k, x, y: y,
    "X": lambda k, x, y: PEOPLE[x],
    "Y": lambda k, x, y: PEOPLE[y],
    "a": lambda k, x, y: AGES[x],
    "b": lambda k, x, y: AGES[y],
    "#": lambda k, x, y: k,
    "+": lambda k, x, y: k + 1,
    "m": lambda k, x, y: k * 7 % 5 + 1,
    "n": lambda k, x, y: k * k % 6 + 1,
    "f": lambda k, x, y: 0.25 + x,
    "g": lambda k, x, y: 0.25 + y,
    "0": lambda k, x, y: 0,
    "s": lambda k, x, y: 1990 + k % 4,
    "t": lambda k, x, y: 1992 + k % 5,
    "d": lambda k, x, y: f"2020-01-{k % 4 + 10}",
    "e": lambda k, x, y: f"2020-01-{k % 5 + 12}",
    "c": lambda k, x, y: ["red", "green", "blue"][k % 3],
    "C": lambda k, x, y: ["red", "green", "blue", "grey"][k % 4],
    "r": lambda k, x, y: f"road{k}",
    "Z": lambda k, x, y: PEOPLE[k * 3 % 7 + 1],
}


def table(header, contents):
    rows = [",".join(str(CONTENT[c](k, *edge)) for c in contents) for k, edge in enumerate(EDGES)]
    return "\n".join([header] * bool(header) + rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text, columns=None, read_as="auto"):
        (tmp_path / "g.csv").write_text(text, "utf-8")
        (found,), notes = read_graphs(tmp_path / "g.csv", Reading(read_as, columns))
        return found, " ".join(notes)

    return read


def assert_is_the_graph(found):
    numbers = {name: x for x, name in PEOPLE.items()}
    ends = [numbers.get(name) or int(name) for name in found.names]
    arcs = {(ends[x], ends[y]) for x, y in zip(found.graph.sources, found.graph.targets)}
    assert arcs == {*EDGES, *(edge[::-1] for edge in EDGES)}


CLEAR = {
    "person,friend,age1,age2": "XYab",
    "person,pal,age1,age2": "xyab",
    "person,friend,height_a,height_b": "XYab",
    "person,friend,score1,score2": "XYmn",
    "person,friend,start_date,end_date": "xyde",
    "here,there,lat1,lon1,lat2,lon2": "xyffgg",
    "n1,n2,cost1,cost2": "xymn",
    "month,day,from,to": "mnxy",
    "name1,age1,name2,age2": "XaYb",
    "id1,id2,count1,count2": "xymn",
    "gene1,gene2,hits1,hits2": "XYmn",
    "layer,gene1,gene2": "cXY",
    "LINK,A,B,a0,a1,a2": "+xyf00",
    "LINK,A,B,a0,a1": "+xymn",
    "LINK,A,B": "+xy",
    "u,v,x1,y1,x2,y2": "xyffgg",
    "x1,x2,node1,node2": "mnxy",
    "age1,age2,source,target": "abXY",
    "source,target,start,end": "xymn",
    "start,end,source,target": "stXY",
    "source,target,from,to": "XYst",
    "source,target,source_name,target_name": "xyXY",
    "source,target,node1,node2": "xyXY",
    "source,relation,target": "XcY",
    "from,to,start,end": "xymn",
    "from,to,capacity,cost": "xymn",
    "from,to,colour,shade": "XYcC",
    "line,km,from,to": "cmxy",
    "u,v,from,to": "xyde",
    "u,v,key,from,to": "xy0yx",
    "start,end,length": "xym",
    "route,from_stop,to_stop": "mXY",
    "x1,x2,weight": "xym",
    '"","from","to","weight"': "+XYm",
    '"","V1","V2"': "+xy",
    "X1,X2,X3,X4": "xymn",
    ",0,1": "#xy",
    ",0,1,2": "#xyf",
    "0,1": "XY",
    ",Unnamed: 0,person,friend": "##XY",
    "id,person,friend,time": "#XYs",
    "no,person,friend": "+xy",
    "person,friend,weight,time": "xyms",
}
DOUBTFUL = {
    "age1,age2,person,friend": ("abXY", "person", "friend"),
    "age1,age2,person,pal": ("abxy", "person", "pal"),
    "person,friend,from,to": ("XYst", "person", "friend"),
    "person,pal,from,to": ("xyst", "person", "pal"),
    "from,to,person,friend": ("deXY", "person", "friend"),
    "person,friend,start,end": ("xymn", "person", "friend"),
    "home,away,goals1,goals2": ("XYmn", "home", "away"),
    "id,friend,from,to": ("xyst", "id", "friend"),
    "layer,kind,x1,x2": ("mnxy", "x1", "x2"),
    "person,friend,a0,a1": ("xymn", "person", "friend"),
    "person,friend,u,v": ("xyfg", "person", "friend"),
    "team1,team2,player1,player2": ("cCXY", "player1", "player2"),
    "p1,p2,q1,q2": ("xymn", "p1", "p2"),
    "u,v,from,to": ("xymn", "u", "v"),
    "from,to,source,target": ("XYcC", "from", "to"),
    "source,target,node1,node2": ("cCxy", "node1", "node2"),
    "col0,col1,col2": ("xym", "col0", "col1"),
    "person,friend1,friend2": ("XYZ", "person", "friend1"),
    "date,sender,receiver": ("dxy", "sender", "receiver"),
    "weight,person,friend": ("mxy", "person", "friend"),
    "person,relation,friend,since": ("XcYs", "person", "friend"),
    "road,here,there": ("rxy", "here", "there"),
    "segment,here,there": ("+xy", "here", "there"),
    "id,friend,since": ("xys", "id", "friend"),
}


@pytest.mark.parametrize("header", CLEAR)
def test_headers_that_leave_no_real_doubt(read, header):
    assert_is_the_graph(read(table(header, CLEAR[header]))[0])


@pytest.mark.parametrize("header", DOUBTFUL)
def test_a_refusal_names_the_candidates_and_the_mend(read, header):
    contents, *ends = DOUBTFUL[header]
    with pytest.raises(InputError, match=rf"{ends[0]!r} and {ends[1]!r}.*graph\.columns=.*--col"):
        read(table(header, contents))
    for columns in (ends, [header.split(",").index(end) + 1 for end in ends]):
        assert_is_the_graph(read(table(header, contents), columns)[0])


@pytest.mark.parametrize(
    ("header", "contents"),
    [("x1,y1,x2,y2", "fgfg"), ("x1,x2,y1,y2", "xymn"), ("name,x1,x2", "rfg"),
     ("person,age1,age2", "Xab"),
     ("drug,target,source", "Xrc")],
)  # fmt: skip
def test_coordinates_and_citations_are_no_ends(read, header, contents):
    with pytest.raises(InputError, match=r"graph\.columns"):
        read(table(header, contents))


@pytest.mark.parametrize(
    "columns",
    ["Départ,gare d'arrivée,\"km, net\"", "[ départ , gare d'arrivée, 5 ]", "'Départ',4,5", "3,4,5",
     "De\u0301part,4,5", ["Départ", "gare d'arrivée", "km, net"], "'3,4,5'"],
)  # fmt: skip
def test_ways_to_type_the_columns(read, columns):
    text = table('no,,Départ,gare d\'arrivée,"km, net"', "#0XYf").replace(",0,", ",,")
    found, _ = read("Lignes\n" + text, columns)
    assert_is_the_graph(found)
    assert found.columns == ["'Départ'", '"gare d\'arrivée"', "'km, net'"]
    assert found.weights[0] == 3.25


def test_columns_without_a_header(read):
    found, _ = read(table("", "#mxynf"), "3,4")
    assert_is_the_graph(found)
    assert found.weights is None
    with pytest.raises(InputError, match="count the rows"):
        read(table("", "+xy"))
    assert read(table("", "cXY"), "3,2", "arcs")[0].graph.edges == len(EDGES)
    assert_is_the_graph(read(table("person,relation,friend", "XcY"), "1,3")[0])
    assert_is_the_graph(read(table("here,there,2019,2020", "xymn"), "1,2")[0])
    assert_is_the_graph(read(table(",0,1,2,3", "#mnxy"), "2,3")[0])


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (table("a,b,c", "xym"), "a,d", "no column 'd'.*'a', 'b', 'c'"),
        (table("a,b,c", "xym"), "0,1", "no column '0'.*from 1 to 3"),
        (table("", "xym"), "1,4", "no column '4'"),
        (table("a,b,c", "xym"), "a,1", "twice"),
        (table("a,a,c", "xym"), "a,c", "several columns"),
        (table("a,b,c", "xym"), "a", "two ends"),
        ("graph { a -- b }", "1,2", "no table"),
    ],
    ids=lambda value: "",
)
def test_columns_that_do_not_fit(read, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, columns)


def test_trees_and_bipartite_graphs_keep_their_first_two_columns(read):
    assert read(table("child,parent,dist", "+ym"))[0].columns[:2] == ["'child'", "'parent'"]
    assert read(table("user,item,stars", "Xmn"))[0].columns[:2] == ["'user'", "'item'"]
    with pytest.raises(InputError, match="'author' and 'paper'"):
        read("author,paper,from,to\nAda,p,1,2\nBo,p,2,3\nBo,q,1,3\nCy,q,3,4")


def test_of_two_names_for_one_graph_the_first_fixes_the_vertices_order(read):
    assert read(table("name1,name2,node1,node2", "XYxy"))[0].names[0] == "Cy"


@pytest.mark.parametrize("rows", range(3, 8))
@pytest.mark.parametrize("header", ["LINK,A,B,a0,a1", '"",from,to,weight,year', "no,u,v,km,cost"])
def test_an_edge_list_that_is_square_by_chance(read, header, rows):
    found, _ = read("\n".join(table(header, "+xymn").splitlines()[: rows + 1]))
    assert found.graph.edges == 2 * rows and found.columns


def test_ends_in_the_last_of_many_columns(read):
    assert_is_the_graph(read(table("other," * 120 + "source,target", "m" * 120 + "XY"))[0])


def test_a_matrix_with_such_names_stays_a_matrix(read):
    assert read(",0,1\n0,0,1\n1,1,0")[0].graph.n == 2
    assert read(",0,1,2\n0,0,2,5\n1,2,0,5\n2,3,1,0")[0].graph.edges == 6
    for cut_short in ("a,b,c,d,e\n0,2,3,4,5\n2,0,3,4,5", ",0,1,2\n0,0,2,3\n1,2,0,3"):
        with pytest.raises(InputError, match="Make it square"):
            read(cut_short)


def test_what_was_read_in_one_line(read):
    found, _ = read("from,to,w,directed\na,b,2,0\nb,c,1,1\nc,a,1,1")
    assert describe("-", [found]) == (
        "Read standard input: 3 vertices, 1 two-sided edge and 2 one-sided edges, from the "
        "columns 'from' and 'to', with weights in 'w'."
    )


def test_run_and_flow_take_columns_and_ids_depend_only_on_the_graph(command, tmp_path, client):
    (tmp_path / "plain.csv").write_text(table("", "XY"))
    (tmp_path / "g.csv").write_text(table('age1,age2,Zoë says,"a, b"', "abXY"), "utf-8")
    (tmp_path / "own.yaml").write_text("graph: {kind: file, path: plain.csv}")
    settings = {"runs": 2, "settle": False, "output": "out", "client": client, "progress": False}
    first = sweeps.run(config_name=str(tmp_path / "own.yaml"), **settings)
    for columns in (["Zoë says", "a, b"], "3,4", "[3,4]", (3, 4)):
        chosen = {"graph": "file", "graph.path": "g.csv", "graph.columns": columns}
        assert list(sweeps.run(chosen, **settings)["point"]) == list(first["point"])
    said = "7 vertices, 11 two-sided edges, from the columns 'Zoë says' and 'a, b'."
    arguments = ["graph=file", "graph.path=g.csv", "runs=2", "settle=false", "output=out"]
    status, _, notes = command("run", *arguments, "graph.columns=[Zoë says,4]")
    assert status == 0 and said in notes
    status, output, notes = command("flow", "g.csv", "--columns", "3,4", "--format", "json")
    assert status == 0 and said in notes
    assert sorted(json.loads(output)["vertices"]) == list(PEOPLE.values())


def test_a_sparse_matrix_with_repeated_entries_gets_a_note():
    matrix, notes = scipy.sparse.coo_array(([1, 2, 3], ([0, 0, 1], [1, 1, 0]))), []
    (found,) = read_objects(matrix, "graph", notes, weighted=True)
    assert np.array_equal(found.weights, [3, 3]) and "added up" in notes[0]
