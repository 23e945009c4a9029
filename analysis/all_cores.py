"""The `Work` of the public analyses, which computes long replays on all of this machine's cores."""

from collections.abc import Callable, Iterator
from typing import Any

from .batches import BatchFunction, Missing, ProgressCallback, RunBatch, Work, map_here

# Runs times the square of their vertices and edges. Less is done before workers could start.
_WORTH_WORKERS = 5e6


def on_all_cores(progress: ProgressCallback | None) -> Work:
    """Read stored runs in this process, and start workers only if many must be computed again."""
    return Work(_map, progress)


def _map(
    function: BatchFunction, items: Iterator[RunBatch | Missing], take: Callable[[Any], None]
) -> None:
    """A `Map` that takes the stored batches first, and then the missing runs all together."""
    missing = []
    size = 0.0
    for item in items:
        if isinstance(item, Missing):
            missing.append(item)
            graph = item.record.point.graph
            size += item.span.size * (graph.n + graph.edges) ** 2
        else:
            take(function(item))
    if size < _WORTH_WORKERS:
        map_here(function, iter(missing), take)
        return
    # The one import that points up the layers. It spares us a second kind of worker.
    from ..sweeps.execute.map_runs import map_on_local_workers  # noqa: PLC0415

    map_on_local_workers(function, iter(missing), take)
