"""Measured values: a row for each run, or a summary for each point or label, and time."""

import math
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.errors import InputError
from ...engine.observables.measures import Of
from ..measuring.measured import NOUNS, OUTCOME, RUN_KEY, Measured, Values, kinds_of
from ..measuring.measures import Measures
from ..statistics.correlation import tied
from ..statistics.running import CHANGES, RunningSummary
from ..store.load import parameter_frame
from ..store.sweep import Sweep
from .against import CORRELATION, AcrossRuns, WithinRuns

Groups = Literal["label", "point"]

NO_LABEL = "no final state"
PART_COLUMNS: dict[Of, list[str]] = {"run": [], "vertex": ["vertex"], "edge": ["source", "target"]}
# Values of a group, for its quantiles over time.
_MOST_KEPT = 5000
_LEAST_KEPT = 100
_KEPT_VALUES = 10_000_000  # in all
_STATISTICS = ["count", "mean", "mean_low", "mean_high", "sd", "min", "median", "max", "heavy_tail"]


def labels_of(values: pd.DataFrame) -> pd.Series:
    """The runs' final labels, with NO_LABEL for those that have none."""
    return values["final_label"].cat.add_categories(NO_LABEL).fillna(NO_LABEL).rename("label")


def run_frame(
    sweep: Sweep, measures: Measures, pieces: list[Measured], *, as_numbers: bool = False
) -> pd.DataFrame:
    """The frame that `measure` returns: a row for each run, [vertex or edge,] [and time].

    With `as_numbers`, users' lists are spread over the vertices or edges, as their arrays are.
    """
    values = _values_of(measures, pieces, as_numbers or measures.wants_parts)
    kinds: dict[str, Of] = {name: _kind_of(own) or "run" for name, own in values.items()}
    measures.require_one_kind({k: of for k, of in kinds.items() if of != "run"})
    of: Of = next((of for of in kinds.values() if of != "run"), "run")
    if clash := set(PART_COLUMNS[of]).intersection(values):
        raise InputError(f"The name {clash.pop()} is needed for a column. Rename your measure.")

    places = [_places(piece, of) for piece in pieces]
    are_there = [own[0] >= 0 for own in places]
    counts = np.concatenate([mask.sum(axis=1) for mask in are_there])
    rows = pa.concat_tables(piece.rows.drop_columns("label") for piece in pieces)
    rows = rows.unify_dictionaries().to_pandas()
    rows["point"] = rows["point"].cat.set_categories(list(sweep.points))
    for name in ("final_label", "fate"):
        rows[name] = rows[name].cat.set_categories(sorted(rows[name].dropna().unique()))
    ranks = np.argsort(rows.sort_values(RUN_KEY).index.to_numpy())
    owners = np.repeat(np.arange(len(rows)), counts)
    order = np.argsort(ranks[owners], kind="stable")  # of the parts
    rows = rows.take(np.repeat(owners[order], measures.width)).reset_index(drop=True)

    columns = dict(rows.drop(columns=OUTCOME).items())
    for number, name in enumerate(PART_COLUMNS[of]):
        numbers = np.concatenate([own[number][mask] for own, mask in zip(places, are_there)])
        columns[name] = np.repeat(numbers[order].astype(np.int64), measures.width)
    if measures.times is not None:
        columns["t"] = np.tile(measures.times, len(order))
    for name, own in values.items():
        blocks = []
        for each, mask in zip(own, are_there):
            block = np.broadcast_to(each.array, (*mask.shape, measures.width))[mask]
            blocks.append(block if kinds[name] == "run" else block.astype(float))
        column = np.concatenate(blocks)[order].ravel()
        if measures.times is None or dict not in kinds_of(column):
            columns[name] = pd.Series(column, dtype=column.dtype)
    parameters = parameter_frame(sweep)
    points = rows["point"].cat.codes.to_numpy()
    columns |= {key: parameters[key].array.take(points) for key in sweep.varying}
    later = {name: rows[name] for name in OUTCOME}
    later |= {key: parameters[key].array.take(points) for key in sweep.swept}
    columns |= {name: column for name, column in later.items() if name not in columns}
    return pd.DataFrame(columns, copy=False).infer_objects()


def _values_of(
    measures: Measures, pieces: list[Measured], as_numbers: bool
) -> dict[str, list[Values]]:
    """Each measure's values in each piece, spread over vertices or edges if all answers fit those.

    A list, or an entry of a dict, may have n numbers by chance. So these are spread only
    `as_numbers`.
    """
    found = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece.values):
        plain = []
        spread = []
        for piece in pieces:
            nothing = Values("run", np.full((len(piece.rows), 1, measures.width), None))
            plain.append(piece.values.get(name, nothing))
            spread.append(piece.spread(name) if name in piece.values else nothing)
        are_arrays = all(kinds_of(each.array) <= {np.ndarray} for each in plain)
        is_meant = as_numbers or (are_arrays and name in measures.named)
        found[name] = spread if is_meant and _kind_of(spread) else plain
    return found


def _kind_of(pieces: list[Values]) -> Of | None:
    """What one measure's values are of, if that is the same wherever it has any."""
    kinds = {each.of for each in pieces if not each.is_missing}
    return kinds.pop() if len(kinds) == 1 else None


def _places(piece: Measured, of: Of) -> np.ndarray:
    """The vertices, or both ends of the edges, as `Measured.ends` has them. A run is one place."""
    if of == "edge":
        assert piece.ends is not None
        return piece.ends
    count = piece.n if of == "vertex" else 1
    return np.broadcast_to(np.arange(count), (1, len(piece.rows), count))


def ranked_values(measures: Measures, measured: Measured, name: str) -> Values:
    """A measure's numbers as they are ranked, with ties where only numerical error parts them."""
    values = measured.numbers(name)
    asked = measures.named.get(name)
    resolution = asked.resolution * measured.speeds[:, None, None] if asked else 0.0
    return values._replace(array=tied(values.array, resolution))


class MeasureSummary:
    """The statistics of each measure by point or label, built up as the runs are measured."""

    def __init__(
        self, sweep: Sweep, measures: Measures, by: Groups, *, with_quantiles: bool = True
    ) -> None:
        measures.require_one_kind(
            {k: each.of for k, each in measures.named.items() if not each.own}
        )
        self.sweep = sweep
        self.measures = measures
        self.times = measures.times
        self.by = by
        self.fates = pd.Series(dtype=int)  # how many runs have each
        self.kinds: dict[str, Of] = {}  # of the measures that have had a value
        self._with_quantiles = with_quantiles
        self._groups: dict[tuple[str, str], int] = {}
        self._runs = np.zeros(0, int)  # of each group
        self._summaries: dict[str, RunningSummary] = {}
        self._correlations: dict[str, AcrossRuns | WithinRuns] = {}
        self._is_share: dict[str, bool] = {}

    def kept(self, of: Of) -> float:
        """How many values of each group are kept for its quantiles."""
        width = self.measures.width
        room = _KEPT_VALUES // (len(self.sweep.points) * len(self.measures.named) * width)
        if not self._with_quantiles:
            return 0
        if width > 1:
            return min(_MOST_KEPT, max(_LEAST_KEPT, room))
        # At one time, a value's group and number, and their sorting, take ten times its memory.
        return math.inf if of == "run" else max(_MOST_KEPT, room // 10)

    def add(self, measured: Measured) -> None:
        """Count the values of more runs."""
        measures = self.measures
        rows = measured.rows.select(["point", "final_label", "fate", "run"]).to_pandas()
        self.fates = self.fates.add(rows["fate"].value_counts().rename(str), fill_value=0)
        labels = labels_of(rows) if self.by == "label" else np.full(len(rows), "")
        places, keys = pd.MultiIndex.from_arrays([rows["point"], labels]).factorize()
        group_of_key = [self._groups.setdefault(key, len(self._groups)) for key in keys]
        groups = np.array(group_of_key)[places]
        runs = np.bincount(groups, minlength=len(self._groups))
        runs[: len(self._runs)] += self._runs
        self._runs = runs
        for name in measured.values:
            if measured.gives_dicts(name) and name != measures.against:  # each key is a measure
                continue
            if measured.values[name].is_missing:
                continue
            values = measured.numbers(name)
            self._note_kind(name, values)
            if name not in self._summaries:
                self._summaries[name] = RunningSummary(measures.width, self.kept(values.of))
            # Only a user's own values can tell what their scale is.
            is_ours = name in measures.named and not measures.named[name].own
            least_sizes = measured.speeds if is_ours else None
            self._summaries[name].add(groups, rows["run"].to_numpy(), values.array, least_sizes)
        if measures.against and not measured.values[measures.against].is_missing:
            self._correlate(measured, groups, measures.against)

    def _note_kind(self, name: str, values: Values) -> None:
        """Remember what a measure's values are of, and refuse them if that does not fit."""
        if self.kinds.setdefault(name, values.of) != values.of:
            raise InputError(
                f"The measure {name} gave values of {NOUNS[self.kinds[name]]} for some runs, and "
                f"of {NOUNS[values.of]} for others. Return None where there is no value."
            )
        self.measures.require_one_kind(self.kinds)
        self._is_share[name] = self._is_share.get(name, True) and values.is_share

    def _correlate(self, measured: Measured, groups: np.ndarray, against: str) -> None:
        x = ranked_values(self.measures, measured, against)
        for name in self.listed:
            if name in measured.values and not measured.values[name].is_missing:
                if name not in self._correlations:
                    kind = AcrossRuns if x.of == "run" else WithinRuns
                    self._correlations[name] = kind(self.measures.width)
                y = ranked_values(self.measures, measured, name)
                self._correlations[name].add(groups, x.array, y.array)

    @property
    def listed(self) -> list[str]:
        """The measures that get rows: those with values, or if there are none, those asked for."""
        measures = self.measures
        hidden = None if measures.is_against_listed else measures.against
        asked = [name for name in measures.named if name != hidden]
        names = dict.fromkeys([*asked, *self._summaries])
        return [name for name in names if name in self._summaries and name != hidden] or asked

    def is_share(self, name: str) -> bool:
        """Whether this measure has given only True and False, so that its mean is a share."""
        return self._is_share.get(name, False)

    def frame(self) -> pd.DataFrame:
        """A row for each point, [label,] measure [and time], the commonest label first."""
        width = self.measures.width
        groups = pd.DataFrame(list(self._groups), columns=["point", "label"], dtype=str)
        rows = groups.take(np.repeat(groups.index, width))
        correlation = CORRELATION if self.measures.against else []
        pieces = []
        for name in self.listed:
            summary = self._summaries.get(name) or RunningSummary(width)
            # A run's vertices are not independent, so their share has no exact interval.
            is_exact = self.is_share(name) and self.kinds[name] == "run"
            found = summary.result(len(groups), is_share=is_exact)
            found["count"] = np.repeat(self._runs, width)
            if correlation:
                found |= self._correlations.get(name, AcrossRuns(width)).result(len(groups))
            times = {} if self.times is None else {"t": np.tile(self.times, len(groups))}
            numbers = {statistic: values.ravel() for statistic, values in found.items()}
            pieces.append(rows.assign(measure=name, **times, **numbers, _is_share=is_exact))
        frame = pd.concat(pieces)
        frame["_place"] = pd.Index(list(self.sweep.points)).get_indexer(frame["point"])
        frame["_runs"] = -frame["count"]
        frame = frame.sort_values(["_place", "_runs", "label"], kind="stable", ignore_index=True)
        frame = frame.rename(columns={name: f"_{name}" for name in ("varies", "size", "watched")})
        keys = ["point", "label", "measure"] if self.by == "label" else ["point", "measure"]
        last = [*correlation, "_varies", "_size", "_is_share"]
        if self.times is None:
            return frame[[*keys, *_STATISTICS, "measured", *last]]
        later = ["measured", "p10", "p90", *CHANGES, *last, "_watched"]
        return frame[[*keys, "t", *_STATISTICS, *later]]
