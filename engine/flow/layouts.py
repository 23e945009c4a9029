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
from ..simd.compiling import c_function, helper
from ..simd.lanes import (
    LANES,
    PAIR,
    LaneView,
    fma,
    lane,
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

    The rate of the edge e in the run r is at place[e] + r.
    """

    runs: int  # in one state
    size: int  # numbers in one state, with its padding
    place: np.ndarray  # by edge
    data: Struct  # the first argument of the C functions
    row_sums: int  # this and the next three are addresses of C functions, or 0 for none
    stage: int
    new_mask: int = 0  # to be called when the mask has changed
    last_stage: int = 0  # of unrolled code, fused with the end of the step
    code: Any = None  # keeps unrolled code alive


def _addresses(data: Struct, width: int, sums: Any, stage: Any) -> tuple[int, int]:
    """Compile a layout's `row_sums` and `stage` for this width. Return their addresses."""
    view = LaneView(width)
    own = data._numba_type_
    return (
        c_function(sums, types.void(own, *[view] * 4)).address,
        c_function(stage, types.void(own, *[view] * 5, types.float64, view)).address,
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

    def __init__(self, lengths: np.ndarray, size: int) -> None:
        self.count = len(lengths)
        self.first_vector = np.append(0, lengths).cumsum(dtype=np.int32)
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
        self.groups = _Groups(np.full(bands, n), room)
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


def dense_matrix(graph: Graph) -> Layout:
    """The layout for one run on this graph or on a subgraph, as a full matrix."""
    data = DenseMatrix(graph.n)
    addresses = _addresses(data, data.width, _dense_sums, _dense_stage)
    new_mask = c_function(
        _list_links, types.void(data._numba_type_, Pointer(types.float64))
    ).address
    return Layout(
        1, data.size, data.place(graph.sources, graph.targets), data, *addresses, new_mask
    )


def _list_links(matrix: DenseMatrix, mask: Any) -> None:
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

    Vertices of like degrees share a group, whose short rows are filled up with zeros.
    """

    groups: _Groups
    places: int  # in a state; one more, always 0, stands for absent edges
    back: Ints  # for each place, that of the reverse edge
    target: Ints  # for each place, where its target's row sum is in D
    two_steps: Floats  # Σ p_xz p_zy, laid out as a state
    pairs: Floats  # for each place, p_xy beside p_yx
    is_mixed: int  # whether some edge is one-sided
    # Of an edge that goes both ways in an unmixed graph, one pass serves both directions.
    listed_edges: int  # the rows of `listed`
    listed: IntTable  # for each edge in a triangle, its place and the end of its `triangles`
    triangles: IntTable  # as in EdgeLists, but with places in `pairs` for edges

    def __init__(self, lists: EdgeLists, width: int) -> None:
        graph = lists.graph
        degrees = lists.graph.degrees
        # Give each edge its place. A group is as long as its first member's row.
        by_degree = np.argsort(-degrees, kind="stable")
        rank = np.argsort(by_degree)
        lengths = degrees[by_degree[::width]]
        zero = width * int(lengths.sum())  # the place of an absent edge
        self.places = zero
        self.groups = _Groups(lengths, self.places + 1)
        group, member = np.divmod(rank[graph.sources], width)
        j = np.arange(graph.edges) - graph.first_edge[graph.sources]
        place = np.append((self.groups.first_vector[group] + j) * width + member, zero)
        place = place.astype(np.int32)
        self.place = place
        self.back = np.full(zero, zero, np.int32)
        self.target = int_zeros(zero)
        self.back[place[:-1]] = place[lists.back]
        self.target[place[:-1]] = rank[graph.targets]

        self.two_steps = aligned_zeros(zero + 1)
        self.pairs = aligned_zeros(2 * zero + 2)
        self.is_mixed = graph.is_mixed

        # List the edges that lie in triangles, and gather their rows in that order.
        is_listed = (np.arange(graph.edges) < lists.back) | graph.is_mixed
        counts = np.where(is_listed, np.diff(lists.first_triangle), 0)
        # Loops of equal length in a row are easy to predict.
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        counts = counts[order]
        ends = np.cumsum(counts)
        rows = np.repeat(lists.first_triangle[order] - ends + counts, counts)
        self.triangles = 2 * place[lists.triangles[rows + np.arange(len(rows))]]
        self.listed_edges = len(order)
        self.listed = np.column_stack([place[order], ends]).astype(np.int32)


def sparse_matrix(lists: EdgeLists, width: int) -> Layout:
    """The layout for one run on this graph, with `width` vertices in each group."""
    data = SparseMatrix(lists, width)
    addresses = _addresses(data, width, _sparse_sums, _sparse_stage)
    return Layout(1, data.places + 1, data.place[:-1], data, *addresses)


def _sparse_sums(matrix: SparseMatrix, mask: Any, D: Any, inverse: Any, p: Any) -> None:
    _sum_groups(matrix.groups, D, inverse, p)


def _sparse_stage(
    matrix: SparseMatrix, mask: Any, D: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    """Set out = base + h · p'. This overwrites `pairs`, `two_steps` and `groups.growths`."""
    rates = numbers_of(p)
    sums = numbers_of(D)
    pairs = matrix.pairs
    growths = matrix.groups.growths
    fed = matrix.two_steps
    # Pair each rate with its reverse, and begin its growth with D_y − 4 p_yx.
    for xy in range(matrix.places):
        pairs[2 * xy] = rates[xy]
        p_yx = rates[matrix.back[xy]]
        pairs[2 * xy + 1] = p_yx
        growths[xy] = fma(-4.0, p_yx, sums[matrix.target[xy]])
    # Add the sums over triangles. Lane 0 of `two_steps` is for xy, and lane 1 for yx.
    rows = matrix.triangles[0]
    listed = matrix.listed[0]
    t = 0
    is_mixed = matrix.is_mixed
    for e in range(matrix.listed_edges):
        xy = listed[2 * e]
        stop = 3 * listed[2 * e + 1]
        zeros = zeros_like(lanes_of(pairs, PAIR))
        from_x = zeros
        from_y = zeros
        two_steps = zeros
        sideways = 0.0
        while t < stop:
            xz = lanes_of(pairs[rows[t] :], PAIR)[0]  # (p_xz, p_zx)
            zy = lanes_of(pairs[rows[t + 1] :], PAIR)[0]  # (p_zy, p_yz)
            two_steps = fma(xz, zy, two_steps)
            if is_mixed:
                sideways += pairs[rows[t + 2]]
            else:
                from_x = from_x + xz
                from_y = from_y + zy
            t += 3
        if not is_mixed:
            yx = matrix.back[xy]
            sideways = lane(from_y, 1)
            growths[yx] = fma(-2.0, lane(from_x, 0), growths[yx])
            fed[yx] = lane(two_steps, 1)
        growths[xy] = fma(-2.0, sideways, growths[xy])
        fed[xy] = lane(two_steps, 0)
    _finish_stage(matrix.groups, lanes_of(fed, p), inverse, p, base, h, out)
