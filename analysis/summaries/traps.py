"""Where the walks of a sweep's final states end up: each run's traps, each vertex's occupation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.point import CYCLING, DRIFTING, UNFOLLOWED
from ..batches import ProgressCallback, RunBatch, for_each_batch, require_final_states
from ..statistics.intervals import share_interval
from ..store.sweep import Sweep

# A sample that nobody asked for must take well under a second.
_SAMPLED_SIZE, _SAMPLED_POINTS, _LEAST_SAMPLED = 2_000_000, 1_000, 10  # the first in edges

_ByVertex = list[tuple[str, list[np.ndarray]]]  # points' ids, with what `VertexSums.add` takes


def rows_with_traps(columns: list[str], batch: RunBatch) -> pa.Table:
    """These stored columns, and `trap`, which is null for a run that failed."""
    names, numbers = batch.traps.names()
    numbers = np.where(batch.fates == CYCLING, len(names), numbers).astype(np.int32)
    failed = batch.fates == UNFOLLOWED
    traps = pa.DictionaryArray.from_arrays(numbers, [*names, "cycling"], mask=failed)
    return batch.rows.select(columns).append_column("trap", traps)


def quick_sample(sweep: Sweep) -> Sweep:
    """The first runs of evenly spaced points. A run's number says nothing of its outcome."""
    keys = list(sweep.points)
    some = sweep.select(keys[:: -(-len(keys) // _SAMPLED_POINTS)])
    size = sum(each.point.graph.n + each.point.graph.edges for each in some.points.values())
    runs = max(_LEAST_SAMPLED, _SAMPLED_SIZE / size)
    return some.first_runs(int(float(f"{runs:.1g}")))


@dataclass
class VertexSums:
    """Over the runs of one point that neither cycle nor failed."""

    trapped: np.ndarray  # runs, by vertex
    occupation: np.ndarray  # the mean
    squares: np.ndarray  # of the occupations' differences from that
    rates: np.ndarray  # the sum, by edge
    runs: int = 0
    drifting: int = 0
    cycling: int = 0
    failed: int = 0

    def add(
        self, fates: np.ndarray, trapped: np.ndarray, occupation: np.ndarray, rates: np.ndarray
    ) -> None:
        self.drifting += int((fates == DRIFTING).sum())
        self.cycling += int((fates == CYCLING).sum())
        self.failed += int((fates == UNFOLLOWED).sum())
        kept = (fates != CYCLING) & (fates != UNFOLLOWED)
        if runs := int(kept.sum()):
            self.runs, occupation = self.runs + runs, occupation[kept]
            self.trapped += trapped[kept].sum(axis=0)
            self.rates += rates[kept].sum(axis=0)
            # Chan's update, since a sum of plain squares would lose a small spread to rounding.
            mean = occupation.mean(axis=0)
            shift, weight = mean - self.occupation, runs / self.runs
            self.squares += ((occupation - mean) ** 2).sum(axis=0) + shift**2 * runs * (1 - weight)
            self.occupation += shift * weight


def vertex_sums(sweep: Sweep, progress: ProgressCallback | None = None) -> dict[str, VertexSums]:
    """For each point that has runs."""
    for key, record in sweep.points.items():
        if not isinstance(record.point.graph, Graph):
            raise InputError(
                f"At {sweep.describe(key)} each run has a random graph of its own, so a vertex's "
                "number means nothing. Use --by trap, or sweep a fixed graph."
            )
    require_final_states(sweep)
    sums: dict[str, VertexSums] = {}

    def take(found: _ByVertex) -> None:
        for key, (fates, trapped, occupation, rates) in found:
            if key not in sums:
                n, edges = trapped.shape[1], rates.shape[1]
                sums[key] = VertexSums(np.zeros(n, int), np.zeros(n), np.zeros(n), np.zeros(edges))
            sums[key].add(fates, trapped, occupation, rates)

    for_each_batch(sweep, _by_vertex, take, progress)
    return {key: sums[key] for key in sweep.points if key in sums}


def _by_vertex(batch: RunBatch) -> _ByVertex:
    from ...engine.observables.occupation import occupation  # noqa: PLC0415 (it imports Numba)

    trapped, shares = batch.traps.is_trapped, occupation(batch.traps)
    found, rates = [], batch.side_by_side[1]
    for job, rows in batch.by_job():
        own, rates = np.split(rates, [len(job.runs) * int(job.point.graph.edges)])
        own = own.reshape(len(job.runs), int(job.point.graph.edges))
        found.append((job.point.id, [batch.fates[rows], trapped[rows], shares[rows], own]))
    return found


def vertex_frame(sweep: Sweep, sums: dict[str, VertexSums]) -> pd.DataFrame:
    """A row for each point and vertex."""

    def column(name: str) -> np.ndarray:
        values = (np.broadcast_to(getattr(s, name), s.trapped.shape) for s in sums.values())
        return np.concatenate([np.zeros(0, int), *values])

    names = {key: list(sweep.points[key].vertex_names) for key in sums}
    frame = pd.DataFrame({"point": [key for key in names for _ in names[key]]}, dtype=str)
    frame["vertex"] = [x for own in names.values() for x in range(len(own))]
    frame["name"] = pd.Series([name for own in names.values() for name in own], dtype=object)
    runs = column("runs")
    known = np.where(runs > 0, runs, np.nan)
    frame["trapped"] = column("trapped") / known
    frame["trapped_low"], frame["trapped_high"] = share_interval(column("trapped"), runs)
    frame["occupation"] = np.where(runs > 0, column("occupation"), np.nan)
    frame["occupation_se"] = np.sqrt(
        column("squares") / known / np.where(runs > 1, runs - 1, np.nan)
    )
    frame["runs"], frame["drifting"] = runs, column("drifting")
    return frame
