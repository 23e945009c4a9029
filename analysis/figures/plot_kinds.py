"""The kinds of `plot`. To add one, write a function here and decorate it with `@plot_kind()`.

The function's name is the kind. It draws on the axes that it is given, and may return the entries
of a legend. A kind with several panels, such as `overview`, only says which kinds stand where.
The kinds for a census are in census_plots.py.
"""

from collections.abc import Callable
from functools import wraps

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import PercentFormatter

from ...engine.errors import InputError, counted
from ...engine.point import FATES
from ..graph_drawing.layout import layout_of
from ..measuring.asked import SHARE, is_share
from ..summaries.census import settings_among
from ..summaries.scaling import require_numeric_key, require_two_keys
from ..summaries.traps import quick_sample
from ..summaries.vertices import part_means
from .axis_choice import AxisChoice
from .captions import (
    LegendEntries,
    caption_of_point,
    figure_text,
    label_rows,
    value_title,
)
from .heat_map import draw_heat_map
from .plot_data import (
    DrawPanel,
    SweepPlotData,
    only_graph,
    plot_kind,
    plot_kind_of_panels,
    require_one_graph,
)
from .remarks import add_remarks
from .scaling_panel import draw_scaling, draw_value
from .scheme_drawing import draw_shaded_graph
from .share_panels import (
    counts_by_label,
    name_large_others,
    share_bars,
    shares_against,
    stacked_bars,
)
from .style import (
    TRAPPED,
    finish_axes,
    show_message,
)
from .time_curves import Curve, curves_of, ecdf, histogram, qq, survival


@plot_kind_of_panels()
def overview(data: SweepPlotData) -> list[list[str]]:
    """The kinds that say most about this sweep."""
    is_census = data.has_many_graphs and not settings_among(data.sweep.varying)
    below = []
    if data.needs_traps:
        [trap_row] = traps(data)
        below.append(trap_row if only_graph(data.sweep) else trap_row * 2)  # across both columns
    if is_census and data.x is None and not data.is_by_given and data.view.noun == "label":
        return [["cores", "clique_number"], ["edges", "triangles"], ["outcomes", "slowest"], *below]
    if only_graph(data.sweep):
        first = ["shares", "support"]
        if below and data.has_no_core:  # these two would be one full bar, and a blank graph
            first = below.pop()
    elif len(data.sweep.points) > 1:
        first = ["shares", "shares"]
    elif below:
        first = ["shares", "trap_shares"]
        below = []
    else:
        first = ["shares", "ecdf"]
    return [first, *below, ["histogram", "survival"]]


def _of_time_curves(draw: Callable[[Axes, list[Curve], AxisChoice], LegendEntries]) -> DrawPanel:
    """Give `draw` a curve for each label or point. Censored runs count in every denominator."""

    @wraps(draw)
    def panel(axes: Axes, data: SweepPlotData) -> LegendEntries:
        curves, remarks = curves_of(data.counts, data.by, data.styles)
        if not curves:
            show_message(axes, "No run converged.")
            return []
        add_remarks(axes.figure, remarks)
        return draw(axes, curves, data.axis_choice)

    return panel


for _draw in (histogram, ecdf, survival, qq):
    plot_kind(is_of_times=True)(_of_time_curves(_draw))


@plot_kind(check_keys=lambda *_: None, legend="beside", has_bar_per_point=True)
def shares(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """The shares of labels: against a swept key, else for each point, else over all points."""
    if data.x:
        return shares_against(axes, data.counts, data.x, data.styles)
    if not data.has_bar_per_point:
        share_bars(axes, data.counts, data.styles)
        return []
    table = counts_by_label(data.counts.rows, "point", data.styles)
    entries = stacked_bars(axes, np.arange(len(table)), table, data.styles, upright=False)
    name_large_others(axes, data.counts, table, data.styles)
    label_rows(
        axes, [caption_of_point(data.sweep, point, data.view.names) for point in table.index]
    )
    finish_axes(axes, "share of runs", "", value="x")
    return entries


@plot_kind(needs_one_graph=True, shows="cores", has_colour_scale=True)
def support(axes: Axes, data: SweepPlotData) -> None:
    """The graph, with each vertex shaded by how often it is in the support."""
    n = require_one_graph(data.sweep).n
    column = "final_support" if data.view.final else "support"
    hits = np.zeros(n)
    for _, rows in data.sweep.batches([column]):
        for supports in rows[column].chunks:
            hits += np.bincount(supports.flatten().to_numpy(), minlength=n)
    title = data.view.names.of("support", "share of runs with the vertex in the core")
    _shade(axes, data, hits / data.sweep.runs, 1, title)


@plot_kind_of_panels(shows="traps")
def traps(data: SweepPlotData) -> list[list[str]]:
    """The shares of traps, and on a fixed graph the occupation too."""
    return [["trap_shares", "occupation"] if only_graph(data.sweep) else ["trap_shares"]]


@plot_kind(shows="traps", legend="beside", has_bar_per_point=True)
def trap_shares(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """The shares of traps, set out as those of labels are."""
    assert data.by_trap
    entries = shares(axes, data.by_trap) or []
    counts = data.by_trap.counts
    if not entries:  # lone bars must not take the labels' colours
        for bar in axes.patches:
            bar.set(facecolor="white", edgecolor=TRAPPED, linewidth=1.2)
    runs = counts.total()
    remarks = ["No run has a core." if data.has_no_core else ""]
    if runs < data.sweep.runs:
        remarks.append(f"The traps are those of the first {runs:,} runs.")
    add_remarks(axes.figure, remarks)
    if data.view.noun != "trap":
        axes.set_title("traps")
    return entries


@plot_kind(needs_one_graph=True, shows="traps", has_colour_scale=True)
def occupation(axes: Axes, data: SweepPlotData) -> None:
    """The graph, shaded by the walk's mean time at each vertex, with the mean final rates."""
    sweep = data.sweep if data.has_all_traps else quick_sample(data.sweep)
    vertices, edges = part_means(sweep, ["vertex", "edge"], ["occupation", "rate"], data.work)
    if not vertices.total("runs"):
        show_message(axes, "No run has a limit.")
        return
    mean = vertices.frame()["occupation"].to_numpy()
    rates = edges.frame()["rate"].to_numpy()
    title = data.view.names.of("occupation", "mean occupation; on the edges, mean rates")
    _shade(axes, data, mean, mean.max(), title, rates)
    if cycling := vertices.total("cycling"):
        add_remarks(axes.figure, [f"{cycling:,} cycling runs have no occupation."])


def _shade(
    axes: Axes,
    data: SweepPlotData,
    shares: np.ndarray,
    most: float,
    meaning: str,
    rates: np.ndarray | None = None,
) -> None:
    """Draw the sweep's graph with its vertices shaded by `shares`, on a scale from 0 to `most`."""
    graph = require_one_graph(data.sweep)
    names = data.sweep.only_point()[1].vertex_names
    xy = layout_of(graph, data.positions, names)
    shading = ScalarMappable(Normalize(*data.axis_choice.range or (0, most)), "Blues")
    draw_shaded_graph(axes, graph, xy, names, shading, shares, rates)
    # An inset, so that it takes no room from the neighbours of a caller's axes.
    bar = axes.inset_axes((0.15, -0.07, 0.7, 0.04))
    axes.figure.colorbar(shading, bar, orientation="horizontal", format=PercentFormatter(1))
    bar.set_xlabel(figure_text(meaning, data.view.names))


@plot_kind(options=("value",), check_keys=lambda sweep, x, _: require_numeric_key(sweep, x))
def scaling(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """Quantiles of the time, or another value, against a swept number."""
    key = require_numeric_key(data.sweep, data.given_x)
    if data.value == "time":
        return draw_scaling(axes, data.counts, key)
    title, found, kind = _estimates(axes, data, with_interval=not data.has_many_graphs)
    entries = draw_value(axes, data.sweep, key, title, found, data.view.names)
    if kind == "share":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return entries


@plot_kind(
    options=("y", "value"),
    check_keys=require_two_keys,
    pools_points=False,
    legend="below",
    has_colour_scale=True,
)
def heatmap(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """A value over two swept keys."""
    keys = require_two_keys(data.sweep, data.given_x, data.given_y)
    title, found, kind = _estimates(axes, data)
    is_of_final_states = kind != "time" and data.value not in [SHARE + fate for fate in FATES]
    has_own_time = isinstance(data.value, str) and not is_share(data.value) and "@" in data.value
    drifts = (data.points.share("drifting") > 0.5) & (is_of_final_states and not has_own_time)
    least, most = (f"{runs:,}" for runs in data.points.times["count"].agg(["min", "max"]))
    cell_size = least if least == most else f"{least} to {most}"
    add_remarks(axes.figure, [f"Each cell has {cell_size} runs."])
    names = data.view.names
    ends = data.axis_choice.range
    return draw_heat_map(axes, data.sweep, keys, title, found, kind, drifts, names, ends)


def _estimates(
    axes: Axes, data: SweepPlotData, *, with_interval: bool = False
) -> tuple[str, pd.DataFrame, str]:
    """The chosen value's title, its estimates, and its kind: "time", "share" or "mean"."""
    every = data.points.estimates([data.value])
    if len(every) > 1:
        raise InputError("The function returns a dict. For a figure, make it return one number.")
    [(name, found)] = every.items()
    if missing := int((data.points.times["count"] - found["measured"]).sum()):
        add_remarks(axes.figure, [f"{missing:,} runs cycle or have no value, and are left out."])
    if infinite := np.isinf(found["value"]).sum():
        add_remarks(axes.figure, [f"The mean is infinite at {counted(infinite, 'point')}."])
    view = data.view
    if name == "time":
        title = view.names.of("time", f"median {view.time_name}")
        return figure_text(title, view.names), found, "time"
    is_of_runs = is_share(name) or bool(found["is_share"].all())
    with_interval &= bool(found["low"].notna().any())
    title = value_title(
        name, view.names, is_share=is_of_runs, noun=view.noun, with_interval=with_interval
    )
    return title, found, "share" if is_of_runs else "mean"
