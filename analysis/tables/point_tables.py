"""The table with a row for each point."""

from dataclasses import replace
from functools import partial

import pandas as pd

from ...engine.errors import counted
from ..measuring.asked import is_share
from ..output.columns import Column, number_column, share_columns, time_columns
from ..output.table import Table
from ..summaries.values import PointValues, Value
from .measure_tables import mean_columns
from .notes import table_notes

# The shares that every such table has, with their titles.
_SHARES = {"core": "with a core", "drifting": "drifting", "cycling": "cycling"}
# From the columns of an estimate to those that `mean_columns` takes.
_AS_IN_A_SUMMARY = {"value": "mean", "low": "mean_low", "high": "mean_high", "size": "_size"}
_MEDIAN = ["median_time", "median_low", "median_high", "_least_median_time", "_least_median_low"]


def point_table(points: PointValues, values: list[Value]) -> Table:
    """The table by point: its runs, median time and usual shares, and any further `values`."""
    counts = points.counts
    times = points.times
    frame = pd.DataFrame({"point": times.index, "runs": times["count"]}).join(times[_MEDIAN])
    for name in _SHARES:
        frame[f"share_{name}"] = points.share(name)
    frame["timeouts"] = times["timeouts"]
    notes = table_notes(counts)
    found = points.estimates(values, taken=list(frame)) if len(frame) else {}
    for name, own in found.items():
        frame[[name, f"{name}_low", f"{name}_high"]] = own[["value", "low", "high"]]
        if name != "time" and not is_share(name):
            frame[f"{name}_heavy_tail"] = own["heavy_tail"]
        if missing := (frame["runs"] - own["measured"]).sum():
            notes.append(f"{name} has no value in {counted(missing, 'run')}, which it leaves out.")
    columns = partial(_columns, {name: own for name, own in found.items() if name != "time"})
    table = Table.of_points(counts.sweep, frame.reset_index(drop=True), columns, notes)
    return replace(table, private=[name for name in _MEDIAN if name.startswith("_")])


def _columns(values: dict[str, pd.DataFrame], frame: pd.DataFrame) -> list[Column]:
    columns = [number_column("runs", frame["runs"])]
    if frame["timeouts"].any():
        columns.append(number_column("timeouts", frame["timeouts"]))
    median, interval = time_columns(frame, ["median_time"])
    spare = int(bool(values))  # the values that a user asks for come first
    columns += [median._replace(title="median time", spare=spare), interval._replace(spare=spare)]
    for name, title in _SHARES.items():
        if name == "core" or frame[f"share_{name}"].any():
            column = number_column(title, frame[f"share_{name}"], ".1%")
            columns.append(column._replace(spare=3 * spare))
    for name, found in values.items():
        if is_share(name):
            columns += share_columns(frame, name)
        else:
            own = found.loc[frame["point"]].rename(columns=_AS_IN_A_SUMMARY)
            columns += mean_columns(own.assign(_varies=own["mean_low"].notna()), name)
    return columns
