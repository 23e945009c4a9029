"""Matrices that know the true size of their tiny rates.

Curvature and occupation depend on the ratios of rates that may be far too small for a float. So a
matrix that we hand to a user can carry a way to their logarithms, which serves as long as its
entries stay as they are. In all else it is an ordinary array.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..graphs.graph import Graph

LEAST_RATE = float(np.finfo(float).tiny)  # a positive rate that is smaller is held as this
TINY = 1e-80  # a smaller rate may be held at a floor, or be fed by one that is


class _Source(NamedTuple):
    """Where a matrix's logarithms come from, and what it must still be for them to hold."""

    graph: Graph
    digest: int  # of the matrix's entries
    logs: Callable[[], np.ndarray]  # by edge


class _SchemeWithLogs(np.ndarray):
    """A matrix with a `_Source`. Views and copies keep that; arithmetic and pickling drop it."""

    source: _Source | None = None

    def __array_finalize__(self, original: Any) -> None:
        self.source = getattr(original, "source", None)

    def __array_wrap__(self, result: Any, *_: Any) -> Any:
        return np.asarray(result)[()]  # arithmetic gives plain arrays and numbers

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def has_tiny(rates: np.ndarray) -> bool:
    """Whether a positive rate is so small that its value may not be its true size."""
    return bool(((rates > 0) & (rates < TINY)).any())


def with_logs(graph: Graph, scheme: np.ndarray, logs: Callable[[], np.ndarray]) -> np.ndarray:
    """The same matrix. If it has tiny rates, `known_logs` will ask `logs` for all of its edges."""
    if not has_tiny(scheme):
        return scheme
    marked = scheme.view(_SchemeWithLogs)
    marked.source = _Source(graph, hash(scheme.tobytes()), cache(logs))
    return marked


def known_logs(graph: Graph, scheme: Any) -> np.ndarray | None:
    """The logarithms of the rates by edge, if this is an unchanged matrix from `with_logs`."""
    source = scheme.source if isinstance(scheme, _SchemeWithLogs) else None
    if source and source.graph == graph and source.digest == hash(scheme.tobytes()):
        return source.logs()
    return None


def logarithms(rates: np.ndarray) -> np.ndarray:
    """The logarithms of these rates, with −∞ for a rate of 0."""
    return np.log(rates, out=np.full(rates.shape, -np.inf), where=rates > 0)


def held_rates(logs: np.ndarray) -> np.ndarray:
    """The rates with these logarithms. One that is too small for a float stays positive."""
    with np.errstate(under="ignore"):
        return np.where(logs > -np.inf, np.maximum(np.exp(logs), LEAST_RATE), 0.0)
