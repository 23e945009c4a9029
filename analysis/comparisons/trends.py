"""`compare --trend`: neighbours along a key, and what they show together."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...engine.bounds import require_at_most
from ...engine.errors import InputError
from ..batches import Work
from ..output.columns import INTERVAL, NOTHING, Column, text_column
from ..output.render import filled
from ..output.table import Page, Style, Table
from ..statistics.intervals import Estimate
from ..statistics.power_law import FEWEST_FOR_A_FIT, can_be_fitted, exponent, fit_power
from ..statistics.two_sample import holm
from ..store.sweep import Sweep
from ..store.where import spell
from ..summaries.census import GRAPH_NAME
from ..summaries.comparison import LEVEL, MAX_PAIRS, point_samples
from ..summaries.names import Names
from ..summaries.samples import Sample
from ..summaries.scaling import numeric_keys, require_swept_key, series_along, series_names
from ..summaries.view import Time, View
from .pairs import PairTable, outcome_columns, with_details
from .sentences import p_phrase

Series = dict[Any, Sample]  # by the key's value, in order

_ENDS = ("", "_low", "_high")
_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class TrendTable(Table):
    """The table with a row for each pair of neighbours. Its notes say what the trend is."""

    def page(self, style: Style) -> Page:
        """The page with every row. It is never cut short, since every step counts."""
        if style.is_text and self.frame.empty:
            return Page()
        page = with_details(self, style).whole_page()
        if style.is_text:
            lines = [line for note in self.notes for line in filled(note).split("\n")]
            return page._replace(notes=lines)
        return page


def trend_table(
    sweep: Sweep,
    key: str,
    view: View,
    min_runs: int,
    work: Work,
) -> Table:
    """Compare the points that are neighbours along `key`, for each setting of the other keys.

    If the key is a number, the table also has each setting's trend, and the power that fits it.
    """
    points = points_along(sweep, key)
    is_number = key in numeric_keys(sweep)
    samples = point_samples(sweep, view, min_runs, work)
    settings = dict[str, Series]()
    for name, own in points.items():
        series = {x: samples[point] for x, point in own.items() if point in samples}
        if len(series) > 1:
            settings[name] = series
    steps = [(name, *pair) for name, series in settings.items() for pair in pairwise(series)]
    # A slow change may show only between the ends.
    spans = [(k, min(own), max(own)) for k, own in settings.items() if is_number and len(own) > 2]
    pairs = [(settings[name][a], settings[name][b]) for name, a, b in steps + spans]
    table = PairTable.of(pairs, "point", work)
    frame = table.frame.join(pd.DataFrame(steps + spans, columns=["setting", "key_a", "key_b"]))
    _add_exponents(frame, is_number)
    fits = _fits(settings, frame) if is_number else {}
    trends = {name: trend_of(rows) for name, rows in frame.groupby("setting") if is_number}
    frame["trend"] = pd.Series([trends.get(name) for name in frame["setting"]], dtype=object)
    of_rows = (fits.get(name, (_UNKNOWN, math.nan)) for name in frame["setting"])
    numbers = [(*power, p_value) for power, p_value in of_rows]
    frame[[*(f"power{end}" for end in _ENDS), "power_p_holm"]] = np.reshape(numbers, (-1, 4))

    notes = list(table.notes)
    called = series_names(sweep, key, view.names)
    key_name = view.names.key(key, sweep.varying)
    if is_number:
        for name, series in settings.items():
            said = _in_words(key_name, view.time, series, frame[frame["setting"] == name])
            notes.append(f"At {called[name]}: {said}" if len(settings) > 1 else said)
    return TrendTable(frame[: len(steps)], partial(_columns, key, called, view.names), notes=notes)


def points_along(sweep: Sweep, key: str) -> dict[str, dict[Any, str]]:
    """The id of the one point at each value of `key`, in order, by the other keys' setting."""
    require_swept_key(sweep, key, "--trend")
    found = series_along(sweep, key)
    if key in GRAPH_NAME or any(len(at) > 1 for own in found.values() for at in own.values()):
        raise InputError(
            f"A trend needs one graph at each value of {key}, and a key that has an order. For a "
            "census, use --by spread, or plot --kind scaling."
        )
    require_at_most(len(sweep.points), MAX_PAIRS, "points in a trend", "Choose some with --where")
    in_order = sorted if key in numeric_keys(sweep) else list
    return {
        setting: {x: own[x][0] for x in in_order(x for x in own if x is not None)}
        for setting, own in found.items()
    }


def _add_exponents(frame: pd.DataFrame, is_number: bool) -> None:
    """Add each pair's exponent and its interval to the frame; NaN where it means nothing."""
    found = []
    for row in frame.to_dict("records"):
        ratio = Estimate(*(row[f"median_ratio{end}"] for end in _ENDS))
        has_one = is_number and row["key_a"] > 0 and not row["_is_unfair"]
        found.append(exponent(ratio, row["key_a"], row["key_b"]) if has_one else _UNKNOWN)
    frame[[f"exponent{end}" for end in _ENDS]] = np.reshape(found, (-1, 3))


def _fitted(series: Series) -> Series:
    """The points that a power can be fitted to: the key is positive, and the median bounded."""
    return {
        x: side
        for x, side in series.items()
        if x > 0 and side.size and can_be_fitted(side.median[0.95])
    }


def _fits(settings: dict[str, Series], frame: pd.DataFrame) -> dict[str, tuple[Estimate, float]]:
    """The fitted exponent and the p-value after Holm's adjustment, for each setting that has one.

    The exponent is unknown if the test rejects it.
    """
    found = {}
    unfair = set(frame["setting"][frame["_is_unfair"].astype(bool)])
    for name, series in settings.items():
        if name not in unfair and len(sides := _fitted(series)) >= FEWEST_FOR_A_FIT:
            step = max(side.point.time_step for side in sides.values())
            found[name] = fit_power(list(sides), [s.median[0.95] for s in sides.values()], step)
    adjusted = holm(np.array([p_value for _, p_value in found.values()]))
    return {k: (_UNKNOWN if p < LEVEL else found[k][0], p) for k, p in zip(found, adjusted)}


def trend_of(rows: pd.DataFrame) -> str | None:
    """What one setting's verdicts show: "grows", "shrinks", "mixed", or None if there are none.

    In each pair, a has the smaller key.
    """
    verdicts = set(rows["verdict"].dropna())
    if len(verdicts) != 1:
        return "mixed" if verdicts else None
    return "grows" if verdicts <= {"sooner", "lower"} else "shrinks"


def _in_words(key: str, time: Time, series: Series, rows: pd.DataFrame) -> str:
    """The note on one setting's trend, and on whether one power fits it.

    `rows` are that setting's, and the last is the first point against the last.
    """
    whole = rows.iloc[-1]
    span = f"from {spell(min(series))} to {spell(max(series))}"
    if whole["trend"] == "mixed":
        said = f"There is no one trend: the {time} time both grows and shrinks with {key}."
    elif whole["trend"]:
        where = span if whole["verdict"] else "in places, though its ends show no difference"
        said = f"There is a trend: the {time} time {whole['trend']} with {key}, {where}."
        steps = len(series) - 1
        shown = rows["verdict"][:steps].count()
        if shown < steps:
            said += f" It shows in {shown} of the {steps} steps between neighbours."
    elif rows["_is_unfair"].any():
        said = f"These settings allow no verdict on a trend with {key}."
    else:
        said = f"These runs show no trend of the {time} time with {key}, {span}."
    if min(series) <= 0 and len(_fitted(series)) < FEWEST_FOR_A_FIT:
        return said
    if rows["_is_unfair"].any():
        return f"{said} No power is fitted, since the settings distort the times."
    if math.isnan(p_value := whole["power_p_holm"]):
        return f"{said} To test a power, three medians must be known, with closed intervals."
    fitted = list(_fitted(series))
    p = p_phrase(p_value)
    which = "the medians"
    if len(fitted) < len(series):
        which = (
            f"the {len(fitted)} medians that can be fitted, from {fitted[0]:g} to {fitted[-1]:g}"
        )
    if p_value < LEVEL:
        return f"{said} No single power of {key} fits {which} ({p})."
    power, low, high = (whole[f"power{end}"] for end in _ENDS)
    return (
        f"{said} One power fits {which}, as far as these runs can tell ({p}): its exponent is "
        f"{_slope(power)} (95%: {_slope(low)} to {_slope(high)})."
    )


def _slope(value: float) -> str:
    """An exponent with two decimals."""
    return NOTHING if math.isnan(value) else f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def step_columns(
    key: str, settings: dict[str, str], names: Names, frame: pd.DataFrame
) -> list[Column]:
    """The columns that name each step along the key. `settings` has the settings' brief names."""
    columns = []
    if frame["setting"].nunique() > 1:
        columns.append(text_column("setting", frame["setting"].map(settings)))
    for side, title in (("a", f"{names.key(key)} of a"), ("b", "of b")):
        cells = [names.value(key, value) for value in frame[f"key_{side}"]]
        columns.append(Column(title, cells, name=f"key_{side}"))
    return [column._replace(is_key=True, is_named=True) for column in columns]


def _columns(key: str, settings: dict[str, str], names: Names, frame: pd.DataFrame) -> list[Column]:
    columns = step_columns(key, settings, names, frame)
    verdict, ratio, interval, *others = outcome_columns("point", frame)
    columns += [verdict, ratio, interval]
    if frame[[f"exponent{end}" for end in _ENDS]].notna().any(axis=None):
        ends = (frame[f"exponent{end}"].mask(frame["_is_fixed"]) for end in _ENDS[1:])
        ranges = list(map(_range, *ends))
        columns.append(Column("exponent", list(map(_slope, frame["exponent"]))))
        columns.append(Column(INTERVAL, ranges))
    return columns + others


def _range(low: float, high: float) -> str:
    """The cell of an exponent's interval, which may have one end only."""
    if math.isnan(low):
        return NOTHING if math.isnan(high) else f"at most {_slope(high)}"
    return f"at least {_slope(low)}" if math.isnan(high) else f"{_slope(low)} to {_slope(high)}"
