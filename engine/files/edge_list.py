"""An edge list: two vertex names in each row, and perhaps a weight."""

import re
from collections import Counter
from itertools import pairwise

from .cells import ARROWS, Row, number
from .content import FileGraph, Notes, broken, from_listed_edges

_SOURCE = re.compile(
    r"(source|src|from|tail|start|origin|von|quelle|de)[ _.-]?(node|vertex)?[ _]?(id)?"
)
_TARGET = re.compile(
    r"(target|tgt|dst|dest|destination|to|head|end|nach|ziel|vers)[ _.-]?(node|vertex)?[ _]?(id)?"
)
_WEIGHT = re.compile(r"weights?|rate|value|prob(ability)?|w|p|gewicht|poids")
_NUMBERED_PAIR = re.compile(r"(\D*[a-z])[ _.-]?(?:1\n\1[ _.-]?2|a\n\1[ _.-]?b)")
_NO_WEIGHT = re.compile(r"id|index|edge|key|label|time(stamp)?|year|date")


def read_edge_list(rows: list[Row], one_sided: bool, notes: Notes) -> FileGraph:
    directed = [one_sided] * len(rows)
    for i, (line, cells) in enumerate(rows):
        if len(cells) > 2 and cells[1] in ARROWS:
            directed[i], rows[i] = ARROWS[cells[1]], Row(line, [cells[0], *cells[2:]])
    source, target, weight, kind = 0, 1, 2 if len(rows[-1].cells) > 2 else None, None
    if _is_stray_text(rows[0], rows[1:]) and any(number(c) is not None for c in rows[0].cells):
        notes.append(f"Line {rows[0].line} is taken as a title. If it is an edge, move it down.")
        rows, directed = rows[1:], directed[1:]
    if _is_header(rows, notes):
        header = [cell.lower() for cell in rows[0].cells]
        if len(header) + 1 == len(rows[-1].cells):  # R and pandas print an index without a name
            header.insert(0, "")
        source, target, weight, kind = _columns(header, rows[-1].cells, notes)
        if weight in (source, target):
            raise broken(rows[0].line, "a column of vertices is missing. An edge has two ends.")
        rows, directed = rows[1:], directed[1:]

    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0
    if weight is not None and not any(any(row.cells[weight : weight + 1]) for row in rows):
        weight = None
    weights = []
    for i, (line, cells) in enumerate(rows):
        if (
            len(cells) != width
            or width <= max(source, target)
            or "" in (cells[source], cells[target])
        ):
            problem = f"an edge needs {max(width, 2)} entries, not {sum(map(bool, cells))}."
            raise broken(
                line, f"{problem} Give two vertex names, with a weight in all rows or none."
            )
        value = 1.0 if weight is None else number(cells[weight])
        if value is None or value < 0:
            raise broken(
                line, f"the weight is {cells[weight or 0]!r}. Give a number, not negative."
            )
        weights.append(value)
        for name in (cells[source], cells[target]):
            if not name.isalnum() and _is_notation(name):
                raise broken(line, f"{name!r} is no vertex name. Write an edge as: a, b or a -> b.")
        if kind is not None and kind < width:
            directed[i] |= cells[kind].lower() in ("directed", "true")

    if rows and _is_stray_text(rows[-1], rows[:-1]):
        notes.append(f"Line {rows[-1].line} is taken as an edge. If it is none, start it with #.")
    listed = [row.cells[column] for row in rows for column in (source, target)]
    names = list(dict.fromkeys(listed))
    if whole := _whole_numbers(names):
        listed = [str(whole[name]) for name in listed]
        names = [str(value) for value in sorted(set(whole.values()))]
        _note_count_line(rows, len(names), notes)
    index = {name: x for x, name in enumerate(names)}
    two_sided = [not arrow for arrow in directed]
    return from_listed_edges(names, [index[name] for name in listed], weights, two_sided, notes)


def _is_notation(name: str) -> bool:
    unbalanced = any(name.count(pair[0]) != name.count(pair[1]) for pair in ("()", "[]", "{}"))
    return unbalanced or name in ARROWS or "->" in name or "<-" in name


def _is_stray_text(row: Row, others: list[Row]) -> bool:
    """Whether a row such as "Example 3" or "Total 5" has the only word among numbered vertices."""
    ends = (cell for other in others for cell in other.cells[:2])
    is_word = len(row.cells[0]) > 3 and number(row.cells[0]) is None
    return is_word and len(others) > 1 and all(number(cell) is not None for cell in ends)


def end_columns(header: list[str]) -> tuple[int, int] | None:
    """The columns called source and target, u and v, i and j, or node1 and node2."""
    header = [cell.lower() for cell in header]
    source, target = _find(header, _SOURCE), _find(header, _TARGET)
    if source is not None and target is not None:
        return source, target
    for column, pair in enumerate(map("\n".join, pairwise(header))):
        if pair in ("u\nv", "i\nj") or _NUMBERED_PAIR.fullmatch(pair):
            return column, column + 1
    return None


def _find(header: list[str], pattern: re.Pattern[str]) -> int | None:
    return next((column for column, name in enumerate(header) if pattern.fullmatch(name)), None)


def _columns(
    header: list[str], sample: list[str], notes: Notes
) -> tuple[int, int, int | None, int | None]:
    """Where the source, the target, the weight and the edge's type are."""
    has_index = len(header) > 2 and header[0] in ("", "id", "index", "edge")
    source, target = end_columns(header) or ((1, 2) if has_index else (0, 1))
    weight, kind = _find(header, _WEIGHT), _find(header, re.compile("type|directed"))
    spare = [c for c, name in enumerate(header) if c not in (source, target, weight, kind) and name]
    numeric = [c for c in spare if c < len(sample) and number(sample[c]) is not None]
    possible = [c for c in numeric if not _NO_WEIGHT.fullmatch(header[c])]
    if weight is None and len(possible) == 1:
        weight = possible[0]
        notes.append(f"The column {header[weight]!r} is taken as the weight.")
    if ignored := [header[column] for column in spare if column != weight]:
        notes.append(f"These columns are ignored: {', '.join(ignored)}.")
    return source, target, weight, kind


def names_ends(cells: list[str]) -> bool:
    """Whether the cells are a header such as source, target."""
    words = [cell.lower() for cell in cells]
    return sum(any(map(kind.fullmatch, words)) for kind in (_SOURCE, _TARGET, _WEIGHT)) > 1


def _is_header(rows: list[Row], notes: Notes) -> bool:
    top, below = rows[0].cells, rows[1:]
    if len(top) < 2 or any(number(cell) is not None for cell in top):
        return False
    if {cell for row in below for cell in row.cells} & {*top[:2]} - {""}:
        return False
    if not below:
        return names_ends(top)
    if (
        names_ends(top)
        or any(number(cell) is not None for row in below[:1] for cell in row.cells[2:])
        or all(number(cell) is not None for row in below for cell in row.cells[:2])
    ):
        return True
    pair = _NUMBERED_PAIR.fullmatch("\n".join(top[:2]).lower())
    if pair and not below[0].cells[0].lower().startswith(pair[1]):
        notes.append(f"Line {rows[0].line} is taken as a header and skipped.")
        return True
    notes.append(f"Line {rows[0].line} is taken as an edge. If it is a header, start it with #.")
    return False


def _whole_numbers(names: list[str]) -> dict[str, int] | None:
    """Vertex numbers are ordered by value, and 1.0 is vertex 1."""
    values = {}
    for name in names:
        value = int(name) if re.fullmatch(r"\d{1,99}", name) else number(name)
        if value is None or value % 1 != 0:
            return None
        values[name] = int(value)
    spelled = [value for name, value in values.items() if name.isdigit()]
    return values if len(set(spelled)) == len(spelled) else None  # 07 and 7 may be two vertices


def _note_count_line(rows: list[Row], vertices: int, notes: Notes) -> None:
    n, m = (number(cell) or 0 for cell in rows[0].cells[:2])
    if m == len(rows) - 1 and vertices - 2 <= n <= vertices and m > 2:
        notes.append(
            f"Line {rows[0].line} is taken as an edge. If it counts vertices and edges, start it "
            "with #."
        )
