"""The means of measures at each vertex or edge of a fixed graph, over its runs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.observables.measures import MEASURES_OF, Of
from ..batches import Work
from ..measuring.measured import NOUNS, Measured
from ..measuring.measures import Measures
from ..statistics.running import RunningSummary
from ..store.sweep import Sweep
from .measures import PART_COLUMNS

Part = Literal["vertex", "edge"]

_FATES = ["runs", "drifting", "cycling", "failed"]  # `runs` counts those that have a limit
_ENDINGS = ("_se", "_low", "_high", "_heavy_tail")  # of a measure's further columns
_NAMES: dict[Part, list[str]] = {"vertex": ["name"], "edge": ["source_name", "target_name"]}


def part_means(
    sweep: Sweep, kinds: Sequence[Part], items: Iterable[Any], work: Work
) -> list["PartMeans"]:
    """Take these measures of all runs, and give the means of each kind. Another is refused."""
    graphs = _fixed_graphs(sweep, kinds[0])
    taken = [
        *(name for of in kinds for name in PART_COLUMNS[of] + _NAMES[of]),
        *_FATES,
        "heavy_tail",
    ]
    measures = Measures.of(sweep, items, taken=taken, endings=_ENDINGS)
    for name, asked in measures.named.items():
        if not asked.own:
            _require_kind(name, asked.of, kinds)
    found = [PartMeans(sweep, of, graphs, measures) for of in kinds]

    def take(measured: Measured) -> None:
        numbers = {}
        for name, answers in measured.values.items():
            if not (answers.is_missing or measured.gives_dicts(name)):
                numbers[name] = measured.numbers(name)
                _require_kind(name, numbers[name].of, kinds)
        for means in found:
            means.add(replace(measured, values=numbers))

    measures.for_each(sweep, take, measures.safe_work(work))
    return found


def _require_kind(name: str, of: Of, kinds: Sequence[Part]) -> None:
    if of not in kinds:
        raise InputError(
            f"{name} is a measure of {NOUNS[of]}. Use --by {of.replace('run', 'point')}, or "
            f"choose from {', '.join(MEASURES_OF[kinds[0]])}."
        )


class PartMeans:
    """The means of measures of a vertex, or of an edge, built up as the runs are measured."""

    def __init__(self, sweep: Sweep, of: Part, graphs: list[Graph], measures: Measures) -> None:
        self.sweep = sweep
        self.of = of
        self._graphs = graphs
        sizes = [graph.n if of == "vertex" else graph.edges for graph in self._graphs]
        self._first = np.cumsum([0, *sizes])  # each point's first row
        self._numbers = pd.Index(list(sweep.points))
        self._fates = np.zeros((len(sizes), len(_FATES)), int)
        self._summaries: dict[str, RunningSummary] = {}
        self._is_share: dict[str, bool] = {}
        self._measures = measures

    def add(self, measured: Measured) -> None:
        """Count more runs, whose values are floats."""
        rows = measured.rows
        coded = rows["point"].chunk(0)
        points = self._numbers.get_indexer(coded.dictionary.to_pylist())[coded.indices.to_numpy()]
        fates = rows["fate"].cast(pa.string()).fill_null("failed").to_numpy()
        marks = [fates == fate for fate in _FATES[1:]]
        for column, mark in enumerate([~(marks[1] | marks[2]), *marks]):
            np.add.at(self._fates[:, column], points[mark], 1)
        sizes = np.diff(self._first)[points]
        for name, values in measured.values.items():
            if values.of != self.of:
                continue
            self._is_share[name] = self._is_share.get(name, True) and values.is_share
            # Part by part, so that the groups come nearly sorted.
            parts, runs = np.nonzero(np.arange(values.array.shape[1])[:, None] < sizes)
            groups = self._first[points[runs]] + parts
            is_ours = name in self._measures.named and not self._measures.named[name].own
            summary = self._summaries.setdefault(name, RunningSummary(1, kept=0))
            if len(groups):
                least_sizes = measured.speeds[runs] if is_ours else None
                summary.add(groups, groups, values.array[runs, parts], least_sizes)

    def total(self, fate: str) -> int:
        """How many runs have a limit ("runs"), are "drifting" or "cycling", or have "failed"."""
        return int(self._fates[:, _FATES.index(fate)].sum())

    @property
    def names(self) -> list[str]:
        """The names of the measures: the built-in ones, and users' that have had a value."""
        named = self._measures.named
        ours = [name for name in named if name in self._summaries or named[name].of == self.of]
        return list(dict.fromkeys([*ours, *self._summaries]))

    def frame(self) -> pd.DataFrame:
        """A row for each vertex or edge of each point that has runs.

        A share V has the columns `V_low` and `V_high`. Another mean has `V_se`, `V_heavy_tail` and
        `_V_varies`.
        """
        points = np.repeat(np.arange(len(self._graphs)), np.diff(self._first))
        frame = pd.DataFrame({"point": self._numbers[points]}, dtype=str)
        if self.of == "vertex":
            ends = [[np.arange(graph.n) for graph in self._graphs]]
        else:
            ends = [[getattr(g, end) for g in self._graphs] for end in ("sources", "targets")]
        for column, own in zip(PART_COLUMNS[self.of], ends):
            frame[column] = np.concatenate(own).astype(np.int64)
        known = [record.vertex_names for record in self.sweep.points.values()]
        for column, numbers in zip(_NAMES[self.of], PART_COLUMNS[self.of]):
            names = [known[point][x] for point, x in zip(points.tolist(), frame[numbers].tolist())]
            frame[column] = pd.Series(names, dtype=object)
        for name in self.names:
            is_share = self._is_share.get(name, name == "trapped")  # even if there are no runs
            summary = self._summaries.get(name) or RunningSummary(1)
            found = {k: v[:, 0] for k, v in summary.result(len(frame), is_share=is_share).items()}
            frame[name] = found["mean"]
            if is_share:
                frame[f"{name}_low"] = found["mean_low"]
                frame[f"{name}_high"] = found["mean_high"]
            else:
                frame[f"{name}_se"] = found["error"]
                frame[f"_{name}_varies"] = found["varies"]
                frame[f"{name}_heavy_tail"] = found["varies"] & found["heavy_tail"]
        frame[_FATES[:2]] = self._fates[points, :2]
        return frame[self._fates[points].any(axis=1)].reset_index(drop=True)


def _fixed_graphs(sweep: Sweep, of: Part) -> list[Graph]:
    """The graph of each point. Random graphs are refused."""
    graphs = []
    for key, record in sweep.points.items():
        if not isinstance(graph := record.point.graph, Graph):
            example = "occupation --against degree" if of == "vertex" else "rate --against rate@0"
            raise InputError(
                f"At {sweep.describe(key)} each run has a random graph of its own, so a vertex's "
                f"number means nothing. Use --by trap, or curvflow measure DIR {example}."
            )
        graphs.append(graph)
    return graphs
