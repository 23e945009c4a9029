"""Maximum sizes. Input beyond them is refused before anything large is allocated."""

from .errors import InputError

MAX_VERTICES = 100_000
MAX_EDGES = 1_000_000  # directed, so a two-sided edge counts twice
MAX_TRIANGLES = 2_000_000
MAX_MATRIX_VERTICES = 5_000  # wherever a graph is held or printed as a square matrix
MAX_STEPS = 10**9  # of one flow
MAX_HISTORY = 80_000_000  # rates that the stopping rule remembers for one flow: 640 MB
MAX_TRAJECTORY = 250_000_000  # matrix entries in a returned list of schemes: 2 GB
MAX_FILE_BYTES = 64 * 2**20  # after decompression
MAX_NESTING = 32  # levels, in a graph file
MAX_POINTS = 300_000  # holds the 261,080 connected graphs on 9 vertices
MAX_RUNS = 10**12


def require_at_most(
    count: float, most: int, what: str, advice: str = "Use a smaller graph"
) -> None:
    """Refuse a count above `most`. `what` is the plural noun that the message gives it."""
    if count > most:
        shown = max(count, most + 1)  # an estimate must not be rounded down to the maximum
        raise InputError(f"{shown:,.0f} {what} is above the maximum of {most:,}. {advice}.")


def require_graph_size(vertices: float, edges: float = 0) -> None:
    """Refuse a graph with too many vertices, or too many directed edges."""
    require_at_most(vertices, MAX_VERTICES, "vertices")
    require_at_most(edges, MAX_EDGES, "directed edges")


def require_matrix_size(vertices: int) -> None:
    """Refuse a graph with too many vertices to be held as a square matrix."""
    advice = "Larger graphs run only in sweeps (curvflow run)"
    require_at_most(vertices, MAX_MATRIX_VERTICES, "vertices in a square matrix", advice)
