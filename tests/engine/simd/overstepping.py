"""Each way to index, at its last good index and beyond. test_bounds_checks.py runs this."""

import json
import os
import sys

import numpy as np
from numba import types

from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.graphs import families
from curvflow.engine.integrate.unrolled import unroll
from curvflow.engine.simd.compiling import c_function, kernel
from curvflow.engine.simd.lanes import (
    LANES,
    WIDE,
    call_address,
    lane,
    lanes_of,
    numbers_of,
    transpose_tile,
)
from curvflow.engine.simd.structs import Floats, FloatTable, Pointer, Struct, aligned_zeros
from curvflow.engine.simd.subroutines import subroutine

SIZE = LANES * LANES


class Buffers(Struct):
    numbers: Floats
    table: FloatTable
    by_address: int
    unrolled: int


def read(own, i):
    return own.numbers[i]


def write(own, i):
    own.numbers[i] = 1.0


def before_a_slice(own, i):
    return own.numbers[5:][-i]


def after_a_slice(own, i):
    own.numbers[5:][i] = 1.0


def row(own, i):
    return own.table[i, 0]


def column(own, i):
    own.table[0, i] = 1.0


def in_a_row(own, i):
    return own.table[1][i]


def in_a_missing_row(own, i):
    return own.table[i][0]


def in_the_whole_table(own, i):
    return own.table[0][i]


def read_part_of_a_vector(own, i):
    return lane(lanes_of(own.numbers[1:], WIDE)[i], 0)


def write_a_vector(own, i):
    lanes_of(own.numbers, WIDE)[i] = lanes_of(own.numbers, WIDE)[0]


def one_lane(own, i):
    return lane(lanes_of(own.numbers, WIDE)[0], i)


def tile(own, i):
    transpose_tile(own.numbers, own.numbers[i:], LANES)


def callee(numbers, i):
    numbers[i] = 1.0


def by_address(own, i):
    call_address(own.by_address, (own.numbers, i))


def unrolled(own, i):
    sums = own.numbers
    call_address(own.unrolled, (0, sums, sums, sums, own.numbers[SIZE - 2 * LANES + i :]))


def view_of_an_array(array, i):
    return numbers_of(lanes_of(array, WIDE))[i]


@subroutine
def in_a_subroutine(numbers: Floats, i: int) -> None:
    numbers[i] = 1.0


def outcome(function, *arguments):
    """The exit status of a process that makes the call, and its last line."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        os.dup2(writer, 2)
        function(*arguments)
        os._exit(0)
    os.close(writer)
    with open(reader) as said:
        last_line = said.read().strip().rpartition("\n")[2]
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), last_line


if __name__ == "__main__":
    own = Buffers()
    # Neighbours in one block, so that no access leaves the memory that we own.
    own.numbers, own.table = aligned_zeros(3, SIZE)[1], np.zeros((3, 2, 5))[1]
    compiled = c_function(callee, types.void(Pointer(types.float64), types.int64))
    layout = unroll(EdgeLists(families.path(2)), masked=False)
    own.by_address, own.unrolled = compiled.address, layout.row_sums
    last_good = {
        **dict.fromkeys([read, write, by_address], SIZE - 1),
        **dict.fromkeys([before_a_slice, tile, unrolled], 0),
        **dict.fromkeys([row, in_a_missing_row], 1),
        **dict.fromkeys([column, in_a_row], 4),
        **dict.fromkeys([write_a_vector, one_lane], LANES - 1),
        after_a_slice: SIZE - 6,
        in_the_whole_table: 9,
        read_part_of_a_vector: LANES - 2,
    }
    calls = [(kernel(function), own, index) for function, index in last_good.items()]
    calls += [(f, own.numbers, SIZE - 1) for f in (kernel(view_of_an_array), in_a_subroutine)]
    outcomes = {}
    for function, data, index in calls:
        function(data, index)
        outcomes[function.__name__] = outcome(function, data, index + 1)
    try:
        kernel(callee)(own.numbers, SIZE)
    except IndexError:
        outcomes["array"] = "IndexError"
    json.dump(outcomes, sys.stdout)
