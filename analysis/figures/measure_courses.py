"""Measures against log t: a panel for each, with a curve for each point or label."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...engine.errors import counted
from ..store.sweep import Sweep
from ..summaries.names import Names
from .axis_choice import AxisChoice
from .captions import (
    Caption,
    LegendEntries,
    caption_of,
    caption_of_point,
    finish_figure,
    legend_below,
    measure_title,
)
from .remarks import add_remarks
from .style import LabelStyles, Width, finish_axes, measure_grid, point_style
from .time_curves import MOST_POINTS

# How dark the two bands are.
_SPREAD = 0.12
_INTERVAL = 0.4
_FEWEST_FOR_A_BAND = 10  # points
_AT_REST = 1e-9  # a lower speed is not resolved

_Curve = tuple[Caption, dict[str, Any], pd.DataFrame]  # its name, its style and its rows


def measure_courses(
    sweep: Sweep, summary: pd.DataFrame, names: Names, axis_choice: AxisChoice, width: Width = None
) -> Figure:
    """Draw each measure's mean and spread over time, from `measure`'s summary at several times."""
    curves, remarks, is_pooled = _curves(sweep, summary, names)
    with measure_grid(list(summary["measure"].unique()), width) as (figure, panels):
        for name, axes in panels.items():
            for _, style, own in curves:
                _draw_curve(axes, own[own["measure"] == name], style)
            means = summary["mean"][summary["measure"] == name]
            if name == "speed" and means.max() > _AT_REST:  # it falls by many powers of ten
                axes.set(yscale="log", ylim=(max(_AT_REST, means.min() / 3), 3 * means.max()))
            if np.isinf(means).any():
                add_remarks(figure, ["A curve has a gap where its mean is infinite."])
            _time_axis(axes, summary["t"].unique())
            finish_axes(axes, "$t$", measure_title(name, names), value="y")
        entries: LegendEntries = [(Line2D([], [], **style), name) for name, style, _ in curves]
        entries += _band_entries(summary, curves, is_pooled)
        legend_below(figure, entries)
        add_remarks(figure, remarks)
        finish_figure(panels.values(), axis_choice, names)
    return figure


def _band_entries(summary: pd.DataFrame, curves: list[_Curve], is_pooled: bool) -> LegendEntries:
    """The legend's entries for the bands that are drawn."""
    bands = {}
    if any(own["p10"].notna().any() for *_, own in curves):
        bands[_SPREAD] = "10% to 90% of the points' means" if is_pooled else "10% to 90% of runs"
    if not is_pooled and summary["mean_low"].notna().any():
        bands[_INTERVAL] = "95% interval of the mean"
        if summary["heavy_tail"].any():
            bands[_INTERVAL] += ", where safe"
    return [
        (Patch(color="black", alpha=alpha, linewidth=0), Caption(words))
        for alpha, words in bands.items()
    ]


def _curves(
    sweep: Sweep, summary: pd.DataFrame, names: Names
) -> tuple[list[_Curve], list[str], bool]:
    """The curves, remarks on what they leave out, and whether they pool points."""
    points = list(summary["point"].unique())
    is_pooled = len(points) > (1 if "label" in summary else MOST_POINTS)
    remarks = [f"{len(points):,} points are pooled."] if is_pooled else []
    key = "label" if "label" in summary else "point"
    first = summary.drop_duplicates(list({"point", key}))
    sizes = first.groupby(key, sort=False)["count"].sum()
    if key == "label":
        styles = LabelStyles.of(sizes.sort_values(ascending=False, kind="stable"))
        looks = {label: (caption_of(label, names), styles.line(label)) for label in styles.labels}
        if len(looks) < len(sizes):
            remarks.append(f"Of {len(sizes):,} labels, the commonest {len(looks)} are drawn.")
    elif is_pooled:
        whole = (
            Caption(f"mean of {counted(sizes.sum(), 'run')}"),
            point_style(0, 1),
            _pooled(summary),
        )
        return [whole], remarks, True
    else:
        looks = {
            point: (caption_of_point(sweep, point, names), point_style(number, len(points)))
            for number, point in enumerate(points)
        }
    curves = []
    for name, (caption, style) in looks.items():
        own = summary[summary[key] == name]
        if key == "label":
            caption = caption._replace(words=f"{caption.words} ({counted(sizes[name], 'run')})")
        curves.append((caption, style, _pooled(own) if is_pooled else own))
    return curves, remarks, is_pooled


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of the points' means, and their 10% and 90% quantiles, for each measure and time.

    In the mean and in the quantiles alike, a point has the weight of its runs. Points may differ in
    their laws, or share their starts, so there is no interval.
    """
    rows = rows.dropna(subset="mean").sort_values("mean")
    keys = ["measure", "t"]
    groups = rows.assign(total=rows["mean"] * rows["measured"]).groupby(keys)
    pooled = {"mean": groups["total"].sum() / groups["measured"].sum()}
    below = groups["measured"].cumsum() / groups["measured"].transform("sum")
    for name, level in (("p10", 0.1), ("p90", 0.9)):
        quantile = rows[below >= level].groupby(keys)["mean"].first()
        pooled[name] = quantile.where(groups.size() >= _FEWEST_FOR_A_BAND)
    return pd.DataFrame(pooled).reset_index()


def _draw_curve(axes: Axes, rows: pd.DataFrame, style: dict[str, Any]) -> None:
    """Draw a mean over time, with bands for the spread and, where it is safe, the interval."""
    band = {"color": style["color"], "linewidth": 0}
    axes.fill_between(rows["t"], rows["p10"], rows["p90"], alpha=_SPREAD, **band)
    if "mean_low" in rows:
        low, high = (rows[end].mask(rows["heavy_tail"]) for end in ("mean_low", "mean_high"))
        axes.fill_between(rows["t"], low, high, alpha=_INTERVAL, **band)
    axes.plot(rows["t"], rows["mean"], marker="o" if len(rows) < 12 else "", markersize=3, **style)


def _time_axis(axes: Axes, times: np.ndarray) -> None:
    """Make the x axis logarithmic. Time 0 has no logarithm, so the axis is linear near it."""
    if times[0] > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(times[1])), linscale=0.8)
    scale = axes.xaxis.get_transform()
    ends = scale.transform(times[[0, -1]])
    margins = np.ptp(ends) * np.array([-0.015, 0.015])  # for the first and the last marker
    axes.set_xlim(*scale.inverted().transform(ends + margins))
