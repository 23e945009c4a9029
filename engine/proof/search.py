"""Finding the orbit that a flow approaches, to 35 digits. No proof trusts anything here."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq
from scipy.integrate import solve_ivp

from ..final_states.solver import FinalStateSolver
from ..flow.edge_lists import EdgeLists
from ..graphs.graph import Graph
from ..integrate.solution import Schemes
from ..integrate.steppers import Steppers
from ..point import FATES, HORIZON, FinalStateOptions, FlowSettings
from .certificate import FORMAT, MAX_PERIOD, NotProved, OnProgress
from .enclosure import BOX, PolynomialField, terms, working_precision
from .taylor import ORDER, taylor_pieces
from .vector_field import CurvatureFlow, rational

_NEAR_A_FACE = 1e-8  # errors grow as much as a rate recovers, and floats have only 16 digits
_DYING = 1e-6  # a rate that never rises above this
_NEUTRAL = 1e-6  # how near 1 a multiplier may be
_NEWTON_STEPS = 25
_SOLVED = 1e-10  # how far the flow may miss its start, in floats
_ORDERS = (24, 36, *[ORDER] * 4)  # of the passes in high precision; each gains about 11 digits
_DIGITS = 42  # decimal places of the point and the return time
_PERIOD_DIGITS = 12
_CONVERGES = "The flow seems to converge"


def find_certificate(graph: Graph, start: np.ndarray, on_progress: OnProgress) -> dict[str, object]:
    """A certificate, as plain data, for the orbit that the flow from this matrix approaches.

    It is not verified yet. If no orbit is found, NotProved says why.
    """
    adjacency = graph.adjacency().tolist()
    lazy = zip(start.diagonal().tolist(), graph.degrees)
    laziness = [exact_laziness(p) if degree else Fraction(1) for p, degree in lazy]
    rates = start[graph.sources, graph.targets]
    sums = np.bincount(graph.sources, rates, graph.n)
    wanted = np.array(laziness, float)
    stuck = np.flatnonzero((graph.degrees > 0) & ((sums == 0) | (wanted >= 1)))
    if len(stuck):
        raise NotProved(f"The flow stays in a face: every rate out of vertex {stuck[0]} is 0.")
    # Each row is scaled to fit its exact laziness.
    rates, period = _follow(graph, rates * (1 - wanted)[graph.sources] / sums[graph.sources])

    flow = CurvatureFlow(adjacency, laziness)
    by_edge = dict(zip(zip(graph.sources.tolist(), graph.targets.tolist()), rates))
    _require_off_faces({edge: np.array([rate]) for edge, rate in by_edge.items()}, 0)
    with working_precision():
        field = _FloatField(flow)
        orbit = _newton(field, np.array([by_edge[edge] for edge in flow.unknowns]), period)
        point, time = _refine(flow, orbit, on_progress)
    scale = 10**_PERIOD_DIGITS
    ends = int(((time - BOX) * scale).floor()), int(((time + BOX) * scale).ceil())
    return {
        "format": FORMAT,
        "adjacency": adjacency,
        "laziness": [str(p) for p in laziness],
        "period": [_decimal(fmpq(end, scale), _PERIOD_DIGITS) for end in ends],
        "point": [_decimal(x, _DIGITS) for x in point],
        "return_time": _decimal(time, _DIGITS),
    }


def exact_laziness(p: float) -> Fraction:
    """What a float stands for: a short decimal or a simple fraction, else itself to 17 places."""
    for simple in (round(Fraction(p), 10), Fraction(p).limit_denominator(10**5)):
        if abs(simple - Fraction(p)) < 1e-15:
            return simple
    return round(Fraction(repr(p)), 17)


def _follow(graph: Graph, rates: np.ndarray) -> tuple[np.ndarray, float]:
    """Follow the flow to the horizon, and return a state near its orbit, and the period."""
    solver = FinalStateSolver(
        Steppers(EdgeLists(graph)), FlowSettings(), FinalStateOptions(HORIZON)
    )
    found = solver.solve(Schemes(graph, None, rates[None]))
    fate = FATES[found.fates[0]]
    period = float(found.periods[0])
    if fate == "drifting":
        raise NotProved(f"The flow slows without a period: it still drifts at t = {HORIZON:,.0f}.")
    if fate != "cycling":
        raise NotProved(f"{_CONVERGES}: it is at rest at t = {HORIZON:,.0f}.")
    if math.isnan(period):
        raise NotProved("The flow oscillates, but seems to slow or wander without a period.")
    if period > MAX_PERIOD:
        raise NotProved(
            f"The period is above the maximum: about {period:,.0f}, not {MAX_PERIOD:,}."
        )
    return found.final_limits[0], period


class _FloatField:
    """The cubic field and its Jacobian, as one matrix that acts on the monomials."""

    def __init__(self, flow: CurvatureFlow) -> None:
        self.flow = flow
        d = len(flow.unknowns)
        self.dimension = d
        components = PolynomialField(flow.velocity, d).components
        rows = [*components, *(f.derivative(j) for f in components for j in range(d))]
        found = [dict(terms(row)) for row in rows]
        monomials = sorted(set().union(*found))
        # Each monomial gets three factors. The index d stands for a factor of 1.
        self._factors = np.array([(*each, d, d, d)[:3] for each in monomials]).T
        self._matrix = np.array([[float(row.get(each, 0)) for each in monomials] for row in found])

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The velocity at x, and the Jacobian there."""
        d = self.dimension
        values = self._matrix @ np.append(x, 1)[self._factors].prod(axis=0)
        return values[:d], values[d:].reshape(d, d)

    def loop(self, x: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Follow the flow from x for this time.

        Return the states at the integrator's steps, as columns, and the last one's derivative.
        """
        d = self.dimension

        def slope(_: float, state: np.ndarray) -> np.ndarray:
            velocity, jacobian = self(state[:d].clip(-1, 2))  # so that a bad guess can't blow up
            return np.append(velocity, jacobian @ state[d:].reshape(d, d))

        start = np.append(x, np.eye(d))
        states = solve_ivp(slope, (0, time), start, "DOP853", rtol=1e-13, atol=1e-14).y
        return states[:d], states[d:, -1].reshape(d, d)

    def rates(self, states: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
        """The rates by edge at states given as columns, but for a vertex's only edge."""
        rates = dict(zip(self.flow.unknowns, states))
        for x, ys in enumerate(self.flow.neighbours):
            if len(ys) > 1:
                rates[x, ys[-1]] = float(self.flow.row_sums[x]) - sum(rates[x, y] for y in ys[:-1])
        return rates


class _Orbit(NamedTuple):
    """A periodic orbit in floats: a point on it, its period, and what refining it needs."""

    point: np.ndarray
    time: float
    section: int  # the coordinate that stays fixed
    derivative: np.ndarray  # of φ(time, point) − point, with the time in that coordinate's place


def _newton(field: _FloatField, x: np.ndarray, period: float) -> _Orbit:
    """Newton's method on the return to a plane, placed where the orbit is fastest."""
    states, _ = field.loop(x, period)
    _require_off_faces(field.rates(states), 0)
    speeds = np.abs([field(state)[0] for state in states.T])
    fastest, j = map(int, np.unravel_index(speeds.argmax(), speeds.shape))
    x = states[:, fastest]
    time = period
    size = np.ptp(states, axis=1).max()
    for _ in range(_NEWTON_STEPS):
        states, monodromy = field.loop(x, time)
        if np.ptp(states, axis=1).max() < 1e-3 * size:
            raise NotProved(f"{_CONVERGES}: its swings lead to an equilibrium.")
        derivative = monodromy - np.eye(len(x))
        derivative[:, j] = field(states[:, -1])[0]
        # Least squares, so that it also ends on an orbit in a family.
        step = np.linalg.lstsq(derivative, x - states[:, -1], rcond=1e-11)[0]
        is_solved = np.abs(x - states[:, -1]).max() < _SOLVED
        if is_solved:
            # With a negative multiplier, say, the flow returns closer after two rounds than one.
            for rounds in (2, 3, 5):
                if np.abs(field.loop(x, time / rounds)[0][:, -1] - x).max() < 1e-6 * size:
                    return _newton(field, x, time / rounds)
            _require_off_faces(field.rates(states), _DYING)
            _require_attraction(monodromy)
        x = x + np.where(np.arange(len(x)) == j, 0, step)
        time = time + step[j]
        if is_solved:
            return _Orbit(x, time, j, derivative)
        if not (period / 2 < time < min(2 * period, MAX_PERIOD) and np.abs(x - 0.5).max() < 0.6):
            break
    raise NotProved("Newton's method finds no orbit near the flow.")


def _require_off_faces(rates: dict[tuple[int, int], np.ndarray], dying: float) -> None:
    """Give up if a rate ever comes too near 0, or never reaches `dying`."""
    for (x, y), values in rates.items():
        if values.min() < _NEAR_A_FACE or values.max() < dying:
            raise NotProved(
                f"The orbit touches a face, or comes too near one: the rate from {x} to {y} falls "
                f"below {_NEAR_A_FACE if values.min() < _NEAR_A_FACE else dying:g}."
            )


def _require_attraction(monodromy: np.ndarray) -> None:
    """Give up unless all the multipliers but one lie clearly inside the unit circle."""
    multipliers = np.linalg.eigvals(monodromy)
    others = np.delete(multipliers, np.abs(multipliers - 1).argmin())
    largest = np.abs(others).max()
    if np.abs(others - 1).min() < _NEUTRAL:
        raise NotProved("The orbit seems to be one of a family: a second multiplier is near 1.")
    if largest > 1 - _NEUTRAL:
        raise NotProved(f"The orbit seems not to attract: a multiplier has modulus {largest:.6g}.")


def _refine(flow: CurvatureFlow, orbit: _Orbit, on_progress: OnProgress) -> tuple[list[fmpq], fmpq]:
    """The orbit's point and period in high precision.

    This is Newton's method again, with residuals in high precision and the derivative in floats.
    """
    point = [rational(round(Fraction(x), 16)) for x in orbit.point]
    time = rational(Fraction(orbit.time))
    last = 1.0
    for number, order in enumerate(_ORDERS, 1):
        now = fmpq(0)
        start = [arb(x) for x in point]
        for h, u in taylor_pieces(flow.velocity, start, time, order=order):
            now = now + h
            end = u
            on_progress(f"Refining, pass {number}", int(now.ceil()), int(time.ceil()))
        step = np.linalg.solve(orbit.derivative, [float(x - y(1)) for x, y in zip(point, end)])
        moves = [rational(Fraction(each)) for each in step]
        time = time + moves[orbit.section]
        moves[orbit.section] = fmpq(0)
        point = [x + move for x, move in zip(point, moves)]
        size = np.abs(step).max()
        # The next step should shrink as this one did, but no more than a float derivative allows.
        if number > 1 and size * max(size / last, 1e-13) < 1e-3 * float(BOX):
            break
        last = size
    return point, time


def _decimal(number: fmpq, digits: int) -> str:
    """The number as text, rounded down to so many places."""
    scaled = (number * 10**digits).floor()
    return format(Decimal(f"{scaled}e-{digits}"), "f")
