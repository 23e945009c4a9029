"""Classical RK4 for the normalised flow, on any layout of the rates.

A layout's stage sets out = base + h · p', so a step is written in trial states and not in slopes:

    y1 = p + dt/2 · f(p),   y2 = p + dt/2 · f(y1),   y3 = p + dt · f(y2),
    new = p + ((y1 − p) + 2 (y2 − p) + (y3 − p)) / 3 + dt/6 · f(y3).

Positive rates are then raised to RATE_FLOOR, and slightly negative ones clipped. `RK4.march` takes
given numbers of steps. Other modules build their own loops from `load`, `rk4_step` and `store`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..flow.edge_lists import EdgeLists, select
from ..flow.formula import RATE_FLOOR
from ..flow.layouts import Layout
from ..simd.compiling import helper, kernel
from ..simd.lanes import LANES, WIDE, call_address, fma, lanes_of, lift, maximum, negative_lanes
from ..simd.structs import BoolTable, Floats, FloatTable, Ints, IntTable, Struct, aligned_zeros
from .solution import Schemes

# A step that undershoots 0 by more than this is unstable, not just slightly inexact.
LARGEST_UNDERSHOOT = 0.01
# Rounding can move a row sum by 1e-16 in each step, all one way; this keeps the total near 1e-13.
STEPS_BETWEEN_RESTORES = 1024

Leg = tuple[float, int]  # dt, and a number of steps


class RK4(Struct):
    """Steps `lanes` runs at once. A state is a row of `size` numbers, as the layout has them."""

    lists: EdgeLists
    lanes: int  # runs in a state
    size: int  # numbers in a state, padded to whole vectors
    vectors: int  # how many of those the loaded runs reach into
    place: Ints  # by edge: where a state has the rate of lane 0
    is_stacked: int  # whether the lists are those of a `GraphStack`
    places: IntTable  # then what `place` is for each of its graphs
    data: int  # this and the next four are addresses, as `Layout` describes them
    row_sums: int
    stage: int
    new_graph: int
    last_stage: int

    starts: FloatTable  # (runs, edges): the rates that `load` takes
    present: BoolTable  # (runs, edges): each run's subgraph; unless masked, one row for all
    is_masked: int  # whether the runs have edges of their own
    graph_numbers: Ints  # as `Schemes` has them

    mask: Floats  # 1 where a lane's graph has the edge, laid out as a state
    sums: FloatTable  # D, and −1 / D
    trials: FloatTable  # y1 = p + dt/2 · k1, y2 = p + dt/2 · k2 and y3 = p + dt · k3
    lowest: Floats  # from `last_stage`: each lane's least new rate, or 0 if that is less
    states: FloatTable  # two spare states, between which a caller's steps alternate

    def __init__(self, lists: EdgeLists, layout: Layout) -> None:
        self.lists = lists
        self.layout = layout
        self.lanes = layout.runs
        self.is_stacked = layout.place.ndim == 2
        self.places = np.atleast_2d(layout.place)
        self.place = self.places[0].copy()
        self.data = layout.data.address
        self.row_sums = layout.row_sums
        self.stage = layout.stage
        self.new_graph = layout.new_graph
        self.last_stage = layout.last_stage
        buffers = aligned_zeros(5, layout.size)
        self.size = buffers.shape[1]
        self.vectors = self.size // LANES
        self.trials = buffers[:3]
        self.states = buffers[3:]
        self.sums = aligned_zeros(2, 2 * (lists.vertices + LANES) * layout.runs)
        self.mask = aligned_zeros(max(layout.size, self.sums.shape[1]))
        self.lowest = aligned_zeros(LANES)

    def take(self, starts: Schemes) -> None:
        """Make these the runs that kernels load."""
        self.starts = np.ascontiguousarray(starts.rates)
        self.graph_numbers = starts.graph_numbers
        self.is_masked = starts.present is not None
        everywhere = np.ones((1, self.lists.edges), bool)
        self.present = (
            everywhere if starts.present is None else np.ascontiguousarray(starts.present)
        )

    def march(self, starts: Schemes, legs: Sequence[Leg]) -> np.ndarray:
        """The states (runs, 1 + legs, edges) at the start and after each leg."""
        return self.march_with_velocities(starts, legs)[0]

    def march_with_velocities(
        self, starts: Schemes, legs: Sequence[Leg]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The states that `march` gives, and p' at each run's last one, as (runs, edges)."""
        self.take(starts)
        found = _Legs(len(starts), self.lists.edges, legs)
        _march(self, found)
        states = found.states.reshape(len(starts), 2 + len(legs), self.lists.edges)
        return states[:, :-1], states[:, -1]


class _Legs(Struct):
    """What `_march` is to do, and room for what it finds."""

    runs: int  # how many
    count: int  # of legs
    legs: FloatTable  # for each, dt and the number of steps
    states: FloatTable  # for each run its start, its state after each leg, and its last velocity

    def __init__(self, runs: int, edges: int, legs: Sequence[Leg]) -> None:
        self.runs = runs
        self.count = len(legs)
        self.legs = np.array(legs, float).reshape(-1, 2)
        self.states = np.empty((runs * (2 + len(legs)), edges))


@kernel
def _march(rk4: RK4, found: _Legs) -> None:
    """Take all runs along the legs, `rk4.lanes` at a time, and fill `found.states`.

    A step that fails is not reported, so the legs must have a safe dt.
    """
    rows = found.count + 2
    zeros = rk4.trials[1]
    for first in range(0, found.runs, rk4.lanes):
        now = rk4.states[0]
        after = rk4.states[1]
        for lane in range(rk4.lanes):
            load(rk4, first + lane if first + lane < found.runs else -1, lane, now)
        for row in range(rows):
            if row == rows - 1:  # the velocity, as 0 + 1 · p'
                for i in range(rk4.size):
                    zeros[i] = 0.0
                _take_row_sums(rk4, now)
                _stage(rk4, now, zeros, 1.0, after)
                now, after = after, now
            elif row:  # a leg; row 0 is the start
                for _ in range(int(found.legs[row - 1, 1])):
                    rk4_step(rk4, now, found.legs[row - 1, 0], after)
                    now, after = after, now
            for lane in range(rk4.lanes):
                if first + lane < found.runs:
                    store(rk4, now[lane:], found.states[(first + lane) * rows + row])


@helper
def load(rk4: RK4, run: int, lane: int, state: Any) -> None:
    """Put a run's start and graph into a lane; for the run −1, rest the lane at zero."""
    if run >= 0 and rk4.is_stacked:
        _clear_for_graph(rk4, run, state)
    for e in range(rk4.lists.edges):
        state[rk4.place[e] + lane] = rk4.starts[run, e] if run >= 0 else 0.0
    if run >= 0 and (rk4.is_masked or rk4.new_graph):
        for e in range(rk4.lists.edges):
            rk4.mask[rk4.place[e] + lane] = rk4.present[run if rk4.is_masked else 0, e]
        if rk4.new_graph:
            call_address(rk4.new_graph, (rk4.data, rk4.mask, rk4.graph_numbers[run]))


@helper
def _clear_for_graph(rk4: RK4, run: int, state: Any) -> None:
    """Take the lists and the places of a run's graph in the stack, and clear the state and mask."""
    lists = rk4.lists
    select(lists, rk4.graph_numbers[run])
    last = 0
    for e in range(lists.edges):
        rk4.place[e] = rk4.places[lists.selected, e]
        if rk4.present[run, e]:
            last = maximum(last, rk4.place[e])
    rk4.vectors = last // LANES + 1
    for i in range(rk4.size):
        state[i] = 0.0
        rk4.mask[i] = 0.0


@helper
def store(rk4: RK4, lane_of_state: Any, rates: Any) -> None:
    """Copy one lane's rates into `rates`, by edge. Pass the state as `state[lane:]`."""
    for e in range(rk4.lists.edges):
        rates[e] = lane_of_state[rk4.place[e]]


@helper
def _take_row_sums(rk4: RK4, p: Any) -> None:
    """Set `rk4.sums` from the state p."""
    call_address(rk4.row_sums, (rk4.data, rk4.mask, rk4.sums[0], rk4.sums[1], p))


@helper
def _stage(rk4: RK4, p: Any, base: Any, h: float, out: Any) -> None:
    """Set out = base + h · p', with the row sums that `rk4.sums` holds."""
    call_address(rk4.stage, (rk4.data, rk4.mask, rk4.sums[0], rk4.sums[1], p, base, h, out))


@helper
def blend(p: Any, y1: Any, y2: Any, y3: Any) -> Any:
    """p + dt/6 · (k1 + 2 k2 + 2 k3), from the trial states."""
    return fma(1 / 3, fma(2.0, y2 - p, (y1 - p) + (y3 - p)), p)


@helper
def rk4_step(rk4: RK4, p: Any, dt: float, new: Any) -> int:
    """Step the rates from the state `p` to `new`. Return the failed lanes as bits.

    This overwrites `sums` and `trials`, of which the first still holds y1 afterwards.
    """
    y1 = rk4.trials[0]
    y2 = rk4.trials[1]
    y3 = rk4.trials[2]
    _take_row_sums(rk4, p)
    _stage(rk4, p, p, dt / 2, y1)
    _stage(rk4, y1, p, dt / 2, y2)
    _stage(rk4, y2, p, dt, y3)
    if rk4.last_stage:  # the other branch, in one pass
        states = (p, y1, y2, y3, dt / 6, new, rk4.lowest)
        call_address(rk4.last_stage, (rk4.mask, rk4.sums[0], rk4.sums[1]) + states)  # noqa: RUF005
        negative = negative_lanes(lanes_of(rk4.lowest, WIDE)[0])
    else:
        # The blend takes the place of y2, and is the base of the last stage.
        a = lanes_of(p, WIDE)
        b = lanes_of(y1, WIDE)
        c = lanes_of(y2, WIDE)
        d = lanes_of(y3, WIDE)
        for v in range(rk4.vectors):
            c[v] = blend(a[v], b[v], c[v], d[v])
        _stage(rk4, y3, y2, dt / 6, new)
        negative = 0
        rates = lanes_of(new, WIDE)
        for v in range(rk4.vectors):
            negative |= negative_lanes(rates[v])
            rates[v] = lift(rates[v], RATE_FLOOR)
    # Negative rates are rare, so only then is each lane looked at.
    failed = 0
    if negative:
        for lane in range(rk4.lanes):
            if not _clip(rk4, new[lane:]):
                failed |= 1 << lane
    return failed


@helper
def _clip(rk4: RK4, rates: Any) -> bool:
    """Raise a lane's negative rates to the floor, and restore their rows' sums.

    Return False if a rate is NaN, or undershoots by more than LARGEST_UNDERSHOOT.
    """
    for x in range(rk4.lists.vertices):
        row_sum = 0.0
        clipped = 0.0
        for e in range(rk4.lists.first_edge[x], rk4.lists.first_edge[x + 1]):
            rate = rates[rk4.place[e]]
            if not rate >= -LARGEST_UNDERSHOOT:
                return False
            row_sum += rate
            if rate < 0:
                clipped -= rate
                rates[rk4.place[e]] = RATE_FLOOR
        if clipped > 0:
            _scale_row(rk4, rates, x, row_sum / (row_sum + clipped))
    return True


@helper
def restore_row_sums(rk4: RK4, rates: Any, start: Any) -> None:
    """Rescale the rows of a lane, given as `state[lane:]`, to the sums of `start`, by edge."""
    for x in range(rk4.lists.vertices):
        wanted = 0.0
        found = 0.0
        for e in range(rk4.lists.first_edge[x], rk4.lists.first_edge[x + 1]):
            wanted += start[e]
            found += rates[rk4.place[e]]
        if found > 0:
            _scale_row(rk4, rates, x, wanted / found)


@helper
def _scale_row(rk4: RK4, rates: Any, x: int, factor: float) -> None:
    """Multiply a lane's rates out of x by the factor, except those at the floor or at 0."""
    for e in range(rk4.lists.first_edge[x], rk4.lists.first_edge[x + 1]):
        if rates[rk4.place[e]] > RATE_FLOOR:
            rates[rk4.place[e]] *= factor
