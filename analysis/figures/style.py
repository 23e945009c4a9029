"""What all figures share: their colours and lines, their size, and the layout of their panels."""

import io
import logging
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Any, Literal, Self

import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ...engine.errors import InputError
from ..summaries.names import Names
from ..typesetting import inches_of
from .axis_choice import set_role
from .fitting import fit_texts
from .remarks import gathering_missing_letters, log_missing_letters

log = logging.getLogger("curvflow")

_LETTERS = [letter * times for times in (1, 2) for letter in ascii_lowercase]  # of panels
# Okabe and Ito's colour-blind safe palette. Dashes tell lines apart in print.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
# The colours of edges and rates, in every picture.
CORE = COLOURS[0]
ONE_WAY = COLOURS[1]
VANISHED = "#A8A8A8"
TRAPPED = COLOURS[2]
_MOST_COLOURED = 6  # labels
MARKERS = "os^vD<>P"
_DASHES = ("-", "--", "-.", ":")
Width = Literal["column", "page"] | float | None
_TALLEST = 9.5  # inches; a figure that is to be printed must fit a page
# Fonts have the same size at every width, so a figure can be printed without scaling.
_TYPE = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7.5, "lines.linewidth": 1.2}
_TYPE |= {"hatch.linewidth": 0.5}
# Whatever a matplotlibrc says: TeX would choke on our symbols and users' names, or be missing.
_TEXT = {"text.usetex": False, "text.parse_math": True}


class NotebookFigure(Figure):
    """A figure that a notebook shows exactly once, whether or not pyplot knows of it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["layout"] = "constrained"
        super().__init__(*arguments, **options)
        self._shown_in_cell: int | None = None
        self.missing_letters: dict[str, None] = {}  # that its font lacks

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure with TrueType fonts and without TeX, whatever a matplotlibrc says."""
        # Journals refuse Type 3 fonts.
        settings: Any = {"pdf.fonttype": 42, **_TEXT}
        with rc_context(settings), gathering_missing_letters(self.missing_letters):
            super().savefig(*arguments, **options)
        log_missing_letters(self.missing_letters)

    def show_in_notebook(self) -> None:
        """Show it now, and not again if it is also the cell's value."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if hasattr(shell, "kernel"):
            self._ipython_display_()
            self._shown_in_cell = getattr(shell, "execution_count", None)

    def _ipython_display_(self) -> None:
        from IPython import get_ipython  # noqa: PLC0415 (only a notebook has it)
        from IPython.display import Image, display  # noqa: PLC0415 (only a notebook has it)

        if self._shown_in_cell != get_ipython().execution_count:
            png = io.BytesIO()
            self.savefig(png, format="png", dpi=2 * self.dpi)
            display(Image(png.getvalue(), retina=True))


def line_style(number: int) -> dict[str, Any]:
    """The colour and dashes of the line with this number. The first 32 all differ."""
    dashes = _DASHES[(number + number // len(COLOURS)) % len(_DASHES)]
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": dashes}


def point_style(number: int, count: int) -> dict[str, Any]:
    """The colour and dashes of one of `count` points.

    Points have their own scale of colours, so that none is mistaken for a label.
    """
    shade = colormaps["magma"](0.05 + 0.65 * number / max(count - 1, 1))
    return {"color": shade, "linestyle": _DASHES[number % len(_DASHES)]}


@dataclass(frozen=True)
class LabelStyles:
    """The colours and dashes of labels. The commonest have their own, and the rest share grey."""

    labels: list[str]
    names: Names = field(default_factory=Names)

    @classmethod
    def of(cls, sizes: pd.Series, names: Names | None = None) -> Self:
        """The styles for labels with these counts, the commonest first, as in `Counts.labels`."""
        return cls(list(sizes.index[:_MOST_COLOURED]), names or Names())

    def line(self, label: str | None) -> dict[str, Any]:
        """A label's colour and dashes, as options for Matplotlib. None stands for the rest."""
        if label in self.labels:
            return line_style(self.labels.index(label))
        return {"color": COLOURS[-1], "linestyle": "-"}

    def colour(self, label: str | None) -> str:
        """A label's colour. None stands for the rest."""
        return self.line(label)["color"]


def finish_axes(axes: Axes, x_label: str, y_label: str, value: str = "") -> None:
    """Name both axes, and take away the top and the right of the frame.

    `value` has the letters of those that show the figure's value, and so take a user's range.
    """
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    for letter in value:
        set_role(axes.xaxis if letter == "x" else axes.yaxis, "value")


def name_ticks(axis: Axis, names: Sequence[str]) -> None:
    """Put `names` at the ticks 0, 1, 2, … of an axis.

    They are slanted if they would overprint, and thinned if even that is not enough.
    """
    assert axis.axes
    is_horizontal = axis is axis.axes.xaxis
    pixels = axis.axes.bbox.size[0 if is_horizontal else 1]
    room = 0.75 * pixels * 72 / axis.axes.figure.dpi  # points, as are all lengths here
    each = room / len(names)
    widest = 4.8 * max(map(len, names)) + 3
    slant: dict[str, Any]
    if not is_horizontal or widest <= each:
        slant = {}
    elif each > 11:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    else:
        slant = {"rotation": 90}
    every = math.ceil(7.5 / each)  # a name needs at least the height of its font
    axis.set_ticks(range(0, len(names), every), names[::every], **slant)
    set_role(axis, "names")


def mark_figure(figure: Figure, marks: Iterable[str], ax: Axes | None = None) -> None:
    """Write what must go with the picture wherever it goes: above it, or above the user's `ax`."""
    marks = list(filter(None, marks))
    if marks and ax is None:
        figure.suptitle("\n".join(filter(None, [figure.get_suptitle(), *marks])), size="small")
    elif marks and ax is not None:
        ax.set_title("\n".join(marks), size="small", loc="right")


def show_message(axes: Axes, message: str) -> None:
    """Show a message in place of a panel that has nothing to draw."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes, wrap=True)


@contextmanager
def panel_grid(
    rows: Sequence[Sequence[str]],
    heights: Sequence[float],
    usual_width: float,
    width: Width = None,
    ax: Axes | None = None,
) -> Iterator[tuple[Figure, dict[str, Axes]]]:
    """A new figure with axes for each name in `rows`, or else `ax` and its figure.

    `heights` are those of the rows, as fractions of the width. Several panels get letters, and
    stand in one column if the figure is narrow. A name that is repeated spans its cells, and "."
    leaves one empty. `usual_width` is in inches, and serves if no `width` is given.
    """
    names = list(dict.fromkeys(name for row in rows for name in row if name != "."))
    if ax is not None:
        yield _figure_of(ax, len(names), width), {names[0]: ax}
        return
    inches = inches_of(usual_width if width is None else width)
    if is_narrow(width) and len(rows[0]) > 1:
        heights = [
            max(heights[k] * len(set(row)) for k, row in enumerate(rows) if name in row)
            for name in names
        ]
        rows = [[name] for name in names]
    figure = NotebookFigure(figsize=(inches, inches * sum(heights) + 0.35), dpi=110)
    if isinstance(width, str) and (height := figure.get_figheight()) > _TALLEST:
        log.warning("At this width the figure is %.0f inches tall, too much for a page.", height)
    settings: Any = _TYPE | _TEXT
    with rc_context(settings), gathering_missing_letters(figure.missing_letters):
        panels = figure.subplot_mosaic([list(row) for row in rows], height_ratios=heights)
        for letter, name in zip(_LETTERS, names):
            panels[name].tick_params(which="both", labelsize=7.5)
            if len(names) > 1:
                panels[name].set_title(f"({letter})", loc="left", weight="bold")
        yield figure, {name: panels[name] for name in names}
        for axes in panels.values():
            # A drawing fills its panel, so that its letter is in line with the others.
            if axes.get_aspect() == 1 and axes.get_autoscale_on():
                axes.set_adjustable("datalim")
        fit_texts(figure)


def measure_grid(
    names: Sequence[str], width: Width
) -> AbstractContextManager[tuple[Figure, dict[str, Axes]]]:
    """The `panel_grid` with a panel for each of these names, two to a row."""
    padded = [*names, "."] if len(names) > 1 else names  # an empty panel, if their number is odd
    rows = [padded[k : k + 2] for k in range(0, len(names), 2)]
    heights = [0.62 / len(row) for row in rows]
    return panel_grid(rows, heights, 7 if len(names) > 1 else 4.8, width)


def is_narrow(width: Width) -> bool:
    """Whether a figure of this width has room for only one panel across, and no legend in it."""
    return width is not None and inches_of(width) < 5


def _figure_of(ax: Axes, panels: int, width: Width) -> Figure:
    """The figure of the user's `ax`, after checking that it can stand in for a new one."""
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Give one Matplotlib Axes.")
    if panels > 1:
        raise InputError(f"This has {panels} panels, and ax holds one. Choose one panel's kind.")
    if width is not None:
        raise InputError("ax has its size already. Leave out width.")
    return ax.figure.figure  # ax.figure may be a subfigure
