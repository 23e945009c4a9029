"""The vertices of a drawn graph, and the text on its edges. Sizes are in points.

How much can be read depends on the size of the axes, which is known only when the figure is
rendered. So the text is chosen and placed then, through `fit_when_drawn`.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba_array
from matplotlib.text import Text
from matplotlib.typing import ColorType

from ..graph_drawing.layout import distances_to_segments, pairwise_distances
from ..typesetting import plain_text
from .style import TRAPPED

Fit = Callable[[float], list[Text]]
SMALLEST_TYPE = 5.5
ON_WHITE: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.9, "alpha": 0.9},
}
_SIZES = (8.0, 7.0, 6.0)  # of the font on edges, tried in turn
_PLACES = 16  # tried for each text, along its edge or around its vertex
_PASSES = 4  # in each, every text moves to its best place
_TURNS = np.linspace(0, 2 * np.pi, _PLACES, endpoint=False)
_AROUND = np.stack([np.sin(_TURNS), np.cos(_TURNS)], axis=1)  # unit vectors, clockwise from the top
_MOST_NAMED = 150  # vertices
_LARGEST_RADIUS = 7.0  # points
_INSIDE = 2  # characters of the longest name that fits inside a disc
_LUMA = (0.3, 0.59, 0.11)  # how bright red, green and blue look


def fit_when_drawn(ax: Axes, fit: Fit) -> None:
    """When drawn, call `fit` with the points per unit of data. It returns the texts to show."""
    layer = TextLayer()
    ax.add_artist(layer)
    ax.add_artist(_Fitter(fit, layer))


class TextLayer(Artist):
    """An artist that draws the fitted texts last, above the lines."""

    zorder = 4

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[Text] = []
        self.set_in_layout(False)

    def get_children(self) -> list[Artist]:
        """The texts, so that Matplotlib's `findobj` reaches them."""
        return list(self.texts)

    def draw(self, renderer: RendererBase) -> None:
        """Draw the texts of the latest fit."""
        for text in self.texts:
            text.draw(renderer)


class _Fitter(Artist):
    """An invisible artist that is drawn first, and fits the texts whenever the scale changes."""

    zorder = -1

    def __init__(self, fit: Fit, layer: TextLayer) -> None:
        super().__init__()
        self._fit = fit
        self._layer = layer
        self._scale = 0.0
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        origin, unit = ax.transData.transform([(0, 0), (1, 0)])
        scale = abs(unit[0] - origin[0]) * 72 / ax.figure.dpi
        if scale != self._scale:
            self._layer.texts = self._fit(scale)
            self._scale = scale
            for text in self._layer.texts:
                text.set(figure=ax.figure, transform=ax.transData, in_layout=False)


class EdgeText(NamedTuple):
    """A text that is yet to be placed: on an edge, or beside a vertex."""

    text: str
    colour: str
    edge: np.ndarray  # (2, 2); both ends are the same for a text at a vertex
    best: float = 0.0  # the fraction of the way along the edge
    allowed: tuple[float, float] = (0.0, 0.0)  # the least and the greatest such fraction


def box_of(text: str, size: float) -> np.ndarray:
    """An estimate of the width and height of a text in a font of this size, in points."""
    return size * np.array([0.6 * len(text) + 0.4, 1.2])


def place_edge_texts(
    choices: list[list[EdgeText]],
    edges: np.ndarray,
    vertices: np.ndarray,
    radius: float,
    scale: float,
    names: list[Text],
) -> list[Text]:
    """The texts to show: `names`, and the first of the `choices` whose texts all fit.

    These get the largest font in which they do. `edges` (m, 2, 2) and `vertices` (n, 2) are in
    units of data, each of which is `scale` points long. `radius` is that of a vertex.
    """
    beside = [name for name in names if name.get_bbox_patch()]
    spots = scale * np.reshape([name.get_position() for name in beside], (-1, 2))
    boxes = np.reshape([box_of(n.get_text(), float(n.get_fontsize())) for n in beside], (-1, 2))
    for texts in filter(None, choices):
        for size in _SIZES:
            xy = _place(texts, size, scale * edges, scale * vertices, radius, scale, (spots, boxes))
            if xy is not None:
                return names + [
                    Text(x, y, item.text, color=item.colour, size=size, **ON_WHITE)
                    for item, (x, y) in zip(texts, xy / scale)
                ]
    return names


def _place(
    texts: list[EdgeText],
    size: float,
    edges: np.ndarray,
    vertices: np.ndarray,
    radius: float,
    scale: float,
    names: tuple[np.ndarray, np.ndarray],  # their centres and boxes
) -> np.ndarray | None:
    """Slide each text along its edge until it covers no other, and no vertex, name or crossing.

    The result has the texts' centres in points, or is None if some text finds no such place.
    """
    name_centres, name_boxes = names
    boxes = np.array([box_of(item.text, size) for item in texts])
    tries = []
    for item, box in zip(texts, boxes):
        places = np.linspace(*item.allowed, _PLACES)
        places[0] = item.best
        places = places[np.argsort(np.abs(places - item.best), kind="stable")]
        xy = scale * (item.edge[0] + places[:, None] * (item.edge[1] - item.edge[0]))
        is_loop = (item.edge[0] == item.edge[1]).all()
        if is_loop:
            xy = xy + _AROUND * (box / 2 + radius + 1)
        outside = np.clip(np.abs(xy[:, None] - vertices) - box / 2, 0, None)
        on_vertex = (np.linalg.norm(outside, axis=2) < radius).any(axis=1)
        name_overlaps = np.abs(xy[:, None] - name_centres) < (box + name_boxes) / 2
        on_name = name_overlaps.all(axis=2).any(axis=1)
        own_edges = 0 if is_loop else 1
        on_crossing = (distances_to_segments(xy, edges) < 0.6 * size).sum(axis=1) > own_edges
        is_blocked = on_vertex | on_name | on_crossing
        if is_blocked.all():
            return None
        tries.append(xy[~is_blocked])
    chosen = np.array([xy[0] for xy in tries])
    for _ in range(_PASSES):
        covered = 0.0
        for k, xy in enumerate(tries):
            overlap = np.clip((boxes + boxes[k]) / 2 - np.abs(xy[:, None] - chosen), 0, None)
            areas = np.delete(overlap.prod(axis=2), k, axis=1).sum(axis=1)
            chosen[k] = xy[areas.argmin()]
            covered = covered + areas.min()
        if not covered:
            return chosen
    return None


class Vertices:
    """Vertices as discs, with their names where these fit. It also sets the axes' limits."""

    def __init__(
        self,
        ax: Axes,
        positions: np.ndarray,
        edges: np.ndarray,  # (edges, 2, 2), which names keep clear of
        names: Sequence[Hashable] | None,
        colours: Sequence[ColorType] | np.ndarray,
        ringed: np.ndarray | None = None,
    ) -> None:
        count = len(positions)
        extent = np.ptp(positions, axis=0).max() or 1.0
        names = range(count) if names is None else names
        self._positions = positions
        self._colours = to_rgba_array(colours)
        self._ax = ax
        self._edges = edges
        self._names = [plain_text(name, 16) for name in names] if count <= _MOST_NAMED else []
        self._is_inside = all(len(name) <= _INSIDE for name in self._names)
        # The distance between near neighbours, which is only guessed for many vertices.
        self._spacing = 0.3 * extent / np.sqrt(count)
        if 1 < count <= _MOST_NAMED:
            nearest = np.sort(pairwise_distances(positions), axis=1)[:, 1]
            self._spacing = np.quantile(nearest, 0.1)
        self._margin = (0.07 if self._is_inside else 0.13) * extent
        self._rings = None
        if ringed is not None:
            self._rings = ax.scatter(
                *positions[ringed].T, color=TRAPPED, linewidths=0, zorder=2.9, clip_on=False
            )
        self.discs = ax.scatter(
            *positions.T, facecolors=self._colours, edgecolors="#333333", zorder=3, clip_on=False
        )
        low = positions.min(axis=0) - self._margin
        high = positions.max(axis=0) + self._margin
        ax.update_datalim([low, high])
        ax.set(xmargin=0, ymargin=0, aspect="equal")
        ax.autoscale_view()
        ax.set_axis_off()

    def fit(self, scale: float) -> tuple[float, list[Text]]:
        """Size the discs for `scale` points a unit of data. Return their radius and the names."""
        radius = min(_LARGEST_RADIUS, 0.33 * scale * self._spacing, 0.8 * scale * self._margin)
        size = min(8.0, 1.25 * radius)
        is_lettered = bool(self._names) and self._is_inside and size >= SMALLEST_TYPE
        if not is_lettered:
            largest = min(3.5, max(radius, 1.2))
            radius = float(np.clip(0.2 * scale * self._spacing, 0.5, largest))
        self.discs.set(sizes=[4 * radius**2], linewidth=min(0.7, radius / 4))
        if self._rings is not None:
            self._rings.set_sizes([4 * max(1.25 * radius + 0.8, radius + 2) ** 2])
        if is_lettered:
            inks = np.where(self._colours[:, :3] @ _LUMA < 0.5, "white", "black")
            return radius, [
                Text(x, y, name, color=ink, size=size, ha="center", va="center_baseline")
                for (x, y), name, ink in zip(self._positions, self._names, inks)
            ]
        if self._is_inside:
            return radius, []
        return radius, self._beside(scale, radius)

    def _beside(self, scale: float, radius: float) -> list[Text]:
        """The names beside their discs: clear of edges, or else on the outer side.

        The list is empty if two of them overlap even in the smallest font.
        """
        side = np.where(self._positions[:, 1] < self._positions[:, 1].mean(), -1, 1)
        page = self._ax.figure.bbox.transformed(self._ax.transData.inverted())
        for size in (8.0, 7.0, SMALLEST_TYPE):
            boxes = np.array([box_of(name, size) for name in self._names]) / scale
            reach = side[:, None] * (boxes / 2 + (radius + 0.3 * size) / scale)
            places = self._positions[:, None] + _AROUND * reach[:, None]
            half = boxes[:, :1] / 2  # a name must not run off the page
            places[..., 0] = places[..., 0].clip(page.xmin + half, page.xmax - half)
            clearest = [self._clearest(each, 1.4 * size / scale) for each in places]
            for xy in (np.array(clearest), places[:, 0]):
                overlaps = (np.abs(xy[:, None] - xy) < (boxes[:, None] + boxes) / 2).all(axis=2)
                if overlaps.sum() == len(xy):  # each overlaps only itself
                    named = zip(xy, self._names)
                    return [Text(x, y, name, size=size, **ON_WHITE) for (x, y), name in named]
        return []

    def _clearest(self, places: np.ndarray, enough: float) -> np.ndarray:
        """The first place that is far enough from all edges, or else the furthest."""
        clearance = distances_to_segments(places, self._edges).min(axis=1, initial=enough)
        return places[clearance.argmax()]
