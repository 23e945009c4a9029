"""Which rates of a start stay equal for all time.

Rounding would pull such rates apart beside a saddle, and so choose an exit that the exact flow
never takes. Rates stay equal if they are equal and so is all that their slopes depend on; colour
refinement finds the coarsest such classes, whether or not an automorphism lies behind them.
"""

import numpy as np

from ..flow.edge_lists import EdgeLists, select
from ..integrate.solution import Schemes
from ..labels.cores import scramble

_ROUNDING = 1e-14  # dividing rows by their sums may part equal rates by this much
_scramble = scramble.py_func  # on arrays


def symmetry_classes(lists: EdgeLists, starts: Schemes) -> np.ndarray:
    """The classes of each start's rates that stay equal, as the first edge of each edge's class.

    The shape is (runs, edges). An absent edge is a class of its own.
    """
    has = np.ones(starts.rates.shape, bool) if starts.present is None else starts.present
    # At first, equal rates have one colour.
    order = np.argsort(np.where(has, starts.rates, -1))
    rising = np.take_along_axis(starts.rates, order, 1)
    is_new = np.diff(rising, prepend=-1) > _ROUNDING * rising
    colours = np.empty(order.shape, np.int64)
    np.put_along_axis(colours, order, is_new.cumsum(axis=1), 1)
    classes = np.tile(np.arange(lists.edges, dtype=np.int32), (len(starts), 1))
    numbers = starts.graph_numbers.tolist()
    for run in np.flatnonzero((~is_new & np.take_along_axis(has, order, 1)).any(axis=1)):
        select(lists, numbers[run])
        classes[run, has[run]] = _refined(lists, has[run], colours[run])[has[run]]
    return classes


def _refined(lists: EdgeLists, has: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """The first edge of each edge's class, from positive colours for the edges that a run has."""
    edges = lists.edges
    n = lists.vertices
    source = np.searchsorted(lists.first_edge[1:-1], np.arange(edges), "right")
    owner = np.repeat(np.arange(edges), np.diff(lists.first_triangle))
    xz, zy, yz = lists.triangles[lists.first_triangle[0] : lists.first_triangle[-1]].T
    has_xz = has[xz]
    classes = 0
    while True:
        before = classes
        classes = len(np.unique(colours[has]))
        if not before < classes < has.sum():  # no class has split, or none can
            break
        # An edge's new colour is a hash of its own and of those in its slope. Sums of hashes stand
        # for multisets, and an absent edge has the mark 0.
        mark = np.append(np.where(has, _scramble(colours.astype(np.uint64)), 0), np.uint64(0))
        row = _sums(source, mark[:-1], n)
        paths = np.where(has_xz & (mark[zy] != 0), _scramble(mark[xz] + _scramble(mark[zy])), 0)
        around = _sums(owner, paths + np.where(has_xz, mark[yz], 0), edges)
        for part in (mark[:-1], mark[lists.back], row[source], row[lists.target]):
            around = _scramble(around) + part
        colours = np.unique(around, return_inverse=True)[1] + 1
    _, first, which = np.unique(np.where(has, colours, 0), return_index=True, return_inverse=True)
    return first[which]


def _sums(groups: np.ndarray, words: np.ndarray, count: int) -> np.ndarray:
    """The sum of the words in each of `count` groups, modulo 2⁶⁴."""
    totals = np.zeros(count, np.uint64)
    np.add.at(totals, groups, words)
    return totals
