"""The samples that are compared, and the run-by-run pairing of two that share random draws."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.graphs.families import RandomGraph
from ...engine.point import Point
from ..statistics.distribution import CensoredSamples, Distribution
from ..statistics.intervals import Estimate
from ..store.spans import Span
from ..store.sweep import Sweep
from .counts import Counts, numbered
from .traps import RunTraps
from .view import View

_PAIRED_CHUNK = 250_000  # runs of each side that are read at once
_HELD_RUNS = 2_000_000  # that are kept for the next pairs
CHANGED_TIME = 0.01  # relative; a time that differs by more has changed

Moves = Counter[tuple[str, str]]  # runs, by what they have on one side and on the other


@dataclass(frozen=True)
class Sample:
    """The runs on one side of a comparison."""

    name: str  # a label, a point's id or a folder
    description: str
    sweep: Sweep
    view: View
    point: Point
    known: Distribution  # of the times
    bounds: Distribution  # of the censored times
    labels: Counter[str]  # of the whole point, with its timeouts and failures
    drifting: int  # runs of the whole point

    @classmethod
    def of(cls, name: str, description: str, counts: Counts) -> Self:
        """The sample of all runs in `counts`, which are of one point."""
        point = counts.sweep.points[counts.rows["point"].iloc[0]].point
        labels = Counter(counts.labels.to_dict())
        known, bounds = counts.times()
        drifting = counts.total("drifting")
        return cls(
            name, description, counts.sweep, counts.view, point, known, bounds, labels, drifting
        )

    @cached_property
    def size(self) -> int:
        """The number of runs with a known or a censored time. Failed runs have neither."""
        return self.known.size + self.bounds.size

    def capped(self, horizon: float) -> Distribution:
        """The times, with the censored ones and any others beyond `horizon` just after it."""
        if horizon == math.inf:
            return self.known
        if horizon not in self._capped:
            values = cap(np.append(self.known.values, np.inf), horizon)
            counts = np.append(self.known.counts, self.bounds.size)
            self._capped[horizon] = Distribution.of(values[counts > 0], counts[counts > 0])
        return self._capped[horizon]

    @cached_property
    def _capped(self) -> dict[float, Distribution]:
        return {}

    @cached_property
    def spans(self) -> list[Span]:
        """The runs of its point."""
        return [span for span in self.sweep.coverage.spans() if span.point == self.point.id]

    @cached_property
    def median(self) -> dict[float, Estimate]:
        """The median time with its exact interval, by the confidence: 0.95 or 0.975.

        A lower end that is hidden is given as a bound.
        """
        sample = CensoredSamples.single(self.known, self.bounds)
        [median] = sample.quantile(0.5).value
        found = {}
        for confidence in (0.95, 0.975):
            low, high = sample.interval(0.5, confidence)
            least = np.where(np.isnan(low.value), low.bound, low.value)
            found[confidence] = Estimate(*map(float, (median, least[0], high.value[0])))
        return found


@dataclass(frozen=True)
class Pairing:
    """Two samples joined run by run, and how the runs differ between them."""

    a: Sample  # restricted to the runs that both samples have
    b: Sample
    differences: Distribution  # a − b, without the runs that failed in either sample
    changes: dict[str, Moves]  # of the labels, and perhaps of "trap" and "fate"
    times_changed: int  # runs whose times differ by more than CHANGED_TIME


def censoring_time(*samples: Sample) -> float:
    """The time up to which these samples can be compared."""
    ends = (each.view.known_until(each.point) for each in samples if each.bounds.size)
    return min(ends, default=math.inf)


def cap(times: np.ndarray, horizon: float) -> np.ndarray:
    """The times, with all beyond `horizon` moved to just after it, where they tie."""
    return np.minimum(times, np.nextafter(horizon, np.inf))


def shared_by(a: Point, b: Point) -> Literal["starts", "graphs"] | None:
    """Which random draws two points share between runs of the same seed and number."""
    if a.start_digest == b.start_digest:
        return "starts"
    is_one_law = isinstance(a.graph, RandomGraph) and a.graph_digest == b.graph_digest
    return "graphs" if is_one_law else None


def common_spans(a: Sample, b: Sample) -> list[Span]:
    """The runs that both samples have, if these have their starts or random graphs in common."""
    if shared_by(a.point, b.point) is None:
        return []
    return [
        common
        for span in a.spans
        for common in b.sweep.coverage.overlap(span._replace(point=b.point.id))
    ]


class RunReader:
    """Reads the runs of samples, and keeps some, since a side is in many pairs."""

    def __init__(self, traps: RunTraps) -> None:
        self._traps = traps
        self._held: dict[tuple[object, ...], dict[str, np.ndarray]] = {}
        self._room = _HELD_RUNS
        self._numbers: dict[str, int] = {}
        self.texts: list[str] = []  # labels, traps and fates, by their numbers

    def read(self, sample: Sample, seed: int, start: int, stop: int) -> dict[str, np.ndarray]:
        """The columns time and censored of these runs, and label, [trap and fate] as numbers."""
        key = id(sample.sweep), sample.point.id, seed, start, stop
        if key in self._held:
            return self._held[key]
        rows = _read(sample, seed, start, stop, self._traps)
        columns = {name: rows[name].to_numpy() for name in ("time", "censored")}
        for name in {"label", "trap", "fate"}.intersection(rows.column_names):
            columns[name] = numbered(rows[name], self._numbers)
        self.texts = list(self._numbers)
        if len(rows) <= self._room:
            self._held[key] = columns
            self._room -= len(rows)
        return columns


def pair_up(
    a: Sample, b: Sample, spans: list[Span], reader: RunReader, also: Iterable[str] = ()
) -> Pairing:
    """Join the samples run by run. `also` may name "trap" and "fate", whose changes are counted."""
    horizon = censoring_time(a, b)
    stretches = [
        (seed, start, min(last, start + _PAIRED_CHUNK))
        for _, seed, first, last in spans
        for start in range(first, last, _PAIRED_CHUNK)
    ]
    times_changed = 0
    differences = []
    changes = {name: Moves() for name in ("label", *also)}
    for runs in stretches:
        first, second = (reader.read(sample, *runs) for sample in (a, b))
        x, y = (
            cap(np.where(own["censored"], np.inf, own["time"]), horizon) for own in (first, second)
        )
        gaps = np.round(x - y, 9)  # so that rounding errors break no ties
        differences.append(Distribution.of(gaps))
        times_changed += int((np.abs(gaps) > CHANGED_TIME * np.maximum(x, y)).sum())
        for name, moves in changes.items():
            differs = first[name] != second[name]
            found = Counter(zip(first[name][differs].tolist(), second[name][differs].tolist()))
            moves.update({(reader.texts[i], reader.texts[j]): n for (i, j), n in found.items()})
    common = sum(span.size for span in spans)
    a, b = (
        side if side.labels.total() == common else _restricted(side, stretches, reader)
        for side in (a, b)
    )
    return Pairing(a, b, reduce(add, differences), changes, times_changed)


def _restricted(sample: Sample, stretches: list[tuple[int, int, int]], reader: RunReader) -> Sample:
    """The sample of some of a sample's runs."""
    end = sample.view.known_until(sample.point)
    known = Distribution.of([])
    bounds = Distribution.of([])
    labels = Counter[str]()
    for runs in stretches:
        own = reader.read(sample, *runs)
        known += Distribution.of(own["time"][~own["censored"]])
        bounds += Distribution.of(np.nan_to_num(own["time"][own["censored"]], posinf=end))
        numbers, counts = np.unique(own["label"], return_counts=True)
        labels.update({reader.texts[k]: count for k, count in zip(numbers, counts.tolist())})
    return replace(sample, known=known, bounds=bounds, labels=labels)


def _read(sample: Sample, seed: int, start: int, stop: int, traps: RunTraps) -> pa.Table:
    """Some runs of a sample, as `View.apply` gives them.

    They have the columns `trap` and `fate` too, if the point's traps are known.
    """
    span = Span(sample.point.id, seed, start, stop)
    stored = sample.sweep.read(span, sample.view.columns())
    if (own := traps.of(sample.sweep, span)) is None:
        return sample.view.apply(stored)
    rows = sample.view.apply(stored.append_column("trap", own))
    status = stored["status"].cast(pa.string())  # it stands in for a missing trap or fate
    for name, column in (("trap", own), ("fate", stored["fate"])):
        rows = rows.append_column(name, pc.coalesce(column.cast(pa.string()), status))
    return rows
