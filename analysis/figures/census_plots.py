"""The kinds of `plot` that need a census."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..summaries.census import STRUCTURES
from ..summaries.fixed_starts import fixed_points
from ..summaries.view import CENSORED
from .axis_choice import make_logarithmic
from .captions import (
    Caption,
    LegendEntries,
    caption_of,
    caption_of_graph,
    figure_text,
    label_rows,
    label_text,
    measure_title,
)
from .plot_data import PLOT_KINDS, PlotKind, SweepPlotData, plot_kind
from .remarks import add_remarks
from .share_panels import counts_by_label, stacked_bars
from .style import (
    COLOURS,
    finish_axes,
    show_message,
)

_MOST_CORES = 10  # rows of `cores`
_MOST_GRAPHS = 6  # rows of `outcomes` and `slowest`
_MOST_NAMED = 4  # labels written above a bar of `outcomes`
_OF_A_CENSUS: dict[str, Any] = {"needs_census": True, "shows": "cores", "legend": "beside"}


@plot_kind(**_OF_A_CENSUS)
def cores(axes: Axes, data: SweepPlotData) -> None:
    """A bar for each label: on how many graphs it was seen, and on how many in every run."""
    census = data.census
    every = census.cores()
    shown = every[:_MOST_CORES]
    total = len(census.graphs)
    rows = np.arange(len(shown))
    colours = [data.styles.colour(label) for label in shown["label"]]
    axes.barh(rows, shown["graphs"], 0.7, color=colours, alpha=0.4)
    axes.barh(rows, shown["graphs_only"], 0.7, color=colours)
    for row, seen, only in zip(rows, shown["graphs"], shown["graphs_only"]):
        words = f"{seen:,} ({only:,})"
        axes.annotate(words, (seen, row), (3, 0), textcoords="offset points", va="center", size=7)
    axes.set_xlim(0, 1.6 * shown["graphs"].max())
    ticks = MaxNLocator(3, integer=True).tick_values(0, shown["graphs"].max())
    axes.set_xticks([tick for tick in ticks if tick <= total])
    axes.xaxis.set_major_formatter("{x:,.0f}")
    label_rows(axes, [caption_of(label, data.view.names) for label in shown["label"]])
    finish_axes(
        axes, f"graphs of {total:,} with the label\n(dark: in all their runs)", "", value="x"
    )
    if len(shown) < len(every):
        add_remarks(axes.figure, [f"Of {len(every):,} labels, {len(shown)} have a bar."])


@plot_kind(**_OF_A_CENSUS)
def outcomes(axes: Axes, data: SweepPlotData) -> None:
    """The shares of labels on the graphs that have most of them."""
    census = data.census
    graphs = census.most_varied(_MOST_GRAPHS)
    several = (census.graphs["outcomes"] > 1).sum()
    if graphs.empty:
        show_message(axes, "No graph had several labels.")
        return
    for row, graph in enumerate(graphs.index):
        seen = census.rows_of(graph)
        shares = seen["share"]
        colours = [data.styles.colour(label) for label in seen["label"]]
        left = shares.cumsum() - shares
        axes.barh(row + 0.22, shares, 0.3, left, color=colours, edgecolor="white", linewidth=0.8)
        names = [label_text(label, data.view.names, 12) for label in seen["label"]]
        words = ",  ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            words += f", and {len(names) - _MOST_NAMED} more"
        axes.text(0.015, row - 0.06, words, size=7, in_layout=False)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    label_rows(axes, _captions(graphs))
    finish_axes(axes, "share of runs, in the order named", "", value="x")
    if len(graphs) < several:
        add_remarks(
            axes.figure, [f"Of {several:,} graphs with several labels, {len(graphs)} are drawn."]
        )


@plot_kind(**_OF_A_CENSUS)
def slowest(axes: Axes, data: SweepPlotData) -> None:
    """The median times of the slowest graphs. One that is only a bound points to the right."""
    graphs = data.census.slowest(_MOST_GRAPHS)
    time = data.view.time
    if graphs.empty:
        show_message(axes, "No run has a time.")
        return
    rows = np.arange(len(graphs))
    is_hidden = graphs["median_time"].isna().to_numpy()
    medians = graphs["median_time"].fillna(graphs["_least_median_time"])
    if medians.min() > 0 and medians.max() > 20 * medians.min():
        make_logarithmic(axes.xaxis)
    axes.plot(medians[~is_hidden], rows[~is_hidden], "o", color="black", markersize=3.5)
    axes.plot(medians[is_hidden], rows[is_hidden], ">", color="black", markerfacecolor="white")
    # An interval that the runs can't close leaves the panel.
    right = 1.3 * graphs["median_high"].fillna(medians).max() + 1
    left = 0 if axes.get_xscale() == "linear" else medians.min() / 2
    axes.set_xlim(left, right)
    lows = graphs["median_low"].fillna(graphs["_least_median_low"]).fillna(axes.get_xlim()[0])
    highs = graphs["median_high"].fillna(right)
    title = f"median {time} time of the slowest graphs"
    if not fixed_points(data.sweep):
        axes.hlines(rows, lows, highs, color=COLOURS[-1], linewidth=1, zorder=1)
        title += " (95% interval)"
    for row, count, runs in zip(rows, graphs["_censored"], graphs["runs"]):
        words = f"{count:,} of {runs:,} {CENSORED[time].adjective}" if count else ""
        place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        axes.annotate(words, (0, row), (3, 4), size=6.5, **place)  # type: ignore[arg-type]
    label_rows(axes, _captions(graphs))
    finish_axes(
        axes, figure_text(data.view.names.of("time", title), data.view.names, 99), "", value="x"
    )


def _shares_by_structure(axes: Axes, data: SweepPlotData, name: str) -> LegendEntries:
    """The shares of labels against a number that describes the graph, such as its edges."""
    rows = {
        name: data.census.of_graphs(name),
        "label": data.table["label"],
        "count": data.table["share"],
    }
    table = counts_by_label(pd.DataFrame(rows), name, data.styles)
    entries = stacked_bars(axes, table.index.to_numpy(), table, data.styles, upright=True)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    finish_axes(axes, measure_title(name, data.view.names), "share of runs", value="y")
    return entries


PLOT_KINDS |= {
    name: PlotKind(partial(_shares_by_structure, name=name), **_OF_A_CENSUS) for name in STRUCTURES
}


def _captions(graphs: pd.DataFrame) -> list[Caption]:
    return list(map(caption_of_graph, graphs["graph.index"], graphs["graph.code"]))
