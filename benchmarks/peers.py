"""Other integrators on the same flow: heyoka's batch Taylor method, and SciPy's solve_ivp."""

from collections.abc import Callable
from functools import partial

import baseline
import heyoka
import numpy as np
from harness import seconds_of
from scipy.integrate import solve_ivp

from curvflow.engine.graphs.graph import Graph
from curvflow.engine.integrate.trajectory import trajectory
from curvflow.engine.point import FlowSettings

Integrate = Callable[[np.ndarray], object]


def heyoka_variants(
    graph: Graph, starts: np.ndarray, dt: float, until: float
) -> dict[str, Integrate]:
    """heyoka at its fastest batch size, for each meaning of "as accurate as our RK4".

    The first is the one that counts: the state at the mean convergence time, which is what a sweep
    stores. The last looks only at RK4's worst moment, in the first few steps.
    """
    system = _system(baseline.lists_of(graph))
    sample = starts[:100]
    steps = int(until / dt)

    def paths(tolerance: float) -> np.ndarray:
        integrator = heyoka.taylor_adaptive(system, sample[0], tol=tolerance)
        found = []
        for start in sample:
            integrator.time = 0.0
            integrator.state[:] = start
            found.append(integrator.propagate_grid(dt * np.arange(steps + 1))[-1])
        return np.array(found)

    exact = paths(1e-14)

    def errors(found: np.ndarray) -> np.ndarray:
        """Medians over the starts: at the limit, and the worst along the path."""
        error = np.abs(found - exact).max(axis=2)
        return np.median([error[:, steps - 2 * FlowSettings(dt=dt).lag], error.max(axis=1)], axis=1)

    ours = errors(np.array([list(trajectory(graph, start, dt, steps)) for start in sample]))
    theirs = {
        tolerance: errors(paths(tolerance)) for tolerance in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
    }
    matching = [next(t for t in theirs if theirs[t][kind] <= ours[kind]) for kind in (0, 1)]
    print(f"To t = {until:.1f}. Our error: {ours[0]:.1e} at the limit, {ours[1]:.1e} on the way.")
    variants = {}
    for tolerance in dict.fromkeys([matching[0], 1e-3, matching[1]]):
        sizes = {k: _batched(system, starts.shape[1], k, tolerance, until) for k in (4, 8, 16, 32)}
        times = {
            k: min(seconds_of(partial(f, starts[:6400])) for _ in range(5))
            for k, f in sizes.items()
        }
        size = min(times, key=times.get)
        print(
            f"heyoka at {tolerance:g}: {theirs[tolerance][0]:.1e} and {theirs[tolerance][1]:.1e}; "
            f"batch size {size}"
        )
        variants[f"heyoka at {tolerance:g}"] = sizes[size]
    return variants


def heyoka_batch(graph: Graph, size: int, tolerance: float, until: float) -> Integrate:
    """heyoka, compiled for so many flows at once on this graph."""
    return _batched(_system(baseline.lists_of(graph)), graph.edges, size, tolerance, until)


def scipy_loop(lists: baseline.Lists, until: float) -> Integrate:
    """RK45 at its defaults, with a compiled right-hand side."""
    row_sums = np.empty(len(lists.first_edge) - 1)

    def velocity(_: float, rates: np.ndarray) -> np.ndarray:
        out = np.empty_like(rates)
        baseline.velocity(lists, rates, row_sums, out)
        return out

    return lambda starts: [solve_ivp(velocity, (0, until), start) for start in starts]


def _system(lists: baseline.Lists) -> list[tuple[object, object]]:
    """The flow of an unmixed graph, in the same economical form as ours."""
    first_edge, target, back, first_triangle, triangles = (array.tolist() for array in lists)
    p = heyoka.make_vars(*(f"p{e}" for e in range(len(target))))
    rows = [range(first_edge[x], first_edge[x + 1]) for x in range(len(first_edge) - 1)]
    D = [heyoka.sum([p[e] for e in row]) for row in rows]
    system = []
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
