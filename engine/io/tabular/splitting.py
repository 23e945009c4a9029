"""Find a table's separator, and split its lines into rows of cells."""

import csv
import re
from collections import Counter

from ...bounds import MAX_EDGES, MAX_MATRIX_VERTICES, MAX_VERTICES, require_matrix_size
from ...errors import InputError
from ..messages import MISSING_WEIGHTS, LineError
from ..numerals import DECIMAL, number
from ..source import SAMPLE_LINES, Line, Row, Source

_NETWORKX_DATA = re.compile(r"\{(?:\s*+|.*'\s*:.*)\}\s*$")
_NETWORKX_WEIGHT = re.compile(r"""'weight': (?:np\.\w+\()?'?([^,')}]*)""")
_TUPLE = re.compile(r"^\s*\(([^()]*)\),?([^()]*)$")  # (0, 1), perhaps with a weight after it
_TIGHT_ARROW = re.compile(r"^\s*(\w+)(->|<->|--)(\w+)(?=\s*;?\s*$)")
_HYPHENATED = re.compile(r"\w+-\w+")
_FIRST_TWO_CELLS = re.compile(r"(?m)^[ \t]*+[^\s,;#%]++[ \t,;]++[^\s,;]++")
# Markdown's rule under a header, or Excel's sep=.
_RULE = re.compile(r"\s*\|?(\s*:?-{3,}:?\s*\|)+(\s*:?-{3,}:?)?\s*|\"?sep=.?\"?\s*")


def split_table(source: Source) -> tuple[list[Row], str]:
    """Rows without wholly empty rows and columns, and the character that separates their cells."""
    _require_few_edges(source)
    lines = _without_notation(source)
    separator = _find_separator([text for _, text in lines[:SAMPLE_LINES]])
    if len(lines) > MAX_MATRIX_VERTICES + 1:  # refuse too large a matrix before splitting it
        width = len(_split(lines[-1], separator))
        require_matrix_size(min(width - 1, len(lines) - 1))
    rows = [Row(line.number, _split(line, separator)) for line in lines]
    _note_data_like_comments(source, rows)
    if all(row.cells and "" not in row.cells for row in rows):
        return rows, separator
    if all(len(row.cells) == len(rows) and {*row.cells} <= {"", "1"} for row in rows):
        return rows, separator  # a matrix with blanks for zeros, where empty rows and columns count
    rows = [row for row in rows if any(row.cells)]
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    if source.columns and used and separator != "|":  # the user's numbers count empty columns too
        used = list(range(used[-1] + 1))
    return [Row(at, [cells[c] for c in used if c < len(cells)]) for at, cells in rows], separator


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells in a row. In a tie, the one that comes first."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def _require_few_edges(source: Source) -> None:
    """Refuse a list of too many edges before the slow work. Repeated edges count once."""
    most = MAX_EDGES + MAX_VERTICES  # with a loop at every vertex
    if source.text.count("\n") <= most:
        return
    pairs = set()
    for pair in _FIRST_TWO_CELLS.finditer(source.text):
        pairs.add(pair[0])
        if len(pairs) > most + SAMPLE_LINES:
            limit = f"the maximum of {MAX_EDGES:,} directed edges"
            raise InputError(f"its rows are above {limit}. Use a smaller graph.")


def _hyphenated_edges(lines: list[Line]) -> list[Line]:
    """A line for each a-b, or none if the text may instead have names or numbers with hyphens."""
    words: list[Line] = []
    for at, text in lines:
        cells = text.replace(",", " ").replace(";", " ").split()
        if not all(_HYPHENATED.fullmatch(cell) and number(cell) is None for cell in cells):
            return []
        words += [Line(at, cell) for cell in cells]
    # Names would come in pairs, or come again in their neighbours' lines.
    widths = set(Counter(word.number for word in words).values())
    some_word_recurs = len({word.text for word in words}) < len(words)
    if widths == {2} or (widths != {1} and some_word_recurs):
        return []
    return [Line(at, text.replace("-", " - ")) for at, text in words]


def _without_notation(source: Source) -> list[Line]:
    """The lines without Excel's sep=, Markdown's rule, tuples' brackets and NetworkX's data."""
    if edges := _hyphenated_edges(source.lines):
        return edges
    if not any(mark in source.text for mark in ("sep=", "--", "->", "(", "{")):
        return source.lines
    weighted = "'weight':" in source.text

    def weight_of(data: re.Match[str]) -> str:
        if found := _NETWORKX_WEIGHT.search(data[0]):
            return found[1]
        if weighted:
            source.notes.append(MISSING_WEIGHTS)
        elif re.search(rf"': {DECIMAL}", data[0]):
            source.notes.append("The edges' attributes are ignored, as none is called weight.")
        return "1" if weighted else ""

    lines = []
    for at, text in source.lines:
        if _RULE.fullmatch(text):
            continue
        if "{" in text:
            text = _NETWORKX_DATA.sub(weight_of, text)
        if "(" in text:
            text = _TUPLE.sub(_tuple_as_cells, text)
        if "-" in text:
            text = _TIGHT_ARROW.sub(r"\1 \2 \3", text)
        lines.append(Line(at, text))
    return lines


def _tuple_as_cells(match: re.Match[str]) -> str:
    return match[1].removesuffix(", None").replace(",", " ") + match[2]


def _split(line: Line, separator: str) -> list[str]:
    """A line's cells, without their quotes and the spaces around them."""
    text = line.text
    if separator == " ":
        text = text.replace("\t", " ").strip()
    if separator in " ,":
        text = text.rstrip("; ")
    if '"' not in text:
        if separator == " ":
            return text.split()
        return list(map(str.strip, text.split(separator))) if text else []
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise LineError(line.number, f"{error}. Check its quotes and separators.") from None
    if text.count('"') % 2 and any(separator in cell for cell in cells[-1:]):
        raise LineError(line.number, "a quote is never closed. Keep each row in one line.")
    return [cell.strip() for cell in cells]


def _find_separator(sample: list[str]) -> str:
    """The first of tab, semicolon, bar and comma to split at least half the lines, else a space."""
    sample = [content[:10_000] for content in sample]
    unquoted = [re.sub(r'"[^"]*"', "x", content).strip() for content in sample]

    def splits_most(separator: str) -> bool:
        inner = sum(separator in content.strip(separator + " ") for content in unquoted)
        padded = sum(content.count(separator) > 1 for content in sample)
        return 2 * max(inner, padded) >= len(sample)

    lower_half = unquoted[len(unquoted) // 2 :]  # which has no header
    commas_are_decimal = all(map(_commas_may_be_decimal, lower_half))
    for separator in "\t;|,":
        if not splits_most(separator) or (separator == "," and commas_are_decimal):
            continue
        if separator == "\t" and _tabs_are_white_space(unquoted):
            return " "
        return separator
    return " "


def _commas_may_be_decimal(text: str) -> bool:
    """Whether spaces divide the line, and any commas stand inside numbers.

    In "a b 0,5" the comma is decimal; in "1, 2" and "New York,Oslo" it separates.
    """
    words = text.split()
    with_comma = (word for word in words if "," in word)
    return len(words) > 1 and all(
        number(word) is not None and not word.endswith(",") for word in with_comma
    )


def _tabs_are_white_space(texts: list[str]) -> bool:
    """Whether tabs are only mixed with spaces, or doubled to line up numbers."""
    are_numbers = all(number(word) is not None for text in texts for word in text.split())
    some_line_has_none = any("\t" not in text for text in texts)
    have_equal_widths = len({len(text.split()) for text in texts}) == 1
    return (are_numbers or some_line_has_none) and have_equal_widths


def _note_data_like_comments(source: Source, rows: list[Row]) -> None:
    """Note a comment that may be an edge of a vertex with a name such as #1."""
    names = {cell for row in rows[:SAMPLE_LINES] for cell in row.cells[:2]}
    for match in re.finditer(r"(?m)^[#%][^\s,;#%]+[,;\t ]+([^\s,;]+)", source.text):
        if match[1] in names:
            source.notes.append(
                f"Line {source.line_at(match.start())} is taken as a comment. Quote a name that "
                "starts with # or %."
            )
            return
