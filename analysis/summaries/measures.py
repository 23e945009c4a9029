"""Measured values: a row for each run, or a summary for each point or label, and time."""

import math
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.errors import InputError
from ..measuring import OUTCOME, RUN_KEY, Measured, Measures, kinds_of
from ..statistics.running import CHANGES, RunningSummary
from ..store.load import parameter_frame
from ..store.sweep import Sweep

Groups = Literal["label", "point"]

NO_LABEL = "no final state"
# Runs of a group, for its quantiles over time.
_MOST_KEPT = 5000
_LEAST_KEPT = 100
_KEPT_VALUES = 10_000_000  # in all
_STATISTICS = ["count", "mean", "mean_low", "mean_high", "sd", "min", "median", "max", "heavy_tail"]


def labels_of(values: pd.DataFrame) -> pd.Series:
    """The runs' final labels, with NO_LABEL for those that have none."""
    return values["final_label"].cat.add_categories(NO_LABEL).fillna(NO_LABEL).rename("label")


def run_frame(sweep: Sweep, measures: Measures, parts: list[Measured]) -> pd.DataFrame:
    """The frame that `measure` returns: a row for each run, or for each run and time."""
    rows = pa.concat_tables(part.rows for part in parts).unify_dictionaries().to_pandas()
    rows["point"] = rows["point"].cat.set_categories(list(sweep.points))
    for name in ("final_label", "fate"):
        rows[name] = rows[name].cat.set_categories(sorted(rows[name].dropna().unique()))
    order = rows.sort_values(RUN_KEY).index.to_numpy()
    rows = rows.take(np.repeat(order, measures.width)).reset_index(drop=True)
    columns = dict(rows.drop(columns=OUTCOME).items())
    if measures.times is not None:
        columns["t"] = np.tile(measures.times, len(order))
    for name in dict.fromkeys(name for part in parts for name in part.values):
        blocks = [
            part.values.get(name, np.full((len(part.rows), measures.width), None)) for part in parts
        ]
        values = np.concatenate(blocks)[order].ravel()
        if measures.times is None or dict not in kinds_of(values):
            columns[name] = pd.Series(values, dtype=values.dtype)
    parameters = parameter_frame(sweep)
    places = rows["point"].cat.codes.to_numpy()
    columns |= {key: parameters[key].array.take(places) for key in sweep.varying}
    later = {name: rows[name] for name in OUTCOME}
    later |= {key: parameters[key].array.take(places) for key in sweep.swept}
    columns |= {name: column for name, column in later.items() if name not in columns}
    return pd.DataFrame(columns, copy=False).infer_objects()


class MeasureSummary:
    """The statistics of each measure by point or label, built up as the runs are measured."""

    def __init__(
        self, sweep: Sweep, measures: Measures, by: Groups, *, with_quantiles: bool = True
    ) -> None:
        self.sweep = sweep
        self.times = measures.times
        self.by = by
        self._width = measures.width
        room = _KEPT_VALUES // (len(sweep.points) * len(measures.named) * measures.width)
        self.kept: float  # runs of each group, for its quantiles
        if not with_quantiles:
            self.kept = 1
        elif measures.width == 1:
            self.kept = math.inf
        else:
            self.kept = min(_MOST_KEPT, max(_LEAST_KEPT, room))
        self._built_in = [name for name, own in measures.named.items() if own is None]
        self.fates = pd.Series(dtype=int)  # how many runs have each
        self._groups: dict[tuple[str, str], int] = {}
        self._summaries: dict[str, RunningSummary] = {}
        self._kinds: dict[str, set[type]] = {}

    def add(self, measured: Measured) -> None:
        """Count the values of more runs."""
        rows = measured.rows.select(["point", "final_label", "fate", "run"]).to_pandas()
        self.fates = self.fates.add(rows["fate"].value_counts().rename(str), fill_value=0)
        labels = labels_of(rows) if self.by == "label" else np.full(len(rows), "")
        places, keys = pd.MultiIndex.from_arrays([rows["point"], labels]).factorize()
        group_of_key = [self._groups.setdefault(key, len(self._groups)) for key in keys]
        groups = np.array(group_of_key)[places]
        for name, answers in measured.values.items():
            kinds = kinds_of(answers)
            if dict in kinds:  # each key is a measure
                continue
            _require_numbers(name, kinds)
            self._kinds.setdefault(name, set()).update(kinds)
            # Only a user's own values can tell what their scale is.
            least_sizes = measured.speeds if name in self._built_in else None
            if name not in self._summaries:
                self._summaries[name] = RunningSummary(self._width, self.kept)
            numbers = rows["run"].to_numpy()
            self._summaries[name].add(groups, numbers, answers.astype(float), least_sizes)

    def is_share(self, name: str) -> bool:
        """Whether this measure has given only True and False, so that its mean is a share."""
        return self._kinds[name] == {bool}

    def frame(self) -> pd.DataFrame:
        """A row for each point, [label,] measure [and time], the commonest label first."""
        groups = pd.DataFrame(list(self._groups), columns=["point", "label"], dtype=str)
        parts = []
        rows = groups.take(np.repeat(groups.index, self._width))
        # A function whose dicts came only in later batches has left a summary of nothing.
        names = [name for name in self._summaries if self._kinds[name]] or list(self._summaries)
        for name in names:
            found = self._summaries[name].result(len(groups), is_share=self.is_share(name))
            times = {} if self.times is None else {"t": np.tile(self.times, len(groups))}
            numbers = {statistic: values.ravel() for statistic, values in found.items()}
            parts.append(rows.assign(measure=name, **times, **numbers))
        frame = pd.concat(parts)
        frame["_place"] = pd.Index(list(self.sweep.points)).get_indexer(frame["point"])
        frame["_runs"] = -frame["count"].groupby(level=0).transform("max")
        frame = frame.sort_values(["_place", "_runs", "label"], kind="stable", ignore_index=True)
        frame = frame.rename(columns={name: f"_{name}" for name in ("varies", "size", "watched")})
        keys = ["point", "label", "measure"] if self.by == "label" else ["point", "measure"]
        if self.times is None:
            return frame[[*keys, *_STATISTICS, "measured", "_varies", "_size"]]
        later = ["measured", "p10", "p90", *CHANGES, "_varies", "_size", "_watched"]
        return frame[[*keys, "t", *_STATISTICS, *later]]


def _require_numbers(name: str, kinds: set[type]) -> None:
    for kind in kinds:
        if not issubclass(kind, Real):
            raise InputError(
                f"The measure {name} gave a {kind.__name__}, which can't be summarised. Make it "
                "return a number, True or False, None, or a dict of those."
            )
