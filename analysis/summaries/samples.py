"""The samples that are compared, and the run-by-run pairing of two that share random draws."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.graphs.families import RandomGraph
from ...engine.point import Point
from ..statistics.distribution import CensoredSamples, Distribution
from ..statistics.two_sample import Estimate
from ..store.spans import Span
from ..store.sweep import Sweep
from .counts import Counts
from .traps import RunTraps
from .view import View

_PAIRED_CHUNK = 250_000  # runs of each side that are read at once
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

    @property
    def size(self) -> int:
        """The number of runs with a known or a censored time. Failed runs have neither."""
        return self.known.size + self.bounds.size

    def capped(self, horizon: float) -> Distribution:
        """The times, with the censored ones and any others beyond `horizon` just after it."""
        if horizon == math.inf:
            return self.known
        values = np.append(self.known.values, np.inf)
        counts = np.append(self.known.counts, self.bounds.size)
        return Distribution.of(cap(values, horizon)[counts > 0], counts[counts > 0])

    @cached_property
    def median(self) -> dict[float, Estimate]:
        """The median time with its exact interval, by the confidence: 0.95 or 0.975.

        A lower end that is hidden is given as a bound.
        """
        sample = CensoredSamples.single(self.known, self.bounds)
        found = {}
        for confidence in (0.95, 0.975):
            low, high = sample.interval(0.5, confidence)
            least = np.where(np.isnan(low.value), low.bound, low.value)
            found[confidence] = Estimate(sample.quantile(0.5).value[0], least[0], high.value[0])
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
    return "graphs" if isinstance(a.graph, RandomGraph) and a.graph == b.graph else None


def common_spans(a: Sample, b: Sample) -> list[Span]:
    """The runs that both samples have, if these have their starts or random graphs in common."""
    if shared_by(a.point, b.point) is None:
        return []
    own = (span for span in a.sweep.coverage.spans() if span.point == a.point.id)
    return [
        common
        for span in own
        for common in b.sweep.coverage.overlap(span._replace(point=b.point.id))
    ]


def pair_up(
    a: Sample, b: Sample, spans: list[Span], traps: RunTraps, also: Iterable[str] = ()
) -> Pairing:
    """Join the samples run by run. `also` may name "trap" and "fate", whose changes are counted."""
    horizon = censoring_time(a, b)
    nothing = Distribution.of([])
    times_changed = 0
    known = [nothing, nothing]
    bounds = [nothing, nothing]
    differences = nothing
    moves = defaultdict[str, Moves](Counter)
    for _, seed, first, last in spans:
        for start in range(first, last, _PAIRED_CHUNK):
            runs = seed, start, min(last, start + _PAIRED_CHUNK)
            sides = [_read(sample, *runs, traps) for sample in (a, b)]
            capped = []
            for side, (sample, rows) in enumerate(zip((a, b), sides)):
                times = rows["time"].to_numpy()
                is_censored = rows["censored"].to_numpy()
                end = sample.view.known_until(sample.point)
                known[side] += Distribution.of(times[~is_censored])
                bounds[side] += Distribution.of(np.nan_to_num(times[is_censored], posinf=end))
                capped.append(cap(np.where(is_censored, np.inf, times), horizon))
            gaps = np.round(capped[0] - capped[1], 9)  # so that rounding errors break no ties
            differences += Distribution.of(gaps)
            times_changed += int((np.abs(gaps) > CHANGED_TIME * np.maximum(*capped)).sum())
            for name in ("label", *also):
                grouped = pa.table({"a": sides[0][name], "b": sides[1][name]}).group_by(["a", "b"])
                for row in grouped.aggregate([([], "count_all")]).to_pylist():
                    moves[name][row["a"], row["b"]] += row["count_all"]
    labels = [Counter[str](), Counter[str]()]
    for move, count in moves["label"].items():
        for side, label in enumerate(move):
            labels[side][label] += count
    a, b = (
        replace(sample, known=known[side], bounds=bounds[side], labels=labels[side])
        for side, sample in enumerate((a, b))
    )
    changes = {
        name: Counter({move: count for move, count in own.items() if move[0] != move[1]})
        for name, own in moves.items()
    }
    return Pairing(a, b, differences, changes, times_changed)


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
