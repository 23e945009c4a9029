"""The states of flows at given times, on the same paths that lead to their final states.

An early time is reached by RK4, from the last of the `EarlyStates` before it. Later ones are
interpolated on the path of RODAS4 by a `Sampler`, or on a periodic orbit taken from one round.
"""

import math
from dataclasses import replace

import numpy as np

from ..flow.tiny_rates import logarithms
from ..integrate.rodas4 import Tolerances
from ..integrate.sampler import Sampler
from ..integrate.solution import Schemes
from . import tolerances
from .long_path import LongPath
from .orbits import on_orbit
from .rk4_phase import come_to_rest, in_rounds, states_between
from .solver import FinalStateSolver

_AT_REST = 1e-5  # a state so near its end may stand in for all later ones


def logs_at(
    solver: FinalStateSolver,
    starts: Schemes,
    times: np.ndarray,
    most_steps: float = math.inf,
    follows_dying: bool = True,
) -> np.ndarray:
    """The logarithms of the rates, as (runs, times, edges), at each run's own rising `times`.

    They are NaN where a run did not get in `most_steps`. Without `follows_dying`, the rates that
    die in a flow at rest may be too small or 0.
    """
    logs = np.full((*times.shape, starts.graph.edges), -np.inf)
    first = solver.early_states(starts, until=times.max())
    # How many of the times each run has before RODAS4 takes over.
    counts = (times <= first.times[first.trusted, None]).sum(axis=1)
    is_open = counts < times.shape[1]
    is_late = times > first.times[-1]
    if is_late.any() and solver.may_test_cheaply(starts):
        latest = starts.at(first.states[:, -1])
        waits = times - first.times[-1]
        rests = _take_late_states(solver, latest, waits, follows_dying, logs)
        counts[rests] = (~is_late[rests]).sum(axis=1)
        is_open[rests] = False
    # The early times, by RK4.
    for number in range(counts.max()):
        runs = np.flatnonzero(counts > number)
        states = states_between(solver.steppers, starts, first, runs, times[runs, number])
        logs[runs, number] = logarithms(states)
    # The others, by RODAS4.
    if is_open.any():
        sampler = Sampler(solver.rodas4.path)
        system = solver.rodas4.system
        solver.rodas4.follows_dying = follows_dying
        usual = solver.usual_tolerances(starts)
        for run in np.flatnonzero(is_open).tolist():
            time, state = solver.load(starts, first, run)
            _sample(solver, sampler, time, state, usual, times[run, counts[run] :], most_steps)
            logs[run, counts[run] :][:, system.edge[: system.rate_count]] = sampler.logs
    return logs


def _take_late_states(
    solver: FinalStateSolver,
    latest: Schemes,
    waits: np.ndarray,
    follows_dying: bool,
    logs: np.ndarray,
) -> np.ndarray:
    """Fill in `logs` at the positive `waits` after these states, for runs that pass the cheap test.

    Return which runs those are. RK4 takes them on until they rest. It does not follow dying rates,
    so if those are wanted, only runs without any count.
    """
    flow = replace(solver.flow, tolerance=_AT_REST / 2)
    is_positive = latest.rates > 0
    has_tiny = (is_positive & (latest.rates < _AT_REST)).any(axis=1)
    runs = np.flatnonzero(~(has_tiny & follows_dying))
    tested = latest.take(runs)
    finals = np.zeros(latest.rates.shape)
    arrivals = np.full(len(latest), np.nan)
    finals[runs], arrivals[runs] = come_to_rest(
        solver.steppers, tested, tested.rates, flow, solver.horizon
    )
    if follows_dying:
        arrivals[(is_positive & (finals == 0)).any(axis=1)] = np.nan
    is_wanted = (waits > 0) & ~np.isnan(arrivals)[:, None]
    np.copyto(logs, logarithms(finals)[:, None], where=is_wanted[..., None])
    is_moving = is_wanted & (waits < arrivals[:, None])
    moving = np.flatnonzero(is_moving.any(axis=1))
    if len(moving):
        flows = latest.take(moving)
        rounds = in_rounds(solver.steppers, flows, waits[is_moving].max())
        for number in np.flatnonzero(is_moving.any(axis=0)):
            runs = np.flatnonzero(is_moving[moving, number])
            states = states_between(
                solver.steppers, flows, rounds, runs, waits[moving[runs], number]
            )
            logs[moving[runs], number] = logarithms(states)
    return is_wanted.any(axis=1)


def _sample(
    solver: FinalStateSolver,
    sampler: Sampler,
    time: float,
    state: np.ndarray,
    usual: Tolerances,
    times: np.ndarray,
    most_steps: float,
) -> None:
    """Fill `sampler.logs` at these times, following the loaded run from `state` at `time`."""

    def walk(chosen: Tolerances, was_on_saddle: bool = False) -> LongPath:
        sampler.begin(times)
        path = solver.walk(time, state, chosen, sampler, was_on_saddle, most_steps)
        if sampler.is_open and path.period is not None:
            _sample_cycle(path, sampler, chosen)
        return path

    path = walk(usual)
    if closer := solver.second_try(path, usual):
        walk(closer, was_on_saddle=True)
    elif path.period and not (math.isnan(path.period) or solver.is_strict):
        # An orbit never forgets an error in its phase, which the first, coarse rounds have made.
        walk(tolerances.strict(solver.flow.tolerance, check_growth=usual.check_growth))


def _sample_cycle(path: LongPath, sampler: Sampler, usual: Tolerances) -> None:
    """Take the times after the verdict of cycling. Only an orbit need not be followed all along."""
    assert path.period is not None
    if math.isnan(path.period):
        path.read_on(sampler.last_time, usual)
        return
    end = min(sampler.last_time, path.time + path.period)
    later = path.read_on(end, tolerances.EXACT)
    if sampler.is_open and later.time >= end:
        sampler.take(on_orbit(later, path.period, sampler.times_before(math.inf)))
