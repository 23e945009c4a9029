"""A certificate as plain data, and what becomes of one. Reading it needs no extra."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple, Self

from ..errors import InputError

FORMAT = 1
MAX_UNKNOWNS = 32
MAX_VERTICES = 32
MAX_PERIOD = 5_000
MAX_PERIOD_WIDTH = Fraction(1, 10**8)

# Called with the stage of the work, the flow time that it has reached, and the period, rounded up.
OnProgress = Callable[[str, int, int], None]

_KEYS = ("format", "adjacency", "laziness", "period", "point", "return_time")
_DECIMAL = re.compile(r"[0-9]{1,9}(\.[0-9]{1,100})?")
_FRACTION = re.compile(r"[0-9]{1,100}/[1-9][0-9]{0,99}")


class NotProved(Exception):
    """A proof failed. The message is the reason, which never says that no orbit exists."""


class Proof(NamedTuple):
    """A verdict with its reason, or with what was proved. `prove_orbit` explains the fields."""

    verdict: Literal["proved", "not proved"]
    reason: str | None = None
    period: tuple[str, str] | None = None
    multiplier_bound: float | None = None
    least_rate: float | None = None
    theorem: str | None = None
    certificate: dict[str, object] | None = None


@dataclass(frozen=True)
class Certificate:
    """A claim of a periodic orbit, in exact numbers.

    The graph, laziness and period are the claim. The point and time only say where to look.
    """

    adjacency: list[list[int]]
    laziness: list[Fraction]
    period: tuple[str, str]
    point: list[Fraction]
    return_time: Fraction

    @classmethod
    def from_data(cls, data: object) -> Self:
        """Read a certificate from what JSON holds, and refuse one that is malformed."""
        if not isinstance(data, Mapping) or set(data) != set(_KEYS):
            raise _malformed("keys", f"exactly {', '.join(_KEYS)}")
        if type(data["format"]) is not int or data["format"] != FORMAT:
            raise _malformed("format", str(FORMAT))
        adjacency = _adjacency(data["adjacency"])
        unknowns = require_provable_size([sum(row) for row in adjacency])
        laziness = _numbers(data["laziness"], "laziness", len(adjacency), fractions=True)
        if not all(p < 1 if any(row) else p == 1 for p, row in zip(laziness, adjacency)):
            raise _malformed("laziness", "1 at a vertex that no edge leaves, and less elsewhere")
        low, high = _numbers(data["period"], "period", 2)
        if not 0 <= high - low <= MAX_PERIOD_WIDTH:
            raise _malformed("period", "a lower and an upper bound, at most 1e-8 apart")
        [time] = _numbers([data["return_time"]], "return_time", 1)
        if not 0 < time <= MAX_PERIOD:
            raise _malformed("return_time", f"positive, and at most {MAX_PERIOD:,}")
        point = _numbers(data["point"], "point", unknowns)
        return cls(adjacency, laziness, (data["period"][0], data["period"][1]), point, time)


def require_provable_size(degrees: list[int]) -> int:
    """Refuse a graph too large for a proof, and return its number of unknowns.

    They are counted from the out-degrees: a vertex's last rate follows from the rest.
    """
    unknowns = sum(degree - 1 for degree in degrees if degree)
    if len(degrees) > MAX_VERTICES or unknowns > MAX_UNKNOWNS:
        raise InputError(
            f"The graph has {len(degrees):,} vertices and {unknowns:,} unknown rates, but the "
            f"maximum for a proof is {MAX_VERTICES} vertices and {MAX_UNKNOWNS} unknowns. Try the "
            "part of the graph that oscillates."
        )
    return unknowns


def _adjacency(rows: Any) -> list[list[int]]:
    """A copy of the certificate's adjacency matrix, which is refused if it is none."""
    is_square = isinstance(rows, list) and all(
        isinstance(row, list) and len(row) == len(rows) for row in rows
    )
    if not (is_square and rows and all(type(a) is int and a in (0, 1) for r in rows for a in r)):
        raise _malformed("adjacency", "a square matrix of 0 and 1")
    if any(row[x] for x, row in enumerate(rows)):
        raise _malformed("adjacency", "0 on the diagonal")
    return [list(row) for row in rows]


def _numbers(texts: Any, key: str, count: int, *, fractions: bool = False) -> list[Fraction]:
    """Read a list of `count` numbers from their texts, which are exact as JSON's are not."""

    def is_number(text: object) -> bool:
        patterns = (_DECIMAL, _FRACTION) if fractions else (_DECIMAL,)
        return isinstance(text, str) and any(each.fullmatch(text) for each in patterns)

    if not (isinstance(texts, list) and len(texts) == count and all(map(is_number, texts))):
        example = '"71/500"' if fractions else '"0.25"'
        noun = "number" if count == 1 else "numbers"
        raise _malformed(key, f"{count} {noun} in quotes, such as {example}")
    return [Fraction(text) for text in texts]


def _malformed(key: str, wanted: str) -> InputError:
    return InputError(
        f"The certificate's {key} must be {wanted}. Write it again with curvflow prove -o."
    )
