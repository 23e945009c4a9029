"""An edge list: two vertex names in each row, and perhaps a weight."""

import re
from dataclasses import replace
from itertools import pairwise

from ...errors import InputError
from ..file_graph import ARROWS, FileGraph, from_named_edges, require_vertex_name
from ..messages import AS_EDGES_ADVICE, COLUMNS_ADVICE, LineError, Notes, WeightDoubt
from ..numerals import checked_weight, is_count, numbers
from ..source import Row, Source
from .columns import column_title, named_pairs
from .header import chosen_layout, edge_layout
from .splitting import usual_width

_ONE_SIDED = {"directed": True, "true": True, "undirected": False, "false": False, "mutual": False}
_YES_OR_NO = {"1": True, "yes": True, "0": False, "no": False}
_UNKNOWN = re.compile(r"(?i)|[-?.]|n/?a|#n/a|<na>|null|none|[+-]?(nan|inf(inity)?)")
_TIMES = (5e8, 5e9)  # seconds since 1970


def read_edge_list(rows: list[Row], one_sided: bool, separator: str, file: Source) -> FileGraph:
    """The graph with an edge for each row. `one_sided` is for those that don't say."""
    notes = file.notes
    rows, arrows = _without_arrows(rows)
    layout = chosen_layout(rows, file) if file.columns else edge_layout(rows, file)
    columns, header, body, vertices = layout
    source, target, weight, kind = columns
    width = usual_width(body)
    for line, cells in body:
        is_whole = len(cells) == width and width > max(source, target)
        if not (is_whole and cells[source] and cells[target]):
            problem = f"an edge needs {max(width, 2)} entries, not {sum(map(bool, cells))}."
            raise LineError(
                line, f"{problem} Give two vertex names, with a weight in all rows or none."
            )
    ends = [row.cells[column] for row in body for column in (source, target)]
    is_surely_table = bool(file.columns or file.header is not None or named_pairs(header))
    if not is_surely_table:
        _require_vertex_names(body, ends)
    directed = [ARROWS.get(arrow, one_sided) for arrow in arrows[len(rows) - len(body) :]]
    if kind is not None and kind < width:
        marked = _marked_directed(header, body, kind, notes)
        directed = [a or b for a, b in zip(directed, marked)]
    weights = None
    used = [source, target]
    if weight is not None and weight < width and any(row.cells[weight] for row in body):
        weights = _weights(body, weight, separator, file, is_known=bool(header or file.columns))
        used.append(weight)
    if not file.columns:
        _refuse_other_readings(body, ends, notes, has_header=bool(header))
    two_sided = [not each for each in directed]
    found = from_named_edges(ends, weights, two_sided, notes, vertices, separator)
    return replace(found, columns=[column_title(header, column) for column in used])


def _without_arrows(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows without an arrow between their ends, and each row's arrow, or "" if it has none."""
    arrows = [cells[1] if len(cells) > 2 and cells[1] in ARROWS else "" for _, cells in rows]
    bare = [
        Row(row.line, [row.cells[0], *row.cells[2:]]) if arrow else row
        for row, arrow in zip(rows, arrows)
    ]
    return bare, arrows


def _marked_directed(header: list[str], body: list[Row], column: int, notes: Notes) -> list[bool]:
    """Whether each row's cell in the column type or directed makes its edge one-sided."""
    is_yes_or_no = "directed" in map(str.lower, header)
    meanings = _ONE_SIDED | _YES_OR_NO if is_yes_or_no else _ONE_SIDED
    marks = [row.cells[column].lower() for row in body]
    if {*marks} - {*meanings, ""}:
        notes.append("Types other than directed and undirected are ignored.")
    return [meanings.get(mark, False) for mark in marks]


def _require_vertex_names(body: list[Row], ends: list[str]) -> None:
    odd_names: dict[str, int] = {}  # names with other than letters and digits, and their lines
    for place, name in enumerate(ends):
        if not name.isalnum():
            odd_names.setdefault(name, body[place // 2].line)
    for name, line in odd_names.items():
        require_vertex_name(name, line)


def _weights(
    body: list[Row], column: int, separator: str, file: Source, *, is_known: bool
) -> list[float]:
    """The weights in a column. Unless it `is_known` to have them, words there refuse the file."""
    values = numbers((row.cells[column] for row in body), separator, file.notes, file.decimal)
    words = {cell for cell in values if values[cell] is None and not _UNKNOWN.fullmatch(cell)}
    if words and not is_known:  # they may be further vertices
        line, cell = next(
            (row.line, row.cells[column]) for row in body if row.cells[column] in words
        )
        raise LineError(line, f"the weight is {cell[:40]!r}. Give a number. {COLUMNS_ADVICE}")
    weights = [
        checked_weight(values[cells[column]], cells[column], line, file.notes)
        for line, cells in body
    ]
    if not is_known and all(_TIMES[0] < weight < _TIMES[1] for weight in weights):
        file.notes.append(WeightDoubt(f"the third column could be times. {COLUMNS_ADVICE}"))
    return weights


def _refuse_other_readings(
    body: list[Row], ends: list[str], notes: Notes, *, has_header: bool
) -> None:
    """Refuse rows that are valid edges, but may have been meant as something else."""
    if len(body) < 2:
        return
    _refuse_tagged_rows(body, notes)
    if not has_header and all(re.fullmatch(r"\d+[-–:]\d+", name) for name in ends):
        problem = f"{ends[0]!r} could be a vertex or an edge. Give each edge its own line."
        raise InputError(f"{problem} {AS_EDGES_ADVICE}")
    _refuse_joined_names(ends)
    _refuse_second_graph(body, ends)


def _refuse_tagged_rows(body: list[Row], notes: Notes) -> None:
    """Refuse rows that are all like e 1 2. Another word in place of the e only gets a note."""
    tag = body[0].cells[0]
    if not is_count(tag) and all(
        cells[0] == tag and len(cells) > 2 and is_count(cells[1]) and is_count(cells[2])
        for _, cells in body
    ):
        if tag.lower() in ("e", "edge", "arc"):
            problem = (
                f"every row starts with {tag!r}. Remove that, or add DIMACS's line p edge N M."
            )
            raise LineError(body[0].line, problem)
        notes.append(f"Every row starts with {tag!r}, which is taken as a vertex.")


def _refuse_joined_names(ends: list[str]) -> None:
    """Refuse a name such as "b c" where b and c are vertices too."""
    spaced = dict.fromkeys(name for name in ends if " " in name or "," in name)
    names = set(ends) if spaced else set()
    for name in spaced:
        parts = name.replace(",", " ").split()
        if len(parts) > 1 and all(part in names for part in parts):
            problem = f"{name!r} could be one vertex or several. Write neighbours as a: b c."
            raise InputError(f"{problem} {AS_EDGES_ADVICE}")


def _refuse_second_graph(body: list[Row], ends: list[str]) -> None:
    """Refuse a list in which an edge comes again after the first gap between its lines."""
    gaps = [x for x, (a, b) in enumerate(pairwise(body), 1) if b.line - a.line > 1]
    is_double_spaced = len(gaps) == len(body) - 1
    if gaps and not is_double_spaced:
        edges = list(zip(ends[::2], ends[1::2]))
        if not set(edges[: gaps[0]]).isdisjoint(edges[gaps[0] :]):
            raise InputError(
                f"edges come again from line {body[gaps[0]].line} on, so a second graph could "
                f"begin there. Keep one in each file. {AS_EDGES_ADVICE}"
            )
