"""Numbers as people and programs write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from .messages import LineError, Notes

DECIMAL = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_PLAIN = re.compile(DECIMAL)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_SPACED = re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}")
_NUMPY_SCALAR = re.compile(r"(?i)np\.(?:float|u?int|long)\w*\('?([\w.+-]+)'?\)")


def without_numpy_type(text: str) -> str:
    """NumPy 2 prints 1.5 as np.float64(1.5), and NetworkX writes that into its files."""
    return match[1] if (match := _NUMPY_SCALAR.fullmatch(text)) else text


@lru_cache(maxsize=65536)
def number(cell: str) -> float | None:
    """The value of 0.5, 0,5, 1,500.5, 1/2, 50%, 5.*^-1 or True; None for other text."""
    if _PLAIN.fullmatch(cell := without_numpy_type(cell)):
        return float(cell)
    if (grouped := _GROUPED.fullmatch(cell)) and not _AMBIGUOUS.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    text = re.sub(r"`[\d.]*", "", cell.replace(",", ".")).replace("*^", "e").lower()
    if _PLAIN.fullmatch(text):
        return float(text)
    if (parts := re.fullmatch(rf"({DECIMAL}) ?//? ?({DECIMAL})", text)) and float(parts[2]):
        return float(parts[1]) / float(parts[2])
    if parts := re.fullmatch(rf"({DECIMAL}) ?%", text):
        return float(parts[1]) / 100
    return {"true": 1.0, "false": 0.0}.get(text)


def numbers(cells: Iterable[str], separator: str, notes: Notes) -> dict[str, float | None]:
    """The value of each cell of a table. The other cells decide whether 1,500 is 1.5 or 1500."""
    values = {cell: number(cell) for cell in dict.fromkeys(cells)}
    for cell in [cell for cell in values if " " in cell and _SPACED.fullmatch(cell)]:
        values[cell] = number(cell.replace(" ", "").replace(",", "."))
    ambiguous = {cell: match[1] for cell in values if (match := _AMBIGUOUS.fullmatch(cell))}
    if not ambiguous:
        return values
    shown = {_decimal_mark(c) for c in values if c not in ambiguous and values[c] is not None} - {
        ""
    }
    for mark in sorted(set(ambiguous.values())):
        # A spreadsheet that separates cells by commas has a decimal point.
        thousands = mark not in shown if shown else mark == separator
        affected = [cell for cell in ambiguous if ambiguous[cell] == mark]
        if thousands:
            values.update({cell: float(cell.replace(mark, "")) for cell in affected})
        if thousands or mark == "," or (separator == ";" and not shown):
            notes.append(
                f"{affected[0]!r} can be read in two ways, and is taken as "
                f"{values[affected[0]]:g}. Write numbers with a decimal point and no thousands "
                "separator."
            )
    return values


def _decimal_mark(cell: str) -> str:
    if grouped := _GROUPED.fullmatch(cell):
        return {",": ".", ".": ","}.get(grouped[1], "")
    return "," if "," in cell else "." if "." in cell else ""


def weight(cell: str, line: int, notes: Notes) -> float:
    """The value of one weight in a format whose decimal mark is the point."""
    value = numbers([cell], "", notes)[cell] if "," in cell else number(cell)
    return checked_weight(value, cell, line)


def checked_weight(value: float | None, cell: str, line: int) -> float:
    if value is None or not 0 <= value < math.inf:
        raise LineError(line, f"the weight is {cell[:40]!r}. Give a finite number, not negative.")
    return value


def is_count(word: str) -> bool:
    return word.isdecimal() and len(word) < 100


def vertex_index(word: str, n: int, line: int, first: int = 1) -> int:
    """The index from 0 of the vertex `word`, in a file that numbers n vertices from `first`."""
    if not (is_count(word) and first <= int(word) < first + n):
        problem = f"{word[:40]!r} is not a vertex number from {first} to {first + n - 1}. Mend it."
        raise LineError(line, problem)
    return int(word) - first
