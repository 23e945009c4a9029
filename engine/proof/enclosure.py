"""Enclosures of a polynomial flow and of its derivative, in ball arithmetic (Lemmas 2 to 5).

Norms are the maximum norm and its operator norm. A comparison of balls is true only if it holds
for all their points, and never for NaN. So each check asks for what the proof needs.
"""

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from typing import Any, NamedTuple

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_mat, fmpq_mpoly_ctx

from .certificate import NotProved, OnProgress
from .taylor import Piece, Velocity, taylor_pieces

PRECISION = 192  # bits
BOX = fmpq(1, 10**30)  # r: the radius of the starts, and of the final times
TUBE = fmpq(1, 10**24)  # ρ: how far from its centre a step may start
MARGIN = fmpq(1, 10**6)  # ε: how far from the polynomial the Lipschitz constant holds
JACOBIAN_ORDER = 26  # m
_STEP_TIMES_NORM = 5  # limits the factor exp(h L)

_context = threading.RLock()


@contextmanager
def working_precision() -> Iterator[None]:
    """Compute with PRECISION bits inside the block.

    Threads take turns, since python-flint has one context for the whole process.
    """
    with _context, ctx.workprec(PRECISION):
        yield


class TooWide(NotProved):
    """A proof failed because its balls grew too wide, which shorter steps may mend."""

    def __init__(self, where: str) -> None:
        super().__init__(f"The enclosure grew too wide {where}.")


def plus_minus(radius: arb | fmpq) -> arb:
    """A ball that holds every number from −radius to radius."""
    return arb(0, 1) * radius


def largest(numbers: Iterable[arb]) -> arb:
    """An upper bound on all these balls. Python's max would compare them, and skip a NaN."""
    return reduce(arb.max, (number.upper() for number in numbers)).upper()


def norm(matrix: arb_mat) -> arb:
    """An upper bound on the operator norm, which is the greatest row sum of absolute values."""
    return largest(sum(map(abs, row), arb(0)) for row in matrix.tolist())


def supremum(polynomials: Iterable[arb_poly]) -> arb:
    """An upper bound on the absolute values of these polynomials on [0, 1]."""
    return largest(sum(map(abs, each.coeffs()), arb(0)) for each in polynomials)


def infimum(polynomial: arb_poly) -> arb:
    """A lower bound on [0, 1]: the least coefficient in Bernstein's basis (Lemma 5)."""
    coefficients = polynomial.coeffs() or [arb(0)]
    bernstein = _to_bernstein(len(coefficients) - 1) * column(coefficients)
    return (-largest(-b for b in bernstein.entries())).lower()


@cache
def _to_bernstein(n: int) -> arb_mat:
    """The matrix that takes the coefficients of a polynomial of degree n to Bernstein's basis."""
    ratios = [[fmpq(math.comb(i, k), math.comb(n, k)) for k in range(n + 1)] for i in range(n + 1)]
    return arb_mat(fmpq_mat(ratios))


def column(entries: Sequence[Any]) -> arb_mat:
    """The entries as a matrix of balls with one column."""
    return arb_mat(len(entries), 1, entries)


def identity(size: int) -> arb_mat:
    """The identity, as a matrix of balls."""
    return arb_mat([[int(i == j) for j in range(size)] for i in range(size)])


class PolynomialField:
    """A vector field f, with its derivatives found exactly from the same function."""

    def __init__(self, velocity: Velocity, dimension: int) -> None:
        self.velocity = velocity
        self.dimension = dimension
        self.components = velocity(fmpq_mpoly_ctx.get(("x", dimension)).gens())
        self._derivatives = [
            terms(f.derivative(j)) for f in self.components for j in range(dimension)
        ]
        self._monomials = {monomial for each in self._derivatives for monomial, _ in each}
        self._majorants = [
            sum((arb_poly([0] * len(monomial) + [abs(c)]) for monomial, c in terms(f)), arb_poly())
            for f in self.components
        ]

    def jacobian(self, u: Sequence[arb_poly]) -> list[arb_mat]:
        """The coefficients of the matrix polynomial Df(u(s))."""
        d = self.dimension
        one = arb_poly([1])
        values = {each: math.prod((u[i] for i in each), start=one) for each in self._monomials}
        entries = [
            sum((values[monomial] * c for monomial, c in each), arb_poly())
            for each in self._derivatives
        ]
        length = max(1, *(entry.length() for entry in entries))
        return [arb_mat(d, d, [entry[k] for entry in entries]) for k in range(length)]

    def second_derivative_bound(self, radius: arb) -> arb:
        """H: a Lipschitz constant of Df on the cube |x| ≤ radius."""
        return largest(each.derivative().derivative()(radius) for each in self._majorants)


def terms(polynomial: Any) -> list[tuple[tuple[int, ...], arb]]:
    """A polynomial's terms, as (factors, coefficient). The factors of x₀² x₂ are (0, 0, 2)."""
    return [
        (tuple(i for i, power in enumerate(powers) for _ in range(power)), arb(c))
        for powers, c in polynomial.terms()
    ]


class Step:
    """An enclosure over one step of all solutions that start within TUBE of `centre`.

    It rests on Lemmas 2 and 3, which hold for any piece. `tube` holds the solutions for 0 ≤ s ≤ 1,
    and `end` is the next step's centre.
    """

    def __init__(self, field: PolynomialField, centre: Sequence[arb], piece: Piece) -> None:
        h, u = piece
        self._u = u
        self.end = [x(1).mid() for x in u]

        # Lemma 2. `growth` is its exp(L), `jump + defect` its δ, and `tube_error` its w.
        J = [matrix * h for matrix in field.jacobian(u)]
        J_norms = arb_poly([norm(matrix) for matrix in J])
        H = field.second_derivative_bound(supremum(u) + MARGIN) * h
        growth = (supremum([J_norms]) + H * MARGIN).exp()
        jump = largest(abs(x[0] - c) for x, c in zip(u, centre, strict=True))
        defect = supremum(x.derivative() - f * h for x, f in zip(u, field.velocity(u), strict=True))
        self._centre_error = (jump + defect) * growth
        tube_error = (TUBE + jump + defect) * growth
        if not (h > 0 and tube_error < MARGIN):
            raise TooWide("within one step")
        self.tube = [x + plus_minus(tube_error) for x in u]

        # Lemma 3. `V_defect` is its Δ.
        V = [identity(field.dimension)]
        for k in range(JACOBIAN_ORDER):
            products = [J[j] * V[k - j] for j in range(min(k + 1, len(J)))]
            V.append(sum(products[1:], products[0]) / (k + 1))
        V_norms = arb_poly([norm(matrix) for matrix in V])
        V_defect = supremum([(J_norms * V_norms).right_shift(JACOBIAN_ORDER)])
        self._V = V
        self._V_error = (V_defect + H * tube_error * supremum([V_norms])) * growth

    def affine_map(self, s: arb) -> arb_mat:
        """Encloses [[A, b], [0, 1]], where centre + e goes to end + A e + b in the time h s."""
        V = reduce(lambda total, matrix: total * s + matrix, reversed(self._V))  # Horner's rule
        V_error = plus_minus(self._V_error)
        centre_error = plus_minus(self._centre_error)
        rows = [
            [*(entry + V_error for entry in row), x(s) - end + centre_error]
            for row, x, end in zip(V.tolist(), self._u, self.end)
        ]
        return arb_mat([*rows, [0] * len(rows) + [1]])


class Product:
    """M_k ⋯ M_2 M_1, bracketed as a balanced tree.

    Each multiplication widens an enclosure by some factor (the wrapping effect). This way a
    matrix takes part in about 2 log₂ k of them, not in k.
    """

    def __init__(self, size: int) -> None:
        # Blocks of 2^i factors, earliest first: the count, their product, and that of all so far.
        self._blocks = [(0, identity(size), identity(size))]

    @property
    def value(self) -> arb_mat:
        """The product of all the factors so far."""
        return self._blocks[-1][2]

    def multiply(self, matrix: arb_mat) -> None:
        """Put one more factor on the left."""
        count = 1
        while self._blocks[-1][0] == count:
            count = 2 * count
            matrix = matrix * self._blocks.pop()[1]
        self._blocks.append((count, matrix, matrix * self.value))


class FlowEnclosure(NamedTuple):
    """Balls that hold the flow φ and its derivative.

    They hold for the starts x within BOX of the point, and the times t within BOX of the time.
    """

    centre_image: list[arb]  # φ(time, point)
    image: list[arb]  # φ(t, x)
    jacobian: arb_mat  # Dφ(t, x)
    tubes: list[tuple[fmpq, fmpq, list[arb_poly]]]  # from, until, and φ in between, over [0, 1]


def enclose_flow(
    field: PolynomialField,
    point: Sequence[fmpq],
    time: fmpq,
    on_progress: OnProgress,
    step_scale: float = 1,
) -> FlowEnclosure:
    """Enclose the flow from around the point up to around the time, by Lemma 4."""
    stage = "Verifying" if step_scale == 1 else "Verifying with shorter steps"
    d = field.dimension
    centre = [arb(x) for x in point]
    box = column([plus_minus(BOX)] * d + [1])
    origin = column([0] * d + [1])

    def longest_step(x: list[arb]) -> float:
        size = float(norm(field.jacobian([arb_poly([each]) for each in x])[0]))
        return min(float(time) / 16, _STEP_TIMES_NORM / size if size else math.inf)

    product = Product(d + 1)
    now = fmpq(0)
    tubes = []
    for h, u in taylor_pieces(field.velocity, centre, time + BOX, longest_step, scale=step_scale):
        if not largest(map(abs, (product.value * box).entries()[:d])) < TUBE:
            raise TooWide(f"at t = {float(now):.4g}")
        step = Step(field, centre, (h, u))
        tubes.append((now, now + h, step.tube))
        on_progress(stage, int(min(now + h, time).ceil()), int(time.ceil()))
        if now <= time - BOX and time + BOX <= now + h:
            break
        product.multiply(step.affine_map(arb(1)))
        centre = step.end
        now = now + h
    else:
        raise NotProved("No single step covers the final times.")

    exact = step.affine_map(arb((time - now) / h)) * product.value
    around = step.affine_map((time - now + plus_minus(BOX)) / h) * product.value
    return FlowEnclosure(
        [end + e for end, e in zip(step.end, (exact * origin).entries())],
        [end + e for end, e in zip(step.end, (around * box).entries())],
        arb_mat([row[:d] for row in around.tolist()[:d]]),
        tubes,
    )
