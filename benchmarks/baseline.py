"""The baseline: a plain Numba loop, one flow at a time, on curvflow's edge and triangle lists.

It has the same formula, floor and stopping rule, fused multiply-adds, and no allocation inside a
flow. Starts and lists are made beforehand and not timed.
"""

from typing import NamedTuple

import numba
import numpy as np

from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.point import FlowSettings

compiled = numba.njit(fastmath={"contract"}, error_model="numpy")


class Lists(NamedTuple):
    first_edge: np.ndarray
    target: np.ndarray
    back: np.ndarray
    first_triangle: np.ndarray
    triangles: np.ndarray


def lists_of(graph: Graph) -> Lists:
    """Unsigned, so that Numba looks for no negative index."""
    ours = EdgeLists(graph)
    return Lists(*(getattr(ours, name).astype(np.uint32) for name in Lists._fields))


@compiled
def velocity(lists: Lists, p: np.ndarray, D: np.ndarray, out: np.ndarray) -> None:
    first_edge, target, back, first_triangle, triangles = lists
    for x in range(len(D)):
        total = 0.0
        for xy in range(first_edge[x], first_edge[x + 1]):
            total += p[xy]
        D[x] = total
    for x in range(len(D)):
        gain = 0.0
        for xy in range(first_edge[x], first_edge[x + 1]):
            sideways = two_steps = 0.0
            for t in range(first_triangle[xy], first_triangle[xy + 1]):
                sideways += p[triangles[t, 2]]
                two_steps += p[triangles[t, 0]] * p[triangles[t, 1]]
            out[xy] = p[xy] * (D[target[xy]] - 4 * p[back[xy]] - 2 * sideways) + two_steps
            gain += out[xy]
        balance = gain / D[x] if D[x] > 0 else 0.0
        for xy in range(first_edge[x], first_edge[x + 1]):
            out[xy] -= p[xy] * balance


@compiled
def _steps_to_limits(
    lists: Lists, starts: np.ndarray, dt: float, tolerance: float, lag: int, last_step: int
) -> np.ndarray:
    runs, edges = starts.shape
    slots = 2 * lag + 1
    D = np.empty(len(lists.first_edge) - 1)
    history = np.zeros((slots, edges + 1))
    work = np.zeros((5, edges + 1))
    k1 = work[0]
    k2 = work[1]
    k3 = work[2]
    k4 = work[3]
    trial = work[4]
    steps = np.empty(runs, np.int64)
    for run in range(runs):
        history[0, :edges] = starts[run]
        for step in range(1, last_step + slots):
            p = history[(step - 1) % slots]
            new = history[step % slots]
            velocity(lists, p, D, k1)
            for e in range(edges):
                trial[e] = p[e] + dt / 2 * k1[e]
            velocity(lists, trial, D, k2)
            for e in range(edges):
                trial[e] = p[e] + dt / 2 * k2[e]
            velocity(lists, trial, D, k3)
            for e in range(edges):
                trial[e] = p[e] + dt * k3[e]
            velocity(lists, trial, D, k4)
            for e in range(edges):
                new[e] = max(p[e] + dt / 6 * (k1[e] + 2 * k2[e] + 2 * k3[e] + k4[e]), 1e-100)
            steps[run] = step - 2 * lag
            if step >= 2 * lag:
                then = history[(step + 1) % slots]
                middle = history[(step - lag) % slots]
                for e in range(edges):
                    if max(abs(then[e] - middle[e]), abs(then[e] - new[e])) >= tolerance:
                        break
                else:
                    break
    return steps


def steps_to_limits(lists: Lists, starts: np.ndarray, flow: FlowSettings) -> np.ndarray:
    return _steps_to_limits(lists, starts, flow.dt, flow.tolerance, flow.lag, flow.last_step)
