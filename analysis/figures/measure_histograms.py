"""Histograms of measured values, stacked by label."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..summaries.measures import labels_of
from ..typesetting import mathtext
from .style import COLOURS, finish_axes, panel_grid, show_message

_MOST_LABELS = 6


def measure_histograms(values: pd.DataFrame, names: Sequence[str]) -> Figure:
    labels = labels_of(values)
    common = labels[values[names[0]].notna()].value_counts().loc[lambda count: count > 0].index
    groups = {mathtext(label): labels == label for label in common[:_MOST_LABELS]}
    if len(common) > _MOST_LABELS:
        groups["other labels"] = labels.isin(common[_MOST_LABELS:])
    inches = 3.4 * len(names)
    with panel_grid([names], [2.4 / inches], inches) as (figure, panels):
        for name, axes in panels.items():
            _stack(axes, values[name], groups)
        if (handles := panels[names[0]].get_legend_handles_labels())[0]:
            figure.legend(*handles, loc="outside right upper", frameon=False)
        if (points := values["point"].nunique()) > 1:
            figure.suptitle(f"{points:,} points pooled", fontsize="medium")
    return figure


def _stack(axes: Axes, values: pd.Series, groups: dict[str, pd.Series]) -> None:
    known = values.dropna().to_numpy()
    if not len(known):
        show_message(axes, "No run has a limit.")
        return
    if (known == np.rint(known)).all() and np.ptp(known) < 100:
        bins = np.arange(known.min() - 0.5, known.max() + 1)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:  # at least this wide, or rounding would look like a spread
        margin = max(np.ptp(known) / 100, 0.01)
        bins = np.linspace(known.min() - margin, known.max() + margin, 52)
    stacks = [values[chosen].dropna() for chosen in groups.values()]
    axes.hist(stacks, bins.tolist(), stacked=True, label=list(groups), color=COLOURS[: len(groups)])
    finish_axes(axes, str(values.name).replace("_", " "), "runs")
