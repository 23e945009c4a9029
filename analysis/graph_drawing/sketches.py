"""A small graph as bare lines in the unit square, and as a word-sized picture in LaTeX or SVG."""

from typing import NamedTuple

import numpy as np

from ...engine.errors import InputError
from ...engine.graphs import graph6
from ...engine.graphs.graph import Graph
from ...engine.labels.names import graph_of_label
from ..typesetting import is_nameless
from .layout import arrow_heads, edge_segments, layout_of, one_direction_each

_LARGEST_SKETCHED = 24  # vertices; more would be a blot
_DOTS = 50  # across a picture; plain LaTeX draws a slanted line as dots


class Sketch(NamedTuple):
    """A graph's vertices, edges and arrow heads, as coordinates in the unit square."""

    vertices: np.ndarray  # (n, 2)
    edges: np.ndarray  # (m, 2, 2)
    heads: np.ndarray  # (one-sided edges, 3, 2)


def sketch_of(graph: Graph) -> Sketch:
    """The graph's usual layout, scaled to the unit square, with arrows on one-sided edges."""
    xy = layout_of(graph)
    middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
    xy = 0.5 + (xy - middle) / (np.ptp(xy, axis=0).max() or 1)
    ends = edge_segments(graph, xy)
    one_sided = graph.back == graph.edges
    return Sketch(xy, ends[one_direction_each(graph)], arrow_heads(ends[one_sided], 0.05, 0.2))


def coded_graph(code: str) -> Graph | None:
    """The graph with this code, or None if it is too large to sketch."""
    return graph6.decode(code) if graph6.order(code) <= _LARGEST_SKETCHED else None


def nameless_core(label: str) -> Graph | None:
    """The core, if its label is a code and it is small enough to sketch."""
    if not is_nameless(label):
        return None
    try:
        adjacency = graph_of_label(label)
    except InputError:  # too large for a matrix
        return None
    return Graph.from_matrix(adjacency) if len(adjacency) <= _LARGEST_SKETCHED else None


def latex_picture(sketch: Sketch) -> str:
    """The sketch as a LaTeX picture, which needs no package."""

    def at(position: np.ndarray) -> str:
        return f"({position[0]:.3f},{position[1]:.3f})"

    barbs = (head[[0, side]] for head in sketch.heads for side in (1, 2))
    parts = [
        rf"\qbezier[{int(_DOTS * np.linalg.norm(a - b)) + 2}]{at(a)}{at((a + b) / 2)}{at(b)}"
        for a, b in (*sketch.edges, *barbs)
    ]
    parts += [rf"\put{at(position)}{{\circle*{{0.1}}}}" for position in sketch.vertices]
    return (
        r"\raisebox{-8pt}{\setlength{\unitlength}{18pt}\linethickness{0.25pt}"
        rf"\begin{{picture}}(1.2,1.25)(-0.1,-0.125){''.join(parts)}\end{{picture}}}}"
    )


def svg(sketch: Sketch) -> str:
    """The sketch as an SVG element, which the report's style sheet sizes and colours."""

    def path(shapes: np.ndarray) -> str:
        return "".join("M" + " ".join(f"{x:.2f} {1 - y:.2f}" for x, y in s) for s in shapes)

    dots = "".join(f'<circle cx="{x:.2f}" cy="{1 - y:.2f}" r=".05"/>' for x, y in sketch.vertices)
    return (
        '<svg class="sketch" viewBox="-.08 -.08 1.16 1.16">'
        f'<path d="{path(sketch.edges)}{path(sketch.heads)}"/>{dots}</svg>'
    )
