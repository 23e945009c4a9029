"""Random graphs from NetworkX's generators and from users' functions of a seed."""

import difflib
import hashlib
import inspect
import json
import pickle
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import count
from typing import Any

import numpy as np

from ..errors import InputError
from ..graphs.families import GeneratedGraph
from ..graphs.graph import Graph
from ..graphs.objects import ListedEdges, listed_edges
from ..graphs.vertex_labels import as_names

_MODULES = (
    "networkx.generators.",
    "networkx.algorithms.bipartite.generators",
    "networkx.algorithms.tournament",
)
# The graphs for the first seeds are a law's fingerprint, so these numbers must never change.
_TRIALS, _FEWER_TRIALS, _LARGEST_FOR_MORE = 16, 2, 200
_MOST_SEEDS, _MOST_SECONDS = 1000, 2  # to find a second graph


@cache
def _generators() -> dict[str, Callable[..., Any]]:
    import networkx as nx  # noqa: PLC0415 (slow to import)

    named = vars(nx) | {"random_tournament": nx.tournament.random_tournament}
    for module in ("bipartite", "tournament"):
        named |= {f"{module}.{key}": value for key, value in vars(getattr(nx, module)).items()}
    return {
        key: value
        for key, value in named.items()
        if callable(value) and getattr(value, "__module__", "").startswith(_MODULES)
    }


def find_generator(name: str) -> Callable[..., Any]:
    if name in (known := _generators()):
        return known[name]
    close = [key for key in known if key.endswith(f".{name}")]
    close = close or difflib.get_close_matches(name, known, 3) or ["petersen_graph", "wheel_graph"]
    raise InputError(f"NetworkX has no graph generator {name!r}. Try {' or '.join(close)}.")


def takes_seed(function: Callable[..., Any]) -> bool:
    return "seed" in inspect.signature(function).parameters


def new_law(
    name: str, arguments: dict[str, Any], function: bytes | None, notes: list[str]
) -> tuple[GeneratedGraph, list[str] | None]:
    """Try a generator, or a pickled function. Give its law, and any names of its vertices."""
    kind, text = "function" if function else "networkx", json.dumps(arguments, sort_keys=True)
    law = GeneratedGraph(kind, 1, 0, name=name, arguments=text, function=function)
    first = _listed(law, 0)
    law = replace(law, n=len(first.labels))
    graphs = trial_graphs(law)
    if _as_graph(law, first, 0) != graphs[0]:
        raise InputError(
            f"{law.call} gave two different graphs for one seed, so its sweep could not be "
            "repeated. Take all its randomness from the seed."
        )
    if function and all(graph == graphs[0] for graph in _graphs_for_a_while(law)):
        raise InputError(
            f"{law.call} gives the same graph for every seed. Pass the seed on to the generator, "
            "or give the graph itself."
        )
    if first.note:
        notes.append(f"{law.call}: {first.note}")
    if (first.ends[:, 0] == first.ends[:, 1]).any():
        notes.append(f"{law.call}: Self-loops are dropped.")
    density = np.mean([graph.edges for graph in graphs]) / max(1, law.n * (law.n - 1))
    is_mixed = any(graph.is_mixed for graph in graphs)
    law = replace(law, p=float(density), mixed=is_mixed, fingerprint=_fingerprint(graphs))
    names, others = (_names(each) for each in (first, _listed(law, 1)))
    return law, names if names == others != as_names(range(law.n)) else None


def trial_graphs(law: GeneratedGraph) -> list[Graph]:
    seeds = range(_TRIALS if law.n <= _LARGEST_FOR_MORE else _FEWER_TRIALS)
    return [_graph(law, seed) for seed in seeds]


def generated_graph(law: GeneratedGraph, digest: str, seed: int, run: int) -> Graph:
    """`digest` is the law's. Generators that use NumPy's RandomState take 32 bits at most."""
    _require_same_law(law, law.function)
    own = hashlib.sha256(f"{digest} {seed} {run}".encode()).digest()[:4]
    try:
        return _graph(law, int.from_bytes(own, "little"))
    except InputError as error:
        raise InputError(f"{error} That was run {run}; finished runs are kept.") from None


@lru_cache(maxsize=256)
def _require_same_law(law: GeneratedGraph, function: bytes | None) -> None:
    """Once in each process. `function` is there because laws are equal without it."""
    if _fingerprint(trial_graphs(law)) != law.fingerprint:
        import networkx as nx  # noqa: PLC0415 (slow to import)

        mend = " Or does it depend on a file, or on the order of a set?" if function else ""
        raise InputError(
            f"With NetworkX {nx.__version__}, {law.call} gives other graphs than it did when this "
            f"sweep was planned. Install one version of NetworkX everywhere.{mend}"
        )


def _graphs_for_a_while(law: GeneratedGraph) -> Iterator[Graph]:
    deadline = time.monotonic() + _MOST_SECONDS
    for seed in count(1):
        if seed > _MOST_SEEDS or (seed > _TRIALS and time.monotonic() > deadline):
            return
        yield _graph(law, seed)


def _fingerprint(graphs: list[Graph]) -> str:
    return hashlib.sha256(b"|".join(graph.packed for graph in graphs)).hexdigest()[:16]


def _graph(law: GeneratedGraph, seed: int) -> Graph:
    return _as_graph(law, _listed(law, seed), seed)


def _listed(law: GeneratedGraph, seed: int) -> ListedEdges:
    function = _function(law.name, law.arguments) if law.kind == "networkx" else _unpickled(law)
    try:
        found = function(seed)
    except (Exception, SystemExit) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
        mend = "Mend it" if law.function else "Check graph.args and graph.kwargs"
        raise InputError(f"{law.call} fails for the seed {seed}: {cause}. {mend}.") from error
    return listed_edges(found, f"the result of {law.call}", weighted=False)


def _as_graph(law: GeneratedGraph, found: ListedEdges, seed: int) -> Graph:
    if len(found.labels) != law.n:
        raise InputError(
            f"{law.call} gave {law.n:,} vertices for the seed 0, but {len(found.labels):,} for the "
            f"seed {seed}. The graphs of one point must have the same number. Write a function "
            "that draws until they do, or make the number a key of the grid."
        )
    ends = np.argsort(_order(found))[found.ends].T
    return Graph.from_edges(law.n, *ends, two_sided=found.two_sided)


def _order(found: ListedEdges) -> list[int]:
    """Sorted by name, so that a vertex has the same number in every run."""
    labels: list[Any] = list(found.labels)
    try:
        return sorted(range(len(labels)), key=labels.__getitem__)
    except TypeError:
        return sorted(range(len(labels)), key=lambda x: repr(labels[x]))


def _names(found: ListedEdges) -> list[str]:
    return as_names([found.labels[x] for x in _order(found)])


@lru_cache(maxsize=256)
def _function(name: str, arguments: str) -> Callable[[int], Any]:
    generator = partial(find_generator(name), **json.loads(arguments))
    return lambda seed: generator(seed=seed)


def _unpickled(law: GeneratedGraph) -> Callable[[int], Any]:
    if law.function is None:
        raise InputError(
            f"New runs of {law.call} need that function, and a folder holds no code. Call "
            "sweeps.run with it again."
        )
    return _loads(law.function)


_loads = lru_cache(maxsize=16)(pickle.loads)
