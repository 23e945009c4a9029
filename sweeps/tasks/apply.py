"""Tasks that apply a function to batches of runs, which are stored or computed again."""

from typing import Any, NamedTuple

from ...analysis.batches import BatchFunction, RunBatch, batches_of
from ...engine.point import FinalStateOptions
from .chunk_queue import Workload, WorkloadTiming
from .compute import simulate_workload


class Applied(NamedTuple):
    """What a function gave for the batches of one task."""

    number: int  # of the task
    runs: int
    results: list[Any]  # one for each batch
    timing: WorkloadTiming | None = None  # if the runs were computed again


def apply_to_stored(number: int, function: BatchFunction, batches: list[RunBatch]) -> Applied:
    """Call the function on each batch of stored runs."""
    return Applied(number, sum(len(each.rows) for each in batches), list(map(function, batches)))


def apply_to_replayed(
    number: int, function: BatchFunction, workload: Workload, final_options: FinalStateOptions
) -> Applied:
    """Compute a workload's runs again, and call the function on batches of their rows."""
    timing = WorkloadTiming()
    done = simulate_workload(workload, timing, True, final_options)
    batches = (each for chunks, rows in done for each in batches_of(chunks, rows, is_replayed=True))
    results = list(map(function, batches))
    return Applied(number, timing.runs, results, timing)
