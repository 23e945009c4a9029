"""The options of `graph=`. Each is a function here and a file of its keys in conf/graph/.

The function's arguments are its keys, and their annotations are the types in the config.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

from ...engine.bounds import MAX_VERTICES
from ...engine.errors import InputError, require_integer
from ...engine.graphs import families
from ...engine.graphs.atlas import connected_graphs
from ...engine.graphs.families import RandomGraph
from ...engine.graphs.graph import Graph
from ...engine.io.file_graph import FileGraph, NamedLaw
from ...engine.io.read import Reading
from .sources import Sources, as_call

# One graph; a law; graphs or laws with names; or graph6 codes by number.
Graphs = Graph | RandomGraph | list[FileGraph] | list[NamedLaw] | dict[int, str]
Family = TypeVar("Family", bound=Callable[..., Graphs])

FAMILIES: dict[str, Callable[..., Graphs]] = {}


def _family(function: Family) -> Family:
    """Offer a function as the option of `graph=` that has its name."""
    FAMILIES[function.__name__] = function
    return function


@_family
def wedge(cliques: list[int]) -> Graph:
    """A chain of cliques of these sizes, each glued to the next at a vertex."""
    return families.clique_chain(_sizes(cliques))


@_family
def dumbbell(cliques: list[int]) -> Graph:
    """Two cliques, joined by an edge between their first vertices."""
    sizes = _sizes(cliques)
    if len(sizes) != 2:
        raise InputError("A dumbbell has two cliques. Give their sizes as a list such as [5,5].")
    return families.bridge(families.complete(sizes[0]), families.complete(sizes[1]), 0, 0)


@_family
def product(cliques: list[int]) -> Graph:
    """The Cartesian product of cliques of these sizes."""
    return reduce(families.product, map(families.complete, _sizes(cliques)))


@_family
def complete(n: int) -> Graph:
    """The complete graph on n vertices."""
    return families.complete(n)


@_family
def path(n: int) -> Graph:
    """The path on n vertices."""
    return families.path(n)


@_family
def cycle(n: int) -> Graph:
    """The cycle on n vertices."""
    return families.cycle(n)


@_family
def hypercube(d: int) -> Graph:
    """The hypercube of dimension d."""
    return families.hypercube(d)


@_family
def octahedron() -> Graph:
    """The cycle 0, 1, 2, 3, with the poles 4 and 5."""
    return families.octahedron()


@_family
def erdos_renyi(n: int, p: float, connected: bool, mixed: bool) -> RandomGraph:
    """The law G(n, p), which gives each run a graph of its own."""
    return _drawable(RandomGraph("erdos_renyi", n, p, None, bool(connected), bool(mixed)))


@_family
def regular(n: int, d: int, connected: bool) -> RandomGraph:
    """The law of random d-regular graphs on n vertices."""
    return _drawable(RandomGraph("regular", n, None, d, bool(connected)))


@_family
def atlas(n: int, mixed: bool) -> dict[int, str]:
    """The codes of all connected graphs on n vertices, by their numbers."""
    return connected_graphs(n or 0, mixed=bool(mixed))


@_family
def networkx(name: str, args: Any, kwargs: Any, *, sources: Sources) -> Graphs:
    """The graphs that one of NetworkX's generators gives, or its law if it is random."""
    return sources.generated(as_call(name, args, kwargs))


@_family
def file(
    path: str,
    read_as: str,
    columns: Any,
    header: bool,
    decimal: str,
    exact_names: bool,
    *,
    sources: Sources,
) -> list[FileGraph]:
    """Each graph in a file, in standard input, or in what `sweeps.run` was given."""
    if not path:
        raise InputError("graph=file needs a file. Add graph.path=FILE.")
    return sources.read(path, Reading(read_as, columns, header, decimal, exact_names))


def _sizes(cliques: list[int]) -> list[int]:
    if not cliques:
        raise InputError("Give the cliques' sizes as a list such as [5,5].")
    return [require_integer("A clique's size", n, 2, MAX_VERTICES) for n in cliques]


def _drawable(law: RandomGraph) -> RandomGraph:
    """The law itself, unless it must give connected graphs and hardly ever does."""
    if law.connected:
        from ...engine.sampling.random_graphs import require_often_connected  # noqa: PLC0415 (it imports Numba)

        require_often_connected(law)
    return law
