"""The parts of following a flow that RK4 does: its beginning, and the cheap test of rest.

`early_states` takes flows along fixed legs up to t = 60, and says up to which of them each can be
trusted. RODAS4 goes on from there. `come_to_rest` is the cheap test: it goes on from where the
stopping rule ended, until the `residual` of every rate is tiny. All of this is in rates, not
logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from ..flow.edge_lists import EdgeLists, select
from ..flow.formula import RATE_FLOOR
from ..flow.tiny_rates import TINY
from ..integrate.rk4 import Leg
from ..integrate.rodas4 import DYING, residual
from ..integrate.solution import Schemes
from ..integrate.steppers import Steppers
from ..point import LATEST_RK4, FlowSettings
from ..simd.compiling import helper, kernel
from ..simd.lanes import maximum
from .symmetry import symmetry_classes
from .tolerances import GREATEST_REST, ROUNDING, rest_for

# Short steps at first, where RK4 errs most. Soon after t = 60, rates reach its floor.
_LEGS: list[Leg] = [(0.125, 8)] * 3 + [(0.25, 4)] * 7 + [(1 / 3, 6)] * 15 + [(0.25, 16)] * 5
_TIMES = np.round(np.cumsum([0.0] + [dt * steps for dt, steps in _LEGS]))  # where the legs meet
# Each step of the legs is cut into so many:
_FINER_BESIDE_SADDLES = 2  # for starts that are not generic
_STRICTLY_FINER = 8  # for the method `precise`

_ROUND: Leg = (0.5, 16)  # beside an equilibrium, a longer step costs no accuracy


class EarlyStates(NamedTuple):
    """The states of some flows at fixed early times, while everything still moves.

    RK4 has steps of its own here, which don't depend on `flow.dt`.
    """

    times: np.ndarray  # ascending from 0
    legs: list[Leg]  # from each time to the next
    states: np.ndarray  # (runs, times, edges)
    trusted: np.ndarray  # for each run, the number of its last state that can be trusted
    classes: np.ndarray | None  # (runs, edges), as `symmetry_classes` gives them; None if generic

    def arrivals(self, runs: np.ndarray, ends: Schemes, radius: float) -> np.ndarray:
        """The time from which each of these runs stays within `radius` of its state in `ends`.

        The runs must be that near from their last trusted states on.
        """
        distances = ends.distances(self.states[runs].swapaxes(0, 1)).T
        distances[np.arange(len(self.times)) > self.trusted[runs, None]] = 0
        return _arrivals(self.times, distances, radius)


def early_states(
    steppers: Steppers, starts: Schemes, horizon: float, is_strict: bool, until: float = math.inf
) -> EarlyStates:
    """Take these starts along the legs by RK4, and find how far each can be trusted.

    The legs after the one that reaches `until` are left out. All shrink to fit an earlier horizon.
    """
    rk4 = steppers.for_runs(len(starts))
    shrink = min(1.0, horizon / _TIMES[-1])
    classes = None
    if is_strict:
        finer = _STRICTLY_FINER
    elif starts.is_generic:
        finer = 1
    else:
        finer = _FINER_BESIDE_SADDLES
    last = np.searchsorted(_TIMES * shrink, until)
    times = np.minimum(_TIMES * shrink, horizon)[: last + 1]
    legs = [(dt * shrink / finer, steps * finer) for dt, steps in _LEGS[: len(times) - 1]]
    if not starts.is_generic:
        classes = symmetry_classes(rk4.lists, starts)
    if classes is None or (classes == np.arange(starts.graph.edges)).all():
        states = rk4.march(starts, legs)
    else:
        # After each leg, every rate is set to the first of its class.
        so_far = [np.take_along_axis(starts.rates, classes, 1)]
        for leg in legs:  # too short for rounding to grow into anything
            after = rk4.march(starts.at(so_far[-1]), [leg])[:, -1]
            so_far.append(np.take_along_axis(after, classes, 1))
        states = np.stack(so_far, axis=1)

    # RK4's floor would wake a dead rate too soon, and its rounding push a flow off a saddle.
    # A rate that starts at 0 needs one leg, though, to be fed and get a logarithm.
    floored = np.asarray(((states > 0) & (states <= 2 * RATE_FLOOR)).any(axis=2))
    trusted = np.where(floored.any(axis=1), floored.argmax(axis=1), states.shape[1]) - 1
    is_fed = ((states[:, 0] == 0) & (states[:, 1] > 0)).any(axis=1)
    is_at_rest = _march(steppers, starts, [])[1] < ROUNDING
    trusted = np.where(is_at_rest, 0, np.maximum(trusted, is_fed))
    return EarlyStates(times, legs, states, trusted, classes)


def states_between(
    steppers: Steppers, starts: Schemes, first: EarlyStates, runs: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The rates of these runs, each at a time of its own up to its last trusted state."""
    legs = np.searchsorted(first.times, times, "right") - 1
    left = times - first.times[legs]
    longest = np.array([*(dt for dt, _ in first.legs), 1.0])[legs]
    counts = np.ceil(left / longest).astype(int)
    states = first.states[runs, legs]
    for steps in np.unique(counts[counts > 0]).tolist():
        chosen = np.flatnonzero(counts == steps)
        # Runs in lanes share their step. But the flow is quadratic, so larger rates go faster.
        dt = 2.0 ** math.floor(math.log2(left[chosen].min() / steps))
        factors = left[chosen, None] / steps / dt
        flows = starts.take(runs[chosen]).at(states[chosen] * factors)
        later = steppers.for_runs(len(chosen)).march(flows, [(dt, steps)])[:, -1]
        states[chosen] = later / factors
    return states


def in_rounds(steppers: Steppers, flows: Schemes, until: float) -> EarlyStates:
    """The states of flows that are near rest after each round, counted from now up to this time."""
    length = _ROUND[0] * _ROUND[1]
    legs = [_ROUND] * (1 + int(until // length))
    states = steppers.for_runs(len(flows)).march(flows, legs)
    return EarlyStates(
        length * np.arange(1 + len(legs)), legs, states, np.full(len(flows), len(legs)), None
    )


def come_to_rest(
    steppers: Steppers, latest: Schemes, limits: np.ndarray, flow: FlowSettings, horizon: float
) -> tuple[np.ndarray, np.ndarray]:
    """Go on in rounds from the last states that the rule saw, while rest is in sight.

    Return the states at rest, and when each came within twice the tolerance of it, counted from
    its limit. That time is NaN for a run that is not at rest by a tenth of the horizon.
    """
    rest = rest_for(flow.tolerance, horizon)
    lead = 2 * flow.lag * flow.dt  # the time from a limit to the rule's last state
    length = _ROUND[0] * _ROUND[1]  # of a round
    radius = 2 * flow.tolerance
    most_rounds = (horizon / 10 - LATEST_RK4 - lead) // length
    finals = np.zeros(limits.shape)
    arrivals = np.full(len(limits), np.nan)
    # The implicit steps that this spares grow dearer with the graph, and large cliques are slow.
    rounds_left = np.minimum(4 + latest.edge_counts // 8, most_rounds)
    pending = np.arange(len(limits))  # the arrays below have a row for each of these runs
    before = np.full(len(limits), np.inf)  # the residuals of the previous round
    times = [0.0]
    moves = np.empty((len(limits), 0))  # the distances between the states at successive `times`
    earlier = limits
    while len(pending):
        # The first round takes no steps, and tests the rule's last state itself.
        legs = [_ROUND] if len(times) > 1 else []
        rates, residuals, live_rates = _march(steppers, latest, legs)
        times.append(times[-1] + (length if legs else lead))
        moves = np.column_stack([moves, latest.at(rates).distances(earlier)])

        rests = residuals < rest
        # The sum of all later moves bounds the distance from the end.
        backwards = np.pad(moves[rests], ((0, 0), (0, 1)))[:, ::-1]
        remaining = np.cumsum(backwards, axis=1)[:, ::-1]
        finals[pending[rests]] = live_rates[rests]
        arrivals[pending[rests]] = _arrivals(np.array(times), remaining, radius)

        # Go on with the runs whose residuals, shrinking as in this round, get there in time.
        with np.errstate(all="ignore"):
            hopeful = ~rests & (rounds_left > 0)
            hopeful &= residuals * (residuals / before) ** rounds_left < rest
        pending = pending[hopeful]
        before = residuals[hopeful]
        moves = moves[hopeful]
        latest = latest.at(rates).take(hopeful)
        rounds_left = rounds_left[hopeful] - 1
        earlier = latest.rates
    return finals, arrivals


def _march(
    steppers: Steppers, flows: Schemes, legs: list[Leg]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take these flows along the legs, which may be none, and see how near to rest they are.

    Return the last states, the greatest `residual` of each, and those states without dying rates.
    """
    states, velocities = steppers.for_runs(len(flows)).march_with_velocities(flows, legs)
    rates = np.ascontiguousarray(states[:, -1])
    velocities = np.ascontiguousarray(velocities)
    residuals = np.empty(len(rates))
    live_rates = np.empty_like(rates)
    units = np.empty((0, 0)) if flows.units is None else flows.units
    _take_residuals(
        steppers.lists, flows.graph_numbers, rates, velocities, units, residuals, live_rates
    )
    return rates, residuals, live_rates


@kernel
def _take_residuals(
    lists: EdgeLists,
    graph_numbers: np.ndarray,
    rates: np.ndarray,
    velocities: np.ndarray,
    units: np.ndarray,
    residuals: np.ndarray,
    live_rates: np.ndarray,
) -> None:
    """Set each run's greatest `residual`, and its `live_rates`, which are 0 for dying ones.

    The tables are (runs, edges), but `units` may have no rows, for units of 1. A run whose rest is
    in doubt gets the residual ∞.
    """
    for run in range(rates.shape[0]):
        select(lists, np.int64(graph_numbers[run]))
        worst = 0.0
        for e in range(rates.shape[1]):
            rate = rates[run, e]
            speed = velocities[run, e]
            if rate > 0:
                log_slope = speed / rate
            elif speed:  # a rate of 0 that is being fed
                log_slope = np.inf
            else:
                log_slope = 0.0
            in_units = rate / units[run, e] if len(units) else rate
            worst = maximum(worst, residual(in_units, log_slope))
            live_rates[run, e] = 0.0 if log_slope < -DYING else rate
        if worst < GREATEST_REST and _is_in_doubt(lists, rates[run], live_rates[run]):
            worst = np.inf
        residuals[run] = worst


@helper
def _is_in_doubt(lists: EdgeLists, rates: np.ndarray, live_rates: np.ndarray) -> bool:
    """Whether a rate may rest only by RK4's floor, or falls although two resting ones feed it."""
    for xy in range(lists.edges):
        if 0 < live_rates[xy] < TINY:
            return True
        if live_rates[xy] < rates[xy]:
            for t in range(lists.first_triangle[xy], lists.first_triangle[xy + 1]):
                xz = lists.triangles[t, 0]
                zy = lists.triangles[t, 1]
                if zy < lists.edges and live_rates[xz] > 0 and live_rates[zy] > 0:
                    return True
    return False


def _arrivals(times: np.ndarray, distances: np.ndarray, radius: float) -> np.ndarray:
    """When each row of `distances`, sampled at `times`, falls to `radius` for good.

    Between samples the approach is taken to be exponential. The last sample is within the radius.
    """
    outside = distances > radius
    runs = np.arange(len(distances))
    last = np.minimum(len(times) - 2, len(times) - 1 - outside[:, ::-1].argmax(axis=1))
    before, after = (np.maximum(distances[runs, last + i], 1e-300) for i in (0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        fraction = np.clip(np.log(before / radius) / np.log(before / after), 0, 1)
    return np.where(outside.any(axis=1), times[last] + fraction * np.diff(times)[last], times[0])
