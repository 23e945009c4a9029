"""The table by vertex for people, and the few lines on traps that follow a table of `none`."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..final_limits import NotStoredError
from ..statistics.intervals import percent, percent_range
from ..statistics.trap_statistics import count_traps, is_mostly_degenerate, quick_sample
from ..statistics.view import View
from ..store.manifest import Manifest
from ..store.sweep import Sweep
from ..typesetting import shortened
from .render import NOTHING, Section, aligned, key_cells, mean_cell, text_table

_MOST_POINTS, _MOST_NAMES = 14, 6
MORE = "curvflow table DIR --by trap lists all, with intervals."


def readable_vertices(frame: pd.DataFrame) -> dict[str, list[str]]:
    """The cells from the vertex on."""
    low, high = frame["trapped_low"], frame["trapped_high"]
    cells = {"vertex": key_cells(frame["vertex"])}
    if (frame["name"] != frame["vertex"]).any():
        cells["name"] = key_cells(frame["name"])
    return cells | {
        "trapped": [
            NOTHING if pd.isna(share) else percent(share, width)
            for share, width in zip(frame["trapped"], high - low)
        ],
        "95% interval": list(map(percent_range, low, high)),
        "occupation": [
            mean_cell(mean, error, 4)
            for mean, error in zip(frame["occupation"], frame["occupation_se"])
        ],
    }


def unasked_traps(folder: Path, table: pd.DataFrame) -> str:
    """What follows the text of a table by label: nothing, unless most of its runs are `none`."""
    if not is_mostly_degenerate(table):
        return ""
    sweep = Sweep.of({folder: Manifest.read(folder)}).select(table["point"].unique())
    if not all(record.is_followable for record in sweep.points.values()):
        return ""
    sample = quick_sample(sweep)
    try:
        section = trap_summary(sample, count_traps(sample, View.of(sweep), may_replay=False)[1])
    except NotStoredError:
        return (
            "\n\nMost runs have no core. curvflow table DIR --by trap shows where their walks end."
        )
    return f"\n\n{section.title}\n{aligned(section.cells)}\n{MORE}"


def trap_summary(sweep: Sweep, counts: pd.DataFrame) -> Section:
    """The commonest traps of each point, or of many points together."""
    groups = {"": counts}
    if 1 < len(sweep.points) <= _MOST_POINTS:
        groups = {sweep.describe(p): rows for p, rows in counts.groupby("point", observed=True)}

    def commonest(rows: pd.DataFrame) -> str:
        sizes = rows.groupby("label", observed=True)["count"].sum()
        sizes = sizes.sort_values(ascending=False, kind="stable")
        shares = (sizes / sizes.sum())[:_MOST_NAMES]
        more = [f"and {len(sizes) - len(shares):,} more"] * (len(sizes) > len(shares))
        named = (f"{shortened(name, 24)} {_rough(share)}" for name, share in shares.items())
        return ", ".join([*named, *more])

    cells = {"point": list(groups)} if len(groups) > 1 else {}
    for name, column in (("runs", "count"), ("drifting", "drifting")):
        cells[name] = [f"{rows[column].sum():,}" for rows in groups.values()]
    cells["traps"] = list(map(commonest, groups.values()))
    first = ", in the first runs" * (sweep.runs < replace(sweep, wanted=None).runs)
    pooled = f", over {len(sweep.points):,} points" * (len(sweep.points) > _MOST_POINTS)
    title = "Traps, where the walk ends up (dC4 is a directed 4-cycle, T7 a set of 7 vertices)"
    return Section(f"{title}{first}{pooled}:", text_table(cells))


def _rough(share: float) -> str:
    return "<1%" if share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"
