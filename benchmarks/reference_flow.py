"""The flow by SciPy, on the logarithms of a square matrix. It shares no code with curvflow."""

from typing import NamedTuple

import numba
import numpy as np
from scipy.integrate import LSODA, solve_ivp
from scipy.sparse.csgraph import shortest_path

_EXPLICIT_UNTIL = 200.0  # so that no implicit step can hold a flow on an early saddle


class Path(NamedTuple):
    times: np.ndarray
    schemes: np.ndarray  # (times, n, n), without the diagonal
    live: np.ndarray  # (n, n): the rates that end above 0.001 of their row, or have come to rest
    logs: np.ndarray  # (n, n): the logarithms at the end, up to a small shift in each row

    def settles(self, radius: float) -> float:
        outside = np.abs(self.schemes - self.schemes[-1]).max(axis=(1, 2)) > radius
        return float(self.times[outside][-1]) if outside.any() else 0.0


class TooLongError(Exception):
    """The flow needs more steps than it was given, as one that oscillates does."""


@numba.njit
def log_slope(u: np.ndarray, xs: np.ndarray, ys: np.ndarray, A: np.ndarray, D: np.ndarray):
    n = len(A)
    sums = np.zeros(len(A))
    top = np.full(len(A), -np.inf)
    U = np.full((n, n), -np.inf)
    P = np.zeros((n, n))
    slope = np.empty(len(u))
    mean = np.zeros(n)
    for e in range(len(u)):
        top[xs[e]] = max(top[xs[e]], u[e])
    for e in range(len(u)):
        sums[xs[e]] += np.exp(u[e] - top[xs[e]])
    for e in range(len(u)):
        x, y = xs[e], ys[e]
        U[x, y] = u[e] - top[x] + np.log(D[x] / sums[x])
        P[x, y] = np.exp(max(U[x, y], -700.0))
    for e in range(len(u)):
        x, y = xs[e], ys[e]
        slope[e] = D[y] - 4 * P[y, x]
        for z in range(n):
            if A[x, z]:
                ratio = U[x, z] + U[z, y] - U[x, y]
                slope[e] += (np.exp(min(ratio, 50.0)) if ratio > -60 else 0.0) - 2 * P[y, z]
        mean[x] += P[x, y] * slope[e] / D[x]
    for e in range(len(u)):
        slope[e] -= mean[xs[e]]
    return slope


@numba.njit
def log_jacobian(u: np.ndarray, xs: np.ndarray, ys: np.ndarray, A: np.ndarray, D: np.ndarray):
    """By differences. SciPy's own are relative to u, and so far too long for a dead rate."""
    matrix = np.empty((len(u), len(u)))
    base = log_slope(u, xs, ys, A, D)
    for e in range(len(u)):
        moved = u.copy()
        moved[e] += 1e-8 + 1e-13 * abs(u[e])
        matrix[:, e] = (log_slope(moved, xs, ys, A, D) - base) / (moved[e] - u[e])
    return matrix


def velocity(A: np.ndarray, P: np.ndarray) -> np.ndarray:
    """P has no diagonal."""
    D = P.sum(axis=1)
    G = A * (P * (D - 4 * P.T - 2 * A @ P.T) + P @ P)
    return G - P * (G.sum(axis=1) / np.maximum(D, 1e-300))[:, None]


def path(A: np.ndarray, P: np.ndarray, horizon: float = 1e6, most_slopes: int = 600_000) -> Path:
    A, P, begin, calls = np.asarray(A), np.asarray(P) * A, 0.0, iter(range(most_slopes))
    if (P[A > 0] == 0).any():  # rates that are fed need a moment to get a logarithm

        def plain(_: float, state: np.ndarray) -> np.ndarray:
            return velocity(A, state.reshape(A.shape)).ravel()

        begin = 0.5
        fed = solve_ivp(plain, (0, begin), P.ravel(), "DOP853", rtol=1e-12, atol=1e-18)
        P = fed.y[:, -1].reshape(A.shape)
    (xs, ys) = np.nonzero(P > 0)
    D = P.sum(axis=1)

    def slope(_: float, u: np.ndarray) -> np.ndarray:
        if next(calls, None) is None:
            raise TooLongError
        return log_slope(u, xs, ys, A, D)

    times = np.linspace(begin, min(horizon, _EXPLICIT_UNTIL), 801)
    u = solve_ivp(
        slope, times[[0, -1]], np.log(P[xs, ys]), "DOP853", times, rtol=1e-12, atol=1e-11
    ).y
    if horizon > times[-1]:
        later = np.geomspace(times[-1], horizon, 600)
        stiff = solve_ivp(
            slope, later[[0, -1]], u[:, -1], "LSODA", later, rtol=1e-11, atol=1e-8,
            jac=lambda _, u: log_jacobian(u, xs, ys, A, D),
        )  # fmt: skip
        if not stiff.success:
            raise TooLongError
        times = np.append(times, later)
        u = np.hstack([u, stiff.y])
    schemes = np.zeros((len(times), *A.shape))
    schemes[:, xs, ys] = np.exp(u.T)
    schemes *= (D / np.maximum(schemes.sum(axis=2), 1e-300))[:, :, None]
    tenth = np.searchsorted(times, times[-1] / 10)
    live = np.zeros(A.shape, bool)
    live[xs, ys] = (schemes[-1, xs, ys] >= 1e-3 * D[xs]) | (np.abs(u[:, -1] - u[:, tenth]) < 0.3)
    logs = np.full(A.shape, -np.inf)
    logs[xs, ys] = u[:, -1]
    return Path(times, schemes, live, logs)


def logs_at(A: np.ndarray, P: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(times, edges), from a start without zeros, by explicit steps that can't damp anything."""
    (xs, ys) = np.nonzero(A)
    D = (P * A).sum(axis=1)
    return solve_ivp(
        lambda _, u: log_slope(u, xs, ys, A, D), (0, times[-1]), np.log(P[xs, ys]), "DOP853",
        times, rtol=1e-12, atol=1e-10,
    ).y.T  # fmt: skip


def keeps_swinging(A: np.ndarray, P: np.ndarray, horizon: float = 1e6, steps: int = 60_000) -> bool:
    """Whether some rate still swings at the horizon, or where so many steps end.

    Its range in the last three quarters of the time must be at least half that of the stretch
    before, so that a damped spiral does not count.
    """
    A, P = np.asarray(A), np.asarray(P) * A
    (xs, ys) = np.nonzero(P > 0)
    D = P.sum(axis=1)
    early = path(A, P, 50.0)
    logs = np.log(early.schemes[-1, xs, ys])
    solver = LSODA(
        lambda _, u: log_slope(u, xs, ys, A, D), 50.0, logs, horizon, rtol=1e-12, atol=1e-8
    )
    times = list(early.times)
    states = list(early.schemes[:, xs, ys])
    while solver.status == "running" and len(times) < steps:
        solver.step()
        times.append(solver.t)
        states.append(np.exp(solver.y))
    shares = np.array(times) / times[-1]
    for rates in np.transpose(states):
        turns = shares[_turns(np.ascontiguousarray(rates), 1e-3)]
        if _goes_on(turns):
            before = rates[(shares > 1 / 16) & (shares <= 1 / 4)]
            if np.ptp(rates[shares > 1 / 4]) >= (np.ptp(before) / 2 if len(before) else 0):
                return True
    return False


def _goes_on(turns: np.ndarray) -> bool:
    """Of the turns of a rate, as shares of the time. A few bursts at odd times are not enough.

    There must be many late ones, or three rounds in steady proportion with the next not overdue.
    """
    if len(turns) < 7:
        return False
    if (turns > 0.25).sum() >= 30 and turns[-1] > 0.9:
        return True
    first, second, third = np.diff(turns[-7::2])
    is_steady = third > 0.9 * second and abs(np.log(third * first / second**2)) < 0.4
    return bool(is_steady and 1 - turns[-1] < third**2 / second)


@numba.njit
def _turns(rates: np.ndarray, swing: float) -> np.ndarray:
    """Where the rate has come back from an extreme by more than `swing`."""
    is_turn = np.zeros(len(rates), np.bool_)
    heading = 0
    low = rates[0]
    high = rates[0]
    for i, rate in enumerate(rates):
        low, high = min(low, rate), max(high, rate)
        if heading <= 0 and rate > low + swing:
            is_turn[i] = heading < 0
            heading = 1
            high = rate
        elif heading >= 0 and rate < high - swing:
            is_turn[i] = heading > 0
            heading = -1
            low = rate
    return np.flatnonzero(is_turn)


def core(A: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The edges that are live in every direction that they have."""
    return live & (live | (np.asarray(A) == 0)).T


def trapped(live: np.ndarray) -> np.ndarray:
    """Whether two vertices lie in one trap: all that the first can reach can reach it."""
    reach = np.isfinite(shortest_path(live.astype(float)))
    return reach & (reach <= reach.T).all(axis=1)[:, None]
