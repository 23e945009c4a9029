"""The queue that cuts chunks into timed workloads."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...analysis.store.chunks import Chunk
from ...analysis.store.records import PointRecord
from ...analysis.store.spans import Span
from ...analysis.store.sweep import Sweep
from ...engine.graphs.families import RandomGraph
from ...engine.point import Point
from .slow_runs import TimeEstimate

# A workload is long enough to hide Dask's overhead, and short enough to be on disk soon.
_LONGEST_SECONDS = 1.5
_SHORTEST_SECONDS = 0.05
_MOST_ROWS = 131_072
_MOST_RATES = 2_000_000  # 32 MB of limits and final limits
_MOST_CHUNKS = 4000
_FEWEST_IN_A_PIECE = 64  # runs; no chunk is cut smaller just to fill a workload
# Seconds for each run and squared edge, until something is measured. It is on the high side.
_FIRST_GUESS = 5e-7
# So that lanes stay full, a workload on a fixed graph has this many runs if they take no longer.
_RUNS_FOR_LANES = 24
_SECONDS_FOR_LANES = 6.0
# In a grid of at most so many points, those above a `_size` begin with a few runs, to be timed.
_MOST_POINTS_TRIED = 64
_RUNS_TRIED = 8
_LARGEST_UNTRIED = 100


def name_runs(chunks: list[Chunk]) -> str:
    """Words for runs that are computed together, as the subject of a sentence."""
    first = chunks[0]
    others = len(chunks) - 1
    if len(first.runs) > 1:
        runs = f"One of the runs {first.runs[0]} to {first.runs[-1]}"
    else:
        runs = f"Run {first.runs[0]}"
    more = f", or a run of the next {others:,} points," if others else ""
    return f"{runs} of point {first.point.id} (seed {first.seed}){more}"


@dataclass(frozen=True)
class Workload:
    """The chunks that one worker task computes."""

    chunks: list[Chunk]
    seconds: float  # after this long, the worker starts no more runs and hands the rest back
    planned: int = 0  # about how many runs the whole command has


@dataclass
class WorkloadTiming:
    """Which chunks of a workload were finished, how long they took, and which were handed back."""

    done: list[Chunk] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # for each chunk done
    left: list[Chunk] = field(default_factory=list)

    @property
    def runs(self) -> int:
        """The number of runs that were finished."""
        return sum(len(chunk.runs) for chunk in self.done)


class ChunkQueue:
    """The runs that wait for a worker. It learns what they cost, and sizes workloads by that."""

    def __init__(self) -> None:
        self._chunks: deque[Chunk] = deque()
        self._later: deque[tuple[PointRecord, Span, int, Sweep | None]] = deque()
        self._waiting_runs = 0
        self._all_runs = 0
        self._seconds_per_run: dict[str, float] = {}  # by point
        self._seconds_per_rate: float | None = None
        self.estimate = TimeEstimate()
        self._has_begun = False

    def __bool__(self) -> bool:
        return bool(self._chunks or self._later)

    def add(self, chunks: Iterable[Chunk]) -> None:
        """Queue chunks that are made already. They come before all spans."""
        for chunk in chunks:
            self._chunks.append(chunk)
            self._waiting_runs += len(chunk.runs)
            self._all_runs += len(chunk.runs)

    def add_span(
        self, record: PointRecord, span: Span, planned: int, sweep: Sweep | None = None
    ) -> None:
        """Queue some runs of a point that gets about `planned` runs in all.

        The chunk is made when its turn comes, since a census has too many points to hold. Runs that
        are computed again come with the `sweep` that holds them.
        """
        self._later.append((record, span, planned, sweep))
        self._waiting_runs += span.size
        self._all_runs += span.size

    def take(self, threads: int) -> Workload:
        """Cut the next workload from the front, for a cluster with so many threads."""
        if not self._has_begun:
            self._begin()
        seconds = self._seconds_to_fill(threads)
        chunks: list[Chunk] = []
        room = 1.0  # the share of the workload that is free; each run takes `load` of it
        while self and len(chunks) < _MOST_CHUNKS:
            point = self._next().point
            load = max(self._cost(point) / seconds, _size(point) / _MOST_RATES, 1 / _MOST_ROWS)
            count = int(room / load)
            if chunks and count < min(len(self._chunks[0].runs), _FEWEST_IN_A_PIECE):
                break
            chunk, rest = self._chunks.popleft().split(max(1, count))
            if len(rest.runs):
                self._chunks.appendleft(rest)
            chunks.append(chunk)
            room -= len(chunk.runs) * load
            self._waiting_runs -= len(chunk.runs)
        allowed = 2 * seconds + 0.5  # so that only a bad forecast makes a worker hand runs back
        return Workload(chunks, allowed, self._all_runs)

    def learn(self, timing: WorkloadTiming) -> None:
        """Update the costs, and put what the worker handed back at the front."""
        for chunk, seconds in zip(timing.done, timing.seconds):
            measured = seconds / len(chunk.runs)
            before = self._seconds_per_run.get(chunk.point.id) or measured  # a coarse clock gives 0
            self._seconds_per_run[chunk.point.id] = (before * measured) ** 0.5
            self.estimate.learn(chunk.point.id, len(chunk.runs), seconds)
        if timing.done:
            rates = sum(len(chunk.runs) * _size(chunk.point) for chunk in timing.done)
            self._seconds_per_rate = sum(timing.seconds) / rates
        self._chunks.extendleft(reversed(timing.left))
        self._waiting_runs += sum(len(chunk.runs) for chunk in timing.left)

    def _seconds_to_fill(self, threads: int) -> float:
        """How long the next workload should take."""
        point = self._next().point
        cost = self._cost(point)
        # Workloads shrink towards the end, so that the workers finish together.
        seconds = min(_LONGEST_SECONDS, self._waiting_runs * cost / (3 * threads))
        if point.id in self._seconds_per_run and not isinstance(point.graph, RandomGraph):
            for_lanes = min(_RUNS_FOR_LANES, self._all_runs / threads + 1) * cost
            if for_lanes < _SECONDS_FOR_LANES:
                seconds = max(seconds, for_lanes)
        return max(_SHORTEST_SECONDS, seconds)

    def _begin(self) -> None:
        """Move a few runs of each costly point to the front, since points differ much in cost."""
        self._has_begun = True
        self.estimate.runs = self._all_runs
        if len(self._chunks) + len(self._later) > _MOST_POINTS_TRIED:
            return
        chunks = [*self._chunks, *(_chunk(*each) for each in self._later)]
        trials = list[Chunk]()
        others = list[Chunk]()
        for chunk in chunks:
            is_costly = len(chunks) > 1 and _size(chunk.point) > _LARGEST_UNTRIED
            is_tried = is_costly and chunk.point.id not in self.estimate
            trial, rest = chunk.split(_RUNS_TRIED if is_tried else 0)
            trials.append(trial)
            others.append(rest)
            self.estimate.add(chunk.point.id, _size(chunk.point), len(chunk.runs))
        self._chunks = deque(chunk for chunk in trials + others if len(chunk.runs))
        self._later = deque()

    def _next(self) -> Chunk:
        """The chunk at the front, which stays in the queue."""
        if not self._chunks:
            self._chunks.append(_chunk(*self._later.popleft()))
        return self._chunks[0]

    def _cost(self, point: Point) -> float:
        """Seconds for one run of the point: as measured, or else guessed from its size."""
        per_rate = self._seconds_per_rate or _FIRST_GUESS * _size(point)
        return self._seconds_per_run.get(point.id) or per_rate * _size(point)


def _chunk(record: PointRecord, span: Span, planned: int, sweep: Sweep | None) -> Chunk:
    return sweep.chunk(span, planned) if sweep else Chunk.of(record.point, span, planned)


def _size(point: Point) -> float:
    """The vertices and directed edges of the point's graph, together."""
    return point.graph.n + point.graph.edges
