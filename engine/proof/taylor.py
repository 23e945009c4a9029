"""Polynomials that follow a flow very closely, by Taylor's method.

No proof trusts them: `enclosure` measures their defect. A mistake here can only make a proof fail.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flint import arb, arb_poly, arb_series, ctx, fmpq

from .certificate import NotProved

Velocity = Callable[[Sequence[Any]], list[Any]]
Piece = tuple[fmpq, list[arb_poly]]  # a step's length h, and u(s) for the time h s, 0 ≤ s ≤ 1

ORDER = 40
MAX_STEPS = 50_000
_GAIN = 10  # each term of a series is about this many times smaller than the last


def taylor_pieces(
    velocity: Velocity,
    start: Sequence[arb],
    duration: fmpq,
    longest_step: Callable[[list[arb]], float] = lambda _: math.inf,
    order: int = ORDER,
    scale: float = 1,
) -> Iterator[Piece]:
    """Yield the pieces that follow the flow from `start`, whose lengths add up to `duration`.

    Each errs by about (scale / 10)^order. `longest_step` limits the step from a given point.
    """
    point = [x.mid() for x in start]
    left = duration
    for _ in range(MAX_STEPS):
        series = _series(velocity, point, order)
        length = longest_step(point)
        for k in (order - 1, order):
            if size := max(abs(float(x[k])) for x in series):
                length = min(length, size ** (-1 / k) * _GAIN ** (-order / k))
        if not length > 1e-9:
            break
        # Equal shares of what is left, so that the last step is not a tiny one.
        steps = max(1, math.ceil(float(left) / (scale * length)))
        h = left if steps == 1 else fmpq(*(float(left) / steps).as_integer_ratio())
        powers = [arb(h) ** k for k in range(order + 1)]
        u = [arb_poly([(x[k] * power).mid() for k, power in enumerate(powers)]) for x in series]
        yield h, u
        point = [x(1).mid() for x in u]
        left = left - h
        if left == 0:
            return
    raise NotProved(f"The flow needs more than {MAX_STEPS:,} steps, or steps below 1e-9.")


def _series(velocity: Velocity, point: list[arb], order: int) -> list[arb_series]:
    """The Taylor series of the flow from a point, by Picard's iteration: one term a round."""
    cap = ctx.cap
    ctx.cap = order + 1
    try:
        series = [arb_series([x], prec=1) for x in point]
        for _ in range(order):
            series = [slope.integral() + x for x, slope in zip(point, velocity(series))]
        return series
    finally:
        ctx.cap = cap
