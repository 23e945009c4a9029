"""Following flows to the horizon, and deciding their fates.

A run that RK4 brings to rest soon after the stopping rule needs no more. Any other is integrated
again from its start: by RK4 while everything moves, and then by RODAS4, whose steps grow with t.
"""

import math
import time
from functools import cached_property

import numpy as np

from ..flow.curvature import logarithms
from ..integrate.growth_rate import largest_growth_rate
from ..integrate.rodas4 import Rodas4, Tolerances
from ..integrate.solution import FlowBatch, Solution
from ..integrate.steppers import Steppers
from ..point import (
    CONVERGED,
    CYCLING,
    DRIFTING,
    FAILED,
    SETTLED,
    UNFOLLOWED,
    UNSTABLE,
    FinalStateOptions,
    FlowSettings,
)
from . import cycles, rk4_phase, tolerances
from .long_path import LongPath
from .tolerances import DRIFT

_RATES_TESTED_AT_ONCE = 100_000  # more would fall out of the CPU's cache
_WORK_AT_ONCE = 2_000_000  # runs × edges² between looks at the clock
_FAINT = 1e-80  # stands in for a rate of 0 where we ask whether it would grow
_SAMPLED_STEPS, _SAMPLED_FRACTIONS, _SAMPLES_IN_A_LEG = 2_000, (0.25, 0.5, 0.75, 1.0), 20


class FinalStateSolver:
    """For the runs of one graph, or of its subgraphs. It owns the integrators and their buffers."""

    def __init__(self, steppers: Steppers, flow: FlowSettings, options: FinalStateOptions) -> None:
        self.steppers, self.flow, self.is_strict = steppers, flow, options.is_strict
        self.horizon = options.horizon or flow.horizon

    @cached_property
    def rodas4(self) -> Rodas4:
        return Rodas4(self.steppers.lists)

    def solve(self, starts: FlowBatch) -> Solution:
        """Final states alone, with no stopping rule."""
        solution = Solution.blank(starts, self.flow.threshold)
        self._follow(solution, np.arange(len(starts)))
        solution.is_followed = True
        return solution

    def settle(self, solution: Solution, deadline: float = math.inf) -> Solution:
        """Add final states to what the stopping rule found.

        If `deadline` (on time.monotonic) passes, only the first runs are given.
        """
        starts, flow, done = solution.starts, self.flow, len(solution)
        times = flow.time(solution.steps)
        # The cheap test can't tell a saddle from a sink, and trusts the path that RK4 took.
        if starts.is_generic and flow.dt <= FlowSettings().dt and not self.is_strict:
            is_early = (solution.status == CONVERGED) & (times <= rk4_phase.LATEST_CHEAP_TEST)
            size = _RATES_TESTED_AT_ONCE // (starts.graph.edges + 1)
            for runs in _chunks(np.flatnonzero(is_early), size):
                self._test_cheaply(solution, runs, times[runs])
        others = np.flatnonzero((solution.fates == UNFOLLOWED) & (solution.status != FAILED))
        firsts = others if starts.is_generic else _first_alike(starts, others)
        size = _WORK_AT_ONCE // (int(starts.edge_counts.mean()) + 60) ** 2
        for number, runs in enumerate(_chunks(others[firsts == others], size)):
            if number and time.monotonic() > deadline:
                done = int(runs[0])
                break
            self._follow(solution, runs)
        arrivals, copies = solution.settling_times, firsts != others
        for column in (solution.fates, solution.final_limits, solution.periods, arrivals):
            column[others[copies]] = column[firsts[copies]]
        arrivals[:] = np.where(arrivals <= times, times, np.maximum(_rounded(arrivals), times))
        solution.is_followed = True
        return solution.head(done)

    def fate(self, cycles: bool, moves_until: float, repels: bool = False) -> int:
        """`moves_until` is the last time at which a rate is further than DRIFT from its end."""
        if cycles:
            return CYCLING
        if moves_until > self.horizon / 10:
            return DRIFTING
        return UNSTABLE if repels else SETTLED

    def integrate(
        self, time: float, logs: np.ndarray, usual: Tolerances, *, was_on_saddle: bool = False
    ) -> LongPath:
        """Follow the loaded run from this state, and more closely when a doubt comes up."""
        path, is_checked = LongPath(self.rodas4, time, logs, self.horizon), usual.check_growth
        while not path.is_over and path.period is None:
            path.advance(usual)
            if cycles.is_swinging(path):
                cycles.watch(path, tolerances.for_oscillations(usual, check_growth=was_on_saddle))
                is_checked = was_on_saddle
        if path.period is None and cycles.keeps_oscillating(path):
            path.period = math.nan
        if path.period is None and not is_checked and path.stopped_on_saddle():
            closer = tolerances.after_saddle(usual, self.flow.tolerance)
            return self.integrate(time, logs, closer, was_on_saddle=True)
        return path

    def history(self, start: FlowBatch) -> tuple[np.ndarray, np.ndarray]:
        """For pictures: times up to the horizon, or for some thousand steps, and log p at each.

        Logarithms keep the ratios of dying rates, on which curvature depends.
        """
        first, rk4 = (
            rk4_phase.early_states(self.steppers, start, self.horizon, False),
            self.steppers.for_runs(1),
        )
        times, states = [0.0], [start.rates[0]]
        for leg in range(first.trusted[0]):
            dt = np.diff(first.times)[leg] / _SAMPLES_IN_A_LEG
            times += list(first.times[leg] + dt * np.arange(1, _SAMPLES_IN_A_LEG + 1))
            legs = [(dt, 1)] * _SAMPLES_IN_A_LEG
            states += list(rk4.march(start.at(first.states[:, leg]), legs)[0, 1:])
        logs = list(logarithms(np.array(states)))
        path = LongPath(self.rodas4, *self._load(start, first, 0), self.horizon)
        nodes, system = self.rodas4.path, self.rodas4.system
        while not path.is_over and path.steps < _SAMPLED_STEPS:
            path.advance(tolerances.near_saddles(1e-5))
            for node in range(path.first, path.last):
                for fraction in _SAMPLED_FRACTIONS:
                    times.append(float(np.interp(fraction, (0, 1), nodes.times[node : node + 2])))
                    logs.append(system.on_edges(nodes.at(node, fraction)[0], -np.inf))
        return np.array(times), np.array(logs)

    def _test_cheaply(self, solution: Solution, runs: np.ndarray, times: np.ndarray) -> None:
        latest, limits = solution.starts.at(solution.latest).take(runs), solution.limits[runs]
        finals, arrivals = rk4_phase.come_to_rest(
            self.steppers, latest, limits, self.flow, self.horizon
        )
        solution.final_limits[runs], solution.settling_times[runs] = finals, times + arrivals
        solution.fates[runs[~np.isnan(arrivals)]] = self.fate(False, self.horizon / 10)

    def _follow(self, solution: Solution, runs: np.ndarray) -> None:
        starts, tolerance = solution.starts.take(runs), self.flow.tolerance
        first = rk4_phase.early_states(self.steppers, starts, self.horizon, self.is_strict)
        if self.is_strict:
            usual = tolerances.strict(tolerance, check_growth=not starts.is_generic)
        elif starts.is_generic:
            usual = tolerances.quick(tolerance, self.horizon)
        else:
            usual = tolerances.near_saddles(tolerance)
        finals, (moves_until, arrivals) = (
            np.zeros(starts.rates.shape),
            np.full((2, len(runs)), np.nan),
        )
        for i, run in enumerate(runs):
            path = self.integrate(*self._load(starts, first, i), usual)
            finals[i] = self.rodas4.system.on_edges(path.rates)
            if path.period is None:
                moves_until[i], arrivals[i] = path.moves_until(), path.arrival(2 * tolerance)
            else:
                solution.periods[run] = path.period
        for times, radius in ((moves_until, DRIFT), (arrivals, 2 * tolerance)):
            if len(early := np.flatnonzero(times < 0)):
                times[early] = first.arrivals(early, finals[early], radius)
        for i, run in enumerate(runs):
            is_cycling = math.isnan(moves_until[i])
            repels = not (starts.is_generic or is_cycling) and self._repels(starts, i, finals[i])
            solution.fates[run] = self.fate(is_cycling, moves_until[i], repels)
        solution.final_limits[runs], solution.settling_times[runs] = finals, arrivals

    def _load(
        self, starts: FlowBatch, first: rk4_phase.EarlyStates, run: int
    ) -> tuple[float, np.ndarray]:
        """Set RODAS4 up for a run. Return the time and the logarithms from which it goes on."""
        leg, classes = first.trusted[run], None if first.classes is None else first.classes[run]
        logs = self.rodas4.system.load(first.states[run, leg], starts.present_in(run), classes)
        return float(first.times[leg]), logs

    def _repels(self, starts: FlowBatch, run: int, rates: np.ndarray) -> bool:
        """Any disturbance counts: one that breaks the symmetry, or makes a rate of 0 positive."""
        graph, present = starts.graph, starts.present_in(run)
        possible = np.bincount(graph.sources, rates, graph.n)[graph.sources] > 0
        if present is not None:
            possible &= present
        logs = self.rodas4.system.load(np.where(possible, np.maximum(rates, _FAINT), 0), present)
        return largest_growth_rate(self.rodas4, logs, of_rates=True) > 0


def _first_alike(starts: FlowBatch, runs: np.ndarray) -> np.ndarray:
    """For each run, the first with its graph and start. A simple random walk is followed once."""
    first: dict[bytes, int] = {}
    marked = starts.rates if starts.present is None else np.where(starts.present, starts.rates, -1)
    return np.array([first.setdefault(marked[run].tobytes(), run) for run in runs], np.int64)


def _chunks(runs: np.ndarray, size: int) -> list[np.ndarray]:
    size = size // 8 * 8 or max(size, 1)  # whole vectors
    return [runs[first : first + size] for first in range(0, len(runs), size)]


def _rounded(times: np.ndarray) -> np.ndarray:
    """To three digits: all that they are good for, and few enough values for tables to count."""
    places = np.floor(np.log10(np.fmax(times, 10) * (1 + 1e-12))).astype(int) - 1
    tenths = 10**places
    return np.rint(times * 10 / tenths) * tenths / 10
