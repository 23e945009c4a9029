"""`plot`: checking its options, and arranging panels and legends. plot_kinds.py draws them."""

from collections import defaultdict
from dataclasses import replace
from typing import Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...engine.bounds import require_at_most
from ...engine.errors import InputError
from ..all_cores import on_all_cores
from ..batches import ProgressCallback
from ..graph_drawing.layout import Positions
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from ..summaries.census import GRAPH_NAME, require_codes, settings_among
from ..summaries.counts import Counts
from ..summaries.names import GivenNames, points_by_folder
from ..summaries.scaling import (
    numeric_keys,
    require_swept_key,
    series_along,
)
from ..summaries.values import Value, checked_values
from ..summaries.view import Labels, Time, View, for_traps
from ..tables.notes import drift_notes, label_notes, sweep_notes
from . import census_plots  # noqa: F401 (it adds its kinds)
from .axis_choice import AxisChoice, Log, Range
from .captions import (
    Caption,
    LegendEntries,
    add_legend,
    drawable_names,
    figure_text,
    finish_figure,
    legend_below,
)
from .plot_data import PLOT_KINDS, SweepPlotData, distinguishing_keys, require_one_graph
from .plot_kinds import overview
from .remarks import add_remarks, log_remarks
from .scaling_panel import MOST_SERIES
from .share_panels import shares_against
from .style import Width, is_narrow, mark_figure, panel_grid, show_message
from .time_curves import MOST_POINTS

Curves = Literal["label", "point"] | None


def plot(
    *folders: Folders,
    kind: str = "overview",
    by: Curves = None,
    x: str | None = None,
    y: str | None = None,
    value: Value | None = None,
    points: Points = None,
    where: Where = None,
    labels: Labels = "final",
    time: Time = "convergence",
    positions: Positions = None,
    width: Width = None,
    names: GivenNames = None,
    log: Log = None,
    range: Range = None,
    ax: Axes | None = None,
    progress: ProgressCallback | None = None,
) -> Figure:
    """Draw a sweep's shares, times, supports or traps.

    The manual says [how to read each kind](analysis.md#read-a-figure). Remarks on what the figure
    leaves out go to the log, for your caption.

    Args:
        *folders: Sweeps, pooled by point.
        kind: "shares"; "histogram", "ecdf", "survival" or "qq" of the times; "support", a graph
            shaded by how often each vertex is in it; or an "overview" of several of these.
            "scaling" has quantiles of the time against a swept number, and "heatmap" a value over
            two keys. "traps" has two panels,
            "trap_shares" and, for one fixed graph, its vertices' "occupation".
            For a census also its "cores"; "outcomes", the graphs with most labels; the "slowest";
            and shares by "vertices", "edges", "triangles" or "clique_number".
        by: What gets a curve of times. By default points if there are 2 to 12, else labels.
        x: The swept key along the horizontal axis, for shares, scaling or a heat map.
        y: The heat map's other key. By default, these are the first two that are swept.
        value: What a heat map or "scaling" shows: any one value of `table`. By default "time".
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        labels: Of the "final" state, or of the stopping "rule"; or "trap", to draw traps.
        time: "convergence" or "settling".
        positions: Of the vertices: a dict by name, an array (n, 2), a CSV file of name,x,y, or
            "circle". By default they follow the graph's structure.
        width: In inches, or a journal's "column" (3.4) or "page" (7).
        names: Your own names for keys, values, labels and folders, such as {"graph.n": "$n$"}.
        log: Which axes are logarithmic: "x", "y", "xy" or "none". By default the kind decides.
        range: The two ends of the value's axis or colour scale. A share is from 0 to 1.
        ax: Draw one panel here, instead of in a new figure.
        progress: While traps are found, it gets a stage's name, the runs done, and their total.

    Returns:
        The figure, which is that of `ax` if one is given.

    Raises:
        InputError: A folder is no sweep, or the sweep has nothing that this kind could show.

    Examples:
        >>> from curvflow import analysis
        >>> figure = analysis.plot("results/wedge", kind="shares", width="column")
        >>> figure.axes[0].get_xlabel()
        'share of 2,000 runs, with 95% interval'
        >>> figure.savefig("shares.pdf")
    """
    if kind not in list(PLOT_KINDS):
        kinds = sorted(PLOT_KINDS, key=lambda name: PLOT_KINDS[name].needs_census)
        raise InputError(f"kind is {kind!r}; choose from {', '.join(kinds)}.")
    if by not in (None, "label", "point"):
        raise InputError(f"by is {by!r}; choose label or point.")
    axis_choice = AxisChoice.of(log, range)
    sweep = Sweep.open(*folders, points=points, where=where)
    view = View.of(sweep, labels, time, drawable_names(names))
    x = "graph.index" if x == "graph.code" else x
    declared = PLOT_KINDS[kind]
    _require_fitting_sweep(kind, sweep, labels, has_positions=positions is not None)
    for option, key in (("--x", x), ("--y", y)):
        if key:
            require_swept_key(sweep, key, option)
    if y and "y" not in declared.options:
        raise InputError("Only a heat map has a second key. Add --kind heatmap, or leave --y out.")
    if value is not None and "value" not in declared.options:
        kinds = sorted(f"--kind {k}" for k, each in PLOT_KINDS.items() if "value" in each.options)
        raise InputError(f"A value is drawn by {' or '.join(kinds)}. Choose one.")
    if declared.has_colour_scale and log not in (None, "none"):
        raise InputError(f"The plot of {kind} has no axis of numbers, so it takes no --log.")
    if declared.arrange and range is not None:
        raise InputError(f"The panels of {kind} show several values. For a range, choose a --kind.")
    [value] = checked_values(sweep, view, ["time" if value is None else value])
    declared.check_keys(sweep, x, y)
    is_of_traps = declared.shows == "traps"
    if is_of_traps:
        for_traps(labels)
        view = replace(view, final=frozenset(sweep.points))  # missing final states are computed
    work = on_all_cores(progress)
    counts = Counts.of(sweep, view, work)
    data = SweepPlotData(counts, by, x, positions, work, is_of_traps, y, value, axis_choice)
    figure = sweep_figure(data, kind, width, ax)
    add_remarks(figure, label_notes(counts) if len(view.final) < len(sweep.points) else [])
    if not (declared.is_of_times or ("value" in declared.options and value == "time")):
        add_remarks(figure, drift_notes(counts)[:1])
    add_remarks(figure, sweep_notes(sweep))
    log_remarks(figure)
    view.names.note_unused()
    return figure


def _require_fitting_sweep(kind: str, sweep: Sweep, labels: Labels, *, has_positions: bool) -> None:
    """Refuse a sweep, or a choice of labels, that this kind cannot draw."""
    declared = PLOT_KINDS[kind]
    if labels == "trap" and declared.shows == "cores":
        raise InputError(f"The plot of {kind} is about cores. Leave out --labels trap.")
    if declared.needs_one_graph or has_positions:
        require_one_graph(sweep)
    if declared.needs_census:
        require_codes(sweep, f"The plot of {kind}")
        if settings := settings_among(sweep.varying):
            raise InputError(
                f"The plot of {kind} shows one setting, but {settings[0]} varies. "
                f"Choose it with --where {settings[0]}=VALUE."
            )


def sweep_figure(
    data: SweepPlotData, kind: str, width: Width = None, ax: Axes | None = None
) -> Figure:
    """Draw the panels of a kind, with their legends. `take_remarks` gives the remarks on it."""
    declared = PLOT_KINDS[kind]
    if declared.pools_points and (data.has_many_graphs or len(data.sweep.points) > MOST_POINTS):
        data.sweep.require_poolable()
    if kind == "shares" and _needs_panel_per_setting(data, ax):
        return _shares_per_setting(data, width, ax)
    rows = declared.arrange(data) if declared.arrange else [[kind]]
    heights = [0.66 / len(set(row) if is_narrow(width) else row) for row in rows]
    for number, row in enumerate(rows):
        if data.has_bar_per_point and len(row) == 1 and PLOT_KINDS[row[0]].has_bar_per_point:
            heights[number] = max(heights[number], 0.06 * len(data.sweep.points))
    with panel_grid(rows, heights, 7 if len(rows[0]) > 1 else 4.8, width, ax) as (figure, panels):
        shared: LegendEntries = []
        for name, axes in panels.items():
            entries = _draw_panel(axes, data, name)
            # The panels of a census have the same entries, so together they need them only once.
            is_own = name == kind or not PLOT_KINDS[name].needs_census
            if entries and is_own and PLOT_KINDS[name].legend == "beside":
                if is_narrow(width):
                    legend_below(axes if len(panels) > 1 else figure, entries)
                else:
                    gap = 1.04 if PLOT_KINDS[name].needs_census else 1
                    add_legend(axes, entries, loc="center left", bbox_to_anchor=(gap, 0.5))
            elif len(entries) > len(shared):
                shared = entries
        if shared and ax is not None and declared.legend == "inside":
            add_legend(panels[kind], shared)
        elif shared and ax is not None:  # the figure is the caller's
            add_legend(ax, shared, loc="upper center", bbox_to_anchor=(0.5, -0.2))
        else:
            legend_below(figure, shared)
        _finish(data, figure, panels, ax)
    return figure


def informative_kinds(data: SweepPlotData) -> list[str]:
    """The kinds with one panel that say something about this sweep."""
    kinds = [kind for row in overview(data) for kind in row]
    keys = numeric_keys(data.sweep)
    if keys and len(series_along(data.sweep, keys[0])) <= MOST_SERIES:
        kinds.append("scaling")
    kinds += ["ecdf", "survival"]
    if data.counts.rows[data.by].nunique() > 1:
        kinds.append("qq")
    return list(dict.fromkeys(kinds))


def _draw_panel(axes: Axes, data: SweepPlotData, kind: str) -> LegendEntries:
    """Draw a kind that has one panel, and return the entries for its legend."""
    if data.counts.rows.empty:
        show_message(axes, "No runs are stored.")
        return []
    draw = PLOT_KINDS[kind].draw
    assert draw, f"{kind} has several panels, so it cannot be one"
    return draw(axes, data) or []


def _needs_panel_per_setting(data: SweepPlotData, ax: Axes | None) -> bool:
    """Whether shares need several panels, because several points have the same x."""
    if data.x:
        return data.x not in distinguishing_keys(data.sweep)
    is_grid = len(data.sweep.grid_keys) > 1 and not points_by_folder(data.sweep)
    return is_grid and ax is None and not data.has_many_graphs


def _shares_per_setting(data: SweepPlotData, width: Width, ax: Axes | None) -> Figure:
    """Shares against one key, with a panel for each setting of the other swept keys."""
    sweep = data.sweep
    x = data.x or data.sweep.grid_keys[0]
    along = GRAPH_NAME if x in GRAPH_NAME else [x, *sweep.entries(x)]
    others = [key for key in sweep.grid_keys if key not in along]
    groups = defaultdict(list)
    names = data.view.names
    for point, setting in zip(sweep.points, names.settings(sweep, list(sweep.points), others)):
        groups[setting].append(point)
    require_at_most(len(groups), MOST_POINTS, "panels", "Choose another --x, or use --where")
    titles = [*groups, "."]  # an empty panel, if their number is odd
    rows = [titles[k : k + 2] for k in range(0, len(groups), 2)]
    with panel_grid(rows, [0.33] * len(rows), 7, width, ax) as (figure, panels):
        entries: dict[Caption, tuple[Artist, Caption]] = {}
        for title, axes in panels.items():
            axes.set_title(figure_text(title, names, 48))
            counts = data.counts.of_points(groups[title])
            if counts.rows.empty:
                show_message(axes, "No runs are stored.")
                continue
            drawn = shares_against(axes, counts, x, data.styles)
            entries |= {caption: (line, caption) for line, caption in drawn}
        legend_below(figure, list(entries.values()))
        _finish(data, figure, panels, ax)
    return figure


def _finish(data: SweepPlotData, figure: Figure, panels: dict[str, Axes], ax: Axes | None) -> None:
    """Apply the user's options to the panels, and mark the figure if the sweep is unfinished."""
    finish_figure(panels.values(), data.axis_choice, data.view.names)
    mark_figure(figure, [data.sweep.progress_words], ax)
