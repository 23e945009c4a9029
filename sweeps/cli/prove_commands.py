"""The command `prove`. It returns what to print, and its exit status."""

import json
import logging
from argparse import Namespace
from typing import Any

import numpy as np

from ...engine.errors import InputError, user_path
from ...engine.proof.certificate import MAX_VERTICES, OnProgress, Proof, require_provable_size
from ...engine.proof.prove import prove_orbit, require_flint, verify_orbit
from ..execute.progress import stages
from .parser import FILE_OPTIONS, file_options

log = logging.getLogger("curvflow")

_LARGEST_CERTIFICATE = 100_000  # bytes; ours have at most a tenth of that
_FOR_RUNS = ("point", "where", "seed")
_FOR_FILES = (*FILE_OPTIONS, "index")


def prove(arguments: Namespace) -> tuple[str, int]:
    """Prove an orbit or verify a certificate. Give the text, and the status 0 only if proved."""
    _check_arguments(arguments)
    require_flint()
    with stages("units of time") as on_progress:
        if arguments.verify is not None:
            proof = verify_orbit(_read_certificate(arguments.verify), on_progress=on_progress)
        else:
            proof = _search_and_save(arguments, on_progress)
    if arguments.format == "json":
        fields = {key: value for key, value in proof._asdict().items() if key != "certificate"}
        text = json.dumps(fields, indent=2)
    elif proof.theorem:
        text = f"proved\n\n{proof.theorem}"
    else:
        text = f"not proved\n\n{proof.reason}\nThis does not show that there is no such orbit."
    return text, 0 if proof.verdict == "proved" else 1


def _check_arguments(arguments: Namespace) -> None:
    """Require one of a file, a stored run and --verify, and no option of the other two."""
    if (arguments.verify is None) == (arguments.source is None):
        raise InputError("Give one of: a start's FILE; DIR RUN; --verify CERTIFICATE.")
    unused: tuple[str, ...]
    if arguments.verify is not None:
        what = "--verify"
        unused = (*_FOR_RUNS, *_FOR_FILES, "output")
    elif arguments.run is not None:
        what = "a stored run"
        unused = _FOR_FILES
    elif user_path(arguments.source).is_dir():
        raise InputError(f"{arguments.source} is a folder. Add the number of a run in it.")
    else:
        what = "a file"
        unused = _FOR_RUNS
    for name in unused:
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not go with {what}. Leave it out.")


def _search_and_save(arguments: Namespace, on_progress: OnProgress) -> Proof:
    """Try to prove an orbit from the given start, and write its certificate if asked to."""
    from ...analysis.saving import output_path, save  # noqa: PLC0415 (--verify loads no kernel)

    path = None if arguments.output is None else output_path(arguments.output, (".json",))
    find_start = _start_in_file if arguments.run is None else _stored_start
    A, P, names = find_start(arguments)
    if [str(name) for name in names] != [str(x) for x in range(len(A))]:
        log.info("The vertices, numbered from 0, are %s.", ", ".join(map(str, names)))
    log.info("Following the flow.")
    proof = prove_orbit(A, P, on_progress=on_progress)
    if path and proof.certificate:
        lines = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in proof.certificate.items())
        save(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
    elif path:
        log.info("Without a proof, %s is not written.", path)
    return proof


def _start_in_file(arguments: Namespace) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """The adjacency matrix, the start's matrix and the vertices' names, from a file."""
    from ...engine.io.read import Reading, read_start  # noqa: PLC0415 (--verify loads no kernel)

    item, rates, laziness = read_start(
        arguments.source,
        Reading(**file_options(arguments)),
        arguments.index,
        lambda graph: require_provable_size(graph.degrees.tolist()),
    )
    graph = item.graph
    start = graph.matrix(rates)
    np.fill_diagonal(start, np.where(start.any(axis=1), laziness, 1))
    return graph.adjacency(), start, list(item.names or range(graph.n))


def _stored_start(arguments: Namespace) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """The adjacency matrix, the start's matrix and the vertices' names, of a stored run."""
    from ...analysis.single_flow.flow_result import stored_flow  # noqa: PLC0415 (as above)
    from ...analysis.store.sweep import Sweep  # noqa: PLC0415 (likewise)

    sweep = Sweep.open_whole(arguments.source, points=arguments.point, where=arguments.where)
    _, record = sweep.only_point()
    n = record.point.graph.n
    # Before the replay, which is slow on a large graph. A random one's edges are not yet known.
    if n > MAX_VERTICES:
        raise InputError(
            f"The graph has {n:,} vertices, but the maximum for a proof is {MAX_VERTICES}. Try the "
            "part of the graph that oscillates."
        )
    flow = stored_flow(sweep, arguments.run, arguments.seed)
    require_provable_size(flow.adjacency.sum(axis=1).tolist())
    return flow.adjacency, flow.initial, flow.vertices


def _read_certificate(name: str) -> Any:
    """The JSON in a file, which is refused if it is large or has a key twice."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a key stands twice")
        return dict(pairs)

    try:
        with user_path(name).open("rb") as file:
            content = file.read(_LARGEST_CERTIFICATE + 1)
        if len(content) > _LARGEST_CERTIFICATE:
            raise ValueError(f"it has more than {_LARGEST_CERTIFICATE:,} bytes")
        return json.loads(content, object_pairs_hook=without_repeats)
    except (OSError, ValueError, RecursionError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            f"Cannot read {name} as a certificate: {cause}. Give a file from curvflow prove -o."
        ) from None
