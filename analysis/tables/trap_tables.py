"""The table by vertex, and the few lines on traps that follow a table of `none`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import pandas as pd

from ...engine.errors import InputError
from ...engine.observables.measures import MEASURES_OF
from ..batches import ONLY_STORED, NotStoredError, Work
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
from ..summaries.vertices import sum_measures, vertex_frame
from ..summaries.view import View
from ..typesetting import shortened
from .notes import sweep_notes

_MOST_POINTS = 14  # that get a line each on their traps; more are pooled
_MOST_NAMES = 6  # of traps in such a line


def vertex_table(sweep: Sweep, values: Iterable[object], work: Work) -> Table:
    """The table by vertex: where the walk ends up, and the means of any further `values`."""
    known = MEASURES_OF["vertex"]
    names = ["trapped", "occupation"]
    for value in values:
        if not isinstance(value, str) or value not in known:
            raise InputError(
                f"{value!r} is no measure of a vertex. Choose from {', '.join(known)}; or for a "
                "point's values, --by point."
            )
        if value not in names:
            names.append(value)
    sums = sum_measures(sweep, {name: known[name] for name in names}, work)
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
    frame = vertex_frame(sweep, sums, names)
    frame["heavy_tail"] = frame.pop("occupation_heavy_tail")  # as the reference names it
    return Table.of_points(sweep, frame, partial(_vertex_columns, names), notes)


def _vertex_columns(names: list[str], frame: pd.DataFrame) -> list[Column]:
    columns = [key_column(frame["vertex"])]
    if (frame["name"] != frame["vertex"]).any():
        columns.append(key_column(frame["name"]))
    for name in names:
        if f"{name}_low" in frame:
            columns += share_columns(frame, name)
            continue
        errors = frame[f"{name}_se"].where(frame[f"_{name}_varies"])  # ± 0 would claim certainty
        means = [mean_cell(mean, error, 4) for mean, error in zip(frame[name], errors)]
        is_unsafe = frame.get(f"{name}_heavy_tail", frame["heavy_tail"])
        columns.append(marked_means(name, means, is_unsafe))
    return columns


def sampled_traps(counts: Counts) -> Counts | None:
    """The traps of the first runs, or None if their final states are not stored."""
    sample = quick_sample(counts.sweep)
    try:
        return Counts.of(sample, View.of(sample, "trap", counts.view.time), ONLY_STORED)
    except NotStoredError:
        return None


def unasked_traps(counts: Counts) -> list[str]:
    """The paragraph that follows a table by label if most of its runs are `none`."""
    is_pooled = len(counts.sweep.points) > _MOST_POINTS
    if not counts.is_mostly_degenerate or (is_pooled and counts.sweep.empty_points):
        return []
    if traps := sampled_traps(counts):
        more = "curvflow table DIR --by trap lists all, with intervals."
        return [f"{typeset([trap_summary(traps)], 'text')}\n{more}"]
    return ["Most runs have no core. curvflow table DIR --by trap shows where their walks end."]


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
    """A positive share in whole percent, which is never rounded to 0% or up to 100%."""
    if share < 0.005:
        return "<1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.0%}"
