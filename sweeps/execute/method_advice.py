"""Telling a sweep that spends most of its time on late RK4 steps about flow.method=adaptive."""

import logging
import time
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from ...analysis.store.records import PointRecord
from ...engine.point import LATEST_RK4, Point
from ..tasks.jobs import BatchTiming

log = logging.getLogger("curvflow")

# Where half the runs take this long, those few that take far longer have most of the steps.
_LATE = 3 * LATEST_RK4
_LEAST_SECONDS = 10  # that a point's runs take in all, for the gain to be worth a line
_ENOUGH_RUNS, _ENOUGH_SECONDS = 8, 5  # to judge a point by
_MOST_RUNS = 1000  # of a point that are looked at
_PATIENCE = 20  # seconds without any result, after which a run that is under way is judged


class MethodAdvice:
    """Says it at most once, and not at all to a user who has chosen a method."""

    def __init__(self, points: Mapping[str, PointRecord]) -> None:
        self._points, self._began, self._has_results = points, time.monotonic(), False
        self._seen: dict[str, np.ndarray] = {}  # of each costly point: runs, late ones, seconds
        self._is_over = False

    def note_batch(self, timing: BatchTiming, rows: object) -> None:
        """A batch that comes as a part, and not as rows, has too many runs for them to be slow."""
        self._has_results, first = True, 0
        if self._is_over or not isinstance(rows, pa.Table):
            return
        for job, seconds in zip(timing.done, timing.seconds):
            runs, first = len(job.runs), first + len(job.runs)
            is_judged = self._seen.get(job.point.id, [0])[0] >= _MOST_RUNS
            if is_judged or seconds / runs * job.planned < _LEAST_SECONDS:
                continue
            own = rows.slice(first - runs, runs).select(["status", "convergence_time"]).to_pydict()
            late = own["status"].count("timeout")
            late += sum(each > _LATE for each in own["convergence_time"] if each)
            seen = self._seen.setdefault(job.point.id, np.zeros(3))
            seen += runs, late, seconds
            is_known = seen[0] >= _ENOUGH_RUNS or seen[2] >= _ENOUGH_SECONDS
            if is_known and 2 * seen[1] >= seen[0]:
                self._advise(job.point)

    def note_slow_runs(self, flow_times: Iterable[tuple[str, float]]) -> None:
        """Each is a point's id, and the time that a run of it has reached."""
        if not self._has_results and time.monotonic() - self._began > _PATIENCE:
            for key, flow_time in flow_times:
                if key in self._points and flow_time > _LATE:  # others may use the cluster too
                    self._advise(self._points[key].point)

    def _advise(self, point: Point) -> None:
        if self._is_over or not point.is_followable or point.flow.t_max < 10 * LATEST_RK4:
            return
        self._is_over = True
        if all(record.parameters["flow.method"] == "rk4" for record in self._points.values()):
            log.info(
                "These flows are slow to converge, so flow.method=adaptive is likely to take "
                "about half the time."
            )
