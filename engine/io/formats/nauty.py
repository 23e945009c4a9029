"""nauty's graph6, sparse6 and digraph6: one graph in each line."""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ...bounds import MAX_POINTS, require_at_most
from ...errors import InputError
from ...graphs.graph import Graph
from ...graphs.graph6 import CODE, decode_many, has_right_length, parse_graph6
from ..file_graph import FileGraph
from ..messages import LineError, Notes
from ..source import Source

_HEADER = re.compile(r">>(graph|sparse|digraph)6<<")
_REMARKS = ("#", "%", ">A ", ">Z ")  # the last two are what nauty's programs say about their work
_EXTENSIONS = (".g6", ".s6", ".d6", ".graph6", ".sparse6", ".digraph6")
_BYTES_AT_ONCE = 2**16  # of codes that are decoded together


def recognises(source: Source) -> bool:
    """Whether the extension, a header such as >>graph6<< or the first lines show nauty's codes."""
    lines = (match[0].strip() for match in re.finditer(r"\S.*", source.text))
    codes = (line for line in lines if not line.startswith(_REMARKS))
    first, second = next(codes, ""), next(codes, "")
    if source.extension in _EXTENSIONS or _HEADER.match(first):
        return True
    if _has_further_columns(source):
        return True  # `read` refuses it, where the table reader would take it for an edge list
    # A single word may be a valid code by chance, and really be the title of a table.
    if not CODE.fullmatch(first) or re.search(r"[\d,\s]|.;", second):
        return False
    return first[0] == ":" or has_right_length(first)


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each code, in the file's order."""
    stripped = (line.strip() for line in _HEADER.sub("", source.text).split("\n"))
    lines = [(at, x) for at, x in enumerate(stripped, 1) if x and not x.startswith(_REMARKS)]
    require_at_most(len(lines), MAX_POINTS, "graphs", "Split the file")
    graphs: list[Graph] = []
    for _, group in groupby(lines, lambda line: _shape_of_code(line[1])):
        codes: list[str] = []
        for at, code in group:
            try:
                if code[0] == ";" and graphs:
                    graphs.append(_apply_incremental_sparse6(graphs[-1], code[1:], source.notes))
                elif code[0] == ":" or not codes or not CODE.fullmatch(code):
                    graphs.append(parse_graph6(code, source.notes))
                    codes = [] if code[0] == ":" else [code]
                else:
                    codes.append(code)
            except InputError as error:
                raise LineError(at, str(error)) from None
        # parse_graph6 has checked the first code, and the others have its order and length.
        step = _BYTES_AT_ONCE // len(codes[0]) + 1 if codes else 1
        for start in range(1, len(codes), step):
            graphs += decode_many(codes[start : start + step], source.notes)
    return map(FileGraph, graphs)


def _has_further_columns(source: Source) -> bool:
    """Whether each row starts with a code. Names like Dan are codes too, but all letters."""
    codes = [re.split(r"[\s,;]", line.text.strip())[0] for line in source.sample]
    are_codes = all(re.fullmatch(r"[B-~][?-~]+", c) and has_right_length(c) for c in codes)
    return source.read_as == "auto" and are_codes and not all(map(str.isalpha, codes))


def _shape_of_code(code: str) -> tuple[int, str]:
    """A key that codes share if they have one kind, order and length, and so decode together."""
    at = int(code[0] == "&")
    order_length = 4 if code[at : at + 1] == "~" else 1
    return len(code), code[: at + order_length]


def _apply_incremental_sparse6(previous: Graph, changes: str, notes: Notes) -> Graph:
    """The next graph, from incremental sparse6's list of the edges that differ from `previous`."""
    n = previous.n
    digits = "".join(chr(63 + (n >> shift & 63)) for shift in (12, 6, 0))
    order = digits[-1] if n < 63 else "~" + digits  # as sparse6 writes n
    toggled = parse_graph6(f":{order}{changes}", notes)
    codes = np.setxor1d(*(g.sources.astype(np.int64) * n + g.targets for g in (previous, toggled)))
    return Graph.from_edges(n, *np.divmod(codes, n), two_sided=False)
