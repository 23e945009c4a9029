"""The measured values of some runs, and how users' answers become numbers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.errors import InputError
from ...engine.observables.measures import Of

Keys = tuple[Any, ...]  # the way to a value in nested dicts

RUN_KEY = ["point", "seed", "run"]
OUTCOME = ["fate", "convergence_time", "settling_time"]
NOUNS: dict[Of, str] = {"run": "a run", "vertex": "a vertex", "edge": "an edge"}


class Values(NamedTuple):
    """One measure's values in some runs.

    The array has the shape (runs, parts, times). A run has one part, or one for each vertex, or
    one for each directed edge. NaN is no value, and fills up a run that has fewer edges than
    another. A user's answers are objects, with None for no value.
    """

    of: Of
    array: np.ndarray
    is_share: bool = False  # whether the values stand for True and False

    @property
    def is_missing(self) -> bool:
        """Whether a user's function gave no answer here, so that `of` says nothing."""
        return not kinds_of(self.array)


@dataclass(frozen=True)
class Measured:
    """The values of some runs, by the measures' names, and what else is known of those runs."""

    rows: pa.Table  # RUN_KEY, final_label, OUTCOME, and the `label` of the kind that is asked for
    values: dict[str, Values]
    speeds: np.ndarray  # each run's 1 − laziness, which is the scale of the built-in measures
    n: int  # vertices of each run
    # The sources and the targets of each run's edges, of shape (2, runs, parts), filled up with −1.
    # It is None unless a measure may be of an edge.
    ends: np.ndarray | None

    def spread(self, name: str) -> Values:
        """A measure's values, with a user's vectors spread over vertices, and matrices over edges.

        Any other answers stay as they are.
        """
        values = self.values[name]
        kinds = kinds_of(values.array)
        if not kinds or not kinds <= {np.ndarray, list, tuple}:
            return values
        answers = values.array[:, 0]
        is_given = np.frompyfunc(lambda answer: answer is not None, 1, 1)(answers).astype(bool)
        given = _stacked(list(answers[is_given]))
        if given is None or given.shape[1:] not in ((self.n,), (self.n, self.n)):
            return values
        numbers = np.full(answers.shape + given.shape[1:], np.nan)
        numbers[is_given] = np.ma.filled(given.astype(float), np.nan)
        is_share = given.dtype == bool
        if given.ndim == 2:
            return Values("vertex", numbers.transpose(0, 2, 1), is_share)
        assert self.ends is not None
        sources, targets = self.ends
        on_edges = numbers[np.arange(len(numbers))[:, None], :, sources, targets]
        return Values("edge", np.where(sources[..., None] < 0, np.nan, on_edges), is_share)

    def numbers(self, name: str) -> Values:
        """A measure's values as floats. Answers that are no numbers are refused."""
        values = self.spread(name)
        kinds = kinds_of(values.array)
        for kind in kinds:
            if not issubclass(kind, Real):
                raise InputError(
                    f"The measure {name} gave a {kind.__name__}, which can't be summarised. Make "
                    "it return a number, True or False, or None; an array with one for each "
                    "vertex; or a square matrix with one for each edge."
                )
        is_share = values.is_share or kinds == {bool}
        return Values(values.of, values.array.astype(float, copy=False), is_share)

    def gives_dicts(self, name: str) -> bool:
        """Whether a user's function gave dicts here. Each of their keys is then a measure."""
        return dict in kinds_of(self.values[name].array)


def _stacked(answers: list[Any]) -> np.ndarray | None:
    """The answers as one array, if they are numbers of one shape. None in a list is no value."""
    stack = np.ma.stack if any(map(np.ma.isMaskedArray, answers)) else np.array
    with suppress(ValueError, TypeError):
        found = stack(answers)
        if found.dtype == object and all(issubclass(kind, Real) for kind in kinds_of(found)):
            return found.astype(float)
        return found if found.dtype.kind in "biuf" else None
    return None


def kinds_of(answers: np.ndarray) -> set[type]:
    """The types of a measure's values, apart from missing ones."""
    return set(map(type, answers.flat)) - {type(None)} if answers.dtype == object else {float}


def as_array(answer: Any, n: int) -> Any:
    """A dict by vertices as a vector, and one by their pairs as a matrix. Others stay as they are.

    NetworkX gives its numbers in such dicts.
    """
    if not isinstance(answer, dict):
        return answer
    places = [key if isinstance(key, tuple) else (key,) for key in answer]
    if not places:
        return None
    are_vertices = all(isinstance(x, Integral) and x in range(n) for key in places for x in key)
    if not (are_vertices and {*map(len, places)} in ({1}, {2})):
        return answer
    array = np.full((n,) * len(places[0]), None)
    for place, value in zip(places, answer.values()):
        array[place] = value
    return array


def by_keys(answers: np.ndarray) -> dict[Keys, np.ndarray]:
    """A column for each entry of the answers, which are dicts or None."""
    columns: dict[Keys, np.ndarray] = {}
    for place, answer in np.ndenumerate(answers):
        for keys, value in _entries(answer or {}):
            if keys not in columns:
                columns[keys] = np.full(answers.shape, None, object)
            columns[keys][place] = value
    return columns


def _entries(answer: dict[Any, Any]) -> Iterator[tuple[Keys, Any]]:
    """Yield each value in nested dicts, with the keys that lead to it."""
    for key, value in answer.items():
        if isinstance(value, dict):
            yield from (((key, *keys), inner) for keys, inner in _entries(value))
        else:
            yield (key,), value
