"""From the text of a matrix or an edge list to rows of cells."""

import csv
import re
from functools import lru_cache
from typing import NamedTuple

from .content import Notes, broken

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_COMMENT = re.compile(r"\s*(#(?!DIV/0!|N/A|REF!|VALUE!)|%|//|```)")
_TRAILING_COMMENT = re.compile(r"\s+(#(?!\d)|%\s|//\s)[^\"]*$")
_NETWORKX_DATA = re.compile(rf"\{{(?:.*'weight': (?:np\.\w+\()?({_DECIMAL}))?[^{{}}]*\}}\s*$")
_OPENING = re.compile(
    r"\s*(?:(?:Out\[\d+\]|[\w.]+)\s*[=:]\s*)?(?:[\w.]*(?:array|[mM]atrix)\(\s*)?(?=[\[{])"
)
_BRACKET_TOKEN = re.compile(r"""[\[\]{}();]|"[^"]*"|'[^']*'|[^\s\[\]{}();,]+""")
_TUPLE = re.compile(r"^\s*\(([^()]*)\),?([^()]*)$")  # (0, 1), or MATLAB's (2,1)  0.5
_SAMPLE_LINES = 200
# Whether each arrow is a one-sided edge.
ARROWS = {"->": True, "→": True} | dict.fromkeys(["--", "-", "–", "—", "<->", "↔"], False)


class Row(NamedTuple):
    line: int
    cells: list[str]


@lru_cache(maxsize=65536)
def number(cell: str) -> float | None:
    """The value of 0.5, 0,5, 1/2, 50%, 5.*^-1 or True; None for other text."""
    text = re.sub(r"`[\d.]*", "", cell.replace(",", ".")).replace("*^", "e").lower()
    if re.fullmatch(_DECIMAL, text):
        return float(text)
    if (parts := re.fullmatch(rf"({_DECIMAL}) ?/ ?({_DECIMAL})", text)) and float(parts[2]):
        return float(parts[1]) / float(parts[2])
    if parts := re.fullmatch(rf"({_DECIMAL}) ?%", text):
        return float(parts[1]) / 100
    return {"true": 1.0, "false": 0.0}.get(text)


def split_rows(text: str, notes: Notes) -> list[Row]:
    """Rows without comments, blank lines and wholly empty columns."""
    lines = [
        (line, _TRAILING_COMMENT.sub("", content))
        for line, content in enumerate(text.split("\n"), 1)
        if content.strip() and not _COMMENT.match(content)
    ]
    for index, (_, content) in enumerate(lines[:5]):
        opening = _OPENING.match(content)
        if opening and re.match(r"""[\[{]\s*($|[\[{(\d.+-])""", content[opening.end() :]):
            if index and any(number(cell) is not None for cell in lines[0][1].split()[:1]):
                break
            return _bracket_rows([(lines[index][0], content[opening.end() :]), *lines[index + 1 :]])
    rows = _join_matlab_blocks(_delimited_rows(lines))
    _note_data_like_comments(text, rows, notes)
    return rows


def _bracket_rows(lines: list[tuple[int, str]]) -> list[Row]:
    """[[0, 1], [1, 0]] as Python, NumPy and Mathematica write it, and MATLAB's [0 1; 1 0]."""
    rows: list[Row] = []
    depth, row_is_open, finished = 0, False, False
    for line, content in lines:
        row_is_open &= depth > 1  # without inner brackets, a new line is a new row
        for token in _BRACKET_TOKEN.findall(content):
            if finished:
                if token in "[{":
                    raise broken(line, "a second matrix starts here. Keep one in each file.")
            elif token in "[{(":
                depth, row_is_open = depth + 1, False
                if depth > 2:
                    raise broken(line, "brackets are nested more than 2 deep. Give one matrix.")
            elif token in "]})":
                depth, row_is_open = depth - 1, False
                finished = depth == 0
            elif token == ";":
                row_is_open = False
            elif token == "...":
                raise broken(line, "'...' hides part of the matrix. Save it with numpy.savetxt.")
            else:
                if not row_is_open:
                    rows.append(Row(line, []))
                rows[-1].cells.append(token.strip("\"'"))
                row_is_open = True
    if not finished:
        raise broken(lines[-1][0], "the file ends before its brackets close. Is it cut short?")
    if all(len(cells) % 3 == 0 and {*cells[1::3]} <= {*ARROWS} for _, cells in rows):  # {1 <-> 2}
        return [Row(at, cells[i : i + 3]) for at, cells in rows for i in range(0, len(cells), 3)]
    return rows


def _delimited_rows(lines: list[tuple[int, str]]) -> list[Row]:
    lines = [
        (line, _NETWORKX_DATA.sub(r"\1", content) if "{" in content else content)
        for line, content in lines
        if not re.fullmatch(r'"?sep=.?"?\s*', content)
    ]
    lines = [
        (line, _TUPLE.sub(lambda m: m[1].replace(",", " ") + m[2], text)) for line, text in lines
    ]
    delimiter = _find_delimiter([content for _, content in lines[:_SAMPLE_LINES]])
    try:
        rows = [Row(line := at, _split(content, delimiter)) for at, content in lines]
    except csv.Error as error:
        raise broken(line, f"{error}. Check its quotes and separators.") from None
    if all(len(row.cells) == len(rows) and {*row.cells} <= {"", "1"} for row in rows):
        return rows  # a matrix with blanks for zeros, where empty rows and columns count
    rows = [row for row in rows if any(row.cells)]
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    return [Row(line, [cells[c] for c in used if c < len(cells)]) for line, cells in rows]


def _split(content: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        content = content.replace("\t", " ").strip()
    if delimiter in " ,":
        content = content.rstrip("; ")
    return [
        cell.strip()
        for cell in next(csv.reader([content], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _find_delimiter(sample: list[str]) -> str:
    sample = [content[:10_000] for content in sample]
    unquoted = [re.sub(r'"[^"]*"', "x", content).strip() for content in sample]

    def splits_most(delimiter: str) -> bool:
        inner = sum(delimiter in content.strip(delimiter + " ") for content in unquoted)
        padded = sum(content.count(delimiter) > 1 for content in sample)
        return 2 * max(inner, padded) >= len(sample)

    # In "a b 0,5" the comma is decimal; in "1, 2" and "New York,Oslo" it separates.
    decimal_commas = all(
        len(words := content.split()) > 1
        and all("," not in word or (number(word) is not None and word[-1] != ",") for word in words)
        for content in unquoted[len(unquoted) // 2 :]
    )
    for delimiter in "\t;|,":
        if splits_most(delimiter) and not (delimiter == "," and decimal_commas):
            # Tabs mixed with spaces, or doubled to line up numbers, are just white space.
            aligned = delimiter == "\t" and all(
                all(number(word) is not None for word in content.split()) for content in unquoted
            )
            even = len({len(content.split()) for content in unquoted}) == 1
            mixed = delimiter == "\t" and not all("\t" in content for content in unquoted)
            return " " if (aligned or mixed) and even else delimiter
    return " "


def _join_matlab_blocks(rows: list[Row]) -> list[Row]:
    """MATLAB prints a wide matrix in blocks of columns, after a common factor such as 1.0e-03 *."""
    factor, blocks = 1.0, list[list[Row]]([[]])
    for row in rows:
        if len(row.cells) == 2 and row.cells[1] == "*" and (value := number(row.cells[0])):
            factor = value
        elif re.fullmatch(r"Columns? \d+( (through|and) \d+)?:?", " ".join(row.cells[:5]).strip()):
            blocks.append([])
        elif row.cells[1:] != ["="]:
            blocks[-1].append(row)
    if len(blocks) > 1:
        for block in blocks[1:]:
            if len(block) != len(blocks[1]):
                raise broken(rows[-1].line, "MATLAB's blocks of columns differ in their rows.")
        blocks = [[Row(r[0].line, [c for part in r for c in part.cells]) for r in zip(*blocks[1:])]]
    if factor == 1:
        return blocks[0]
    return [
        Row(line, [c if (v := number(c)) is None else repr(v * factor) for c in cells])
        for line, cells in blocks[0]
    ]


def _note_data_like_comments(text: str, rows: list[Row], notes: Notes) -> None:
    """A vertex may be called #1. Don't drop its edges without a word."""
    names = {cell for row in rows[:_SAMPLE_LINES] for cell in row.cells[:2]}
    for match in re.finditer(r"^[#%][^\s,;#%]+[,;\t ]+([^\s,;]+)", text, re.MULTILINE):
        if match[1] in names:
            line = text.count("\n", 0, match.start()) + 1
            notes.append(
                f"Line {line} is taken as a comment. Quote a name that starts with # or %."
            )
            return
