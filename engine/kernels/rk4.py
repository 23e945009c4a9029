"""One RK4 step of the normalised flow, in every lane."""

from typing import Any

import numpy as np

from .compiling import helper
from .formula import euler_stage
from .lanes import aligned_zeros, call_address, fma, lanes_of, lift, negative_lanes
from .lists import EdgeLists

# Dying rates would reach the subnormal range, where arithmetic is many times slower. The product
# of two rates at this floor is still a normal number.
RATE_FLOOR = 1e-100
# A step that undershoots 0 by more than this is unstable, not just slightly inexact.
LARGEST_UNDERSHOOT = 0.01

# The arrays of a workspace.
FIRST, SECOND, THIRD, MASK, ROW_SUMS, DRIFT, PULL = range(7)


def workspace(lists: EdgeLists, width: tuple[int, ...]) -> np.ndarray:
    return aligned_zeros(PULL + 1, max(len(lists.target) + 1, len(lists.first_edge)), len(width))


@helper
def stage(
    lists: EdgeLists,
    unrolled: int,
    work: np.ndarray,
    width: Any,
    p: Any,
    base: Any,
    h: float,
    out: Any,
) -> None:
    """out = base + h · p', by the unrolled code at that address if there is any."""
    if unrolled:
        call_address(unrolled, (lanes_of(work[MASK], width), p, base, h, out))
    else:
        D, G = lanes_of(work[ROW_SUMS], width), lanes_of(work[DRIFT], width)
        euler_stage(lists, None, p, base, h, out, D, G, lanes_of(work[PULL], width))


@helper
def rk4_step(
    lists: EdgeLists,
    unrolled: int,
    work: np.ndarray,
    width: Any,
    before: np.ndarray,
    dt: float,
    after: np.ndarray,
) -> int:
    """Step from `before` to `after`, both (edges + 1, lanes). Return the failed lanes as bits.

    Only the trial states y1 = p + dt/2 · k1, y2 = p + dt/2 · k2 and y3 = p + dt · k3 are stored.
    The classical update is then p + ((y1 − p) + 2 (y2 − p) + (y3 − p)) / 3 + dt/6 · k4.
    """
    p, new = lanes_of(before, width), lanes_of(after, width)
    y1, y2 = lanes_of(work[FIRST], width), lanes_of(work[SECOND], width)
    y3 = lanes_of(work[THIRD], width)
    stage(lists, unrolled, work, width, p, p, dt / 2, y1)
    stage(lists, unrolled, work, width, y1, p, dt / 2, y2)
    stage(lists, unrolled, work, width, y2, p, dt, y3)
    for e in range(len(lists.target)):
        y2[e] = fma(1 / 3, fma(2.0, y2[e] - p[e], (y1[e] - p[e]) + (y3[e] - p[e])), p[e])
    stage(lists, unrolled, work, width, y3, y2, dt / 6, new)

    negative = 0
    for e in range(len(lists.target)):
        negative |= negative_lanes(new[e])
        new[e] = lift(new[e], RATE_FLOOR)
    failed = 0
    if negative:
        for lane in range(len(width)):
            if not _clip(lists.first_edge, after, lane):
                failed |= 1 << lane
    return failed


@helper
def _clip(first_edge: np.ndarray, rates: np.ndarray, lane: int) -> bool:
    """Clip slightly negative rates and restore their rows' sums. False if one is beyond that."""
    for x in range(len(first_edge) - 1):
        row_sum = clipped = 0.0
        for e in range(first_edge[x], first_edge[x + 1]):
            if not rates[e, lane] >= -LARGEST_UNDERSHOOT:
                return False
            row_sum += rates[e, lane]
            if rates[e, lane] < 0:
                clipped -= rates[e, lane]
                rates[e, lane] = RATE_FLOOR
        if clipped > 0:
            for e in range(first_edge[x], first_edge[x + 1]):
                if rates[e, lane] > RATE_FLOOR:
                    rates[e, lane] *= row_sum / (row_sum + clipped)
    return True
