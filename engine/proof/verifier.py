"""From enclosures to an attracting periodic orbit (Theorems 6 to 9). Nothing here searches."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_mat, arb_poly, fmpq

from .certificate import Certificate, NotProved, OnProgress
from .enclosure import (
    BOX,
    FlowEnclosure,
    PolynomialField,
    TooWide,
    column,
    enclose_flow,
    identity,
    infimum,
    largest,
    norm,
    plus_minus,
    working_precision,
)
from .vector_field import CurvatureFlow, rational

_SQUARINGS = 24  # how many of the powers n = 1, 2, 4, … Theorem 8 tries


class Bounds(NamedTuple):
    """The exact bounds that a verification proves about an orbit."""

    multiplier: Fraction  # above the moduli of the other Floquet multipliers, and below 1
    rate: Fraction  # below every rate on the orbit, and above 0


def verify(certificate: Certificate, on_progress: OnProgress) -> Bounds:
    """Check a certificate by Theorem 9, and return the bounds that it proves.

    It returns only if the certificate's claim is true, and else raises NotProved.
    """
    flow = CurvatureFlow(certificate.adjacency, certificate.laziness)
    point = [rational(x) for x in certificate.point]
    time = rational(certificate.return_time)
    low, high = (rational(Fraction(text)) for text in certificate.period)
    if not (low <= time - BOX and time + BOX <= high):
        raise NotProved("The stated period does not enclose the return time.")
    if len(point) < 2:
        raise NotProved("The method needs at least two unknown rates.")
    if not all(rate > 0 for rate in flow.rates(point).values()):
        raise NotProved("The point touches a face, or lies beyond: a rate is not positive.")

    with working_precision():
        field = PolynomialField(flow.velocity, len(point))
        multiplier, enclosure = verify_orbit_of(field, point, time, on_progress)
        rates = [rate for _, _, tube in enclosure.tubes for rate in flow.rates(tube).values()]
        # A lower bound on the least is minus an upper bound on their negatives.
        least = (-largest(-infimum(arb_poly(rate)) for rate in rates)).lower()
        if not least > 0:
            raise NotProved("The orbit touches a face, or comes too near one to tell.")
        return Bounds(_fraction(multiplier), _fraction(least))


def verify_orbit_of(
    field: PolynomialField,
    point: Sequence[fmpq],
    time: fmpq,
    on_progress: OnProgress,
) -> tuple[arb, FlowEnclosure]:
    """Prove that an attracting orbit of the field passes within BOX of the point.

    Its least period is within BOX of `time`. Returns a bound below 1 on its other multipliers, and
    the enclosure that holds it.
    """
    box = [x + plus_minus(BOX) for x in point]
    velocity = field.velocity(box)
    # The section is the plane on which coordinate j is that of the point. Any j is sound.
    j = max(range(len(box)), key=lambda i: abs(velocity[i].mid()))
    if not abs(velocity[j]) > 0:
        raise NotProved("The point is an equilibrium, or too near one to tell.")
    try:
        enclosure = enclose_flow(field, point, time, on_progress)
        _require_return(field, point, j, enclosure)
    except TooWide:
        enclosure = enclose_flow(field, point, time, on_progress, step_scale=0.5)
        _require_return(field, point, j, enclosure)
    _require_least_period(box, time, enclosure)
    multiplier = _multiplier_bound(velocity, j, enclosure.jacobian)
    if not multiplier < 1:
        raise NotProved("The orbit's other Floquet multipliers are not shown to be below 1.")
    return multiplier, enclosure


def _require_return(
    field: PolynomialField, point: Sequence[fmpq], j: int, enclosure: FlowEnclosure
) -> None:
    """Theorem 6: Krawczyk's test for φ(t, x) − x = 0, with t as the unknown in place of x_j."""
    d = field.dimension
    residual = column([image - x for image, x in zip(enclosure.centre_image, point, strict=True)])
    derivative = enclosure.jacobian - identity(d)
    for i, slope in enumerate(field.velocity(enclosure.image)):
        derivative[i, j] = slope
    try:
        inverse = derivative.mid().inv().mid()
    except ZeroDivisionError:
        inverse = arb_mat(d, d)  # which fails the next check
    contraction = norm(identity(d) - inverse * derivative)
    if not contraction < 1:
        raise TooWide("to isolate an orbit. It may be one of a family")
    if not norm(inverse * residual) + contraction * BOX < BOX:
        if any(abs(miss) > BOX for miss in residual.entries()):
            miss = float(norm(residual))
            raise NotProved(f"The flow misses the point by {miss:.1e} after the return time.")
        raise TooWide("to show that the flow returns")


def _require_least_period(box: list[arb], time: fmpq, enclosure: FlowEnclosure) -> None:
    """Theorem 7: the orbit is away from its start from a third to a half of the time."""
    for start, end, tube in enclosure.tubes:
        if (time - BOX) / 3 <= end and start <= (time + BOX) / 2:
            gaps = [x - at_start for x, at_start in zip(tube, box, strict=True)]
            if not any(infimum(gap) > 0 or infimum(-gap) > 0 for gap in gaps):
                raise NotProved("The return time is not shown to be the least period.")


def _multiplier_bound(velocity: list[arb], j: int, monodromy: arb_mat) -> arb:
    """Theorem 8: the least of ‖(Π W)^n‖^(1/n), for n = 1, 2, 4, …"""
    projection = identity(len(velocity))
    for i, slope in enumerate(velocity):
        projection[i, j] -= slope / velocity[j]
    power = projection * monodromy
    best = arb(1)
    for k in range(_SQUARINGS):
        bound = norm(power).root(2**k).upper()
        if bound < best:
            best = bound
        power = power * power
    return best


def _fraction(exact: arb) -> Fraction:
    """A ball of radius 0 as a fraction."""
    ratio = exact.fmpq()
    return Fraction(int(ratio.p), int(ratio.q))
