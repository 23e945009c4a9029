"""Other integrators on the same flow: heyoka's batch Taylor method, and SciPy's solve_ivp."""

from collections.abc import Callable

import baseline
import heyoka
import numpy as np
from harness import seconds_of
from scipy.integrate import solve_ivp

from curvflow.engine.kernels.lists import EdgeLists
from curvflow.engine.kernels.single import trajectory

Integrate = Callable[[np.ndarray], object]


def best_heyoka(lists: EdgeLists, starts: np.ndarray, dt: float, until: float) -> Integrate:
    """At the loosest tolerance that is as accurate as our RK4, and its fastest batch size."""
    system, sample, steps = _system(lists), starts[:100], int(until / dt)

    def paths(tolerance: float) -> np.ndarray:
        integrator, found = heyoka.taylor_adaptive(system, sample[0], tol=tolerance), []
        for start in sample:
            integrator.time, integrator.state[:] = 0.0, start
            states = integrator.propagate_grid(dt * np.arange(steps + 1))[-1]
            found.append(np.vstack([states, np.full((steps + 1 - len(states), len(start)), np.inf)]))
        return np.array(found)

    exact = paths(1e-14)

    def error(found: np.ndarray) -> float:
        return float(np.median(np.abs(found - exact).max(axis=(1, 2))))

    ours = error(np.array([list(trajectory(lists, start, dt, steps)) for start in sample]))
    for tolerance in 10.0 ** -np.arange(1, 9):
        if (theirs := error(paths(tolerance))) <= ours:
            break
    choices = {size: _batched(system, len(starts[0]), size, tolerance, until) for size in (4, 8, 16, 32)}
    size = min(choices, key=lambda k: min(seconds_of(lambda: choices[k](starts[:6400])) for _ in range(3)))
    print(
        f"heyoka {heyoka.__version__}: tolerance {tolerance:g} (median error along the path "
        f"{theirs:.2g}; ours {ours:.2g}), batch size {size}, to t = {until:.1f}"
    )
    return choices[size]


def scipy_loop(lists: EdgeLists, until: float) -> Integrate:
    """RK45 at its defaults, with a compiled right-hand side."""
    row_sums = np.empty(len(lists.first_edge) - 1)

    def velocity(_: float, rates: np.ndarray) -> np.ndarray:
        out = np.empty_like(rates)
        baseline.velocity(lists, rates, row_sums, out)
        return out

    return lambda starts: [solve_ivp(velocity, (0, until), start) for start in starts]


def _system(lists: EdgeLists) -> list[tuple[object, object]]:
    """The flow of an unmixed graph, in the same economical form as ours."""
    first_edge, target, back, first_triangle, triangles = (array.tolist() for array in lists)
    p = heyoka.make_vars(*(f"p{e}" for e in range(len(target))))
    rows = [range(first_edge[x], first_edge[x + 1]) for x in range(len(first_edge) - 1)]
    D, system = [heyoka.sum([p[e] for e in row]) for row in rows], []
    for x, row in enumerate(rows):
        G = []
        for xy in row:
            around = triangles[first_triangle[xy] : first_triangle[xy + 1]]
            sideways = heyoka.sum([p[yz] for _, _, yz in around])
            growth = D[target[xy]] - 4 * p[back[xy]] - 2 * sideways
            G.append(heyoka.sum([p[xy] * growth, *(p[xz] * p[zy] for xz, zy, _ in around)]))
        balance = heyoka.sum(G) / D[x]
        system += [(p[xy], drift - p[xy] * balance) for xy, drift in zip(row, G)]
    return system


def _batched(system: object, edges: int, size: int, tolerance: float, until: float) -> Integrate:
    integrator = heyoka.taylor_adaptive_batch(system, np.ones((edges, size)), tol=tolerance)
    state = integrator.state

    def integrate(starts: np.ndarray) -> None:
        for first in range(0, len(starts), size):
            state[:] = starts[first : first + size].T
            integrator.set_time(0.0)
            integrator.propagate_until(until)

    return integrate
