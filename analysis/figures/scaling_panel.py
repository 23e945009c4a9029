"""How the quantiles of the time, or another value, change with a swept number."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from ...engine.bounds import require_at_most
from ..store.sweep import Sweep
from ..summaries.counts import Counts
from ..summaries.fixed_starts import fixed_points
from ..summaries.names import Names
from ..summaries.scaling import LEVELS, Quantile, series_along, series_names, time_quantiles
from ..summaries.view import CENSORED
from .axis_choice import make_logarithmic
from .captions import Caption, LegendEntries, figure_text
from .remarks import add_remarks
from .style import COLOURS, finish_axes, line_style, point_style, show_message

MOST_SERIES = 6
_MOST_TICKS = 9
_MOST_WITH_QUANTILES = 2  # series; with more, the curves would hide one another
# Each quantile's name, marker and dashes.
_LOOKS = dict(zip(LEVELS, [("median", "o", "-"), ("90%", "s", "--"), ("99%", "D", ":")]))
_BOUND: dict[str, Any] = {
    "marker": "^",
    "markersize": 5.5,
    "markerfacecolor": "white",
    "linestyle": "none",
}
_UNSAFE: dict[str, Any] = _BOUND | {"marker": "o", "markersize": 4}
UNSAFE_ENTRY = (Line2D([], [], color="black", **_UNSAFE), Caption("no safe interval"))

_Series = dict[str, dict[float, list[str]]]  # the points, by setting and by the key's value
_Line = dict[float, Quantile]  # by the key's value


def draw_scaling(axes: Axes, counts: Counts, key: str) -> LegendEntries:
    """Draw quantiles of the time against `key`, for each setting of the other swept keys."""
    view = counts.view
    series = _series(counts.sweep, key)
    found, has_open = _quantile_lines(counts, series)
    every = [quantile for line in found.values() for quantile in line.values()]
    if not every:
        show_message(axes, "Too few runs have a time.")
        return []
    _set_key_axis(axes, sorted({x for line in found.values() for x in line}))
    _set_time_axis(axes, every)

    entries: LegendEntries = []
    has_levels = len(series) <= _MOST_WITH_QUANTILES
    names = view.names
    called = series_names(counts.sweep, key, names)
    for (name, level), line in found.items():
        colour = COLOURS[LEVELS.index(level)]
        if len(series) > 1:
            colour = point_style(list(series).index(name), len(series))["color"]
        handle = _draw_line(axes, line, level, colour)
        words = [figure_text(called[name], names, 40), _LOOKS[level][0] * has_levels]
        entries.append((handle, Caption(", ".join(filter(None, words)))))
    if any(quantile.is_bound for quantile in every):
        entries.append((Line2D([], [], color="black", **_BOUND), Caption("at least")))
    title = view.time_name if has_levels else f"median {view.time_name}"
    if any(quantile.low < quantile.high for quantile in every):
        title += " (95% interval)"
    key_title = figure_text(names.key(key, counts.sweep.varying), names)
    finish_axes(axes, key_title, figure_text(names.of("time", title), names), value="y")
    censored = counts.total("censored")
    failed = counts.labels.get("failed", 0)
    is_pooled = any(len(own) > 1 for points in series.values() for own in points.values())
    remarks = [
        f"The {CENSORED[view.time].noun} ({censored:,}) count as slowest." if censored else "",
        f"{failed:,} failed runs are left out." if failed else "",
        "The graphs are pooled." if is_pooled else "",
        "The 90% and 99% quantiles are drawn only where the runs bound them." if has_open else "",
    ]
    add_remarks(axes.figure, remarks)
    return entries


def draw_value(
    axes: Axes, sweep: Sweep, key: str, title: str, found: pd.DataFrame, names: Names
) -> LegendEntries:
    """Draw a share or a mean against `key`, with its interval where that is safe.

    `found` is from `PointValues.estimates`.
    """
    entries: LegendEntries = []
    series = _series(sweep, key)
    called = series_names(sweep, key, names)
    has_unsafe = False
    for number, (name, points) in enumerate(series.items()):
        at = {point: x for x, own in points.items() for point in own}
        groups = found.groupby(found.index.map(at))
        is_alone = groups.size() == 1
        rows = groups.mean()
        rows["heavy_tail"] = is_alone & (rows["heavy_tail"] > 0)
        rows.loc[~is_alone, ["low", "high"]] = np.nan
        has_unsafe |= rows["heavy_tail"].any()
        style = point_style(number, len(series)) if len(series) > 1 else line_style(0)
        line = draw_estimates(axes, rows, style)
        if len(series) > 1:
            entries.append((line, Caption(figure_text(called[name], names, 40))))
        if not is_alone.all():
            add_remarks(axes.figure, ["The graphs are pooled, each with the same weight."])
    _set_key_axis(axes, sorted({x for points in series.values() for x in points}))
    finish_axes(axes, figure_text(names.key(key, sweep.varying), names), title, value="y")
    return entries + [UNSAFE_ENTRY] * bool(has_unsafe)


def draw_estimates(axes: Axes, rows: pd.DataFrame, style: dict[str, Any]) -> Line2D:
    """Draw a `value` against the index, from `low` to `high`, and return its line.

    Where `heavy_tail` is true, it gets an open marker in place of its interval.
    """
    is_unsafe = rows["heavy_tail"].astype(bool)
    safe = rows[~is_unsafe]
    axes.vlines(safe.index, safe["low"], safe["high"], color=style["color"], linewidth=0.8)
    [line] = axes.plot(rows.index, rows["value"], marker="o", markersize=3.5, **style)
    if is_unsafe.any():
        axes.plot(rows["value"][is_unsafe], color=style["color"], **_UNSAFE)
    return line


def _quantile_lines(counts: Counts, series: _Series) -> tuple[dict[tuple[str, float], _Line], bool]:
    """A line for each setting and level, and whether a quantile was left out as too uncertain."""
    levels = LEVELS if len(series) <= _MOST_WITH_QUANTILES else LEVELS[:1]
    fixed = set(fixed_points(counts.sweep))
    lines = {}
    has_open = False
    for name, points in series.items():
        at = {x: time_quantiles(counts.of_points(points[x])) for x in sorted(points)}
        for x in (x for x, own in points.items() if fixed.issuperset(own)):
            at[x] = {k: q._replace(low=q.value, high=q.value) for k, q in at[x].items()}
        for level in levels:
            line = {x: each[level] for x, each in at.items() if level in each}
            if level > 0.5:  # so far out, an interval without an end says nothing
                has_open |= any(quantile.high == math.inf for quantile in line.values())
                line = {x: quantile for x, quantile in line.items() if quantile.high < math.inf}
            if line:
                lines[name, level] = line
    return lines, has_open


def _series(sweep: Sweep, key: str) -> _Series:
    """The result of `series_along`, unless it has too many settings to draw."""
    series = series_along(sweep, key)
    require_at_most(len(series), MOST_SERIES, "settings of the other keys", "Choose with --where")
    return series


def _set_key_axis(axes: Axes, values: list[float]) -> None:
    """Set up the x axis for these rising values.

    It is logarithmic if they span a factor of 4, so that a power law is a straight line.
    """
    if values[0] > 0 and values[-1] >= 4 * values[0]:
        axes.set_xscale("log")
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_formatter("{x:g}")


def _set_time_axis(axes: Axes, quantiles: list[Quantile]) -> None:
    """Make the y axis logarithmic, or linear near 0 if a quantile is 0, and set its limits."""
    times = [t for q in quantiles for t in (q.value, q.low, q.high) if 0 < t < math.inf] or [1]
    if all(quantile.value > 0 for quantile in quantiles):
        make_logarithmic(axes.yaxis)
        axes.set_ylim(min(times) / 1.3, max(times) * 1.8)
    else:
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.1, max(times) * 1.8)


def _draw_line(axes: Axes, line: _Line, level: float, colour: str) -> Line2D:
    """Draw one quantile with its intervals, and return the line for the legend.

    An interval without an end runs out of the panel. No line leads to a mere bound.
    """
    x = np.array(list(line))
    values, bounds, lows, highs = np.array(list(line.values())).T
    is_bound = bounds > 0
    _, marker, dashes = _LOOKS[level]
    bottom, top = axes.get_ylim()
    axes.vlines(x, np.maximum(lows, bottom), np.minimum(highs, top), color=colour, linewidth=0.8)
    axes.plot(x[is_bound], values[is_bound], color=colour, zorder=3 - level, **_BOUND)
    known = np.where(is_bound, np.nan, values)
    return axes.plot(x, known, color=colour, marker=marker, markersize=3.5, linestyle=dashes)[0]
