"""Finds the texts of a rendered figure that leave its page, or overprint each other."""

from itertools import combinations
from unittest import mock

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def drawn_texts(figure):
    """Each text that is drawn, with its box in pixels."""
    found = {}
    draw = Text.draw

    def watch(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[id(text)] = text, Text.get_window_extent(text, renderer)

    with mock.patch.object(Text, "draw", watch):
        FigureCanvasAgg(figure).draw()
    return list(found.values())


def faults(figure):
    """The texts that are clipped, and the pairs that overprint."""
    texts = drawn_texts(figure)
    page = figure.bbox.padded(1)
    clipped = [
        text.get_text()
        for text, box in texts
        if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    # The box of a slanted text is much larger than its letters.
    level = [(text, box.padded(-1)) for text, box in texts if text.get_rotation() % 90 == 0]
    pairs = [
        (first.get_text(), second.get_text())
        for (first, box), (second, other) in combinations(level, 2)
        if box.overlaps(other)
    ]
    return clipped + pairs
