"""Figures of limits: the gallery of their classes, and the scheme between two basins."""

from .. import figures  # noqa: F401 (it must be the one to import Matplotlib)

# isort: split
import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ..figures.scheme_drawing import EDGE_KINDS, draw_scheme, edge_kinds, edge_legend
from ..figures.style import Width, finish_axes, mark_figure, panel_grid, show_message
from ..graph_drawing.layout import Positions, layout_of
from ..summaries.names import Names
from ..typesetting import mathtext, plain_text

log = logging.getLogger("curvflow")

MOST_DRAWN = 30  # classes in a gallery
_MOST_ON_A_PAGE = {"column": 2, "page": 9}
_WIDEST = 11.0  # inches
_HEADING = 0.5  # inches


@dataclass
class SchemePanel:
    """A scheme, ready to be drawn."""

    adjacency: np.ndarray
    names: list[str | int]
    threshold: float
    positions: Positions
    limit: np.ndarray
    exact: list[list[str]] | None
    title: str

    def __post_init__(self) -> None:
        self.graph = Graph.from_matrix(self.adjacency)
        self.layout = layout_of(self.graph, self.positions, self.names)

    def draw(self, ax: Axes) -> None:
        """Draw the scheme under its title, with its rates as fractions if they are `exact`."""
        edges = self.graph.sources, self.graph.targets
        texts = np.array(self.exact)[edges].tolist() if self.exact else None
        draw_scheme(
            ax, self.graph, self.limit, self.threshold, self.layout, names=self.names, texts=texts
        )
        ax.set_title(self.title)


def gallery(
    classes: pd.DataFrame,
    *,
    positions: Positions = None,
    width: Width = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the example of each class of limits or equilibria, with its dimension and stability.

    Args:
        classes: Rows of a result of `limits` or `sweeps.equilibria`. Of more than 30, each point's
            first ones are drawn. A journal's page holds 9, and its column 2.
        positions: Of the vertices, as in `plot`.
        width: In inches, or a journal's "column" (3.4) or "page" (7).
        ax: Draw a single row here, instead of in a new figure.

    Returns:
        A Matplotlib figure. Rates are written as fractions where they are exact.

    Raises:
        InputError: If the rows are not from `limits`, or none has a limit.

    Examples:
        >>> len(gallery(limits("results/wedge")).axes)
        3
    """
    if not isinstance(classes, pd.DataFrame) or not {"limit", "adjacency"} <= set(classes):
        raise InputError("A gallery draws a result of limits or equilibria, or some of its rows.")
    classes = classes[classes["limit"].notna()].reset_index(drop=True)
    if classes.empty:
        raise InputError("There is no scheme to draw.")
    # Each point's first class comes before any point's second.
    turns = classes.groupby("point").cumcount().sort_values(kind="stable")
    shown = classes.loc[turns.index[: _MOST_ON_A_PAGE.get(str(width), MOST_DRAWN)].sort_values()]
    keys = []
    if classes["point"].nunique() > 1:
        parameters = shown.columns[1 : shown.columns.get_loc("label")].drop("number", "ignore")
        keys = list(parameters) or ["point"]
    schemes = {
        str(number): SchemePanel(
            row["adjacency"], row["vertices"], row["threshold"], positions, row["limit"],
            row["exact"], _heading(row, keys),
        )
        for number, row in shown.iterrows()
    }  # fmt: skip
    shape = panel_shape(list(schemes.values()))
    names = list(schemes)
    columns = min(len(names), 2 if shape < 0.6 or len(names) == 4 else 3)
    inches = min(_WIDEST, columns * 3.6 / shape)
    names += ["."] * (-len(names) % columns)  # empty panels fill the last row
    rows = [names[first : first + columns] for first in range(0, len(names), columns)]
    heights = [shape / columns + _HEADING / inches] * len(rows)
    with panel_grid(rows, heights, inches, width, ax) as (figure, panels):
        for name, scheme in schemes.items():
            scheme.draw(panels[name])
        if ax is None:
            figure.legend(handles=edge_legend(), loc="outside lower center", ncols=3, frameon=False)
            if len(shown) < len(classes):
                log.warning("Of %s classes, %d are drawn.", f"{len(classes):,}", len(shown))
        is_unfinished = "unfinished" in classes and classes["unfinished"].any()
        mark_figure(figure, ["Partial: the sweep is unfinished"] if is_unfinished else [], ax)
    return figure


def panel_shape(schemes: list[SchemePanel]) -> float:
    """The height of a panel for these drawings, as a share of its width."""
    extents = np.array([np.ptp(each.layout, axis=0) for each in schemes])
    extents = extents + 0.1 * extents.max(axis=1, keepdims=True) + 1e-9
    return float(np.clip((extents[:, 1] / extents[:, 0]).max(), 0.3, 1))


def _heading(row: pd.Series, keys: list[str]) -> str:
    """The title of a class: its point's `keys`, its label and share, and what kind of limit."""
    label = mathtext(row["label"])
    if "share" not in row:
        lines = [f"Class {row['number']}: {label}, trap {mathtext(row['trap'])}"]
    elif 0.001 <= row["share"] <= 0.999:
        lines = [f"{label}: {row['share']:.1%} (run {row['run']})"]
    else:  # it must not read as 0% or 100%
        lines = [f"{label}: {100 * row['share']:.6g}% (run {row['run']})"]
    if row["label"] == "cycling":
        lines.append("a state on the orbit")
    else:
        dimension = row["dimension"]
        if pd.isna(dimension):
            kind = "dimension unknown"
        elif dimension:
            kind = f"family of dimension {dimension}"
        else:
            kind = "single scheme"
        lines.append(f"{kind}, {row['stability'].removesuffix(' family')}")
    point = ", ".join(
        f"{Names().key(key, keys)} = {row[key]}" for key in keys if not pd.isna(row[key])
    )
    return "\n".join([plain_text(point, 44), *lines] if point else lines)


def boundary_figure(
    sides: list[SchemePanel],
    between: SchemePanel | str,
    times: np.ndarray,
    path: np.ndarray,
    width: Width,
) -> Figure:
    """Draw the final states on both `sides` of a boundary, what lies between, and the way there.

    `between` is the separating scheme, or else why there is none. `path` has the rates along the
    boundary, with the shape (times, edges).
    """
    shape = panel_shape(sides)
    if shape < 0.6:
        rows = [["near", "far"], ["between"] * 2]
        heights = [0.5 * shape + 0.05, 0.8 * shape + 0.05]
    else:
        rows = [["near", "between", "far"]]
        heights = [shape / 3 + 0.05]
    if len(times) > 1:
        rows = [*rows, ["path"] * len(rows[0])]
        heights = [*heights, 0.25]
    with panel_grid(rows, heights, 9, width) as (figure, panels):
        for name, side in zip(("near", "far"), sides):
            side.draw(panels[name])
        graph = sides[0].graph
        last = path[-1]
        if isinstance(between, str):
            show_message(panels["between"], between)
        else:
            between.draw(panels["between"])
            last = between.limit[graph.sources, graph.targets]
        if "path" in panels:
            _draw_path(panels["path"], graph, times, path, last, sides[0].threshold)
        figure.legend(handles=edge_legend(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_path(
    ax: Axes, graph: Graph, times: np.ndarray, path: np.ndarray, last: np.ndarray, threshold: float
) -> None:
    """Draw the rates along the boundary, each in the style that its edge has in `last`."""
    for edges, kind in zip(edge_kinds(graph, last, threshold), EDGE_KINDS):
        ax.plot(times, path[:, edges], color=kind.colour, linestyle=kind.dashes, linewidth=0.9)
    ax.set_xscale("symlog", linthresh=1, linscale=0.5)
    ax.set(xlim=(0, times[-1]), ylim=(-0.02, 1.02))
    finish_axes(ax, "time along the boundary", "rate")
