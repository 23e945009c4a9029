"""The means of measures of a vertex or an edge, over the runs on a fixed graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.observables.measures import Measure
from ...engine.point import CYCLING, DRIFTING, NO_FATE
from ..batches import RunBatch, Work, for_each_batch
from ..statistics.distribution import Moments, moments_from_sums
from ..statistics.intervals import is_mean_unsafe, share_interval
from ..statistics.running import NO_SPREAD
from ..store.sweep import Sweep

# A point's id, its runs' fates, and by measure their values, of shape (runs, vertices or edges).
_Values = tuple[str, np.ndarray, dict[str, np.ndarray]]


class _PowerSums:
    """The sums of the powers 0 to 3 of values, for each vertex or edge. NaN is no value."""

    def __init__(self, values: np.ndarray) -> None:
        self.is_share = values.dtype == bool
        self.origin = np.full(values.shape[1], np.nan)  # powers of differences lose fewer digits
        self.powers = np.zeros((4, values.shape[1]))

    def add(self, values: np.ndarray) -> None:
        is_known = ~np.isnan(values)
        first = values[is_known.argmax(axis=0), np.arange(values.shape[1])]
        self.origin = np.where(np.isnan(self.origin), first, self.origin)
        excess = np.where(is_known, values - self.origin, 0)
        self.powers += [is_known.sum(axis=0), *((excess**k).sum(axis=0) for k in (1, 2, 3))]


@dataclass
class PointSums:
    """The sums of measures over those runs of one point that neither cycle nor failed."""

    runs: int = 0
    drifting: int = 0
    cycling: int = 0
    failed: int = 0
    measures: dict[str, _PowerSums] = field(default_factory=dict)  # empty until there is a run

    def add(self, fates: np.ndarray, values: Mapping[str, np.ndarray]) -> None:
        """Count more runs, with a row of values for each."""
        self.drifting += int((fates == DRIFTING).sum())
        self.cycling += int((fates == CYCLING).sum())
        self.failed += int((fates == NO_FATE).sum())
        kept = (fates != CYCLING) & (fates != NO_FATE)
        if not kept.any():
            return
        self.runs += int(kept.sum())
        for name, own in values.items():
            self.measures.setdefault(name, _PowerSums(own)).add(own[kept])

    def moments(self, name: str) -> Moments:
        """A measure's mean, its error and its skewness, for each vertex or edge."""
        sums = self.measures[name]
        return moments_from_sums(sums.powers[0], sums.origin, *sums.powers[1:])


def sum_measures(sweep: Sweep, measures: Mapping[str, Measure], work: Work) -> dict[str, PointSums]:
    """Sum measures of the final states' vertices or edges, for each point that has runs."""
    for key, record in sweep.points.items():
        if not isinstance(record.point.graph, Graph):
            raise InputError(
                f"At {sweep.describe(key)} each run has a random graph of its own, so a vertex's "
                "number means nothing. Use --by trap, or sweep a fixed graph."
            )
    sums: dict[str, PointSums] = {}

    def take(found: list[_Values]) -> None:
        for key, fates, values in found:
            sums.setdefault(key, PointSums()).add(fates, values)

    for_each_batch(sweep, partial(_measured, measures), take, work)
    return {key: sums[key] for key in sweep.points if key in sums}


def _measured(measures: Mapping[str, Measure], batch: RunBatch) -> list[_Values]:
    """The values of a batch, cut into those of each chunk."""
    values = {name: measure(batch.runs) for name, measure in measures.items()}
    n = batch.point.graph.n
    found = []
    for chunk, rows in batch.by_chunk():
        edges = slice(*batch.runs.graph.first_edge[[rows.start * n, rows.stop * n]])
        own = {}
        for name, measure in measures.items():
            if measure.of == "edge":
                own[name] = values[name][edges].reshape(len(chunk.runs), -1)
            else:
                own[name] = values[name][rows]
        found.append((chunk.point.id, batch.fates[rows], own))
    return found


def vertex_frame(sweep: Sweep, sums: dict[str, PointSums], names: list[str]) -> pd.DataFrame:
    """A row for each point and vertex, with the means of these measures of a vertex.

    A share V has the columns `V_low` and `V_high`. Another mean has `V_se`, `_V_varies` and
    `V_heavy_tail`.
    """
    vertices = {key: list(sweep.points[key].vertex_names) for key in sums}
    sizes = [len(own) for own in vertices.values()]
    frame = pd.DataFrame({"point": np.repeat(list(sums), sizes)}, dtype=str)
    frame["vertex"] = [x for size in sizes for x in range(size)]
    frame["name"] = pd.Series([name for own in vertices.values() for name in own], dtype=object)
    runs = np.repeat([own.runs for own in sums.values()], sizes).astype(int)
    for name in names:
        moments = [
            own.moments(name) if own.runs else np.full((4, size), np.nan)
            for own, size in zip(sums.values(), sizes)
        ]
        measured, mean, error, skewness = np.hstack([np.zeros((4, 0)), *moments])
        is_share = any(own.measures[name].is_share for own in sums.values() if own.runs)
        if is_share or name == "trapped":  # whose columns stand even if no run has a limit
            hits = np.rint(np.nan_to_num(mean) * runs).astype(int)
            frame[name] = hits / np.where(runs > 0, runs, np.nan)
            frame[f"{name}_low"], frame[f"{name}_high"] = share_interval(hits, runs)
        else:
            varies = error * np.sqrt(measured) > NO_SPREAD
            frame[name] = mean
            frame[f"{name}_se"] = error
            frame[f"_{name}_varies"] = varies
            frame[f"{name}_heavy_tail"] = varies & is_mean_unsafe(measured, skewness)
    # Unlike an assignment, this fails if a measure has taken the name.
    frame.insert(frame.shape[1], "runs", runs)
    drifting = np.repeat([own.drifting for own in sums.values()], sizes).astype(int)
    frame.insert(frame.shape[1], "drifting", drifting)
    return frame
