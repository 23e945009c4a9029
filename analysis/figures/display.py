"""The paper's display routines. Each shows its figure where it can, and returns it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...engine.errors import InputError, require_integer, require_number
from ...engine.flow.scales import Scales
from ...engine.graphs.graph import Graph
from ...engine.graphs.matrices import (
    Matrix,
    allowing_negative_rates,
    as_graph,
    as_list,
    as_scheme,
    labels_of,
)
from ..graph_drawing.layout import distances_to_segments, edge_segments, one_direction_each
from ..typesetting import plain_text
from .scheme_drawing import edge_kinds, rate_text
from .style import COLOURS, NotebookFigure, finish_axes, line_style

DisplayOptions = Sequence[float | bool | Sequence[Sequence[float]]]

_MOST_PANELS = 200
_EDGE_STYLES: dict[str, dict[str, Any]] = {
    "in the core": {"color": "green", "linestyle": "solid", "linewidth": 1.6},
    "one direction left": {"color": "red", "linestyle": "dashed", "linewidth": 1.1},
    "vanished": {"color": "black", "linestyle": "dotted", "linewidth": 0.8},
}
_REACH = 1.2  # of the axes, before room for names; vertices are at radius 1
_MOST_NAMED = 150  # vertices
# The fractions of its edge at which a rate may stand, the best first.
_PLACES = np.append(1 / 6 + np.arange(0, 0.29, 0.02), 1 / 6 - np.arange(0.02, 0.09, 0.02))
_MOST_SLID = 400  # rates; a pass costs their number squared
_PASSES = 6  # in each, every rate moves to its best place
_CROSSING_COST = 0.02  # of lying on an edge, where covering a whole rate costs 1


def display_weighted_graph(
    A: Matrix,
    P: Matrix,
    title: str | None = None,
    threshold: float = 1e-3,
    display_options: DisplayOptions = (10, True, 2, ()),
    laziness: bool = False,
    *,
    relative: bool = True,
) -> Figure:
    """Draw a scheme as the paper does, with its vertices on a circle.

    An edge is green if both its rates are at least `threshold`, dashed red with an arrow if one
    is, and dotted black if none is.

    Args:
        A: The graph.
        P: The scheme.
        title: Written above it.
        threshold: Smaller rates count as 0.
        display_options: [size in inches, show rates, decimals, places]. A place [x, y, a, b] puts
            p_xy at the fraction a of the way from x, and p_yx at b of the way from y.
        laziness: Whether each vertex shows its p_xx.
        relative: Whether `threshold` goes by [the scale of a row](method.md#the-scale-of-a-row).

    Returns:
        The figure, which is also shown in a notebook or a window.

    Raises:
        InputError: `P` is no scheme on `A`, or `display_options` is not valid.

    Examples:
        >>> from curvflow import analysis
        >>> A, P = [[0, 1], [1, 0]], [[0.5, 0.5], [1, 0]]
        >>> analysis.display_weighted_graph(A, P, title="An edge").axes[0].get_title()
        'An edge'
    """
    graph = as_graph(A)
    scheme = as_scheme(A, graph, P)
    try:
        inches, with_rates, decimals, moved = cast(Sequence[Any], display_options)
        places: dict[tuple[int, int], float] = {}
        for x, y, from_x, from_y in moved:
            places[x, y] = float(from_x)
            places[y, x] = float(from_y)
    except (TypeError, ValueError):
        raise InputError(
            f"display_options is {display_options!r}; give four, as in [10, True, 2, [[4, 5, 1/4, "
            "1/6]]]."
        ) from None
    inches = require_number("The size in display_options", inches, 1, 100)
    if with_rates:
        decimals = require_integer("The decimals in display_options", decimals, 0, 17)
    else:
        decimals = None
    figure, axes = plt.subplots(figsize=(inches, inches), FigureClass=NotebookFigure)
    names = labels_of(A) or range(graph.n)
    scales = Scales.of_markovian(graph, scheme).rows[0, graph.sources] if relative else 1.0
    least = threshold * scales
    draw_on_circle(
        axes, graph, scheme, names,
        inches=inches, threshold=least, decimals=decimals, places=places, laziness=laziness,
    )  # fmt: skip
    if title is not None:
        axes.set_title(plain_text(title, 200), size="x-large")
    return _shown(figure)


def display_trans_rates(
    A: Matrix, P_list: Sequence[Matrix], dt: float = 0.3, vertex_list: Sequence[int] = []
) -> Figure:
    """Draw, for each vertex, its outgoing rates over time.

    Args:
        A: The graph.
        P_list: The scheme at each step.
        dt: The time between two steps.
        vertex_list: The vertices that get a panel; by default all.

    Returns:
        The figure, which is also shown in a notebook or a window.

    Raises:
        InputError: A scheme or a vertex does not fit `A`, or there are more than 200 panels.

    Examples:
        >>> from curvflow import analysis
        >>> A, P_list = [[0, 1], [1, 0]], [[[0.5, 0.5], [1, 0]], [[0.4, 0.6], [1, 0]]]
        >>> len(analysis.display_trans_rates(A, P_list).axes)
        2
    """
    graph = as_graph(A)
    P_list = as_list(P_list, "P_list")
    with allowing_negative_rates():
        rates = [
            as_scheme(A, graph, P, f"P_list[{i}]")[graph.sources, graph.targets]
            for i, P in enumerate(P_list)
        ]
    history = np.reshape(rates, (len(P_list), graph.edges))
    figure, panels = _panels(vertex_list, graph.n)
    for x, axes in panels:
        for number, e in enumerate(range(graph.first_edge[x], graph.first_edge[x + 1])):
            label = f"$p_{{{x},{graph.targets[e]}}}$"
            axes.plot(
                dt * np.arange(len(history)), history[:, e], label=label, **line_style(number)
            )
        finish_axes(axes, "time", "rate")
        if 0 < graph.degrees[x] <= 12:
            axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.1)
    return _shown(figure)


def display_curvatures(
    curv: Sequence[Sequence[float]],
    dt: float = 0.3,
    is_Markovian: bool = True,
    N: float = math.inf,
    k: int = 1,
    curv_bound: Sequence[Sequence[float]] = [],
    vertex_list: Sequence[int] = [],
) -> Figure:
    """Draw, for each vertex, its curvature (blue) and upper bound (orange) over time.

    Args:
        curv: A list of curvatures for each vertex, as `calc_curvatures` gives.
        dt: The time between two steps.
        is_Markovian: If so and N ≥ 2, curvatures lie between −1 and 2, which are drawn too.
        N: The dimension of the curvatures.
        k: The steps between two curvatures.
        curv_bound: Upper bounds, laid out like `curv`.
        vertex_list: The vertices that get a panel; by default all.

    Returns:
        The figure, which is also shown in a notebook or a window.

    Raises:
        InputError: The lists or a vertex do not fit, or there are more than 200 panels.

    Examples:
        >>> from curvflow import analysis
        >>> figure = analysis.display_curvatures([[0.5, 0.9, 1], [1.5, 1.1, 1]], vertex_list=[1])
        >>> figure.axes[0].get_title()
        'vertex 1'
    """
    if len(curv_bound) not in (0, len(curv)) or any(np.ndim(history) != 1 for history in curv):
        raise InputError(
            "curv and curv_bound need a list for each vertex, as calc_curvatures gives."
        )
    figure, panels = _panels(vertex_list, len(curv))
    for x, axes in panels:
        axes.plot(k * dt * np.arange(len(curv[x])), curv[x], color=COLOURS[0], label="curvature")
        if len(curv_bound):
            times = k * dt * np.arange(len(curv_bound[x]))
            axes.plot(times, curv_bound[x], "--", color=COLOURS[1], label="upper bound")
        if is_Markovian and N >= 2:
            for level in (-1, 2):
                axes.axhline(level, color="grey", linestyle=":")
        dimension = "∞" if math.isinf(N) else f"{N:g}"
        finish_axes(axes, "time", f"curvature, N = {dimension}")
    figure.legend(
        *panels[0][1].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=2,
        frameon=False,
    )
    return _shown(figure)


def _panels(vertex_list: Sequence[int], n: int) -> tuple[Figure, list[tuple[int, Axes]]]:
    """A figure with a panel for each listed vertex, or for all n, and each vertex with its axes."""
    vertices = [require_integer("A vertex in vertex_list", x, 0, n - 1) for x in vertex_list]
    vertices = vertices or list(range(n))
    if not 0 < len(vertices) <= _MOST_PANELS:
        raise InputError(
            f"That would be {len(vertices)} panels. Choose 1 to {_MOST_PANELS} in vertex_list."
        )
    columns = min(len(vertices), 3)
    rows = math.ceil(len(vertices) / columns)
    figure = plt.figure(figsize=(4.4 * columns, 2.9 * rows + 0.3), FigureClass=NotebookFigure)
    return figure, [
        (x, figure.add_subplot(rows, columns, number, title=f"vertex {x}"))
        for number, x in enumerate(vertices, 1)
    ]


def _shown(figure: Any) -> Figure:
    """Show a figure in a window or a notebook, if there is one, and return it."""
    if figure.canvas.required_interactive_framework:
        plt.show()
    else:
        plt.close(figure)  # else pyplot piles them up; the figure can still be saved
        figure.show_in_notebook()
    return figure


def draw_on_circle(
    axes: Axes,
    graph: Graph,
    P: np.ndarray,
    names: Sequence[Any],
    *,
    inches: float,
    threshold: float | np.ndarray,
    decimals: int | None = 2,
    places: Mapping[tuple[int, int], float] | None = None,
    laziness: bool = False,
) -> None:
    """Draw the scheme `P` in the paper's style, on axes that are `inches` wide.

    `threshold` is the least live rate, for all directed edges or for each. `decimals=None` leaves
    the rates out. `places` moves a rate to a fraction along its edge.
    """
    angles = 2 * np.pi * np.arange(graph.n) / graph.n
    xy = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    rates = P[graph.sources, graph.targets]
    core, one_way, vanished = edge_kinds(graph, rates, threshold)
    live = ~vanished
    back_live = np.append(live, False)[graph.back]
    once = one_direction_each(graph)
    kinds = (core & once, one_way, vanished & ~back_live & once)
    ends = edge_segments(graph, xy)
    thickness = max(0.15, min(1, 200 / max(graph.edges, 1)))
    for chosen, style in zip(kinds, _EDGE_STYLES.values()):
        thinned = style | {"linewidth": style["linewidth"] * thickness}
        axes.add_collection(LineCollection(list(ends[chosen]), zorder=1, **thinned))
    for chosen, colour in ((one_way, "red"), (core & ~back_live, "green")):
        _arrow_heads(axes, ends[chosen], colour, inches, thickness)

    size = min(11, max(6.5, 1.15 * inches))  # of the font, in points
    reach = _REACH + 0.015 * min(16, max(len(str(name)) for name in names))
    _vertices(axes, xy, names, P.diagonal() if laziness else None, size, decimals)
    if decimals is not None:
        box_in_ems = np.array([0.66 * (decimals + 2) + 0.3, 1.35])  # a rate's width and height
        box = box_in_ems * size / 72 * 2 * reach / inches  # in units of data
        places = places or {}
        edges = list(zip(graph.sources.tolist(), graph.targets.tolist()))
        shown = np.flatnonzero(live)
        fixed = [places.get(edges[e]) for e in shown]
        for e, position in zip(shown, _place_rates(ends[shown], fixed, box, ends[once])):
            colour = "darkgreen" if core[e] else "darkred"
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.9}
            axes.text(
                position[0],
                position[1],
                rate_text(rates[e], decimals),
                size=size,
                color=colour,
                ha="center",
                va="center",
                bbox=backing,
            )
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()


def _arrow_heads(
    axes: Axes, ends: np.ndarray, colour: str, inches: float, thickness: float
) -> None:
    """Draw an open arrow head a little past the middle of each segment in `ends`."""
    heads = []
    for source, target in ends:
        along = (target - source) / np.linalg.norm(target - source) * min(0.05, 0.35 / inches)
        tip = source + 0.62 * (target - source)
        across = 0.4 * np.array([-along[1], along[0]])
        heads.append([tip - along + across, tip, tip - along - across])
    axes.add_collection(LineCollection(heads, color=colour, linewidth=1.4 * thickness, zorder=2))


def _vertices(
    axes: Axes,
    xy: np.ndarray,
    names: Sequence[Any],
    laziness: np.ndarray | None,
    size: float,
    decimals: int | None,
) -> None:
    """Draw the vertices, and outside the circle their names, with any `laziness` in brackets."""
    axes.scatter(xy[:, 0], xy[:, 1], s=min(45, 1500 / len(xy)), color="black", zorder=3)
    if len(xy) > _MOST_NAMED:
        return
    # Many long names would overlap if they were level, so they point away from the centre.
    is_radial = len(xy) > 24 and max(len(str(name)) for name in names) > 2
    reach = 1.03 if is_radial else 1.07
    style_of = _radial_name_style if is_radial else _level_name_style
    for x, (position, name) in enumerate(zip(xy, names)):
        text = plain_text(name, 16)
        if laziness is not None:
            text += f" ({laziness[x]:.{decimals or 2}f})"
        axes.text(
            reach * position[0],
            reach * position[1],
            text,
            va="center",
            rotation_mode="anchor",
            **style_of(position, size, len(xy)),
        )


def _level_name_style(position: np.ndarray, size: float, n: int) -> dict[str, Any]:
    """The text options for a horizontal name at one of n vertices on the circle."""
    if position[0] > 0.2:
        alignment = "left"
    elif position[0] < -0.2:
        alignment = "right"
    else:
        alignment = "center"
    return {"ha": alignment, "size": size + 1.5 if n <= 40 else size}


def _radial_name_style(position: np.ndarray, size: float, n: int) -> dict[str, Any]:
    """The text options for a name that runs along its vertex's radius, and is not upside down."""
    is_at_left = position[0] < 0
    angle = np.degrees(np.arctan2(position[1], position[0])) + 180 * is_at_left
    return {"ha": "right" if is_at_left else "left", "rotation": angle, "size": min(size, 550 / n)}


def _place_rates(
    ends: np.ndarray, fixed: list[float | None], box: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Slide each rate along its half of the edge, away from 1/6, to where it covers least.

    Covering another rate is worst, but a rate on a crossing could belong to either edge.
    A rate with a `fixed` fraction stays there. The result has each rate's centre.
    """
    fractions = np.array([1 / 6 if place is None else place for place in fixed]).reshape(-1, 1)
    xy = ends[:, 0] + fractions * (ends[:, 1] - ends[:, 0])
    if len(ends) > _MOST_SLID:
        return xy
    movable = [e for e, place in enumerate(fixed) if place is None]
    tries = ends[:, None, 0] + _PLACES[:, None] * (ends[:, None, 1] - ends[:, None, 0])
    costs = {
        e: _CROSSING_COST * (distances_to_segments(tries[e], lines) < 0.6 * box[1]).sum(axis=1)
        for e in movable
    }
    for _ in range(_PASSES):
        for e in movable:
            others = np.vstack([np.delete(xy, e, axis=0), ends[e]])
            across, down = (
                np.maximum(size - np.abs(own[:, None] - theirs), 0)
                for size, own, theirs in zip(box, tries[e].T, others.T)
            )
            covered = (across * down).sum(axis=1) / box.prod()
            xy[e] = tries[e, (covered + costs[e]).argmin()]
    return xy
