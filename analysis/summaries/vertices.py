"""How often each vertex of a fixed graph is trapped, and how long the walk stays there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.point import CYCLING, DRIFTING, NO_FATE
from ..batches import ProgressCallback, RunBatch, for_each_batch
from ..statistics.distribution import Moments, moments_from_sums
from ..statistics.intervals import is_mean_unsafe, share_interval
from ..statistics.running import NO_SPREAD
from ..store.sweep import Sweep

_ByVertex = list[tuple[str, list[np.ndarray]]]  # points' ids, with what `VertexSums.add` takes


@dataclass
class VertexSums:
    """Over the runs of one point that neither cycle nor failed."""

    trapped: np.ndarray  # runs, by vertex
    origin: np.ndarray  # one run's occupations
    powers: np.ndarray  # (3, n): the sums of the first powers of the differences from those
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
        self.failed += int((fates == NO_FATE).sum())
        kept = (fates != CYCLING) & (fates != NO_FATE)
        if kept.any() and not self.runs:
            self.origin = occupation[kept.argmax()].copy()
        self.runs += int(kept.sum())
        self.trapped += trapped[kept].sum(axis=0)
        self.rates += rates[kept].sum(axis=0)
        excess = occupation[kept] - self.origin
        self.powers += [(excess**power).sum(axis=0) for power in (1, 2, 3)]

    @property
    def occupation(self) -> Moments:
        return moments_from_sums(np.full(len(self.origin), self.runs), self.origin, *self.powers)


def vertex_sums(sweep: Sweep, progress: ProgressCallback | None = None) -> dict[str, VertexSums]:
    """For each point that has runs."""
    for key, record in sweep.points.items():
        if not isinstance(record.point.graph, Graph):
            raise InputError(
                f"At {sweep.describe(key)} each run has a random graph of its own, so a vertex's "
                "number means nothing. Use --by trap, or sweep a fixed graph."
            )
    sums: dict[str, VertexSums] = {}

    def take(found: _ByVertex) -> None:
        for key, (fates, trapped, occupation, rates) in found:
            if key not in sums:
                n = trapped.shape[1]
                edges = rates.shape[1]
                sums[key] = VertexSums(
                    np.zeros(n, int), np.zeros(n), np.zeros((3, n)), np.zeros(edges)
                )
            sums[key].add(fates, trapped, occupation, rates)

    for_each_batch(sweep, _by_vertex, take, progress)
    return {key: sums[key] for key in sweep.points if key in sums}


def _by_vertex(batch: RunBatch) -> _ByVertex:
    from ...engine.observables.occupation import occupation  # noqa: PLC0415 (it imports Numba)

    trapped = batch.traps.is_trapped
    shares = occupation(batch.traps, batch.final_logs)
    found = []
    rates = batch.side_by_side[1]
    for chunk, rows in batch.by_chunk():
        own, rates = np.split(rates, [len(chunk.runs) * int(chunk.point.graph.edges)])
        own = own.reshape(len(chunk.runs), int(chunk.point.graph.edges))
        found.append((chunk.point.id, [batch.fates[rows], trapped[rows], shares[rows], own]))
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
    frame["trapped"] = column("trapped") / np.where(runs > 0, runs, np.nan)
    frame["trapped_low"], frame["trapped_high"] = share_interval(column("trapped"), runs)
    _, mean, error, skewness = np.hstack([np.zeros((4, 0)), *(s.occupation for s in sums.values())])
    frame["occupation"] = mean
    frame["occupation_se"] = error
    frame["runs"] = runs
    frame["drifting"] = column("drifting")
    frame["_varies"] = error * np.sqrt(runs) > NO_SPREAD
    frame["heavy_tail"] = frame["_varies"] & is_mean_unsafe(runs, skewness)
    return frame
