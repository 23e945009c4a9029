"""Histograms of measured values, stacked by label."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...engine.errors import counted
from ..store.sweep import Sweep
from ..summaries.measures import labels_of
from .captions import Caption, LegendEntries, caption_of, caption_of_point, legend_below
from .measure_courses import measure_title
from .style import LabelStyles, Width, add_remarks, finish_axes, panel_grid, show_message

_MOST_POINTS = 8  # that get a row each


def measure_histograms(
    sweep: Sweep, values: pd.DataFrame, sizes_of: Mapping[str, float], width: Width = None
) -> Figure:
    """Draw a column of histograms for each measure in `sizes_of`, with a row for each point.

    `values` has a row for each run. `sizes_of` has each measure's size, against which its errors
    are judged. Many points are pooled in one row.
    """
    names = list(sizes_of)
    labels = labels_of(values)
    points = list(values["point"].unique())
    sizes = labels[values[names].notna().any(axis=1)].value_counts().loc[lambda n: n > 0]
    styles = LabelStyles.of(sizes)
    stacks: dict[str | None, pd.Series] = {label: labels == label for label in styles.labels}
    if len(sizes) > len(stacks):
        stacks[None] = ~labels.isin(styles.labels)
    if len(points) > _MOST_POINTS:
        rows = {f"{len(points):,} points pooled": values}
    elif len(points) > 1:
        rows = {caption_of_point(sweep, p).words: values[values["point"] == p] for p in points}
    else:
        rows = {"": values}
    grid = [[f"{row} {column}" for column in range(len(names))] for row in range(len(rows))]
    inches = min(3.4 * len(names), 7) if len(names) < 4 else 2.2 * len(names)
    heights = [(2.3 if len(rows) == 1 else 1.5) / inches] * len(rows)
    with panel_grid(grid, heights, inches, width) as (figure, panels):
        for places, (title, own) in zip(grid, rows.items()):
            for place, name in zip(places, names):
                _stack(
                    panels[place],
                    own[name].astype(float),
                    values[name].astype(float),
                    sizes_of[name],
                    stacks,
                    styles,
                )
                when = f"t = {values['t'].iloc[0]:g}" if "t" in values and "t" not in names else ""
                infinite = np.isinf(own[name].astype(float)).sum()
                left_out = f"infinite in {counted(infinite, 'more run')}" if infinite else ""
                add_remarks(panels[place], [title, when, left_out])
        entries: LegendEntries = [
            (Patch(color=styles.colour(k)), caption_of(k) if k else Caption("other labels"))
            for k in stacks
        ]
        legend_below(figure, entries)
    return figure


def _stack(
    axes: Axes,
    values: pd.Series,
    of_all_points: pd.Series,
    size: float,
    stacks: dict[str | None, pd.Series],
    styles: LabelStyles,
) -> None:
    """Draw one histogram, in bins that all points share. `stacks` has each label's mask of runs."""
    values = values[np.isfinite(values)]
    known = of_all_points[np.isfinite(of_all_points)]
    if values.empty:
        show_message(axes, "No run has a finite value.")
        return
    if (known == np.rint(known)).all() and np.ptp(known) < 100:
        bins = np.arange(known.min() - 0.5, known.max() + 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:  # at least this wide, or rounding would look like a spread
        margin = max(np.ptp(known) / 100, size / 1000)
        bins = np.linspace(known.min() - margin, known.max() + margin, 52)
    parts = [values[chosen[values.index]] for chosen in stacks.values()]
    axes.hist(parts, bins.tolist(), stacked=True, color=list(map(styles.colour, stacks)))
    finish_axes(axes, measure_title(str(values.name)), "runs")
