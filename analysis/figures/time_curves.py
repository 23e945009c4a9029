"""Which labels or points get a curve of times, and what that leaves out."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from ..statistics.distribution import Distribution
from ..summaries.counts import Counts
from ..summaries.samples import times_of
from ..summaries.view import CENSORED, Time
from ..typesetting import counted
from .captions import Caption, caption_of, caption_of_point
from .style import LabelStyles, point_style

MOST_POINTS = 12


@dataclass(frozen=True)
class Curve:
    name: Caption
    times: Distribution  # not empty
    timeouts: int
    dt: float
    kind: Time
    style: dict[str, Any]

    @property
    def runs(self) -> int:
        return self.times.size + self.timeouts

    @property
    def legend(self) -> Caption:
        runs = counted(self.runs, "run")
        timeouts = f", {self.timeouts:,} {CENSORED[self.kind].adjective}" if self.timeouts else ""
        return self.name._replace(words=f"{self.name.words} ({runs}{timeouts})")


def curves_of(
    every: Counts,
    by: Literal["label", "point"],
    styles: LabelStyles,
) -> tuple[list[Curve], list[str]]:
    """The curves, and remarks on the runs that they lack."""
    sweep, view, counts = every.sweep, every.view, every.rows
    timed = set(counts.loc[counts["time"] < math.inf, by].unique())
    candidates = styles.labels if by == "label" else sweep.points
    names = [name for name in candidates if name in timed][:MOST_POINTS]
    step_of = dict(zip(sweep.points, sweep.parameters["flow.dt"]))
    curves = []
    for number, name in enumerate(names):
        rows = counts[counts[by] == name]
        curves.append(
            Curve(
                caption_of(name) if by == "label" else caption_of_point(sweep, name),
                *times_of(rows),
                max(float(step_of[point] or 0) for point in rows["point"].unique()),
                view.time,
                styles.line(name) if by == "label" else point_style(number, len(names)),
            )
        )
    remarks = []
    if by == "label" and len(sweep.points) > 1:
        remarks.append(f"{len(sweep.points):,} points pooled")
    if len(names) < len(timed):
        remarks.append(f"{len(names)} of {len(timed):,} {by}s")
    hidden = {
        CENSORED[view.time].noun: (counts["time"] == math.inf) & ~counts[by].isin(timed),
        "failed runs": counts["label"] == "failed",
    }
    for words, chosen in hidden.items():
        if chosen.any():
            remarks.append(f"{counts.loc[chosen, 'count'].sum():,} {words} not shown")
    return curves, remarks
