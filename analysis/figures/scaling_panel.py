"""How the median and the upper quantiles of the time grow with a swept number."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from ...engine.bounds import require_at_most
from ..summaries.counts import Counts
from ..summaries.scaling import LEVELS, Quantile, series_along, time_quantiles
from ..summaries.view import CENSORED
from ..typesetting import plain_text
from .captions import Caption, LegendEntries
from .style import COLOURS, add_remarks, finish_axes, show_message

MOST_SERIES = 6
_MOST_TICKS = 9
_LOOKS = dict(zip(LEVELS, [("median", "o", "-"), ("90%", "s", "--"), ("99%", "D", ":")]))
_BOUND: dict[str, Any] = {
    "marker": "^",
    "markersize": 5.5,
    "markerfacecolor": "white",
    "linestyle": "none",
}


def draw_scaling(axes: Axes, counts: Counts, key: str) -> LegendEntries:
    sweep, view = counts.sweep, counts.view
    series, found = series_along(sweep, key), {}
    require_at_most(len(series), MOST_SERIES, "settings of the other keys", "Choose with --where")
    for name, points in series.items():
        at = {x: time_quantiles(counts.of_points(points[x])) for x in sorted(points)}
        for level in LEVELS:
            if line := {x: each[level] for x, each in at.items() if level in each}:
                found[name, level] = line
    every = [quantile for line in found.values() for quantile in line.values()]
    if not every:
        show_message(axes, "Too few runs have a time.")
        return []
    _set_scales(axes, sorted({x for line in found.values() for x in line}), every)

    entries: LegendEntries = []
    for (name, level), line in found.items():
        colour = COLOURS[list(series).index(name) if len(series) > 1 else LEVELS.index(level)]
        handle = _draw_line(axes, line, level, colour)
        entries.append((handle, Caption(f"{_LOOKS[level][0]} {plain_text(name, 40)}".strip())))
    if any(quantile.is_bound for quantile in every):
        entries.append((Line2D([], [], color="black", **_BOUND), Caption("at least")))
    finish_axes(axes, plain_text(key), f"{view.time_name}, with 95% interval")
    censored, failed = counts.total("censored"), counts.labels.get("failed", 0)
    is_pooled = any(len(own) > 1 for points in series.values() for own in points.values())
    remarks = [
        f"{censored:,} {CENSORED[view.time].noun} count as slowest" if censored else "",
        f"{failed:,} failed runs left out" if failed else "",
        "graphs pooled" if is_pooled else "",
    ]
    add_remarks(axes, remarks)
    return entries


def _set_scales(axes: Axes, values: list[float], quantiles: list[Quantile]) -> None:
    """Logarithmic, so that a power law is a straight line."""
    if values[0] > 0 and values[-1] >= 4 * values[0]:
        axes.set_xscale("log")
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_formatter("{x:g}")
    times = [t for q in quantiles for t in (q.value, q.low, q.high) if 0 < t < math.inf] or [1]
    if all(quantile.value > 0 for quantile in quantiles):
        axes.set(yscale="log", ylim=(min(times) / 1.3, max(times) * 1.8))
    else:
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.1, max(times) * 1.8)


def _draw_line(axes: Axes, line: dict[float, Quantile], level: float, colour: str) -> Line2D:
    """An interval without an end runs out of the panel. No line leads to a mere bound."""
    x, (values, bounds, lows, highs) = np.array(list(line)), np.array(list(line.values())).T
    (_, marker, dashes), (bottom, top) = _LOOKS[level], axes.get_ylim()
    axes.vlines(x, np.maximum(lows, bottom), np.minimum(highs, top), color=colour, linewidth=0.8)
    axes.plot(x[bounds > 0], values[bounds > 0], color=colour, zorder=3 - level, **_BOUND)
    known = np.where(bounds > 0, np.nan, values)
    return axes.plot(x, known, color=colour, marker=marker, markersize=3.5, linestyle=dashes)[0]
