"""Which layout steps a graph's runs fastest. All agree to the bit, so this changes speed only.

`can_mask` and `can_share_lanes` say whether runs on different graphs should be stepped as subgraphs
of one complete graph, and `stack_size` how many other random graphs are stacked. `Steppers` then
compares the estimated cost of a step with runs in lanes, unrolled or not, with that of one run at a
time as a dense or a sparse matrix.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..flow.edge_lists import EdgeLists
from ..flow.layouts import Layout, dense_bands, dense_matrix, runs_in_lanes, sparse_matrix
from ..graphs.families import RandomGraph
from ..graphs.graph import Graph
from ..graphs.stack import GraphStack
from ..point import Point
from ..simd.compiling import compile_clock
from ..simd.lanes import LANES
from .rk4 import RK4
from .unrolled import unroll

_MOST_HISTORY = 32_000_000  # numbers in the stopping rule's ring, beyond which none is padding
_MOST_PADDED_SLOTS = 2001  # of that ring, for masks and unrolled code, which pad every state
_FREE_LANES_EDGES = 100  # idle lanes cost such a graph less than compiling another layout would

_UNROLLED_COST = 0.42  # as a share of the same runs in lanes
_LARGEST_UNROLLED = 2_000  # edges plus triangle rows; longer code falls out of the CPU's caches
# Both the time to compile and the gain in each step grow in proportion to the code's length.
_STEPS_WORTH_UNROLLING = 3_000_000  # of all planned runs together
_RUNS_WORTH_UNROLLING = 25_000  # before their steps are known
_RUNS_THAT_SHOW_STEPS = 64  # so many tell how long a run is on average
_RUNS_WORTH_MASKED_LANES = 1_000  # for unrolling a complete graph with masks

_LARGEST_ORDER_IN_LANES = 12 if LANES == 8 else 9  # beyond, a dense matrix for each run is faster
_STACKED = 100_000  # vertices, edges and triangle rows in a stack; more would fall out of the cache
_RUNS_WORTH_SHARING = 5_000  # in the whole command
_ALWAYS_SHARING = 9  # vertices; above, the complete graph is dearer than a few idle lanes
_FEW_RUNS = 100  # of a point; a larger graph shares lanes only with fewer


# Microseconds for a step, fitted on a Zen 3 and a Zen 4. Only their ratios matter.
def _cost_in_lanes(edges: float, triangle_rows: float) -> float:
    """The cost of a step of LANES runs, one in each lane."""
    return (0.02 * edges + 0.0065 * triangle_rows) * (1 if edges < 500 else 1.2)


def _sparse_cost(edges: float, triangle_rows: float) -> float:
    """The cost of a step of one run, as a sparse matrix."""
    return 0.15 + 0.005 * edges + 0.0025 * triangle_rows


def _dense_cost(n: int, edges: float) -> float:
    """The cost of a step of one run, as a dense matrix."""
    bands, width = dense_bands(n)
    vectors = width / (8 if LANES == 8 else 6.5)  # narrower ones are cheaper each
    return 0.3 + bands * (edges * (0.002 + 0.0015 * vectors) + 0.017 * n * vectors)


def can_mask(point: Point, planned: int) -> bool:
    """Whether the point's random graphs are best run as subgraphs of one complete graph.

    `planned` is how many runs of the point are to come.
    """
    law = point.graph
    if not (isinstance(law, RandomGraph) and 1 < law.n <= _LARGEST_ORDER_IN_LANES):
        return False
    edges = law.n * (law.n - 1)
    in_lanes = _UNROLLED_COST * _cost_in_lanes(edges, edges * (law.n - 2)) / LANES
    is_faster = in_lanes < _sparse_cost(law.edges, 6 * law.triangles)
    is_worthwhile = planned >= _RUNS_WORTH_MASKED_LANES
    return is_faster and is_worthwhile and point.flow.slots <= _MOST_PADDED_SLOTS


def stack_size(law: RandomGraph, planned: int) -> int:
    """How many graphs of this law go into one `GraphStack`, if so many runs are to come."""
    if planned <= 1:
        return 1
    return max(1, int(_STACKED / (law.n + law.edges + 6 * law.triangles)))


def can_share_lanes(point: Point, planned: int, planned_in_all: int) -> bool:
    """Whether a fixed graph's runs are best run beside other graphs', in one complete graph.

    `planned` counts the runs of this point, and `planned_in_all` those of the whole command.
    """
    n = point.graph.n
    few = _RUNS_WORTH_UNROLLING if n <= _ALWAYS_SHARING else _FEW_RUNS
    fits = isinstance(point.graph, Graph) and 1 < n <= _LARGEST_ORDER_IN_LANES
    is_worthwhile = planned < few and planned_in_all >= _RUNS_WORTH_SHARING
    return fits and is_worthwhile and point.flow.slots <= _MOST_PADDED_SLOTS


class Steppers:
    """RK4 for runs on one graph or a stack, or with `subgraph_edges` on subgraphs with so many.

    `slots` is the length of the stopping rule's ring. Code is unrolled if that pays for the
    `planned` runs, unless it is given as `unrolled`.
    """

    def __init__(
        self,
        lists: EdgeLists,
        slots: int = 1,
        unrolled: Layout | None = None,
        subgraph_edges: float | None = None,
        planned: float = 0,
    ) -> None:
        self.lists = lists
        self._room = _MOST_HISTORY // slots  # the most numbers that a padded state may have
        self._subgraph_edges = subgraph_edges
        if subgraph_edges is None:
            fits = lists.edges + lists.most_triangle_rows <= _LARGEST_UNROLLED
            enough = _RUNS_WORTH_UNROLLING
        else:
            fits = lists.vertices <= _LARGEST_ORDER_IN_LANES
            enough = _RUNS_WORTH_MASKED_LANES
        self._planned = planned if fits and slots <= _MOST_PADDED_SLOTS else 0
        if self._planned and not unrolled:
            unrolled = self._code.compiled() if planned >= enough else self._code.layout
        self._weigh(unrolled)

    def for_runs(self, runs: int) -> RK4:
        """The fastest RK4 for so many runs that are ready to go."""
        one_by_one = min(runs, LANES) * self._alone
        return self._together if one_by_one >= self._in_lanes else self._single

    def reconsider(self, runs: int, steps: int) -> bool:
        """Unroll after all if runs prove to take many steps. Return whether that happened now.

        So far, this many runs have taken this many steps in all.
        """
        if self._unrolled or self._subgraph_edges is not None or runs < _RUNS_THAT_SHOW_STEPS:
            return False
        if self._planned * steps / runs < _STEPS_WORTH_UNROLLING:
            return False
        self._weigh(self._code.compiled())
        vars(self).pop("_together", None)  # forget the cached RK4, which is not unrolled
        return True

    @property
    def _code(self) -> "_UnrolledCode":
        return _unrolled_code(self.lists.graph, self._subgraph_edges is not None)

    def _weigh(self, unrolled: Layout | None) -> None:
        """Set the costs of a step `_in_lanes` and `_alone`, and whether the latter `_is_dense`.

        An infinite cost rules that way out.
        """
        lists = self.lists
        subgraph_edges = self._subgraph_edges
        self._unrolled = unrolled
        n = lists.vertices
        graphs = lists.of_union.vertices // n
        edges = lists.of_union.edges / graphs
        rows = len(lists.triangles) / graphs
        self._in_lanes = _cost_in_lanes(edges, rows) * (_UNROLLED_COST if unrolled else 1)
        self._alone = _dense_cost(n, edges if subgraph_edges is None else subgraph_edges)
        self._is_dense = True
        if subgraph_edges is None:
            if self._alone > _sparse_cost(edges, rows) or n * (n + 2 * LANES) > self._room:
                self._alone = _sparse_cost(edges, rows)
                self._is_dense = False
        elif not unrolled:
            self._in_lanes = np.inf  # only unrolled code has a mask for each lane
        if isinstance(lists.graph, GraphStack) or (
            not unrolled and LANES * (edges + 1) > self._room
        ):
            self._in_lanes = np.inf
        elif edges <= _FREE_LANES_EDGES and subgraph_edges is None:
            self._alone = np.inf

    @cached_property
    def _together(self) -> RK4:
        """RK4 with a run in each lane."""
        return RK4(self.lists, self._unrolled or runs_in_lanes(self.lists))

    @cached_property
    def _single(self) -> RK4:
        """RK4 for one run at a time."""
        lists = self.lists
        if self._is_dense:
            return RK4(lists, dense_matrix(lists.graph))
        padding = LANES * lists.graph.degrees.max()  # at most, and all of it beside a hub
        is_wide = padding < 2 * lists.edges and lists.edges + padding < self._room
        return RK4(lists, sparse_matrix(lists, LANES if is_wide else 1))


@dataclass
class _UnrolledCode:
    """A graph's unrolled layout, compiled on first demand and kept for later `Steppers`."""

    graph: Graph
    masked: bool
    layout: Layout | None = None

    def compiled(self) -> Layout:
        """The layout, which is compiled if there is none yet."""
        if not self.layout:
            with compile_clock:
                self.layout = unroll(EdgeLists(self.graph), masked=self.masked)
        return self.layout


_unrolled_code = lru_cache(maxsize=32)(_UnrolledCode)
