"""All connected graphs of one order: from NetworkX's atlas where it has them, else from nauty."""

import hashlib
import importlib.util
import logging
import os
import shutil
import subprocess

from ..errors import InputError
from .graph import Graph
from .graph6 import decode, encode

log = logging.getLogger("curvflow")

_LARGEST_IN_NETWORKX = 7
# By (n, mixed): how many there are (OEIS A001349, A003085), and a digest of the list that nauty
# 2.8 and 2.9 both print. Point ids depend on how the vertices are numbered.
_FROM_NAUTY = {
    (8, False): (11_117, "37010dfb"),
    (9, False): (261_080, "fe73f2b8"),
    (1, True): (1, "84b7df34"),
    (2, True): (2, "18c78ad3"),
    (3, True): (13, "082b50aa"),
    (4, True): (199, "0ca7bdff"),
    (5, True): (9_364, "5fcb2ee0"),
}


def connected_graphs(n: int, *, mixed: bool = False) -> dict[int, str]:
    """The graph6 or digraph6 code of each connected graph on n vertices, by its number.

    That is its number in Read and Wilson's atlas, or else its line in nauty's list, from 0.
    """
    if not mixed and 1 <= n <= _LARGEST_IN_NETWORKX:
        import networkx as nx  # noqa: PLC0415 (slow to import)

        return {
            number: encode(Graph.from_matrix(nx.to_numpy_array(graph, nodelist=range(n))))
            for number, graph in enumerate(nx.graph_atlas_g())
            if len(graph) == n and nx.is_connected(graph)
        }
    if (n, mixed) not in _FROM_NAUTY:
        raise InputError(
            f"graph.n is {n}, but the atlas has graphs on 1 to 9 vertices, and mixed ones on 1 "
            "to 5. For others, pipe some from nauty's geng into graph=file graph.path=-."
        )
    printed = _nauty("geng", f"-cq {n}")
    if mixed:
        printed = _nauty("directg", "-q", printed)
    codes = printed.decode("ascii", "replace").split()
    count, digest = _FROM_NAUTY[n, mixed]
    if len(codes) != count:
        raise InputError(f"nauty gave {len(codes):,} graphs, not {count:,}. Install it again.")
    if not hashlib.sha256(printed).hexdigest().startswith(digest):
        log.warning(
            "This nauty numbers the graphs otherwise than 2.8 and 2.9 do, so their point ids and "
            "runs differ from those of other installations."
        )
    if mixed:  # directg writes digraph6 also where every edge is two-sided
        codes = [encode(decode(code)) for code in codes]
    return dict(enumerate(codes))


def find_program(name: str) -> str | None:
    """The path of one of nauty's programs: the extra `census`'s copy, else the system's.

    Debian's names have the prefix nauty-.
    """
    wheels = importlib.util.find_spec("sage_wheels")
    locations = wheels.submodule_search_locations if wheels else None
    folders = [os.path.join(location, "bin") for location in locations or ()]
    own = shutil.which(name, path=os.pathsep.join(folders))
    return own or shutil.which(f"nauty-{name}") or shutil.which(name)


def _nauty(name: str, options: str, given: bytes = b"") -> bytes:
    """What one of nauty's programs prints, with `given` as its input."""
    program = find_program(name)
    if program is None:
        raise InputError(
            f"These graphs come from nauty's {name}, which is not installed. In the clone, run "
            "pip install '.[census]', or install your system's package nauty."
        )
    try:
        command = [program, *options.split()]
        return subprocess.run(command, input=given, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise InputError(f"Cannot run {program} ({error}). Install nauty again.") from None
