"""The columns of times, in which a number that censored runs hide is shown as a lower bound."""

import math
from collections.abc import Iterable

import pandas as pd

from .table import NOTHING, Column, marked_means, mean_cell, number_cell

_TITLES = {"median_time": "median", "p90_time": "90%", "p99_time": "99%", "max_time": "max"}
_BOUND = "≥ marks a lower bound, where the runs that count as slowest hide the number."


def time_columns(frame: pd.DataFrame, names: Iterable[str]) -> list[Column]:
    """`frame` has the columns TIMES and BOUNDS of `Counts`. The median brings its interval."""
    columns = []
    for name in names:
        columns.append(_means(frame) if name == "mean_time" else _quantiles(frame, name))
        if name == "median_time":
            lows = _quantiles(frame, "median_low").cells
            intervals = map(_interval, lows, frame["median_high"])
            columns.append(Column("95% interval", list(intervals)))
    return [
        c._replace(note=_BOUND) if not c.note and "≥" in "".join(c.cells) else c for c in columns
    ]


def _means(frame: pd.DataFrame) -> Column:
    errors = frame.get("mean_time_se", [math.nan] * len(frame))
    rows = zip(frame["mean_time"], errors, frame["mean_time_bound"])
    cells = [
        f"≥ {_rounded_down(least)}" if least >= 0 else mean_cell(mean, error)
        for mean, error, least in rows
    ]
    column = marked_means("mean time", cells, frame["heavy_tail"] & frame["mean_time"].notna())
    return column._replace(note=f"{column.note} Use the median.") if column.note else column


def _quantiles(frame: pd.DataFrame, name: str) -> Column:
    cells = [
        f"≥ {_rounded_down(least)}"
        if math.isnan(value) and least >= 0
        else number_cell(value, ".1f")
        for value, least in zip(frame[name], frame[f"_least_{name}"])
    ]
    return Column(_TITLES.get(name, name), cells)


def _interval(low: str, high: float) -> str:
    if low == NOTHING or low.startswith("≥"):
        return low
    return f"≥ {low}" if math.isnan(high) else f"{low} – {high:.1f}"


def _rounded_down(bound: float) -> str:
    return f"{math.floor(round(bound * 10, 6)) / 10:.1f}"
