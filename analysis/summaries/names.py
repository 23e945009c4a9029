"""What keys, values, labels, folders and points are called, in tables, sentences and figures."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from ...engine.errors import InputError, valid_text
from ..store.sweep import Sweep
from ..store.where import Value, spell

log = logging.getLogger("curvflow")

GivenNames = Mapping[str, str] | None

# The values of these keys speak for themselves.
_WORDS = ("graph", "start", "graph.name", "flow.method")
_FILES = ("graph.path", "start.path")
_MOST_LISTED = 20  # names, for a user who has given a wrong one
# A backslash ends a folder on Windows, but also begins a byte that is not UTF-8, as in \xf6.
_FOLDERS = re.compile(r".*(/|\\(?!x[89a-f][0-9a-f]))")


class Names:
    """A user's own names, with brief ones for whatever has none. In a name, $…$ is mathematics."""

    def __init__(self, given: GivenNames = None) -> None:
        given = {} if given is None else given
        is_mapping = isinstance(given, Mapping)
        if not (
            is_mapping and all(isinstance(text, str) for pair in given.items() for text in pair)
        ):
            raise InputError('names must be a dict of texts, such as {"graph.n": "$n$"}.')
        self.given = {old: valid_text(new) for old, new in given.items()}
        self.formulas = [f for new in self.given.values() for f in re.findall(r"\$[^$]+\$", new)]
        self._used = set[str]()
        self._asked: dict[str, None] = {}  # in order
        self._points: dict[int, tuple[Sweep, dict[str, str]]] = {}

    def own(self, *olds: str) -> str | None:
        """The user's name for a thing, which has these usual ones; None if there is none."""
        if self.given:
            self._asked[olds[0]] = None
        for old in olds:
            if old in self.given:
                self._used.add(old)
                return self.given[old]
        return None

    def of(self, old: str, brief: str | None = None) -> str:
        """The user's name for a thing, or else the `brief` one, or else the one that it has."""
        brief = brief or old
        own = self.own(old, brief)
        return brief if own is None else own

    def key(self, key: str, others: Iterable[str] = ()) -> str:
        """A key's name: n for graph.n, unless one of the `others` would be called so too."""
        is_clear = not any(other != key and _last(other) == _last(key) for other in others)
        return self.of(key, _last(key) if is_clear else key)

    def value(self, key: str, value: Value) -> str:
        """The name of a key's value. A file goes by its name, without its folder."""
        if isinstance(value, float):
            return self.of(spell(value), f"{value:.12g}")
        return self.of(spell(value), _FOLDERS.sub("", spell(value)) if key in _FILES else None)

    def measure(self, name: str) -> str:
        """A measure's name in words, such as "min curvature at t = 0" for min_curvature@0."""
        if (own := self.own(name)) is not None:
            return own
        plain, _, time = name.partition("@")
        words = self.of(plain, plain.replace("_", " ").strip())
        return f"{words} at t = {time}" if time else words

    def folder(self, folder: Path, others: Iterable[Path] = ()) -> str:
        """A folder's name: the last part of its path, unless one of the `others` has that too."""
        last = folder.absolute().name
        is_clear = not any(other != folder and other.absolute().name == last for other in others)
        return self.of(valid_text(str(folder)), valid_text(last) if is_clear else None)

    def settings(self, sweep: Sweep, points: Sequence[str], keys: Iterable[str]) -> list[str]:
        """For each point, its values of those `keys` that tell the points apart, as "n = 10"."""
        places = {point: place for place, point in enumerate(sweep.points)}
        columns: dict[str, list[Value]] = {}
        distinct = 1
        # A graph's number says most, and a file's name more than the word "file".
        for key in sorted(keys, key=lambda key: key not in ("graph.index", *_FILES)):
            column = [sweep.parameters[key][places[point]] for point in points]
            if (finer := len({*zip(column, *columns.values())})) > distinct:
                columns[key] = column
                distinct = finer
        found = []
        for row, point in enumerate(points):
            words = []
            for key, column in columns.items():
                if column[row] is not None:
                    words.append(self._setting(key, column[row], columns))
                elif (group := key.partition(".")[0]) not in columns:
                    kind = sweep.points[point].parameters.get(group)
                    words.append(self.value(group, kind))
            found.append(", ".join(dict.fromkeys(words)))
        return found

    def _setting(self, key: str, value: Value, others: Iterable[str]) -> str:
        name = self.value(key, value)
        if key in (*_WORDS, *_FILES) and key not in self.given:
            return name
        if key == "graph.index":
            return f"{self.of(key, 'graph')} {name}"
        return f"{self.key(key, others)} = {name}"

    def points(self, sweep: Sweep) -> dict[str, str]:
        """A brief name for each point: by its folder if that helps, and by what sets it apart."""
        if id(sweep) not in self._points:
            self._points[id(sweep)] = sweep, self._name_points(sweep)  # it keeps its id while held
        return self._points[id(sweep)][1]

    def _name_points(self, sweep: Sweep) -> dict[str, str]:
        folders = points_by_folder(sweep)
        found: dict[str, str] = {}
        first = next(iter(sweep.manifests), None)  # the points of `equilibria` have no folder
        groups = folders.items() if folders else [(first, list(sweep.points))]
        for folder, points in groups:
            is_named = folders or len(points) == 1
            name = self.folder(folder, sweep.manifests) if folder and is_named else ""
            settings = self.settings(sweep, points, sweep.varying)
            found |= {p: ", ".join(filter(None, [name, own])) for p, own in zip(points, settings)}
        users = Counter(found.values())
        return {
            point: name if users[name] == 1 else f"{name} ({point[:6]})".strip()
            for point, name in found.items()
        }

    def typeset(self, text: str, escape: Callable[[str], str]) -> str:
        """The text with all escaped but the formulas of the user's names."""
        if not self.formulas:
            return escape(text)
        pieces = re.split(f"({'|'.join(map(re.escape, self.formulas))})", text)
        return "".join(piece if odd % 2 else escape(piece) for odd, piece in enumerate(pieces))

    def note_unused(self) -> None:
        """Warn of the user's names that nothing has asked for, since they may be mistyped."""
        if unused := [old for old in self.given if old not in self._used]:
            log.warning(
                "Nothing here is called %s, so no new name is used. There are %s.",
                " or ".join(unused), ", ".join(list(self._asked)[:_MOST_LISTED]),
            )  # fmt: skip


def points_by_folder(sweep: Sweep) -> dict[Path, list[str]]:
    """The points of each folder, if several folders have some and none shares any. Else empty."""
    if len(sweep.manifests) < 2:
        return {}
    every = {
        folder: [point for point in manifest.points if point in sweep.points]
        for folder, manifest in sweep.manifests.items()
    }
    found = {folder: points for folder, points in every.items() if points}
    return found if len(found) > 1 and sum(map(len, found.values())) == len(sweep.points) else {}


def _last(key: str) -> str:
    """A key without its group: p_out for graph.kwargs.p_out, and cliques.0 for graph.cliques.0."""
    return re.sub(r"^\w+\.(kwargs\.)?", "", key)
