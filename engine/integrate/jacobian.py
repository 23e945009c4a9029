"""The Jacobian J of `logarithms.py`, as a sparse matrix.

With the weights held fixed, J is the Jacobian of g less its row means. Those means are unknowns of
their own, after the rates, which keeps the matrix sparse. Rates act through their representatives,
which leaves out the directions that break the start's symmetry.

With the rates' unknowns k, the means m and a right-hand side b, a stage of RODAS4 solves

    (shift − ∂g/∂u) k + m_x = b        for each rate, which is in the row x,
    m_x − Σ w (∂g/∂u) k = Σ w b        for each row x, with sums over its rates.

A drain is its own derivative by the logarithm of its source. So is a feed by those of xz and zy,
and it is minus that by u_xy.
"""

from ..flow.logarithms import LogSystem
from ..simd.subroutines import subroutine
from .block_triangular import BlockMatrix


def jacobian_for(system: LogSystem) -> BlockMatrix:
    """An empty matrix with room for the Jacobian of any run that the system may load."""
    lists = system.lists
    # The entries in the rates' rows. The means' rows have no more.
    own = 3 * lists.edges + 3 * lists.most_triangle_rows
    return BlockMatrix(lists.edges + min(lists.edges, lists.vertices), 2 * own + 2)


@subroutine
def start_order(system: LogSystem, matrix: BlockMatrix) -> None:
    """Size the matrix for the loaded run, and forget its rows' order, on which rounding depends."""
    matrix.rows = system.rate_count + system.rows
    matrix.shifted_rows = system.rate_count
    for i in range(matrix.rows):
        matrix.order[i] = i


@subroutine
def linearise(system: LogSystem, matrix: BlockMatrix, least: float) -> None:
    """Set `matrix` to −J without terms below `least`. `take_slope` must have been called last.

    Each rate's entry of `matrix.diagonal` is then the sum of its feeds, or 0 if its row is empty.
    This spoils `matrix.position`, which `find_blocks` sets again.
    """
    count = system.rate_count
    stand_in = system.representative
    column = matrix.column
    value = matrix.value
    drains = system.drain_terms[0]
    feeds = system.feed_terms[0]
    ratios = system.powers[system.live :]
    # Both lists end with a term of no rate, which stops the loops over them.
    drains[2 * system.kept_drains + 1] = -1
    feeds[4 * system.kept_feeds + 2] = -1
    listed = matrix.position  # where each column is in the row of a mean
    for i in range(count):
        listed[i] = -1
    used = 0
    drain = 0
    feed = 0
    # The row of each rate: its drains, its feeds, and last its row's mean.
    for i in range(count):
        matrix.first[i] = used
        fed = 0.0
        while drains[drain + 1] == i:
            source = drains[drain] >> 1
            term = system.drain_values[drains[drain]]
            column[used] = stand_in[source]
            value[used] = term
            used = used + (term > 2 * least)
            drain += 2
        while feeds[4 * feed + 2] == i:
            if ratios[feed] > least:
                column[used] = stand_in[feeds[4 * feed]]
                column[used + 1] = stand_in[feeds[4 * feed + 1]]
                value[used] = value[used + 1] = -ratios[feed]
                used += 2
                fed = fed + ratios[feed]
            feed += 1
        column[used] = count + system.row[i]
        value[used] = 1.0
        matrix.diagonal[i] = fed
        matrix.stop[i] = used + 1
        used += 1
    # The row of each mean: the weighted sum of its rates' rows, with equal columns merged.
    for row in range(system.rows):
        begin = used
        matrix.first[count + row] = begin
        for i in range(system.first_rate[row], system.first_rate[row + 1]):
            weight = system.weights[i]
            last = matrix.stop[i] - 1
            if weight > 0:
                # For this loop, the last entry stands for the diagonal.
                column[last] = stand_in[i]
                value[last] = matrix.diagonal[i]
                stop = last + 1 if matrix.diagonal[i] > 0 else last
                for entry in range(matrix.first[i], stop):
                    j = column[entry]
                    if listed[j] < begin:
                        listed[j] = used
                        column[used] = j
                        value[used] = 0.0
                        used += 1
                    value[listed[j]] += weight * value[entry]
                column[last] = count + row
                value[last] = 1.0
            if weight == 1 or stand_in[i] != i:  # it is its row's mean, or copies another rate
                matrix.diagonal[i] = 0.0
                matrix.stop[i] = matrix.first[i]
        matrix.diagonal[count + row] = 1.0
        matrix.stop[count + row] = used
