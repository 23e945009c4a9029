"""The tables of `measure` and `check`."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ..summaries.measures import summarise_measures
from .render import render
from .table import NOTHING, Column, Table, key_column, marked_means, number_column, text_column

_MOST_LINES = 60


def measures_text(values: pd.DataFrame, names: Sequence[str], format: str) -> str:
    """`values` is a result of `measure`, with the measures `names`."""
    keys = [key for key in values if key not in ("point", "seed", "run", "final_label", *names)]
    table = Table(summarise_measures(values, names, keys), _measure_columns, ["point", *keys])
    if format == "text" and (left := len(table.frame) - _MOST_LINES) > 0:
        note = f"… and {left:,} more lines. Use --where, or --format csv."
        table = replace(table.head(_MOST_LINES), notes=[note])
    return render(table, format)


def _measure_columns(summary: pd.DataFrame) -> list[Column]:
    def rounded(name: str) -> Column:
        return number_column(name, summary[name].round(4) + 0, ".4f")

    # Where all runs agree, an interval of no width would claim that no other run could differ.
    ends = zip(rounded("mean_low").cells, rounded("mean_high").cells, summary["_varies"])
    intervals = [f"{low} – {high}" if varies else NOTHING for low, high, varies in ends]
    return [
        key_column(summary["label"]),
        text_column("measure", summary["measure"]),
        number_column("count", summary["count"]),
        marked_means("mean", rounded("mean").cells, summary["heavy_tail"]),
        Column("95% interval", intervals),
        *map(rounded, ("min", "median", "max")),
    ]


def check_table(outcome: pd.DataFrame) -> Table:
    return Table(outcome, _check_columns)


def _check_columns(frame: pd.DataFrame) -> list[Column]:
    counts = ("tested", "vacuous", "candidates", "cleared", "undecided", "confirmed")
    columns = [
        text_column("conjecture", frame["conjecture"]),
        *(number_column(name, frame[name], ",.0f") for name in counts),
        number_column("violation rate below (95%)", frame["upper_bound"], ".2g"),
    ]
    if frame["note"].notna().any():
        columns.append(text_column("note", frame["note"].fillna("")))
    return columns
