"""How near each kernel comes to the processor's arithmetic limit.

An operation is one add, multiply or fused multiply-add that the formula needs on the run's own
graph. Work on absent edges and on padding is not counted. The limit is measured.
"""

from functools import partial

import networkx as nx
import numba
import numpy as np
from harness import describe_machine, seconds_of

from curvflow.engine.final_states import rk4_phase, tolerances
from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.flow.layouts import dense_matrix, runs_in_lanes, sparse_matrix
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.integrate.rk4 import RK4
from curvflow.engine.integrate.rodas4 import FIRST_STEP, Rodas4
from curvflow.engine.integrate.steppers import Steppers
from curvflow.engine.integrate.unrolled import unroll
from curvflow.engine.point import HORIZON, Point
from curvflow.engine.simd.lanes import LANES, WIDE, fma, lanes_of
from curvflow.engine.simd.structs import aligned_zeros
from curvflow.engine.simulation import draw

REPEATS = 15
STEPS = 2000
IN_EXP = 17  # operations of `exp_lanes`


@numba.njit
def _chains(numbers, width, rounds):
    """Ten independent chains keep two units of latency 4 busy."""
    v = lanes_of(numbers, width)
    a = v[0]
    b = v[1]
    c = v[2]
    d = v[3]
    e = v[4]
    f = v[5]
    g = v[6]
    h = v[7]
    i = v[8]
    j = v[9]
    k = v[10]
    for _ in range(rounds):
        a = fma(a, k, k)
        b = fma(b, k, k)
        c = fma(c, k, k)
        d = fma(d, k, k)
        e = fma(e, k, k)
        f = fma(f, k, k)
        g = fma(g, k, k)
        h = fma(h, k, k)
        i = fma(i, k, k)
        j = fma(j, k, k)
    v[0] = a + b + c + d + e + f + g + h + i + j


def random(n: int, p: float) -> Point:
    return Point(RandomGraph("erdos_renyi", n, p))


def in_a_step(graph: Graph) -> int:
    """Four stages with 6 for each edge and 2 for each triangle row, row sums, and the blend."""
    return 4 * (6 * graph.edges + 2 * len(EdgeLists(graph).triangles)) + 7 * graph.edges


def rk4(point: Point, layout, *, masked: bool = False):
    """The work as a function, and its operations."""
    batch = next(draw(point, 0, np.arange(LANES), planned=10**6 * masked))
    if not masked:
        batch = next(draw(Point(batch.graph), 0, np.arange(LANES)))
    lists = EdgeLists(batch.graph)
    graphs = (
        [each.graph for each in draw(point, 0, np.arange(LANES))]
        if masked
        else [batch.graph] * LANES
    )
    work = partial(RK4(lists, layout(lists)).march, batch, [(0.3, STEPS)])
    return work, STEPS * sum(map(in_a_step, graphs))


def rodas4(point: Point, runs: int):
    """Only the slopes of accepted steps are counted, not the linear algebra."""
    quick = tolerances.quick(1e-3, HORIZON)
    prepared = []
    operations = 0

    def advance(solver: Rodas4, node: int, steps: int) -> int:
        solver.h = solver.h if node else FIRST_STEP
        solver.horizon = HORIZON
        return solver.advance(node, steps, quick)

    for starts in draw(point, 0, np.arange(runs)):
        solver = Rodas4(lists := EdgeLists(starts.graph))
        first = rk4_phase.early_states(Steppers(lists), starts, HORIZON, False)
        system = solver.system
        logs = system.load(first.states[0, first.trusted[0]])
        solver.path.times[0] = first.times[first.trusted[0]]
        solver.path.logs[0, : len(logs)] = logs
        prepared.append(solver)
        node = 0
        while node < 1000 and solver.path.times[node] < HORIZON:
            node = advance(solver, node, 1)
            terms = (IN_EXP + 4) * (system.live + system.kept_feeds) + system.kept_drains
            operations += 6 * (terms + 6 * system.rate_count)
    return lambda: [advance(solver, 0, 1000) for solver in prepared], operations


def kernels():
    yield "Limit", partial(_chains, aligned_zeros(88) + 0.5, WIDE, 10**6), 10**7 * LANES
    wedge = Point(families.clique_chain([4, 5, 2, 3]))
    novel = Point(Graph.from_matrix(nx.to_numpy_array(nx.les_miserables_graph())))
    sparse = partial(sparse_matrix, width=LANES)
    yield "Unrolled, wedge", *rk4(wedge, partial(unroll, masked=False))
    yield (
        "Unrolled with masks, G(10, 0.7)",
        *rk4(random(10, 0.7), partial(unroll, masked=True), masked=True),
    )
    yield "Runs in lanes, wedge", *rk4(wedge, runs_in_lanes)
    yield "Runs in lanes, Les Misérables", *rk4(novel, runs_in_lanes)
    for n in (15, 20, 40):
        yield (
            f"Dense matrix, G({n}, 0.5)",
            *rk4(random(n, 0.5), lambda lists: dense_matrix(lists.graph)),
        )
    yield "Sparse matrix, G(30, 0.2)", *rk4(random(30, 0.2), sparse)
    yield "Sparse matrix, Les Misérables", *rk4(novel, sparse)
    yield "RODAS4, G(10, 0.7)", *rodas4(random(10, 0.7), 100)
    yield "RODAS4, G(20, 0.5)", *rodas4(random(20, 0.5), 8)


if __name__ == "__main__":
    describe_machine()
    cases = list(kernels())
    seconds = np.min([[seconds_of(work) for _, work, _ in cases] for _ in range(REPEATS)], axis=0)
    rates = np.array([operations for *_, operations in cases]) / seconds
    for (name, *_), rate in zip(cases, rates):
        print(f"{name:<34} {rate / 1e9:5.1f} · 10^9 a second, {rate / rates[0]:.0%}")
