"""nauty's codes of graphs: graph6, sparse6, and digraph6, which is written only if mixed."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from ..bounds import require_graph_size
from ..errors import InputError
from .graph import Graph

LARGEST_CODED = 62  # vertices; the order then takes one character
CODE = re.compile(r"[:&]?[?-~]+")
_LOOPS = "Self-loops are dropped."
# A character holds six bits, highest first, plus 63 so that it is printable.
_SIXES = 1 << np.arange(5, -1, -1)


def encode(graph: Graph) -> str:
    """The graph's graph6, or its digraph6 if it is mixed, for up to LARGEST_CODED vertices."""
    square = np.zeros((graph.n, graph.n), bool)
    square[graph.sources, graph.targets] = True
    is_mixed = bool((square != square.T).any())
    places = _places(graph.n, is_mixed)
    bits = np.zeros(_bit_count(graph.n, is_mixed) + 5, np.uint8)  # padded, to fill the last six
    bits[places[square]] = 1
    sixes = bits[: len(bits) // 6 * 6].reshape(-1, 6) @ _SIXES + 63
    prefix = "&" if is_mixed else ""
    return prefix + chr(63 + graph.n) + sixes.astype(np.uint8).tobytes().decode()


def encode_sparse(graph: Graph) -> str:
    """The graph's sparse6, which ignores directions, for up to 258,047 vertices.

    NetworkX gives the same, but would take a tenth of a sweep on mixed graphs to label its cores.
    """
    n = graph.n
    width = max(1, (n - 1).bit_length())
    ends = zip(graph.sources.tolist(), graph.targets.tolist())
    words = []
    current = 0
    # Each word is a bit that moves on to the next vertex, and a neighbour or a vertex to jump to.
    for x, y in sorted({(max(edge), min(edge)) for edge in ends}):
        if x > current + 1:
            words.append(f"1{x:0{width}b}")
        words.append(f"{x == current + 1:d}{y:0{width}b}")
        current = x
    bits = "".join(words)
    if n == 2**width and width <= -len(bits) % 6 and current < n - 1:
        bits += "0"  # or the padding would read as a loop
    order = f"{n:06b}" if n <= LARGEST_CODED else f"111111{n:018b}"
    bits = order + bits + "1" * (-len(bits) % 6)
    return ":" + "".join(chr(63 + int(bits[i : i + 6], 2)) for i in range(0, len(bits), 6))


def decode(code: str) -> Graph:
    """The graph of a graph6 or digraph6 code, which is not checked.

    The code must be one that `encode` or nauty wrote. Any other goes through `parse_graph6`.
    """
    sources, targets = np.nonzero(adjacency_matrices([code])[0])
    return Graph(order(code), sources.astype(np.int32), targets.astype(np.int32))


def adjacency_matrices(codes: Sequence[str]) -> np.ndarray:
    """The matrices (codes, n, n) of codes of one kind and order that `encode` or nauty wrote."""
    n, start = _header(codes[0])
    # The ? after each code adds six zero bits, of which the last serves the diagonal.
    text = np.frombuffer(f"{'?'.join(codes)}?".encode(), np.uint8).reshape(len(codes), -1, 1)
    bits = np.unpackbits(text[:, start:] - 63, axis=2)[:, :, 2:].reshape(len(codes), -1)
    return bits[:, _places(n, codes[0][0] == "&")]


def order(code: str) -> int:
    """The number of vertices that a code claims."""
    return _header(code)[0]


def parse_graph6(line: str, notes: list[str] | None = None) -> Graph:
    """Check and decode a user's graph6, sparse6 or digraph6. What is dropped goes into `notes`."""
    if not CODE.fullmatch(line):
        raise InputError("this is not graph6, sparse6 or digraph6. Give one code in each line.")
    n = order(line)
    require_graph_size(n)
    if n == 0:
        raise InputError("the graph has no vertices. Remove it.")
    notes = [] if notes is None else notes
    if line[0] == ":":
        return Graph.from_edges(n, *_sparse_edges(line, notes).T, two_sided=True)
    if not has_right_length(line):
        raise InputError(f"its length does not fit {n} vertices. Is the line cut short?")
    return decode_many([line], notes)[0]


def has_right_length(line: str) -> bool:
    """Whether a graph6 or digraph6 code is as long as its number of vertices demands."""
    n, start = _header(line)
    return len(line) - start == (_bit_count(n, line[0] == "&") + 5) // 6


def decode_many(lines: list[str], notes: list[str]) -> list[Graph]:
    """Decode graph6 or digraph6 lines of one order together: a census has too many for a loop."""
    n, start = _header(lines[0])
    directed = lines[0][0] == "&"
    sixes = np.frombuffer("".join(lines).encode(), np.uint8).reshape(len(lines), -1)[:, start:] - 63
    set_bits = int(np.max(sum((sixes >> bit & 1).sum(axis=1) for bit in range(6))))
    require_graph_size(n, set_bits - n if directed else 2 * set_bits)
    owners, places = np.nonzero(sixes)  # an owner is the number of a line
    which, bits = np.nonzero(np.unpackbits(sixes[owners, places][:, None], axis=1)[:, 2:])
    owners = owners[which]
    bits = 6 * places[which] + bits
    if directed:
        x, y = np.divmod(bits, n)
    else:  # the upper triangle, column by column
        y = ((1 + np.sqrt(1 + 8 * bits)) // 2).astype(np.int64)
        x = bits - y * (y - 1) // 2
        owners = np.append(owners, owners)
        x, y = np.append(x, y), np.append(y, x)
    inside = np.maximum(x, y) < n  # the rest is padding
    if (inside & (x == y)).any():
        notes.append(_LOOPS)
    keys = ((owners * n + x) * n + y)[inside & (x != y)]
    owners, edges = np.divmod(np.sort(keys), n * n)  # by line, and then in row-major order
    sources, targets = (ends.astype(np.int32) for ends in np.divmod(edges, n))
    cuts = np.searchsorted(owners, np.arange(len(lines) + 1))
    require_graph_size(n, np.diff(cuts).max())
    return [Graph(n, sources[a:b], targets[a:b]) for a, b in pairwise(cuts.tolist())]


def _sparse_edges(line: str, notes: list[str]) -> np.ndarray:
    """The ends (edges, 2) of a sparse6 code's edges, with any loops and repeats."""
    import networkx as nx  # noqa: PLC0415 (slow to import)

    n, start = _header(line)
    require_graph_size(n, (len(line) - start) * 6 // (n.bit_length() + 1))
    try:
        graph = nx.from_sparse6_bytes(line.encode())
    except (nx.NetworkXError, IndexError) as error:
        raise InputError(f"{error}. Is the line cut short?") from None
    if nx.number_of_selfloops(graph):
        notes.append(_LOOPS)
    if graph.is_multigraph():
        notes.append("Parallel edges are taken as one.")
    return np.array(list(graph.edges()), int).reshape(-1, 2)


def _header(line: str) -> tuple[int, int]:
    """The number of vertices that the line claims, and where its edges start."""
    at = int(line[0] in ":&")
    # The number takes one character, or three after ~, or six after ~~.
    if line[at : at + 2] == "~~":
        start, end = 2, 8
    elif line[at] == "~":
        start, end = 1, 4
    else:
        start, end = 0, 1
    digits = line[at + start : at + end]
    n = sum((ord(c) - 63) << (6 * i) for i, c in enumerate(digits[::-1]))
    return n, at + end


def _bit_count(n: int, directed: bool) -> int:
    """The bits that hold a code's edges: the whole matrix, or else the upper triangle."""
    return n * n if directed else n * (n - 1) // 2


@cache
def _places(n: int, is_mixed: bool) -> np.ndarray:
    """The place of each matrix entry among a code's bits, as (n, n).

    The diagonal has the last, which is always 0.
    """
    x, y = np.indices((n, n))
    low, high = np.minimum(x, y), np.maximum(x, y)
    return np.where(x == y, -1, x * n + y if is_mixed else high * (high - 1) // 2 + low)
