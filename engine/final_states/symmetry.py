"""Which rates of a start stay equal for all time.

Rounding would pull such rates apart beside a saddle, and so choose an exit that the exact flow
never takes. Rates stay equal if they are equal and so is all that their slopes depend on; colour
refinement finds the coarsest such classes, whether or not an automorphism lies behind them.
"""

import numpy as np

from ..flow.edge_lists import EdgeLists
from ..labels.cores import scramble

_ROUNDING = 1e-14  # dividing rows by their sums may part equal rates by this much
_scramble = scramble.py_func  # on arrays


def symmetry_classes(lists: EdgeLists, present: np.ndarray | None, rates: np.ndarray) -> np.ndarray:
    """The classes of a start's rates that stay equal: for each edge, the first edge of its class.

    `rates` and `present` are by edge. The absent edges form one class.
    """
    edges = lists.edges
    n = lists.vertices
    order = np.argsort(rates)
    has = np.ones(edges, bool) if present is None else present
    # At first, equal rates have one colour.
    colours = np.empty(edges, np.int64)
    colours[order] = np.cumsum(np.diff(rates[order], prepend=-1) > _ROUNDING * rates[order])
    source = np.repeat(np.arange(n), np.diff(lists.first_edge))
    owner = np.repeat(np.arange(edges), np.diff(lists.first_triangle))
    xz, zy, yz = lists.triangles.T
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
    return first[which].astype(np.int32)


def _sums(groups: np.ndarray, words: np.ndarray, count: int) -> np.ndarray:
    """The sum of the words in each of `count` groups, modulo 2⁶⁴."""
    totals = np.zeros(count, np.uint64)
    np.add.at(totals, groups, words)
    return totals
