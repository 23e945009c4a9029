"""The stopping rule, read off the path of RODAS4 at the times k · dt of RK4's steps.

Trying every k would cost as much as those steps. But the path is smooth within each of its own
steps, so the search strides on by a share of one, which shrinks as the rule comes near to holding.
Once it holds, bisection finds the first k. As in `stopping_rule.py`, one rate that still moves
rules out most times.
"""

import numpy as np

from ..point import CONVERGED, TIMEOUT, FlowSettings
from ..simd.compiling import helper
from ..simd.elementary import exponentiate, log
from ..simd.lanes import maximum, minimum
from ..simd.structs import Floats, Struct, aligned_zeros
from ..simd.subroutines import subroutine
from .dense_output import Path, copy, interpolate, log_within

# In a step of RODAS4, the logarithm of the rates' change falls by no more than this.
_STEEPEST = 6.0
_SHORTEST_STRIDE = 1 / 128  # as a share of such a step


class LateRule(Struct):
    """The search for the first step k at which the stopping rule holds on a path.

    It serves one run at a time, once RK4 has found that the rule fails up to some step. Its steps
    are those of length dt, whereas the path's begin at nodes.
    """

    path: Path
    dt: float  # this and the next three are those of `FlowSettings`
    tolerance: float
    lag: int
    last_step: int
    ends_path: int  # whether nothing else is wanted of the path

    is_open: int  # whether the search goes on
    failing: int  # the latest step at which the rule is known to fail
    node: int  # the earliest of the path that is still needed
    step: int  # to try next; in the end, that of the limit
    status: int  # CONVERGED or TIMEOUT, once the search is over
    limit: Floats  # the positive rates at `step`, once the search is over; scratch until then
    witness: int  # a rate that was lately seen to break the rule
    row: Floats  # scratch for the rates of the witness's row

    def __init__(self, path: Path) -> None:
        self.path = path
        self.limit, self.row = aligned_zeros(2, path.system.lists.edges + 1)

    def begin(self, flow: FlowSettings, *, ends_path: bool) -> None:
        """Open the search, on a path that begins at its node 0, before RK4's last step."""
        self.dt = flow.dt
        self.tolerance = flow.tolerance
        self.ends_path = ends_path
        self.lag = flow.lag
        self.last_step = flow.last_step
        self.failing = flow.last_rk4_step
        self.step = flow.last_rk4_step + 1
        self.is_open = True
        self.node = 0
        self.witness = 0

    @property
    def until(self) -> float:
        """The time at which the path may end: 0 if it served only a search that is over."""
        return 0.0 if self.ends_path and not self.is_open else np.inf

    @property
    def last_time(self) -> float:
        """The latest time that the rule may look at."""
        return (self.last_step + 2 * self.lag) * self.dt

    def read(self, last: int) -> None:
        """Search on, as far as the path's node `last`."""
        read_rule(self, last)

    def skip_to(self, time: float, rates: np.ndarray) -> None:
        """Take the rule to fail up to this time, on an orbit through this state."""
        self.step = int(time / self.dt) + 2
        self.failing = self.step - 1
        if self.step > self.last_step:
            self.give_up(rates)

    def give_up(self, rates: np.ndarray) -> None:
        """End with a timeout at this state, for a flow that has no limit."""
        self.is_open = False
        self.status = TIMEOUT
        self.step = self.last_step
        self.limit[: len(rates)] = rates


@subroutine
def read_rule(rule: LateRule, last: int) -> bool:
    """Search as far as the path goes, up to its node `last`. Return whether the search is over.

    This overwrites the state that the path's system holds.
    """
    times = rule.path.times
    system = rule.path.system
    while rule.is_open and (rule.step + 2 * rule.lag) * rule.dt <= times[last]:
        step = rule.step
        change = _change(rule, step)
        if change < rule.tolerance:
            # The rule holds. Bisect back to the first step at which it does.
            while step - rule.failing > 1:
                middle = (rule.failing + step) >> 1
                if _change(rule, middle) < rule.tolerance:
                    step = middle
                else:
                    rule.failing = middle
            rule.is_open = False
            rule.status = CONVERGED
            rule.step = step
        elif step == rule.last_step:
            rule.is_open = False
            rule.status = TIMEOUT
        else:
            # Stride on by a share of the path's step, here or at the far end if that is shorter.
            rule.failing = step
            rule.node = _place(rule, step)[0]
            node = rule.node
            ahead = _place(rule, step + 2 * rule.lag)[0]
            length = minimum(times[node + 1] - times[node], times[ahead + 1] - times[ahead])
            share = maximum(_SHORTEST_STRIDE, log(change / rule.tolerance) / _STEEPEST)
            stride = maximum(1, int(minimum(share, 1.0) * length / rule.dt))
            rule.step = minimum(rule.last_step, step + stride)
        if not rule.is_open:
            _take_state(rule, step)
            copy(system.values, system.rate_count, rule.limit)
    return not rule.is_open


@subroutine
def _change(rule: LateRule, step: int) -> float:
    """The change that the rule tests at this step, or a part of it that is too large already.

    It is the greatest move of a rate, in its unit, to lag or 2·lag steps later. Unless the witness
    alone breaks the rule, this overwrites `limit`, and may pick a new witness.
    """
    system = rule.path.system
    ahead = step + 2 * rule.lag
    change = abs(_witness_at(rule, ahead) - _witness_at(rule, step))
    change *= system.per_unit[rule.witness]
    if change < rule.tolerance:
        _take_state(rule, step)
        copy(system.values, system.rate_count, rule.limit)
    while change < rule.tolerance and ahead > step:
        _take_state(rule, ahead)
        for i in range(system.rate_count):
            own = abs(system.values[i] - rule.limit[i]) * system.per_unit[i]
            if own > change:
                change = own
                rule.witness = i
        ahead -= rule.lag
    return change


@subroutine
def _witness_at(rule: LateRule, step: int) -> float:
    """The witness's rate at this step. Only its own row is interpolated and rescaled."""
    path = rule.path
    system = rule.path.system
    node, fraction = _place(rule, step)
    row = system.row[rule.witness]
    total = 0.0
    first = system.first_rate[row]
    count = system.first_rate[row + 1] - system.first_rate[row]
    for i in range(count):
        rule.row[i] = log_within(path, node, fraction, first + i)
    exponentiate(rule.row, count, rule.row)
    for i in range(count):
        total += rule.row[i]
    return rule.row[rule.witness - first] * (system.total[row] / total)


@helper
def _take_state(rule: LateRule, step: int) -> None:
    """Set the system's `logs` and `values` to the state at this step."""
    node, fraction = _place(rule, step)
    interpolate(rule.path, node, fraction)


@helper
def _place(rule: LateRule, step: int) -> tuple[int, float]:
    """The last node before this step's time, and the fraction of the way to the next."""
    times = rule.path.times
    node = rule.node
    time = step * rule.dt
    while times[node + 1] < time:
        node += 1
    return node, (time - times[node]) / (times[node + 1] - times[node])
