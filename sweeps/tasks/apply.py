"""On a worker: a function of batches of runs, applied to stored or to replayed ones."""

from typing import Any, NamedTuple

from ...analysis.batches import BatchFunction, RunBatch, batches_of
from ...engine.point import FinalStateOptions
from .compute import simulate_batch
from .jobs import Batch, BatchTiming


class Applied(NamedTuple):
    number: int  # of the task
    runs: int
    results: list[Any]
    timing: BatchTiming | None = None


def apply_to_stored(number: int, function: BatchFunction, batches: list[RunBatch]) -> Applied:
    return Applied(number, sum(len(each.rows) for each in batches), list(map(function, batches)))


def apply_to_replayed(
    number: int, function: BatchFunction, batch: Batch, settle: FinalStateOptions
) -> Applied:
    timing = BatchTiming()
    done = simulate_batch(batch, timing, True, settle)
    batches = (each for jobs, rows in done for each in batches_of(jobs, rows, is_replayed=True))
    results = list(map(function, batches))
    return Applied(number, timing.runs, results, timing)
