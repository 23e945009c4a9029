"""The kinds of `plot`. To add one, write a function here and decorate it with `@plot_kind()`.

The function's name is the kind. It draws on the axes that it is given, and may return the entries
of a legend. A kind with several panels, such as `overview`, only says which kinds stand where.
"""

from collections.abc import Callable
from functools import cached_property, partial, wraps
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ..batches import ProgressCallback
from ..graph_drawing.layout import Positions, layout_of
from ..store.sweep import Sweep
from ..summaries.census import STRUCTURES, Census, has_codes, settings_among
from ..summaries.counts import Counts
from ..summaries.scaling import require_numeric_key
from ..summaries.shares import share_frame
from ..summaries.traps import quick_sample
from ..summaries.vertices import vertex_sums
from ..summaries.view import CENSORED, View
from ..tables.trap_tables import sampled_traps
from ..typesetting import mathtext
from .captions import (
    Caption,
    LegendEntries,
    caption_of,
    caption_of_graph,
    caption_of_point,
    label_rows,
)
from .scaling_panel import draw_scaling
from .scheme_drawing import draw_shaded_graph
from .share_panels import counts_by_label, share_bars, shares_against, stacked_bars
from .style import (
    COLOURS,
    TRAPPED,
    LabelStyles,
    add_remarks,
    finish_axes,
    log_time_axis,
    show_message,
)
from .time_curves import MOST_POINTS, Curve, curves_of, ecdf, histogram, qq, survival

TRAP_KINDS = ("traps", "trap_shares", "occupation")
_MOST_ROWS = 24  # points that get a bar each
_CORES, _GRAPHS, _NAMED = 10, 6, 4  # the most that a plot of a census shows


class SweepPlotData:
    """What a kind draws from: the sweep's counts, and the user's options."""

    def __init__(
        self,
        counts: Counts,
        by: Literal["label", "point"] | None = None,
        x: str | None = None,
        positions: Positions = None,
        progress: ProgressCallback | None = None,
        has_all_traps: bool = False,
    ) -> None:
        sweep = counts.sweep
        self.progress, self.given_x, self.has_all_traps = progress, x, has_all_traps
        self.sweep, self.view, self.counts, self.positions = sweep, counts.view, counts, positions
        self.has_many_graphs = has_codes(sweep) and "graph.code" in sweep.varying
        self.is_by_given = by is not None
        self.by = by or ("point" if 1 < len(sweep.points) <= MOST_POINTS else "label")
        keys = [] if self.has_many_graphs else distinguishing_keys(sweep)
        self.x = x or next(iter(keys), None)
        self.styles = LabelStyles.of(counts.labels)  # a label has the same colour in every figure

    @property
    def has_bar_per_point(self) -> bool:
        return not self.x and 1 < len(self.sweep.points) <= _MOST_ROWS

    @cached_property
    def table(self) -> pd.DataFrame:
        """The same as `analysis.table` gives: a row for each point and label."""
        return share_frame(self.counts)

    @cached_property
    def census(self) -> Census:
        return Census(self.counts, self.table)

    @cached_property
    def by_trap(self) -> "SweepPlotData | None":
        """The same with traps for labels. Unless `has_all_traps`, of a sample of stored states."""
        found: Counts | None
        if self.view.noun == "trap":
            return self
        if self.has_all_traps:
            found = Counts.of(
                self.sweep, View.of(self.sweep, "trap", self.view.time), self.progress
            )
        elif not (found := sampled_traps(self.counts)):
            return None
        return SweepPlotData(found, "label", self.given_x, self.positions)

    @property
    def has_no_core(self) -> bool:
        return list(self.counts.labels.index) == ["none"]

    @cached_property
    def needs_traps(self) -> bool:
        """Whether they are shown unasked."""
        is_final = len(self.view.final) == len(self.sweep.points)
        return is_final and self.counts.is_mostly_degenerate and self.by_trap is not None


DrawPanel = Callable[[Axes, SweepPlotData], LegendEntries | None]
ArrangePanels = Callable[[SweepPlotData], list[list[str]]]


class PlotKind(NamedTuple):
    draw: DrawPanel | None = None  # None for a kind with several panels
    arrange: ArrangePanels | None = None
    needs_census: bool = False
    needs_one_graph: bool = False


PLOT_KINDS: dict[str, PlotKind] = {}


def plot_kind(
    *, needs_census: bool = False, needs_one_graph: bool = False
) -> Callable[[DrawPanel], DrawPanel]:
    """Offer a function as a kind. `plot` refuses a sweep that lacks what the kind needs."""

    def register(draw: DrawPanel) -> DrawPanel:
        PLOT_KINDS[draw.__name__] = PlotKind(draw, None, needs_census, needs_one_graph)
        return draw

    return register


def plot_kind_of_panels(arrange: ArrangePanels) -> ArrangePanels:
    """Offer as a kind a function that gives rows of other kinds."""
    PLOT_KINDS[arrange.__name__] = PlotKind(arrange=arrange)
    return arrange


def only_graph(sweep: Sweep) -> Graph | None:
    """The graph of a sweep with one point, unless it is random."""
    graph = sweep.only_point()[1].point.graph if len(sweep.points) == 1 else None
    return graph if isinstance(graph, Graph) else None


def require_one_graph(sweep: Sweep) -> Graph:
    if (graph := only_graph(sweep)) is None:
        raise InputError(
            "A graph is drawn for one point with a fixed graph. Choose it with --where or --point."
        )
    return graph


def distinguishing_keys(sweep: Sweep) -> list[str]:
    """The keys that have a different value at every point; a list's entries before the list."""
    keys = dict.fromkeys([*sweep.grid_keys, *sweep.swept])
    return [key for key in keys if len(set(sweep.parameters[key])) == len(sweep.points)]


@plot_kind_of_panels
def overview(data: SweepPlotData) -> list[list[str]]:
    is_census = data.has_many_graphs and not settings_among(data.sweep.varying)
    below = [traps(data)[0] * (1 if only_graph(data.sweep) else 2)] if data.needs_traps else []
    if is_census and data.x is None and not data.is_by_given and data.view.noun == "label":
        return [["cores", "clique_number"], ["edges", "triangles"], ["outcomes", "slowest"], *below]
    beside = "shares" if len(data.sweep.points) > 1 else "ecdf"
    first = ["shares", "support" if only_graph(data.sweep) else beside]
    if below and len(data.sweep.points) == 1:
        if not only_graph(data.sweep):
            first, below = ["shares", "trap_shares"], []
        elif data.has_no_core:  # one full bar, and a blank graph
            first = below.pop()
    return [first, *below, ["histogram", "survival"]]


def _of_time_curves(draw: Callable[[Axes, list[Curve]], LegendEntries]) -> DrawPanel:
    """Give `draw` a curve for each label or point. Censored runs count in every denominator."""

    @wraps(draw)
    def panel(axes: Axes, data: SweepPlotData) -> LegendEntries:
        curves, remarks = curves_of(data.counts, data.by, data.styles)
        if not curves:
            show_message(axes, "No run converged.")
            return []
        add_remarks(axes, remarks)
        return draw(axes, curves)

    return panel


for _draw in (histogram, ecdf, survival, qq):
    plot_kind()(_of_time_curves(_draw))


@plot_kind()
def shares(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """The shares of labels: against a swept key, else for each point, else over all points."""
    if data.x:
        return shares_against(axes, data.counts, data.x, data.styles)
    if not data.has_bar_per_point:
        share_bars(axes, data.counts, data.styles)
        return []
    table = counts_by_label(data.counts.rows, "point", data.styles)
    entries = stacked_bars(axes, np.arange(len(table)), table, data.styles, upright=False)
    label_rows(axes, [caption_of_point(data.sweep, point) for point in table.index])
    finish_axes(axes, "share of runs", "")
    return entries


@plot_kind(needs_one_graph=True)
def support(axes: Axes, data: SweepPlotData) -> None:
    """The graph, with each vertex shaded by how often it is in the support."""
    n, column = require_one_graph(data.sweep).n, "final_support" if data.view.final else "support"
    hits = np.zeros(n)
    for _, rows in data.sweep.batches([column]):
        for chunk in rows[column].chunks:
            hits += np.bincount(chunk.flatten().to_numpy(), minlength=n)
    _shade(axes, data, hits / data.sweep.runs, 1, "share of runs with the vertex in the core")


@plot_kind_of_panels
def traps(data: SweepPlotData) -> list[list[str]]:
    return [["trap_shares", "occupation"] if only_graph(data.sweep) else ["trap_shares"]]


@plot_kind()
def trap_shares(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """The shares of traps, set out as those of labels are."""
    assert data.by_trap
    entries, counts = shares(axes, data.by_trap) or [], data.by_trap.counts
    for bar in [] if entries else axes.patches:  # lone bars must not take the labels' colours
        bar.set(facecolor="white", edgecolor=TRAPPED, linewidth=1.2)
    drifting, runs = counts.total("drifting"), counts.total()
    first = "the first " if runs < data.sweep.runs else ""
    no_core = "no run has a core" if data.has_no_core else ""
    add_remarks(axes, [no_core, f"traps of {first}{runs:,} runs", f"{drifting:,} still drift"])
    return entries


@plot_kind(needs_one_graph=True)
def occupation(axes: Axes, data: SweepPlotData) -> None:
    """The graph, shaded by the walk's mean time at each vertex, with the mean final rates."""
    sweep = data.sweep if data.has_all_traps else quick_sample(data.sweep)
    [sums] = vertex_sums(sweep, data.progress).values()
    if not sums.runs:
        show_message(axes, "No run has a limit.")
        return
    mean, rates = sums.occupation.mean, sums.rates / sums.runs
    _shade(axes, data, mean, mean.max(), "mean occupation; on the edges, mean rates", rates)
    if sums.cycling:
        add_remarks(axes, [f"{sums.cycling:,} cycling runs left out"])


def _shade(
    axes: Axes,
    data: SweepPlotData,
    shares: np.ndarray,
    most: float,
    meaning: str,
    rates: np.ndarray | None = None,
) -> None:
    graph, names = require_one_graph(data.sweep), data.sweep.only_point()[1].vertex_names
    xy, shading = (
        layout_of(graph, data.positions, names),
        ScalarMappable(Normalize(0, most), "Blues"),
    )
    draw_shaded_graph(axes, graph, xy, names, shading, shares, rates)
    # An inset, so that it takes no room from the neighbours of a caller's axes.
    bar = axes.inset_axes((0.15, -0.07, 0.7, 0.04))
    axes.figure.colorbar(shading, bar, orientation="horizontal", format=PercentFormatter(1))
    bar.set_xlabel(meaning)


@plot_kind()
def scaling(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """The median and upper quantiles of the time, against a swept number."""
    key = require_numeric_key(data.sweep, data.given_x)
    return draw_scaling(axes, data.counts, key)


@plot_kind(needs_census=True)
def cores(axes: Axes, data: SweepPlotData) -> None:
    """On how many graphs each label was seen."""
    census = data.census
    every = census.cores()
    shown, total = every[:_CORES], len(census.graphs)
    rows, colours = np.arange(len(shown)), [data.styles.colour(label) for label in shown["label"]]
    axes.barh(rows, shown["graphs"], 0.7, color=colours, alpha=0.4)
    axes.barh(rows, shown["graphs_only"], 0.7, color=colours)
    for row, seen, only in zip(rows, shown["graphs"], shown["graphs_only"]):
        words = f"{seen:,} ({only:,})"
        axes.annotate(words, (seen, row), (3, 0), textcoords="offset points", va="center", size=7)
    axes.set_xlim(0, 1.6 * shown["graphs"].max())
    ticks = MaxNLocator(3, integer=True).tick_values(0, shown["graphs"].max())
    axes.set_xticks([tick for tick in ticks if tick <= total])
    axes.xaxis.set_major_formatter("{x:,.0f}")
    label_rows(axes, [caption_of(label) for label in shown["label"]])
    finish_axes(axes, f"graphs of {total:,} with the label\n(dark: in all their runs)", "")
    if len(shown) < len(every):
        add_remarks(axes, [f"{len(shown)} of {len(every):,} labels"])


@plot_kind(needs_census=True)
def outcomes(axes: Axes, data: SweepPlotData) -> None:
    """The shares of labels on the graphs that have most of them."""
    census = data.census
    graphs, several = census.most_varied(_GRAPHS), (census.graphs["outcomes"] > 1).sum()
    if graphs.empty:
        show_message(axes, "No graph had several labels.")
        return
    for row, graph in enumerate(graphs.index):
        seen = census.rows_of(graph)
        shares, colours = seen["share"], [data.styles.colour(label) for label in seen["label"]]
        left = shares.cumsum() - shares
        axes.barh(row + 0.22, shares, 0.3, left, color=colours, edgecolor="white", linewidth=0.8)
        names = [mathtext(label, 12) for label in seen["label"]]
        more = f", and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        axes.text(0.015, row - 0.06, ",  ".join(names[:_NAMED]) + more, size=7, in_layout=False)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    label_rows(axes, _captions(graphs))
    finish_axes(axes, "share of runs, in the order named", "")
    add_remarks(axes, [f"{len(graphs)} of {several:,} with several labels"])


@plot_kind(needs_census=True)
def slowest(axes: Axes, data: SweepPlotData) -> None:
    """The median times of the slowest graphs. One that is only a bound points to the right."""
    graphs, time = data.census.slowest(_GRAPHS), data.view.time
    if graphs.empty:
        show_message(axes, "No run has a time.")
        return
    rows, is_hidden = np.arange(len(graphs)), graphs["median_time"].isna().to_numpy()
    medians = graphs["median_time"].fillna(graphs["_least_median_time"])
    if medians.min() > 0 and medians.max() > 20 * medians.min():
        log_time_axis(axes)
    axes.plot(medians[~is_hidden], rows[~is_hidden], "o", color="black", markersize=3.5)
    axes.plot(medians[is_hidden], rows[is_hidden], ">", color="black", markerfacecolor="white")
    # An interval that the runs can't close leaves the panel.
    right = 1.3 * graphs["median_high"].fillna(medians).max() + 1
    axes.set_xlim(0 if axes.get_xscale() == "linear" else medians.min() / 2, right)
    lows = graphs["median_low"].fillna(graphs["_least_median_low"]).fillna(axes.get_xlim()[0])
    highs = graphs["median_high"].fillna(right)
    axes.hlines(rows, lows, highs, color=COLOURS[-1], linewidth=1, zorder=1)
    for row, count, runs in zip(rows, graphs["_censored"], graphs["runs"]):
        words = f"{count:,} of {runs:,} {CENSORED[time].adjective}" if count else ""
        place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        axes.annotate(words, (0, row), (3, 4), size=6.5, **place)  # type: ignore[arg-type]
    label_rows(axes, _captions(graphs))
    finish_axes(axes, f"median {time} time, with 95% interval", "")
    add_remarks(axes, ["the slowest graphs"])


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
    finish_axes(axes, name.replace("_", " "), "share of runs")
    return entries


PLOT_KINDS |= {
    name: PlotKind(partial(_shares_by_structure, name=name), needs_census=True)
    for name in STRUCTURES
}


def _captions(graphs: pd.DataFrame) -> list[Caption]:
    return list(map(caption_of_graph, graphs["graph.index"], graphs["graph.code"]))
