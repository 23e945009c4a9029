"""Named graphs, ways to join them, and laws of random graphs. Sizes are checked first."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..bounds import MAX_TRIANGLES, MAX_VERTICES, require_at_most, require_graph_size
from ..errors import InputError, require_integer, require_number
from .graph import Graph

LARGEST_HYPERCUBE = 15  # the next one has more than MAX_EDGES edges
_PAIRS = "<pairs>"  # in JSON, the key under which a dict is stored as a list of its items


def complete(n: int) -> Graph:
    """The complete graph on n vertices."""
    n = require_integer("The number of vertices n", n, 1, MAX_VERTICES)
    require_graph_size(n, n * (n - 1))
    return Graph.from_edges(n, *np.triu_indices(n, 1), two_sided=True)


def path(n: int) -> Graph:
    """The path 0, 1, …, n − 1."""
    n = require_integer("The number of vertices n", n, 1, MAX_VERTICES)
    return Graph.from_edges(n, np.arange(n - 1), np.arange(1, n), two_sided=True)


def cycle(n: int) -> Graph:
    """The cycle 0, 1, …, n − 1, for n of at least 3."""
    n = require_integer("The number of vertices n", n, 3, MAX_VERTICES)
    return Graph.from_edges(n, np.arange(n), np.arange(1, n + 1) % n, two_sided=True)


def hypercube(d: int) -> Graph:
    """The d-dimensional cube, in which neighbours' numbers differ in one bit."""
    d = require_integer("The hypercube's dimension d", d, 1, LARGEST_HYPERCUBE)
    return reduce(product, [complete(2)] * d)


def octahedron() -> Graph:
    """The cycle 0, 1, 2, 3 and the poles 4 and 5, numbered as in the paper."""
    ring = [0, 1, 2, 3]
    return Graph.from_edges(6, ring * 3, [1, 2, 3, 0] + [4] * 4 + [5] * 4, two_sided=True)


def product(a: Graph, b: Graph) -> Graph:
    """The Cartesian product, with the vertex (i, j) numbered i * b.n + j."""
    require_graph_size(a.n * b.n, a.edges * b.n + b.edges * a.n)
    number = np.arange(a.n * b.n).reshape(a.n, b.n)
    sources = np.append(number[a.sources], number[:, b.sources])
    targets = np.append(number[a.targets], number[:, b.targets])
    return Graph.from_edges(a.n * b.n, sources, targets, two_sided=False)


def wedge_sum(a: Graph, b: Graph, i: int, j: int) -> Graph:
    """Glue b's vertex j onto a's vertex i. The rest of b follows a, in order."""
    i, j = _joints(a, b, i, j)
    number = np.insert(a.n + np.arange(b.n - 1), j, i)
    sources = np.append(a.sources, number[b.sources])
    targets = np.append(a.targets, number[b.targets])
    return Graph.from_edges(a.n + b.n - 1, sources, targets, two_sided=False)


def bridge(a: Graph, b: Graph, i: int, j: int) -> Graph:
    """Join a's vertex i to b's vertex j by a two-sided edge. b follows a, in order."""
    i, j = _joints(a, b, i, j)
    sources = np.concatenate([a.sources, a.n + b.sources, [i, a.n + j]])
    targets = np.concatenate([a.targets, a.n + b.targets, [a.n + j, i]])
    return Graph.from_edges(a.n + b.n, sources, targets, two_sided=False)


def clique_chain(sizes: Sequence[int]) -> Graph:
    """A chain of cliques, each glued to the next at one vertex."""
    require_graph_size(sum(sizes) - len(sizes) + 1, sum(size * (size - 1) for size in sizes))
    members = [np.arange(sizes[0])]
    for size in sizes[1:]:
        # The last vertex but one gives the paper's numbering; in a later K2 it is taken.
        previous = members[-1]
        joint = previous[-1] if len(previous) == 2 else previous[-2]
        members.append(np.append(joint, previous[-1] + np.arange(1, size)))
    sources = np.concatenate([np.repeat(clique, len(clique)) for clique in members])
    targets = np.concatenate([np.tile(clique, len(clique)) for clique in members])
    return Graph.from_edges(int(members[-1][-1]) + 1, sources, targets, two_sided=False)


def _joints(a: Graph, b: Graph, i: int, j: int) -> tuple[int, int]:
    """The vertices i of a and j of b, after a check that they exist."""
    return require_integer("Vertex i", i, 0, a.n - 1), require_integer("Vertex j", j, 0, b.n - 1)


@dataclass(frozen=True)
class RandomGraph:
    """G(n, p) for the kind `erdos_renyi`; a d-regular graph for the kind `regular`."""

    kind: str
    n: int
    p: float | None = None
    d: int | None = None
    connected: bool = False
    mixed: bool = False

    def __post_init__(self) -> None:
        vars(self).update(n=require_integer("graph.n", self.n, 1, MAX_VERTICES))
        if self.kind != "regular":
            vars(self).update(p=require_number("graph.p", self.p, 0, 1))
        else:
            d = require_integer("The degree graph.d", self.d, 0, self.n - 1)
            vars(self).update(d=d)
            if self.n * d % 2:
                raise InputError(
                    f"No {d}-regular graph has {self.n} vertices; make graph.n or graph.d even."
                )
        require_graph_size(self.n, self.edges)
        require_at_most(self.triangles, MAX_TRIANGLES, "expected triangles")

    @property
    def settings(self) -> dict[str, Any]:
        """What is stored, and what fixes its id."""
        return {key: value for key, value in asdict(self).items() if key != "function"}

    @property
    def family(self) -> tuple[Any, ...]:
        """What laws have in common that differ only in their size or density."""
        return self.kind, self.d, self.mixed

    @property
    def density(self) -> float:
        """The chance that a given pair of vertices has an edge."""
        return self.p if self.p is not None else (self.d or 0) / max(self.n - 1, 1)

    @property
    def edges(self) -> float:
        """The expected number of directed edges."""
        return self.n * (self.n - 1) * self.density

    @property
    def triangles(self) -> float:
        """The expected number of triangles, if edges were independent."""
        return math.comb(self.n, 3) * self.density**3


@dataclass(frozen=True)
class GeneratedGraph(RandomGraph):
    """The law of one of NetworkX's generators (the kind `networkx`), or of a user's `function`.

    `p`, `mixed` and the fingerprint are those of a few trial graphs.
    """

    name: str = ""
    arguments: str = "{}"  # from `arguments_text`
    fingerprint: str = ""
    constants: str = ""  # a hash of the numbers that a function uses
    function: bytes | None = field(default=None, compare=False, repr=False)  # a pickle

    @property
    def family(self) -> tuple[Any, ...]:
        """What laws have in common that come from one generator with the same arguments."""
        return self.kind, self.name, self.arguments

    @property
    def keywords(self) -> dict[str, Any]:
        """The generator's arguments, by name."""
        return json.loads(self.arguments, object_hook=lambda d: dict(d.get(_PAIRS, d)))

    @cached_property
    def call(self) -> str:
        """The generator with its arguments, for messages."""
        given = [f"{key}={value!r}" for key, value in self.keywords.items()]
        return f"{self.name}({', '.join(given)})" if given else self.name


def arguments_text(arguments: dict[str, Any]) -> str:
    """A generator's arguments as JSON. Its keys are texts, so other dicts become pairs."""

    def encoded(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(encoded, value))
        if not isinstance(value, dict):
            return value
        own = {key: encoded(item) for key, item in value.items()}
        return own if all(isinstance(key, str) for key in own) else {_PAIRS: list(own.items())}

    return json.dumps(encoded(arguments), sort_keys=True)


def stored_law(settings: dict[str, Any]) -> RandomGraph:
    """The law that has these `settings`. No stored entry can become a function."""
    if "fingerprint" in settings:
        return GeneratedGraph(**settings, function=None)
    return RandomGraph(**settings)
