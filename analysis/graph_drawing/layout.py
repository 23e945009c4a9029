"""Where a graph's vertices go in every picture of it, unless the user gives positions.

Each block (a piece that no single vertex cuts) is laid out alone: cliques and cycles as regular
polygons, others by minimising stress. A second round fits the blocks together in their shapes.
Arrays of points have the shape (n, 2), and arrays of segments the shape (m, 2, 2).
"""

import logging
import math
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...engine.errors import InputError, user_path
from ...engine.graphs.graph import Graph
from ...engine.graphs.vertex_labels import are_numbered
from ...engine.io.numerals import numbers
from ...engine.io.source import Source, decode, read_bytes
from ...engine.io.tabular.splitting import split_table

# Up to so many vertices, several drawings are tried, and the clearest is kept.
_LARGEST_WITH_RETRIES = 40
_LARGEST_BY_STRESS = 600  # vertices; a round of stress costs n²
_TRIES = 8  # starts from which stress is minimised
_ROUNDS = 120  # of majorisation, from each start
_PIVOTS = 40  # vertices from which `_pivot_scaling` measures distances
_STIFFNESS = 30  # of a block's own shape, against the pull of the other blocks
_CLEARANCE = 0.2  # in edge lengths: a vertex nearer than this to an edge seems to lie on it
log = logging.getLogger("curvflow")
# A mapping's key type is exact, so each kind of vertex name is listed.
Positions = (
    Literal["circle"]
    | str
    | os.PathLike[str]
    | Mapping[int, ArrayLike]
    | Mapping[str, ArrayLike]
    | Mapping[Hashable, ArrayLike]
    | np.ndarray
    | Sequence[Sequence[float]]
    | None
)


def layout_of(
    graph: Graph, positions: Positions = None, names: Sequence[Hashable] | None = None
) -> np.ndarray:
    """Positions (n, 2), the same at every call, or the user's own after checking them."""
    if positions is None:
        return _layout(graph).copy()
    return checked_positions(positions, range(graph.n) if names is None else names)


@lru_cache(maxsize=256)
def _layout(graph: Graph) -> np.ndarray:
    """Lay out each component, and arrange them in rows, the largest first."""
    import networkx as nx  # noqa: PLC0415 (slow to import)

    simple = graph.undirected_networkx()
    parts = sorted(map(sorted, nx.connected_components(simple)), key=len, reverse=True)
    drawings = [_layout_connected(_renumbered(list(simple.edges(part)), part)) for part in parts]
    sizes = [np.ptp(drawing, axis=0) + 0.8 for drawing in drawings]
    width = 1.6 * math.sqrt(sum(size.prod() for size in sizes))
    xy = np.zeros((graph.n, 2))
    left = 0.0
    top = 0.0
    height = 0.0
    for part, drawing, size in zip(parts, drawings, sizes):
        if left and left + size[0] > width:
            left = 0.0
            top = top - height
            height = 0.0
        height = max(height, size[1])
        centre = (drawing.min(axis=0) + drawing.max(axis=0)) / 2
        xy[part] = drawing - centre + (left + size[0] / 2, top - height / 2)
        left += size[0]
    return xy


def _renumbered(edges: list[tuple[int, int]], vertices: list[int]) -> Graph:
    """The graph of these edges, with its sorted `vertices` numbered from 0."""
    ends = np.searchsorted(vertices, np.reshape(edges, (-1, 2)))
    return Graph.from_edges(len(vertices), ends[:, 0], ends[:, 1], two_sided=True)


@lru_cache(maxsize=256)
def _layout_connected(graph: Graph) -> np.ndarray:
    """Lay out a connected graph whose edges are all two-sided."""
    import networkx as nx  # noqa: PLC0415 (slow to import)
    from scipy.sparse.csgraph import shortest_path  # noqa: PLC0415 (slow to import)

    if graph.edges == graph.n * (graph.n - 1):  # a clique
        return polygon(range(graph.n))
    simple = graph.undirected_networkx()
    if (graph.degrees == 2).all():  # a cycle
        return polygon(list(nx.dfs_preorder_nodes(simple, 0)))
    if graph.degrees.max() == 2:  # a path
        along = np.argsort(list(nx.dfs_preorder_nodes(simple, int(graph.degrees.argmin()))))
        return np.outer(along, (1.0, 0.0))
    if graph.n > _LARGEST_BY_STRESS:
        return _rotated(_pivot_scaling(graph))
    blocks = list(nx.biconnected_component_edges(simple))
    if len(blocks) == 1:
        # Longer edges at hubs give their many neighbours room.
        crowding = (graph.degrees[graph.sources] + graph.degrees[graph.targets]) ** 0.5
        distances = shortest_path(graph.matrix(crowding / crowding.mean()))
        return _clearest(graph, distances, np.ones_like(distances))
    lengths = np.zeros((graph.n, graph.n))
    for edges in blocks:
        vertices = np.unique(edges).tolist()
        shape = _layout_connected(_renumbered(edges, vertices))
        lengths[np.ix_(vertices, vertices)] = pairwise_distances(shape)
    return _clearest(graph, shortest_path(lengths), np.where(lengths > 0, _STIFFNESS, 1))


def _clearest(graph: Graph, distances: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """The least cluttered of some drawings that try to keep these `distances` (n, n).

    `stiffness` (n, n) says how much each pair's distance counts.
    """
    weights = stiffness / np.where(distances > 0, distances, np.inf) ** 2
    drawings = _stress_minima(_pivot_scaling(graph), distances, weights)
    if graph.n > _LARGEST_WITH_RETRIES:
        return _rotated(_pushed_apart(next(drawings)))
    tries = list(map(_pushed_apart, drawings))
    if (stiffness == 1).all():  # a dense block is clearest on a circle, where no edge hits a vertex
        tries += [polygon(np.argsort(np.arctan2(*xy.T)).tolist()) for xy in tries]
    # Rounded, so that the last bits do not choose between equally good drawings.
    clutter = [round(_clutter(graph, xy, distances, weights), 3) for xy in tries]
    return _rotated(tries[np.argmin(clutter)])


def _stress_minima(
    first: np.ndarray, distances: np.ndarray, weights: np.ndarray
) -> Iterator[np.ndarray]:
    """Minima of Σ weight · (length − distance)², by majorisation from several starts."""
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    rng = np.random.default_rng(0)
    for xy in (first, *rng.random((_TRIES - 1, *first.shape))):
        for _ in range(_ROUNDS):
            pull = weights * distances / np.maximum(pairwise_distances(xy), 1e-9)
            xy = inverse @ (pull.sum(axis=1)[:, None] * xy - pull @ xy)
        yield xy


def _pushed_apart(xy: np.ndarray) -> np.ndarray:
    """Push apart vertices that are much nearer than an even spread would put them."""
    least = 1.6 * math.sqrt(np.linalg.det(np.cov(xy.T)).clip(0) ** 0.5 * 3 / len(xy))
    for _ in range(30):
        push = np.clip(least / np.maximum(pairwise_distances(xy), 1e-9) - 1, 0, 3) / 4
        xy = xy + push.sum(axis=1)[:, None] * xy - push @ xy
    return xy


def _clutter(graph: Graph, xy: np.ndarray, distances: np.ndarray, weights: np.ndarray) -> float:
    """A score to minimise. A vertex that lies on an edge counts most, since it misleads."""
    edges = np.stack([graph.sources, graph.targets], axis=1)[graph.sources < graph.targets]
    lengths = pairwise_distances(xy)
    gaps = distances_to_segments(xy, xy[edges]) / lengths[edges[:, 0], edges[:, 1]].mean()
    gaps[edges.T, np.arange(len(edges))] = np.inf  # an edge's own ends don't count
    clearance = min(_CLEARANCE, 1.6 / graph.n)
    hits = (np.clip(1 - gaps / clearance, 0, None) ** 2).sum()
    # The stress that is left once the drawing has its best size, from 0 to 1.
    fit = (weights * lengths * distances).sum() ** 2
    stress = 1 - fit / (weights * lengths**2).sum() / (weights * distances**2).sum()
    crossings = count_crossings(xy[edges])
    return float(4 * hits / graph.n + 0.15 * crossings / len(edges) + 4 * stress)


def _pivot_scaling(graph: Graph) -> np.ndarray:
    """Classical scaling of the distances to a few vertices (Brandes and Pich), in linear time."""
    from scipy.sparse import csr_matrix  # noqa: PLC0415 (slow to import)
    from scipy.sparse.csgraph import shortest_path  # noqa: PLC0415 (slow to import)

    matrix = csr_matrix((np.ones(graph.edges), (graph.sources, graph.targets)), (graph.n, graph.n))
    pivots = np.unique(np.linspace(0, graph.n - 1, _PIVOTS).astype(int))
    squares = shortest_path(matrix, "D", indices=pivots).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    xy = axes[:, :2] * np.sqrt(sizes[:2])
    xy /= np.linalg.norm(xy[graph.sources] - xy[graph.targets], axis=1).mean()
    return xy + 0.3 * np.random.default_rng(0).random(xy.shape)  # separates twin vertices


def _rotated(xy: np.ndarray) -> np.ndarray:
    """Turn a drawing so that its long axis is horizontal, with the first vertex at the left."""
    xy = xy - xy.mean(axis=0)
    _, extents, axes = np.linalg.svd(xy, full_matrices=False)
    if extents[0] < 1.02 * extents[1]:  # round: the outermost vertex goes to the top
        x, y = xy[np.linalg.norm(xy, axis=1).round(3).argmax()]
        return xy @ np.array([[y, x], [-x, y]]) / math.hypot(x, y)
    xy = xy @ axes.T
    return xy * np.where(xy[0] > 0, -1, 1) * (1, -1)


def polygon(order: Sequence[int]) -> np.ndarray:
    """A regular polygon that stands on a side, with these vertices in turn."""
    n = len(order)
    angles = 2 * np.pi * (np.argsort(order) + 0.5) / n
    # Sides of length 1 would make a large clique dwarf its neighbours.
    radius = min(0.5 / np.sin(np.pi / max(n, 2)), 0.4 * np.sqrt(n))
    return -radius * np.stack([np.sin(angles), np.cos(angles)], axis=1)


def edge_segments(graph: Graph, xy: np.ndarray) -> np.ndarray:
    """A segment for each directed edge."""
    return xy[np.stack([graph.sources, graph.targets], axis=1)]


def one_direction_each(graph: Graph) -> np.ndarray:
    """A mask of the directed edges that has only one of the two directions of an edge."""
    return (graph.sources < graph.targets) | (graph.back == graph.edges)


def pairwise_distances(xy: np.ndarray) -> np.ndarray:
    """The distance between each two points, as a matrix (n, n)."""
    plane = xy[:, 0] + 1j * xy[:, 1]
    return np.abs(plane[:, None] - plane)


def distances_to_segments(xy: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """The distance from each of n points to each of m segments, as a matrix (n, m)."""
    # As complex numbers, since NumPy is slow to sum along an axis of length 2.
    start, end = (segments @ [1, 1j]).T
    along = end - start
    offset = (xy @ [1, 1j])[:, None] - start
    foot = np.clip((offset * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-300), 0, 1)
    return np.abs(offset - foot * along)


def count_crossings(segments: np.ndarray) -> int:
    """How many pairs of segments cross. Those that only touch don't count."""
    start, end = (segments[:, k, 0] + 1j * segments[:, k, 1] for k in (0, 1))
    sides = [((end - start).conj() * (point[:, None] - start)).imag for point in (start, end)]
    straddles = sides[0] * sides[1] < -1e-12
    return int((straddles & straddles.T).sum()) // 2


def arrow_heads(segments: np.ndarray, gap: float, length: float) -> np.ndarray:
    """Triangles (m, 3, 2) whose tips stop `gap` short of the segments' ends."""
    along = segments[:, 1] - segments[:, 0]
    along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300)
    tip = segments[:, 1] - gap * along
    base = tip - length * along
    across = 0.33 * length * along[:, ::-1] * (1, -1)
    return np.stack([tip, base + across, base - across], axis=1)


def checked_positions(positions: Positions, names: Sequence[Hashable]) -> np.ndarray:
    """The user's positions as an array (n, 2) in the order of `names`, finite and distinct.

    They may be "circle", a CSV file of name,x,y, a dict or DataFrame by name, or one row for each
    vertex.
    """
    if isinstance(positions, str) and positions == "circle":
        return polygon(range(len(names)))
    given = _read_positions(positions) if isinstance(positions, str | os.PathLike) else positions
    if hasattr(given, "columns") and hasattr(given, "index"):  # a DataFrame
        given = _frame_positions(given, names)
    try:
        rows = _in_order(given, names) if isinstance(given, Mapping) else given
        xy = np.array(rows, float)
    except InputError:
        raise
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.shape != (len(names), 2) or not (np.abs(xy) < 1e100).all():
        raise InputError(
            f"The positions must be two finite numbers, x and y, for each of {len(names):,} "
            'vertices. Give an array, a dict by vertex, a CSV file of name,x,y, or "circle".'
        )
    if len(np.unique(xy, axis=0)) < len(xy):
        raise InputError("Two vertices have the same position. Give each its own.")
    return xy


def _frame_positions(frame: Any, names: Sequence[Hashable]) -> Any:
    """A DataFrame's positions: a dict by its index if that has names, or else its rows in turn."""
    if {"x", "y"} <= set(frame.columns):
        frame = frame[["x", "y"]]
    has_every_name = {*map(str, names)} <= {*map(str, frame.index)}
    if has_every_name or not are_numbered(frame.index):
        return dict(zip(frame.index, frame.to_numpy()))
    return frame


def _in_order(given: Mapping, names: Sequence[Hashable]) -> list[ArrayLike]:
    """The position of each of `names`. These are compared as text, which files and folders hold."""
    by_name = {str(name): position for name, position in given.items()}
    for name in names:
        if str(name) not in by_name:
            raise InputError(f"The positions lack the vertex {name!r}. Give each two numbers.")
    return [by_name[str(name)] for name in names]


def _read_positions(path: str | os.PathLike[str]) -> dict[str, list[float]]:
    """The positions in a file of name,x,y, by name.

    Titles and a header are skipped. A header that names x and y says where they stand.
    """
    notes: list[str] = []
    try:
        text = decode(read_bytes(user_path(path)))
        rows, separator = split_table(Source(text, "", "auto", notes))
    except InputError as error:
        raise InputError(f"Cannot read positions from {path}: {error}") from None
    columns = [1, 2]
    xy = dict[str, list[float]]()
    values = numbers((cell for row in rows for cell in row.cells), separator, notes)
    for line, cells in rows:
        titles = [cell.lower() for cell in cells]
        if not xy and {"x", "y"} <= set(titles):
            columns = [titles.index("x"), titles.index("y")]
        found = [values[cells[k]] for k in columns if k < len(cells)]
        position = [value for value in found if value is not None]
        if len(position) == 2:
            name = next((cell for k, cell in enumerate(cells) if k not in columns), "")
            if xy.setdefault(name, position) != position:
                raise InputError(f"{path}, line {line}: {name!r} has a second position. Keep one.")
    for note in notes:
        log.warning("%s: %s", path, note)
    return xy
