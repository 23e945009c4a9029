"""RODAS4 on the logarithms of the rates, with steps of the right length.

The method is that of Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4:
linearly implicit, of order 4, with an error estimate and an interpolant of order 3.

`take_steps` is the loop. At each node it takes the slope and the selected terms
(`flow/logarithms.py`) and the Jacobian (`jacobian.py`). For a step h it factorises I / (γ h) − J
(`block_triangular.py`); `_step` solves the six stages, and `_error` holds the last of them against
the `Tolerances`. Steps go into a `Path`. A flow that `_rests` reaches the horizon in one last step.

Where the tolerances allow it, and steps are short anyway, they are explicit (`dormand_prince.py`).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..flow.edge_lists import EdgeLists, select
from ..flow.logarithms import (
    LogSystem,
    select_afresh,
    select_terms,
    take_growth,
    take_slope,
)
from ..graphs.stack import GraphStack
from ..simd.compiling import helper
from ..simd.elementary import log
from ..simd.lanes import maximum, minimum
from ..simd.structs import Floats, Struct, aligned_zeros
from ..simd.subroutines import subroutine
from .block_triangular import BlockMatrix, factorise, find_blocks, solve
from .dense_output import Path, copy
from .dormand_prince import explicit_stages, explicit_step, longest_stable_step
from .jacobian import jacobian_for, linearise, start_order
from .late_rule import LateRule, read_rule
from .solution import Schemes
from .stages import Stages, combine, keep_state

_GAMMA = 0.25  # γ, the method's diagonal coefficient
# Stage s solves (I / (γ h) − J) k_s = f(u + Σ A[s, j] k_j) + Σ C[s, j] k_j / h.
_FIFTH = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_A = [
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    _FIFTH,
    [*_FIFTH, 1],
]
_C = [
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054],
]  # fmt: skip
_RESULTS = [  # the factors of the stages in a step's chord, bend and twist
    [*_FIFTH, 1, 1],
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872],
]  # fmt: skip
_STAGES = 6  # the last is the error

FIRST_STEP = 2.0  # the h that a path tries first
DYING = 1e-3  # a rate that shrinks faster than this loses a factor e^10 by the earliest horizon
_LOOSEST_ERROR = 1e-4  # that linear solves and dropped terms are measured against
_LEAST_ENTRY = 5e-4  # of the Jacobian, as a share of the tolerance, in steps up to _SHORT_STEP
_SHORT_STEP = 10  # beyond it, an entry's effect grows with h
_GREATEST_GROWTH = 10.0  # of h, from one try to the next
_GREATEST_CUT = 0.2  # the least factor of h, likewise
_SAFETY = 0.85  # the share that is tried of the step that would just meet the tolerances
_MOST_REJECTIONS = 60  # in a row, after which the solver is stuck
_EXPLICIT_GAIN = 1.5  # about how many times as long an explicit step is, for the same error
_GREATEST_TREND = 2.0  # the most by which `Pace.follows_trend` lengthens a step


@dataclass(frozen=True, kw_only=True)
class Pace:
    """How boldly steps are chosen. Most are limited by feeds that catch up with dead rates."""

    # Such a feed is followed to within e^approach in one step, less the share `margin` of the way,
    # since its line may bend. Then it grows by e^stride in each.
    approach: float
    margin: float
    stride: float
    counts_other_feeds: bool  # whether a feed must first catch up with its rate's other feeds
    follows_trend: bool  # whether a step is longer if the last ones could have grown
    deepest: float  # the most that a tiny rate's logarithm may err, as a multiple of `in_logs`
    # As shares of the least error that the tolerances allow:
    of_dropped_term: float  # what a term that is left out may add up to in a step
    of_solve: float  # the error of an iterated linear solve


# The pace of all tolerances but the quickest.
CAUTIOUS = Pace(
    approach=3.0,
    margin=0.0,
    stride=2.5,
    counts_other_feeds=False,
    follows_trend=False,
    deepest=15.0,
    of_dropped_term=1e-4,
    of_solve=0.1,
)


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The error allowed in a step. It must be met both in the logarithms and in the rates.

    Errors and moves of a rate are measured in its unit.
    """

    in_logs: float  # the error allowed in each logarithm
    of_depth: float  # a logarithm u may err by −u times this times `in_logs`, if that is more
    of_motion: float  # in rates: this share of the step's largest move,
    at_least: float  # but no less than this
    at_most: float  # and no more than this
    rest: float  # the `residual` below which a flow has stopped
    pace: Pace = CAUTIOUS  # how boldly steps are chosen
    check_growth: bool = False  # whether `LongPath` looks along the path for growing disturbances
    may_be_explicit: bool = False  # whether short steps are explicit ones


class Rodas4(Struct):
    """The integrator and its buffers, for the runs of a graph, of its subgraphs or of a stack.

    For each run, call `load`, put a time and logarithms into a node of `path`, set `h` and
    `horizon`, and call `advance`.
    """

    system: LogSystem  # the equations, and the state that is being worked on
    matrix: BlockMatrix  # −J at the current node
    path: Path  # where the steps are recorded
    rule: LateRule  # while it is open and `ends_path`, it is read at every node
    implicit: Stages  # the rows of A, then those of C, then the results; k_s has rates, then means
    explicit: Stages
    first_slope: Floats  # u' at the current node, kept for another try at its step

    # The fields of the current `Tolerances` and their `Pace`, where kernels can read them.
    in_logs: float
    of_depth: float
    of_motion: float
    at_least: float
    at_most: float
    rest: float
    may_be_explicit: int
    counts_other_feeds: int
    follows_trend: int
    deepest: float
    of_dropped_term: float
    of_solve: float

    horizon: float  # no step goes beyond this time
    # Whether steps go on while any rate dies, since a straight line would spoil their ratios.
    follows_dying: int
    until: float  # the first node at or after this time is the last
    h: float  # the step to try next; 0 if none succeeds

    def __init__(self, lists: EdgeLists) -> None:
        self.system = LogSystem(lists)
        self.matrix = jacobian_for(self.system)
        self.path = Path(self.system)
        self.rule = LateRule(self.path)
        self.until = math.inf
        self.implicit = Stages(self.path, _A + _C + _RESULTS, len(self.matrix.diagonal))
        self.implicit.errors = self.implicit.k[-1]
        self.explicit = explicit_stages(self.path)
        self.first_slope = aligned_zeros(lists.edges + 1)
        self._tolerances: Tolerances | None = None

    def load(
        self, starts: Schemes, run: int, rates: np.ndarray, classes: np.ndarray | None = None
    ) -> np.ndarray:
        """Set up the equations for a run that has reached these rates, as `LogSystem.load` does."""
        lists = self.system.lists
        if isinstance(starts.graph, GraphStack):
            select(lists, int(starts.graph.numbers[run]))
            self.path.fit(int(lists.first_edge[-1]))
        return self.system.load(rates, starts.present_in(run), classes, starts.units_in(run))

    def advance(self, node: int, steps: int, tolerances: Tolerances) -> int:
        """Take up to so many steps from this node of the path. Return the last node."""
        self.prepare(node + steps, tolerances)
        return take_steps(self, node, node + steps)

    def prepare(self, last: int, tolerances: Tolerances) -> None:
        """Get ready for `take_steps` up to the node `last`."""
        if tolerances is not self._tolerances:
            self._set(tolerances)
        self.path.make_room(last)

    def _set(self, tolerances: Tolerances) -> None:
        """Copy the tolerances into the fields that kernels read."""
        self._tolerances = tolerances
        pace = tolerances.pace
        system = self.system
        self.in_logs = tolerances.in_logs
        self.of_depth = tolerances.of_depth
        self.of_motion = tolerances.of_motion
        self.rest = tolerances.rest
        self.may_be_explicit = tolerances.may_be_explicit
        self.at_least = tolerances.at_least
        self.at_most = tolerances.at_most
        self.counts_other_feeds = pace.counts_other_feeds
        self.follows_trend = pace.follows_trend
        self.of_dropped_term = pace.of_dropped_term
        self.of_solve = pace.of_solve
        self.deepest = pace.deepest
        system.approach = pace.approach
        system.margin = pace.margin
        system.stride = pace.stride


@helper
def residual(rate: float, log_slope: float) -> float:
    """A dying rate's speed, or any other's speed relative to its size.

    If this is tiny for all rates, the live ones have stopped. The dying ones then obey a linear
    system with non-negative couplings, and such a system can't wake once all of it shrinks.
    """
    return -log_slope * rate if log_slope < -DYING else abs(log_slope)


@subroutine
def take_steps(solver: Rodas4, node: int, last: int) -> int:
    """Extend the path from `node`, at most to the node `last`. Return the last node reached.

    It ends sooner at the horizon, at `until`, or when the rule ends the path. `solver.h` is the
    first step to try, and becomes the next one, or 0 if no step succeeds. The system's state and
    the matrix are overwritten.
    """
    system = solver.system
    matrix = solver.matrix
    path = solver.path
    times = path.times
    h = solver.h
    rejections = 0
    is_afresh = True  # whether the terms must be selected anew, from the node's state
    least_error = minimum(minimum(solver.in_logs, solver.at_least), _LOOSEST_ERROR)
    matrix.tolerance = solver.of_solve * least_error
    # For each rate, the sum of its feeds, which `linearise` leaves on the diagonal.
    fed = matrix.diagonal if solver.counts_other_feeds else solver.implicit.zeros
    last_ideal = math.inf  # the step that the last one's error called for
    start_order(system, matrix)
    copy(path.logs[node], system.rate_count, system.logs)
    keep_state(path, node)
    while rejections <= _MOST_REJECTIONS:
        # Take the slope and the Jacobian at the node. The longer the step, the smaller the `least`
        # entry or weight that matters.
        if is_afresh:
            copy(path.logs[node], system.rate_count, system.logs)
            copy(path.rates[node], system.rate_count, system.values)
            select_afresh(system)
        least = _LEAST_ENTRY * solver.in_logs * minimum(_SHORT_STEP / h, 1.0)
        left = solver.horizon - times[node]
        take_slope(system, least)
        is_last = node == last or not left > 0 or times[node] >= solver.until
        stable = longest_stable_step(system, matrix.diagonal) if solver.may_be_explicit else 0.0
        is_explicit = h < stable and not is_last
        if is_explicit:
            h = minimum(_EXPLICIT_GAIN * h, stable)
        elif not is_last:
            linearise(system, matrix, least)

        # Select the terms for the step, which may shorten it.
        if h > 0.9 * left > 0:  # leave no sliver before the horizon
            h = left
        negligible = log(solver.of_dropped_term * least_error / maximum(h, 1.0))
        clear = select_terms(system, negligible, h, fed)  # the step that the terms allow, or −1
        has_all_terms = is_afresh
        is_afresh = clear < 0
        if is_afresh:  # the last step lacked a term, so take it again, shorter
            node -= 1
            rejections += 1
            h = _GREATEST_CUT * (times[node + 1] - times[node])
            continue

        # See whether the path ends here.
        if is_last:
            solver.h = h
            return node
        if _rests(solver):
            if not has_all_terms:  # one that is negligible in a step may not be so for ever
                is_afresh = True
                continue
            _take_last_step(solver, node, left)
            times[node + 1] = solver.horizon
            solver.h = h
            return node + 1
        if solver.rule.is_open and solver.rule.ends_path and read_rule(solver.rule, node):
            solver.h = h
            return node

        # Try ever shorter steps until one meets the tolerances.
        if not is_explicit:
            find_blocks(matrix)
        copy(system.slope, system.rate_count, solver.first_slope)
        h = clear
        error = math.inf
        rejections = 0  # a step back has shortened h already, and does not count against this try
        while error > 1 and rejections <= _MOST_REJECTIONS:
            if is_explicit:
                explicit_step(solver.explicit, solver.first_slope, node, h)
                error = _error(solver, node, solver.explicit.errors)
            # A negative determinant shows a mode that outgrows the step.
            elif factorise(matrix, 1 / (_GAMMA * h), float(_STAGES)) and _step(solver, node, h):
                error = _error(solver, node, solver.implicit.errors)
            factor = _factor(error, is_explicit)
            if solver.follows_trend and error <= 1 and not is_explicit:
                trend = math.sqrt(h * factor / last_ideal)
                last_ideal = h * factor
                if trend > 1 and not rejections:
                    factor *= minimum(trend, _GREATEST_TREND)
            times[node + 1] = solver.horizon if h == left else times[node] + h
            greatest_factor = 1.0 if rejections else _GREATEST_GROWTH
            h *= maximum(_GREATEST_CUT, minimum(factor, greatest_factor))
            if error > 1:
                rejections += 1
        if is_explicit:  # between steps, h is that of an implicit one
            h /= _EXPLICIT_GAIN
        if error <= 1:
            node += 1
    solver.h = 0.0
    return node


@helper
def _factor(error: float, is_explicit: bool) -> float:
    """How many times as long a step should be tried after one with this error."""
    root = math.sqrt(math.sqrt(error))  # an implicit step's estimate grows like h⁴
    if is_explicit:  # like h⁵. The power 3/16 is near enough, and rounds alike on every system.
        root = math.sqrt(root) * math.sqrt(math.sqrt(root))
    return _SAFETY / root


@subroutine
def _rests(solver: Rodas4) -> bool:
    """Whether the flow has stopped, by the slopes that the system holds."""
    system = solver.system
    for i in range(system.rate_count):
        if not residual(system.values[i] * system.per_unit[i], system.slope[i]) < solver.rest:
            return False
        if solver.follows_dying and system.slope[i] < -DYING:
            return False
    for t in range(system.feeds):  # a rate that two resting ones feed will stop falling
        xz = system.all_feeds[t, 0]
        zy = system.all_feeds[t, 1]
        xy = system.all_feeds[t, 2]
        if system.slope[xy] < -DYING <= minimum(system.slope[xz], system.slope[zy]):
            return False
    return True


@subroutine
def _take_last_step(solver: Rodas4, node: int, left: float) -> None:
    """Take the dying rates of a flow at rest to the horizon, along straight lines.

    `left` is the time up to there. This fills in the node's step and the next node, but not its
    time.
    """
    system = solver.system
    path = solver.path
    for i in range(system.rate_count):
        path.chords[node, i] = system.slope[i] * left if system.slope[i] < -DYING else 0.0
        path.bends[node, i] = 0.0
        path.twists[node, i] = 0.0
        path.kinks[node, i] = 0.0
        system.logs[i] += path.chords[node, i]
    keep_state(path, node + 1)


@subroutine
def _step(solver: Rodas4, node: int, h: float) -> bool:
    """Fill in the step from this node, and the next node's state. False if a solve fails.

    The matrix must be factorised for this h. The stages are overwritten, and the system is left at
    the new state.
    """
    system = solver.system
    path = solver.path
    stages = solver.implicit
    count = system.rate_count
    for s in range(_STAGES):
        k = stages.k[s]
        # The stage's right-hand side. Its row means are dealt with in the solve, so g less the
        # node's means will do for the slope.
        if s:
            combine(stages, path.logs[node], s, s, 1.0, system.logs)
            take_growth(system, system.offsets)
            combine(stages, system.slope, _STAGES + s, s, 1 / h, k)
        else:
            copy(solver.first_slope, count, k)
        # The right-hand sides of the means. A rate that has all its row's weight stays put.
        means = k[count:]
        for row in range(system.rows):
            means[row] = 0.0
        for weighted in range(system.weighted):
            i = system.weighted_rates[weighted]
            means[system.row[i]] += system.weights[i] * k[i]
            k[i] = 0.0 if system.weights[i] == 1 else k[i]
        if not solve(solver.matrix, k):
            return False
        if system.is_symmetric:
            for i in range(count):
                k[i] = k[system.representative[i]]
    # The interpolant's coefficients. Only the chord takes the last stage.
    for j, out in enumerate((path.chords[node], path.bends[node], path.twists[node])):
        combine(stages, stages.zeros, 2 * _STAGES + j, _STAGES - 1 if j else _STAGES, 1.0, out)
    copy(stages.zeros, count, path.kinks[node])
    for i in range(count):
        system.logs[i] = path.logs[node, i] + path.chords[node, i]
    keep_state(path, node + 1)
    return True


@subroutine
def _error(solver: Rodas4, node: int, errors: Floats) -> float:
    """The error of the step from this node, as a share of what is allowed; ∞ if not finite.

    `errors` has that of each logarithm, which times the rate is that of the rate.
    """
    path = solver.path
    in_logs = 0.0
    in_rates = 0.0
    motion = 0.0
    check = 0.0
    for i in range(solver.system.rate_count):
        then = path.rates[node, i]
        now = path.rates[node + 1, i]
        error = abs(errors[i])
        depth = -solver.of_depth * path.logs[node + 1, i]
        in_logs = maximum(in_logs, error / minimum(solver.deepest, maximum(1.0, depth)))
        per_unit = solver.system.per_unit[i]
        in_rates = maximum(in_rates, error * maximum(then, now) * per_unit)
        motion = maximum(motion, abs(now - then) * per_unit)
        check += now + error  # `maximum` would hide a NaN
    allowed = minimum(solver.at_most, maximum(solver.at_least, solver.of_motion * motion))
    return maximum(in_logs / solver.in_logs, in_rates / allowed) if check < math.inf else math.inf
