"""`budget=`: as many runs as fit into a time, equally many at each point.

Stopping the workers when time is up would lose just the slow runs. So runs are handed out in
rounds, each of which raises every point to one number of runs. A round is sized by what earlier
runs cost, and is always finished. The folder's requests ask for the present round's number, so it
is an ordinary sweep at every moment, and a complete one at the end.
"""

import logging
import math
import time
from bisect import bisect_right
from collections.abc import Iterable

import numpy as np

from ...analysis.store.spans import Coverage, Span
from ...analysis.store.systems import folder_command
from ...analysis.store.writer import Writer
from ...engine.errors import InputError, counted
from ..config.plan import Plan
from ..tasks.chunk_queue import WorkloadTiming

log = logging.getLogger("curvflow")

_GROWTH = 4  # a round takes a point to at most so many times the runs that have been timed
# Rounds are short, since workers may leave during one. But each adds a span for every point.
_ROUND_SECONDS = 60
_ROUND_SECONDS_PER_POINT = 10
_RUNS_IN_A_ROUND = 3  # of the costliest point, for each thread, however long they take
# No round begins in the last part of the budget, which is left for storing and for the table.
_RESERVE = 0.01
_LEAST_RESERVE = 0.3  # seconds
_WINDOW_SECONDS = 5  # of work on each thread, over which the overhead is measured
_LATE_SECONDS = 5  # after the deadline, when the user is told why the sweep goes on


def require_no_unfinished_shards(plan: Plan, writer: Writer) -> None:
    """Refuse a budget for points with unfinished shards, whose gaps it could not afford to fill."""
    seeds = {request.seed for request in plan.requests}
    for old in writer.manifest.requests:
        is_sharded = (old.shard or old.submitted) and old.seed in seeds
        if is_sharded and any(map(writer.coverage.gaps, old.spans(plan.points))):
            raise InputError(
                f"{plan.output} has unfinished shards of these points, which a budget can't go on "
                f"from. Give another seed or output, or finish them: "
                f"{folder_command('status', plan.output)} shows how."
            )


class Budget:
    """Holds back the runs that are wanted, and lets them out in rounds while there is time.

    It sets the runs of the plan's requests. Its arrays have an entry for each point and seed.

    Attributes:
        runs: The number to which the present round takes every point.
        gaps: Missing runs below stored ones, as an interrupt leaves them. They are the slow ones,
            so they must be computed whatever the time.
        expected: A forecast of the last round's number.
    """

    def __init__(self, plan: Plan, stored: Coverage) -> None:
        assert plan.deadline
        self._deadline = plan.deadline
        self._reserve = max(_LEAST_RESERVE, _RESERVE * (plan.deadline - time.monotonic()))
        self._requests = plan.requests
        self._cap = plan.requests[0].runs
        keys = [(point, request.seed) for request in plan.requests for point in request.points]
        self._places = {key: place for place, key in enumerate(keys)}
        ends = {span[:2]: min(span.stop, self._cap) for span in stored.spans()}
        self._stored = np.array([ends.get(key, 0) for key in keys], np.int64)
        self.gaps = [gap for key in keys for gap in stored.gaps(Span(*key, 0, ends.get(key, 0)))]
        self._done = self._stored.copy()
        self._wanted = np.full(len(keys), self._cap)  # fewer, once a point is precise enough
        self._timed = np.zeros(len(keys), np.int64)  # runs
        self._spent = np.zeros(len(keys))  # on those, in the workers' seconds
        for gap in self.gaps:
            self._done[self._places[gap[:2]]] -= gap.size
        self._waiting: list[Span] = []
        # Seconds of a thread for each second in which it computes, and the window that measures it.
        self._overhead = 1.0
        self._offered = 0.0
        self._used = 0.0
        self._watched = math.inf  # when
        self._has_warned = False
        self._set_runs(max(1, int(self._stored.min())))
        self.expected = self.runs

    @property
    def has_waiting_runs(self) -> bool:
        """Whether runs are wanted beyond the present round."""
        return bool(self._waiting)

    @property
    def expected_to_come(self) -> int:
        """A forecast of the runs that are still to end, at all points together."""
        return int(self._missing(self.expected).sum())

    def admit(self, spans: Iterable[Span]) -> list[Span]:
        """Those of these runs that belong to the rounds so far. The others wait for later ones."""
        admitted = []
        for span in spans:
            if span.start < self.runs:
                admitted.append(span._replace(stop=min(span.stop, self.runs)))
            if span.stop > self.runs:
                self._waiting.append(span._replace(start=max(span.start, self.runs)))
        return admitted

    def learn(self, timing: WorkloadTiming) -> None:
        """Note what a workload's finished runs cost."""
        for chunk, seconds in zip(timing.done, timing.seconds):
            place = self._places.get((chunk.point.id, chunk.seed))
            if place is not None:  # else they are another command's runs, which were lost
                self._done[place] += len(chunk.runs)
                self._timed[place] += len(chunk.runs)
                self._spent[place] += seconds
            self._used += seconds

    def watch(self, threads: int) -> None:
        """Keep account of the workers' time, and say so if the budget is overrun. Call it often."""
        now = time.monotonic()
        self._offered += threads * max(0, now - self._watched)
        self._watched = now
        if self._used > _WINDOW_SECONDS * threads > 0:
            self._overhead = max(1, self._offered / self._used)
            self._offered = 0
            self._used = 0
        if now > self._deadline + _LATE_SECONDS and not self._has_warned:
            self._has_warned = True
            log.warning(
                "The budget is spent, but a fair sample of every point needs %s more. Ctrl-C "
                "stops it.", counted(int(self._missing(self.runs).sum()), "run"),
            )  # fmt: skip

    def next_round(self, threads: int) -> list[Span] | None:
        """Begin a round and give its runs; None if time is up, or if results must come first."""
        if not self._waiting:
            return None
        for request in self._requests:
            for point, runs in request.stopped_at.items():
                self._wanted[self._places[point, request.seed]] = runs
        costs = self._spent / np.maximum(self._timed, 1)

        def seconds(runs: int) -> float:
            """How long the workers will need until every point has so many runs."""
            missing = self._missing(runs)
            longest_run = costs[missing > 0].max(initial=0)
            return max(longest_run, self._overhead * (costs @ missing) / threads)

        def most_runs(allowed: float, limit: int) -> int:
            numbers = range(self.runs + 1, limit + 1)
            return self.runs + bisect_right(numbers, allowed, key=seconds)

        left = self._deadline - time.monotonic()
        claimed = seconds(self.runs)
        if left - claimed < self._reserve:
            return None
        # Only half of the free time is given away, since the forecast may be wrong.
        longest = _ROUND_SECONDS + _ROUND_SECONDS_PER_POINT * len(costs)
        longest = max(longest, _RUNS_IN_A_ROUND * costs.max())
        limit = self._limit(threads)
        runs = most_runs(min((claimed + left) / 2, longest), limit)
        runs = max(runs, most_runs(left, min(limit, self.runs + 1)))
        if runs == self.runs:
            return None
        self.expected = most_runs(left, self._cap) if self._timed.any() else runs
        self._set_runs(runs)
        waiting = self._waiting
        self._waiting = []
        return self.admit(waiting)

    def outcome(self) -> str:
        """A sentence on how many runs the budget has given."""
        runs = counted(self.runs, "run")
        if not self._waiting:
            if self._requests[0].precision:
                return "The budget was enough."
            return f"The cap of {runs} came before the budget's end. runs=null lifts it."
        ahead = np.count_nonzero(self._stored > self.runs)
        more = f", and {ahead:,} had more already" if ahead else ""
        each = " at each point" if len(self._stored) > 1 else ""
        return f"The budget has taken the sweep to {runs}{each}{more}."

    def _missing(self, runs: int) -> np.ndarray:
        """How many runs each point has yet to finish, if the rounds go up to this number."""
        goals = np.maximum(np.minimum(self._wanted, runs), self._stored)
        return np.maximum(goals - self._done, 0)

    def _limit(self, threads: int) -> int:
        """The highest number of runs whose cost the timed ones can tell."""
        for_each_thread = math.ceil(threads / len(self._stored))
        trusted = self._stored + np.maximum(_GROWTH * self._timed, for_each_thread)
        return int(trusted[self._wanted > self.runs].min(initial=self._cap))

    def _set_runs(self, runs: int) -> None:
        self.runs = runs
        for request in self._requests:
            request.set_runs(runs)
