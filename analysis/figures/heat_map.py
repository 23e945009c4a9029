"""A value over two keys, with marks on the cells that should not be taken at face value."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import LogFormatter, PercentFormatter

from ..output.columns import number_cell
from ..statistics.running import NO_SPREAD
from ..store.sweep import Sweep
from ..store.where import Value
from ..summaries.names import Names
from .captions import Caption, LegendEntries, figure_text
from .style import name_ticks, show_message

_COLOURS = colormaps["viridis"].with_extremes(bad="white")
_UNCERTAIN = 0.25  # of the colour scale; a longer interval spans colours that tell another story
_POINTS_FOR_A_NUMBER = 19  # the width that a cell needs for its number to be written in it
_FEWEST_ALIKE = 30  # runs; if fewer all have one value, their mean is still uncertain
# The hatching of each mark, and its words in the legend.
_CENSORED_HATCH = "xxxx"
_MARKS = {
    "////": "uncertain: a wide or unsafe 95% interval",
    _CENSORED_HATCH: "censored: the median is at least this",
    "....": "most runs still drift",
}


def draw_heat_map(
    axes: Axes,
    sweep: Sweep,
    keys: tuple[str, str],
    title: str,
    found: pd.DataFrame,
    kind: str,
    drifts: pd.Series,
    names: Names,
    ends: tuple[float, float] | None,
) -> LegendEntries:
    """Draw a cell for each point, over the `keys` x and y, and return its marks' legend entries.

    `found` is from `PointValues.estimates`, and its `kind` is "time", "share" or "mean". `drifts`
    says for each point whether to mark it as drifting. `ends` are the user's, of the colours.
    """
    if kind == "mean" and not ends:
        found, title = _in_plain_units(found, title)
    shown = found["value"].fillna(found["least"])
    if not np.isfinite(shown).any():
        has_none = shown.isna().all()
        show_message(axes, "No point has this value." if has_none else "Every mean is infinite.")
        return []
    ticks = [_in_order(sweep.parameters[key]) for key in keys]
    columns = map(ticks[0].index, sweep.parameters[keys[0]])
    rows = map(ticks[1].index, sweep.parameters[keys[1]])
    cells = dict(zip(sweep.points, zip(columns, rows)))
    grid = np.full((len(ticks[1]), len(ticks[0])), np.nan)
    norm = _scale(shown[np.isfinite(shown)], kind)
    if ends:
        norm = LogNorm(*ends) if isinstance(norm, LogNorm) and ends[0] > 0 else Normalize(*ends)
    coloured = shown.clip(norm.vmin, norm.vmax)  # a mean may be infinite, and a time 0
    for point, value in coloured.items():
        x, y = cells[str(point)]
        grid[y, x] = value
    edges = (np.arange(len(own) + 1) - 0.5 for own in ticks)
    mesh = axes.pcolormesh(*edges, grid, cmap=_COLOURS, norm=norm)
    is_cut = [bool(ends and (shown < ends[0]).any()), bool(ends and (shown > ends[1]).any())]
    extend = ("neither", "min", "max", "both")[is_cut[0] + 2 * is_cut[1]]
    bar = axes.figure.colorbar(mesh, ax=axes, label=title, fraction=0.06, pad=0.03, extend=extend)
    if kind == "share":
        bar.ax.yaxis.set_major_formatter(PercentFormatter(1))
    elif isinstance(norm, LogNorm):
        bar.ax.yaxis.set_major_formatter("{x:,g}")
        bar.ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.2, 0.55)))
    for axis, key, own in zip((axes.xaxis, axes.yaxis), keys, ticks):
        name_ticks(axis, [figure_text(names.value(key, value), names, 20) for value in own])
        axis.set_label_text(figure_text(names.key(key, sweep.varying), names))

    marks = _marks(found, norm, kind, drifts)
    # A cell's size in points. The colour bar and the ticks will take some of the axes' room.
    width, height = 0.7 * np.array(axes.bbox.size) * 72 / axes.figure.dpi / grid.shape[::-1]
    has_numbers = width >= _POINTS_FOR_A_NUMBER and height >= 8
    for point, value in shown.dropna().items():
        x, y = cells[str(point)]
        shade = norm(coloured[point])
        colour = _COLOURS(shade)
        ink = "white" if shade < 0.55 else "black"
        if hatch := "".join(mark for mark, is_on in marks.items() if is_on[point]):
            look = {"hatch": hatch, "edgecolor": (ink, 0.55), "fill": False, "linewidth": 0}
            axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, **look))  # type: ignore[arg-type]
        if has_numbers:
            box = {"facecolor": colour, "linewidth": 0, "pad": 0.8}
            text = _number(value, kind)
            if marks[_CENSORED_HATCH][point]:
                text = f"≥{text}"
            axes.text(x, y, text, color=ink, size=6.5, ha="center", va="center", bbox=box)
    return [
        (Patch(hatch=mark, fill=False, linewidth=0.5), Caption(_MARKS[mark]))
        for mark, is_on in marks.items()
        if is_on.any()
    ]


def _in_plain_units(found: pd.DataFrame, title: str) -> tuple[pd.DataFrame, str]:
    """The means and their title, in units of a power of ten if the means are tiny or huge.

    A mean that has no interval, and is so small that it may be mere error, becomes 0.
    """
    means = found["value"].mask(found["value"].abs() < NO_SPREAD * found["size"], 0)
    means = means.where(found["low"].isna(), found["value"])
    greatest = means[np.isfinite(means)].abs().max()
    exponent = math.floor(math.log10(greatest)) if greatest > 1e-307 else 0
    found = found.assign(value=means)
    if -1 <= exponent <= 3:
        return found, title
    found[["value", "low", "high"]] /= 10.0**exponent
    return found, f"{title}, in units of $10^{{{exponent}}}$"


def _in_order(values: list[Any]) -> list[Value]:
    """The distinct values: sorted if all are numbers, else as they come."""
    distinct = list(dict.fromkeys(values))
    return sorted(distinct) if {*map(type, distinct)} <= {int, float} else distinct


def _scale(values: pd.Series, kind: str) -> Normalize:
    """The colour scale, which is never so short that noise or rounding would fill it."""
    low, high = values.min(), values.max()
    if kind == "share":
        return Normalize(0, 1 if high > 0.5 or not high else high)
    if kind == "time" and high > 10 * (least := values[values > 0].min()):
        return LogNorm(least, high)
    shortest = 0.1 * max(abs(low), abs(high), 0.1)
    margin = max(0, shortest - (high - low)) / 2
    return Normalize(low - margin, high + margin)


def _marks(
    found: pd.DataFrame, norm: Normalize, kind: str, drifts: pd.Series
) -> dict[str, pd.Series]:
    """Which points get each hatching of `_MARKS`."""
    ends = found[["low", "high"]].clip(lower=norm.vmin if isinstance(norm, LogNorm) else None)
    low, high = np.ma.filled(norm(ends.to_numpy(float)), np.nan).T
    is_censored = found["least"].notna()
    span = high - low
    # A median without an interval has too few runs, and a mean without one has equal values.
    is_open = np.isnan(span) & ((kind == "time") | (found["measured"] < _FEWEST_ALIKE))
    is_uncertain = ((span > _UNCERTAIN) | is_open | found["heavy_tail"]) & ~found["is_fixed"]
    return dict(zip(_MARKS, (is_uncertain & found["value"].notna(), is_censored, drifts)))


def _number(value: float, kind: str) -> str:
    """The short text of a value, for its cell."""
    if kind == "share":
        return number_cell(value, ".0%") if value >= 0.095 or not value else f"{100 * value:.1g}%"
    if abs(value) >= 100:
        text = f"{value:.0f}"
    elif abs(value) >= 0.01:
        text = f"{round(value, 3):.3g}"
    else:
        text = f"{value + 0:.1g}"  # adding 0 turns −0 into 0
    return text.replace("-", "−").replace("inf", "∞")
