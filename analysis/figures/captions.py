"""The names of labels, graphs and points in legends and on axes, with small pictures of graphs."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.observables.measures import Of
from ...engine.point import FATES
from ..graph_drawing.sketches import Sketch, coded_graph, nameless_core, sketch_of
from ..measuring.asked import SHARE
from ..store.sweep import Sweep
from ..summaries.census import settings_among
from ..summaries.names import GivenNames, Names
from ..typesetting import is_nameless, mathtext, plain_text
from .axis_choice import AxisChoice, set_role
from .fitting import add_legend_below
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


def drawable_names(given: GivenNames) -> Names:
    """A user's names, unless Matplotlib can't set one of their formulas."""
    names = Names(given)
    for formula in names.formulas:
        try:
            MathTextParser("path").parse(formula)
        except ValueError as error:
            cause = str(error).strip().splitlines()[-1].partition(": ")[2].partition(", found")[0]
            raise InputError(f"A figure can't set the formula {formula}. {cause}.") from None
    return names


def figure_text(text: str, names: Names, longest: int = 60) -> str:
    """A text for Matplotlib. One with a user's name in it keeps its length and its formulas."""
    if any(name and name in text for name in names.given.values()):
        return names.typeset(text, lambda piece: piece.replace("$", r"\$"))
    return plain_text(text, longest)


def measure_title(name: str, names: Names) -> str:
    """A measure's name as the title of an axis."""
    return figure_text(names.measure(name), names)


def value_title(
    name: str,
    names: Names,
    *,
    is_share: bool = False,
    of: Of = "run",
    noun: str = "label",
    with_interval: bool = False,
) -> str:
    """The title of an axis with a share or a mean. A user's own name for it stands alone."""
    outcome = name.removeprefix(SHARE)
    if names.own(name) is not None:
        return measure_title(name, names)
    if outcome == name:
        parts = {"run": "runs", "vertex": "vertices", "edge": "edges"}[of]
        title = f"{f'share of {parts}:' if is_share else 'mean of'} {measure_title(name, names)}"
    elif outcome in FATES:
        title = f"share of runs that are {outcome}"
    elif outcome == "core":
        title = "share of runs with a core"
    else:
        title = f"share of runs with the {noun} {caption_of(outcome, names).words}"
    return f"{title} (95% interval)" if with_interval else title


def finish_figure(panels: Iterable[Axes], axis_choice: AxisChoice, names: Names) -> None:
    """Give the panels the user's scales, and the user's names for whole titles of axes."""
    panels = list(panels)
    axis_choice.apply(panels)
    for label in (axis.label for axes in panels for axis in (axes.xaxis, axes.yaxis)):
        if (own := names.own(label.get_text())) is not None:
            label.set_text(figure_text(own, names))


def label_text(label: str, names: Names, longest: int = 24) -> str:
    """A label, or the user's name for it, as a text for Matplotlib."""
    own = names.own(label)
    return mathtext(label, longest) if own is None else figure_text(own, names)


def caption_of(label: str, names: Names | None = None) -> Caption:
    """A label's caption: typeset, and with a sketch if its core is small and has no name."""
    if names and names.own(label) is not None:
        return Caption(label_text(label, names))
    return Caption(mathtext(label), nameless_core(label), is_nameless(label))


def caption_of_graph(number: int, code: str) -> Caption:
    """The caption of a census's graph: its number, its code and, if it is small, a sketch."""
    return Caption(f"{number} {plain_text(code, 16)}", coded_graph(code), has_code=True)


def caption_of_point(sweep: Sweep, point: str, names: Names) -> Caption:
    """A point's caption: its brief name, or in a census its graph and its setting."""
    parameters = sweep.points[point].parameters
    if (code := parameters.get("graph.code")) is None:
        return Caption(figure_text(names.points(sweep)[point], names))
    points = list(sweep.points)
    setting = names.settings(sweep, points, settings_among(sweep.varying))[points.index(point)]
    caption = caption_of_graph(parameters["graph.index"], code)
    return caption._replace(words=f"{caption.words} {figure_text(setting, names, 40)}".strip())


def label_rows(ax: Axes, captions: Sequence[Caption]) -> None:
    """Name the rows 0, 1, … from the top."""
    ax.set_yticks(range(len(captions)), [caption.text for caption in captions])
    ax.set_ylim(len(captions) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    set_role(ax.yaxis, "names")
    _attach(ax.get_yticklabels(), captions, ax)


def add_legend(owner: Axes | Figure, entries: LegendEntries, **options: Any) -> None:
    """Add a legend with the captions' sketches. `options` are those of Matplotlib's `legend`."""
    handles, captions = zip(*entries)
    options |= _spacing(captions)
    legend = owner.legend(handles, [c.text for c in captions], frameon=False, **options)
    _attach(legend.get_texts(), captions)


def legend_below(owner: Figure | Axes, entries: LegendEntries) -> None:
    """Add a legend below one panel or below all, if it has entries."""
    if entries:
        handles, captions = zip(*entries)
        options = _spacing(captions)
        if any(caption.has_code for caption in captions):  # it must be measured in its wider font
            options["prop"] = {"family": "monospace", "size": rcParams["legend.fontsize"]}
        legend = add_legend_below(owner, handles, [each.text for each in captions], **options)
        for text in legend.get_texts():
            text.set_fontfamily(rcParams["font.family"])
        _attach(legend.get_texts(), captions)


def _spacing(captions: Iterable[Caption]) -> dict[str, Any]:
    """A legend's options for these captions. A sketch is taller than a line of text."""
    return {"labelspacing": 1.6, "borderpad": 0.9} if any(each.graph for each in captions) else {}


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
