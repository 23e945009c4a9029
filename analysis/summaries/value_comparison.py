"""Comparing any value between labels, points or folders, pair by pair."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.errors import InputError, valid_text
from ...engine.point import Point
from ..batches import Work
from ..measuring.measured import RUN_KEY, Measured
from ..measuring.measures import Labels, Measures
from ..statistics import two_sample
from ..statistics.distribution import Distribution
from ..statistics.intervals import is_mean_unsafe
from ..store.sweep import Sweep
from .comparison import LEVEL
from .fixed_starts import is_fixed
from .measures import ranked_values
from .names import Names
from .samples import shared_by
from .values import Value, require_of_run
from .view import UNLABELLED

_COLUMNS = [
    *("point", "a", "b", "name_a", "name_b", "name_point", "value", "verdict", "chance_a_higher"),
    *("chance_low", "chance_high", "chance_p_holm", "paired", "shared", "unpaired_runs"),
    *(f"{name}_{side}" for name in ("count", "missing", "mean", "median") for side in "ab"),
    *("mean_difference", "mean_difference_low", "mean_difference_high", "heavy_tail", "labels"),
    *("_chance_p", "_is_fixed"),
]


@dataclass(frozen=True)
class Side:
    """The values of the runs on one side of a comparison."""

    name: str  # a label, a point's id or a folder
    description: str
    point: Point
    runs: np.ndarray  # a number for each run's seed and number, rising
    values: np.ndarray  # NaN where a run has none
    ranked: np.ndarray  # the same with ties where only numerical error parts them

    @cached_property
    def distribution(self) -> Distribution:
        """The values as they are ranked."""
        return Distribution.of(self.ranked)

    @cached_property
    def exact(self) -> Distribution:
        """The values as they were measured."""
        return Distribution.of(self.values)

    @cached_property
    def centres(self) -> tuple[float, float]:
        """The mean and the median."""
        known = self.values[~np.isnan(self.values)]
        with np.errstate(invalid="ignore"):
            return (known.mean(), np.median(known)) if len(known) else (math.nan, math.nan)

    def only(self, chosen: np.ndarray) -> "Side":
        """The side with only the runs at these places."""
        if len(chosen) == len(self.runs):
            return self
        arrays = (each[chosen] for each in (self.runs, self.values, self.ranked))
        return Side(self.name, self.description, self.point, *arrays)


class RunValues:
    """One value of every run of a sweep, from which sides are cut."""

    def __init__(self, sweep: Sweep, value: Value, labels: Labels, work: Work) -> None:
        self.sweep = sweep
        self.is_share = True  # whether all values are True or False
        measures = Measures.of(sweep, [value], labels=labels)
        [self.name] = measures.named
        pieces = []

        def take(measured: Measured) -> None:
            if measured.gives_dicts(self.name):
                raise InputError("The function returns a dict. Make it return one number.")
            values = measured.numbers(self.name)
            require_of_run(self.name, values.of)
            self.is_share &= values.is_share or measured.values[self.name].is_missing
            ranked = ranked_values(measures, measured, self.name)
            rows = measured.rows.select([*RUN_KEY, "label"])
            rows = rows.append_column("value", pa.array(values.array.ravel()))
            pieces.append(rows.append_column("ranked", pa.array(ranked.array.ravel())))

        measures.for_each(sweep, take, measures.safe_work(work))
        self._rows = pd.DataFrame(columns=[*RUN_KEY, "label", "value", "ranked"])
        if pieces:
            rows = pa.concat_tables(pieces).unify_dictionaries()
            self._rows = rows.to_pandas(strings_to_categorical=True).sort_values(RUN_KEY[1:])
        self._rows["key"] = self._rows.groupby(RUN_KEY[1:]).ngroup()

    def _side(self, name: str, description: str, point: str, rows: pd.DataFrame) -> Side:
        arrays = (rows[column].to_numpy() for column in ("key", "value", "ranked"))
        return Side(name, description, self.sweep.points[point].point, *arrays)

    def _of_each_point(self) -> Iterator[tuple[str, pd.DataFrame]]:
        groups = dict(iter(self._rows.groupby("point", observed=True)))
        return ((point, groups[point]) for point in self.sweep.points if point in groups)

    def of_points(self, names: Names) -> dict[str, Side]:
        """A side for each point that has runs, by its id."""
        called = names.points(self.sweep)
        return {key: self._side(key, called[key], key, rows) for key, rows in self._of_each_point()}

    def of_labels(self, names: Names) -> Iterator[list[Side]]:
        """For each point, a side for each label, the commonest first."""
        for point, rows in self._of_each_point():
            groups = rows.groupby(rows["label"].astype(str))
            sizes = groups.size().drop(list(UNLABELLED), errors="ignore")
            labels = sizes.sort_values(ascending=False, kind="stable").index
            yield [self._side(k, names.of(k), point, groups.get_group(k)) for k in labels]

    def of_folders(self, names: Names) -> Iterator[list[Side]]:
        """For each point, a side for each folder that has runs of it."""
        folders = self.sweep.manifests
        spans = {folder: list(Sweep.open(folder).coverage.spans()) for folder in folders}
        for point, rows in self._of_each_point():
            sides = []
            for folder in folders:
                is_there = np.zeros(len(rows), bool)
                for own, seed, start, stop in spans[folder]:
                    if own == point:
                        is_there |= (rows["seed"] == seed) & rows["run"].between(start, stop - 1)
                name = valid_text(str(folder))
                sides.append(self._side(name, names.folder(folder, folders), point, rows[is_there]))
            yield sides


def compare_values(pairs: list[tuple[Side, Side]], by: str) -> pd.DataFrame:
    """A row for each pair. The verdicts rest on p-values that are adjusted by Holm's method."""
    frame = pd.DataFrame([_compare(a, b, by) for a, b in pairs], columns=_COLUMNS)
    frame["chance_p_holm"] = two_sample.holm(frame["_chance_p"].to_numpy(float))
    verdicts = [
        ("higher" if chance > 0.5 else "lower") if p_value < LEVEL else None
        for chance, p_value in zip(frame["chance_a_higher"], frame["chance_p_holm"])
    ]
    frame["verdict"] = pd.Series(verdicts, dtype=object)
    frame["heavy_tail"] = frame["heavy_tail"].eq(True)
    return frame.astype({"unpaired_runs": "Int64"})


def _compare(a: Side, b: Side, by: str) -> dict[str, Any]:
    """One pair's row, before Holm's adjustment. Of paired sides, only the pairs count."""
    row: dict[str, Any] = {"point": None if by == "point" else a.point.id, "shared": None}
    row["_is_fixed"] = is_fixed(a.point) and is_fixed(b.point)
    if by != "label" and (shared := shared_by(a.point, b.point)):
        common, *places = np.intersect1d(a.runs, b.runs, assume_unique=True, return_indices=True)
        if len(common):
            row |= {"shared": shared, "unpaired_runs": len(a.runs) + len(b.runs) - 2 * len(common)}
            a = a.only(places[0])
            b = b.only(places[1])
    row["paired"] = row["shared"] is not None
    for letter, side in (("a", a), ("b", b)):
        row |= {letter: side.name, f"name_{letter}": side.description}
        row[f"count_{letter}"] = side.distribution.size
        row[f"missing_{letter}"] = len(side.runs) - side.distribution.size
        row[f"mean_{letter}"], row[f"median_{letter}"] = side.centres
    return row | compare_sides(a, b, is_paired=row["paired"])


def compare_sides(a: Side, b: Side, *, is_paired: bool) -> dict[str, Any]:
    """The chance that a is higher, and the difference of the means; empty if a side has no value.

    Paired sides get the sign test, and others Brunner and Munzel's.
    """
    pairs = int((~np.isnan(a.ranked) & ~np.isnan(b.ranked)).sum()) if is_paired else 0
    if not (pairs if is_paired else a.distribution.size and b.distribution.size):
        return {}
    with np.errstate(invalid="ignore"):  # a value may be infinite
        if is_paired:
            ups = int((a.ranked > b.ranked).sum())
            downs = int((a.ranked < b.ranked).sum())
            chance, p_value = two_sample.paired_chance_greater(ups, downs, pairs)
            gaps = np.where(a.ranked == b.ranked, 0, a.values - b.values)
            samples = [Distribution.of(gaps).moments]
            mean = float(samples[0].mean)
        else:
            chance, p_value = two_sample.chance_greater(a.distribution, b.distribution)
            samples = [a.exact.moments, b.exact.moments]
            mean = float(a.centres[0] - b.centres[0])
        # Where all runs agree, an interval of no width would claim that no other could differ.
        varies = len(a.distribution.values) > 1 or len(b.distribution.values) > 1
        margin = (varies and two_sample.mean_margin(*samples)) or math.nan
    low = mean - margin
    high = mean + margin
    is_unsafe = any(is_mean_unsafe(each.size, each.skewness) for each in samples)
    if all(np.isin(side.exact.values, (0, 1)).all() for side in (a, b)):
        # Two shares differ by twice the chance, less 1. That interval is safe for rare outcomes.
        low, high = (2 * end - 1 for end in chance[1:])
        is_unsafe = False
    return {
        **dict(zip(("chance_a_higher", "chance_low", "chance_high"), chance)),
        "_chance_p": p_value,
        "mean_difference": mean,
        "mean_difference_low": low,
        "mean_difference_high": high,
        "heavy_tail": is_unsafe,
    }
