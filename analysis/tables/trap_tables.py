"""The table by vertex, and the few lines on traps that follow a table of `none`."""

from dataclasses import replace

import pandas as pd

from ..batches import NotStoredError, ProgressCallback, map_stored
from ..output.columns import (
    Column,
    key_column,
    marked_means,
    mean_cell,
    number_column,
    share_columns,
    text_column,
)
from ..output.render import typeset
from ..output.table import Section, Table
from ..store.sweep import Sweep
from ..summaries.counts import Counts
from ..summaries.traps import quick_sample
from ..summaries.vertices import vertex_frame, vertex_sums
from ..summaries.view import View
from ..typesetting import shortened
from .notes import sweep_notes

_MOST_POINTS = 14
_MOST_NAMES = 6


def vertex_table(sweep: Sweep, progress: ProgressCallback | None) -> Table:
    sums = vertex_sums(sweep, progress)
    runs, drifting, cycling, failed = (
        sum(getattr(each, name) for each in sums.values())
        for name in ("runs", "drifting", "cycling", "failed")
    )
    notes = [f"These are the final states of {runs:,} runs, of which {drifting:,} still drift."]
    if cycling:
        notes.append(f"{cycling:,} cycling runs have no limit, and are left out.")
    if failed:
        notes.append(f"{failed:,} runs failed in RK4, and are left out. Lower flow.dt.")
    notes += sweep_notes(sweep)
    return Table.of_points(sweep, vertex_frame(sweep, sums), _vertex_columns, notes)


def _vertex_columns(frame: pd.DataFrame) -> list[Column]:
    columns = [key_column(frame["vertex"])]
    if (frame["name"] != frame["vertex"]).any():
        columns.append(key_column(frame["name"]))
    errors = frame["occupation_se"].where(frame["_varies"])  # ± 0 would claim certainty
    means = [mean_cell(mean, error, 4) for mean, error in zip(frame["occupation"], errors)]
    columns += share_columns(frame, "trapped")
    return [*columns, marked_means("occupation", means, frame["heavy_tail"])]


def sampled_traps(counts: Counts) -> Counts | None:
    """The traps of the first runs, or None if their final states are not stored."""
    sample = quick_sample(counts.sweep)
    try:
        return Counts.of(sample, View.of(sample, "trap", counts.view.time), map=map_stored)
    except NotStoredError:
        return None


def unasked_traps(counts: Counts) -> str:
    """What follows the text of a table by label: nothing, unless most of its runs are `none`."""
    is_pooled = len(counts.sweep.points) > _MOST_POINTS
    if not counts.is_mostly_degenerate or (is_pooled and counts.sweep.empty_points):
        return ""
    if traps := sampled_traps(counts):
        more = "curvflow table DIR --by trap lists all, with intervals."
        return f"\n\n{typeset([trap_summary(traps)], 'text')}\n{more}"
    return "\n\nMost runs have no core. curvflow table DIR --by trap shows where their walks end."


def trap_summary(counts: Counts) -> Section:
    """The commonest traps of each point, or of many points together."""
    sweep = counts.sweep
    groups = [counts]
    columns = []
    if 1 < len(sweep.points) <= _MOST_POINTS:
        points = counts.by_point()
        groups = list(points.values())
        columns = [text_column("point", map(sweep.describe, points))]

    def commonest(group: Counts) -> str:
        shares = group.labels[:_MOST_NAMES] / group.total()
        named = [f"{shortened(name, 24)} {_rough(share)}" for name, share in shares.items()]
        if more := len(group.labels) - len(shares):
            named.append(f"and {more:,} more")
        return ", ".join(named)

    for title, name in (("runs", "count"), ("drifting", "drifting")):
        columns.append(number_column(title, (group.total(name) for group in groups)))
    title = "Traps, where the walk ends up (dC4 is a directed 4-cycle, T7 a set of 7 vertices)"
    if sweep.runs < replace(sweep, wanted=None).fair_sample().runs:
        title += ", in the first runs"
    if len(sweep.points) > _MOST_POINTS:
        title += f", over {len(sweep.points):,} points"
    return Section(f"{title}:", [*columns, text_column("traps", map(commonest, groups))])


def _rough(share: float) -> str:
    return "<1%" if share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"
