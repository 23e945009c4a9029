"""The names of labels, graphs and points in legends and on axes, with small pictures of graphs."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from ...engine.graphs.graph import Graph
from ..graph_drawing.sketches import Sketch, coded_graph, nameless_core, sketch_of
from ..store.sweep import Sweep
from ..store.where import spell
from ..summaries.census import settings_among
from ..typesetting import is_nameless, mathtext, plain_text
from .style import CORE

_ROOM = "\u00a0" * 5  # blank space for the picture: three ems in monospace
_SIDE = 2.5  # of the picture, in ems


class Caption(NamedTuple):
    """The text of a tick or a legend entry, and the graph to sketch after it, if any."""

    words: str  # for Matplotlib
    graph: Graph | None = None
    has_code: bool = False  # a code is set in monospace, to tell l from I and |

    @property
    def text(self) -> str:
        """The words, followed by blank space for the sketch if there is one."""
        return self.words if self.graph is None else f"{self.words}{_ROOM}"


LegendEntries = list[tuple[Artist, Caption]]


def caption_of(label: str) -> Caption:
    """A label's caption: typeset, and with a sketch if its core is small and has no name."""
    return Caption(mathtext(label), nameless_core(label), is_nameless(label))


def caption_of_graph(number: int, code: str) -> Caption:
    """The caption of a census's graph: its number, its code and, if it is small, a sketch."""
    return Caption(f"{number} {plain_text(code, 16)}", coded_graph(code), has_code=True)


def caption_of_point(sweep: Sweep, point: str) -> Caption:
    """A point's caption: its varying parameters, or in a census its graph and its setting."""
    parameters = sweep.points[point].parameters
    if (code := parameters.get("graph.code")) is None:
        return Caption(plain_text(sweep.describe(point)))
    keys = settings_among(sweep.varying)
    setting = "".join(f" {k}={spell(parameters[k])}" for k in keys if parameters.get(k) is not None)
    caption = caption_of_graph(parameters["graph.index"], code)
    return caption._replace(words=f"{caption.words} {plain_text(setting, 40)}".strip())


def label_rows(ax: Axes, captions: Sequence[Caption]) -> None:
    """Name the rows 0, 1, … from the top."""
    ax.set_yticks(range(len(captions)), [caption.text for caption in captions])
    ax.set_ylim(len(captions) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    _attach(ax.get_yticklabels(), captions, ax)


def add_legend(owner: Axes | Figure, entries: LegendEntries, **options: Any) -> None:
    """Add a legend with the captions' sketches. `options` are those of Matplotlib's `legend`."""
    handles, captions = zip(*entries)
    if any(caption.graph for caption in captions):  # a sketch is taller than a line of text
        options |= {"labelspacing": 1.6, "borderpad": 0.9}
    legend = owner.legend(handles, [c.text for c in captions], frameon=False, **options)
    _attach(legend.get_texts(), captions)


def legend_below(figure: Figure, entries: LegendEntries) -> None:
    """Add a legend below the panels. The figure grows by its height, so that they keep theirs."""
    if not entries:
        return
    width, height = figure.get_size_inches()
    longest = max(len(caption.text) for _, caption in entries)
    column_width = 0.55 + 0.06 * longest  # inches, for the handle and for each character
    most_columns = max(1, int(width / column_width))
    rows = math.ceil(len(entries) / most_columns)
    row_height = 0.28 if any(caption.graph for _, caption in entries) else 0.16  # inches
    figure.set_size_inches(width, height + row_height * rows)
    add_legend(figure, entries, loc="outside lower center", ncols=math.ceil(len(entries) / rows))


def _attach(texts: Iterable[Text], captions: Sequence[Caption], rows: Axes | None = None) -> None:
    """Set codes in monospace, and put each caption's sketch at the end of its text.

    If the texts name the rows of some axes, `rows` is these, and no sketch is taller than a row.
    """
    for text, caption in zip(texts, captions):
        if caption.has_code:
            text.set_fontfamily("monospace")
        if caption.graph is not None and text.figure is not None:
            text.figure.add_artist(_Thumbnail(text, sketch_of(caption.graph), rows))


class _Thumbnail(Artist):
    """A small picture that is drawn at the end of its text, wherever the layout puts that."""

    zorder = 10

    def __init__(self, text: Text, sketch: Sketch, rows: Axes | None) -> None:
        super().__init__()
        self._text = text
        self._sketch = sketch
        self._rows = rows
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        box = self._text.get_window_extent(renderer)
        sketch = self._sketch
        em = float(np.asarray(renderer.points_to_pixels(float(self._text.get_fontsize()))))
        side = _SIDE * em
        if self._rows is not None:
            side = min(side, 0.85 * self._rows.bbox.height / len(self._rows.get_yticks()))
        centre = (box.x1 - _SIDE * em / 2, (box.y0 + box.y1) / 2)
        place = Affine2D().translate(-0.5, -0.5).scale(side).translate(*centre)
        x, y = sketch.vertices.T
        for part in (
            LineCollection(list(sketch.edges), color=CORE, linewidth=0.35),
            PolyCollection(list(sketch.heads), color=CORE, linewidth=0),
            Line2D(x, y, linestyle="none", marker="o", markersize=1.8, mew=0, color="black"),
        ):
            part.set(figure=self.figure, transform=place)
            part.draw(renderer)
