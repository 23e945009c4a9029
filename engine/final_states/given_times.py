"""The states of flows at given times, on the same paths that lead to their final states."""

import math

import numpy as np

from ..flow.curvature import logarithms
from ..integrate.sampler import Sampler
from ..integrate.solution import FlowBatch
from .rk4_phase import states_between
from .solver import FinalStateSolver


def logs_at(
    solver: FinalStateSolver, starts: FlowBatch, times: np.ndarray, most_steps: float = math.inf
) -> np.ndarray:
    """log p, of shape (runs, times, edges). It is NaN where a run did not get in `most_steps`."""
    logs = np.full((len(starts), len(times), starts.graph.edges), -np.inf)
    if not logs.size:
        return logs
    if times[-1] == 0:
        logs[:] = logarithms(starts.rates)[:, None]
        return logs
    first = solver.early_states(starts, until=times[-1])
    # How many of the times each run has before RODAS4 takes over.
    counts = np.searchsorted(times, first.times[first.trusted], "right")
    for number in range(counts.max()):
        runs = np.flatnonzero(counts > number)
        states = states_between(solver.steppers, starts, first, runs, times[number])
        logs[runs, number] = logarithms(states)
    if counts.min() < len(times):
        sampler, system = Sampler(solver.rodas4.path), solver.rodas4.system
        solver.rodas4.follows_dying = True
        usual = solver.usual_tolerances(starts)
        for run in np.flatnonzero(counts < len(times)).tolist():
            time, begin = solver.load(starts, first, run)
            tolerances, was_on_saddle = usual, False
            while tolerances:
                sampler.begin(times[counts[run] :])
                path = solver.walk(time, begin, tolerances, sampler, was_on_saddle, most_steps)
                tolerances, was_on_saddle = solver.second_try(path, tolerances), True
            logs[run, counts[run] :][:, system.edge[: system.rates]] = sampler.logs
    return logs
