"""The formula of `formula.py` on vectors, in three layouts of the rates in memory.

- `runs_in_lanes`: a vector holds one edge of several runs. It needs many runs on one graph.
- `dense_matrix`: a vector holds part of a column of one run's matrix, zeros included.
- `sparse_matrix`: a vector holds the j-th edges of several vertices of one run.

All take every sum in the same order, so they agree to the bit. Each has two C functions, which RK4
calls by their addresses:

    row_sums(data, mask, D, inverse, p)              sets D, and inverse = −1 / D
    stage(data, mask, D, inverse, p, base, h, out)   sets out = base + h · p'

Here p, base and out are states, of rates and not their logarithms. The mask is laid out as a state,
and is 1 where the run's graph has an edge. As in `formula.py`, `sideways` is Σ p_yz and `two_steps`
is Σ p_xz p_zy.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..graphs.graph import Graph
from ..graphs.stack import GraphStack
from ..simd.compiling import c_function, helper
from ..simd.lanes import (
    LANES,
    LaneView,
    fma,
    gather,
    lanes_of,
    minimum,
    numbers_of,
    transpose_tile,
    width_of,
    zeros_like,
)
from ..simd.structs import Floats, Ints, IntTable, Pointer, Struct, aligned_zeros, int_zeros
from .edge_lists import EdgeLists
from .formula import TINY, euler_stage, growth, row_sums

_WIDEST = 5 * LANES  # of a column's part; two sums of this width must fit in the registers


class Layout(NamedTuple):
    """Where a state keeps its rates, and the compiled functions that evaluate the flow on it.

    The rate of the edge e in the run r is at place[e] + r. For a `GraphStack`, a state holds one
    run, and `place` has a row for each graph. An absent edge's place holds 0.
    """

    runs: int  # in one state
    size: int  # numbers in one state, with its padding
    place: np.ndarray  # by edge
    data: Struct  # the first argument of the C functions
    row_sums: int  # this and the next three are addresses of C functions, or 0 for none
    stage: int
    new_graph: int = 0  # (data, mask, the graph's number): to be called when a run is loaded
    last_stage: int = 0  # of unrolled code, fused with the end of the step
    code: Any = None  # keeps unrolled code alive


def _addresses(
    data: Struct, width: int, sums: Any, stage: Any, new_graph: Any = None
) -> tuple[int, int, int]:
    """Compile a layout's C functions for this width. Return their addresses."""
    view = LaneView(width)
    own = data._numba_type_
    of_new_graph = types.void(own, Pointer(types.float64), types.int64)
    return (
        c_function(sums, types.void(own, *[view] * 4)).address,
        c_function(stage, types.void(own, *[view] * 5, types.float64, view)).address,
        c_function(new_graph, of_new_graph).address if new_graph else 0,
    )


def runs_in_lanes(lists: EdgeLists) -> Layout:
    """The layout for LANES runs on one graph, each in a lane of its own."""
    place = LANES * np.arange(lists.edges, dtype=np.int32)
    addresses = _addresses(lists, LANES, _sums_in_lanes, _stage_in_lanes)
    return Layout(LANES, LANES * (lists.edges + 1), place, lists, *addresses)


def _sums_in_lanes(lists: EdgeLists, mask: Any, D: Any, inverse: Any, p: Any) -> None:
    row_sums(lists, p, D, inverse)


def _stage_in_lanes(
    lists: EdgeLists, mask: Any, D: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    # This layout has no mask, so that memory takes `pull`, which nobody reads.
    euler_stage(lists, None, D, inverse, p, base, h, out, out, mask)


class _Groups(Struct):
    """Vertices in groups, one in each lane. A group's vectors hold the rates out of its members."""

    count: int  # of groups
    first_vector: Ints  # (count + 1,): where each group's vectors begin in a state
    growths: Floats  # the factor of p_xy in G_xy, laid out as a state

    def __init__(self, first_vector: np.ndarray, size: int) -> None:
        self.count = len(first_vector) - 1
        self.first_vector = first_vector.astype(np.int32)
        self.growths = aligned_zeros(size)


@helper
def _sum_groups(groups: _Groups, D: Any, inverse: Any, p: Any) -> None:
    """Set D, and inverse = −1 / D, with one vector for each group."""
    for group in range(groups.count):
        total = zeros_like(p)
        for v in range(groups.first_vector[group], groups.first_vector[group + 1]):
            total = total + p[v]
        D[group] = total
        inverse[group] = -1.0 / (total + TINY)


@helper
def _finish_stage(
    groups: _Groups, two_steps: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    """Set out = base + h · p', from `groups.growths` and `two_steps`, which may be `out`."""
    growths = lanes_of(groups.growths, p)
    for group in range(groups.count):
        gain = zeros_like(p)
        first = groups.first_vector[group]
        stop = groups.first_vector[group + 1]
        for v in range(first, stop):
            G = fma(p[v], growths[v], two_steps[v])
            out[v] = G
            gain = gain + G
        balance = gain * inverse[group]
        for v in range(first, stop):
            out[v] = fma(h, fma(p[v], balance, out[v]), base[v])


class DenseMatrix(Struct):
    """The matrix in bands of `width` rows, each band column by column. The mask gives the graph.

    Column z serves both sums of the formula, so each edge rz costs one load of it:
    Σ_z p_xz p_zr over all x, and Σ_z p_yz over all y, for the neighbours z of r.
    """

    groups: _Groups  # the bands
    n: int  # vertices
    width: int  # rows in a band, a multiple of LANES
    is_mixed: int  # whether some edge is one-sided; this and the links follow from the mask
    first_link: Ints  # (n + 1,): where the `links` of each vertex r begin
    links: IntTable  # for each neighbour z, in either direction: z · width, the places of zr and rz
    transposed: Floats  # the growths as the stage finds them: that of xy at the place of yx
    tile_count: int  # squares of LANES × LANES that cover the matrix
    tiles: IntTable  # for each, its place in `transposed` and in `groups.growths`

    def __init__(self, n: int) -> None:
        bands, self.width = dense_bands(n)
        self.n = n
        self.size = bands * n * self.width
        # A band's last tiles reach into the next band, which is written later, or beyond the end.
        room = self.size + LANES * self.width
        self.groups = _Groups(n * np.arange(bands + 1), room)
        self.transposed = aligned_zeros(room)
        self.first_link = int_zeros(n + 1)
        self.links = int_zeros(n * n, 3)
        x, y = np.mgrid[0:n:LANES, 0:n:LANES].reshape(2, -1)
        self.tile_count = len(x)
        self.tiles = np.column_stack([self.place(y, x), self.place(x, y)])

    def place(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Where a state keeps the rates p_xy."""
        band, row = np.divmod(x, self.width)
        return ((band * self.n + y) * self.width + row).astype(np.int32)


def dense_bands(n: int) -> tuple[int, int]:
    """The number of bands of an n × n matrix, and their width, in whole vectors of rows."""
    bands = -(-n // _WIDEST)
    width = -(-n // (bands * LANES)) * LANES
    return bands, width


def dense_matrix(graph: Graph | GraphStack) -> Layout:
    """The layout for one run as a full matrix: on this graph, a subgraph, or one of a stack."""
    data = DenseMatrix(graph.n)
    addresses = _addresses(data, data.width, _dense_sums, _dense_stage, _list_links)
    return Layout(1, data.size, data.place(graph.sources, graph.targets), data, *addresses)


def _list_links(matrix: DenseMatrix, mask: Any, number: int) -> None:
    """Set `links`, `first_link` and `is_mixed` for the graph that the mask selects."""
    n = matrix.n
    width = matrix.width
    count = 0
    is_mixed = False
    for r in range(n):
        row_r = r // width * n * width + r % width
        for first in range(0, n, width):
            for z in range(first, minimum(n, first + width)):
                zr = first * n + r * width + z - first
                rz = row_r + z * width
                link = matrix.links[count]
                link[0] = z * width
                link[1] = zr
                link[2] = rz
                # The link just written is kept only if there is an edge, in either direction.
                count += mask[zr] + mask[rz] > 0
                is_mixed |= mask[zr] != mask[rz]
        matrix.first_link[r + 1] = count
    matrix.is_mixed = is_mixed


def _dense_sums(matrix: DenseMatrix, mask: Any, D: Any, inverse: Any, p: Any) -> None:
    _sum_groups(matrix.groups, D, inverse, p)


def _dense_stage(
    matrix: DenseMatrix, mask: Any, D: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    """Set out = base + h · p'. This overwrites `transposed` and `groups.growths`."""
    n = matrix.n
    links = matrix.links[0]
    rates = numbers_of(p)
    has = numbers_of(mask)
    transposed = lanes_of(matrix.transposed, p)
    is_mixed = matrix.is_mixed
    growths = matrix.groups.growths
    # Both sums, for the edges between each vertex r and all vertices of a band.
    for band in range(matrix.groups.count):
        first = band * n
        k = 0
        sums = D[band]
        columns = rates[first * matrix.width :]
        for r in range(n):
            zeros = zeros_like(p)
            sideways = zeros
            two_steps = zeros
            stop = 3 * matrix.first_link[r + 1]
            while k < stop:
                column = lanes_of(columns[links[k] :], p)[0]
                two_steps = fma(column, rates[links[k + 1]], two_steps)
                if is_mixed:  # only an out-neighbour z of r counts sideways
                    column = column * has[links[k + 2]]
                sideways = sideways + column
                k += 3
            out[first + r] = mask[first + r] * two_steps
            transposed[first + r] = growth(p[first + r], sums, sideways)
    # That gave the growths of the edges out of r in the column r, so transpose them.
    for tile in range(matrix.tile_count):
        places = matrix.tiles[tile]
        transpose_tile(matrix.transposed[places[0] :], growths[places[1] :], width_of(p))
    _finish_stage(matrix.groups, out, inverse, p, base, h, out)


class SparseMatrix(Struct):
    """One run's rates in groups of rows: the j-th vector of a group has each member's j-th edge.

    Vertices of like degrees share a group, whose short rows are filled up with zeros. Each graph
    of a stack has an arrangement of its own, and so a row of its own in the tables.
    """

    groups: _Groups  # of the selected graph
    selected: int  # the number of the graph that the loaded run has
    places: int  # in a state; one more, always 0, stands for absent edges
    first_vectors: IntTable  # `groups.first_vector` for each graph
    back: IntTable  # for each place, that of the reverse edge
    target: IntTable  # for each place, where its target's row sum is in D
    supply: Floats  # D_y, laid out as a state
    reverse: Floats  # p_yx, likewise
    two_steps: Floats  # Σ p_xz p_zy, likewise
    is_mixed: int  # whether some edge is one-sided
    # Of an edge that goes both ways in an unmixed graph, one pass serves both directions.
    first_listed: Ints  # (graphs + 1,): where each graph's edges begin in `listed`
    listed: Ints  # the places of the edges that lie in a triangle
    first_triangle: Ints  # for each of those, where its rows of `triangles` begin
    triangles: IntTable  # as in EdgeLists, but with places for edges

    def __init__(self, lists: EdgeLists, width: int) -> None:
        union = lists.of_union
        graph = union.graph
        assert isinstance(graph, Graph)
        # Give each edge its place. A group is as long as its first member's row.
        degrees = graph.degrees.reshape(-1, lists.vertices)
        by_degree = np.argsort(-degrees, kind="stable")
        rank = np.argsort(by_degree).ravel()
        lengths = np.take_along_axis(degrees, by_degree[:, ::width], axis=1)
        self.first_vectors = np.pad(lengths, ((0, 0), (1, 0))).cumsum(axis=1, dtype=np.int32)
        zero = width * int(self.first_vectors.max())  # the place of an absent edge
        self.places = zero
        self.groups = _Groups(self.first_vectors[0], zero + 1)
        owner = graph.sources // lists.vertices  # the number of each edge's graph
        group, member = np.divmod(rank[graph.sources], width)
        j = np.arange(graph.edges) - graph.first_edge[graph.sources]
        place = np.append((self.first_vectors[owner, group] + j) * width + member, zero)
        place = place.astype(np.int32)
        self.place = place[:-1]
        self.back = np.full((len(degrees), zero), zero, np.int32)
        self.target = int_zeros(len(degrees), zero)
        self.back[owner, self.place] = place[union.back]
        self.target[owner, self.place] = rank[graph.targets]
        self.supply, self.reverse, self.two_steps = aligned_zeros(3, zero + 1)
        self.is_mixed = graph.is_mixed

        # List the edges that lie in triangles, and gather their rows in that order.
        counts = np.diff(union.first_triangle)
        is_listed = (np.arange(graph.edges) < union.back) | graph.is_mixed
        order = np.flatnonzero(is_listed & (counts > 0))
        # Loops of equal length in a row are easy to predict.
        order = order[np.lexsort((-counts[order], owner[order]))]
        counts = counts[order]
        self.first_triangle = np.append(0, counts).cumsum(dtype=np.int32)
        rows = np.repeat(union.first_triangle[order] - self.first_triangle[:-1], counts)
        self.triangles = place[union.triangles[rows + np.arange(len(rows))]]
        self.listed = place[order]
        first_listed = np.searchsorted(owner[order], np.arange(len(degrees) + 1))
        self.first_listed = first_listed.astype(np.int32)


def sparse_matrix(lists: EdgeLists, width: int) -> Layout:
    """The layout for one run on this graph or one of a stack, with `width` vertices in a group."""
    data = SparseMatrix(lists, width)
    addresses = _addresses(data, width, _sparse_sums, _sparse_stage, _select_sparse)
    place = data.place
    if isinstance(lists.graph, GraphStack):
        place = lists.graph.spread(place, data.places)
    return Layout(1, data.places + 1, place, data, *addresses)


def _select_sparse(matrix: SparseMatrix, mask: Any, number: int) -> None:
    """Take the arrangement of the graph with this number."""
    matrix.selected = number
    for group in range(matrix.groups.count + 1):
        matrix.groups.first_vector[group] = matrix.first_vectors[number, group]
    for xy in range(matrix.places):
        matrix.two_steps[xy] = 0.0


def _sparse_sums(matrix: SparseMatrix, mask: Any, D: Any, inverse: Any, p: Any) -> None:
    """Set the row sums, and from them `supply`, which all stages of a step share."""
    groups = matrix.groups
    _sum_groups(groups, D, inverse, p)
    target = matrix.target[matrix.selected]
    supply = lanes_of(matrix.supply, p)
    for v in range(groups.first_vector[groups.count]):
        supply[v] = gather(numbers_of(D), target[v * width_of(p) :], p)


def _sparse_stage(
    matrix: SparseMatrix, mask: Any, D: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    """Set out = base + h · p'. This overwrites `reverse`, `two_steps` and `groups.growths`."""
    groups = matrix.groups
    rates = numbers_of(p)
    back = matrix.back[matrix.selected]
    reverse = matrix.reverse
    growths = groups.growths
    fed = matrix.two_steps
    # Begin each growth with D_y − 4 p_yx.
    for v in range(groups.first_vector[groups.count]):
        p_yx = gather(rates, back[v * width_of(p) :], p)
        lanes_of(reverse, p)[v] = p_yx
        lanes_of(growths, p)[v] = fma(-4.0, p_yx, lanes_of(matrix.supply, p)[v])
    # Add the sums over triangles, for xy and perhaps for yx.
    rows = matrix.triangles[0]
    is_mixed = matrix.is_mixed
    first = matrix.first_listed[matrix.selected]
    t = 3 * matrix.first_triangle[first]
    for e in range(first, matrix.first_listed[matrix.selected + 1]):
        xy = matrix.listed[e]
        stop = 3 * matrix.first_triangle[e + 1]
        two_steps = 0.0
        sideways = 0.0
        two_steps_back = 0.0
        sideways_back = 0.0
        while t < stop:
            p_xz = rates[rows[t]]
            p_yz = rates[rows[t + 2]]
            two_steps = fma(p_xz, rates[rows[t + 1]], two_steps)
            sideways += p_yz
            two_steps_back = fma(p_yz, reverse[rows[t]], two_steps_back)
            sideways_back += p_xz
            t += 3
        growths[xy] = fma(-2.0, sideways, growths[xy])
        fed[xy] = two_steps
        if not is_mixed:
            yx = back[xy]
            growths[yx] = fma(-2.0, sideways_back, growths[yx])
            fed[yx] = two_steps_back
    _finish_stage(groups, lanes_of(fed, p), inverse, p, base, h, out)
