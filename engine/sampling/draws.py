"""What a start law draws with. A run's numbers depend on its key and on nothing else."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import InputError, quoted
from ..flow.formula import RATE_FLOOR
from ..flow.scales import row_sums
from ..graphs.connectivity import count_strong_components
from ..graphs.graph import Graph
from ..graphs.stack import GraphStack, pick
from ..simd.compiling import allocating_kernel, helper, kernel
from .philox import rewind, side_stream, uniform


@dataclass(frozen=True)
class Draws:
    """The random numbers of many runs at once, and the ways to make starts of them.

    Arrays have a row for each run and a column for each edge. Random graphs come as parts of
    one complete `graph` or as a stack, and have the edges that are `present`.
    """

    graph: Graph | GraphStack
    present: np.ndarray | None  # bool, if each run has a graph of its own
    stream: np.ndarray
    runs: np.ndarray
    laziness: bool | float
    min_rate: float | None
    weights: bytes | None
    patience: int  # for each run, how often a condition may fail

    @property
    def given(self) -> tuple[np.ndarray, np.ndarray]:
        """The user's scheme: rates by edge, and laziness by vertex."""
        numbers = np.frombuffer(self.weights or b"", "<f8")
        return numbers[: self.graph.edges], numbers[self.graph.edges :]

    @property
    def degrees(self) -> np.ndarray:
        """The out-degrees in each run's own graph: (runs, n)."""
        return row_sums(self.graph, self._edges())

    def rows(self, *, spread: float = 1.0, alpha: float = 0.0) -> np.ndarray:
        """Draw rates from the weights 1 + spread · U(−1, 1), or Gamma(alpha) if `alpha` is given.

        Each vertex's weights are divided by their sum. It heeds laziness and min_rate.
        """
        rates = self._edges().astype(float)
        drawn_diagonal = self.laziness is True
        total = 1.0 if drawn_diagonal else 1.0 - self.laziness
        min_rate = math.nan if self.min_rate is None else self.min_rate  # NaN asks for the default
        failed_degree = _draw_rows(
            np.atleast_2d(self.graph.first_edge), spread, alpha, drawn_diagonal, total, min_rate,
            self.patience, self.stream, self.runs, rates,
        )  # fmt: skip
        if failed_degree:
            least = "its default" if self.min_rate is None else quoted(self.min_rate)
            raise InputError(
                f"At a vertex of degree {failed_degree}, such a start hardly ever has every rate "
                f"above start.min_rate ({least}). Lower it; 0 always works."
            )
        return rates

    def uniforms(self) -> tuple[np.ndarray, np.ndarray]:
        """U(0, 1) for each edge (0 where a run lacks it), and for each vertex."""
        numbers = np.hstack([self._edges(), np.ones((len(self.runs), self.graph.n))])
        _draw_uniforms(self.stream, self.runs, numbers)
        return numbers[:, : self.graph.edges], numbers[:, self.graph.edges :]

    def normalised(self, weights: np.ndarray, diagonal: np.ndarray | float = 0.0) -> np.ndarray:
        """Rates, from weights that are divided by their row's sum.

        It heeds laziness, for which a drawn diagonal has a weight from U(0, 1), but not min_rate.
        """
        weights = weights * self._edges()
        if self.laziness is True:
            total = 1.0
            _, diagonal = self.uniforms()
        else:
            total = 1 - self.laziness
        sums = row_sums(self.graph, weights) + diagonal
        divisors = pick(np.where(sums > 0, sums, 1), self.graph.sources)
        return np.ascontiguousarray(weights / divisors * total)

    def on_connecting_edges(self, keep: float) -> Self:
        """A copy that draws on fewer edges, each of which is kept with the chance `keep`.

        The choice is drawn again until it has the strong components of the run's graph.
        """
        kept = self._edges().copy()
        graph = self.graph
        # A draw costs as much as the graph is large, so a large graph gets fewer.
        most = self.patience * 20_000 // (500 + graph.n + graph.edges) + 3
        scratch = np.empty((5, graph.n), np.int64)
        stream = side_stream(self.stream)
        first_edges, targets = np.atleast_2d(graph.first_edge, graph.targets)
        if not _thin(first_edges, targets, keep, most, stream, self.runs, scratch, kept):
            raise InputError(
                f"With start.keep={quoted(keep)}, the rates that are kept hardly ever connect this "
                f"graph on {graph.n:,} vertices strongly. Raise start.keep."
            )
        return replace(self, present=kept)

    def _edges(self) -> np.ndarray:
        """Which edges each run's graph has: bool (runs, edges)."""
        shape = (len(self.runs), self.graph.edges)
        return np.ones(shape, bool) if self.present is None else self.present


@kernel
def _draw_uniforms(stream: np.ndarray, runs: np.ndarray, numbers: np.ndarray) -> None:
    """Replace each positive entry of `numbers` by a draw from U(0, 1). A row is a run."""
    for i in range(len(runs)):
        rewind(stream, runs[i])
        for j in range(numbers.shape[1]):
            if numbers[i, j] > 0:
                numbers[i, j] = uniform(stream)


@kernel
def _draw_rows(
    first_edges: np.ndarray,
    spread: float,
    alpha: float,
    drawn_diagonal: bool,
    total: float,
    min_rate: float,
    most_draws: int,
    stream: np.ndarray,
    runs: np.ndarray,
    rates: np.ndarray,
) -> int:
    """Draw the entries of `rates` that are positive. Return 0, or a degree at which that fails.

    A row is redrawn while a rate is too small, which has the same law as redrawing the matrix.
    """
    for i in range(len(runs)):
        rewind(stream, runs[i])
        first_edge = first_edges[i % len(first_edges)]  # one row may serve all runs
        for x in range(len(first_edge) - 1):
            row = rates[i, first_edge[x] : first_edge[x + 1]]
            degree = 0
            for e in range(len(row)):
                degree += row[e] > 0
            if degree == 0:
                continue
            least = min(1e-3, 2.5 / degree**2) if math.isnan(min_rate) else min_rate / total
            draws = 1
            while not _draw_row(row, spread, alpha, drawn_diagonal, total, least, stream):
                draws += 1
                if draws > most_draws:
                    return degree
    return 0


@helper
def _draw_row(
    row: np.ndarray,
    spread: float,
    alpha: float,
    drawn_diagonal: bool,
    total: float,
    least: float,
    stream: np.ndarray,
) -> bool:
    """Draw one vertex's rates into the positive entries of `row`.

    With any drawn diagonal they sum to `total`. Return whether each has at least the share `least`
    of that.
    """
    weights = 0.0
    smallest = math.inf
    if drawn_diagonal:
        weights = _weight(spread, alpha, stream)
        smallest = weights
    for e in range(len(row)):
        if row[e] > 0:
            row[e] = _weight(spread, alpha, stream)
            weights += row[e]
            smallest = min(smallest, row[e])
    for e in range(len(row)):
        if row[e] > 0:
            row[e] = max(row[e] / weights * total, RATE_FLOOR)
    return smallest / weights >= least


@helper
def _weight(spread: float, alpha: float, stream: np.ndarray) -> float:
    """One positive weight: Gamma(alpha), or if alpha is 0, 1 + spread · U(−1, 1)."""
    if alpha:
        return max(_gamma(alpha, stream), 1e-300)
    return 1 + spread * (2 * uniform(stream) - 1)


@helper
def _gamma(alpha: float, stream: np.ndarray) -> float:
    """A draw from Gamma(α), by Marsaglia and Tsang's method.

    Normalised Gamma(α) weights are Dirichlet(α).
    """
    # The method needs α ≥ 1. Below that, Gamma(α) is Gamma(α + 1) times U^(1/α).
    boost = uniform(stream) ** (1 / alpha) if alpha < 1 else 1.0
    d = (alpha + 1 if alpha < 1 else alpha) - 1 / 3
    while True:
        normal = math.sqrt(-2 * math.log(uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
        v = (1 + normal / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(stream)) < normal**2 / 2 + d * (1 - v + math.log(v)):
            return d * v * boost


@allocating_kernel
def _thin(
    first_edges: np.ndarray,
    targets: np.ndarray,
    keep: float,
    most_draws: int,
    stream: np.ndarray,
    runs: np.ndarray,
    scratch: np.ndarray,
    kept: np.ndarray,
) -> bool:
    """Thin each row of `kept` until it has its old strong components. False on giving up.

    Every vertex must keep an edge, so redrawing a row that has none leaves the law as it is.
    """
    n = first_edges.shape[1] - 1
    for i in range(len(runs)):
        rewind(stream, runs[i])
        first_edge = first_edges[i % len(first_edges)]  # one row may serve all runs
        target = targets[i % len(targets)]
        present = kept[i].copy()
        rows_left = most_draws * n
        wanted = count_strong_components(first_edge, target, present, scratch)
        found = -1
        while found != wanted:
            for x in range(n):
                is_empty = True
                while is_empty:
                    has_edges = False
                    for e in range(first_edge[x], first_edge[x + 1]):
                        kept[i, e] = present[e] and uniform(stream) < keep
                        has_edges |= present[e]
                        is_empty &= not kept[i, e]
                    is_empty = is_empty and has_edges
                    rows_left = rows_left - 1
                    if rows_left < 0:
                        return False
            found = count_strong_components(first_edge, target, kept[i], scratch)
    return True
