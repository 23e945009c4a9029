"""Bakry-Émery curvature K_N of many schemes on one graph.

K_N(x) is the least eigenvalue of 2 (Q − ppᵀ/N) / √(ppᵀ). With rates from 1 down to 1e-100 that
matrix has entries up to 1e100, and an ordinary eigensolver loses every digit of the least
eigenvalue. Shifted to be positive definite, it is well conditioned but for a diagonal scaling.
Jacobi's rotations are blind to such a scaling (Demmel and Veselić, 1992), and so is inverting.

The matrix holds ratios of rates, which matter even when the rates themselves are too small for a
float. So it is built from their logarithms.

`_shifted_form` builds the matrix of one vertex x, on its *sphere*: the out-neighbours with positive
rates. `_minimise_beyond` eliminates the vertices two steps away. `_by_rotating` or, for a high
degree, `_by_inverting` then finds the least eigenvalue. `inverse_N` is 1 / N, and so 0 for K_∞.
"""

import math
from typing import NamedTuple

import numpy as np

from ..graphs.graph import Graph
from ..simd.compiling import helper, kernel
from .tiny_rates import logarithms

_LARGEST_ROTATED = 24  # degree; above it, LAPACK is quicker
_LEAST_RATE = 1e-150  # a smaller one counts as this, so that ratios don't overflow
_MOST_SWEEPS = 40  # of Jacobi's rotations over all entries
_NEGLIGIBLE = 1e-32  # an entry's square over its two diagonal entries, up to which it counts as 0
_OUTSIDE = -1  # the place of a vertex that is not in the sphere


class _Scratch(NamedTuple):
    """Work space for one vertex x at a time. The arrays by vertex are reset after each."""

    place: np.ndarray  # for each vertex, its place in the sphere, or _OUTSIDE
    peak: np.ndarray  # for each vertex z beyond the sphere, the greatest log(p_xy p_yz)
    inflow: np.ndarray  # Σ_y p_xy p_yz, in units of that greatest term
    weight: np.ndarray  # for each edge yz, √(p_yz times y's share of the inflow); 0 unless beyond
    shared: np.ndarray  # one y's weights, by z
    sphere: np.ndarray  # the edges from x to its sphere
    form: np.ndarray  # the shifted matrix, in the top left corner


def curvatures_of(graph: Graph, rates: np.ndarray, inverse_N: float = 0.0) -> np.ndarray:
    """K_N, of shape (schemes, vertices), from `rates` of shape (schemes, edges).

    An edge whose rate is 0 is absent. A vertex without edges has curvature 0.
    """
    rates = np.where(rates > 0, np.maximum(rates, _LEAST_RATE), 0.0)
    return curvatures_of_logs(graph, logarithms(rates), inverse_N)


def curvatures_of_logs(graph: Graph, logs: np.ndarray, inverse_N: float = 0.0) -> np.ndarray:
    """K_N as `curvatures_of` gives it, from the rates' logarithms; −∞ marks an absent edge."""
    logs = np.ascontiguousarray(logs)
    given = (graph.first_edge, graph.targets, np.exp(logs), logs)
    # A vertex's degree in a scheme counts only its positive rates.
    counts = np.cumsum(np.pad(logs > -np.inf, ((0, 0), (1, 0))), axis=1, dtype=np.int32)
    degrees = np.diff(counts[:, graph.first_edge], axis=1)
    widest = int(degrees.max(initial=0))
    n = graph.n
    scratch = _Scratch(
        place=np.full(n, _OUTSIDE),
        peak=np.full(n, -np.inf),
        inflow=np.zeros(n),
        weight=np.zeros(graph.edges),
        shared=np.zeros(n),
        sphere=np.empty(widest, np.int64),
        form=np.empty((widest, widest)),
    )
    found = np.zeros(degrees.shape)
    is_wide = degrees > _LARGEST_ROTATED
    _curvatures(*given, np.argwhere(~is_wide).copy(), inverse_N, scratch, found)
    for scheme, x in np.argwhere(is_wide):
        _curvatures(*given, np.array([[scheme, x]]), inverse_N, scratch, found)
        degree = degrees[scheme, x]
        found[scheme, x] += _by_inverting(scratch.form[:degree, :degree])
    return found


def _by_inverting(form: np.ndarray) -> float:
    """The least eigenvalue of a positive definite matrix, from the greatest of its inverse.

    The matrix is scaled to a unit diagonal while it is inverted.
    """
    scale = np.outer(*[form.diagonal() ** -0.5] * 2)
    return float(1 / np.linalg.eigvalsh(np.linalg.inv(form * scale) * scale)[-1])


@kernel
def _curvatures(
    first_edge: np.ndarray,
    target: np.ndarray,
    rates: np.ndarray,
    logs: np.ndarray,
    wanted: np.ndarray,
    inverse_N: float,
    scratch: _Scratch,
    found: np.ndarray,
) -> None:
    """Set `found` to K_N at each (scheme, vertex) in `wanted`.

    Above the degree _LARGEST_ROTATED it gets only minus the shift. The caller must then add the
    least eigenvalue of `scratch.form`.
    """
    for i in range(len(wanted)):
        scheme = wanted[i, 0]
        x = wanted[i, 1]
        p = rates[scheme]
        u = logs[scheme]
        degree, shift = _shifted_form(first_edge, target, p, u, x, inverse_N, scratch)
        found[scheme, x] = 0.0 - shift
        if 0 < degree <= _LARGEST_ROTATED:
            found[scheme, x] += _by_rotating(scratch.form, degree)


@helper
def _shifted_form(
    first_edge: np.ndarray,
    target: np.ndarray,
    p: np.ndarray,
    u: np.ndarray,
    x: int,
    inverse_N: float,
    scratch: _Scratch,
) -> tuple[int, float]:
    """Set `scratch.form` to the matrix of x, plus a shift. Return its size and that shift.

    p has one scheme's rates by edge, and u their logarithms. Q(x) is the form Γ₂ on the unit
    sphere, minimised over values on the second sphere.
    """
    place = scratch.place
    peak = scratch.peak
    sphere = scratch.sphere
    form = scratch.form
    # Number the sphere, and sum the row of x.
    degree = 0
    total = 0.0
    for xy in range(first_edge[x], first_edge[x + 1]):
        if u[xy] > -math.inf:
            place[target[xy]] = degree
            sphere[degree] = xy
            degree += 1
            total = total + p[xy]
    # The part of rank one, which has the dimension N.
    for i in range(degree):
        for j in range(degree):
            form[i, j] = (1 - 2 * inverse_N) * math.sqrt(p[sphere[i]] * p[sphere[j]])
    # The edges yz out of the sphere's vertices. Those that lead beyond it only note their peaks.
    largest_sum = total
    has_beyond = False
    for i in range(degree):
        y = target[sphere[i]]
        u_xy = u[sphere[i]]
        row_sum = 0.0
        for yz in range(first_edge[y], first_edge[y + 1]):
            z = target[yz]
            j = place[z]
            row_sum = row_sum + p[yz]
            if z == x or u[yz] == -math.inf:
                continue
            if j == _OUTSIDE:
                peak[z] = max(peak[z], u_xy + u[yz])
                has_beyond = True
            else:
                log_ratio = u_xy - u[sphere[j]]
                form[j, j] += math.exp(log_ratio + u[yz]) / 2
                across = math.exp(log_ratio / 2 + u[yz])
                form[i, j] -= across
                form[j, i] -= across
        form[i, i] += (3 * row_sum - total) / 2
        largest_sum = max(largest_sum, row_sum)
    if has_beyond:
        _minimise_beyond(first_edge, target, p, u, degree, scratch)
    # The shift makes the matrix positive definite.
    shift = 4 * largest_sum + 2 * inverse_N * total
    for i in range(degree):
        place[target[sphere[i]]] = _OUTSIDE
        form[i, i] += shift
    return degree, shift


@helper
def _minimise_beyond(
    first_edge: np.ndarray,
    target: np.ndarray,
    p: np.ndarray,
    u: np.ndarray,
    degree: int,
    scratch: _Scratch,
) -> None:
    """Take 2 w wᵀ off the form for each z in the second sphere, where w has the weights into z.

    This is the Schur complement that minimises over the values at those z. It needs `scratch.peak`,
    and resets it.
    """
    _, peak, inflow, weight, shared, sphere, form = scratch
    # Each z's inflow, in units of its greatest term, so that it can't underflow.
    for i in range(degree):
        y = target[sphere[i]]
        for yz in range(first_edge[y], first_edge[y + 1]):
            z = target[yz]
            weight[yz] = math.exp(u[sphere[i]] + u[yz] - peak[z]) if peak[z] > -math.inf else 0.0
            inflow[z] += weight[yz]
    # The weights of each y, and their products with those of the vertices up to it.
    for i in range(degree):
        y = target[sphere[i]]
        for yz in range(first_edge[y], first_edge[y + 1]):
            if weight[yz] > 0:
                weight[yz] = math.sqrt(p[yz] * weight[yz] / inflow[target[yz]])
            shared[target[yz]] = weight[yz]
        for j in range(i + 1):
            w = target[sphere[j]]
            overlap = 0.0
            for wz in range(first_edge[w], first_edge[w + 1]):
                overlap += shared[target[wz]] * weight[wz]
            form[i, j] = form[j, i] = form[i, j] - 2 * overlap
        for yz in range(first_edge[y], first_edge[y + 1]):
            shared[target[yz]] = 0.0
    # Reset the scratch for the next vertex.
    for i in range(degree):
        y = target[sphere[i]]
        for yz in range(first_edge[y], first_edge[y + 1]):
            peak[target[yz]] = -math.inf
            inflow[target[yz]] = 0.0


@helper
def _by_rotating(form: np.ndarray, size: int) -> float:
    """The least eigenvalue of the top left corner of `form`, by the cyclic Jacobi method.

    That corner must be positive definite, and is overwritten.
    """
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for i in range(size):
            for j in range(i):
                entry = form[i, j]
                if (entry / form[i, i]) * (entry / form[j, j]) <= _NEGLIGIBLE:
                    continue
                is_diagonal = False
                # The smaller of the two rotations that clear this entry.
                gap = (form[i, i] - form[j, j]) / 2
                tangent = entry / (gap + math.copysign(math.sqrt(gap * gap + entry * entry), gap))
                cosine = 1 / math.sqrt(1 + tangent * tangent)
                ii = form[i, i] + tangent * entry
                jj = form[j, j] - tangent * entry
                for k in range(size):
                    a, b = form[i, k], form[j, k]
                    form[i, k] = form[k, i] = cosine * (a + tangent * b)
                    form[j, k] = form[k, j] = cosine * (b - tangent * a)
                form[i, i] = ii
                form[j, j] = jj
                form[i, j] = 0.0
                form[j, i] = 0.0
        if is_diagonal:
            break
    least = math.inf
    for i in range(size):
        least = min(least, form[i, i])
    return least
