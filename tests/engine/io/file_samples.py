"""Small graph files with what each holds, and files that must be refused.

A graph is written by its vertices' names: "a-b b>c:0.5 d" has a two-sided edge, an arc of weight
0.5 and an isolated vertex. An underscore in a name is a space, and | separates graphs.
"""

from typing import NamedTuple


class Sample(NamedTuple):
    text: str
    graphs: str
    note: str = ""  # words that a note must have
    read_as: str = "auto"


PAW0, PAW1, PAW_ABCD = "0-1 0-2 1-2 2-3", "1-2 1-3 2-3 3-4", "a-b a-c b-c c-d"
TWO = f"{PAW0} | 0-2 1"
C5 = "1-2 2-3 3-4 4-5 5-1"
LISTS = "  0 : 1 2;\n  1 : 0 2;\n  2 : 0 1 3;\n  3 : 2;\n"
SECOND_LISTS = "  0 : 2;\n  1 : ;\n  2 : 0;\n"
ROWS = "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n"
NESTED = "[[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]]"
BRACED = NESTED.replace("[", "{").replace("]", "}")
MARKET = "%%MatrixMarket matrix "


def showg(first, second):
    return f"\nGraph 1, order 4.\n{first}\nGraph 2, order 3.\n{second}"


def graphml(body, keys="", default="undirected"):
    nodes = '<node id="a"/><node id="b"/><node id="c"/>'
    return f'<graphml>{keys}\n<graph edgedefault="{default}">{nodes}\n{body}</graph></graphml>'


def gexf(edges, head="", graph="", namespace="http://gexf.net/1.3"):
    nodes = "".join(f'<node id="{x}" label="{name}"/>' for x, name in enumerate("abc"))
    return (
        f'<gexf xmlns="{namespace}"><graph {graph}>{head}\n<nodes>{nodes}</nodes>\n'
        f"<edges>{edges}</edges></graph></gexf>"
    )


def gml(body):
    return f"graph [\nnode [ id 1 ] node [ id 2 ] node [ id 3 ]\n{body}\n]"


SAMPLES = {
    "lists, several": Sample("1: 2\n2: 1\n3: \n\n1: 2 3\n2: 1\n3: 1\n", "1-2 3 | 1-2 1-3"),
    "lists, from 0 with commas": Sample("0: 1, 2\n1: 0, 2\n2: 0,1,3\n3: 2", PAW0),
    "lists, titled": Sample("Order: 3\n1: 2 3\n2: 1\n3: 1", "1-2 1-3", "title"),
    "lists, names": Sample(
        "New York: Oslo, Rome\nOslo: New York\nRome: New York", "New_York-Oslo New_York-Rome"
    ),
    "lists, bracketed": Sample("a: [b, c]\nb: [a]\nc: [a]\nd: []", "a-b a-c d"),
    "lists, arcs": Sample("1: 2\n2: 3\n3: 1", "1>2 2>3 3>1", read_as="arcs"),
    "lists, mixed": Sample("1: 2\n2: 1 3\n3:", "1-2 2>3", "one-sided"),
    "lists, wrapped": Sample("0 : 1\n  2;\n1 : 0\n  2;\n2 : 0 1\n  3;\n3 : 2;", PAW0),
    "lists, one vertex": Sample("1:\n", "1"),
    "lists, no colons": Sample("1 2 5\n2 1 3\n3 2 4\n4 3 5\n5 1 4", C5, "neighbours"),
    "lists, arrows": Sample("1 -> 2 3\n2 -> 1 3\n3 -> 1 2 4\n4 -> 3", PAW1),
    "lists, nested": Sample("[[1, 2], [0, 2], [0, 1, 3], [2], []]", PAW0 + " 4", "neighbours"),
    "lists, cubic": Sample("[[2,3,4],[1,3,4],[1,2,4],[1,2,3]]", "1-2 1-3 1-4 2-3 2-4 3-4"),
    "lists, metis": Sample("% ring\n5 5\n2 5\n1 3\n2 4\n3 5\n1 4", C5),
    "lists, metis, last isolated": Sample("5 4\n2 4\n1 3\n2 4\n1 3\n\n", "1-2 2-3 3-4 4-1 5"),
    "lists, metis, isolated": Sample("5 4 0\n2 4\n1 4\n% c\n\n1 2 5\n4\n\n\n", "1-2 1-4 2-4 3 4-5"),
    "lists, metis, trimmed": Sample("5 2\n\n3\n2 4\n3", "1 2-3 3-4 5"),
    "lists, metis, no edges": Sample("3 0\n\n\n\n", "1 2 3"),
    "gml, numpy": Sample(
        gml("edge [ source 1 target 2 weight NP.FLOAT64(1.5) length NP.FLOAT32(INF) ]"), "1-2:1.5 3"
    ),
    "edges, numpy": Sample("a b np.float64(1.5)\nb c np.int64(2)", "a-b:1.5 b-c:2"),
    "edges, numpy in a dict": Sample("a b {'weight': np.float64(1.5)}\nb c {}", "a-b:1.5 b-c"),
    "lists, networkx": Sample(
        "#x.py\n# GMT Sun Jan  4 10:00:00 2026\n# \n0 1 2\n1 2\n2 3\n3\n4", PAW0 + " 4"
    ),
    "showg": Sample(showg(LISTS, SECOND_LISTS), TWO),
    "showg -t": Sample(showg("0 : 1 2;\n1 : 2;\n2 : 3;\n3 : ;\n", "0 : 2;\n1 : ;\n2 : ;"), TWO),
    "showg -a": Sample(showg("0110\n1010\n1101\n0010\n", "001\n000\n100"), TWO),
    "showg -A": Sample(showg(ROWS, "0 0 1\n0 0 0\n1 0 0"), TWO),
    "showg -at": Sample(showg("110\n10\n1\n", "01\n0"), TWO),
    "showg -e": Sample(showg("4 4\n0 1  0 2\n1 2  2 3\n", "3 1\n0 2"), TWO),
    "showg -eq": Sample("4 4\n0 1  0 2  1 2  2 3\n3 1\n0 2\n2 0\n\n", TWO + " | 0 1"),
    "showg -q": Sample(f"4\n{LISTS}3\n{SECOND_LISTS}", TWO),
    "showg -aq": Sample("4\n0110\n1010\n1101\n0010\n3\n001\n000\n100", TWO),
    "showg -d": Sample("!Graph 1.\nn=2 $=1 dg\n  1 : 2;\n  2 : ;\n$$", "1>2"),
    "showg, digraph": Sample("Graph 1, order 3.\n3 3\n0 1  1 2  2 0", "0>1 1>2 2>0"),
    "showg, digraphs": Sample("2\n0 : 1;\n1 : ;\n2\n0 : ;\n1 : 0;", "0>1 | 1>0", "one-sided"),
    "showg, one vertex": Sample("Graph 1, order 1.\n\nGraph 2, order 2.\n1", "0 | 0-1"),
    "lists, each titled": Sample("Graph 1\n1: 2\n2: 1\nGraph 2\n1: 2\n2: 1\n3:", "1-2 | 1-2 3"),
    "lists, in one cell": Sample("a\tb,c\nb\ta,c\nc\ta,b", "a-b b-c c-a", "neighbours"),
    "table, comment like konect's": Sample(f"% sym matrix\n{ROWS}", PAW0),
    "table, comments like lgl's": Sample("# 1\n1 2\n1 3\n# 2\n2 3\n# 3\n3 4", PAW1),
    "table, spaced thousands": Sample("a;b;1 250,5\nb;c;2", "a-b:1250.5 b-c:2"),
    "table, hyphens": Sample("a-b\nb-c\nc-10", "a-b b-c c-10"),
    "table, hyphens in rows": Sample("a-b, a-c, a-d\nb-c, c-d", "a-b a-c a-d b-c c-d"),
    "table, two components": Sample("a,b\nb,c\nd,e", "a-b b-c d-e", "smallest is {'d', 'e'}"),
    "table, two edges": Sample("0 1\n1 2", "0-1 1-2"),
    "table, two pairs": Sample("[(0, 1), (2, 0)]", "0-1 0-2"),
    "table, no diagonal": Sample("0 1 2\n1 0 3\n2 3 0", "0-1 0-2:2 1-2:3"),
    "table, letters of both cases": Sample("A a\nA b1\nB1 a", "A-a A-b1 B1-a"),
    "table, binary words": Sample("0 00\n0 01\n0 1", "0-00 0-01 0-1"),
    "table, words above numbers": Sample("a b\nb c\nc 1\n1 2", "a-b b-c c-1 1-2"),
    "table, one bracket": Sample("a [x,b\nb,c", "a_[x-b b-c"),
    "table, brackets under a header": Sample("from,to\n(a,b\nb),c", "(a-b b)-c"),
    "table, one line": Sample("Dear all, hello", "Dear_all-hello"),
    "packed matrix": Sample("0110\n1010\n1101\n0010", PAW0),
    "several matrices": Sample(f"{ROWS}\n0 0 1\n0 0 0\n1 0 0\n", TWO),
    "graph6 with remarks": Sample(">A geng -c\nCx\nBO\n>Z 2 graphs", TWO),
    "digraph6": Sample(">>digraph6<<&BP_\n&AW\n&AO", "0>1 1>2 2>0 | 0-1 | 0>1"),
    "digraph6, loop": Sample("&Ao", "0>1", "loops"),
    "incremental sparse6": Sample(":C\n;w\n;x", "0 1 2 3 | 0-3 1 2 | 0-3 1-3 2"),
    "dimacs col": Sample("c a\nc\np col 4 4\ne 1 2\ne 2 1\nc b\ne 2 3\ne 3 2", "1-2 2-3 4"),
    "dimacs sp": Sample("p sp 3 3\na 1 2 7\na 2 1 7\na 2 3 4", "1-2:7 2>3:4"),
    "dimacs, several": Sample("p edge 2 1\nn 1 9\ne 1 2 3\np edge 3 2\ne 1 3", "1-2:3 | 1-3 2"),
    "dimacs, from 0": Sample("p edge 3 2\ne 0 1\ne 1 2", "0-1 1-2", "from 0"),
    "dimacs, pace": Sample("p tw 3 2\n1 2\n2 3", "1-2 2-3"),
    "dot, subgraphs": Sample(
        "/* x */ graph G { rankdir=LR; node [shape=box] a -- {b c} -- subgraph s {d; e}\n f }",
        "a-b a-c b-d b-e c-d c-e f",
    ),
    "dot, defaults": Sample(
        'digraph { a->b; edge [weight=2]\n{ edge [weight="1e-3"] b->c } c->a; a->d [weight=5] }',
        "a>b b>c:0.001 c>a:2 a>d:5",
    ),
    "dot, ports and strings": Sample(
        '# 1\nGRAPH "x y" {\ngraph [a=b]\n"a" + " b":p:ne -- c:s // d -- e\n'
        'c -- "--" [label=<<b>}</b>>][color="]"] }',
        "a_b-c c-−−",
    ),
    "dot, strict": Sample("strict graph { a -- b [weight=2]; b -- a [weight=3] }", "a-b:3"),
    "dot, reopened": Sample(
        "graph { subgraph s {a} subgraph s {b} -- c; d, e -- c }", "a-c b-c d-c e-c"
    ),
    "dot, reopened in a chain": Sample("digraph { subgraph s {a} -> subgraph s {b} }", "a-b"),
    "dot, dir": Sample("digraph { a->b [dir=none]; b->c [dir=back] }", "a-b c>b", "drawn"),
    "dot, labels": Sample(
        'graph { n0 [label="x"]; n1 [label="y"]; n0 -- n1 [label=3] }', "x-y", "label"
    ),
    "dot, several": Sample("graph G1 {\n0--1;\n}\ngraph G2 {\n0--2;\n}", "0-1 | 0-2"),
    "dict of dicts": Sample("{0: {1: 0.5, 2: None}, 1: {0: 0.5}, 2: {0: None}}", "0-1:0.5 0-2"),
    "dict, labels": Sample("{0: {1: 'x'}, 1: {0: 'x'}, 2: {}}", "0-1 2", "labels"),
    "dict, networkx": Sample(
        "{'a': {'b': {'weight': np.float64(2.0)}}, 'b': {'a': {'weight': 2}}}", "a-b:2"
    ),
    "dict, json": Sample('{\n"0": [1],\n"1": [0, 2],\n"2": [1]\n}', "0-1 1-2"),
    "dict, tuples": Sample("{(0, 0): [(0, 1)], (0, 1): [(0, 0)]}", "(0,_0)-(0,_1)"),
    "dict, weighted pairs": Sample("{0: [(1, 0.5)], 1: [(0, 0.5)]}", "0-1:0.5"),
    "dict of entries": Sample("{(0, 1): 1/2, (1, 0): 1}", "0>1:0.5 1>0"),
    "dict, pandas": Sample("{'a': {'a': 0, 'b': 1}, 'b': {'a': 1, 'b': 0}}", "a-b"),
    "sage Graph": Sample("sage: G = Graph({0: [1, 2], 1: [0, 2], 2: [3]}, name='paw')", PAW0),
    "sage DiGraph": Sample("DiGraph({0: [1], 1: [2]})", "0>1 1>2"),
    "sage edges": Sample("[(0, 1, None), (0, 2, None), (1, 2, None), (2, 3, None)]", PAW0),
    "sage vertices and edges": Sample("Graph([[0, 1, 2], [(0, 1, 3)]])", "0-1:3 2"),
    "sage two edges": Sample("DiGraph([(0, 1), (1, 0)])", "0-1"),
    "sage graph6": Sample("Graph('Cx')", PAW0),
    "sage Graph of a matrix": Sample(f"Graph(matrix(ZZ, {NESTED}))", PAW0),
    "sage flat matrix": Sample("matrix(QQ, 2, 2, [0, 1/2, 1, 0])", "0>1:0.5 1>0"),
    "sage rows": Sample("[  0 1/2 1/2]\n[  1   0   0]\n[  1   0   0]", "0>1:0.5 0>2:0.5 1>0 2>0"),
    "sage subdivided": Sample("[0 1|1 0]\n[1 0|1 0]\n[---+---]\n[1 1|0 1]\n[0 0|1 0]", PAW0),
    "sage, two matrices": Sample("[0 1]\n[1 0]\n\n[0 0 1]\n[0 0 0]\n[1 0 0]", "0-1 | 0-2 1"),
    "sympy pretty": Sample("⎡0  1⎤\n⎢    ⎥\n⎣1  0⎦", "0-1"),
    "networkx data": Sample("[(0, 1, {'weight': 2}), (1, 2, {})]", "0-1:2 1-2", "no weight"),
    "networkx view": Sample("OutEdgeView([(0, 1), (1, 2)])", "0>1 1>2"),
    "networkx lines": Sample("a b {'weight': 2, 'c': 3}\nb c {}", "a-b:2 b-c", "no weight"),
    "numpy with code": Sample(
        f"import numpy as np\nA = np.array({NESTED}, dtype=int)\nprint(A)", PAW0, "skipped"
    ),
    "maple options": Sample(f"A := Matrix(1..4, 1..4, {NESTED}, datatype = integer[4]):", PAW0),
    "maple lprint": Sample(
        "Matrix(3,3,{(1, 2) = 1, (2, 3) = .5},datatype = anything,storage = triangular[upper],"
        "order = Fortran_order,shape = [symmetric])",
        "1-2 2-3:0.5",
    ),
    "maple triangle": Sample("Matrix([[0], [1, 0], [0, 2, 0]], shape = symmetric)", "0-1 1-2:2"),
    "maple, several": Sample(
        "f1 := Matrix(2,2,[\n[0,1],\n[1,0]]);\nf2 := Matrix(2,2,[[0,1],[0,0]]);", "0-1 | 0>1"
    ),
    "maple Graph": Sample(
        "G := GraphTheory:-Graph(4, {{1, 2}, [2, 3], [{1, 3}, 5]});", "1-2 2>3 1-3:5 4"
    ),
    "mathematica, mixed": Sample(
        "(* g *)\nOut[2]= {1 \\[UndirectedEdge] 2, DirectedEdge[2, 3],\n 3->4, 4<->1, 4\uf3d55}",
        "1-2 2>3 3>4 4-1 4>5",
    ),
    "mathematica Graph": Sample(
        'Graph[{"a", "b", "c", "d"}, {"a" <-> "b", "b" -> "c"}, EdgeWeight -> {2, 1/2}, '
        'VertexLabels -> "Name"]',
        "a-b:2 b>c:0.5 d",
    ),
    "mathematica options": Sample(
        "Graph[{a -> b, b -> c}, {DirectedEdges -> False, EdgeWeight -> {(b -> c) -> 3}}]",
        "a-b b-c:3",
    ),
    "mathematica wrappers": Sample(
        "Graph[{Property[1 <-> 2, EdgeWeight -> 4], Style[2 <-> 3, Red]}]", "1-2:4 2-3"
    ),
    "mathematica packed": Sample("Graph[{x, y, z}, {Null, {{1, 2}, {2, 3}}}]", "x-y y-z"),
    "mathematica SparseArray": Sample(
        "SparseArray[Automatic, {3, 3}, 0, {1, {{0, 1, 2, 2}, {{2}, {1}}}, {1, 5}}]", "1>2 2>1:5 3"
    ),
    "mathematica ArrayRules": Sample("{{1, 2} -> 1, {2, 1} -> 1, {_, _} -> 0}", "1-2"),
    "mathematica AdjacencyGraph": Sample(f"AdjacencyGraph[{{a, b, c, d}}, {BRACED}]", PAW_ABCD),
    "mathematica Infinity": Sample(
        "WeightedAdjacencyGraph[{{Infinity, 2}, {2, Infinity}}]", "1-2:2"
    ),
    "mathematica MatrixForm": Sample(f"Out[1]//MatrixForm= ( {BRACED} )", PAW0),
    "r, wrapped": Sample(
        "> A\n     [,1] [,2]\n[1,]    0    1\n[2,]    1    0\n[3,]    0    2\n     [,3]\n"
        "[1,]    0\n[2,]    2\n[3,]    0",
        "0-1 1-2:2",
    ),
    "r, wrapped names": Sample(
        "    a b b\na   0   1\nb b 1   0\nc   0   2\n    c\na   0\nb b 2\nc   0", "a-b_b b_b-c:2"
    ),
    "r, row names": Sample("       [,1] [,2]\nNode 1    0    1\nNode 2    1    0", "Node_1-Node_2"),
    "r, column names": Sample("     a b\n[1,] 0 1\n[2,] 1 0", "a-b"),
    "r, sparse": Sample(
        '3 x 3 sparse Matrix of class "dgCMatrix"\n  a b c\na . 2 .\nb 2 . 1\nc . . .', "a-b:2 b>c"
    ),
    "r, pattern": Sample(
        '2 x 2 sparse Matrix of class "nsCMatrix"\n    \n[1,] . |\n[2,] | .', "0-1"
    ),
    "r, summary": Sample(
        '3 x 3 sparse Matrix of class "dsCMatrix", with 1 entries \n  i j x\n1 1 2 4', "1-2:4 3"
    ),
    "r, edges": Sample(
        '     [,1] [,2]\n[1,] "a"  "b" \n[2,] "b"  "c" \n[3,] "c"  "a" ', "a-b b-c c-a"
    ),
    "r, by column": Sample("A <- matrix(c(0, 0, 1, 0), nrow = 2)", "0>1"),
    "r, by row": Sample("matrix(c(0, 0, 1, 0), ncol = 2, byrow = TRUE)", "1>0"),
    "r, dput": Sample(
        'structure(c(0L, 0L, 3L, 0L), dim = c(2L, \n2L), dimnames = list(c("a", "b"), c("a", '
        '"b")))',
        "a>b:3",
    ),
    "scipy, old": Sample("  (0, 1)\t1.0\n  (1, 3)\t0.5", "0>1 1>3:0.5 2", "No size"),
    "scipy, repeats": Sample(
        "<COOrdinate sparse array of dtype 'int64'\n\twith 3 stored elements and shape (3, 3)>\n"
        "  Coords\tValues\n  (1, 2)\t1\n  (1, 2)\t2\n  (2, 1)\t0",
        "0 1>2:3",
        "added up",
    ),
    "matlab sparse": Sample(
        "S =\n\n  3×3 sparse double matrix (2 nonzeros)\n\n   1.0e+03 *\n\n   (2,1)  0.5000\n"
        "   (1,2)  2.0000",
        "2>1:500 1>2:2000 3",
    ),
    "octave sparse": Sample(
        "Compressed Column Sparse (rows = 3, cols = 3, nnz = 1 [11%])\n\n  (2, 1) -> 0.5",
        "2>1:0.5 3",
    ),
    "octave save": Sample(
        "# name: S\n# type: sparse matrix\n# nnz: 1\n# rows: 3\n# columns: 3\n2 1 0.5", "2>1:0.5 3"
    ),
    "typed pairs": Sample(
        "(1,2) 3\n(2,3) 4\n(3,4) 5\n(4,1) 6", "1-2:3 2-3:4 3-4:5 4-1:6", "two-sided"
    ),
    "konect, bipartite": Sample(
        "% bip posweighted\n% 2 2 3\n1 1 4 99\n2 1 5 99", "L1-R1:4 L2-R1:5 R2 R3"
    ),
    "konect, directed": Sample("% asym positive\n1 2\n1 2\n2\t3 4", "1>2 2>3:4", "Parallel"),
    "konect, cut short": Sample("% sym unweighted\n% 9 5 5\n1 2\n2 3", "1-2 2-3", "cut short"),
    "pajek, two-mode edges": Sample(
        '*Vertices 3 1\n1 "a b"\n2 x\n3 "&#34;"\n*Edges\n1 2 2 c Red\n1 3 c Blue', 'a_b-x:2 a_b-"'
    ),
    "pajek, project": Sample(
        "*Network a\n*Vertices 2\n*Arcs\n1 2\n*Partition p\n*Vertices 2\n1\n1\n*Network b\n"
        "*Vertices 2\n*Matrix\n0 1\n1 0",
        "1>2 | 1-2",
    ),
    "graphml, defaults": Sample(
        graphml(
            '<edge source="a" target="b"/><edge source="b" target="c" directed=" 0 ">'
            '<data key="w"> 1E1 </data><data key="n">x</data><data key="?"/></edge>',
            '<key id="w" attr.name="weight"><default>2</default></key>'
            '<key id="v" for="node" attr.name="weight"><default>9</default></key>'
            '<key id="n" for="edge" attr.name="n" attr.type="int"/>',
            "directed",
        ),
        "a>b:2 b-c:10",
    ),
    "graphml, nested default": Sample(
        graphml(
            '<node id="d"><port name="p"/><graph edgedefault="directed">'
            '<edge source="a" target="b"/></graph></node>'
            '<edge source="c" target="d" targetport="p"/>'
        ),
        "a>b c-d",
        "Nested",
    ),
    "graphml, text value": Sample(
        graphml('<edge source="a" target="b"><data key="value">x</data></edge>'), "a-b c"
    ),
    "graphml, other number": Sample(
        graphml('<edge source="a" target="b"><data key="cost">4</data></edge>'), "a-b c", "cost"
    ),
    "graphml, hyperedge of two": Sample(
        graphml('<hyperedge><endpoint node="a"/><endpoint node="c"/></hyperedge>'), "a-c b"
    ),
    "graphml, several": Sample(
        '<g:graphml xmlns:g="x"><g:graph><g:node id="a"/></g:graph><g:graph><g:node id="b"/>'
        "</g:graph></g:graphml>",
        "a | b",
    ),
    "graphml, yed": Sample(
        '<graphml><graph><node id="n0"><data key="d"><y:ShapeNode>'
        "<y:NodeLabel>Ada</y:NodeLabel></y:ShapeNode></data></node></graph></graphml>",
        "Ada",
    ),
    "gexf, mutual": Sample(
        gexf(
            '<edge source="0" target="1" type="mutual" weight="2"/><edge source="1" target="2"/>',
            graph='defaultedgetype="directed"',
        ),
        "a-b:2 b>c",
    ),
    "gexf, declared weight": Sample(
        gexf(
            '<edge source="0" target="1"/><edge source="1" target="2"><attvalues>'
            '<attvalue for="0" value="3"/><attvalue for="9" value="[1]"/></attvalues></edge>',
            '<attributes class="edge"><attribute id="0" title="Weight" type="float">'
            "<default>2</default></attribute></attributes>",
            namespace="http://www.gexf.net/1.1draft",
        ),
        "a-b:2 b-c:3",
    ),
    "gexf, dynamic": Sample(
        gexf('<edge source="0" target="1" start="2020-01-01"/>'), "a-b c", "Times"
    ),
    "gml, numbers": Sample(
        gml(
            "edge [ source +1 target 02 weight 1E3 ] "
            "edge [ source 2 target 3 weight .5 x NAN x -INF ]"
        ),
        "1-2:1000 2-3:0.5",
    ),
    "gml, strings": Sample(
        'Creator "me" graph [ directed 1 # ]\nedge [ source 1 target 2 value 3 ]\n'
        'node [ id 1 label "Zo&euml;&#33;" note "a\n]" ] '
        'node [ id 2 label "R&D#" graphics [ x 1 ] ] ]',
        "Zoë!>R&D#:3",
    ),
    "market, array": Sample(MARKET + "array real general\n2 2\n0\n0\n1.5D+00\n0", "1>2:1.5"),
    "market, symmetric array": Sample(
        MARKET + "array integer symmetric\n3 3\n0\n1\n2\n0\n3\n0", "1-2 1-3:2 2-3:3"
    ),
    "market, pattern": Sample(
        MARKET + "COORDINATE Pattern Symmetric\n%\n\n3 3 2\n2 1\n2 1", "1-2 3"
    ),
    "market, repeats": Sample(
        MARKET + "coordinate real general\n2 2 2\n1 2 1\n1 2 2", "1>2:3", "added up"
    ),
    "market, zero": Sample(
        MARKET + "coordinate real general\n2 2 2\n1 2 1\n2 1 0", "1>2", "not edges"
    ),
    "market, real complex": Sample(
        MARKET + "coordinate complex hermitian\n2 2 1\n2 1 3 0", "1-2:3"
    ),
    "table, counts": Sample(
        "5 3\n1 2 4\n2 3 5\n3 4 6", "1-2:4 2-3:5 3-4:6 5", "numbers of vertices"
    ),
    "table, spare column": Sample("a b 2 x\nb c 3 y", "a-b:2 b-c:3", "ignored"),
    "table, markdown": Sample("| from | to |\n|---|---|\n| a | b |\n| b | c |", "a-b b-c"),
    "table, tight arrows": Sample("a->b\nb--c", "a>b b-c"),
    "table, directed as digit": Sample("from,to,directed\na,b,1\nb,c,0", "a>b b-c"),
    "table, colons in names": Sample("chr1:5 chr2:7\nchr2:7 x", "chr1∶5-chr2∶7 chr2∶7-x"),
    "table, thousands": Sample('a,b,"1,500"\nb,c,900', "a-b:1500 b-c:900"),
    "table, decimal comma": Sample("a;b;1,500\nb;c;0,25", "a-b:1.5 b-c:0.25"),
    "table, thousands by point": Sample("a;b;1.500\nb;c;0,25", "a-b:1500 b-c:0.25"),
    "table, thousands beside point": Sample("a\tb\t1,500\nb\tc\t0.25", "a-b:1500 b-c:0.25"),
    "table, grouped": Sample("a;b;1.500,5\nb;c;2.000.000", "a-b:1500.5 b-c:2000000"),
    "table, grouped vertex": Sample('1,"1,000"\n1,2\n2,3', "1-1000 1-2 2-3"),
}

# Each with a pattern for its message.
REFUSED = {
    "Dear reader,\nthis is no graph at all.\nBye": "these formats.*DIMACS",
    "Graph on 4 vertices": "these formats",
    "0,1,1,a\n1,0,1,b\n1,1,0,c": "last column holds text.*first column",
    "a,b,c,name\n0,1,1,a\n1,0,1,b\n1,1,0,c": "last column holds text.*first column",
    ",a,b,c,total\na,0,1,1,2\nb,1,0,1,2\nc,1,1,0,2": "'total' has no row",
    ",a,b,c,kind\na,0,1,1,x\nb,1,0,1,y\nc,1,1,0,x": "last column holds text.*Remove it",
    "0 1 1 0 2\n1 0 1 0 2\n1 1 0 1 3\n0 0 1 0 1": "4 rows and 5 columns.*extra column",
    "name: paw\nversion: 1": "line 1",
    "Cx 4\nC~ 6": "one code",
    "a = 1\nb = 2": "no vertex name",
    "1 a\n2 b\n3 c\n#\n1 2\n2 3": "Trivial Graph Format",
    "# a\nb 1\n# b\nc 2": "LGL",
    "LEDA.GRAPH\nvoid\nvoid\n-2\n2\n|{}|\n|{}|\n1\n1 2 0 |{}|": "LEDA",
    "NAME : G1\nTYPE : HCP\nEDGE_DATA_SECTION\n1 2\n-1\nEOF": "TSPLIB",
    "dl n=3\nformat=nodelist1\ndata:\n1 2 3\n2 3 1": "UCINET",
    "g1 := Graph<3|[\n{2,3},\n{3},\n{}]>;": "Magma",
    ";n4g1 2;2;3.": "showg -c",
    "<html><body/></html>": "line 1",
    '{"nodes": [0, 1], "edges": [[0, 1]]}': "no list of neighbours",
    '{"source": [0, 1], "target": [1, 2]}': "no list of neighbours",
    "{0: [1], 0: [2]}": "already",
    "1: 2 0.5\n2: 1 0.5\n3:": "line 1.*weights",
    "1: 2\n2: 1\nGirth: 3": "line 3",
    "1: 2\n1: 3\n2: 1": "line 2.*already",
    "Graph 1, order 3.\n0 : 1;\n1 : 0;": "cut short",
    "Graph 1, order 3.\n3 2\n0 1": "cut short",
    "0110\n1010\n1101": "3 rows and 4 columns",
    "e 1 2\ne 2 3\ne 3 4\ne 4 1": "p edge",
    "p edge 3 3\ne 1 2\ne 2 3": "cut short",
    "p edge 3 1\ne 1 4": "line 2.*1 to 3",
    "p cnf 3 2\n1 2 0\n2 3 0": "line 1.*p edge",
    "5 5 4\n1 2 1\n2 3 1\n3 4 1\n4 5 1": "banner",
    "source,target,weight\na,b,1,500\na,c,2,250": "3 columns",
    "source,target\na,b\nsource,target\nb,c": "line 3.*again",
    "graph { a -> b }": "line 1.*--",
    "graph {\na -- b": "line 2.*end of the file",
    "[0 1; 0 0]'": "not worked out",
    "np.array([[0, 1], [0, 0]]).T": "not worked out",
    "{{0, 1}, {0, 0}} // Transpose": "not worked out",
    "[[0, 1], [1, 0]]\n[[0, 1], [1, 0]]": "second matrix",
    "Matrix(3, 3, [[0, 1], [1, 0]])": "given size",
    "Matrix([[0, 1], [1, 0]], scan = columns)": "scan",
    "Matrix([[0, 1], [0, 0]], shape = antisymmetric)": "antisymmetric",
    "Graph(matrix([[1, 0], [1, 1]]), format='incidence_matrix')": "no graph that is read",
    "Digraph([[2, 3], [1, 3], [1, 2]])": "GAP",
    "{1 -> {2, 3}, 2 -> {3}}": "no edge",
    "CompleteGraph[4]": "not worked out",
    "Graph[{1 <-> 2, 2 <-> 3}, EdgeWeight -> {1}]": "EdgeWeight",
    "     [,1] [,2]\n[1,]    0    1\n"
    ' [ reached getOption("max.print") -- omitted 1 row ]': "left out",
    "  (0, 1)\t1\n  :\t:\n  (8, 9)\t1": "line 2.*hides",
    "<3x3 sparse matrix of type '<class 'float'>'\n"
    "\twith 4 stored elements in CSR format>": "4 entries",
    "A =\n 0 1\n 1 0\nB =\n 0 2\n 2 0": "line 4.*second matrix",
    "% sym dynamic\n1 2 +1 5\n1 2 -1 6": "dynamic",
    "*Vertices 3\n*Matrix\n0 1 0\n1 0 1": "3 rows",
    graphml(
        '<hyperedge><endpoint node="a"/><endpoint node="b"/><endpoint node="c"/></hyperedge>'
    ): "line 3.*hyperedge",
    graphml('<edge source="a" target="b" directed="maybe"/>'): "line 3.*maybe",
    gexf(
        '<edge source="0" target="1"><attvalues><attvalue for="weight" value="1"/>'
        '<attvalue for="weight" value="2"/></attvalues></edge>'
    ): "changes with time",
    gml("edge [ source 1 target 9 ]"): "line 3.*ids of nodes",
    MARKET + "coordinate real skew-symmetric\n2 2 1\n2 1 1": "skew",
    MARKET + "coordinate complex general\n2 2 1\n2 1 1 1": "line 3.*complex",
    MARKET + "coordinate real general\n2 2 2\n2 1 1": "cut short",
    MARKET + "coordinate pattern general\n2 2 1\n2 1 5": "line 3",
    MARKET + "coordinate real symmetric\n2 2 2\n2 1 1\n1 2 2": "mirror",
    "[[" + "0," * 5001: "above the maximum",
    "p edge 9 2000000000": "above the maximum",
    "p edge 2000000000 1\ne 1 2": "above the maximum",
    "Graph 1, order 2000000000.\n0 : ;": "above the maximum",
    ">>digraph6<<&~~@????@": "above the maximum",
    "  (1,2000000000)  1": "above the maximum",
    "Matrix(2000000000, 2000000000, {(1, 2) = 1})": "above the maximum",
    "SparseArray[{{1, 2} -> 1}, {2000000000, 2000000000}]": "above the maximum",
    "graph " + "{" * 99: "nested",
    "graph { {%s} -- {%s} }" % ((" ".join(map(str, range(1001))),) * 2): "above the maximum",
}
