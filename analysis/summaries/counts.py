"""One pass over a sweep, counting runs for each point, label and time.

Times are multiples of a step or have a few digits, so these counts lose nothing: quantiles and
distances from them are exact, in memory that does not grow with a point's runs.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..batches import HERE, Work, for_each_batch
from ..statistics.distribution import CensoredSamples, Distribution, group_starts, sorting_order
from ..store.schema import SCHEMA
from ..store.sweep import Sweep
from .traps import rows_with_traps
from .view import View

FLAG_COUNTS = ["timeouts", "drifting", "relabelled"]  # columns that count runs with a flag
QUANTILES = {"median_time": 0.5, "p90_time": 0.9, "p99_time": 0.99, "max_time": 1}
TIMES = [
    "timed",
    "mean_time",
    "mean_time_se",
    "mean_time_bound",
    *QUANTILES,
    "median_low",
    "median_high",
    "heavy_tail",
]
# What is printed where censored runs hide a number, and how many they are.
BOUNDS = ["_censored", *(f"_least_{name}" for name in (*QUANTILES, "median_low"))]
_FLAGS = ["censored", "cycling", *FLAG_COUNTS]
_MERGE_AT_ROWS = 100_000  # fewer counted rows are not worth adding up before the end
_SLICE = 200_000  # rows whose labels are held as text at once

Columns = dict[str, np.ndarray]
Numbering = dict[str, int]  # texts are numbered from 0, in the order in which they come


@dataclass(frozen=True)
class Counts:
    """The number of a sweep's runs with each point, label and time.

    Every table, comparison and plot of a sweep is made from these.
    """

    sweep: Sweep
    view: View
    # Columns point, label, [support,] time, count, and how many of those runs are `censored` (all
    # or none), `cycling`, or have one of FLAG_COUNTS. A censored time is a lower bound, and a
    # failed run's NaN. The text columns are categorical. Rows that agree in them are together, in
    # the order of time.
    rows: pd.DataFrame

    @classmethod
    def of(
        cls,
        sweep: Sweep,
        view: View,
        work: Work = HERE,
        *,
        by_support: bool = False,
    ) -> Self:
        """Count a sweep's runs. Only the search for traps needs the `work`."""
        counter = _Counter(sweep, view, by_support)
        columns = view.columns(support=by_support)
        if view.noun == "trap":
            for_each_batch(sweep, partial(rows_with_traps, columns), counter.add, work)
        else:
            for _, rows in sweep.batches(columns):
                counter.add(rows)
        rows = counter.frame()
        # A run without a time gets the lower bound that its point's settings give.
        if (has_none := np.isinf(rows["time"])).any():
            points = rows["point"][has_none]
            ends = {key: view.known_until(sweep.points[key].point) for key in points.unique()}
            rows.loc[has_none, "time"] = points.map(ends).astype(float)
        return cls(sweep, view, rows)

    def where(self, chosen: pd.Series) -> Self:
        """The counts of the `rows` that a mask chooses."""
        return replace(self, rows=self.rows[chosen])

    def of_points(self, points: Collection[str]) -> Self:
        """The counts of the points with these ids."""
        return self.where(self.rows["point"].isin(points))

    def by_point(self) -> dict[str, Self]:
        """The counts of each point that has runs, by its id."""
        points = self.rows.groupby("point", observed=True)
        return {point: replace(self, rows=rows) for point, rows in points}

    def total(self, column: str = "count", where: pd.Series | None = None) -> int:
        """The sum of a column, by default the number of runs. `where` is a mask of the rows."""
        values = self.rows[column].to_numpy()
        return int(values.sum(where=True if where is None else where.to_numpy(), dtype=np.int64))

    def times(self) -> tuple[Distribution, Distribution]:
        """The known times of all these runs, and the lower bounds of the censored ones."""
        times = self.rows["time"].to_numpy()
        runs = self.rows["count"].to_numpy()
        is_censored = self.rows["censored"].to_numpy() > 0
        known = Distribution.of(times[~is_censored], runs[~is_censored])
        return known, Distribution.of(times[is_censored], runs[is_censored])

    @cached_property
    def labels(self) -> pd.Series:
        """How many runs have each label, the commonest first."""
        labels = self.rows["label"].array
        # Not by groupby, which would take longer than the rest of a small point's comparisons.
        seen, which = np.unique(labels.codes, return_inverse=True)
        sizes = np.bincount(which, self.rows["count"].to_numpy()).astype(np.int64)
        order = np.argsort(-sizes, kind="stable")
        return pd.Series(sizes[order], labels.categories[seen[order]].rename("label"), name="count")

    @property
    def is_mostly_degenerate(self) -> bool:
        """Whether labels say so little of these runs that their traps are worth showing unasked."""
        return bool(self.labels.get("none", 0) > self.labels.sum() / 2)

    @property
    def without_final_states(self) -> Collection[str]:
        """The points at which the counts of drifting and relabelled runs are unknown."""
        return () if self.view.noun == "trap" else self.sweep.without_final_states

    @property
    def keys(self) -> list[str]:
        """The text columns of `rows`: point, label, and perhaps support."""
        return [key for key in ("point", "label", "support") if key in self.rows]

    @cached_property
    def _starts(self) -> np.ndarray:
        """The first row of each group of rows that agree in the `keys`."""
        return group_starts(*(self.rows[key].cat.codes.to_numpy() for key in self.keys))

    def summed(self) -> pd.DataFrame:
        """A row for each value of the `keys`: its counts and TIMES, and `_group` for `pooled`."""
        named = {key: self.rows[key].array[self._starts] for key in self.keys}
        numbers = {"_group": np.arange(len(self._starts))}
        return pd.DataFrame(named | numbers | _summed(self.rows, self._starts), copy=False)

    def pooled(self, summed: pd.DataFrame, classes: np.ndarray) -> pd.DataFrame:
        """The counts and TIMES of rows of `summed`, taken together in classes numbered from 0."""
        class_of = np.full(len(self._starts), -1)
        has_runs = summed["_group"].to_numpy() >= 0
        class_of[summed["_group"][has_runs]] = classes[has_runs]
        of_row = np.repeat(class_of, np.diff(self._starts, append=len(self.rows)))
        chosen = np.flatnonzero(of_row >= 0)
        order = chosen[sorting_order(of_row[chosen], self.rows["time"].to_numpy()[chosen])]
        starts = group_starts(of_row[order])
        rows = self.rows.drop(columns=self.keys).take(order)
        frame = pd.DataFrame(_summed(rows, starts), of_row[order[starts]])
        frame = frame.reindex(range(classes.max(initial=-1) + 1))
        frame = without_gaps(frame)
        for name in ("drifting", "relabelled"):  # unknown for a part is unknown for the whole
            is_unknown = summed[name].isna().groupby(classes).any()
            frame[name] = frame[name].astype("Int64").mask(is_unknown)
        return frame


def _summed(rows: pd.DataFrame, starts: np.ndarray) -> Columns:
    """The counts, TIMES and BOUNDS of groups of rows that begin at `starts`, each in time order."""
    columns = {
        name: np.add.reduceat(rows[name].to_numpy(), starts, dtype=np.int64)
        for name in ("count", *FLAG_COUNTS)
    }
    times = rows["time"].to_numpy()
    is_censored = rows["censored"].to_numpy() > 0
    runs = np.where(np.isnan(times), 0, rows["count"].to_numpy())
    samples = CensoredSamples(starts, times, runs, is_censored)
    known = samples.known_moments()
    low, high = samples.interval(0.5)
    censored = samples.sizes - known.size
    is_hidden = censored > 0
    if is_hidden.any():
        mean_bound = np.where(is_hidden, samples.least_mean(), np.nan)
    else:
        mean_bound = np.full(len(starts), np.nan)
    columns |= {
        "timed": known.size,
        "mean_time": np.where(is_hidden, np.nan, known.mean),
        "mean_time_se": np.where(is_hidden, np.nan, known.error),
        "mean_time_bound": mean_bound,
        "median_high": high.value,
        "heavy_tail": (samples.sizes > 0) & (known.has_heavy_tail | is_hidden),
        "_censored": censored,
    }
    quantiles = {name: samples.quantile(level) for name, level in QUANTILES.items()}
    for name, quantile in (quantiles | {"median_low": low}).items():
        columns[name], columns[f"_least_{name}"] = quantile
    # Runs that all cycle have no time at all, and so no bound on it.
    all_cycle = np.add.reduceat(rows["cycling"].to_numpy(), starts, dtype=np.int64) == samples.sizes
    for name in ("mean_time_bound", *BOUNDS[1:]):
        columns[name][all_cycle] = np.nan
    columns["heavy_tail"] &= ~all_cycle
    return columns


def without_gaps(summed: pd.DataFrame) -> pd.DataFrame:
    """The frame with counts of 0, and no heavy tail, in the rows added for what has no runs."""
    zeros = dict.fromkeys(["count", *FLAG_COUNTS, "timed", "_censored"], 0) | {"heavy_tail": False}
    summed = summed.astype({"heavy_tail": "boolean"})  # pandas 2 warns when it fills objects
    return summed.fillna(zeros).astype({name: type(zero) for name, zero in zeros.items()})


class _Counter:
    """A count of stored rows that takes them as they come, and adds up equal ones now and then."""

    def __init__(self, sweep: Sweep, view: View, by_support: bool) -> None:
        self._view = view
        self._merged_rows = 0
        self._numberings = {"point": {point: number for number, point in enumerate(sweep.points)}}
        self._numberings["label"] = {}
        if by_support:
            self._numberings["support"] = {}
        # An empty block gives the columns their types, even if no run comes.
        nothing = SCHEMA.empty_table().select(view.columns(support=by_support))
        nothing = nothing.append_column("trap", nothing["label"])
        self._blocks = [_count(nothing, view, self._numberings)]

    def add(self, rows: pa.Table) -> None:
        for start in range(0, len(rows), _SLICE):
            self._blocks.append(_count(rows.slice(start, _SLICE), self._view, self._numberings))
        held = sum(len(block["count"]) for block in self._blocks)
        if held > 2 * self._merged_rows + _MERGE_AT_ROWS:
            self._blocks = [_merge(self._blocks)]
            self._merged_rows = len(self._blocks[0]["count"])

    def frame(self) -> pd.DataFrame:
        """The `rows` of `Counts`, in which a run without a time still has an infinite one."""
        counts = _merge(self._blocks)
        runs = counts["count"]
        narrow = runs.astype(np.min_scalar_type(runs.max(initial=0)))  # a census has millions
        columns = counts | {name: counts[name] * narrow for name in _FLAGS}
        for name, numbering in self._numberings.items():
            texts = pd.Categorical.from_codes(counts[name], pd.Index(list(numbering), dtype=object))
            if name != "point":  # points keep the sweep's order
                texts = texts.reorder_categories(sorted(numbering))
            columns[name] = texts
        return pd.DataFrame(columns, copy=False)


def _count(rows: pa.Table, view: View, numberings: dict[str, Numbering]) -> Columns:
    """Count equal stored rows: the columns of `View.apply` with texts as numbers, and `count`."""
    for name in {"support", "final_support"}.intersection(rows.column_names):
        text = pc.binary_join(rows[name].cast(pa.list_(pa.string())), " ")
        rows = rows.drop_columns(name).append_column(name, text)
    grouped = rows.unify_dictionaries().group_by(rows.column_names, use_threads=False)
    counts = grouped.aggregate([([], "count_all")])
    seen = view.apply(counts).append_column("count", counts["count_all"])
    columns: Columns = {}
    for name in seen.column_names:
        if name in numberings:
            columns[name] = numbered(seen[name], numberings[name])
        else:
            columns[name] = seen[name].to_numpy()
    return columns


def numbered(texts: pa.ChunkedArray, numbering: Numbering) -> np.ndarray:
    """The number of each text, or −1 for null. Texts that are new are added to `numbering`."""
    coded = texts.combine_chunks().dictionary_encode()
    numbers = [numbering.setdefault(text, len(numbering)) for text in coded.dictionary.to_pylist()]
    return np.array([*numbers, -1], np.int32)[coded.indices.fill_null(-1).to_numpy()]


def _merge(blocks: list[Columns]) -> Columns:
    """Sort, and add up equal rows. The blocks are used up column by column, to save memory."""
    joined = {name: np.concatenate([b.pop(name) for b in blocks]) for name in list(blocks[0])}
    keys = list(joined)[:-1]  # all but the count
    order = sorting_order(*(joined[name] for name in keys))
    for name in joined:
        joined[name] = joined[name][order]
    del order
    starts = group_starts(*(joined[name] for name in keys))
    for name in keys:
        joined[name] = joined[name][starts]
    return joined | {"count": np.add.reduceat(joined["count"], starts)}
