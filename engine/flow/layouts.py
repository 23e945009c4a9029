"""The formula of `formula.py` on vectors, in three layouts of the rates in memory.

- `RunsInLanes`: a vector holds one edge of several runs. It needs many runs on one graph.
- `DenseMatrix`: a vector holds part of a column of one run's matrix, zeros included.
- `SparseMatrix`: a vector holds the j-th edges of several vertices of one run.

All take every sum in the same order, so they agree to the bit. Each has two C functions, which RK4
calls by their addresses: `row_sums`, and `stage`, which sets out = base + h · p'.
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
    """A state is `size` numbers. The rate of the edge e in the run r is at place[e] + r."""

    runs: int
    size: int
    place: np.ndarray
    data: Struct  # the first argument of the C functions
    row_sums: int
    stage: int
    new_mask: int = 0  # to be called when the mask has changed
    last_stage: int = 0  # of unrolled code, fused with the end of the step
    code: Any = None  # keeps unrolled code alive


def _addresses(data: Struct, width: int, sums: Any, stage: Any) -> tuple[int, int]:
    view = LaneView(width)
    own = data._numba_type_
    return (
        c_function(sums, types.void(own, *[view] * 4)).address,
        c_function(stage, types.void(own, *[view] * 5, types.float64, view)).address,
    )


def runs_in_lanes(lists: EdgeLists) -> Layout:
    place = LANES * np.arange(lists.edges, dtype=np.int32)
    addresses = _addresses(lists, LANES, _sums_in_lanes, _stage_in_lanes)
    return Layout(LANES, LANES * (lists.edges + 1), place, lists, *addresses)


def _sums_in_lanes(lists: EdgeLists, mask: Any, D: Any, inverse: Any, p: Any) -> None:
    row_sums(lists, p, D, inverse)


def _stage_in_lanes(
    lists: EdgeLists, mask: Any, D: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    # Without masks, their memory is free to take what nobody reads.
    euler_stage(lists, None, D, inverse, p, base, h, out, out, mask)


class _Groups(Struct):
    """Vertices in groups, one in each lane. A group's vectors hold the rates out of its members."""

    count: int
    first_vector: Ints
    growths: Floats  # the factor of p_xy in G_xy, laid out as a state

    def __init__(self, lengths: np.ndarray, size: int) -> None:
        self.count = len(lengths)
        self.first_vector = np.append(0, lengths).cumsum(dtype=np.int32)
        self.growths = aligned_zeros(size)


@helper
def _sum_groups(groups: _Groups, D: Any, inverse: Any, p: Any) -> None:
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
    """`two_steps` has Σ p_xz p_zy, and may be `out`."""
    growths = lanes_of(groups.growths, p)
    for group in range(groups.count):
        gain = zeros_like(p)
        first = groups.first_vector[group]
        stop = groups.first_vector[group + 1]
        for v in range(first, stop):
            out[v] = G = fma(p[v], growths[v], two_steps[v])
            gain = gain + G
        balance = gain * inverse[group]
        for v in range(first, stop):
            out[v] = fma(h, fma(p[v], balance, out[v]), base[v])


class DenseMatrix(Struct):
    """The matrix in bands of `width` rows, each band column by column. The mask gives the graph.

    Column z serves both sums of the formula, so each edge rz costs one load of it:
    Σ_z p_xz p_zr over all x, and Σ_z p_yz over all y, for the neighbours z of r.
    """

    groups: _Groups
    n: int
    width: int
    is_mixed: int  # this and the links follow from the mask
    first_link: Ints  # of each vertex r
    links: IntTable  # for each neighbour z, in either direction: z · width, the places of zr and rz
    transposed: Floats  # the growths, as the formula finds them
    tile_count: int
    tiles: IntTable  # where each square of LANES × LANES is there, and where it belongs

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
        self.tile_count, self.tiles = len(x), np.column_stack([self.place(y, x), self.place(x, y)])

    def place(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        band, row = np.divmod(x, self.width)
        return ((band * self.n + y) * self.width + row).astype(np.int32)


def dense_bands(n: int) -> tuple[int, int]:
    """How many, and how wide."""
    bands = -(-n // _WIDEST)
    return bands, -(-n // (bands * LANES)) * LANES


def dense_matrix(graph: Graph) -> Layout:
    data = DenseMatrix(graph.n)
    addresses = _addresses(data, data.width, _dense_sums, _dense_stage)
    new_mask = c_function(
        _list_links, types.void(data._numba_type_, Pointer(types.float64))
    ).address
    return Layout(
        1, data.size, data.place(graph.sources, graph.targets), data, *addresses, new_mask
    )


def _list_links(matrix: DenseMatrix, mask: Any) -> None:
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
                count += mask[zr] + mask[rz] > 0
                is_mixed |= mask[zr] != mask[rz]
        matrix.first_link[r + 1] = count
    matrix.is_mixed = is_mixed


def _dense_sums(matrix: DenseMatrix, mask: Any, D: Any, inverse: Any, p: Any) -> None:
    _sum_groups(matrix.groups, D, inverse, p)


def _dense_stage(
    matrix: DenseMatrix, mask: Any, D: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    n = matrix.n
    links = matrix.links[0]
    rates = numbers_of(p)
    has = numbers_of(mask)
    transposed = lanes_of(matrix.transposed, p)
    is_mixed = matrix.is_mixed
    growths = matrix.groups.growths
    for band in range(matrix.groups.count):
        first = band * n
        k = 0
        sums = D[band]
        columns = rates[first * matrix.width :]
        for r in range(n):
            sideways = two_steps = zeros_like(p)
            stop = 3 * matrix.first_link[r + 1]
            while k < stop:
                column = lanes_of(columns[links[k] :], p)[0]
                two_steps = fma(column, rates[links[k + 1]], two_steps)
                if is_mixed:
                    column = column * has[links[k + 2]]
                sideways = sideways + column
                k = k + 3
            out[first + r] = mask[first + r] * two_steps
            transposed[first + r] = growth(p[first + r], sums, sideways)
    for tile in range(matrix.tile_count):
        places = matrix.tiles[tile]
        transpose_tile(matrix.transposed[places[0] :], growths[places[1] :], width_of(p))
    _finish_stage(matrix.groups, out, inverse, p, base, h, out)


class SparseMatrix(Struct):
    """Vertices of like degrees share a group, whose short rows are filled up with zeros."""

    groups: _Groups
    places: int
    back: Ints  # for each place, that of the reverse edge
    target: Ints  # and that of its target's row sum
    two_steps: Floats
    pairs: Floats  # and p_xy beside p_yx
    is_mixed: int
    # Of an edge that goes both ways in an unmixed graph, one pass serves both directions.
    listed_edges: int
    listed: IntTable  # for each edge in a triangle, its place and the end of its `triangles`
    triangles: IntTable  # as in EdgeLists, but by place, doubled

    def __init__(self, lists: EdgeLists, width: int) -> None:
        graph = lists.graph
        degrees = lists.graph.degrees
        by_degree = np.argsort(-degrees, kind="stable")
        rank = np.argsort(by_degree)
        lengths = degrees[by_degree[::width]]
        self.places = zero = width * int(lengths.sum())
        self.groups = _Groups(lengths, self.places + 1)
        group, member = np.divmod(rank[graph.sources], width)
        j = np.arange(graph.edges) - graph.first_edge[graph.sources]
        place = np.append((self.groups.first_vector[group] + j) * width + member, zero)
        self.place = place = place.astype(np.int32)
        self.back = np.full(zero, zero, np.int32)
        self.target = int_zeros(zero)
        self.back[place[:-1]] = place[lists.back]
        self.target[place[:-1]] = rank[graph.targets]

        self.two_steps = aligned_zeros(zero + 1)
        self.pairs = aligned_zeros(2 * zero + 2)
        self.is_mixed = graph.is_mixed

        is_listed = (np.arange(graph.edges) < lists.back) | graph.is_mixed
        counts = np.where(is_listed, np.diff(lists.first_triangle), 0)
        # Loops of equal length in a row are easy to predict.
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        counts, ends = counts[order], np.cumsum(counts[order])
        rows = np.repeat(lists.first_triangle[order] - ends + counts, counts)
        self.triangles = 2 * place[lists.triangles[rows + np.arange(len(rows))]]
        self.listed_edges = len(order)
        self.listed = np.column_stack([place[order], ends]).astype(np.int32)


def sparse_matrix(lists: EdgeLists, width: int) -> Layout:
    data = SparseMatrix(lists, width)
    addresses = _addresses(data, width, _sparse_sums, _sparse_stage)
    return Layout(1, data.places + 1, data.place[:-1], data, *addresses)


def _sparse_sums(matrix: SparseMatrix, mask: Any, D: Any, inverse: Any, p: Any) -> None:
    _sum_groups(matrix.groups, D, inverse, p)


def _sparse_stage(
    matrix: SparseMatrix, mask: Any, D: Any, inverse: Any, p: Any, base: Any, h: float, out: Any
) -> None:
    rates = numbers_of(p)
    sums = numbers_of(D)
    pairs = matrix.pairs
    growths = matrix.groups.growths
    fed = matrix.two_steps
    for xy in range(matrix.places):
        pairs[2 * xy] = rates[xy]
        pairs[2 * xy + 1] = (p_yx := rates[matrix.back[xy]])
        growths[xy] = fma(-4.0, p_yx, sums[matrix.target[xy]])
    rows = matrix.triangles[0]
    listed = matrix.listed[0]
    t = 0
    is_mixed = matrix.is_mixed
    for e in range(matrix.listed_edges):
        xy = listed[2 * e]
        stop = 3 * listed[2 * e + 1]
        from_x = from_y = two_steps = zeros_like(lanes_of(pairs, PAIR))
        sideways = 0.0
        while t < stop:
            xz = lanes_of(pairs[rows[t] :], PAIR)[0]
            zy = lanes_of(pairs[rows[t + 1] :], PAIR)[0]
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
