"""The samples that are compared, and the run-by-run pairing of two that share random draws."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.graphs.families import RandomGraph
from ...engine.point import Point
from ..statistics.distribution import Distribution
from ..store.spans import Span
from ..store.sweep import Sweep
from .view import View

_PAIRED_CHUNK = 250_000


@dataclass(frozen=True)
class Sample:
    """The runs on one side of a comparison."""

    name: str  # a label, a point's id or a folder
    description: str
    sweep: Sweep
    view: View
    point: Point
    times: Distribution  # those that are known
    timeouts: int  # runs whose time is censored
    labels: Counter[str]  # of the whole point, with its timeouts and failures

    def censored(self, horizon: float) -> Distribution:
        """Times with the timeouts, and whatever else is later, placed just after `horizon`."""
        values = np.append(self.times.values, np.inf)
        counts = np.append(self.times.counts, self.timeouts)
        return Distribution.of(cap(values, horizon)[counts > 0], counts[counts > 0])


@dataclass(frozen=True)
class Pairing:
    a: Sample  # restricted to the runs that both samples have
    b: Sample
    differences: Distribution  # a − b, without the runs that failed in either sample
    changes: Counter[tuple[str, str]]  # (label in a, label in b), where they differ


def sample_of(
    name: str, description: str, sweep: Sweep, view: View, counts: pd.DataFrame
) -> Sample:
    """The sample of all runs in `counts`, which are of one point."""
    sizes = counts.groupby("label", observed=True)["count"].sum()
    labels = Counter({str(k): int(n) for k, n in sizes.items()})
    point = sweep.points[counts["point"].iloc[0]].point
    return Sample(name, description, sweep, view, point, *times_of(counts), labels)


def times_of(counts: pd.DataFrame) -> tuple[Distribution, int]:
    """The known times, and how many are censored."""
    censored = int(counts.loc[counts["time"] == np.inf, "count"].sum())
    return Distribution.of(counts["time"], counts["count"]), censored


def censoring_time(*samples: Sample) -> float:
    """The time up to which every run of these samples is known."""
    return min((s.view.known_until(s.point.flow) for s in samples if s.timeouts), default=math.inf)


def cap(times: np.ndarray, horizon: float) -> np.ndarray:
    return np.minimum(times, np.nextafter(horizon, np.inf))


def shared_by(a: Point, b: Point) -> Literal["starts", "graphs"] | None:
    """Which random draws two points share between runs of the same seed and number."""
    if a.start_digest == b.start_digest:
        return "starts"
    return "graphs" if isinstance(a.graph, RandomGraph) and a.graph == b.graph else None


def pair_up(a: Sample, b: Sample) -> Pairing | None:
    """Join the samples run by run, if they have starts or random graphs in common."""
    if shared_by(a.point, b.point) is None:
        return None
    spans = [
        common
        for span in a.sweep.coverage.spans()
        if span.point == a.point.id
        for common in b.sweep.coverage.overlap(span._replace(point=b.point.id))
    ]
    if not spans:
        return None
    horizon, nothing = censoring_time(a, b), Distribution.of([])
    times, differences, moves = [nothing, nothing], nothing, Counter[tuple[str, str]]()
    timeouts = np.zeros(2, int)
    for _, seed, first, last in spans:
        for start in range(first, last, _PAIRED_CHUNK):
            stop = min(last, start + _PAIRED_CHUNK)
            (time_a, label_a), (time_b, label_b) = (
                _read(sample, seed, start, stop) for sample in (a, b)
            )
            times = [so_far + Distribution.of(new) for so_far, new in zip(times, (time_a, time_b))]
            timeouts += np.isinf([time_a, time_b]).sum(axis=1)
            differences += Distribution.of(np.round(cap(time_a, horizon) - cap(time_b, horizon), 9))
            grouped = pa.table({"a": label_a, "b": label_b}).group_by(["a", "b"])
            for row in grouped.aggregate([([], "count_all")]).to_pylist():
                moves[row["a"], row["b"]] += row["count_all"]
    labels_a, labels_b = Counter[str](), Counter[str]()
    for (before, after), count in moves.items():
        labels_a[before] += count
        labels_b[after] += count
    return Pairing(
        replace(a, times=times[0], timeouts=int(timeouts[0]), labels=labels_a),
        replace(b, times=times[1], timeouts=int(timeouts[1]), labels=labels_b),
        differences,
        Counter({move: count for move, count in moves.items() if move[0] != move[1]}),
    )


def _read(sample: Sample, seed: int, start: int, stop: int) -> tuple[np.ndarray, pa.ChunkedArray]:
    """Times (infinite for a timeout, NaN for a failure) and labels."""
    span = Span(sample.point.id, seed, start, stop)
    rows = sample.view.apply(sample.sweep.read(span, sample.view.columns()))
    return rows["time"].to_numpy(), rows["label"]
