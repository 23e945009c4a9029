"""From the engine's arrays to rows of the stored schema, without a Python loop over runs."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...analysis.store.schema import SCHEMA
from ...engine.point import CONVERGED, FAILED, STATUSES, RandomGraph
from .jobs import Job

if TYPE_CHECKING:
    from ...engine.simulation import Limits


def as_rows(job: Job, runs: np.ndarray, limits: "Limits", *, with_limits: bool) -> pa.Table:
    size, graph, present = len(runs), limits.graph, limits.present
    unconverged, failed = limits.status != CONVERGED, limits.status == FAILED
    supports = limits.cores.supports
    columns = {
        "point": _text(np.zeros(size), [job.point.id]),
        "seed": pa.array(np.full(size, job.seed, np.int64)),
        "run": pa.array(runs.astype(np.int64)),
        "status": _text(limits.status, list(STATUSES)),
        "convergence_time": pa.array(job.point.flow.time(limits.steps), mask=unconverged),
        "label": _text(limits.cores.label_numbers, limits.cores.labels, unconverged),
        "support": _ragged(np.arange(graph.n, dtype=np.int32), supports, unconverged),
    }
    kept = np.broadcast_to(True, limits.rates.shape) if present is None else present
    if with_limits:
        columns["limit"] = _ragged(limits.rates, kept & ~failed[:, None], failed)
    if isinstance(job.point.graph, RandomGraph):
        columns["sources"] = _ragged(graph.sources, kept)
        columns["targets"] = _ragged(graph.targets, kept)
    arrays = [columns[c.name] if c.name in columns else pa.nulls(size, c.type) for c in SCHEMA]
    return pa.Table.from_arrays(arrays, schema=SCHEMA)


def _text(numbers: np.ndarray, texts: list[str], null: np.ndarray | None = None) -> pa.Array:
    indices = pa.array(numbers.astype(np.int32), mask=null)
    return pa.DictionaryArray.from_arrays(indices, pa.array(texts, pa.string()))


def _ragged(values: np.ndarray, kept: np.ndarray, null: np.ndarray | None = None) -> pa.Array:
    """For each row of `kept`, the list of the values that it marks."""
    values = np.broadcast_to(values, kept.shape)
    offsets = np.append(0, np.cumsum(np.count_nonzero(kept, axis=1))).astype(np.int32)
    flat = values.ravel() if offsets[-1] == kept.size else values[kept]
    mask = None if null is None else pa.array(null)
    return pa.ListArray.from_arrays(pa.array(offsets), pa.array(flat), mask=mask)
