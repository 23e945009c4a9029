"""What a verified certificate proves, in words. Bounds are rounded so that they stay true."""

import textwrap
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from .certificate import Certificate, NotProved, Proof
from .vector_field import CurvatureFlow
from .verifier import Bounds

_SLACK = Fraction(1, 10**12)  # so that the float nearest to a rounded bound is a bound too
_SMALLEST = Fraction(1, 10**100)  # far above what floats lose digits at


def proof_of(certificate: Certificate, bounds: Bounds, data: dict[str, object]) -> Proof:
    """The `Proof` for a verified certificate, with its bounds rounded outwards.

    `data` is the certificate as it was given.
    """
    above = max(bounds.multiplier, _SMALLEST) * (1 + _SLACK)
    # Four digits, or as many more as it takes to stay below 1.
    candidates = (_rounded(above, digits, ROUND_CEILING) for digits in range(4, 13))
    multiplier = next((each for each in candidates if each < 1), None)
    if multiplier is None or bounds.rate < _SMALLEST:
        raise NotProved("A multiplier is too near 1, or a rate too near 0, to state a bound.")
    rate = _rounded(bounds.rate * (1 - _SLACK), 4, ROUND_FLOOR)
    words = _words(certificate, multiplier, rate)
    return Proof("proved", None, certificate.period, multiplier, rate, words, data)


def _rounded(number: Fraction, digits: int, rounding: str) -> float:
    """A float that prints as the rounded decimal."""
    context = Context(prec=digits, rounding=rounding)
    return float(context.divide(Decimal(number.numerator), Decimal(number.denominator)))


def _words(certificate: Certificate, multiplier: float, rate: float) -> str:
    """The theorem as it is printed."""
    A = certificate.adjacency
    n = len(certificate.adjacency)
    edges = [(x, y) for x in range(n) for y in range(n) if A[x][y]]
    kinds = {
        "two-sided": [f"{{{x},{y}}}" for x, y in edges if A[y][x] and x < y],
        "one-sided": [f"({x},{y})" for x, y in edges if not A[y][x]],
    }
    graph = " and ".join(
        f"the {kind} {'edges' if len(listed) > 1 else 'edge'} {', '.join(listed)}"
        for kind, listed in kinds.items()
        if listed
    )

    def p(x: int, y: int) -> str:
        return f"p_{x}{y}" if n <= 10 else f"p_{x},{y}"

    laziness = ", ".join(f"{p(x, x)}={each}" for x, each in enumerate(certificate.laziness))
    unknowns = zip(CurvatureFlow(A, certificate.laziness).unknowns, certificate.point)
    point = ", ".join(f"{p(*edge)}={float(value):.6f}" for edge, value in unknowns)
    low, high = certificate.period
    paragraphs = [
        f"Theorem. Let G be the graph on the vertices 0 to {n - 1} with {graph}. Let M be the set "
        f"of Markovian weighting schemes on G with the laziness {laziness}. The normalised "
        "curvature flow on M has a periodic orbit that is not a point, such that:",
        f"(1) its least period lies in [{low}, {high}];",
        f"(2) the rate of every edge stays above {rate} along it;",
        f"(3) it passes through a scheme with {point}, each to within 1e-6;",
        "(4) its Floquet multipliers in M, apart from one that equals 1, have moduli below "
        f"{multiplier}.",
        "So the orbit attracts, and M has a non-empty open subset of schemes, with every rate "
        "positive, from which the flow does not converge.",
    ]
    return "\n".join(textwrap.fill(each, 96, break_on_hyphens=False) for each in paragraphs)
