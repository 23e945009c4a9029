"""On a worker: a function of batches of runs, applied to stored or to replayed ones."""

from typing import Any, NamedTuple

from ...analysis.batches import BatchFunction, RunBatch, batches_of
from ...engine.point import FinalStateOptions
from .chunk_queue import Workload, WorkloadTiming
from .compute import simulate_workload


class Applied(NamedTuple):
    number: int  # of the task
    runs: int
    results: list[Any]
    timing: WorkloadTiming | None = None


def apply_to_stored(number: int, function: BatchFunction, batches: list[RunBatch]) -> Applied:
    return Applied(number, sum(len(each.rows) for each in batches), list(map(function, batches)))


def apply_to_replayed(
    number: int, function: BatchFunction, batch: Workload, final_options: FinalStateOptions
) -> Applied:
    timing = WorkloadTiming()
    done = simulate_workload(batch, timing, True, final_options)
    batches = (each for chunks, rows in done for each in batches_of(chunks, rows, is_replayed=True))
    results = list(map(function, batches))
    return Applied(number, timing.runs, results, timing)
