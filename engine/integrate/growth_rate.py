"""How fast the fastest small disturbance of a state grows.

With M = (σ I − J)⁻¹, the Cayley transform 2 σ M − I is nearly exp(2 J / σ), and expands exactly
the modes of J that grow. Its high powers, block by block, show whether any does. They come from
squaring, or for a block that is too large to invert from applying it again and again.

That is dear for a large block, so one whose modes all die quickly is first sought out by
`_is_damped`. LAPACK's eigenvalues would cost as much as the squaring, and round by machine.
"""

import math
from typing import Any

import numpy as np

from ..flow.logarithms import normalise, select_afresh, take_slope
from ..simd.compiling import helper
from ..simd.elementary import log
from ..simd.lanes import LANES, WIDE, fma, lanes_of, maximum, minimum, zeros_like
from ..simd.structs import Floats
from ..simd.subroutines import subroutine
from .block_triangular import (
    LARGEST_INVERTED,
    BlockMatrix,
    entry_alone,
    find_blocks,
    invert_block,
    iterate,
    padded,
)
from .dense_output import copy
from .jacobian import linearise, start_order
from .rodas4 import Rodas4

_SHIFT = 8.0  # σ, above every eigenvalue
_LEAST_TERM = 1e-10  # smaller entries of the Jacobian are left out
_LONGEST = 2.0**17  # the time after which a disturbance is last doubled
_LOOK_AHEAD = 32.0  # or so many times the time within which it would matter
# A disturbance whose logarithm gains more when t doubles grows exponentially: t^d gains only 0.7 d.
_EXPONENTIAL = 3.0
_LEAST_GROWTH = 2e-5  # a slower one counts as none; about _EXPONENTIAL / _LONGEST
_MOST_WORK = 3e8  # entries times applications, for one block
_SQUARED_AT_ONCE = 24  # rows; a block with no more is not worth a test for damping
_LEAST_SHARE = 1e-5  # that a disturbance is taken to have in each mode
_STALLED = 0.1  # the cosine between a disturbance and its decay, below which Euler gains little
_MOST_STALLS = 6
_UNSEEN_CHANGE = 0.01  # of the Jacobian, times the step


def largest_growth_rate(
    solver: Rodas4, logs: np.ndarray, *, of_rates: bool = False, within: float = math.inf
) -> float:
    """The greatest real part of an eigenvalue at this state, roughly; 0 below about 2e-5.

    The Jacobian is that of the logarithms, or that `of_rates`, for which a dead rate that grows
    counts too. Modes that would not show `within` some time may be overlooked.

    This overwrites the solver's matrix, and its system's state and selection.
    """
    system = solver.system
    matrix = solver.matrix
    system.logs[: len(logs)] = logs
    greatest = growth_of_blocks(solver, int(of_rates), within)
    for block in matrix.waiting[: matrix.iterated_blocks].tolist():
        greatest = max(
            greatest, _of_iterated_block(matrix, block, min(_LONGEST, _LOOK_AHEAD * within))
        )
    return greatest


class GrowthGuard:
    """Shortens the steps along a path, so that none damps a mode that is still too small to see.

    While the rates and their slopes stand still, so does the Jacobian, and one answer serves.
    """

    def __init__(self, solver: Rodas4) -> None:
        self._solver = solver
        self._asked_at: np.ndarray | None = None
        self._is_for_ever = False  # whether the answer holds for steps of any length
        self._growth = 0.0

    def shorten(self, node: int) -> None:
        """Limit the solver's h, for the step from this node. Any step before it was just taken."""
        solver = self._solver
        is_still = False
        if self._asked_at is not None:
            change = np.abs(self._state() - self._asked_at).max(initial=0)
            is_still = change * solver.h < _UNSEEN_CHANGE
        if not (is_still and self._is_for_ever):
            logs = solver.path.logs[node, : solver.system.rate_count]
            within = math.inf if is_still else solver.h
            self._growth = largest_growth_rate(solver, logs, within=within)
            self._asked_at = self._state()
            self._is_for_ever = is_still
        if self._growth:  # a step much longer than 1 / λ would damp the mode λ
            solver.h = min(solver.h, 0.5 / self._growth)

    def _state(self) -> np.ndarray:
        """The rates and the slopes that the system holds."""
        system = self._solver.system
        return np.concatenate(
            [system.values[: system.rate_count], system.slope[: system.rate_count]]
        )


@subroutine
def growth_of_blocks(solver: Rodas4, of_rates: bool, within: float) -> float:
    """`largest_growth_rate` at the system's `logs`.

    Blocks that are too large for that are left out, and listed in `matrix.waiting`.
    """
    system = solver.system
    matrix = solver.matrix
    normalise(system)
    select_afresh(system)
    take_slope(system, _LEAST_TERM)
    start_order(system, matrix)
    linearise(system, matrix, _LEAST_TERM)
    if of_rates:  # in the rates, the Jacobian is similar to J + diag(u')
        for i in range(system.rate_count):
            matrix.diagonal[i] -= system.slope[i]
    find_blocks(matrix)
    longest = minimum(_LONGEST, _LOOK_AHEAD * within)
    matrix.shift = _SHIFT
    matrix.tolerance = 1e-9
    matrix.iterated_blocks = 0
    greatest = 0.0
    alone = 0
    for block in range(matrix.blocks + 1):
        begin = matrix.begin[block]
        size = matrix.end[block] - begin
        for k in range(alone, begin):  # the eigenvalue of such a row is its entry of J
            own = _SHIFT - entry_alone(matrix, k) if matrix.order[k] < matrix.shifted_rows else 0.0
            greatest = maximum(greatest, own if own > _LEAST_GROWTH else 0.0)
        alone = begin + size
        if not size or (size > _SQUARED_AT_ONCE and _is_damped(matrix, block, longest)):
            continue
        if size > LARGEST_INVERTED:
            matrix.waiting[matrix.iterated_blocks] = block
            matrix.iterated_blocks += 1
            continue
        # Turn M into its Cayley transform. Only the rates' part is kept, moved to the front.
        power = matrix.inverses
        invert_block(matrix, block, power)
        stride = padded(size)
        rates = 0
        kept = 0
        for i in range(size):
            if matrix.order[begin + i] < matrix.shifted_rows:
                matrix.calls[rates] = i
                rates += 1
        for i in range(rates):
            for j in range(padded(rates)):
                entry = power[matrix.calls[i] * stride + matrix.calls[j]] if j < rates else 0.0
                power[kept] = 2 * _SHIFT * entry - (1 if i == j else 0)
                kept += 1
        greatest = maximum(greatest, _expansion(power, matrix.spare, rates, longest))
    return greatest


@subroutine
def _is_damped(matrix: BlockMatrix, block: int, longest: float) -> bool:
    """Whether a disturbance of this block is soon wiped out, by steps that spare growing modes.

    A step of Euler's method is one, since |1 + h λ| ≥ 1 for any h > 0 unless Re λ < 0. Where that
    stalls, on modes with λ near 0, the disturbance is multiplied by J. That leaves at least the
    share |λ| of a mode.
    """
    size = matrix.end[block] - matrix.begin[block]
    disturbance = matrix.vectors[0]
    slope = matrix.vectors[1]
    for i in range(size):
        disturbance[i] = _evenly_spread(i)
    spared = _LEAST_SHARE  # what must be left of any mode that grows enough to count
    stalls = 0
    best = 0.0
    for step in range(size):
        _apply_jacobian(matrix, block, disturbance, slope)
        left = 0.0  # this and the speed are squared
        speed = 0.0
        shrinking = 0.0
        for i in range(size):
            left += disturbance[i] * disturbance[i]
            speed += slope[i] * slope[i]
            shrinking -= disturbance[i] * slope[i]
        if left < spared * spared:
            return True
        if step and shrinking > _STALLED * math.sqrt(left) * math.sqrt(speed):
            # The h that would have left least in the last step ends sooner than that of this one
            # (Barzilai and Borwein).
            h = best or shrinking / speed
            best = shrinking / speed
            for i in range(size):
                disturbance[i] += h * slope[i]
        elif stalls < _MOST_STALLS:
            copy(slope, size, disturbance)
            spared *= _EXPONENTIAL / longest
            stalls += 1
            best = 0.0
        else:
            break
    return False


@helper
def _evenly_spread(i: Any) -> Any:
    """The i-th of some numbers between ±1/2 that follow no symmetry of the graph."""
    return i * i * math.sqrt(2) % 1 - 0.5


@subroutine
def _apply_jacobian(matrix: BlockMatrix, block: int, vector: Floats, out: Floats) -> None:
    """Set out = J · vector, within a block. Both have 0 for the means afterwards."""
    begin = matrix.begin[block]
    size = matrix.end[block] - begin
    # First the means, which depend only on rates, and then the rates.
    for of_rates in range(2):
        for i in range(size):
            row = matrix.order[begin + i]
            if (row < matrix.shifted_rows) == of_rates:
                total = matrix.diagonal[row] * vector[i] if of_rates else 0.0
                for entry in range(
                    matrix.first_inner[begin + i], matrix.first_inner[begin + i + 1]
                ):
                    total = fma(
                        matrix.inner_value[entry], vector[matrix.inner_column[entry]], total
                    )
                (out if of_rates else vector)[i] = -total
    for i in range(size):
        if matrix.order[begin + i] >= matrix.shifted_rows:
            vector[i] = 0.0
            out[i] = 0.0


@subroutine
def _expansion(power: Floats, square: Floats, size: int, longest: float) -> float:
    """The growth rate that repeated squaring of a Cayley transform shows, or 0 for none.

    `power` is about exp(time · J), and `square` is scratch. Both are overwritten.
    """
    stride = padded(size)
    time = 2 / _SHIFT
    before = 1.0  # the previous norm
    vectors = stride // LANES
    rows = lanes_of(power, WIDE)
    result = lanes_of(square, WIDE)
    while True:
        # square = power², four rows at a time, whose sums don't wait for each other.
        for v in range(vectors):
            for a in range(0, size, 4):
                b = minimum(a + 1, size - 1)
                c = minimum(a + 2, size - 1)
                d = minimum(a + 3, size - 1)
                in_a = in_b = in_c = in_d = zeros_like(rows)
                for j in range(size):
                    part = rows[j * vectors + v]
                    in_a = fma(part, power[a * stride + j], in_a)
                    in_b = fma(part, power[b * stride + j], in_b)
                    in_c = fma(part, power[c * stride + j], in_c)
                    in_d = fma(part, power[d * stride + j], in_d)
                result[a * vectors + v] = in_a
                result[b * vectors + v] = in_b
                result[c * vectors + v] = in_c
                result[d * vectors + v] = in_d
        norm = 0.0
        change = 0.0
        for i in range(size):
            for at in range(i * stride, i * stride + size):
                norm = norm + abs(square[at])
                change = change + abs(square[at] - power[at])
                power[at] = square[at] if abs(square[at]) > 1e-100 else 0.0  # none subnormal
        if change < 1e-6 * time:  # the powers have converged, so nothing grows
            return 0.0
        gain = log(norm / before + 1e-300)
        if not norm < 1e30 or time >= longest:  # stop well before a square overflows
            return gain / time if norm >= 1e30 or gain > _EXPONENTIAL else 0.0
        time = 2 * time
        before = norm


def _of_iterated_block(matrix: BlockMatrix, block: int, longest: float) -> float:
    """The growth rate of a block that has no inverse, or 0 for none, by the power method.

    Each application of the Cayley transform stands for the time 2 / σ. The gain in the
    disturbance's logarithm is judged whenever their number has doubled.
    """
    begin = matrix.begin[block]
    end = matrix.end[block]
    is_rate = matrix.order[begin:end] < matrix.shifted_rows
    solution = matrix.vectors[0, : end - begin]
    entries = int(matrix.first_inner[end] - matrix.first_inner[begin])
    most = max(64, min(longest * _SHIFT, _MOST_WORK / entries))
    disturbance = np.where(is_rate, _evenly_spread.py_func(np.arange(end - begin)), 0.0)
    gain = 0.0
    applied = 0
    doubling = 1
    earlier = disturbance
    while True:
        solution[:] = disturbance
        iterate(matrix, block, math.inf)
        disturbance = np.where(is_rate, 2 * _SHIFT * solution - disturbance, 0.0)
        norm = np.abs(disturbance).max()
        disturbance = disturbance / norm
        gain = gain + math.log(norm)
        applied += 1
        if applied == doubling:
            change = abs(gain) + np.abs(disturbance - earlier).max()
            if gain < -20 or change < 1e-6 * applied / _SHIFT:  # it dies, or stays
                return 0.0
            if gain > 30 or 2 * applied > most:  # it clearly grows, or the work is used up
                return round(gain * _SHIFT / applied, 6) if gain > _EXPONENTIAL else 0.0
            gain = 0.0
            doubling = 2 * doubling
            earlier = disturbance
