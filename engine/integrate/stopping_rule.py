"""Flows run to their limits: the stopping rule, and lanes refilled as they finish.

With lag = round(10 / dt), a flow has converged at the first step k at which every rate of P_k is
within the tolerance of P_{k+lag} and of P_{k+2·lag}. All lanes share one ring of the last
2·lag + 1 states. Each rate's tolerance is multiplied by its unit, if the runs have `units`.

Testing every rate at every step would be dear. So each lane has a *witness*, a rate that was lately
seen to move, and the full test is made only once that one is within its tolerance.
"""

import math
import time
from typing import Any

import numpy as np

from ..point import CONVERGED, FAILED, TIMEOUT, FlowSettings
from ..simd.compiling import helper, kernel
from ..simd.lanes import maximum
from ..simd.structs import Floats, FloatTable, Ints, Struct, aligned_zeros, int_zeros
from .rk4 import RK4, STEPS_BETWEEN_RESTORES, load, restore_row_sums, rk4_step, store
from .solution import Schemes, Solution, report_time
from .steppers import Steppers

_SLICE_OPERATIONS = 5_000_000  # Python gets control back this often, for deadlines and Ctrl-C
_IDLE = -1  # the run of a lane that has none


def run_to_limits(
    starts: Schemes, flow: FlowSettings, steppers: Steppers, deadline: float = math.inf
) -> Solution:
    """Take RK4 steps from each start until the stopping rule fires, or the run fails.

    A run times out at `flow.last_rk4_step`, which may leave the rest to `late_rule.py`. After
    `deadline` (on time.monotonic) no further run starts, and only the first are given.
    """
    flow.require_history_fits(starts.graph.edges)
    solution = Solution.blank(starts, flow)
    done = 0
    while done < len(starts) and not (done and time.monotonic() > deadline):
        done = _run_on_one_layout(solution, done, flow, steppers, deadline)
    return solution.head(done)


def _run_on_one_layout(
    solution: Solution, first: int, flow: FlowSettings, steppers: Steppers, deadline: float
) -> int:
    """Run flows from the run `first` on, until the deadline or a faster layout comes.

    Return the number of the first run that is still to do.
    """
    rule = _StoppingRule(steppers.for_runs(len(solution) - first), flow, solution, first)
    lists = steppers.lists
    operations = 50 + 5 * lists.edges + lists.most_triangle_rows  # of a step, roughly
    budget = 1 + _SLICE_OPERATIONS // (flow.substeps * operations)
    steps = 0
    while busy := rule.advance(budget):
        steps += busy * budget * flow.substeps
        if steppers.reconsider(rule.started - first, steps) or time.monotonic() > deadline:
            rule.runs = rule.started  # finish those in the lanes, and start no more
        # Times are heavy-tailed, so the last few runs may hold all lanes for long.
        if rule.started == rule.runs and steppers.for_runs(busy).lanes < rule.rk4.lanes:
            alone = _StoppingRule(steppers.for_runs(busy), flow, solution, first)
            for lane in np.flatnonzero(rule.run != _IDLE).tolist():
                alone.take_over(rule, lane)
                while alone.advance(budget):
                    pass
            break
    return rule.runs


class _StoppingRule(Struct):
    """The runs in the lanes of one RK4, their ring of states, and where their results go."""

    rk4: RK4
    dt: float  # the time between two states of the ring
    tolerance: float  # for a rate whose unit is 1
    has_units: int  # whether `units` is to be read
    units: FloatTable  # (runs, edges): those of the starts
    tolerances: Floats  # of each rate in the lanes, laid out as a state
    lag: int  # steps between the states that the rule compares
    substeps: int  # of RK4, in each dt
    last_step: int  # the k at which a run times out

    runs: int  # no run from this number on is started
    started: int  # the number of the next run to start
    history: FloatTable  # the ring of the last 2·lag + 1 states
    newest: int  # its row of the latest state
    run: Ints  # the number of the run in each lane, or _IDLE
    k: Ints  # of each lane: the step of its oldest state; negative while the ring fills
    witness: Ints  # of each lane: the place of a rate that was lately seen to move

    status: Ints  # these four are the arrays of the `Solution`, which says what they hold
    steps: Ints
    limits: FloatTable
    latest: FloatTable

    def __init__(self, rk4: RK4, flow: FlowSettings, solution: Solution, first: int) -> None:
        rk4.take(solution.starts)
        self.started = first
        self.rk4 = rk4
        self.runs = len(solution)
        self.dt = flow.dt
        self.tolerance = flow.tolerance
        self.lag = flow.lag
        self.substeps = flow.substeps
        self.last_step = flow.last_rk4_step
        units = solution.starts.units
        self.has_units = units is not None
        self.units = np.ones((1, 1)) if units is None else units
        self.tolerances = np.full(rk4.size, flow.tolerance)
        self.history = aligned_zeros(flow.slots, rk4.size)
        self.run = int_zeros(rk4.lanes) + _IDLE
        self.k, self.witness = int_zeros(2, rk4.lanes)
        self.status = solution.status
        self.steps = solution.steps
        self.limits = solution.limits
        self.latest = solution.latest

    def advance(self, steps: int) -> int:
        """Take up to so many steps. Return how many lanes are busy."""
        if busy := _advance(self, steps):
            report_time((self.k.max() + 2 * self.lag) * self.dt, is_final=False)
        return busy

    def take_over(self, other: "_StoppingRule", lane: int) -> None:
        """Go on with the other's run in this lane, and start no other."""
        self.started = int(other.run[lane])
        self.runs = int(other.run[lane]) + 1
        _advance(self, 0)  # loads its graph
        self.history[:, self.rk4.place] = other.history[:, other.rk4.place + lane]
        self.newest = other.newest
        self.k[0] = other.k[lane]


@kernel
def _advance(rule: _StoppingRule, budget: int) -> int:
    """Step all lanes up to `budget` times, storing each run that ends and starting the next.

    Return how many lanes are busy, which is 0 once all runs are done.
    """
    rk4 = rule.rk4
    history = rule.history
    slots = 2 * rule.lag + 1
    busy = -1  # lanes have to be refilled and counted
    h = rule.dt / rule.substeps
    while True:
        if busy < 0:
            busy = _refill(rule)
        if not (busy and budget):
            return busy
        # One step of dt, which overwrites the oldest state of the ring.
        previous = history[rule.newest]
        budget -= 1
        newest = rule.newest + 1 if rule.newest + 1 < slots else 0
        rule.newest = newest
        now = history[newest]  # P_{k+2·lag}
        then = history[newest + 1 if newest + 1 < slots else 0]  # P_k
        failed = 0
        left = rule.substeps
        while True:
            left -= 1
            after = rk4.states[left & 1] if left else now
            failed |= rk4_step(rk4, previous, h, after)
            if not left:
                break
            previous = after

        # Test each lane, and store its run if that has ended.
        for lane in range(rk4.lanes):
            run = rule.run[lane]
            witness = rule.witness[lane]
            if run == _IDLE:
                continue
            k = rule.k[lane] + 1
            rule.k[lane] = k
            if (k + slots - 1) & (STEPS_BETWEEN_RESTORES - 1) == 0:
                restore_row_sums(rk4, now[lane:], rk4.starts[run])
            is_near = abs(then[witness] - now[witness]) < rule.tolerances[witness]
            # One rate that is still moving rules out most steps; & spares the CPU some guesses.
            may_end = (failed >> lane & 1) | (k >= rule.last_step) | ((k >= 0) & is_near)
            if not may_end:
                continue
            if failed >> lane & 1:
                rule.status[run] = FAILED
                rule.steps[run] = k + slots - 1
            elif _has_converged(rule, then, history[(newest + 1 + rule.lag) % slots], now, lane):
                is_spurious = _is_spurious(rule, previous[lane:], now[lane:], h, lane)
                rule.status[run] = FAILED if is_spurious else CONVERGED
                rule.steps[run] = k
            elif k == rule.last_step:
                rule.status[run] = TIMEOUT
                rule.steps[run] = k
            else:
                continue
            rule.run[lane] = _IDLE
            busy = -1
            store(rk4, then[lane:], rule.limits[run])
            store(rk4, now[lane:], rule.latest[run])


@helper
def _refill(rule: _StoppingRule) -> int:
    """Give idle lanes the next starts, or rest them at zero. Return how many lanes have a run."""
    busy = 0
    for lane in range(rule.rk4.lanes):
        if rule.run[lane] == _IDLE:
            if rule.started < rule.runs:
                rule.run[lane] = rule.started
                rule.started += 1
            rule.k[lane] = -2 * rule.lag
            load(rule.rk4, rule.run[lane], lane, rule.history[rule.newest])
            rule.witness[lane] = lane + (rule.rk4.place[0] if rule.rk4.lists.edges else 0)
            if rule.has_units and rule.run[lane] != _IDLE:
                units = rule.units[rule.run[lane]]
                for e in range(rule.rk4.lists.edges):
                    rule.tolerances[rule.rk4.place[e] + lane] = rule.tolerance * units[e]
        if rule.run[lane] != _IDLE:
            busy += 1
    return busy


@helper
def _has_converged(rule: _StoppingRule, then: Any, between: Any, now: Any, lane: int) -> bool:
    """Whether a lane meets the stopping rule in full. If it does not, pick a new witness.

    Of the rates that break the rule, the one that moved most lately will break it longest.
    """
    converged = True
    latest = -1.0
    witness = rule.witness[lane]
    for e in range(rule.rk4.lists.edges):
        i = rule.rk4.place[e] + lane
        tolerance = rule.tolerances[i]
        near = (abs(then[i] - between[i]) < tolerance) & (abs(then[i] - now[i]) < tolerance)
        converged &= near
        lately = -1.0 if near else abs(between[i] - now[i])
        if lately > latest:
            latest = lately
            witness = i
    rule.witness[lane] = witness
    return converged


@helper
def _is_spurious(rule: _StoppingRule, previous: Any, now: Any, dt: float, lane: int) -> bool:
    """Whether RK4 has come to rest where the flow does not.

    With too large a dt, RK4 has fixed points and short cycles of its own, inside the valid range.
    There the flow's speed is not small, but the step is far too short for it, or is not short.
    """
    first_trial = rule.rk4.trials[0][lane:]
    speed = 0.0
    moved = 0.0
    for e in range(rule.rk4.lists.edges):
        i = rule.rk4.place[e]
        speed = maximum(speed, abs(first_trial[i] - previous[i]))
        moved = maximum(moved, abs(now[i] - previous[i]))
    speed = speed * 2 / dt  # the greatest |p'|, since the first trial is p + dt/2 · p'
    rounding = 1e-14 / dt  # the speed that rounding in the rates can feign
    return speed > rule.tolerance + rounding and not 0.1 * dt * speed < moved < 10 * rule.tolerance
