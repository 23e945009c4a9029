"""Ranges of run numbers, which record what is stored without listing every run."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple


class Span(NamedTuple):
    """The runs start ≤ run < stop of one point and seed."""

    point: str
    seed: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        """The number of its runs."""
        return self.stop - self.start


class Coverage:
    """A set of runs."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        # Sorted ends of disjoint ranges: start, stop, start, stop, …
        self._ends: dict[tuple[str, int], list[int]] = {}
        for span in spans:
            self.add(span)

    def add(self, span: Span) -> None:
        """Add a span's runs, of which some may be in the set already."""
        point, seed, start, stop = span
        if start >= stop:
            return
        if ends := self._ends.get((point, seed)):
            low = bisect_left(ends, start)
            high = bisect_right(ends, stop)
            # An end that falls inside a range, at an odd place, is absorbed by it.
            ends[low:high] = [end for end, place in ((start, low), (stop, high)) if place % 2 == 0]
        else:
            self._ends[point, seed] = [start, stop]

    @property
    def size(self) -> int:
        """The number of runs in the set."""
        return sum(sum(ends[1::2]) - sum(ends[::2]) for ends in self._ends.values())

    def gaps(self, span: Span) -> list[Span]:
        """The runs of `span` that are not in the set, as rising spans."""
        return self._pieces(span, inside=False)

    def overlap(self, span: Span) -> list[Span]:
        """The runs of `span` that are in the set, as rising spans."""
        return self._pieces(span, inside=True)

    def spans(self) -> list[Span]:
        """The set as the fewest spans, rising for each point and seed."""
        return [
            Span(point, seed, start, stop)
            for (point, seed), ends in self._ends.items()
            for start, stop in zip(ends[::2], ends[1::2])
        ]

    def _pieces(self, span: Span, *, inside: bool) -> list[Span]:
        ends = self._ends.get(span[:2], [])
        if not ends or (ends[0] <= span.start and span.stop <= ends[1]):  # as nearly always
            is_inside = bool(ends)
            return [span] if is_inside == inside and span.start < span.stop else []
        low = bisect_right(ends, span.start)
        high = bisect_left(ends, span.stop)
        cuts = [span.start, *ends[low:high], span.stop]
        # The pieces lie inside and outside by turns, and the first is inside if `low` is odd.
        pieces = list(pairwise(cuts))[(low + inside) % 2 :: 2]
        return [Span(span.point, span.seed, start, stop) for start, stop in pieces if start < stop]
