"""The queue that cuts jobs into timed batches."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...analysis.store.jobs import Job
from ...analysis.store.records import PointRecord
from ...analysis.store.spans import Span
from ...analysis.store.sweep import Sweep
from ...engine.graphs.families import RandomGraph
from ...engine.point import Point
from .slow_runs import TimeEstimate

# Long enough to hide Dask's overhead, short enough that finished work is soon on disk.
_LONGEST_SECONDS = 1.5
_SHORTEST_SECONDS = 0.05
_MOST_ROWS = 131_072
_MOST_RATES = 2_000_000  # 32 MB of limits and final limits
_MOST_JOBS = 4000
# Seconds for each run and squared edge, until something is measured. It is on the high side.
_FIRST_GUESS = 5e-7
# So that lanes stay full, a batch on a fixed graph has this many runs if they take no longer.
_RUNS_FOR_LANES = 24
_SECONDS_FOR_LANES = 6.0
_MOST_POINTS_TRIED = 64
_RUNS_TRIED = 8
_LARGEST_UNTRIED = 100


def name_runs(jobs: list[Job]) -> str:
    """Runs that are computed together, as the subject of a sentence."""
    first = jobs[0]
    others = len(jobs) - 1
    runs = f"One of the runs {first.runs[0]} to {first.runs[-1]}"
    runs = runs if len(first.runs) > 1 else f"Run {first.runs[0]}"
    more = f", or a run of the next {others:,} points," if others else ""
    return f"{runs} of point {first.point.id} (seed {first.seed}){more}"


@dataclass(frozen=True)
class Batch:
    jobs: list[Job]
    seconds: float  # after this long, the worker starts no more runs and hands the rest back
    planned: int = 0  # about how many runs the whole command has


@dataclass
class BatchTiming:
    """Which jobs of a batch a worker finished, how long they took, and which it handed back."""

    done: list[Job] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # for each job done
    left: list[Job] = field(default_factory=list)

    @property
    def runs(self) -> int:
        return sum(len(job.runs) for job in self.done)


class JobQueue:
    def __init__(self) -> None:
        self._jobs: deque[Job] = deque()
        self._later: deque[tuple[PointRecord, Span, int, Sweep | None]] = deque()
        self._waiting_runs = self._all_runs = 0
        self._seconds_per_run: dict[str, float] = {}
        self._seconds_per_rate: float | None = None
        self.estimate = TimeEstimate()
        self._has_begun = False

    def __bool__(self) -> bool:
        return bool(self._jobs or self._later)

    def add(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            self._jobs.append(job)
            self._waiting_runs += len(job.runs)
            self._all_runs += len(job.runs)

    def add_span(
        self, record: PointRecord, span: Span, planned: int, sweep: Sweep | None = None
    ) -> None:
        """The job is made when its turn comes, since a census has too many points to hold.

        Runs that are computed again come with the `sweep` that holds them.
        """
        self._later.append((record, span, planned, sweep))
        self._waiting_runs += span.size
        self._all_runs += span.size

    def take(self, threads: int) -> Batch:
        if not self._has_begun:
            self._begin()
        # Batches shrink towards the end, so that the workers finish together.
        point = self._next().point
        seconds = min(_LONGEST_SECONDS, self._waiting_runs * self._cost(point) / (3 * threads))
        for_lanes = min(_RUNS_FOR_LANES, self._all_runs / threads + 1) * self._cost(point)
        if point.id in self._seconds_per_run and not isinstance(point.graph, RandomGraph):
            seconds = max(seconds, for_lanes if for_lanes < _SECONDS_FOR_LANES else 0)
        seconds = max(_SHORTEST_SECONDS, seconds)
        jobs: list[Job] = []
        room = 1.0
        while self and len(jobs) < _MOST_JOBS:
            point = self._next().point
            load = max(self._cost(point) / seconds, _size(point) / _MOST_RATES, 1 / _MOST_ROWS)
            count = int(room / load)
            if jobs and count < min(len(self._jobs[0].runs), 64):
                break
            job, rest = self._jobs.popleft().split(max(1, count))
            if len(rest.runs):
                self._jobs.appendleft(rest)
            jobs.append(job)
            room -= len(job.runs) * load
            self._waiting_runs -= len(job.runs)
        return Batch(jobs, 2 * seconds + 0.5, self._all_runs)

    def learn(self, timing: BatchTiming) -> None:
        """Update the costs, and put what the worker handed back at the front."""
        for job, seconds in zip(timing.done, timing.seconds):
            measured = seconds / len(job.runs)
            before = self._seconds_per_run.get(job.point.id) or measured  # a coarse clock gives 0
            self._seconds_per_run[job.point.id] = (before * measured) ** 0.5
            self.estimate.learn(job.point.id, len(job.runs), seconds)
        if timing.done:
            rates = sum(len(job.runs) * _size(job.point) for job in timing.done)
            self._seconds_per_rate = sum(timing.seconds) / rates
        self._jobs.extendleft(reversed(timing.left))
        self._waiting_runs += sum(len(job.runs) for job in timing.left)

    def _begin(self) -> None:
        """A grid's points differ much in cost, so each costly one is first tried on a few runs."""
        self._has_begun = True
        self.estimate.runs = self._all_runs
        if len(self._jobs) + len(self._later) > _MOST_POINTS_TRIED:
            return
        jobs = [*self._jobs, *(_job(*each) for each in self._later)]
        trials = list[Job]()
        others = list[Job]()
        for job in jobs:
            is_costly = len(jobs) > 1 and _size(job.point) > _LARGEST_UNTRIED
            is_tried = is_costly and job.point.id not in self.estimate
            trial, rest = job.split(_RUNS_TRIED if is_tried else 0)
            trials = [*trials, trial]
            others = [*others, rest]
            self.estimate.add(job.point.id, _size(job.point), len(job.runs))
        self._jobs = deque(job for job in trials + others if len(job.runs))
        self._later = deque()

    def _next(self) -> Job:
        if not self._jobs:
            self._jobs.append(_job(*self._later.popleft()))
        return self._jobs[0]

    def _cost(self, point: Point) -> float:
        per_rate = self._seconds_per_rate or _FIRST_GUESS * _size(point)
        return self._seconds_per_run.get(point.id) or per_rate * _size(point)


def _job(record: PointRecord, span: Span, planned: int, sweep: Sweep | None) -> Job:
    return sweep.job(span, planned) if sweep else Job.of(record.point, span, planned)


def _size(point: Point) -> float:
    return point.graph.n + point.graph.edges
