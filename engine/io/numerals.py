"""Numbers as people and programs write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from .messages import LineError, Notes, WeightDoubt, setting

DECIMAL = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_PLAIN = re.compile(DECIMAL)
# With thousands separators, as in 1,500.5 and 1 500. In 1,500 the mark may also be decimal.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_SPACED = re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}")
_NUMPY_SCALAR = re.compile(r"(?i)np\.(?:float|u?int|long)\w*\('?([\w.+-]+)'?\)")


def without_numpy_type(text: str) -> str:
    """The number inside np.float64(1.5), as NumPy 2 prints it and NetworkX then writes it."""
    match = _NUMPY_SCALAR.fullmatch(text)
    return match[1] if match else text


@lru_cache(maxsize=65536)
def number(cell: str) -> float | None:
    """The value of 0.5, 0,5, 1,500.5, 1/2, 50%, 5.*^-1 or True; None for other text."""
    cell = without_numpy_type(cell)
    if _PLAIN.fullmatch(cell):
        return float(cell)
    if (grouped := _GROUPED.fullmatch(cell)) and not _AMBIGUOUS.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    # Mathematica writes a precision after a backtick, and an exponent after *^.
    text = re.sub(r"`[\d.]*", "", cell.replace(",", ".")).replace("*^", "e").lower()
    if _PLAIN.fullmatch(text):
        return float(text)
    if (parts := re.fullmatch(rf"({DECIMAL}) ?//? ?({DECIMAL})", text)) and float(parts[2]):
        return float(parts[1]) / float(parts[2])
    if parts := re.fullmatch(rf"({DECIMAL}) ?%", text):
        return float(parts[1]) / 100
    return {"true": 1.0, "false": 0.0}.get(text)


def numbers(
    cells: Iterable[str], separator: str, notes: Notes, decimal: str = ""
) -> dict[str, float | None]:
    """The value of each cell of a table.

    Whether 1,500 is 1.5 or 1500 goes by the mark `decimal`, else the other cells, else `separator`.
    """
    values = {cell: number(cell) for cell in dict.fromkeys(cells)}
    for cell in [cell for cell in values if " " in cell and _SPACED.fullmatch(cell)]:
        values[cell] = number(cell.replace(" ", "").replace(",", "."))
    ambiguous = {cell: match[1] for cell in values if (match := _AMBIGUOUS.fullmatch(cell))}
    if not ambiguous:
        return values
    clear = (cell for cell in values if cell not in ambiguous and values[cell] is not None)
    shown = {decimal} if decimal else set(map(_decimal_mark, clear)) - {""}
    marks = set(ambiguous.values())
    for mark in sorted(marks):
        affected = [cell for cell in ambiguous if ambiguous[cell] == mark]
        groups_thousands = (mark not in shown) if shown else (mark == separator)
        if groups_thousands:
            values.update({cell: float(cell.replace(mark, "")) for cell in affected})
        # Spreadsheets put commas between numbers with a point, and semicolons between the others.
        is_usual = separator in (",", ";") if mark == "," else separator != ";"
        is_clear = len(shown) == 1 or (is_usual and len(marks) == 1)
        if not is_clear:
            notes.append(
                WeightDoubt(
                    f"{affected[0]!r} could have a decimal mark or a thousands separator. Set "
                    f"{setting('decimal')} to point or comma, or write it in another way."
                )
            )
    return values


def _decimal_mark(cell: str) -> str:
    """The decimal mark that a number has or implies, or "" if it shows none."""
    if grouped := _GROUPED.fullmatch(cell):
        return {",": ".", ".": ","}.get(grouped[1], "")
    if "," in cell:
        return ","
    return "." if "." in cell else ""


def weight(cell: str, line: int, notes: Notes) -> float:
    """The weight of a listed edge, in a format whose decimal mark is the point."""
    return checked_weight(_single_number(cell, notes), cell, line, notes)


def checked_weight(value: float | None, cell: str, line: int, notes: Notes) -> float:
    """The weight of a listed edge, or 1 for a bad one. The edge is there in any case."""
    if value is not None and 0 <= value < math.inf:
        return value
    if not (notes and isinstance(notes[-1], WeightDoubt)):  # a file may have millions
        notes.append(WeightDoubt(_bad_weight(cell, line)))
    return 1.0


def matrix_entry(cell: str, line: int, notes: Notes) -> float:
    """An entry of a matrix. A bad one is refused, since it leaves open whether there is an edge."""
    value = _single_number(cell, notes)
    if value is None or not 0 <= value < math.inf:
        raise _bad_weight(cell, line)
    return value


def _single_number(cell: str, notes: Notes) -> float | None:
    return numbers([cell], "", notes)[cell] if "," in cell else number(cell)


def _bad_weight(cell: str, line: int) -> LineError:
    return LineError(line, f"the weight is {cell[:40]!r}. Give a finite number, not negative.")


def is_count(word: str) -> bool:
    """Whether the word is only digits, and few enough to convert to an int cheaply."""
    return word.isdecimal() and len(word) < 100


def vertex_index(word: str, n: int, line: int, first: int = 1) -> int:
    """The index from 0 of the vertex `word`, in a file that numbers n vertices from `first`."""
    if not (is_count(word) and first <= int(word) < first + n):
        problem = f"{word[:40]!r} is not a vertex number from {first} to {first + n - 1}. Mend it."
        raise LineError(line, problem)
    return int(word) - first
