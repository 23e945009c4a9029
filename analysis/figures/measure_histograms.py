"""Histograms of measured values, stacked by label."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...engine.errors import quoted
from ..measuring.measured import RUN_KEY
from ..summaries.measures import MeasureSummary, labels_of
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
from .style import LabelStyles, Width, finish_axes, panel_grid, show_message

_MOST_POINTS = 8  # that get a row each
_EDGES = 52  # of the bins
_COUNTED = {"run": "runs", "vertex": "vertices", "edge": "edges"}


def measure_histograms(
    summary: MeasureSummary,
    values: pd.DataFrame,
    names: Names,
    axis_choice: AxisChoice,
    width: Width,
) -> Figure:
    """Draw a column of histograms for each measure, with a row for each point.

    `values` are the rows of `measure`, at one time. Many points are pooled in one row.
    """
    measures = summary.listed
    sizes_of = summary.frame().groupby("measure")["_size"].max()  # against which errors are judged
    labels = labels_of(values)
    points = list(values["point"].unique())
    sizes = labels[values[measures].notna().any(axis=1)].value_counts().loc[lambda n: n > 0]
    styles = LabelStyles.of(sizes)
    stacks: dict[str | None, pd.Series] = {label: labels == label for label in styles.labels}
    if len(sizes) > len(stacks):
        stacks[None] = ~labels.isin(styles.labels)
    rows = {"": values}
    if 1 < len(points) <= _MOST_POINTS:
        rows = {
            caption_of_point(summary.sweep, point, names).words: values[values["point"] == point]
            for point in points
        }
    grid = [[f"{row} {column}" for column in range(len(measures))] for row in range(len(rows))]
    inches = min(3.4 * len(measures), 7) if len(measures) < 4 else 2.2 * len(measures)
    heights = [(2.3 if len(rows) == 1 else 1.5) / inches] * len(rows)
    with panel_grid(grid, heights, inches, width) as (figure, panels):
        for column, name in enumerate(measures):
            of = summary.kinds.get(name, "run")
            numbers = (values.drop_duplicates(RUN_KEY) if of == "run" else values)[name].astype(
                float
            )
            if infinite := np.isinf(numbers).sum():
                add_remarks(figure, [f"{infinite:,} infinite values of {name} are not shown."])
            numbers = numbers[np.isfinite(numbers)]
            if axis_choice.is_log("x") and (hidden := (numbers <= 0).sum()):
                add_remarks(
                    figure, [f"{hidden:,} values of {name} are not above 0, and not shown."]
                )
                numbers = numbers[numbers > 0]
            title = measure_title(name, names)
            asked = summary.measures.named.get(name)
            if summary.times is not None and not (
                asked and (asked.outcome or asked.time is not None)
            ):
                title += "" if name in names.given else f" at t = {quoted(summary.times[0])}"
            for places, (heading, own) in zip(grid, rows.items()):
                axes = panels[places[column]]
                axes.set_title(heading)
                shown = numbers[numbers.index.isin(own.index)]
                if shown.empty:
                    show_message(axes, "No run has a value to show.")
                    continue
                parts = [shown[chosen[shown.index]] for chosen in stacks.values()]
                bins = _bins(axes, numbers, sizes_of[name], axis_choice).tolist()
                axes.hist(parts, bins, stacked=True, color=list(map(styles.colour, stacks)))
                finish_axes(axes, title, _COUNTED[of], value="x")
        entries: LegendEntries = [
            (Patch(color=styles.colour(k)), caption_of(k, names) if k else Caption("other labels"))
            for k in stacks
        ]
        legend_below(figure, entries)
        if len(points) > _MOST_POINTS:
            add_remarks(figure, [f"{len(points):,} points are pooled."])
        finish_figure(panels.values(), axis_choice, names)
    return figure


def _bins(axes: Axes, values: pd.Series, size: float, choice: AxisChoice) -> np.ndarray:
    """The edges of the bins for the finite values of all points. Counts get whole ticks too."""
    if choice.is_log("x"):
        low, high = (
            choice.range
            if choice.range and choice.range[0] > 0
            else (values.min() / 1.01, values.max() * 1.01)
        )
        return np.geomspace(low, high, _EDGES)
    if (values == np.rint(values)).all() and np.ptp(values) < 100:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return np.arange(values.min() - 0.5, values.max() + 1)
    if choice.range:
        return np.linspace(*choice.range, _EDGES)
    margin = max(np.ptp(values) / 100, size / 1000)  # or rounding would look like a spread
    return np.linspace(values.min() - margin, values.max() + margin, _EDGES)
