"""What is said about a figure, and not in it: what it leaves out, and letters that it lacks."""

import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from matplotlib.figure import FigureBase

log = logging.getLogger("curvflow")

_REMARKS = WeakKeyDictionary[FigureBase, list[str]]()
_MOST_QUOTED = 10  # letters


def add_remarks(figure: FigureBase, remarks: Iterable[str]) -> None:
    """Keep the remarks that are not empty for the figure's caption. Each is a sentence."""
    _REMARKS.setdefault(figure.figure, []).extend(filter(None, remarks))


def take_remarks(figure: FigureBase) -> list[str]:
    """The remarks on a figure that have not been taken yet, each once."""
    return list(dict.fromkeys(_REMARKS.pop(figure.figure, [])))


def log_remarks(figure: FigureBase) -> None:
    """Tell the user the remarks on a figure."""
    for remark in take_remarks(figure):
        log.warning("%s", remark)


@contextmanager
def gathering_missing_letters(letters: dict[str, None]) -> Iterator[None]:
    """Put the letters that the font lacks into `letters`. Matplotlib would warn of each."""

    def is_other(record: logging.LogRecord) -> bool:
        """Text with a formula complains through the log."""
        found = re.search(r"does not have a glyph for .* \[U\+(\w+)\]", record.getMessage())
        letters.update(dict.fromkeys([chr(int(found[1], 16))] if found else []))
        return not found

    of_formulas = logging.getLogger("matplotlib.mathtext")
    of_formulas.addFilter(is_other)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph ")
            warnings.filterwarnings("ignore", "Matplotlib currently does not support")
            yield
    finally:
        of_formulas.removeFilter(is_other)
    for each in caught:
        if glyph := re.match(r"Glyph (\d+)", str(each.message)):
            letters[chr(int(glyph[1]))] = None
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def log_missing_letters(letters: Iterable[str]) -> None:
    """Say in one line that these letters can't be drawn."""
    if letters := list(letters):
        log.warning(
            "The figure's font can't draw %s%s. Name a font that can as font.family in a file "
            "matplotlibrc, in the current folder.",
            " ".join(letters[:_MOST_QUOTED]),
            " and more" * (len(letters) > _MOST_QUOTED),
        )
