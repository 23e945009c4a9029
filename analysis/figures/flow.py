"""One flow on one page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...engine.graphs.graph import Graph
from ...engine.labels.cores import core_edges
from ...engine.paper.curvature import curvatures
from ..single import Flow
from .style import COLOURS, Picture, finish_axes, literal, say_instead
from .weighted_graph import draw_scheme, edge_legend

_MOST_WRITTEN_RATES = 100
_CURVATURE_BUDGET = 6000  # vertices × times


def flow_figure(flow: Flow) -> Figure:
    figure = Picture(figsize=(13, 10))
    (start, end), (rates, curves) = figure.subplots(2, 2, height_ratios=(2, 1))
    draw_state(start, flow, flow.initial, "Start", 6.2)
    if flow.limit is None:
        say_instead(end, f"RK4 failed at dt = {flow.settings.dt:g}")
    elif flow.status == "timeout":
        draw_state(end, flow, flow.limit, f"Not converged by t = {flow.settings.t_max:g}", 6.2)
    else:
        core = "totally degenerate" if flow.label == "none" else f"core {literal(flow.label)}"
        title = f"Limit ({core}) at t = {flow.convergence_time:g}"
        draw_state(end, flow, flow.limit, title, 6.2)
    figure.legend(handles=edge_legend(), loc="outside upper center", ncols=3, frameon=False)

    graph = Graph.from_matrix(flow.adjacency)
    times, states = flow._history(2000)
    in_core = core_edges(graph, states[-1], flow.settings.threshold)
    _two_kinds(rates, times, np.array(states), in_core, ("edges of the core", "other edges"))
    finish_axes(rates, "time", "rate", legend=False)
    every = len(states) // max(10, min(300, _CURVATURE_BUDGET // graph.n)) + 1
    values = np.array(
        [curvatures(flow.adjacency, graph.matrix(state)) for state in states[::every]]
    )
    in_support = np.isin(np.arange(graph.n), [graph.sources[in_core], graph.targets[in_core]])
    _two_kinds(
        curves, times[::every], values, in_support, ("vertices of the core", "other vertices")
    )
    finish_axes(curves, "time", "curvature, N = ∞", legend=False)
    return figure


def draw_state(axes: Axes, flow: Flow, scheme: np.ndarray, title: str, inches: float) -> None:
    graph, threshold = Graph.from_matrix(flow.adjacency), flow.settings.threshold
    legible = graph.n <= 24 and (scheme * flow.adjacency >= threshold).sum() <= _MOST_WRITTEN_RATES
    is_lazy = bool(scheme.diagonal()[graph.degrees > 0].any())
    draw_scheme(
        axes,
        graph,
        scheme,
        flow.vertices,
        inches=inches,
        threshold=threshold,
        decimals=2 if legible else None,
        laziness=is_lazy and legible,
    )
    axes.set_title(title + (" (laziness in brackets)" if is_lazy and legible else ""))


def _two_kinds(
    axes: Axes, times: np.ndarray, values: np.ndarray, chosen: np.ndarray, labels: tuple[str, str]
) -> None:
    kinds = ((~chosen, labels[1], COLOURS[7], 0.7), (chosen, labels[0], COLOURS[0], 1.3))
    for columns, label, colour, width in kinds:
        for line in axes.plot(times, values[:, columns], color=colour, linewidth=width)[:1]:
            line.set_label(label)
    if axes.lines:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
