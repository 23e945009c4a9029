"""How fast the fastest small disturbance of a state grows.

With M = (σ I − J)⁻¹, the Cayley transform 2 σ M − I is nearly exp(2 J / σ), and expands exactly
the modes of J that grow. Its high powers, block by block, show whether any does. They come from
squaring, or for a block that is too large to invert from applying it again and again.
"""

import math

import numpy as np

from ..flow.logarithms import normalise, select_afresh, take_slope
from ..simd.elementary import log
from ..simd.lanes import LANES, WIDE, fma, lanes_of, maximum, zeros_like
from ..simd.structs import Floats
from ..simd.subroutines import subroutine
from .block_triangular import ITERATED, BlockMatrix, factorise, find_blocks, iterate, padded
from .jacobian import linearise, start_order
from .rodas4 import Rodas4

_SHIFT = 8.0  # σ, above every eigenvalue
_LEAST_TERM = 1e-10  # smaller entries of the Jacobian are left out
_LONGEST = 2.0**17  # the time after which a disturbance is last doubled
# A disturbance whose logarithm gains more when t doubles grows exponentially: t^d gains only 0.7 d.
_EXPONENTIAL = 3.0
_LEAST_GROWTH = 2e-5  # a slower one counts as none; about _EXPONENTIAL / _LONGEST
_MOST_WORK = 3e8  # entries times applications, for one block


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
    system.logs[: system.rate_count] = logs[: system.rate_count]
    normalise(system)
    select_afresh(system)
    take_slope(system, _LEAST_TERM)
    start_order(system, matrix)
    linearise(system, matrix, _LEAST_TERM)
    if of_rates:  # in the rates, the Jacobian is similar to J + diag(u')
        matrix.diagonal[: system.rate_count] -= system.slope[: system.rate_count]
    find_blocks(matrix)
    factorise(matrix, _SHIFT, math.inf)  # invert every block that there is room for
    longest = min(_LONGEST, 32 * within)
    matrix.tolerance = 1e-9
    greatest = _of_inverted_blocks(matrix, longest)
    if matrix.iterated_blocks:
        for block in np.flatnonzero(matrix.place_of_inverse[: matrix.blocks] == ITERATED):
            greatest = max(greatest, _of_iterated_block(matrix, int(block), longest))
    return greatest


@subroutine
def _of_inverted_blocks(matrix: BlockMatrix, longest: float) -> float:
    """The greatest growth rate among the rows that are alone and the blocks that are inverted.

    Disturbances are followed up to the time `longest`. The inverses are overwritten.
    """
    greatest = 0.0
    alone = 0
    for block in range(matrix.blocks + 1):
        begin = matrix.begin[block]
        size = matrix.end[block] - matrix.begin[block]
        for k in range(alone, begin):  # the eigenvalue of such a row is its entry of J
            own = _SHIFT - 1 / matrix.scale[k] if matrix.order[k] < matrix.shifted_rows else 0.0
            greatest = maximum(greatest, own if own > _LEAST_GROWTH else 0.0)
        alone = begin + size
        members = matrix.order[begin:]
        if size and matrix.place_of_inverse[block] != ITERATED:
            # Turn M into its Cayley transform. Only the rates' part is kept, moved to the front.
            power = matrix.inverses[matrix.place_of_inverse[block] :]
            stride = padded(size)
            rates = 0
            kept = 0
            for i in range(size):
                if members[i] < matrix.shifted_rows:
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
        # square = power²
        for i in range(size):
            for v in range(vectors):
                total = zeros_like(rows)
                for j in range(size):
                    total = fma(rows[j * vectors + v], power[i * stride + j], total)
                result[i * vectors + v] = total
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
    # Evenly spread numbers that follow no symmetry of the graph.
    disturbance = np.where(is_rate, np.arange(end - begin) ** 2 * math.sqrt(2) % 1 - 0.5, 0.0)
    gain = 0.0
    applied = 0
    doubling = 1
    earlier = disturbance
    while True:
        solution[:] = disturbance
        iterate(matrix, block)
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
