"""Workers for the commands that only read a folder, should they have to compute runs again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...analysis.batches import (
    BatchFunction,
    Missing,
    ProgressCallback,
    RunBatch,
    map_here,
    usual_map,
)
from .. import api
from ..execute.progress import Progress, stages

# Runs times the square of their vertices and edges. Less is done before workers could start.
_WORK_WORTH_WORKERS = 5e6


@contextmanager
def replaying_on_workers() -> Iterator[ProgressCallback]:
    """Gives the callback that shows progress."""
    token = usual_map.set(_map)
    try:
        with stages(Comparing="pairs") as progress:
            yield progress
    finally:
        usual_map.reset(token)


def _map(
    function: BatchFunction, items: Iterator[RunBatch | Missing], take: Callable[[Any], None]
) -> None:
    missing = []
    work = 0.0
    for item in items:
        if isinstance(item, Missing):
            missing.append(item)
            graph = item.record.point.graph
            work += item.span.size * (graph.n + graph.edges) ** 2
        else:
            take(function(item))
    if work < _WORK_WORTH_WORKERS:
        map_here(function, iter(missing), take)
        return
    with api.workers_for([]) as workers:
        from ..execute.driver import driver_for
        from ..execute.interrupts import Interrupts
        from ..execute.map_runs import WorkerMap

        with Interrupts() as interrupts, driver_for(workers, Path(), interrupts) as driver:
            WorkerMap(driver, Progress("", visible=False))(function, iter(missing), take)
