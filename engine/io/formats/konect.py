"""KONECT's out.* files: two vertex numbers, and perhaps a weight and a time, in each line."""

import re
from collections.abc import Iterator

from ...bounds import require_graph_size
from ...graphs.objects import PARALLEL_EDGES
from ..file_graph import (
    FileGraph,
    from_listed_edges,
    from_named_edges,
    numbered_names,
    require_vertex_name,
)
from ..messages import DIRECTED_BY_COMMENT, TIMES_IGNORED, LineError
from ..numerals import is_count, weight
from ..source import Row, Source
from ..tabular.splitting import split_table

_HEADER = re.compile(
    r"(?im)^[ \t]*[%#][ \t]*(sym|asym|bip)\b[ \t,;]*"
    r"(\w*weighted|\w*signed|positive|dynamic|(?<=bip)$)"
)
_COUNTS = re.compile(r"(?m)^[ \t]*%[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*$")


def recognises(source: Source) -> bool:
    """Whether an opening comment is KONECT's, such as `% sym unweighted`."""
    return source.read_as != "matrix" and bool(_HEADER.search(source.opening_comments))


def read(source: Source) -> Iterator[FileGraph]:
    """The file's one graph. The comment says whether it is directed or bipartite."""
    header = next(_HEADER.finditer(source.opening_comments))
    kind = header[1].lower()
    values = header[2].lower()
    notes = source.notes
    if values == "dynamic":
        problem = "a dynamic network adds and removes edges. List those of one moment."
        raise LineError(source.line_at(header.start()), problem)
    rows, _ = split_table(source)
    for line, cells in rows:
        if not 2 <= len(cells) <= 4 or "" in cells:
            raise LineError(
                line, "an edge has two vertices, and perhaps a weight and a time. Mend it."
            )
        for name in cells[:2]:
            require_vertex_name(name, line)
    weights = [weight(cells[2], line, notes) if cells[2:] else 1.0 for line, cells in rows]
    if any(len(cells) == 4 for _, cells in rows):
        notes.append(TIMES_IGNORED)
    if len({(cells[0], cells[1]) for _, cells in rows}) < len(rows):
        notes.append(PARALLEL_EDGES)
    two_sided = kind != "asym" if source.read_as == "auto" else source.read_as == "edges"
    if kind == "asym" and source.read_as == "auto":
        notes.append(DIRECTED_BY_COMMENT)
    left, right = _declared_vertices(source, rows)
    if kind != "bip":
        ends = [name for _, cells in rows for name in cells[:2]]
        yield from_named_edges(ends, weights, two_sided, notes, left + right)
        return
    notes.append("The two columns are the two sides of a bipartite graph: L1, L2, … and R1, R2, …")
    names = _side_names("L", left, rows, 0) + _side_names("R", right, rows, 1)
    index = {name: x for x, name in enumerate(names)}
    pairs = [(index["L" + cells[0]], index["R" + cells[1]]) for _, cells in rows]
    yield from_listed_edges(names, pairs, weights, two_sided, notes)


def _side_names(side: str, declared: list[str], rows: list[Row], column: int) -> list[str]:
    """The names of one side of a bipartite graph: those declared, or else those in its column."""
    names = declared or sorted({row.cells[column] for row in rows}, key=lambda x: (len(x), x))
    return [side + name for name in names]


def _declared_vertices(source: Source, rows: list[Row]) -> tuple[list[str], list[str]]:
    """The vertices of each column, isolated ones too, if a second comment counts them."""
    counts = _COUNTS.search(source.opening_comments)
    if not counts:
        return [], []
    edges = int(counts[1])
    left = int(counts[2])
    right = int(counts[3] or counts[2])
    if edges == len(rows) and all(
        is_count(name) and name[0] != "0" and int(name) <= size
        for column, size in enumerate([left, right])
        for name in {row.cells[column] for row in rows}
    ):
        require_graph_size(max(left, right))
        return numbered_names(left, 1), numbered_names(right, 1)
    source.notes.append(
        f"The counts in line {source.line_at(counts.start())} do not fit the {len(rows):,} edges "
        "that follow, and are ignored. Is the file cut short?"
    )
    return [], []
