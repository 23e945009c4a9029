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
from ...engine.observables.measures import MEASURES_OF
from ...engine.point import FATES
from ..graph_drawing.layout import layout_of
from ..summaries.census import settings_among
from ..summaries.scaling import require_numeric_key, require_two_keys
from ..summaries.traps import quick_sample
from ..summaries.values import SHARE, is_share
from ..summaries.vertices import sum_measures
from ..typesetting import mathtext
from .captions import (
    LegendEntries,
    caption_of_point,
    label_rows,
)
from .heat_map import draw_heat_map
from .measure_courses import measure_title
from .plot_data import (
    DrawPanel,
    SweepPlotData,
    only_graph,
    plot_kind,
    plot_kind_of_panels,
    require_one_graph,
)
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
    add_remarks,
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
    label_rows(axes, [caption_of_point(data.sweep, point) for point in table.index])
    finish_axes(axes, "share of runs", "")
    return entries


@plot_kind(needs_one_graph=True, shows="cores")
def support(axes: Axes, data: SweepPlotData) -> None:
    """The graph, with each vertex shaded by how often it is in the support."""
    n = require_one_graph(data.sweep).n
    column = "final_support" if data.view.final else "support"
    hits = np.zeros(n)
    for _, rows in data.sweep.batches([column]):
        for supports in rows[column].chunks:
            hits += np.bincount(supports.flatten().to_numpy(), minlength=n)
    _shade(axes, data, hits / data.sweep.runs, 1, "share of runs with the vertex in the core")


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
    drifting = counts.total("drifting")
    runs = counts.total()
    first = "the first " if runs < data.sweep.runs else ""
    no_core = "no run has a core" if data.has_no_core else ""
    whose = [f"traps of {first}{runs:,} runs", f"{drifting:,} still drift"]
    add_remarks(axes, [no_core, *whose, axes.get_title("right")])
    return entries


@plot_kind(needs_one_graph=True, shows="traps")
def occupation(axes: Axes, data: SweepPlotData) -> None:
    """The graph, shaded by the walk's mean time at each vertex, with the mean final rates."""
    sweep = data.sweep if data.has_all_traps else quick_sample(data.sweep)
    measures = {
        "occupation": MEASURES_OF["vertex"]["occupation"],
        "rate": MEASURES_OF["edge"]["rate"],
    }
    [sums] = sum_measures(sweep, measures, data.work).values()
    if not sums.runs:
        show_message(axes, "No run has a limit.")
        return
    mean = sums.moments("occupation").mean
    rates = sums.moments("rate").mean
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
    """Draw the sweep's graph with its vertices shaded by `shares`, on a scale from 0 to `most`."""
    graph = require_one_graph(data.sweep)
    names = data.sweep.only_point()[1].vertex_names
    xy = layout_of(graph, data.positions, names)
    shading = ScalarMappable(Normalize(0, most), "Blues")
    draw_shaded_graph(axes, graph, xy, names, shading, shares, rates)
    # An inset, so that it takes no room from the neighbours of a caller's axes.
    bar = axes.inset_axes((0.15, -0.07, 0.7, 0.04))
    axes.figure.colorbar(shading, bar, orientation="horizontal", format=PercentFormatter(1))
    bar.set_xlabel(meaning)


@plot_kind(options=("value",), check_keys=lambda sweep, x, _: require_numeric_key(sweep, x))
def scaling(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """Quantiles of the time, or another value, against a swept number."""
    key = require_numeric_key(data.sweep, data.given_x)
    if data.value == "time":
        return draw_scaling(axes, data.counts, key)
    title, found, kind, remark = _estimates(data)
    entries = draw_value(axes, data.sweep, key, title, found)
    if kind == "share":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_remarks(axes, [axes.get_title("right"), remark])
    return entries


@plot_kind(options=("y", "value"), check_keys=require_two_keys, pools_points=False, legend="below")
def heatmap(axes: Axes, data: SweepPlotData) -> LegendEntries:
    """A value over two swept keys."""
    keys = require_two_keys(data.sweep, data.given_x, data.given_y)
    title, found, kind, remark = _estimates(data)
    is_of_final_states = kind != "time" and data.value not in [SHARE + fate for fate in FATES]
    drifts = (data.points.share("drifting") > 0.5) & is_of_final_states
    least, most = (f"{runs:,}" for runs in data.points.times["count"].agg(["min", "max"]))
    cell_size = least if least == most else f"{least} to {most}"
    add_remarks(axes, [f"{cell_size} runs a cell", remark])
    return draw_heat_map(axes, data.sweep, keys, title, found, kind, drifts)


def _estimates(data: SweepPlotData) -> tuple[str, pd.DataFrame, str, str]:
    """The chosen value's title, its estimates, its kind, and a remark on the runs that it lacks.

    The kind is "time", "share" or "mean".
    """
    every = data.points.estimates([data.value])
    if len(every) > 1:
        raise InputError("The function returns a dict. For a figure, make it return one number.")
    [(name, found)] = every.items()
    missing = (data.points.times["count"] - found["measured"]).sum()
    remarks = [f"{missing:,} runs cycle or have no value"] if missing else []
    if infinite := np.isinf(found["value"]).sum():
        remarks.append(f"the mean is infinite at {counted(infinite, 'point')}")
    remark = "; ".join(remarks)
    if name == "time":
        return f"median {data.view.time_name}", found, "time", remark
    if is_share(name):
        outcome = name.removeprefix(SHARE)
        if outcome in FATES:
            words = f"that are {outcome}"
        elif outcome == "core":
            words = "with a core"
        else:
            words = f"with the {data.view.noun} {mathtext(outcome)}"
        return f"share of runs {words}", found, "share", remark
    if found["is_share"].all():
        return f"share of runs: {measure_title(name)}", found, "share", remark
    return f"mean of {measure_title(name)}", found, "mean", remark
