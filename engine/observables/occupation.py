"""Occupation: the long-run share of time that a final state's walk spends at each vertex.

Vertices are eliminated one by one, as by Grassmann, Taksar and Heyman. That is Gaussian elimination
without subtraction, so it stays accurate where the walk leaves a region only after an astronomical
time. The last vertex of each trap has nowhere to go, and collects the chance of ending there.

Live rates may be too small for a float, so every chance and time is held as its logarithm.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from ..simd.compiling import helper, kernel
from .traps import Traps

_LARGEST_UNORDERED = 64  # vertices; beyond, the order of elimination is chosen to keep rows sparse
_NONE = -math.inf  # the logarithm of 0
_LOST = 40.0  # a term whose logarithm is so far below another's does not change their sum


class _Rows(NamedTuple):
    """A sparse matrix: the row i has the entries first[i] to first[i + 1] − 1."""

    first: np.ndarray
    column: np.ndarray
    value: np.ndarray


class _Work(NamedTuple):
    """The buffers for eliminating one run at a time, by vertex in the order of elimination."""

    lower: _Rows  # the time spent at earlier vertices for each unit of time at this one
    upper: _Rows  # the law of the first vertex, among those still left, that the walk moves to
    outflow: np.ndarray  # the chance that a step leads to one of those before it leads back
    row: np.ndarray  # all _NONE between eliminations
    mass: np.ndarray  # the share of walks that the elimination has moved here
    last: np.ndarray  # the last vertex of its trap
    totals: np.ndarray  # at that vertex, the sum of the trap's unscaled shares


def occupation(traps: Traps, logs: np.ndarray | None = None) -> np.ndarray:
    """The occupation from a uniform start, of shape (runs, n).

    `logs` are those of the rates by edge, where some are too small to be given as they are.
    """
    kept, values = traps.chain(logs)
    numbers = traps.numbers
    n = traps.n
    # The entries are the edges' numbers from 1, since a sparse matrix would drop a logarithm of 0.
    chain = csr_array((np.arange(1, kept.edges + 1), kept.targets, kept.first_edge), (kept.n,) * 2)
    order: slice | np.ndarray = slice(None)
    if n > _LARGEST_UNORDERED:
        order = _sparse_order(chain, n)
        chain = chain[order][:, order]
        numbers = numbers[order]
    first = chain.indptr.astype(np.int32)
    column = chain.indices.astype(np.int32)
    rows = _Rows(first, column, values[chain.data - 1])
    shares = np.empty(len(numbers))
    room = n * min(n, _LARGEST_UNORDERED)
    while not _occupy(rows, numbers, _new_work(n, room), shares):
        room *= 4
    shares[order] = shares.copy()  # back from the order of elimination
    return shares.reshape(traps.runs, n)


def _new_work(n: int, room: int) -> _Work:
    """Buffers for n vertices, with `room` entries in each of the two sparse matrices."""
    lower, upper = (
        _Rows(np.zeros(n + 1, np.int32), np.empty(room, np.int32), np.empty(room)) for _ in range(2)
    )
    outflow, row, mass, totals = np.full((4, n), _NONE)
    return _Work(lower, upper, outflow, row, mass, np.zeros(n, np.int64), totals)


def _sparse_order(chain: csr_array, n: int) -> np.ndarray:
    """An order of elimination that keeps rows sparse: minimum degree within each run.

    SciPy offers it only along with a factorisation.
    """
    dominant = ((chain > 0) / n + diags_array(np.full(chain.shape[0], 2.0))).tocsc()
    places = splu(dominant, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).perm_c
    return np.lexsort((places, np.arange(len(places)) // n))


@helper
def _plus(a: float, b: float) -> float:
    """The logarithm of the sum of two numbers, from theirs."""
    high = max(a, b)
    low = min(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high - _LOST else high


@kernel
def _occupy(chain: _Rows, traps: np.ndarray, work: _Work, shares: np.ndarray) -> bool:
    """Fill in the shares of all runs. False if `work` lacks room."""
    n = len(work.row)
    lower, upper = work.lower, work.upper
    mass = work.mass
    for base in range(0, len(traps), n):
        mass.fill(-math.log(n))
        for i in range(n):
            if max(lower.first[i], upper.first[i]) + n > len(upper.value):
                return False
            _eliminate(chain, base, i, work)
            for entry in range(upper.first[i], upper.first[i + 1]):
                j = upper.column[entry]
                mass[j] = _plus(mass[j], mass[i] + upper.value[entry])
        _share_out(traps[base : base + n], work, shares[base : base + n])
    return True


@helper
def _share_out(traps: np.ndarray, work: _Work, shares: np.ndarray) -> None:
    """Spread each trap's mass by its stationary law, which is found back from its last vertex."""
    lower = work.lower
    last = work.last
    totals = work.totals
    shares.fill(_NONE)
    for i in range(len(traps) - 1, -1, -1):
        if traps[i] < 0:
            continue
        if work.outflow[i] == _NONE:
            shares[i] = 0.0
            last[i] = i
            totals[i] = _NONE
        totals[last[i]] = _plus(totals[last[i]], shares[i])
        for entry in range(lower.first[i], lower.first[i + 1]):
            j = lower.column[entry]
            shares[j] = _plus(shares[j], shares[i] + lower.value[entry])
            last[j] = last[i]
    for i in range(len(traps)):
        if traps[i] < 0:
            shares[i] = 0.0
        else:
            shares[i] = math.exp(shares[i] - totals[last[i]] + work.mass[last[i]])


@helper
def _eliminate(chain: _Rows, base: int, i: int, work: _Work) -> None:
    """Take the earlier vertices out of the row i of the run whose first vertex is `base`."""
    lower, upper = work.lower, work.upper
    row = work.row
    # The row's entries lie between these.
    low = i
    high = i
    for entry in range(chain.first[base + i], chain.first[base + i + 1]):
        j = chain.column[entry] - base
        row[j] = chain.value[entry]
        low, high = min(low, j), max(high, j)
    below = lower.first[i]
    for k in range(low, i):
        if row[k] > _NONE and work.outflow[k] > _NONE:
            lower.column[below] = k
            lower.value[below] = row[k] - work.outflow[k]
            below += 1
            for entry in range(upper.first[k], upper.first[k + 1]):
                j = upper.column[entry]
                row[j] = _plus(row[j], row[k] + upper.value[entry])
                low, high = min(low, j), max(high, j)
            row[k] = _NONE
    row[i] = _NONE  # a return to i is no move
    total = _NONE
    above = upper.first[i]
    for j in range(low, high + 1):
        if row[j] > _NONE:
            upper.column[above] = j
            upper.value[above] = row[j]
            above += 1
            total = _plus(total, row[j])
            row[j] = _NONE
    for entry in range(upper.first[i], above):
        upper.value[entry] -= total
    lower.first[i + 1] = below
    upper.first[i + 1] = above
    work.outflow[i] = total
