"""Following flows to the horizon, and deciding their fates.

A run from a generic start that RK4 brings to rest soon after the stopping rule needs no more. Any
other is integrated again from its start: by RK4 while everything moves, and then by RODAS4, whose
steps grow with t. If the run's method has left the stopping rule undecided, it is read off that
path.

`add_final_states` does all that for a `Solution` of the stopping rule. `_test_cheaply` is the first
way, and `_follow` the second, for which `load` sets RODAS4 up and `integrate` gives the path.
Except in `solve`, times and rates are those at unit speed.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..flow.formula import RATE_FLOOR
from ..flow.scales import Scales, row_sums
from ..flow.tiny_rates import logarithms
from ..graphs.stack import pick
from ..integrate.growth_rate import largest_growth_rate
from ..integrate.late_rule import LateRule
from ..integrate.rodas4 import Rodas4, Tolerances
from ..integrate.solution import Schemes, Solution, in_own_time
from ..integrate.steppers import Steppers
from ..point import (
    CONVERGED,
    CYCLING,
    DRIFTING,
    FAILED,
    LATEST_RK4,
    NO_FATE,
    SETTLED,
    TIMEOUT,
    UNSTABLE,
    FinalStateOptions,
    FlowSettings,
)
from . import cycles, rk4_phase, survival, tolerances
from .long_path import LongPath, Reader
from .path_ends import PathEnds
from .rk4_phase import EarlyStates
from .survival import LAST_STRETCHES, Survivors, restore_sums
from .tolerances import DRIFT

_RATES_TESTED_AT_ONCE = 100_000  # more would fall out of the CPU's cache
_WORK_AT_ONCE = 2_000_000  # runs × edges² between looks at the clock
_TRACE = 1e-80  # stands in for a rate of 0 where we ask whether it would grow


class FinalStateSolver:
    """Finds the final states of runs on one graph, on its subgraphs, or on a stack.

    It owns the integrators and their buffers, so it has one run loaded at a time.
    """

    def __init__(self, steppers: Steppers, flow: FlowSettings, options: FinalStateOptions) -> None:
        self.steppers = steppers
        self.flow = flow
        self.horizon = options.horizon or flow.horizon
        self.is_strict = options.is_strict or flow.method == "precise"

    @cached_property
    def rodas4(self) -> Rodas4:
        """The implicit integrator, which is built only once some run needs it."""
        return Rodas4(self.steppers.lists)

    def solve(self, starts: Schemes, scales: Scales | None = None) -> Solution:
        """Find final states alone, with no stopping rule, from starts at any speed.

        `scales` replace those that the starts' rates give.
        """

        def at_unit_speed(starts: Schemes) -> Solution:
            solution = Solution.blank(starts, self.flow)
            self._follow(solution, np.arange(len(starts)))
            self._try_faint_cores(solution)
            solution.has_final_states = True
            return solution

        return in_own_time(at_unit_speed, starts, self.flow, scales)

    def finish_rule(self, solution: Solution, deadline: float = math.inf) -> Solution:
        """Decide the stopping rule where RK4 has left it open, and go no further.

        If `deadline` (on time.monotonic) passes, only the first runs are given.
        """
        runs = np.flatnonzero(self._is_rule_open(solution))
        return solution.head(_in_groups(self._follow_rule, solution, runs, deadline))

    def add_final_states(self, solution: Solution, deadline: float = math.inf) -> Solution:
        """Decide the stopping rule as `finish_rule` does, and fill in the final states.

        If `deadline` (on time.monotonic) passes, only the first runs are given.
        """
        starts = solution.starts
        flow = self.flow
        # With longer steps than the default, the path of the stopping rule is too rough to trust.
        if self.may_test_cheaply(starts) and flow.dt <= FlowSettings().dt:
            times = flow.time(solution.steps)
            is_early = (solution.status == CONVERGED) & (times <= LATEST_RK4)
            size = _RATES_TESTED_AT_ONCE // (starts.graph.edges + 1)
            for runs in _groups(np.flatnonzero(is_early), size):
                self._test_cheaply(solution, runs, times[runs])
        others = np.flatnonzero((solution.fates == NO_FATE) & (solution.status != FAILED))
        done = _in_groups(self._follow, solution, others, deadline)
        # A settling time is never before the convergence time.
        arrivals = solution.settling_times
        times = flow.time(solution.steps)
        arrivals[:] = np.where(arrivals <= times, times, np.maximum(_rounded(arrivals), times))
        solution.has_final_states = True
        solution = solution.head(done)
        self._try_faint_cores(solution)
        return solution

    def may_test_cheaply(self, starts: Schemes) -> bool:
        """Whether the cheap test of rest may be used for these starts.

        It can't tell a saddle from a sink, and trusts the path that RK4 took.
        """
        return starts.is_generic and not self.is_strict

    def fates(self, is_cycling: ArrayLike, moves_until: ArrayLike) -> np.ndarray:
        """The fates of some runs, as indices into FATES, unless their ends repel.

        `moves_until` is the last time at which a rate is further than DRIFT from its end.
        """
        drifts = np.greater(moves_until, self.horizon / 10)
        return np.where(is_cycling, CYCLING, np.where(drifts, DRIFTING, SETTLED))

    def early_states(self, starts: Schemes, until: float = math.inf) -> EarlyStates:
        """The beginnings of these flows by RK4, no further than is needed to reach `until`."""
        return rk4_phase.early_states(self.steppers, starts, self.horizon, self.is_strict, until)

    def usual_tolerances(self, starts: Schemes) -> Tolerances:
        """The tolerances for these starts, as long as they meet no saddle and don't oscillate."""
        if self.is_strict:
            return tolerances.strict(self.flow.tolerance, check_growth=not starts.is_generic)
        if starts.is_generic:
            return tolerances.quick(self.flow.tolerance, self.horizon)
        return tolerances.near_saddles(self.flow.tolerance)

    def load(self, starts: Schemes, first: EarlyStates, run: int) -> tuple[float, np.ndarray]:
        """Set RODAS4 up for a run. Return the time and the logarithms from which it goes on."""
        leg = first.trusted[run]
        classes = None if first.classes is None else first.classes[run]
        state = first.states[run, leg]
        logs = self.rodas4.load(starts, run, state, classes)
        return float(first.times[leg]), logs

    def integrate(
        self, time: float, logs: np.ndarray, usual: Tolerances, rule: LateRule | None = None
    ) -> LongPath:
        """Follow the loaded run from this state to the horizon, or until it is seen to cycle.

        If it ends on a saddle, it is followed a second time. The rule is read off the first path.
        """
        path = self.walk(time, logs, usual, rule)
        if closer := self.second_try(path, usual):
            return self.walk(time, logs, closer, was_on_saddle=True)
        return path

    def walk(
        self,
        time: float,
        logs: np.ndarray,
        usual: Tolerances,
        reader: Reader | None = None,
        was_on_saddle: bool = False,
        most_steps: float = math.inf,
    ) -> LongPath:
        """Follow the loaded run once, watching any oscillation: one try at `integrate`.

        The reader gets each piece of the path, and may end it sooner. With `was_on_saddle`, the
        steps along an oscillation look for disturbances that grow.
        """
        path = LongPath(self.rodas4, time, logs, self.horizon, reader, most_steps)
        path.is_checked = usual.check_growth
        while not path.is_over and path.period is None:
            path.advance(usual)
            if cycles.is_swinging(path):
                close = tolerances.for_oscillations(usual, check_growth=was_on_saddle)
                loose = replace(usual, check_growth=was_on_saddle, may_be_explicit=True)
                cycles.watch(path, close if self.is_strict else loose, close)
                path.is_checked = was_on_saddle
        if path.period is None and cycles.keeps_oscillating(path):
            path.period = math.nan
        if reader and reader.is_open and path.period is None:  # the rule looks beyond the horizon
            path.read_on(reader.last_time, usual)
        elif isinstance(reader, LateRule) and reader.is_open:
            reader.give_up(path.rates)
        return path

    def second_try(self, path: LongPath, usual: Tolerances) -> Tolerances | None:
        """The tolerances for a second try, if long steps may have held the path on a saddle."""
        if path.period is None and not path.is_checked and path.stopped_on_saddle():
            return tolerances.after_saddle(usual, self.flow.tolerance)
        return None

    def survivors(self, ends: Schemes, logs: np.ndarray) -> Survivors:
        """The states at the horizon as they are stored: without their dead rates, by default.

        The arguments are those of `survival.survivors`.
        """
        if self.flow.threshold is not None:
            return Survivors(ends.rates, np.zeros(len(ends), bool))
        found = survival.survivors(ends, logs)
        restore_sums(self.steppers.lists, ends, found.rates)
        return found

    def _is_rule_open(self, solution: Solution) -> np.ndarray:
        """For each run, whether RK4 gave up on the stopping rule before its last step."""
        return (solution.status == TIMEOUT) & (solution.steps < self.flow.last_step)

    def _test_cheaply(self, solution: Solution, runs: np.ndarray, times: np.ndarray) -> None:
        """Fill in the final states of those of these runs that RK4 soon brings to rest.

        `times` are their convergence times. The other runs keep NO_FATE.
        """
        latest = solution.starts.at(solution.latest).take(runs)
        limits = solution.limits[runs]
        finals, arrivals = rk4_phase.come_to_rest(
            self.steppers, latest, limits, self.flow, self.horizon
        )
        restore_sums(self.steppers.lists, latest.at(limits), finals)
        solution.final_limits[runs] = finals
        solution.settling_times[runs] = times + arrivals
        solution.fates[runs[~np.isnan(arrivals)]] = SETTLED

    def _follow_rule(self, solution: Solution, runs: np.ndarray) -> None:
        """Integrate these runs from their starts, only until the stopping rule is decided."""
        starts = solution.starts.take(runs)
        rule = self.rodas4.rule
        first = self.early_states(starts)
        usual = self.usual_tolerances(starts)
        for i, run in enumerate(runs):
            rule.begin(self.flow, ends_path=True)
            self.walk(*self.load(starts, first, i), usual, rule)
            self._store_rule(solution, run)

    def _follow(self, solution: Solution, runs: np.ndarray) -> None:
        """Integrate these runs from their starts, and fill in their final states."""
        starts = solution.starts.take(runs)
        radius = 2 * self.flow.tolerance
        first = self.early_states(starts)
        usual = self.usual_tolerances(starts)
        is_open = self._is_rule_open(solution)[runs]
        rule = self.rodas4.rule

        # RODAS4 takes each run to the horizon.
        found = PathEnds(self.rodas4, starts, self.horizon, radius)
        if starts.is_generic:
            found.follow_brief_paths(starts, first, np.flatnonzero(~is_open), usual)
        for i in np.flatnonzero(found.is_done == 0).tolist():
            if is_open[i]:
                rule.begin(self.flow, ends_path=False)
            begin, state = self.load(starts, first, i)
            path = self.integrate(begin, state, usual, rule if is_open[i] else None)
            if is_open[i]:
                self._store_rule(solution, runs[i])
            found.keep(i, path)
            if path.period is not None:
                solution.periods[runs[i]] = path.period
        finals = found.finals
        logs = found.logs_by_run
        moves_until = found.moves_until
        arrivals = found.arrivals

        # What happened before RODAS4 took over is read off RK4's states.
        is_early = np.isnan(logs[:, :2])
        if is_early.any():  # a very early horizon leaves these to RK4
            legs = np.searchsorted(first.times, self.horizon * LAST_STRETCHES, "right") - 1
            np.copyto(logs[:, :2], logarithms(first.states[:, legs]), where=is_early)
        ends = starts.at(finals)
        for times, within in ((moves_until, DRIFT), (arrivals, radius)):
            early = np.flatnonzero(times < 0)
            if len(early):
                times[early] = first.arrivals(early, ends.take(early), within)

        # Decide the live rates and the fates.
        survived = self.survivors(ends, logs)
        is_cycling = np.isnan(moves_until)
        moves_until[survived.wakes] = self.horizon
        fates = self.fates(is_cycling, moves_until)
        if not starts.is_generic:
            for i in np.flatnonzero(fates == SETTLED).tolist():
                if self._repels(starts, i, finals[i]):
                    fates[i] = UNSTABLE
        solution.fates[runs] = fates
        solution.final_limits[runs] = np.where(is_cycling[:, None], finals, survived.rates)
        solution.settling_times[runs] = arrivals
        failed = runs[solution.status[runs] == FAILED]
        solution.fates[failed] = NO_FATE
        solution.settling_times[failed] = np.nan

    def _try_faint_cores(self, solution: Solution) -> None:
        """Drop a core's faint rates if it changes once they are magnified. Such a run drifts."""
        if self.flow.threshold is not None:
            return
        ends = solution.starts.at(solution.final_limits)
        is_faint = survival.faint_rates(ends)
        has_limit = (solution.fates != CYCLING) & (solution.fates != NO_FATE)
        runs = np.flatnonzero(is_faint.any(axis=1) & has_limit)
        runs = runs[(is_faint[runs] & survival.live_core(ends.take(runs))).any(axis=1)]
        if not len(runs):
            return
        ends = ends.take(runs)
        trials = Solution.blank(survival.magnified(self.steppers.lists, ends), self.flow)
        _in_groups(self._follow, trials, np.arange(len(runs)), math.inf)
        is_doomed = survival.doomed_rates(ends, ends.at(trials.final_limits))
        rates = np.where(is_doomed, 0.0, ends.rates)
        restore_sums(self.steppers.lists, ends, rates)
        solution.final_limits[runs] = rates
        solution.fates[runs[is_doomed.any(axis=1)]] = DRIFTING

    def _store_rule(self, solution: Solution, run: int) -> None:
        """Copy the late rule's result for the loaded run into the solution."""
        rule = self.rodas4.rule
        system = self.rodas4.system
        if rule.is_open:  # no step of RODAS4 succeeded any more
            rule.is_open = False
            rule.status = FAILED
        solution.status[run] = rule.status
        solution.steps[run] = rule.step
        # As with RK4, a positive rate stays so, or curvature would take its edge to be absent.
        solution.limits[run] = system.on_edges(np.maximum(rule.limit, RATE_FLOOR))

    def _repels(self, starts: Schemes, run: int, rates: np.ndarray) -> bool:
        """Whether a small disturbance of a run's final rates would grow. This unloads the run.

        Any disturbance counts: one that breaks the symmetry, or makes a rate of 0 positive.
        """
        own = starts.take(slice(run, run + 1))
        [possible] = pick(row_sums(own.graph, rates[None]), own.graph.sources) > 0
        if own.present is not None:
            possible &= own.present[0]
        logs = self.rodas4.load(own, 0, np.where(possible, np.maximum(rates, _TRACE), 0))
        return largest_growth_rate(self.rodas4, logs, of_rates=True) > 0


def _in_groups(
    follow: Callable[[Solution, np.ndarray], None],
    solution: Solution,
    runs: np.ndarray,
    deadline: float,
) -> int:
    """Call `follow` on these runs, a few at a time, until the deadline.

    Return how many of the solution's runs are then done, counted from its first.
    """
    starts = solution.starts
    done = len(solution)
    firsts = runs if starts.is_generic else _first_alike(starts, runs)
    # The 60 stands for the work that a run takes however small its graph.
    size = _WORK_AT_ONCE // (int(starts.edge_counts.mean()) + 60) ** 2
    for number, group in enumerate(_groups(runs[firsts == runs], size)):
        if number and time.monotonic() > deadline:
            done = int(group[0])
            break
        follow(solution, group)
    solution.copy_runs(firsts[firsts != runs], runs[firsts != runs])
    return done


def _first_alike(starts: Schemes, runs: np.ndarray) -> np.ndarray:
    """The first run with the same graph and start as each. So equal runs are followed once."""
    first: dict[tuple[int, bytes], int] = {}
    numbers = starts.graph_numbers
    marked = starts.rates if starts.present is None else np.where(starts.present, starts.rates, -1)
    keys = ((numbers[run], marked[run].tobytes()) for run in runs)
    return np.array(list(map(first.setdefault, keys, runs)), np.int64)


def _groups(runs: np.ndarray, size: int) -> list[np.ndarray]:
    """Cut the runs into groups of at most this size, but of at least one run."""
    size = size // 8 * 8 or max(size, 1)  # whole vectors
    return [runs[first : first + size] for first in range(0, len(runs), size)]


def _rounded(times: np.ndarray) -> np.ndarray:
    """Times to three digits, or below 10 to tenths, so that tables have few values to count."""
    places = np.floor(np.log10(np.fmax(times, 10) * (1 + 1e-12))).astype(int) - 1
    tenths = 10**places
    return np.rint(times * 10 / tenths) * tenths / 10
