"""Sparse linear systems (S + shift) x = b, solved in block triangular form.

Dead rates don't act on live ones, so the flow's Jacobian falls into many small blocks that depend
on each other in one direction only. A block is inverted densely or, where that may cost more,
solved by van der Vorst's BiCGSTAB. If that proves slow, the block is inverted after all. The result
does not depend on the processor's number of lanes.

The caller fills in the rows of a `BlockMatrix`. Then `find_blocks` orders them, once for each S;
`factorise` inverts the blocks, once for each shift; and `solve` substitutes forwards, block by
block.
"""

import math
from typing import Any

from ..simd.compiling import helper
from ..simd.elementary import dot
from ..simd.lanes import EIGHT, LANES, WIDE, fma, lanes_of, maximum, minimum, numbers_of
from ..simd.structs import Floats, FloatTable, Ints, Struct, aligned_zeros, int_zeros
from ..simd.subroutines import subroutine

LARGEST_INVERTED = 1024  # rows of a block
ITERATED = -1  # in `place_of_inverse`
_PIVOT_SHARE = 0.1  # of the largest candidate; rows are swapped only for a pivot below it
_FEW_ITERATIONS = 10  # of BiCGSTAB, with which many blocks make do at any shift
_TWO_VECTORS = WIDE * 2  # this and the next are widths for `_eliminate`
_THREE_VECTORS = WIDE * 3
# Rows of `vectors`, after the six of BiCGSTAB.
_SCALE = 6  # the preconditioner, a diagonal
_SCALED = 7  # a vector times that
# Marks of `find_blocks`.
_UNSEEN = -1  # the rank of a row that the search has not come to
_PLACED = 2**31 - 1  # the reach of a row that has its position; above every rank


class BlockMatrix(Struct):
    """A sparse square matrix S, its block triangular order, and the inverses of its blocks."""

    # Row i has the entries first[i] to stop[i] − 1, which may repeat a column.
    rows: int  # how many are in use
    shifted_rows: int  # only the first rows get the shift
    diagonal: Floats  # by row; entries in the row's own column add to it
    first: Ints  # by row
    stop: Ints  # by row
    column: Ints  # by entry
    value: Floats  # by entry

    # From `find_blocks`. Row order[k] is at the position k, after all that its block depends on.
    order: Ints  # the row at each position
    position: Ints  # the position of each row
    blocks: int  # how many have several rows; a row alone is not listed
    begin: Ints  # of each block, as a position; after the last one, `rows`
    end: Ints  # one past each block's last position; after the last block, `rows`
    first_outer: Ints  # by position: where the entries outside the row's block begin
    outer_column: Ints  # by outer entry
    outer_value: Floats  # by outer entry
    first_inner: Ints  # likewise for the others, with columns counted from the block's beginning
    inner_column: Ints  # by inner entry
    inner_value: Floats  # by inner entry

    # For the search in `find_blocks`, and free for other uses after it.
    roots: Ints  # the rows in their previous order, in which searches begin
    rank: Ints  # by row: how many rows the search saw before it
    reach: Ints  # by row: the least rank that it is known to lead to (Tarjan's low link)
    cursor: Ints  # by row: the next entry to look at
    calls: Ints  # the stack of rows that stands in for recursion
    waiting: Ints  # the stack of rows that are seen but not placed

    # From `factorise`.
    shift: float  # what is added to the diagonal
    scale: Floats  # by position: 1 / diagonal for a row alone, else 1
    place_of_inverse: Ints  # by block: where it begins in `inverses`, or ITERATED
    iterated_blocks: int  # how many
    solves: float  # how many are expected
    used: int  # how many numbers of `inverses` are taken
    inverses: Floats  # transposed, and padded to whole vectors
    spare: Floats  # scratch, as large as any one inverse
    tolerance: float  # the error allowed in the solution of an iterated block; the caller sets it
    vectors: FloatTable  # scratch; row 0 takes a block's right-hand side and solution

    def __init__(self, rows: int, entries: int) -> None:
        (
            self.first, self.stop, self.order, self.position, self.begin, self.end,
            self.first_outer, self.first_inner, self.roots, self.rank, self.reach, self.cursor,
            self.calls, self.waiting, self.place_of_inverse,
        ) = int_zeros(15, rows + 1)  # fmt: skip
        self.column, self.outer_column, self.inner_column = int_zeros(3, entries + 1)
        self.value, self.outer_value, self.inner_value = aligned_zeros(3, entries + 1)
        self.diagonal, self.scale = aligned_zeros(2, rows + 1)
        self.vectors = aligned_zeros(8, rows + 1)
        self.inverses, self.spare = aligned_zeros(2, _room.py_func(rows) + 1)


@helper
def _room(rows: int) -> int:
    """How many numbers the inverses of a matrix with so many rows may take."""
    all_in_one = rows * (rows + 8)
    most = (LARGEST_INVERTED + 8) ** 2 + 64 * rows
    return all_in_one if all_in_one < most else most  # min is slow to compile


@helper
def padded(size: int) -> int:
    """The size, rounded up to whole vectors."""
    return (size + LANES - 1) // LANES * LANES


@subroutine
def find_blocks(matrix: BlockMatrix) -> None:
    """Order the rows into blocks, and sort each row's entries into inner and outer ones.

    The blocks are Tarjan's strong components, found without recursion. It is quickest if `order` is
    nearly right.
    """
    first = matrix.first
    stop = matrix.stop
    column = matrix.column
    order = matrix.order
    rank = matrix.rank
    reach = matrix.reach
    cursor = matrix.cursor
    waiting = matrix.waiting
    for k in range(matrix.rows):
        matrix.roots[k] = order[k]
        rank[k] = _UNSEEN
        reach[k] = _UNSEEN
    seen = 0
    placed = 0
    blocks = 0
    waits = 0
    outer = 0
    inner = 0
    for k in range(matrix.rows):
        row = matrix.roots[k]
        if rank[row] != _UNSEEN:
            continue
        # Most rows depend only on placed ones, and need no search.
        copied = outer
        is_ready = True
        for entry in range(first[row], stop[row]):
            j = column[entry]
            matrix.outer_column[copied] = j
            matrix.outer_value[copied] = matrix.value[entry]
            copied += 1
            is_ready = is_ready & (reach[j] == _PLACED)
        if is_ready:
            order[placed] = row
            matrix.position[row] = placed
            rank[row] = 0
            reach[row] = _PLACED
            outer = copied
            placed += 1
            matrix.first_outer[placed] = outer
            matrix.first_inner[placed] = inner
            continue
        # Search depth first from this row.
        depth = 0
        while depth >= 0:
            if rank[row] == _UNSEEN:
                rank[row] = seen
                reach[row] = seen
                cursor[row] = first[row]
                waiting[waits] = row
                seen += 1
                waits += 1
            # Pass the columns that are seen already, and descend into the first that is not.
            entry = cursor[row]
            lowest = reach[row]
            while entry < stop[row] and rank[column[entry]] != _UNSEEN:
                lowest = minimum(lowest, reach[column[entry]])
                entry += 1
            cursor[row] = entry
            reach[row] = lowest
            if entry < stop[row]:
                matrix.calls[depth] = row
                row = column[entry]
                depth += 1
                continue
            if lowest == rank[row]:
                # The row leads to no earlier one that waits, so it and all after it are a block.
                begin = placed
                while reach[row] != _PLACED:
                    waits -= 1
                    member = waiting[waits]
                    order[placed] = member
                    matrix.position[member] = placed
                    reach[member] = _PLACED
                    placed += 1
                matrix.begin[blocks] = begin
                matrix.end[blocks] = placed
                if placed - begin > 1:
                    blocks += 1
                # Split the entries of the block's rows.
                for at in range(begin, placed):
                    for entry in range(first[order[at]], stop[order[at]]):
                        j = matrix.position[column[entry]] - begin
                        value = matrix.value[entry]
                        if j < 0:
                            matrix.outer_column[outer] = column[entry]
                            matrix.outer_value[outer] = value
                            outer += 1
                        else:
                            matrix.inner_column[inner] = j
                            matrix.inner_value[inner] = value
                            inner += 1
                    matrix.first_outer[at + 1] = outer
                    matrix.first_inner[at + 1] = inner
            depth -= 1
            if depth >= 0:
                row = matrix.calls[depth]
    matrix.blocks = blocks
    # An empty block at the end lets loops over blocks take in the last rows that are alone.
    matrix.begin[blocks] = placed
    matrix.end[blocks] = placed


@subroutine
def factorise(matrix: BlockMatrix, shift: float, solves: float) -> bool:
    """Prepare for so many calls of `solve`. False if a block is seen to have a determinant ≤ 0.

    Each block is inverted, or marked as ITERATED if that may be cheaper or there is no room.
    """
    matrix.shift = shift
    matrix.solves = solves
    matrix.iterated_blocks = 0
    matrix.used = 0
    hoped = minimum(_likely_iterations(shift), _FEW_ITERATIONS)
    is_positive = True
    k = 0
    for block in range(matrix.blocks + 1):
        begin = matrix.begin[block]
        # The rows that are alone, up to this block.
        for alone in range(k, begin):
            diagonal = entry_alone(matrix, alone)
            matrix.scale[alone] = 1 / diagonal
            is_positive = is_positive & (diagonal > 0)
        k = matrix.end[block]
        for member in range(begin, k):
            matrix.scale[member] = 1.0
        if _iterations_as_dear(matrix, block) > hoped:
            matrix.place_of_inverse[block] = ITERATED
            matrix.iterated_blocks += 1
        else:
            is_positive &= _keep_inverse(matrix, block)
    return is_positive


@helper
def _iterations_as_dear(matrix: BlockMatrix, block: int) -> float:
    """How many iterations in each solve cost as much as inverting the block; ∞ if that can't be.

    Costs are counted in steps of a scalar loop, since the choice must not depend on LANES.
    """
    size = matrix.end[block] - matrix.begin[block]
    if size > LARGEST_INVERTED or matrix.used + size * (size + 8) > _room(matrix.rows):
        return math.inf
    entries = matrix.first_inner[matrix.end[block]] - matrix.first_inner[matrix.begin[block]]
    return size**3 / (6 * matrix.solves * (2 * entries + 12 * size)) if size else 0.0


@helper
def _keep_inverse(matrix: BlockMatrix, block: int) -> bool:
    """Add the block's inverse to `inverses`. Return whether its determinant is positive."""
    size = matrix.end[block] - matrix.begin[block]
    place = matrix.used
    matrix.place_of_inverse[block] = place
    matrix.used += size * (size + 8) // 8 * 8
    return invert_block(matrix, block, matrix.inverses[place:]) != 0


@helper
def _diagonal(matrix: BlockMatrix, position: int) -> float:
    """The diagonal entry, with the shift, of the row at this position."""
    row = matrix.order[position]
    return matrix.diagonal[row] + (matrix.shift if row < matrix.shifted_rows else 0.0)


@helper
def entry_alone(matrix: BlockMatrix, position: int) -> float:
    """The one entry, with the shift, of the block of the row that is alone at this position."""
    total = _diagonal(matrix, position)
    for entry in range(matrix.first_inner[position], matrix.first_inner[position + 1]):
        total += matrix.inner_value[entry]
    return total


@helper
def _likely_iterations(shift: float) -> float:
    """Roughly how many iterations BiCGSTAB needs. A smaller shift conditions a block worse."""
    return 4 + 6 / math.sqrt(shift)


@subroutine
def invert_block(matrix: BlockMatrix, block: int, square: Floats) -> bool:
    """Set `square` to a shifted block's inverse, transposed. Return whether its determinant is > 0.

    This is Gauss–Jordan elimination with partial pivoting, on rows that are padded to whole
    vectors. It overwrites `cursor` and `vectors[0]`.
    """
    begin = matrix.begin[block]
    size = matrix.end[block] - begin
    stride = padded(size)
    for i in range(size * stride):
        square[i] = 0.0
    for i in range(size):
        square[i * stride + i] = _diagonal(matrix, begin + i)
        for entry in range(matrix.first_inner[begin + i], matrix.first_inner[begin + i + 1]):
            square[matrix.inner_column[entry] * stride + i] += matrix.inner_value[entry]
    is_positive = True
    swaps = matrix.cursor
    factors = matrix.vectors[0]
    for k in range(size):
        # Take minus the column k as the rows' factors, and the first pivot that is large enough.
        best = k
        largest = 0.0
        for i in range(k):
            factors[i] = -square[i * stride + k]
        for i in range(k, size):
            factors[i] = -square[i * stride + k]
            largest = maximum(largest, abs(factors[i]))
        while abs(factors[best]) < _PIVOT_SHARE * largest:
            best += 1
        swaps[k] = best
        pivot = -factors[best]
        if best != k:
            top = lanes_of(square[k * stride :], WIDE)
            other = lanes_of(square[best * stride :], WIDE)
            for v in range(stride // LANES):
                top[v], other[v] = other[v], top[v]
        factors[best] = factors[k]
        factors[k] = 0.0
        is_positive ^= (best != k) ^ (pivot < 0)
        # With this, the updates leave the inverse's entries in the column k that they clear.
        square[k * stride + k] = pivot + 1
        scale = 1 / pivot
        done = 0
        while stride - done >= 3 * LANES:  # several vectors at once, to share the work on indices
            _eliminate(square[done:], size, stride, k, scale, factors, _THREE_VECTORS)
            done += 3 * LANES
        if stride - done == 2 * LANES:
            _eliminate(square[done:], size, stride, k, scale, factors, _TWO_VECTORS)
        elif stride > done:
            _eliminate(square[done:], size, stride, k, scale, factors, WIDE)
        square[k * stride + k] = scale
    # Swapped rows of the matrix are swapped columns of its inverse. Undo them, the last first.
    for back in range(size):
        k = size - 1 - back
        for i in range(size if swaps[k] != k else 0):
            a, b = i * stride + k, i * stride + swaps[k]
            square[a], square[b] = square[b], square[a]
    return is_positive


@helper
def _eliminate(
    columns: Any, size: int, stride: int, k: int, scale: float, factors: Any, width: Any
) -> None:
    """Scale the row k, and add `factors` times it to all rows, in the first `width` columns."""
    top = lanes_of(columns[k * stride :], width)
    scaled = top[0] * scale
    top[0] = scaled
    for i in range(size):
        row = lanes_of(columns[i * stride :], width)
        row[0] = fma(scaled, factors[i], row[0])


@subroutine
def solve(matrix: BlockMatrix, x: Floats) -> bool:
    """Overwrite the right-hand side `x` with the solution. False if a block is not solved."""
    order = matrix.order
    column = matrix.outer_column
    value = matrix.outer_value
    local = matrix.vectors[0]
    k = 0
    entry = 0
    for block in range(matrix.blocks + 1):
        begin = matrix.begin[block]
        size = matrix.end[block] - matrix.begin[block]
        # Subtract what the rows already solved contribute. That solves a row that is alone.
        while k < begin + size:
            rest = x[order[k]]
            stop = matrix.first_outer[k + 1]
            while entry < stop:
                rest = fma(-value[entry], x[column[entry]], rest)
                entry += 1
            x[order[k]] = rest * matrix.scale[k]
            k += 1
        # Solve the block itself, into `local`.
        if matrix.place_of_inverse[block] == ITERATED:
            for i in range(size):
                local[i] = x[order[begin + i]]
            worth = _iterations_as_dear(matrix, block)
            is_solved = iterate(matrix, block, 2 * worth)
            if not (is_solved or (worth < math.inf and _keep_inverse(matrix, block))):
                return False
        if matrix.place_of_inverse[block] != ITERATED:
            vectors = padded(size) // LANES
            sums = lanes_of(local, WIDE)
            square = lanes_of(matrix.inverses[matrix.place_of_inverse[block] :], WIDE)
            for v in range(vectors):
                total = square[v] * x[order[begin]]
                for j in range(1, size):
                    total = fma(square[j * vectors + v], x[order[begin + j]], total)
                sums[v] = total
        for i in range(size):
            x[order[begin + i]] = local[i]
    return True


@subroutine
def iterate(matrix: BlockMatrix, block: int, most: float) -> bool:
    """Overwrite vectors[0] with the block's solution for it, by BiCGSTAB.

    Return False if that takes more than `most` iterations, or seems not to converge. The unknowns
    are scaled by the diagonal, which gathers the eigenvalues about 1. All rows of `vectors` are
    overwritten.
    """
    begin = matrix.begin[block]
    vectors = matrix.vectors
    size = matrix.end[block] - begin
    count = (size + 7) >> 3
    scale = vectors[_SCALE]
    # Begin at x = 0, where r, its shadow and p are all the right-hand side.
    for i in range(8 * count):
        given = vectors[0, i] if i < size else 0.0
        vectors[1, i] = given
        vectors[2, i] = given
        vectors[3, i] = given
        vectors[0, i] = 0.0
        vectors[4, i] = 0.0
        vectors[5, i] = 0.0
        scale[i] = 1 / maximum(_diagonal(matrix, begin + i), 1.0) if i < size else 0.0
    x = lanes_of(vectors[0], EIGHT)
    r = lanes_of(vectors[1], EIGHT)
    shadow = lanes_of(vectors[2], EIGHT)
    p = lanes_of(vectors[3], EIGHT)
    v = lanes_of(vectors[4], EIGHT)
    t = lanes_of(vectors[5], EIGHT)
    residual = dot(r, r, count)  # squared
    rho = residual
    small = matrix.tolerance * matrix.shift  # the error is about the residual over the shift
    most_iterations = int(minimum(minimum(most, 3000.0), 8 * _likely_iterations(matrix.shift)))
    for _ in range(most_iterations):
        if not residual > small * small:
            break
        _multiply(matrix, block, p, v)
        alpha = rho / dot(shadow, v, count)
        for i in range(count):
            r[i] = r[i] - alpha * v[i]
        _multiply(matrix, block, r, t)
        omega = dot(t, r, count) / (dot(t, t, count) + 1e-300)
        for i in range(count):
            x[i] = x[i] + lanes_of(scale, EIGHT)[i] * (alpha * p[i] + omega * r[i])
            r[i] = r[i] - omega * t[i]
        before = rho
        rho = dot(shadow, r, count)
        residual = dot(r, r, count)
        beta = rho / before * alpha / omega
        for i in range(count):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
    return residual <= small * small


@helper
def _multiply(matrix: BlockMatrix, block: int, unscaled: Any, product: Any) -> None:
    """Scale a vector into vectors[_SCALED], and set `product` to the shifted block times that."""
    begin = matrix.begin[block]
    x = matrix.vectors[_SCALED]
    out = numbers_of(product)
    size = matrix.end[block] - begin
    entry = matrix.first_inner[begin]
    for i in range((size + 7) >> 3):
        lanes_of(x, EIGHT)[i] = lanes_of(matrix.vectors[_SCALE], EIGHT)[i] * unscaled[i]
    for i in range(size):
        total = _diagonal(matrix, begin + i) * x[i]
        stop = matrix.first_inner[begin + i + 1]
        while entry < stop:
            total = fma(matrix.inner_value[entry], x[matrix.inner_column[entry]], total)
            entry += 1
        out[i] = total
