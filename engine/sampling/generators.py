"""Random graphs from NetworkX's generators and from users' functions of a seed."""

import difflib
import hashlib
import inspect
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..errors import InputError
from ..graphs.families import GeneratedGraph, arguments_text
from ..graphs.graph import Graph
from ..graphs.objects import ListedEdges, listed_edges
from ..graphs.vertex_labels import as_names
from .time_limit import NoReturnError, map_in_time

_MODULES = (
    "networkx.generators.",
    "networkx.algorithms.bipartite.generators",
    "networkx.algorithms.tournament",
)
# The graphs for the first seeds are a law's fingerprint, so these numbers must never change.
_TRIALS = 16
_FEWER_TRIALS = 2
_LARGEST_FOR_MORE = 200  # vertices; a larger law gets the fewer trials
# Seeds for one graph. A law that passes its trial will hardly ever need as many in a run.
_TRIES_IN_A_TRIAL = 20
_TRIES_IN_A_RUN = 1000
# A draw gets so many seconds, or so many times as long as the slowest of its law so far.
_SECONDS_FOR_THE_FIRST = 60
_LEAST_SECONDS = 20
_TIMES_THE_SLOWEST = 100

_slowest = defaultdict[str, float](float)  # seconds, by call
# If it is set, this gets the law's digest, the seed and the number of each run that was redrawn.
redrawn_runs: ContextVar[set[tuple[str, int, int]] | None] = ContextVar("redrawn", default=None)


class _Drawn(NamedTuple):
    """A generator's result, and whether it gave up on the first seed."""

    edges: ListedEdges
    is_redrawn: bool


class _NoSeed:
    """A stand-in for a seed that fails at every use."""

    def _fail(self, *_: object) -> NoReturn:
        raise TypeError("This is no seed.")

    __bool__ = __eq__ = __hash__ = __repr__ = __reduce__ = _fail


@cache
def _generators() -> dict[str, Callable[..., Any]]:
    """NetworkX's graph generators, by the names that users give."""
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
    """NetworkX's generator of this name. If there is none, the error suggests similar names."""
    known = _generators()
    if name in known:
        return known[name]
    close = [key for key in known if key.endswith(f".{name}")]
    close = close or difflib.get_close_matches(name, known, 3) or ["petersen_graph", "wheel_graph"]
    raise InputError(f"NetworkX has no graph generator {name!r}. Try {' or '.join(close)}.")


def takes_seed(function: Callable[..., Any]) -> bool:
    """Whether the function has a parameter called `seed`."""
    return "seed" in inspect.signature(function).parameters


def new_law(
    name: str, arguments: dict[str, Any], function: bytes | None, notes: list[str]
) -> tuple[GeneratedGraph, list[str] | None]:
    """Try a generator, or a pickled function. Return its law, and any names of its vertices.

    Names are returned only if the first two graphs agree on them, and they are not just the
    vertices' numbers. What the user should know is appended to `notes`.
    """
    kind = "function" if function else "networkx"
    law = GeneratedGraph(
        kind, 1, 0, name=name, arguments=arguments_text(arguments), function=function
    )
    first, second = (each.edges for each in _draws(law, [0, 1]))
    law = replace(law, n=len(first.labels))
    graphs = trial_graphs(law)
    if _as_graph(first) != graphs[0]:
        raise InputError(
            f"{law.call} gave two different graphs for one seed, so its sweep could not be "
            "repeated. Take all its randomness from the seed."
        )
    if first.note:
        notes.append(f"{law.call}: {first.note}")
    if (first.ends[:, 0] == first.ends[:, 1]).any():
        notes.append(f"{law.call}: Self-loops are dropped.")
    density = np.mean([graph.edges for graph in graphs]) / max(1, law.n * (law.n - 1))
    is_mixed = any(graph.is_mixed for graph in graphs)
    law = replace(law, p=float(density), mixed=is_mixed, fingerprint=_fingerprint(graphs))
    names = _names(first)
    has_names = names == _names(second) and names != as_names(range(law.n))
    return law, (names if has_names else None)


def trial_graphs(law: GeneratedGraph) -> list[Graph]:
    """The graphs for the first seeds, which must all have the law's number of vertices."""
    seeds = range(_TRIALS if law.n <= _LARGEST_FOR_MORE else _FEWER_TRIALS)
    graphs = []
    for seed, (edges, _) in enumerate(_draws(law, seeds)):
        if len(edges.labels) != law.n:
            raise InputError(
                f"{law.call} gave {law.n:,} vertices for the seed 0, but {len(edges.labels):,} for "
                f"the seed {seed}. The graphs of one point must have the same number. Write a "
                "function that draws until they do, or make the number a key of the grid."
            )
        graphs.append(_as_graph(edges))
    return graphs


def ignores_seed(law: GeneratedGraph) -> bool:
    """Whether a function never looks at its seed, unlike a law that just has one graph."""
    try:
        list(map_in_time(_function(law), [_NoSeed()], partial(_time_limit, law)))
    except (Exception, SystemExit):
        return False
    return True


def generated_graphs(
    law: GeneratedGraph, digest: str, seed: int, runs: list[int]
) -> Iterator[Graph]:
    """The graphs of these runs. `digest` is the law's."""
    _require_same_law(law, law.function)
    seeds = (_derived_seed(digest, seed, run) for run in runs)
    redrawn = redrawn_runs.get()
    for run, drawn in zip(runs, _draws(law, seeds, is_trial=False)):
        if drawn.is_redrawn and redrawn is not None:
            redrawn.add((digest, seed, run))
        yield _as_graph(drawn.edges)


@lru_cache(maxsize=256)
def _require_same_law(law: GeneratedGraph, function: bytes | None) -> None:
    """Refuse a generator whose trial graphs differ from those when the sweep was planned.

    Each process checks once. `function` is there for the cache, since laws are equal without it.
    """
    if _fingerprint(trial_graphs(law)) != law.fingerprint:
        import networkx as nx  # noqa: PLC0415 (slow to import)

        mend = " Or does it depend on a file, or on the order of a set?" if function else ""
        raise InputError(
            f"With NetworkX {nx.__version__}, {law.call} gives other graphs than it did when this "
            f"sweep was planned. Install one version of NetworkX everywhere.{mend}"
        )


def _fingerprint(graphs: list[Graph]) -> str:
    return hashlib.sha256(b"|".join(graph.packed for graph in graphs)).hexdigest()[:16]


def _derived_seed(*parts: object) -> int:
    """A seed of 32 bits, which is all that generators with NumPy's RandomState take."""
    return int.from_bytes(hashlib.sha256(" ".join(map(str, parts)).encode()).digest()[:4], "little")


def _draws(law: GeneratedGraph, seeds: Iterable[int], *, is_trial: bool = True) -> Iterator[_Drawn]:
    """Yield the generator's result for each seed, and refuse one that does not return in time."""
    draw = partial(_draw, law, _function(law), is_trial)
    try:
        yield from map_in_time(draw, seeds, partial(_time_limit, law))
    except NoReturnError as error:
        seed, seconds = error.args
        raise InputError(
            f"{law.call} has not returned after {seconds:.0f} s for the seed {seed}, so it may "
            "loop for ever. Give it other arguments, or write a function that raises an error "
            "when it has tried for long enough: such a graph is drawn again."
        ) from None


def _time_limit(law: GeneratedGraph) -> float:
    """The seconds that the law's next draw may take."""
    if law.call not in _slowest:
        return _SECONDS_FOR_THE_FIRST
    return max(_LEAST_SECONDS, _TIMES_THE_SLOWEST * _slowest[law.call])


def _draw(law: GeneratedGraph, function: Callable[[int], Any], is_trial: bool, seed: int) -> _Drawn:
    """Draw one graph. If the generator gives up, it gets seeds that are derived from this one."""
    tries = _TRIES_IN_A_TRIAL if is_trial else _TRIES_IN_A_RUN
    began = time.monotonic()
    cause: BaseException | None = None
    for number in range(tries):
        try:
            found = function(_derived_seed("again", seed, number) if number else seed)
        except (ImportError, MemoryError, OSError) as error:
            # These are the machine's, so another machine would give the run another graph.
            raise _failure(law, f"the seed {seed}", error) from error
        except (Exception, SystemExit) as error:
            cause = cause or error
            continue
        edges = listed_edges(found, f"the result of {law.call}", weighted=False)
        if is_trial or len(edges.labels) == law.n:
            _slowest[law.call] = max(_slowest[law.call], time.monotonic() - began)
            return _Drawn(edges, is_redrawn=number > 0)
        cause = cause or ValueError(f"{len(edges.labels):,} vertices, not {law.n:,}")
    raise _failure(law, f"the seed {seed} and {tries - 1} more", cause) from cause


def _failure(law: GeneratedGraph, seeds: str, error: BaseException | None) -> InputError:
    """The error for a generator that failed. `seeds` says in words for which."""
    cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
    mend = "Mend it" if law.function else "Check graph.args and graph.kwargs"
    return InputError(f"{law.call} fails for {seeds}: {cause}. {mend}.")


def _as_graph(found: ListedEdges) -> Graph:
    """A generator's result as a graph, with its vertices numbered in the order of their names."""
    new_numbers = np.argsort(_order(found))
    ends = new_numbers[found.ends].T
    return Graph.from_edges(len(found.labels), *ends, two_sided=found.two_sided)


def _order(found: ListedEdges) -> list[int]:
    """The vertices sorted by name, so that a vertex has the same number in every run."""
    labels: list[Any] = list(found.labels)
    try:
        return sorted(range(len(labels)), key=labels.__getitem__)
    except TypeError:
        return sorted(range(len(labels)), key=lambda x: repr(labels[x]))


def _names(found: ListedEdges) -> list[str]:
    """The names of the vertices, as `_as_graph` numbers them."""
    return as_names([found.labels[x] for x in _order(found)])


def _function(law: GeneratedGraph) -> Callable[[Any], Any]:
    """The law's generator, as a function of the seed alone."""
    if law.kind == "networkx":
        generator = partial(find_generator(law.name), **law.keywords)
        return lambda seed: generator(seed=seed)
    if law.function is None:
        raise InputError(
            f"New runs of {law.call} need that function, and a folder holds no code. Call "
            "sweeps.run with it again."
        )
    return _loads(law.function)


_loads = lru_cache(maxsize=16)(pickle.loads)
