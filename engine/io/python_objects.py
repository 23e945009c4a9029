"""Read graphs that were given as Python objects into FileGraphs, and functions into laws."""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from numbers import Real
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

from ..bounds import MAX_POINTS, require_at_most
from ..errors import InputError, is_iterable
from ..graphs.objects import is_one_graph, listed_edges
from ..graphs.vertex_labels import as_names
from ..sampling.generators import ignores_seed, new_law, takes_seed
from .file_graph import FileGraph, NamedLaw, from_listed_edges
from .messages import Notes


def read_objects(
    given: Any, name: str, notes: Notes, *, weighted: bool, read_as: str = "auto"
) -> list[Any]:
    """Read a graph, a function or several of them into a FileGraph or a NamedLaw each.

    `name` is what messages call the argument. Edges' weights are used only if `weighted`.
    """
    found = [
        _law(item, notes) if is_function(item) else _graph(item, own, notes, weighted, read_as)
        for item, own in _each_object(given, name)
    ]
    laws = [each.graph for each in found if isinstance(each, NamedLaw)]
    # In a grid, a function may take a short cut where its graph is certain.
    random = {law.name for law in laws if not ignores_seed(law)}
    for law in laws:
        if law.name not in random:
            raise InputError(
                f"{law.call} does not use its seed, and so gives the same graph for every seed. "
                "Pass the seed on to the generator, or give the graph itself."
            )
    return found


def is_function(given: Any) -> bool:
    """Whether the object is a function that makes graphs, and no graph itself."""
    return callable(given) and not is_one_graph(given)  # G.edges can be called too


def _each_object(given: Any, name: str) -> Iterator[tuple[Any, str]]:
    """One graph or each of several, with what to call it in a message."""
    is_many = is_iterable(given) and not is_one_graph(given)
    if is_many:
        given = list(islice(given, MAX_POINTS + 1))
        require_at_most(len(given), MAX_POINTS, "graphs", "Split the list")
        if not given:
            raise InputError(f"{name} is empty. Give at least one graph.")
    if is_many and not is_one_graph(given):
        return ((item, f"{name}[{i}]") for i, item in enumerate(given))
    return iter([(given, name)])


def _graph(given: Any, name: str, notes: Notes, weighted: bool, read_as: str) -> FileGraph:
    is_scheme = name == "start"
    found = listed_edges(given, name, weighted=weighted, is_scheme=is_scheme, read_as=read_as)
    if found.note:
        notes.append(found.note)
    try:
        names = as_names(found.labels)
        return from_listed_edges(names, found.ends, found.weights, found.two_sided, notes)
    except InputError as error:
        raise InputError(f"Cannot use {name}: {error}") from None


def _law(function: Callable[..., Any], notes: Notes) -> NamedLaw:
    """The law of the graphs that a function makes. A partial's plain keywords become its keys."""
    inner = function
    keywords = dict[str, Any]()
    if isinstance(function, functools.partial):
        inner = function.func
        for key, value in function.keywords.items():
            value = value.item() if getattr(value, "ndim", 1) == 0 else value
            if isinstance(value, str | int | float):
                keywords[key] = value
    name = re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))
    try:
        pickled = cloudpickle.dumps(functools.partial(_with_seed, function, _by_name(function)))
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to the workers ({error}). Let it use only plain data."
        ) from None
    law, names = new_law(name, keywords, pickled, notes)
    constants = hashlib.sha256(repr(_constants(function)).encode()).hexdigest()[:16]
    return NamedLaw(replace(law, constants=constants), names)


def _constants(item: Any, depth: int = 6) -> Any:
    """The numbers that a function holds. One may matter too rarely for trial graphs to show it."""
    parts: Iterable[Any] = ()
    if isinstance(item, Real):
        return float(item)
    if isinstance(item, np.ndarray) and item.dtype.kind in "biuf":
        return item.tolist()
    if isinstance(item, list | tuple):
        parts = item
    elif isinstance(item, dict):
        parts = [item[key] for key in sorted(item, key=str)]
    elif isinstance(item, functools.partial):
        parts = item.func, item.args, item.keywords
    elif isinstance(item, FunctionType) and not str(item.__module__).startswith("networkx"):
        used = inspect.getclosurevars(item)
        # Which whole numbers are among a function's constants depends on Python's version.
        written = sorted(each for each in item.__code__.co_consts if isinstance(each, float))
        parts = written, item.__defaults__, item.__kwdefaults__, {**used.globals, **used.nonlocals}
    found = [_constants(part, depth - 1) for part in parts] if depth else []
    return [each for each in found if each is not None] or None


def _by_name(function: Callable[..., Any]) -> bool:
    """Whether the function has a parameter called seed."""
    try:
        return takes_seed(function)
    except (TypeError, ValueError):  # it has no signature
        return False


def _with_seed(function: Callable[..., Any], by_name: bool, seed: int) -> Any:
    return function(seed=seed) if by_name else function(seed)
