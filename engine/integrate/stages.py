"""The stages of a Runge–Kutta step on the logarithms, and their linear combinations."""

from typing import Any

import numpy as np

from ..flow.logarithms import BLOCK, in_blocks, normalise
from ..simd.compiling import helper
from ..simd.lanes import fma, lanes_of
from ..simd.structs import Floats, FloatTable, Struct, aligned_zeros
from ..simd.subroutines import subroutine
from .dense_output import Path, copy

_BLOCK = (0,) * BLOCK  # its length is the width in `combine`; Numba knows that of a tuple


class Stages(Struct):
    """A method's coefficients, and room for the stages of one of its steps along a path."""

    path: Path
    tableau: FloatTable  # each row has a factor for each stage
    k: FloatTable  # a row for each stage
    errors: Floats  # the estimated error of each logarithm, after a step
    zeros: Floats  # never written

    def __init__(self, path: Path, rows: list[list[float]], unknowns: int) -> None:
        count = max(map(len, rows))
        self.path = path
        self.tableau = np.array([row + [0] * (count - len(row)) for row in rows], float)
        buffers = aligned_zeros(count + 2, in_blocks(unknowns))
        self.k = buffers[:count]
        self.errors, self.zeros = buffers[count:]


@helper
def combine(stages: Stages, base: Any, row: int, count: int, scale: float, out: Any) -> None:
    """Set out = base + scale · Σ tableau[row, j] · k_j, over the first so many stages."""
    bases = lanes_of(base, _BLOCK)
    result = lanes_of(out, _BLOCK)
    factors = stages.tableau[row]
    for v in range((stages.path.system.rate_count + BLOCK - 1) // BLOCK):
        total = bases[v]
        for j in range(count):
            total = fma(lanes_of(stages.k[j], _BLOCK)[v], scale * factors[j], total)
        result[v] = total


@subroutine
def keep_state(path: Path, node: int) -> None:
    """Normalise the system's state, and make it this node of the path."""
    system = path.system
    normalise(system)
    copy(system.logs, system.rate_count, path.logs[node])
    copy(system.values, system.rate_count, path.rates[node])
