"""Where users' graphs and weights come from: files, standard input, generators, Python objects."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from ...engine.bounds import MAX_POINTS
from ...engine.errors import InputError
from ...engine.graphs.objects import has_labels
from ...engine.io.file_graph import FileGraph, NamedLaw
from ...engine.io.messages import Notes
from ...engine.io.networkx_generators import Call, Generated, generate
from ...engine.io.python_objects import is_function, read_objects
from ...engine.io.read import Reading, describe, read_graphs
from .builtin_options import keys_of, options

log = logging.getLogger("curvflow")

# These stand where a path would, for what sweeps.run was given.
GIVEN = {"graph": "<graph>", "start": "<start>"}
PATH_KEYS = ("graph.path", "start.path")
_KEYS = {key for group in GIVEN for each in options(group) for key in keys_of(group, each)}


def is_path(text: str) -> bool:
    """Whether a path key's value names a file, and not standard input or a Python object."""
    return text != "-" and text not in GIVEN.values()


class Sources:
    """The graphs and weights of one command. It reads each once, and says each note once."""

    def __init__(self, objects: Mapping[str, Any], *, weighted: bool) -> None:
        self._objects = objects
        self._weighted = weighted
        self._read: dict[tuple[str, str], list[FileGraph]] = {}
        self._generated: dict[str, Generated] = {}
        self._said: set[str] = set()

    def read(self, path: str, reading: Reading) -> list[FileGraph]:
        """The graphs in a file, in standard input, or in the object that `path` stands for."""
        key = path, repr(reading)
        if key not in self._read:
            self._read[key], notes = self._graphs(path, reading)
            if path not in GIVEN.values():
                log.info("%s", describe(path, self._read[key]))
            self.note_once(notes)
        return self._read[key]

    def generate(self, calls: Iterable[Call]) -> None:
        """Make those calls of NetworkX's generators that are new, and keep what they give.

        Give it a whole grid's at once, since each time costs a process.
        """
        if new := {str(call): call for call in calls if str(call) not in self._generated}:
            self._generated.update(zip(new, generate(list(new.values()))))

    def generated(self, call: Call) -> list[FileGraph] | list[NamedLaw]:
        """The graphs that one call of a generator gives, or its law if it is random."""
        self.generate([call])
        graphs, notes = self._generated[str(call)]
        self.note_once(notes)
        return graphs

    def note_once(self, notes: Iterable[str]) -> None:
        """Warn of each of these notes that has not been said yet."""
        for note in notes:
            if note not in self._said:
                self._said.add(note)
                log.warning("%s", note)

    def _graphs(self, path: str, reading: Reading) -> tuple[list[FileGraph], Notes]:
        if path not in GIVEN.values():
            return read_graphs(path, reading)
        if reading.columns is not None:
            raise InputError("graph.columns is for a file. Leave it out, or give graph.path.")
        name = path.strip("<>")
        notes = Notes()
        if name not in self._objects:
            raise InputError(
                f"{path} was a Python object. curvflow status gives the command that continues."
            )
        given = self._objects[name]
        if name == "start" and is_function(given):
            raise InputError("start is a function. Give a matrix, or the name of a start law.")
        read_as = reading.read_as or "auto"
        return read_objects(given, name, notes, weighted=self._weighted, read_as=read_as), notes


def as_call(name: str | None, args: Any, kwargs: Any) -> Call:
    """The call of a NetworkX generator that graph.name, args and kwargs stand for."""
    if not isinstance(kwargs or {}, dict):
        raise InputError("graph.kwargs holds arguments by name. Write graph.kwargs.p=0.1.")
    return Call(str(name), as_list(args), kwargs or {})


def as_list(value: Any) -> list[Any]:
    """The value of a key that takes a list. None gives an empty list, and a lone value its own."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def set_objects_aside(settings: Mapping[str, Any], objects: dict[str, Any]) -> dict[str, Any]:
    """Move a graph or a start that is no name into `objects`, and refer to it as to a file."""
    kept = {}
    for key, value in settings.items():
        if key in GIVEN and isinstance(value, Iterator):
            value = list(islice(value, MAX_POINTS + 1))
        if key not in GIVEN or _is_setting(value):
            kept[key] = value
        else:
            objects[key] = value
            kept |= {key: "file", f"{key}.path": GIVEN[key]}
    return kept


def _is_setting(value: Any) -> bool:
    """Whether a value of `graph` or `start` names options or keys, and is no graph or matrix."""
    if isinstance(value, Mapping) and not hasattr(value, "tocoo"):  # as one sparse matrix has
        # {"n": 5} stands for graph.n=5. In a dict of neighbours, every value is a collection.
        has_lists = all(isinstance(v, Iterable) and not isinstance(v, str) for v in value.values())
        return all(isinstance(k, str) for k in value) and (not has_lists or value.keys() <= _KEYS)
    if value is None or isinstance(value, str | os.PathLike):
        return True
    if has_labels(value) or callable(value) or (hasattr(value, "shape") and len(value.shape) != 1):
        return False
    return not isinstance(value, Iterable) or all(isinstance(item, str) for item in value)
