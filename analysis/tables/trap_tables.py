"""The few lines on traps that follow a table in which most runs have the label `none`."""

from dataclasses import replace

from ..batches import ONLY_STORED, NotStoredError
from ..output.columns import number_cell, number_column, text_column
from ..output.render import typeset
from ..output.table import Section
from ..summaries.counts import Counts
from ..summaries.traps import quick_sample
from ..summaries.view import View
from ..typesetting import shortened

_MOST_POINTS = 14  # that get a line each on their traps; more are pooled
_MOST_NAMES = 6  # of traps in such a line


def sampled_traps(counts: Counts) -> Counts | None:
    """The traps of the first runs, or None if their final states are not stored."""
    sample = quick_sample(counts.sweep)
    view = View.of(sample, "trap", counts.view.time, counts.view.names)
    try:
        return Counts.of(sample, view, ONLY_STORED)
    except NotStoredError:
        return None


def unasked_traps(counts: Counts) -> list[str]:
    """The paragraph that follows a table by label if most of its runs are `none`."""
    is_pooled = len(counts.sweep.points) > _MOST_POINTS
    if not counts.is_mostly_degenerate or (is_pooled and counts.sweep.empty_points):
        return []
    if traps := sampled_traps(counts):
        return [typeset([trap_summary(traps)], "text")]
    return ["Most runs have no core. curvflow table DIR --by trap shows where their walks end."]


def trap_summary(counts: Counts) -> Section:
    """The commonest traps of each point, or of many points together."""
    sweep = counts.sweep
    groups = [counts]
    columns = []
    if 1 < len(sweep.points) <= _MOST_POINTS:
        points = counts.by_point()
        groups = list(points.values())
        columns = [text_column("point", map(counts.view.names.points(sweep).__getitem__, points))]

    def commonest(group: Counts) -> str:
        shares = group.labels[:_MOST_NAMES] / group.total()
        named = [f"{shortened(k, 24)} {number_cell(share, '.0%')}" for k, share in shares.items()]
        if more := len(group.labels) - len(shares):
            named.append(f"and {more:,} more")
        return ", ".join(named)

    columns.append(number_column("runs", (group.total() for group in groups)))
    if counts.total("drifting"):
        columns.append(number_column("drifting", (group.total("drifting") for group in groups)))
    title = "Most runs have no core. Their traps (dC4 is a directed 4-cycle, T7 has 7 vertices)"
    if sweep.runs < replace(sweep, wanted=None).fair_sample().runs:
        title += ", in the first runs"
    if len(sweep.points) > _MOST_POINTS:
        title += f", over {len(sweep.points):,} points"
    return Section(f"{title}:", [*columns, text_column("traps", map(commonest, groups))])
