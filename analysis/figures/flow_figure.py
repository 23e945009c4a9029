"""One flow on one page: its start, its end, and its rates and curvatures over time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...engine.flow.curvature import curvatures_of_logs
from ...engine.flow.scales import THRESHOLD, thresholds
from ...engine.graphs.graph import Graph
from ..graph_drawing.layout import Positions, layout_of
from ..typesetting import inches_of, mathtext, plain_text
from .scheme_drawing import EDGE_KINDS, draw_scheme, edge_kinds, edge_legend
from .style import (
    COLOURS,
    TRAPPED,
    VANISHED,
    Width,
    finish_axes,
    panel_grid,
    show_message,
)

_LONGEST_LINEAR = 400  # the latest time that still gets a linear axis
_CURVATURE_WORK = 3e8  # times × Σ degree³, which takes a second or two
_FEWEST_CURVATURES = 30  # times, whatever they cost
_MOST_NAMED = 12  # vertices
_LONGEST_TRAP = 12  # characters; a longer name would push the legend out of a journal's column
_NAMES_PER_INCH = 3  # of the figure's width: the characters beside the end of a curve
_TITLE_INCHES = 0.35  # the height of a panel's title, with the gap above it
_OSCILLATING = COLOURS[3]


@dataclass(frozen=True)
class FlowPlotData:
    """What the pictures of a flow show."""

    graph: Graph
    names: Sequence[str | int]
    threshold: float | None  # the least live rate, as `edge_kinds` takes it
    end_threshold: float | None
    start: np.ndarray
    end: np.ndarray | None  # None after a failure
    end_title: str  # for Matplotlib
    history: Callable[[], tuple[np.ndarray, np.ndarray]]  # times and log p; costly
    convergence_time: float | None
    is_cycling: bool
    is_periodic: bool
    trap: str | None  # the name of the end's traps
    traps: list[list[int]] | None


def flow_figure(
    data: FlowPlotData,
    kinds: Sequence[str],
    positions: Positions = None,
    width: Width = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a flow, with a panel for each of `kinds`: "start", "end", "rates" or "curvatures".

    `kinds` has one of these, the first two, or all four.
    """
    xy = layout_of(data.graph, positions, data.names)
    usual_width = 4.8 if len(kinds) == 1 else 8.5
    rows, heights = _arrangement(kinds, xy, inches_of(usual_width if width is None else width))
    history = cache(data.history)
    with panel_grid(rows, heights, usual_width, width, ax) as (figure, panels):
        handles: list[Line2D] = []
        for kind, axes in panels.items():
            if kind in ("rates", "curvatures"):
                handles += _over_time(axes, data, kind, *history())
            else:
                handles += _scheme(axes, data, kind, xy)
        first_of_label: dict[object, Line2D] = {}
        for handle in handles:
            first_of_label.setdefault(handle.get_label(), handle)
        entries = list(first_of_label.values())
        if entries and ax is None:
            figure.legend(
                handles=entries,
                loc="outside lower center",
                ncols=_legend_columns(len(entries), figure.get_figwidth()),
                frameon=False,
                columnspacing=1,
                handlelength=1.5,
            )
        elif entries and ax is not None and kinds[0] in ("rates", "curvatures"):
            ax.legend(handles=entries, frameon=False)
    return figure


def _arrangement(
    kinds: Sequence[str], xy: np.ndarray, inches: float
) -> tuple[list[list[str]], list[float]]:
    """The rows of panels and their heights, for `panel_grid`. A flat graph gets a whole row."""
    across, up = np.ptp(xy, axis=0) + 0.14 * (np.ptp(xy, axis=0).max() or 1)  # with margins
    shape = float(np.clip(up / across, 0.2, 1.1))
    if len(kinds) == 1:
        rows = [list(kinds)]
        heights = [shape if kinds[0] in ("start", "end") else 0.6]
    elif shape < 0.55:
        rows = [["start", "start"], ["end", "end"]]
        heights = [0.75 * shape + _TITLE_INCHES / inches] * 2
    else:
        rows = [["start", "end"]]
        heights = [shape / 2]
    if len(kinds) > 2:
        rows.append(["rates", "curvatures"])
        heights.append(0.26)
    return rows, heights


def _legend_columns(entries: int, inches: float) -> int:
    """How many columns the legend has below a figure of this width."""
    if inches > 6:
        return entries if entries < 7 else 4
    return 3 if entries == 3 else 2


def _scheme(axes: Axes, data: FlowPlotData, kind: str, xy: np.ndarray) -> list[Line2D]:
    """Draw the scheme at the "start" or the "end", and return the entries for the legend."""
    scheme = data.start if kind == "start" else data.end
    title = "Start" if kind == "start" else data.end_title
    if scheme is None:
        show_message(axes, title)
        return []
    trapped = None
    more = []
    if kind == "end" and data.trap and data.traps:
        trapped = np.isin(np.arange(data.graph.n), np.concatenate(data.traps))
        ring = {"marker": "o", "mfc": "white", "mec": TRAPPED, "mew": 1.8, "linestyle": "none"}
        noun = "traps" if len(data.traps) > 1 else "trap"
        label = f"{noun} {mathtext(data.trap)}" if len(data.trap) <= _LONGEST_TRAP else noun
        more.append(Line2D([], [], label=label, **ring))  # type: ignore[arg-type]
    threshold = data.threshold if kind == "start" else data.end_threshold
    draw_scheme(axes, data.graph, scheme, threshold, xy, names=data.names, trapped=trapped)
    axes.set_title(title)
    is_lazy = (scheme.diagonal()[data.graph.degrees > 0] >= THRESHOLD).any()
    if is_lazy:
        more.append(Line2D([], [], linestyle="none", label="in brackets: laziness"))
    return edge_legend() + more


def _over_time(
    axes: Axes, data: FlowPlotData, kind: str, times: np.ndarray, logs: np.ndarray
) -> list[Line2D]:
    """Draw the "rates" or the "curvatures" over time, and return the entries for the legend.

    `logs` has log p, with the shape (times, edges). Each curve has the colour that its edge or
    vertex has at the end.
    """
    graph = data.graph
    states = np.exp(logs)
    last = states[-1] if data.end is None else data.end[graph.sources, graph.targets]
    masks = edge_kinds(graph, last, data.end_threshold)
    groups = [(mask, k.meaning, k.colour) for mask, k in zip(masks, EDGE_KINDS)]
    if data.is_cycling:
        late = states[len(states) // 2 :]
        moving = np.ptp(late, axis=0) > thresholds(graph, last, data.threshold)
        groups = [(moving, "oscillating", _OSCILLATING), (~moving, "at rest", VANISHED)]
    if kind == "curvatures":
        affordable = int(_CURVATURE_WORK / np.sum((graph.degrees + 4.0) ** 3))
        kept = _where_rates_move(states, max(affordable, _FEWEST_CURVATURES))
        times = times[kept]
        states = curvatures_of_logs(graph, logs[kept])
        edges, meaning, colour = groups[0]
        inside = np.isin(np.arange(graph.n), [graph.sources[edges], graph.targets[edges]])
        others = "other vertices" if inside.any() else "vertices"
        groups = [(inside, meaning, colour), (~inside, others, "#444444")]
    handles = []
    for rank, (chosen, meaning, colour) in enumerate(groups):
        width = 0.6 if rank else 1.1
        layer = 3 - rank / 9
        dashes = "dotted" if meaning == EDGE_KINDS[-1].meaning else "solid"
        lines = axes.plot(times, states[:, chosen], c=colour, lw=width, ls=dashes, zorder=layer)
        if lines:
            lines[0].set_label(meaning)
            handles.append(lines[0])
    if kind == "curvatures" and graph.n <= _MOST_NAMED and not data.is_cycling:
        _name_curves(axes, states, data.names)
    finish_axes(axes, "time", "rate" if kind == "rates" else r"curvature $K_\infty$")
    if times[-1] > _LONGEST_LINEAR and not data.is_periodic:
        axes.set_xscale("asinh", linear_width=3)  # symlog would put a corner into every curve
        axes.set_xticks([0, *10.0 ** np.arange(1, np.log10(times[-1]) + 0.01)])
        axes.set_xticks([], minor=True)
        axes.set_xlim(left=0)
    if data.convergence_time is not None and 0 < data.convergence_time < times[-1]:
        rule = axes.axvline(data.convergence_time, label="convergence time", c="k", ls="--", lw=0.7)
        handles.append(rule)
    return handles


def _name_curves(axes: Axes, values: np.ndarray, names: Sequence[str | int]) -> None:
    """Write the vertices' names beside the panel, at the ends of their curves.

    Curves that end too near each other share a text, which names them from the top down, or
    counts them if that would be long.
    """
    longest = max(11, int(_NAMES_PER_INCH * axes.figure.bbox.width / axes.figure.dpi))
    order = np.argsort(-values[-1].round(2), kind="stable")
    gaps = -np.diff(values[-1, order]) > 0.1 * np.ptp(values)
    for group in np.split(order, np.flatnonzero(gaps) + 1):
        text = ", ".join(str(names[x]) for x in group)
        if len(text) > longest and len(group) > 1:
            text = f"{len(group)} vertices"
        ends = values[-1, group]
        place = (1, (ends.min() + ends.max()) / 2)
        axes.annotate(
            plain_text(text, longest), place, (1, 0), xycoords=("axes fraction", "data"),
            textcoords="offset points", va="center", size=7,
        )  # fmt: skip


def _where_rates_move(states: np.ndarray, most: int) -> np.ndarray:
    """The numbers of at most that many states: half evenly spread, half where the rates change."""
    if len(states) <= most:
        return np.arange(len(states))
    moved = np.append(0, np.cumsum(np.abs(np.diff(states, axis=0)).sum(axis=1)))
    progress = moved / (moved[-1] or 1) + np.linspace(0, 1, len(states))
    return np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], most)))
