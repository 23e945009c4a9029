"""Values: numbers that a point has, such as its median time, each with its 95% interval."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.errors import InputError
from ...engine.observables.measures import MEASURES, Of
from ...engine.point import FATES, HORIZON
from ..batches import HERE, Work
from ..measuring.asked import SHARE, WITHOUT_CORE, is_share, is_trap, parse_name
from ..measuring.measured import NOUNS
from ..measuring.measures import Measures
from ..statistics.intervals import share_interval
from ..store.sweep import Sweep
from ..user_run import Run
from .counts import Counts
from .fixed_starts import fixed_points
from .measures import MeasureSummary
from .view import HOW_TO_ADD_FINAL_STATES, View

Value = str | Callable[[Run], object]

_MOST_CHOICES = 8  # labels that a message suggests
_ENDINGS = ("_low", "_high", "_heavy_tail")  # of a value's further columns in a table


def checked_values(sweep: Sweep, view: View, values: Value | Iterable[Value] | None) -> list[Value]:
    """The values that a user asks for, as a list that has each once.

    A bad one is refused here, before any run is computed again.
    """
    given = [values] if isinstance(values, str) or callable(values) else values or []
    if not isinstance(given, Iterable):
        given = [given]
    chosen: list[Value] = []
    for value in given:
        if not callable(value):
            _require_known(sweep, view, value)
        if value not in chosen:
            chosen.append(value)
    if (measures := list(filter(is_measure, chosen))) and sweep.points:
        Measures.of(sweep, measures)  # refuses those that can't be taken
    return chosen


def _require_known(sweep: Sweep, view: View, value: Any) -> None:
    """Refuse what is not the name of a value that this sweep's points have."""
    horizon = min(sweep.horizons, default=HORIZON)
    asked = isinstance(value, str) and parse_name(value, horizon, of_traps=view.noun == "trap")
    outcome = value.removeprefix(SHARE) if is_share(value) else ""
    if not asked:
        if is_trap(outcome):
            raise InputError(f"{outcome} is a trap, and no label. Add --labels trap.")
        raise InputError(f"There is no value {value!r}. {_choices(sweep, view)}")
    require_of_run(value, asked.of)
    if outcome in FATES and sweep.without_final_states:
        raise InputError(
            f"{sweep.without_final_states.total():,} runs have no final state, and so no fate. "
            f"{HOW_TO_ADD_FINAL_STATES}"
        )


def require_of_run(name: str, of: Of) -> None:
    """Where one number for each run is wanted, say what to do with another kind of measure."""
    if of != "run":
        raise InputError(
            f"{name} is a measure of {NOUNS[of]}, and here each run needs one number. Use table "
            f"--by {of} --value {name}, or curvflow measure."
        )


def is_measure(value: Value) -> bool:
    """Whether a value is the mean of a measure, built in or a user's: neither time nor a share."""
    return value != "time" and not is_share(value)


def _choices(sweep: Sweep, view: View) -> str:
    """The sentence that lists the valid values, with the sweep's own labels as examples."""
    labels = Counts.of(sweep, view).labels.index[:_MOST_CHOICES] if view.noun == "label" else []
    names = " or ".join(labels) or "K3, dC4 or T7"
    return (
        f"Choose time; share:NAME, where NAME is core, a {view.noun} (such as {names}) or a fate "
        f"({', '.join(FATES)}); or a measure ({', '.join(MEASURES)})."
    )


@dataclass(frozen=True)
class PointValues:
    """The values of a sweep's points. Each frame and series is indexed by those that have runs."""

    counts: Counts
    work: Work = HERE

    @cached_property
    def times(self) -> pd.DataFrame:
        """The counts and times of each point, in the columns of `Counts.pooled`."""
        summed = self.counts.summed()
        numbers, points = pd.factorize(summed["point"])
        return self.counts.pooled(summed, numbers).set_axis(pd.Index(list(points), dtype=str))

    def share(self, name: str) -> pd.Series:
        """Each point's share of runs with a label, a fate or a `core`; NaN where it lacks fates."""
        return self._count(name) / self.times["count"]

    def estimates(self, values: list[Value], taken: Iterable[str] = ()) -> dict[str, pd.DataFrame]:
        """A frame for each value by its name, with the columns `value`, `low` and `high`.

        `least` is a lower bound where censored runs hide the value, `heavy_tail` marks an interval
        that is unsafe, and `measured` counts the runs that have a value. `is_fixed` marks a point
        where nothing is random, which has no interval. A measure also has
        `is_share`, for a function that returns True or False, and `size`, which its errors are
        measured against.
        """
        measured = iter(self._means(list(filter(is_measure, values)), list(taken)))
        found: dict[str, pd.DataFrame] = {}
        for value in values:
            if is_measure(value):
                found |= next(measured)
            else:
                found[str(value)] = self._median() if value == "time" else self._share(str(value))
        usual = {"least": np.nan, "heavy_tail": False, "measured": self.times["count"]}
        is_fixed = self.times.index.isin(fixed_points(self.counts.sweep))
        for name, own in found.items():
            own = own.assign(**{key: each for key, each in usual.items() if key not in own})
            own.loc[is_fixed, ["low", "high"]] = np.nan
            found[name] = own.assign(heavy_tail=own["heavy_tail"] & ~is_fixed, is_fixed=is_fixed)
        return found

    def _median(self) -> pd.DataFrame:
        times = self.times
        ends = {
            "value": times["median_time"],
            "low": times["median_low"],
            "high": times["median_high"],
        }
        least = times["_least_median_time"].where(ends["value"].isna())
        return pd.DataFrame(ends).assign(least=least)

    def _share(self, value: str) -> pd.DataFrame:
        name = value.removeprefix(SHARE)
        low, high = share_interval(self._count(name), self.times["count"])
        return pd.DataFrame({"value": self.share(name), "low": low, "high": high})

    def _means(self, items: list[Any], taken: list[str]) -> list[dict[str, pd.DataFrame]]:
        """The frames of `estimates` for these measures, in a dict for each.

        A function that returns dicts has a frame for each key, and those come with the last
        measure.
        """
        if not items:
            return []
        sweep = self.counts.sweep
        measures = Measures.of(sweep, items, taken=[*taken, "time"], endings=_ENDINGS)
        summary = MeasureSummary(sweep, measures, "point", with_quantiles=False)
        measures.for_each(sweep, summary.add, measures.safe_work(self.work))
        for name, of in summary.kinds.items():
            require_of_run(name, of)
        found = {}
        for name, rows in summary.frame().set_index("point").groupby("measure", sort=False):
            # Where all runs agree, an interval of no width would claim that no other could differ.
            ends = {end: rows[f"mean_{end}"].where(rows["_varies"]) for end in ("low", "high")}
            own = rows[["measured"]].assign(value=rows["mean"], size=rows["_size"], **ends)
            own["heavy_tail"] = rows["heavy_tail"] & rows["_varies"]
            own["is_share"] = summary.is_share(str(name))
            found[str(name)] = own.reindex(self.times.index)
        each = [{name: found.pop(name)} if name in found else {} for name in measures.named]
        return [*each[:-1], each[-1] | found]

    def _count(self, name: str) -> pd.Series:
        """How many runs of each point have this label or fate, or a `core`."""
        counts = self.counts
        points = self.times.index
        if name in FATES:
            fates = self._fates.get(name, pd.Series(dtype=float)).reindex(points).fillna(0)
            return fates.mask(points.isin(list(counts.sweep.without_final_states)))
        if name == "core" and counts.view.noun == "trap":
            counts = Counts.of(counts.sweep, View.of(counts.sweep))
        labels = counts.rows["label"]
        is_counted = ~labels.isin(WITHOUT_CORE) if name == "core" else labels == name
        rows = counts.rows[is_counted]
        runs = rows["count"].astype(np.int64).groupby(rows["point"].astype(str)).sum()
        return runs.reindex(points, fill_value=0)

    @cached_property
    def _fates(self) -> pd.DataFrame:
        """How many runs of each point have each fate, with a column for each that occurs."""
        names = ["point", "fate"]
        parts = [pd.DataFrame(columns=[*names, "count_all"])]
        for _, rows in self.counts.sweep.batches(names):
            counted = rows.unify_dictionaries().group_by(names).aggregate([([], "count_all")])
            texts = {name: counted[name].cast(pa.string()) for name in names}
            parts.append(pa.table(texts | {"count_all": counted["count_all"]}).to_pandas())
        return pd.concat(parts[1:] or parts).groupby(names)["count_all"].sum().unstack()
