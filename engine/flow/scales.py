"""The scale of a row: how large its rates are, and how fast they move.

The flow is quadratic in the rates. So with the laziness λ at every vertex they are
(1 − λ) Q((1 − λ) t), where Q is the flow without laziness. And at a degree d, rates are about 1/d,
and their speeds about 1/d². Tolerances and thresholds are therefore multiplied by the row's
**scale**, D_x · min(1, 2500 / d_x²), and times are divided by the scheme's **speed**, the greatest
D_x. Without laziness, and up to degree 50, both are exactly 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..graphs.graph import Graph
from ..graphs.stack import GraphStack

THRESHOLD = 1e-3  # times the scale: a smaller rate counts as 0, except in a final state
_HIGHEST_USUAL_DEGREE = 50  # up to it, the degree does not enter the scale
_ROUNDING = 1e-10  # relative; sums that are closer are equal
_PRINTED = 0.05  # how far from 1 a row of rounded rates may sum
_DIGITS_OF_SPEED = 12  # so that all runs with one fixed laziness have one speed
_DIGITS_OF_TIME = 4  # where each run has a clock of its own


@dataclass(frozen=True)
class Scales:
    """The scales and speeds of several schemes with the same number of vertices."""

    sums: np.ndarray  # D_x, of shape (schemes, vertices)
    degrees: np.ndarray  # of that shape, or one row for all schemes

    @classmethod
    def of(
        cls, graph: Graph | GraphStack, rates: np.ndarray, present: np.ndarray | None = None
    ) -> Self:
        """The scales of rates of shape (schemes, edges). `present` picks each one's subgraph."""
        if present is None or graph.n <= _HIGHEST_USUAL_DEGREE:
            return cls(row_sums(graph, rates), np.atleast_2d(graph.degrees))
        return cls(row_sums(graph, rates), row_sums(graph, present))

    @classmethod
    def of_markovian(cls, graph: Graph, scheme: np.ndarray) -> Self:
        """The scales of a user's matrix.

        A row without laziness may sum to 1 only roughly, as if printed, and still counts as full.
        """
        found = row_sums(graph, scheme[None, graph.sources, graph.targets])
        is_full = (scheme.diagonal() == 0) & (np.abs(found - 1) < _PRINTED)
        return cls(np.where(is_full, 1.0, found), graph.degrees[None])

    @classmethod
    def side_by_side(cls, union: Graph, rates: np.ndarray, n: int) -> Self:
        """The scales of schemes on n vertices each, from the disjoint union of their graphs."""
        return cls(row_sums(union, rates[None]).reshape(-1, n), union.degrees.reshape(-1, n))

    @cached_property
    def speeds(self) -> np.ndarray:
        """The greatest D_x of each scheme; 1 if it has no rates."""
        if self.are_usual:
            return np.ones(len(self.sums))
        greatest = self.sums.max(axis=1)
        return _significant(np.where(greatest > 0, greatest, 1), _DIGITS_OF_SPEED)

    @cached_property
    def at_unit_speed(self) -> np.ndarray:
        """Each row's scale once the rates are divided by the speed: (schemes, vertices)."""
        return self._shares * (_HIGHEST_USUAL_DEGREE / self._counted_degrees) ** 2

    @cached_property
    def rows(self) -> np.ndarray:
        """Each row's scale: (schemes, vertices)."""
        return self.at_unit_speed * self.speeds[:, None]

    @property
    def of_slopes(self) -> np.ndarray:
        """The scale of each row's p': (schemes, vertices)."""
        return self.rows * self.speeds[:, None]

    @cached_property
    def are_usual(self) -> bool:
        """Whether every scale and speed is 1."""
        is_full = (np.abs(self.sums - 1) < _ROUNDING) | (self.sums == 0)
        return bool(is_full.all() and self.degrees.max() <= _HIGHEST_USUAL_DEGREE)

    def own_times(self, times: np.ndarray) -> np.ndarray:
        """Each scheme's own time, from the time at unit speed.

        A laziness that is drawn at random gives each run a speed of its own. Such times are
        rounded, so that a table has few values to count.
        """
        slower = np.round(times / self.speeds, 10)
        is_rounded = (self.speeds != 1) & (self._shares != 1).any(axis=1) & (slower > 0)
        slower[is_rounded] = _significant(slower[is_rounded], _DIGITS_OF_TIME)
        return slower

    def take(self, schemes: np.ndarray | slice) -> Self:
        """The scales of these schemes alone."""
        degrees = self.degrees if len(self.degrees) == 1 else self.degrees[schemes]
        return type(self)(self.sums[schemes], degrees)

    @cached_property
    def _shares(self) -> np.ndarray:
        """D_x as a share of the speed; 1 in a row without rates."""
        shares = self.sums / self.speeds[:, None]
        return np.where((np.abs(shares - 1) < _ROUNDING) | (shares == 0), 1, shares)

    @property
    def _counted_degrees(self) -> np.ndarray:
        """The degrees, raised to the highest usual one."""
        return np.maximum(self.degrees, _HIGHEST_USUAL_DEGREE)


def thresholds(
    graph: Graph, rates: np.ndarray, chosen: float | np.ndarray | None
) -> float | np.ndarray:
    """The size from which each rate is live: `chosen`, or else THRESHOLD times its row's scale.

    The graph may be a disjoint union, since a row's scale depends on that row alone.
    """
    if chosen is not None:
        return chosen
    return THRESHOLD * Scales.of(graph, rates[None]).rows[0, graph.sources]


def row_sums(graph: Graph | GraphStack, values: np.ndarray) -> np.ndarray:
    """The sums over each vertex's edges, of shape (schemes, vertices), from (schemes, edges)."""
    # bincount adds in order, so that the absent edges of a subgraph change no bit.
    rows = np.arange(len(values))[:, None] * graph.n + graph.sources
    sums = np.bincount(rows.ravel(), values.ravel(), len(values) * graph.n)
    return sums.reshape(len(values), graph.n)


def _significant(numbers: np.ndarray, digits: int) -> np.ndarray:
    """Positive numbers, rounded to so many digits."""
    places = digits - 1 - np.floor(np.log10(numbers))
    # Only a positive power of ten is exact.
    up = 10 ** np.maximum(places, 0)
    down = 10 ** np.maximum(-places, 0)
    return np.rint(numbers * up / down) * down / up
