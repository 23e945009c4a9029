"""FileGraph, which every reader returns, and its builders from edges, matrices and neighbours."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..bounds import MAX_VERTICES, require_graph_size
from ..errors import InputError, quoted
from ..graphs.families import GeneratedGraph
from ..graphs.graph import Graph
from ..graphs.objects import REPEATED_ENTRY
from .messages import Doubt, LineError, NameDoubt, Notes, WeightDoubt, setting
from .numerals import DECIMAL, is_count, numbers
from .source import Source

NeighbourLists = dict[str, list[str]]
# Each arrow, and whether it stands for a one-sided edge.
ARROWS = {"->": True, "→": True} | dict.fromkeys(["--", "-", "–", "—", "<->", "↔"], False)
_SYNTAX = re.compile(r"->|<-|\w--\w|[→↔]|:$|^(?:[=:;,&|]+|=>|\.\.\.|…)$|^</\w+>$")
_LISTED_ONCE = "Each edge is listed at one end only"
_AS_LISTED = "Edges that are listed at one end only are taken as one-sided."
_EDGES_OR_ARCS_ADVICE = f"To choose, set {setting('read_as')} to edges or arcs."


@dataclass(frozen=True)
class FileGraph:
    """A graph as it was read, with the names, weights and self-loops that came with it."""

    graph: Graph
    names: Sequence[str] | None = None  # None for 0, 1, 2, …
    weights: np.ndarray | None = None  # by directed edge; None if the file has none
    loops: np.ndarray | None = None  # the weight of each vertex's self-loop; None if none has one
    columns: Sequence[str] = ()  # of a table of edges, what the ends and the weight were read from
    weight_problem: str = ""  # why the weights must not be used


@dataclass(frozen=True)
class NamedLaw:
    """What a generator or a function gives in place of a FileGraph."""

    graph: GeneratedGraph
    names: Sequence[str] | None = None


def from_listed_edges(
    names: Sequence[str],
    ends: ArrayLike,
    weights: ArrayLike | None,
    two_sided: ArrayLike,
    notes: Notes,
) -> FileGraph:
    """Build a graph from `ends`, the places in `names` of each edge's source and target.

    Of repeated edges the first counts. `two_sided` is one flag, or one for each edge. A two-sided
    edge gives its weight to its reverse too, unless the reverse is listed itself.
    """
    if not len(names):
        raise InputError("it holds no vertices. Give a file with a graph in it.")
    require_graph_size(len(names))
    n = len(names)
    x, y = np.asarray(ends, np.int64).reshape(-1, 2).T
    values = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    for i in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InputError(
            f"the weight from {names[x[i]]!r} to {names[y[i]]!r} is {quoted(values[i])}. "
            "Weights must be finite and not negative."
        )
    _, first, same = np.unique(x * n + y, return_index=True, return_inverse=True)
    for i in np.flatnonzero(values != values[first][same])[:1]:
        edge = f"the edge from {names[x[i]]!r} to {names[y[i]]!r}"
        notes.append(WeightDoubt(f"{edge} is listed again with another weight. List it once."))

    # The reverses go last, so that an edge that is listed itself keeps its own weight.
    both = np.broadcast_to(two_sided, x.shape).astype(bool)
    x, y = np.append(x, y[both]), np.append(y, x[both])
    values = np.append(values, values[both])
    first = np.unique(x * n + y, return_index=True)[1]
    x = x[first]
    y = y[first]
    values = values[first]
    loops = np.bincount(x[x == y], values[x == y], n)
    sources = x[x != y].astype(np.int32)
    targets = y[x != y].astype(np.int32)
    require_graph_size(n, len(sources))
    return FileGraph(
        Graph(n, sources, targets),  # np.unique has sorted the edges
        None if list(names) == numbered_names(n) else names,
        None if (values == 1).all() else values[x != y],
        loops if loops.any() else None,
    )


def from_dense_matrix(matrix: np.ndarray, names: Sequence[str] | None, notes: Notes) -> FileGraph:
    """Build a graph with a directed edge or a loop for each entry that is not 0."""
    names = names or numbered_names(len(matrix))
    nonzero = matrix != 0
    return from_listed_edges(names, np.argwhere(nonzero), matrix[nonzero], False, notes)


def from_sparse_entries(
    n: int, first: int, ends: ArrayLike, values: ArrayLike, notes: Notes, *, mirrored: bool = False
) -> FileGraph:
    """Build a graph from a sparse matrix. `ends` count from 0, and the names from `first`."""
    require_graph_size(n)
    x, y = np.asarray(ends, np.int64).reshape(-1, 2).T
    places, same = np.unique(x * n + y, return_inverse=True)
    sums = np.bincount(same, np.asarray(values, float), len(places))
    if len(places) < len(x):
        notes.append(REPEATED_ENTRY)
    if (sums == 0).any():
        notes.append("Entries that are 0 are not edges.")
    pairs = np.stack(np.divmod(places[sums != 0], max(n, 1)), axis=1)
    return from_listed_edges(numbered_names(n, first), pairs, sums[sums != 0], mirrored, notes)


def numbered_names(n: int, first: int = 0) -> list[str]:
    """The names of n vertices that are numbered from `first`."""
    return [str(first + x) for x in range(n)]


def _doubt_similar_names(names: Sequence[str], declared: Container[str], notes: Notes) -> None:
    """Note a doubt if two names differ only in case, spaces, a final dot or leading zeros.

    Ada and ada may be a slip. A and a, or the binary words 1 and 01, are meant.
    """
    are_binary = all({*name} <= {"0", "1"} for name in names)
    seen: dict[str, str] = {}
    for name in names:
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if key.isdecimal():
            if not are_binary:
                key = key.lstrip("0") or "0"
        elif re.fullmatch(r"\w[\d_]*", name):
            key = f" {name}"  # no other key has a space, so A1 and a1 stay apart
        if seen.setdefault(key, name) != name and name not in declared:
            notes.append(
                NameDoubt(
                    f"{seen[key]!r} and {name!r} could be one vertex or two. If they are one, "
                    f"spell them alike. Else set {setting('exact_names')} to true."
                )
            )
            return


def require_vertex_name(name: str, line: int) -> None:
    """Refuse an arrow, a bracket or other syntax that would otherwise become a vertex."""
    if name.isalnum():
        return
    is_cut_out = any(
        (name.startswith(opening) and closing not in name)
        or (name.endswith(closing) and opening not in name)
        for opening, closing in ("()", "[]", "{}")
    )
    if is_cut_out or name in ARROWS or _SYNTAX.search(name):
        raise LineError(line, f"{name[:40]!r} is no vertex name. Write an edge as: a, b or a -> b.")


def require_declared(ends: Iterable[str], vertices: Sequence[str], line: int) -> None:
    """Refuse an edge whose end is not among the vertices, if the file lists any."""
    if vertices and (unknown := sorted({*ends} - {*vertices})):
        raise LineError(line, f"{unknown[0]!r} is not among the vertices. Add it.")


def from_named_edges(
    ends: Sequence[str],
    weights: ArrayLike | None,
    two_sided: ArrayLike,
    notes: Notes,
    vertices: Iterable[str] = (),
    separator: str = "",
) -> FileGraph:
    """Build a graph from `ends`, the names of each edge's source and target in turn.

    Whole numbers are ordered by value, and other names by first appearance, `vertices` first.
    """
    declared = dict.fromkeys(vertices)
    names = list(declared | dict.fromkeys(ends))
    if len(names) > 2 * MAX_VERTICES:  # too many, even if 1 and 1.0 turn out to be one vertex
        require_graph_size(len(names))
    _doubt_similar_names(names, declared, notes)
    index = {name: x for x, name in enumerate(names)}
    if whole := _whole_numbers(names, separator, notes):
        place = {value: x for x, value in enumerate(sorted(set(whole.values())))}
        index = {name: place[whole[name]] for name in names}
        names = list(map(str, place))
    return from_listed_edges(names, [index[name] for name in ends], weights, two_sided, notes)


def _whole_numbers(names: list[str], separator: str, notes: Notes) -> dict[str, int] | None:
    """The names' values if all are whole numbers, so that 1.0 and 1 are one vertex."""
    plain = {name: int(name) for name in names if is_count(name)}
    if len(set(plain.values())) < len(plain):  # 07 and 7 may be two vertices
        return None
    others = [name for name in names if name not in plain]
    if not all(re.fullmatch(DECIMAL, name.replace(",", ".")) for name in others):
        return None
    number_notes: Notes = []
    for name, value in numbers(others, separator, number_notes).items():
        if value is None or value % 1 != 0 or abs(value) > 2**53:  # beyond that, floats have gaps
            return None
        plain[name] = int(value)
    notes += number_notes
    spelling: dict[int, str] = {}
    for name, whole in plain.items():
        if spelling.setdefault(whole, name) != name:
            notes.append(f"{spelling[whole]!r} and {name!r} are taken as one vertex.")
            break
    return plain


def neighbour_pairs(lists: NeighbourLists) -> list[tuple[str, str]]:
    """A pair (vertex, neighbour) for each entry of the lists."""
    return [(vertex, name) for vertex, neighbours in lists.items() for name in neighbours]


def from_neighbours(
    vertices: Iterable[str],
    pairs: Sequence[tuple[str, str]],
    source: Source,
    *,
    weights: Sequence[float] | None = None,
    two_sided: bool | None = None,
    once_at_earlier_end: bool = False,
) -> FileGraph:
    """Build a graph from pairs (vertex, neighbour). If `two_sided` is None, the lists decide.

    Where some edge is listed at both ends, the others are one-sided. Where none is, the file is in
    doubt, unless its format lists two-sided edges `once_at_earlier_end`, as NetworkX and showg do.
    """
    vertices = list(vertices)
    if source.read_as in ("edges", "arcs"):
        two_sided = source.read_as == "edges"
    elif two_sided is None:
        two_sided = _are_two_sided(vertices, pairs, once_at_earlier_end, source)
    ends = [name for pair in pairs for name in pair]
    return from_named_edges(ends, weights, two_sided, source.notes, vertices)


def read_consistently(
    read: Callable[[Source], Iterable[FileGraph]], source: Source
) -> list[FileGraph]:
    """Read all graphs of a file. If one is mixed, read edges listed once as arcs in all."""
    first_try = replace(source, notes=[])
    graphs = list(read(first_try))
    listed_once = any(note.startswith(_LISTED_ONCE) for note in first_try.notes)
    if listed_once and any(found.graph.is_mixed for found in graphs):
        source.notes.append(f"{_AS_LISTED} {_EDGES_OR_ARCS_ADVICE}")
        return list(read(replace(source, read_as="arcs")))
    source.notes.extend(first_try.notes)
    return graphs


def _are_two_sided(
    vertices: list[str], pairs: Sequence[tuple[str, str]], once_at_earlier_end: bool, source: Source
) -> bool:
    """Whether lists of neighbours mean two-sided edges. A guess leaves a note or a doubt."""
    listed = {(x, y) for x, y in pairs if x != y}
    one_way = [(x, y) for x, y in pairs if x != y and (y, x) not in listed]
    if not one_way:
        return True
    each_once = len(set(one_way)) == len(listed)
    if each_once and once_at_earlier_end:
        place = {name: x for x, name in enumerate(vertices)}
        each_once = all(place.get(x, 0) < place.get(y, len(place)) for x, y in listed)
    if not each_once:
        note = f"{_AS_LISTED} {_EDGES_OR_ARCS_ADVICE}"
    elif once_at_earlier_end:
        note = f"{_LISTED_ONCE}, as this format does with two-sided ones. {_EDGES_OR_ARCS_ADVICE}"
    else:
        note = Doubt(f"{_LISTED_ONCE}, so it could be one-sided or not. {_EDGES_OR_ARCS_ADVICE}")
    source.notes.append(note)
    return each_once
