"""The stopping rule, read off the path of RODAS4 at the times k · dt of RK4's steps.

Trying every k would cost as much as those steps. But the path is smooth within each of its own
steps, so the search strides on by a share of one, which shrinks as the rule comes near to holding.
Once it holds, bisection finds the first k.
"""

import numpy as np

from ..point import CONVERGED, TIMEOUT, FlowSettings
from ..simd.compiling import helper
from ..simd.elementary import log
from ..simd.lanes import maximum, minimum
from ..simd.structs import Floats, Struct, aligned_zeros
from ..simd.subroutines import subroutine
from .dense_output import Path, copy, interpolate

_STEEPEST = 6.0  # the logarithm of the rates' change falls by no more than this in a step
_SHORTEST_STRIDE = 1 / 128  # of a step


class LateRule(Struct):
    """For one run at a time, once RK4 has found that the rule fails up to some step."""

    path: Path
    dt: float
    tolerance: float
    lag: int
    last_step: int
    ends_path: int  # whether nothing else is wanted of the path

    is_open: int
    failing: int  # the latest step at which the rule is known to fail
    node: int  # no earlier one is needed any more
    step: int  # to try next; in the end, that of the limit
    status: int
    limit: Floats  # of the positive rates

    def __init__(self, path: Path) -> None:
        self.path, self.limit = path, aligned_zeros(path.system.lists.edges + 1)

    def begin(self, flow: FlowSettings, *, ends_path: bool) -> None:
        """For a path that begins at its node 0, before RK4's last step."""
        self.dt, self.tolerance, self.ends_path = flow.dt, flow.tolerance, ends_path
        self.lag, self.last_step = flow.lag, flow.last_step
        self.failing, self.step = flow.last_rk4_step, flow.last_rk4_step + 1
        self.is_open, self.node = True, 0

    @property
    def until(self) -> float:
        return 0.0 if self.ends_path and not self.is_open else np.inf

    @property
    def last_time(self) -> float:
        return (self.last_step + 2 * self.lag) * self.dt

    def read(self, last: int) -> None:
        read_rule(self, last)

    def stop_reading(self) -> np.ndarray:
        """A rule that has failed for a whole period always will, so only t_max matters."""
        self.is_open, self.status, self.step = False, TIMEOUT, self.last_step
        return np.array([self.last_step * self.dt])

    def finish(self, logs: np.ndarray) -> None:
        self.limit[: logs.shape[1]] = np.exp(logs[0])


@subroutine
def read_rule(rule: LateRule, last: int) -> bool:
    """Search as far as the path goes, up to its node `last`. Return whether the search is over."""
    times = rule.path.times
    while rule.is_open and (rule.step + 2 * rule.lag) * rule.dt <= times[last]:
        step = rule.step
        change = _change(rule, step)
        if change < rule.tolerance:
            while step - rule.failing > 1:
                middle = (rule.failing + step) >> 1
                if _change(rule, middle) < rule.tolerance:
                    step = middle
                else:
                    rule.failing = middle
            _change(rule, step)  # for the limit
            rule.is_open, rule.status, rule.step = False, CONVERGED, step
        elif step == rule.last_step:
            rule.is_open, rule.status = False, TIMEOUT
        else:
            rule.failing, rule.node = step, _node_before(rule, step)
            node, ahead = rule.node, _node_before(rule, step + 2 * rule.lag)
            length = minimum(times[node + 1] - times[node], times[ahead + 1] - times[ahead])
            share = maximum(_SHORTEST_STRIDE, log(change / rule.tolerance) / _STEEPEST)
            stride = maximum(1, int(minimum(share, 1.0) * length / rule.dt))
            rule.step = minimum(rule.last_step, step + stride)
    return not rule.is_open


@subroutine
def _change(rule: LateRule, step: int) -> float:
    """The change that the rule tests at this step, or a part of it that is too large already.

    It leaves the step's rates in `limit`.
    """
    path, system, change = rule.path, rule.path.system, 0.0
    for later in (step, step + 2 * rule.lag, step + rule.lag):
        node = _node_before(rule, later)
        begin, end = path.times[node], path.times[node + 1]
        interpolate(path, node, (later * rule.dt - begin) / (end - begin))
        if later == step:
            copy(system.values, system.rates, rule.limit)
            continue
        for i in range(system.rates):
            change = maximum(change, abs(system.values[i] - rule.limit[i]))
        if change >= rule.tolerance:
            break
    return change


@helper
def _node_before(rule: LateRule, step: int) -> int:
    node = rule.node
    while rule.path.times[node + 1] < step * rule.dt:
        node += 1
    return node
