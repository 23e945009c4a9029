import json
import random
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from file_samples import REFUSED, SAMPLES

from curvflow.engine import InputError
from curvflow.engine.graphs.graph6 import parse_graph6
from curvflow.engine.io.read import READ_AS, Reading, read_graphs
from curvflow.engine.io.tabular import splitting

FOLDER = Path(__file__).parent / "graph_files"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
del EXPECTED["_about"]


@pytest.fixture
def read(tmp_path):
    def read(content, read_as="auto"):
        (tmp_path / "g").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graphs(tmp_path / "g", Reading(read_as))

    return read


def names_and_arcs(found):
    graph = found.graph
    names = found.names or [str(x) for x in range(graph.n)]
    weights = np.ones(graph.edges) if found.weights is None else found.weights
    arcs = {(names[x], names[y]): w for x, y, w in zip(graph.sources, graph.targets, weights)}
    return sorted(names), arcs


def described(description):
    """The names and arcs of a graph in the notation of file_samples."""
    names, arcs = set(), {}
    for word in description.split():
        edge, _, weight = word.partition(":")
        ends = [end.translate(str.maketrans("_−∶", " -:")) for end in re.split("[->]", edge)]
        names.update(ends)
        if len(ends) == 2:
            arcs[ends[0], ends[1]] = float(weight or 1)
        if "-" in edge:
            arcs[ends[1], ends[0]] = float(weight or 1)
    return sorted(names), arcs


@pytest.mark.parametrize("name", SAMPLES)
def test_what_programs_write(read, name):
    text, graphs, note, read_as = SAMPLES[name]
    windows = ("\n" + text + "\n\n").replace("\n", "\r\n").encode("utf-16")
    for content in (text, windows):
        found, notes = read(content, read_as)
        assert list(map(names_and_arcs, found)) == list(map(described, graphs.split("|")))
        assert note in " ".join(item.partition(": ")[2] for item in notes)


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: text[:30])
def test_what_is_refused_and_why(read, text):
    with pytest.raises(InputError, match=REFUSED[text]):
        read(text)


@pytest.mark.parametrize("name", EXPECTED)
def test_files_that_were_misread(name):
    expected = EXPECTED[name]
    if "refused" in expected:
        with pytest.raises(InputError, match=expected["refused"]):
            read_graphs(FOLDER / name)
        return
    (found,), _ = read_graphs(FOLDER / name)
    matrix = np.zeros((expected["vertices"],) * 2)
    for x, y, weight in expected.get("edges", []):
        matrix[x, y] = matrix[y, x] = weight
    for x, y, weight in expected.get("arcs", []):
        matrix[x, y] = weight
    assert (
        found.graph.matrix(1 if found.weights is None else found.weights).tolist()
        == matrix.tolist()
    )


def test_graph6_agrees_with_networkx(read):
    orders = [1, 2, 5, 5, 5, 33, 33, 62, 63, 63, 64, 200]
    graphs = [nx.gnp_random_graph(n, 0.4, seed=seed) for seed, n in enumerate(orders)]
    graphs += nx.graph_atlas_g()[1:209]
    codes = [nx.to_graph6_bytes(graph, header=False) for graph in graphs]
    found, _ = read(b"".join(codes))
    assert len(found) == len(graphs)
    for item, graph, code in zip(found, graphs, codes):
        assert (item.graph.adjacency() == nx.to_numpy_array(graph)).all()
        assert item.graph == parse_graph6(code.decode().strip())


@pytest.mark.parametrize("seed", range(10))
def test_random_weighted_digraphs_come_back(read, tmp_path, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((7, 7)) * 10.0 ** rng.integers(-9, 9, (7, 7)) * (rng.random((7, 7)) < 0.4)
    np.fill_diagonal(matrix, 0)
    graph, sparse = (
        nx.from_numpy_array(matrix, create_using=nx.DiGraph),
        scipy.sparse.csr_array(matrix),
    )
    texts = [str(sparse), repr(matrix.tolist()), f"nx.DiGraph({nx.to_dict_of_dicts(graph)})"]
    for write in (nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek):
        write(graph, tmp_path / "saved")
        texts.append((tmp_path / "saved").read_text())
    for form in (matrix, sparse):
        scipy.io.mmwrite(tmp_path / "saved.mtx", form)
        texts.append((tmp_path / "saved.mtx").read_text())
    for text in texts:
        (found,), _ = read(text)
        assert found.graph.matrix(found.weights).tolist() == matrix.tolist(), text


def test_too_many_edges_are_refused_before_they_are_split(read, monkeypatch):
    monkeypatch.setattr(splitting, "MAX_EDGES", 10)
    monkeypatch.setattr(splitting, "MAX_VERTICES", 10)
    with pytest.raises(InputError, match="rows are above the maximum"):
        read("".join(f"{x} {x + 1}\n" for x in range(999)))
    assert read("1 2\n2 3\n" * 999)[0][0].graph.edges == 4


PIECES = [
    *"\n\n\t ,;:[]{}()<>\"'#%*-=&|\\/.0129e²٣\x00",
    "->",
    "nan",
    "1e999",
    "9" * 20,
    "9" * 5000,
]


def mutated(text, others, rng):
    """The text with a few tokens or lines dropped, repeated or replaced, or cut short."""
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([r"(?s)\w+|.", r"(?s).", r".*\n?"]), text) or [""]
        at = rng.randrange(len(parts))
        end = rng.choice([at, at + 1, at + 1, at + 1, at + 3, len(parts)])
        foreign = rng.choice(rng.choice(others).splitlines(keepends=True))
        parts[at:end] = rng.choice(["", "", rng.choice(PIECES), rng.choice(parts), foreign])
        text = "".join(parts)
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_a_mutated_file_gives_a_sound_graph_or_a_message(read, seed):
    texts = [sample.text for sample in SAMPLES.values()] + [t for t in REFUSED if len(t) < 999]
    texts += [(FOLDER / name).read_text() for name in EXPECTED]
    rng = random.Random(seed)
    for text in texts * 3:
        content = mutated(text, texts, rng)
        try:
            graphs, _ = read(content, rng.choice(["auto"] * 6 + [*READ_AS]))
        except InputError as error:
            assert str(error).startswith("Cannot read"), content
            continue
        for found in graphs:
            assert found.graph.n > 0, content
            assert found.names is None or len(found.names) == found.graph.n, content
            if found.weights is not None:
                assert len(found.weights) == found.graph.edges, content
                assert np.isfinite(found.weights).all() and (found.weights >= 0).all(), content


def test_a_mutated_npy_header_gives_the_graph_or_a_message(read, tmp_path):
    np.save(tmp_path / "a.npy", np.ones((4, 4)))
    data, rng = (tmp_path / "a.npy").read_bytes(), random.Random(0)
    for _ in range(300):
        at = rng.randrange(6, 80)
        try:
            graphs, _ = read(
                data[:at] + bytes([rng.choice(b"(){}',:-019L\n\\\xff")]) + data[at + 1 :]
            )
        except InputError as error:
            assert str(error).startswith("Cannot read")
        else:
            assert graphs[0].graph.n <= 4
