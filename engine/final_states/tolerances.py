"""How closely RODAS4 follows a flow.

`Tolerances` and `Pace` in `integrate/rodas4.py` say what each number means. The argument
`tolerance` is always the stopping rule's. Settling times look at distances of its order, so the
least error in the rates is at most a fifth of it.
"""

from dataclasses import replace

from ..integrate.rodas4 import Pace, Tolerances

DRIFT = 1e-3  # a rate that moves by more than this after a tenth of the horizon still drifts
ROUNDING = 1e-13  # a slope this small is no slope
GREATEST_REST = 1e-9  # no flow with a greater `residual` is at rest

# As accurate as CAUTIOUS in fewer steps, except beside saddles.
_BRISK = Pace(
    approach=2.5,
    margin=0.03,
    stride=4.5,
    counts_other_feeds=True,
    follows_trend=True,
    deepest=100.0,
    of_dropped_term=1e-2,
    of_solve=1.0,
)


def rest_for(tolerance: float, horizon: float) -> float:
    """The speed below which a rate can't drift, nor move by a stopping rule's tolerance soon."""
    return min(GREATEST_REST, DRIFT / horizon, max(1e-3 * tolerance, ROUNDING))


def quick(tolerance: float, horizon: float) -> Tolerances:
    """The tolerances for generic starts, whose flows are unlikely to pass close to a saddle."""
    return Tolerances(
        in_logs=0.02,
        of_depth=0.1,
        of_motion=3e-4,
        at_least=min(0.2 * tolerance, 1e-5),
        at_most=3e-5,
        rest=rest_for(tolerance, horizon),
        pace=_BRISK,
    )


def near_saddles(tolerance: float) -> Tolerances:
    """The tolerances for starts that may be symmetric: tighter, and checking for growth."""
    return Tolerances(
        in_logs=1e-3,
        of_depth=0.1,
        of_motion=1e-3,
        at_least=min(0.2 * tolerance, 1e-5),
        at_most=1e-5,
        rest=ROUNDING,
        check_growth=True,
    )


def after_saddle(usual: Tolerances, tolerance: float) -> Tolerances:
    """The tolerances for a second try at a flow that long steps may have held on a saddle."""
    closer = near_saddles(tolerance)
    return closer if closer.in_logs < usual.in_logs else replace(usual, check_growth=True)


def strict(tolerance: float, *, check_growth: bool) -> Tolerances:
    """The tolerances of the method `precise`: about a hundredth of the errors of `quick`."""
    return Tolerances(
        in_logs=2e-4,
        of_depth=0.0,
        of_motion=3e-5,
        at_least=min(0.2 * tolerance, 1e-7),
        at_most=3e-7,
        rest=ROUNDING,
        check_growth=check_growth,
    )


def for_oscillations(usual: Tolerances, *, check_growth: bool) -> Tolerances:
    """The tolerances for an oscillation that may be periodic; never looser than the usual ones.

    The error is relative to the motion, so it hardly damps even a small oscillation.
    """
    return Tolerances(
        in_logs=min(usual.in_logs, 0.01),
        of_depth=usual.of_depth,
        of_motion=min(usual.of_motion, 1e-4),
        at_least=min(usual.at_least, 1e-8),
        at_most=min(usual.at_most, 3e-5),
        rest=ROUNDING,
        check_growth=check_growth,
        may_be_explicit=True,
    )


# The tolerances for measuring an orbit, whose misses must be told from the solver's errors.
EXACT = Tolerances(
    in_logs=1e-5,
    of_depth=0.0,
    of_motion=0.0,
    at_least=1e-8,
    at_most=1e-8,
    rest=ROUNDING,
    may_be_explicit=True,
)
