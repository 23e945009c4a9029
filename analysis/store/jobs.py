"""A job: some runs of one point and seed, with all that is needed to compute them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...engine.point import Point
from .spans import Span


@dataclass(frozen=True)
class Job:
    point: Point
    seed: int
    runs: range | np.ndarray
    planned: int  # about how many runs the point gets, which decides what is worth compiling

    @classmethod
    def of(cls, point: Point, span: Span, planned: int) -> Self:
        return cls(point, span.seed, range(span.start, span.stop), planned)

    @property
    def span(self) -> Span:
        return Span(self.point.id, self.seed, int(self.runs[0]), int(self.runs[-1]) + 1)

    @property
    def numbers(self) -> np.ndarray:
        runs = self.runs
        return np.arange(runs.start, runs.stop) if isinstance(runs, range) else runs

    def split(self, count: int) -> tuple[Self, Self]:
        return replace(self, runs=self.runs[:count]), replace(self, runs=self.runs[count:])


def split_jobs(jobs: list[Job], count: int) -> tuple[list[Job], list[Job]]:
    """The jobs that hold the first `count` runs, and the rest."""
    for place, job in enumerate(jobs):
        if count < len(job.runs):
            head, rest = job.split(count)
            heads = [*jobs[:place], head] if count else jobs[:place]
            return heads, [rest, *jobs[place + 1 :]]
        count -= len(job.runs)
    return jobs, []
