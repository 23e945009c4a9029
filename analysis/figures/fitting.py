"""Making a finished figure's texts fit: none may leave the page, or overprint another."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

from .axis_choice import has_names
from .remarks import add_remarks

_PASSES = 4  # a text that is broken into lines takes room from its panel
_LETTER = 22  # points; the room for a panel's letter, beside its title
_GAP = 2.5  # points, between the numbers on an axis
_WORD = re.compile(r"(?:\\\$|\$.+?\$|\(95% \w+\)|[^ ])+")  # a formula counts as one
_BESIDE = 0.36  # of the figure's width: the most that a text beside a panel may take
_DISPENSABLE = WeakSet[Text]()
# Legends that stand below a panel, each with how many pixels below it.
_DEPTHS = WeakKeyDictionary[Legend, float]()
_COMPACT: dict[str, Any] = {"frameon": False, "columnspacing": 1.2, "handletextpad": 0.6}


def mark_dispensable(text: Text) -> None:
    """Let a name within a panel be left out, if it would overprint an earlier such name."""
    _DISPENSABLE.add(text)


def fit_texts(figure: Figure) -> None:
    """Rearrange legends, break titles into lines and thin out ticks, until all have room."""
    for legend in list(figure.legends):
        if legend.get_window_extent().width > figure.bbox.width:
            legend.remove()
            labels = [text.get_text() for text in legend.get_texts()]
            add_legend_below(figure, list(filter(None, legend.legend_handles)), labels)
    for text in figure.texts:
        _wrap(text, figure.bbox.width)
    for axes in figure.axes:
        _narrow_the_sides(axes, _BESIDE * figure.bbox.width)
    engine = figure.get_layout_engine()
    assert engine
    for _ in range(_PASSES):
        engine.execute(figure)
        if not sum(map(_fit_panel, figure.axes)):
            break
    for axes in figure.axes:
        _drop_overprinting(axes)


def _narrow_the_sides(axes: Axes, room: float) -> None:
    """Break the names of a panel's rows, and the entries of its legend, into lines."""
    legend = axes.get_legend()
    for text in legend.get_texts() if legend and legend not in _DEPTHS else ():
        _wrap(text, room)
    if has_names(axes.yaxis):
        labels = axes.get_yticklabels()
        if sum(_wrap(label, room) for label in labels):  # the axis would write them anew
            axes.set_yticks(axes.get_yticks(), [label.get_text() for label in labels])


def _drop_overprinting(axes: Axes) -> None:
    kept: list[Bbox] = []
    for text in [text for text in axes.texts if text in _DISPENSABLE]:
        box = text.get_window_extent()
        if box.count_overlaps(kept):
            text.remove()
            add_remarks(axes.figure, ["Some names are left out. A wider figure has room for more."])
        else:
            kept.append(box)


def add_legend_below(
    owner: Figure | Axes, handles: Sequence[Artist], labels: Sequence[str], **options: Any
) -> Legend:
    """Add a legend in as few rows as fit. The figure grows, so that the panels keep their size."""
    figure = owner.figure.figure
    room = figure.bbox.width - _pixels(figure, 4)
    place = "outside lower center" if owner is figure else "upper center"
    options = _COMPACT | {"loc": place} | options
    columns = len(labels)
    while True:
        legend = owner.legend(handles, labels, ncols=columns, **options)
        width = legend.get_window_extent().width
        if width <= room or columns == 1:
            break
        legend.remove()
        most = max(1, min(columns - 1, math.ceil(columns * room / width)))
        columns = math.ceil(len(labels) / math.ceil(len(labels) / most))  # with even rows
    widest = max(text.get_window_extent().width for text in legend.get_texts())
    for text in legend.get_texts():
        _wrap(text, widest + room - width)
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
    if isinstance(owner, Axes):
        _DEPTHS[legend] = math.inf
        _lower_legend(owner)
    return legend


def _lower_legend(axes: Axes) -> bool:
    """Keep a legend that stands below a panel clear of its axis. Return whether it has moved."""
    legend = axes.get_legend()
    if legend is None or legend not in _DEPTHS:
        return False
    figure = axes.figure.figure
    depth = axes.bbox.y0 - (axes.xaxis.get_tightbbox() or axes.bbox).y0
    has_moved = abs(depth - _DEPTHS[legend]) > 1
    _DEPTHS[legend] = depth
    below = axes.transAxes + ScaledTranslation(0, -depth / figure.dpi, figure.dpi_scale_trans)
    legend.set_bbox_to_anchor((0.5, 0), blended_transform_factory(figure.transFigure, below))
    return has_moved


def _fit_panel(axes: Axes) -> bool:
    """Fit the texts around a panel that has been laid out. Return whether any has changed."""
    figure = axes.figure
    box = axes.get_position(original=True).transformed(figure.transFigure)
    has_letter = bool(axes.get_title("left"))
    changes = [_wrap(axes.title, box.width - 2 * has_letter * _pixels(axes, _LETTER))]
    changes += [_wrap(text, box.width) for text in axes.texts if text.get_wrap()]
    for panel in (axes, *axes.child_axes):
        if isinstance(panel, Axes) and panel.axison:
            # A label is centred, and may reach a little into the margins.
            centre = (box.x0 + box.x1) / 2
            to_edge = min(centre, figure.bbox.width - centre)
            changes.append(
                _wrap(panel.xaxis.label, min(2 * to_edge, box.width + _pixels(axes, 16)))
            )
            changes.append(_wrap(panel.yaxis.label, box.height + _pixels(axes, 4)))
            changes += [_part_ticks(panel.xaxis), _part_ticks(panel.yaxis)]
    return _lower_legend(axes) or any(changes)


def _pixels(artist: Artist, points: float) -> float:
    assert artist.figure
    return points * artist.figure.dpi / 72


def _length(text: Text) -> float:
    box = text.get_window_extent()
    return box.height if text.get_rotation() % 180 == 90 else box.width


def _wrap(text: Text, room: float) -> bool:
    """Break a text's lines at spaces, so that none is longer than `room`. Return whether it did."""
    whole = text.get_text()
    if not whole or _length(text) <= room:
        return False
    lines = []
    for paragraph in whole.split("\n"):
        words = _WORD.findall(paragraph.replace(" = ", "\0=\0"))
        lines.append("")
        while words:
            word = words.pop(0).replace("\0", " ")
            text.set_text(f"{lines[-1]} {word}".strip())
            if _length(text) <= room:
                lines[-1] = text.get_text()
            elif lines[-1]:
                lines.append("")
                words.insert(0, word.replace(" ", "\0"))
            elif "$" in word or len(word) < 16:
                lines[-1] = word
            else:  # a word that is too long by itself, such as a file's name
                words[:0] = [word[: len(word) // 2], word[len(word) // 2 :]]
    text.set_text("\n".join(lines))
    return text.get_text() != whole


def _part_ticks(axis: Axis) -> bool:
    """Part an axis's ticks if they collide, and return whether they did."""
    assert axis.axes
    is_horizontal = axis is axis.axes.xaxis
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)

    def shown(minor: bool) -> dict[float, Text]:
        ticks = zip(axis.get_ticklocs(minor=minor), axis.get_ticklabels(minor=minor))
        return {
            x: text for x, text in ticks if low - slack <= x <= high + slack and text.get_text()
        }

    def collide(ticks: dict[float, Text]) -> bool:
        pad = _pixels(axis, _GAP / 2 if is_horizontal else -_GAP / 4)
        boxes = [ticks[x].get_window_extent().padded(pad) for x in sorted(ticks)]
        return any(first.overlaps(second) for first, second in pairwise(boxes))

    major = shown(minor=False)
    minor = shown(minor=True)
    if any(text.get_rotation() for text in major.values()) or not collide(major | minor):
        return False
    if has_names(axis) and is_horizontal:
        for text in major.values():
            text.set(rotation=45, ha="right", rotation_mode="anchor")
    elif has_names(axis):  # each row needs its name, so the figure grows
        tallest = max(text.get_window_extent().height for text in major.values())
        figure = axis.axes.figure.figure
        growth = (tallest + _pixels(axis, 1)) * len(major) / axis.axes.bbox.height
        figure.set_figheight(figure.get_figheight() * min(2, max(1.05, growth)))
    elif collide(major):
        axis.set_major_locator(FixedLocator(list(_apart(major, {}, collide))))
    else:
        axis.set_minor_locator(FixedLocator(list(_apart(minor, major, collide))))
    return True


def _apart(
    ticks: dict[float, Text], fixed: dict[float, Text], collide: Callable[[dict[float, Text]], bool]
) -> dict[float, Text]:
    """Those of the ticks, taken in turn, that collide with no earlier one and no `fixed` one."""
    kept: dict[float, Text] = {}
    for place, text in ticks.items():
        if not collide(fixed | kept | {place: text}):
            kept[place] = text
    return kept
