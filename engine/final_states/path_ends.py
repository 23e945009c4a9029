"""What is kept of each run's path to the horizon, and a compiled loop for the paths that are brief.

Most runs on a small graph reach the horizon in a few steps, which cost less than Python's work on a
`LongPath`. `follow_brief_paths` makes the same calls for them as that would, and leaves out any run
that needs a second piece, swings, or may have stopped on a saddle.
"""

import numpy as np

from ..flow.edge_lists import select
from ..flow.logarithms import list_terms
from ..integrate.dense_output import arrival, copy, count_turns, interpolate_at
from ..integrate.growth_rate import growth_of_blocks
from ..integrate.rodas4 import FIRST_STEP, Rodas4, Tolerances, take_steps
from ..integrate.solution import Schemes
from ..simd.structs import BoolTable, Floats, FloatTable, Ints, Struct, int_zeros
from ..simd.subroutines import subroutine
from .cycles import OSCILLATION
from .long_path import HELD_GROWTH, LongPath, piece_steps
from .rk4_phase import EarlyStates
from .survival import LAST_STRETCHES
from .tolerances import DRIFT

_KEPT_LOGS = len(LAST_STRETCHES) + 1
# With more, Python's work hardly counts, and a path would often be begun here in vain.
_MOST_FEEDS = 500


class PathEnds(Struct):
    """How the paths of some runs end. Tables have a column for each edge."""

    solver: Rodas4
    horizon: float
    radius: float  # within which a run has arrived
    is_done: Ints  # whether the run's entries are filled in
    finals: FloatTable  # the rates at the end
    logs: FloatTable  # for each run in turn, the rows that `survivors` takes
    # When each run comes within DRIFT of its end for good, and within the radius. NaN if it cycles,
    # and −1 if that was before RODAS4 took over.
    moves_until: Floats
    arrivals: Floats

    # For `follow_brief_paths`:
    most_steps: int
    late_times: Floats
    begins: Floats  # the times at which RODAS4 takes over
    states: FloatTable  # the rates at those
    present: BoolTable
    units: FloatTable
    graph_numbers: Ints

    def __init__(self, solver: Rodas4, starts: Schemes, horizon: float, radius: float) -> None:
        self.solver = solver
        self.horizon = horizon
        self.radius = radius
        self.is_done = int_zeros(len(starts))
        self.finals = np.zeros(starts.rates.shape)
        self.logs = np.full((len(starts) * _KEPT_LOGS, starts.graph.edges), -np.inf)
        self.logs_by_run = self.logs.reshape(len(starts), _KEPT_LOGS, starts.graph.edges)
        self.moves_until, self.arrivals = np.full((2, len(starts)), np.nan)

    def keep(self, run: int, path: LongPath) -> None:
        """Fill in the entries of the run that the solver has loaded."""
        edges = self.solver.system.edge[: path.count]
        self.finals[run, edges] = path.rates
        self.logs_by_run[run, :-1][:, edges] = path.late_logs
        self.logs_by_run[run, -1, edges] = path.logs
        if path.period is None:
            self.moves_until[run] = path.moves_until()
            self.arrivals[run] = path.arrival(self.radius)

    def follow_brief_paths(
        self, starts: Schemes, first: EarlyStates, runs: np.ndarray, tolerances: Tolerances
    ) -> None:
        """Fill in the entries of those of these runs whose paths are brief.

        The starts must be generic, and nothing else may be wanted of their paths.
        """
        solver = self.solver
        shape = starts.rates.shape
        solver.path.fit(starts.graph.edges)
        self.most_steps = piece_steps(solver.path)
        self.late_times = self.horizon * LAST_STRETCHES
        self.begins = first.times[first.trusted]
        self.states = first.states[np.arange(len(starts)), first.trusted]
        self.present = np.ones(shape, bool) if starts.present is None else starts.present
        self.units = np.ones(shape) if starts.units is None else starts.units
        self.graph_numbers = starts.graph_numbers
        solver.prepare(self.most_steps, tolerances)
        solver.horizon = solver.until = self.horizon
        solver.system.is_symmetric = False
        _follow_each(self, runs.astype(np.int32), len(runs))


@subroutine
def _follow_each(ends: PathEnds, runs: Ints, count: int) -> None:
    """Follow so many of these runs, and fill in the entries of those whose paths prove brief."""
    solver = ends.solver
    system = solver.system
    path = solver.path
    for number in range(count):
        run = runs[number]
        select(system.lists, ends.graph_numbers[run])
        for e in range(system.lists.edges):
            system.given_rates[e] = ends.states[run, e]
            system.is_present[e] = ends.present[run, e]
            system.given_units[e] = ends.units[run, e]
        list_terms(system)
        if system.feeds > _MOST_FEEDS:
            continue
        rates = system.rate_count
        path.times[0] = ends.begins[run]
        copy(system.logs, rates, path.logs[0])
        solver.h = FIRST_STEP
        last = take_steps(solver, 0, ends.most_steps)
        if path.times[last] < ends.horizon or path.times[0] > ends.late_times[0]:
            continue
        if count_turns(path, 0, last, DRIFT, 1) >= OSCILLATION:
            continue
        step = path.times[last] - path.times[last - 1]
        copy(path.logs[last], rates, system.logs)
        if growth_of_blocks(solver, 0, step) * step > HELD_GROWTH or solver.matrix.iterated_blocks:
            continue

        for row in range(_KEPT_LOGS):
            if row < _KEPT_LOGS - 1:
                interpolate_at(path, 0, ends.late_times[row])
            else:
                copy(path.logs[last], rates, system.logs)
            for i in range(rates):
                ends.logs[_KEPT_LOGS * run + row, system.edge[i]] = system.logs[i]
        for i in range(rates):
            ends.finals[run, system.edge[i]] = path.rates[last, i]
            path.final[i] = path.rates[last, i]
        ends.moves_until[run] = arrival(path, 0, last, DRIFT)
        ends.arrivals[run] = arrival(path, 0, last, ends.radius)
        ends.is_done[run] = True
