"""What following runs to their final states costs: in sweeps, and beside other stiff solvers.

The last part uses numbalsoda and scikit-sundae where they are installed. The first of these needs a
Fortran compiler.
"""

import argparse
import importlib.util
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
from harness import TWO_WORKERS, command_seconds, describe_machine, medians, report, seconds_of
from scipy.integrate import solve_ivp

from curvflow import engine
from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.integrate.solution import Schemes
from curvflow.engine.point import HORIZON, FinalStateOptions, FlowSettings, Point
from curvflow.engine.simulation import draw, run_flows

SWEEPS = ["sweep=wedge runs=3e5", "graph=hypercube runs=1e5", "graph=erdos_renyi runs=3e4"]
FLOWS = {(10, 0.7): 24, (20, 0.5): 6}
Solver = Callable[[float, np.ndarray, np.ndarray], np.ndarray]  # tolerance, log p and lists


def sweeps(repeats: int) -> None:
    command_seconds("run", "graph=erdos_renyi", TWO_WORKERS)  # fills the cache
    print("Whole commands on two cores, in seconds:")
    for sweep in SWEEPS:
        run = partial(command_seconds, "run", *sweep.split(), TWO_WORKERS)
        measures = {f"{sweep} {key}": partial(run, key) for key in ("settle=true", "settle=false")}
        with_final_states, plain = medians(measures, repeats).values()
        report("Times settle=false", with_final_states / plain)


def lists_of(start: Schemes) -> np.ndarray:
    """An unmixed graph's lists in one array, since LSODA passes on no more."""
    graph = start.graph
    lists = EdgeLists(start.graph)
    parts = [graph.n], graph.first_edge, graph.back, lists.first_triangle, lists.triangles.ravel()
    return np.concatenate(parts).astype(float)


@numba.njit(fastmath=True)
def log_slope(u, slope, lists):
    """Our formula on the logarithms, for rows that sum to 1, in O(edges + triangles)."""
    n = int(lists[0])
    edges = int(lists[1 + n])
    back = 2 + n
    first_triangle = 2 + n + edges
    triangles = 3 + n + 2 * edges
    logs = np.empty(edges)
    p = np.empty(edges)
    for x in range(n):
        total = 0.0
        first = int(lists[1 + x])
        stop = int(lists[2 + x])
        for xy in range(first, stop):
            p[xy] = np.exp(min(u[xy], 50.0)) if u[xy] > -60 else 0.0
            total += p[xy]
        shift = np.log(total + 1e-300)
        for xy in range(first, stop):
            p[xy] = p[xy] / (total + 1e-300)
            logs[xy] = u[xy] - shift
    for x in range(n):
        mean = 0.0
        first = int(lists[1 + x])
        stop = int(lists[2 + x])
        for xy in range(first, stop):
            growth = 1 - 4 * p[int(lists[back + xy])]
            for t in range(int(lists[first_triangle + xy]), int(lists[first_triangle + xy + 1])):
                at = triangles + 3 * t
                feed = logs[int(lists[at])] + logs[int(lists[at + 1])] - logs[xy]
                growth += np.exp(min(feed, 50.0)) if feed > -40 else 0.0
                growth -= 2 * p[int(lists[at + 2])]
            slope[xy] = growth
            mean = mean + p[xy] * growth
        for xy in range(first, stop):
            slope[xy] -= mean


def other_solvers() -> dict[str, Solver]:
    def scipy(tolerance: float, logs: np.ndarray, lists: np.ndarray) -> np.ndarray:
        def slope(_: float, u: np.ndarray) -> np.ndarray:
            log_slope(u, out := np.empty(len(u)), lists)
            return out

        return solve_ivp(slope, (0, HORIZON), logs, "LSODA", rtol=1e-10, atol=tolerance).y[:, -1]

    solvers: dict[str, Solver] = {"SciPy's LSODA": scipy}
    if importlib.util.find_spec("numbalsoda"):
        from numbalsoda import lsoda, lsoda_sig

        compiled = numba.cfunc(lsoda_sig)(lambda t, u, slope, lists: log_slope(u, slope, lists))

        def numba_lsoda(tolerance: float, logs: np.ndarray, lists: np.ndarray) -> np.ndarray:
            times = np.array([0, HORIZON])
            return lsoda(compiled.address, logs, times, lists, 1e-10, tolerance, 10**6)[0][-1]

        solvers["numbalsoda's LSODA"] = numba_lsoda
    if importlib.util.find_spec("sksundae"):
        from sksundae.cvode import CVODE

        def cvode(linear: str, tolerance: float, logs: np.ndarray, lists: np.ndarray) -> np.ndarray:
            solver = CVODE(
                lambda _, u, slope: log_slope(u, slope, lists),
                rtol=1e-10, atol=tolerance, linsolver=linear, max_num_steps=10**5,
            )  # fmt: skip
            return solver.solve(np.array([0, 1, HORIZON]), logs).y[-1]

        solvers["SUNDIALS' CVODE"] = partial(cvode, "dense")
    return solvers


def one_flow(repeats: int) -> None:
    """Each solver gets the loosest tolerance at which it too is within 0.01 on every flow."""
    solvers = other_solvers()
    for (n, p), flows in FLOWS.items():
        starts = list(draw(Point(RandomGraph("erdos_renyi", n, p)), 0, np.arange(flows)))
        precise = FlowSettings(method="precise")
        exact = [run_flows(s, precise, FinalStateOptions()).final_limits[0] for s in starts]
        cases = [(np.log(start.rates[0]), lists_of(start)) for start in starts]
        schemes = [(s.graph.adjacency(), s.graph.scheme(s.rates[0])) for s in starts]
        adaptive = [(s, FlowSettings(method="adaptive"), FinalStateOptions()) for s in starts]
        # A start that a user gives may lie beside a saddle, which costs more care.
        measures = {
            "a run of a sweep, adaptive": partial(milliseconds, run_flows, adaptive),
            "engine.final_state": partial(milliseconds, engine.final_state, schemes),
        }
        for case, rates in zip(adaptive, exact):
            assert np.abs(run_flows(*case).final_limits[0] - rates).max() <= 0.01
        for (A, P), rates in zip(schemes, exact):
            assert np.abs(engine.final_state(A, P).limit[A > 0] - rates).max() <= 0.01
        for name, solver in solvers.items():
            for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
                ends = (np.exp(solver(tolerance, *case).clip(max=300)) for case in cases)
                if all(map(is_near, starts, ends, exact)):
                    work = partial(solver, tolerance)
                    measures[f"{name} at {tolerance:g}"] = partial(milliseconds, work, cases)
                    break
        print(f"\nOne flow on G({n}, {p}) to t = 10^6, mean of {flows} flows, in ms:")
        ours, _, *others = medians(measures, repeats).values()
        report("Times as fast as the best of the others", min(others) / ours)


def is_near(start: Schemes, weights: np.ndarray, rates: np.ndarray) -> bool:
    sums = np.bincount(start.graph.sources, weights)[start.graph.sources]
    return bool(np.abs(weights / (sums + 1e-300) - rates).max() <= 0.01)


def milliseconds(work: Callable[..., object], cases: list[tuple]) -> float:
    return 1e3 * seconds_of(lambda: [work(*case) for case in cases]) / len(cases)


if __name__ == "__main__":
    sections = {"sweeps": sweeps, "one_flow": one_flow}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=sections)
    options = parser.parse_args()
    describe_machine()
    for name in [options.only] if options.only else sections:
        sections[name](options.repeats)
