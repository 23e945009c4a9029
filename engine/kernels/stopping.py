"""Flows run to their limits: the stopping rule, and lanes refilled as they finish.

With lag = round(10 / dt), a flow has converged at the first step k at which every rate of P_k is
within the tolerance of P_{k+lag} and of P_{k+2·lag}. All lanes share one ring of the last
2·lag + 1 states.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from ..point import CONVERGED, FAILED, TIMEOUT, FlowSettings
from .compiling import helper, kernel
from .lanes import SINGLE, WIDE, aligned_zeros
from .lists import EdgeLists
from .rk4 import FIRST, MASK, rk4_step, workspace
from .unrolling import UnrolledStage

_WIDE_HISTORY_BYTES = 256 * 2**20  # beyond this, flows run one at a time
_SLICE_OPERATIONS = 5_000_000  # Python gets control back this often, for deadlines and Ctrl-C
_IDLE = -1
_RUN, _AGE, _WITNESS = range(3)  # what is kept for each lane
_SLOT, _STARTED = range(2)  # what is kept between slices


class Ends(NamedTuple):
    status: np.ndarray  # CONVERGED, TIMEOUT or FAILED
    steps: np.ndarray  # k, or the step that failed


def run_to_limits(
    lists: EdgeLists,
    rates: np.ndarray,
    flow: FlowSettings,
    unrolled: UnrolledStage | None = None,
    deadline: float = math.inf,
) -> Ends:
    """Overwrite each row of `rates` (runs, edges) with its limit, or its state at t_max.

    After `deadline` (on time.monotonic) no further run starts, and the result covers only the
    first rows. Under a masked stage, a run's graph is where its start is positive.
    """
    runs, edges = rates.shape
    flow.require_history_fits(edges)
    slots = 2 * flow.lag + 1
    fits = 8 * slots * (edges + 1) * len(WIDE) <= _WIDE_HISTORY_BYTES
    width = WIDE if unrolled or (runs > 1 and fits) else SINGLE
    history, work = aligned_zeros(slots, edges + 1, len(width)), workspace(lists, width)
    lanes, cursor = np.full((len(width), 3), _IDLE), np.zeros(2, np.int64)
    status, steps = np.empty(runs, np.int8), np.empty(runs, np.int64)
    address, masked = (unrolled.address, unrolled.masked) if unrolled else (0, False)
    budget = 1 + _SLICE_OPERATIONS // (50 + 5 * edges + len(lists.triangles))
    while _advance(
        lists, address, masked, width, work, history, lanes, cursor,
        flow.dt, flow.tolerance, flow.last_step, budget, rates[:runs], status, steps,
    ):  # fmt: skip
        if time.monotonic() > deadline:
            runs = int(cursor[_STARTED])
    return Ends(status[:runs], steps[:runs])


@kernel
def _advance(
    lists: EdgeLists,
    unrolled: int,
    masked: bool,
    width: Any,
    work: np.ndarray,
    history: np.ndarray,
    lanes: np.ndarray,
    cursor: np.ndarray,
    dt: float,
    tolerance: float,
    last_step: int,
    budget: int,
    rates: np.ndarray,
    status: np.ndarray,
    steps: np.ndarray,
) -> bool:
    """Take up to `budget` steps. Return whether any work is left."""
    slots, edges = len(history), rates.shape[1]
    lag = slots // 2
    for _ in range(budget):
        previous = cursor[_SLOT]
        busy = False
        for lane in range(len(width)):
            if lanes[lane, _RUN] == _IDLE and cursor[_STARTED] < len(rates):
                run = cursor[_STARTED]
                cursor[_STARTED] += 1
                lanes[lane, _RUN], lanes[lane, _AGE], lanes[lane, _WITNESS] = run, 0, edges
                for e in range(edges):
                    history[previous, e, lane] = rates[run, e]
                    if masked:
                        work[MASK, e, lane] = rates[run, e] > 0
            busy |= lanes[lane, _RUN] != _IDLE
        if not busy:
            return False

        newest = cursor[_SLOT] = previous + 1 if previous + 1 < slots else 0
        oldest = newest + 1 if newest + 1 < slots else 0
        middle = oldest + lag if oldest + lag < slots else oldest + lag - slots
        failed = rk4_step(lists, unrolled, work, width, history[previous], dt, history[newest])

        for lane in range(len(width)):
            run = lanes[lane, _RUN]
            if run == _IDLE:
                continue
            lanes[lane, _AGE] += 1
            k = lanes[lane, _AGE] - 2 * lag
            if failed >> lane & 1:
                status[run], steps[run] = FAILED, lanes[lane, _AGE]
            elif k < 0:
                continue
            elif _is_settled(history, oldest, middle, newest, lanes, lane, tolerance):
                spurious = _is_spurious(history, previous, newest, work, lane, dt, tolerance)
                status[run], steps[run] = FAILED if spurious else CONVERGED, k
            elif k == last_step:
                status[run], steps[run] = TIMEOUT, k
            else:
                continue
            lanes[lane, _RUN] = _IDLE
            for e in range(edges):
                rates[run, e] = history[oldest, e, lane]
                history[newest, e, lane] = 0  # an idle lane rests at zero
    return True


@helper
def _is_settled(
    history: np.ndarray,
    oldest: int,
    middle: int,
    newest: int,
    lanes: np.ndarray,
    lane: int,
    tolerance: float,
) -> bool:
    """The stopping rule. The edge that moved most last time usually decides it alone."""
    witness = lanes[lane, _WITNESS]
    if abs(history[oldest, witness, lane] - history[newest, witness, lane]) >= tolerance:
        return False
    largest = 0.0
    for e in range(history.shape[1] - 1):
        then = history[oldest, e, lane]
        move = max(abs(then - history[middle, e, lane]), abs(then - history[newest, e, lane]))
        if move > largest:
            largest, witness = move, e
    lanes[lane, _WITNESS] = witness
    return largest < tolerance


@helper
def _is_spurious(
    history: np.ndarray,
    previous: int,
    newest: int,
    work: np.ndarray,
    lane: int,
    dt: float,
    tolerance: float,
) -> bool:
    """Whether RK4 has come to rest where the flow does not.

    With too large a dt, RK4 has fixed points and short cycles of its own, inside the valid range.
    There the flow's speed is not small, but the step is far too short for it, or is not short.
    """
    speed = moved = 0.0
    for e in range(history.shape[1] - 1):
        speed = max(speed, abs(work[FIRST, e, lane] - history[previous, e, lane]) * 2 / dt)
        moved = max(moved, abs(history[newest, e, lane] - history[previous, e, lane]))
    rounding = 1e-14 / dt
    return speed > tolerance + rounding and not 0.1 * dt * speed < moved < 10 * tolerance
