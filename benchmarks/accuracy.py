"""Final states beside SciPy's, and each short cut beside the steps that it spares."""

import argparse
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import networkx as nx
import numpy as np
import reference_flow
from scipy import stats

from curvflow.engine.final_states.rk4_phase import come_to_rest
from curvflow.engine.final_states.solver import FinalStateSolver
from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.graphs.stack import GraphStack
from curvflow.engine.integrate.steppers import Steppers, can_mask
from curvflow.engine.integrate.stopping_rule import run_to_limits
from curvflow.engine.labels.names import core_edges
from curvflow.engine.point import (
    CYCLING,
    DRIFTING,
    LATEST_RK4,
    METHODS,
    FinalStateOptions,
    FlowSettings,
    Method,
    Point,
)
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import draw, simulate

GENERIC = {
    "wedge": Point(families.clique_chain([4, 5, 2, 3])),
    "Q3": Point(families.hypercube(3)),
    "C12": Point(families.cycle(12)),
    "G(10, 0.7)": Point(RandomGraph("erdos_renyi", 10, 0.7)),
    "lazy G(8, 0.6)": Point(RandomGraph("erdos_renyi", 8, 0.6), StartLaw(laziness=True)),
    "mixed G(6, 0.5)": Point(RandomGraph("erdos_renyi", 6, 0.5, mixed=True)),
}
# SciPy needs seconds for each of these, so they get fewer runs.
LARGER = {
    "G(14, 0.6)": Point(RandomGraph("erdos_renyi", 14, 0.6)),
    "G(20, 0.5)": Point(RandomGraph("erdos_renyi", 20, 0.5)),
    "karate club": Point(Graph.from_matrix(nx.to_numpy_array(nx.karate_club_graph()))),
}
NEAR = StartLaw("perturbed", scale=1e-4)
BESIDE_SADDLES = {
    "Q3, perturbed": Point(families.hypercube(3), NEAR),
    "C12, perturbed": Point(families.cycle(12), NEAR),
    "octahedron, perturbed": Point(families.octahedron(), NEAR),
}
FAULTS = ("other core", "off by 0.01", "time off by 10%", "false cycling")


def against_scipy(point: Point, runs: Iterable[int]) -> Counter[str]:
    tally = Counter(dict.fromkeys(FAULTS, 0))
    for run in np.array(runs)[:, None]:
        start = next(draw(point, 0, run))
        ours = next(simulate(point, 0, run, final_options=FinalStateOptions()))
        A = start.graph.adjacency()
        if not start.graph.edges:
            continue
        if ours.fates[0] == CYCLING:
            swings = reference_flow.keeps_swinging(A, start.graph.matrix(start.rates[0]))
            tally["compared"] += 1
            tally["cycling" if swings else "false cycling"] += 1
            continue
        try:
            path = reference_flow.path(A, start.graph.matrix(start.rates[0]))
        except reference_flow.TooLongError:
            tally["too long for SciPy"] += 1
            continue
        final = start.graph.matrix(ours.final_limits[0])
        theirs = path.schemes[-1]
        time = max(ours.times[0], path.settles(2 * point.flow.tolerance))
        tally["compared"] += 1
        # SciPy's path keeps a faint core, which we try and may give up. Such a run drifts.
        differs = (reference_flow.core(A, final > 0) != reference_flow.core(A, path.live)).any()
        tally["drifts, other core" if ours.fates[0] == DRIFTING else "other core"] += int(differs)
        tally["off by 0.01"] += int(np.abs(final - theirs).max() > 0.01)
        tally["time off by 10%"] += int(abs(ours.settling_times[0] - time) > 0.1 * time + 0.25)
    return tally


def late_rule(point: Point, runs: int) -> dict[str, float]:
    """The shares of runs whose times by adaptive and rk4 agree, and a test of their laws."""

    def steps(method: Method) -> np.ndarray:
        own = replace(point, flow=replace(point.flow, method=method))
        return np.concatenate([s.steps for s in simulate(own, 0, np.arange(runs), planned=runs)])

    ours = steps("adaptive")
    theirs = steps("rk4")
    errors = np.abs(ours - theirs) / theirs.clip(1)
    is_late = point.flow.time(theirs) > LATEST_RK4
    return {
        "late": float(is_late.mean()),
        "to 1%": float((errors <= 0.01).mean()),
        "to 10%": float((errors <= 0.1).mean()),
        "p of Kolmogorov and Smirnov": float(stats.ks_2samp(ours, theirs, method="asymp").pvalue),
    }


def cheap_test(point: Point, runs: int) -> Counter[str]:
    """Runs that pass it are followed all the same, from their starts and with no early end."""
    tally = Counter[str]()
    flow = point.flow
    masked = can_mask(point, 10**6)
    planned = 10**6 if masked or isinstance(point.graph, Graph) else 0
    steppers = None
    for first in range(0, runs, 1000):
        starts = next(draw(point, 0, np.arange(first, first + 1000), planned=10**6))
        if steppers is None or isinstance(starts.graph, GraphStack):
            lists = EdgeLists(starts.graph)
            steppers = Steppers(lists, 1, None, point.graph.edges if masked else None, planned)
        rule = run_to_limits(starts, flow, steppers)
        cheap, arrivals = come_to_rest(
            steppers, starts.at(rule.latest), rule.limits, flow, flow.horizon
        )
        passed = np.flatnonzero(~np.isnan(arrivals) & (flow.time(rule.steps) <= LATEST_RK4))
        # This tolerance lets the steps end early only where the slope is 0 to rounding.
        solver = FinalStateSolver(steppers, replace(flow, tolerance=1e-10), FinalStateOptions())
        cheap = cheap[passed]
        solution = solver.solve(starts.take(passed))
        full = solution.final_limits
        present = starts.take(passed).present
        cores = [
            core_edges(starts.graph, rates, flow.final_threshold, present)
            for rates in (cheap, full)
        ]
        tally["runs"] += len(starts)
        tally["passed"] += len(passed)
        # A faint core is tried after the cheap test too. If it is given up, the run drifts.
        differs = (cores[0] != cores[1]).any(axis=1)
        tally["other core"] += int((differs & (solution.fates != DRIFTING)).sum())
        tally["off by 0.01"] += int((np.abs(cheap - full).max(axis=1) > 0.01).sum())
    return tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scipy", type=int, default=400, help="runs of each case")
    parser.add_argument("--cheap", type=int, default=30_000, help="runs of each case")
    parser.add_argument("--larger", type=int, default=80, help="runs of each larger case")
    parser.add_argument("--method", choices=METHODS, default="adaptive")
    parser.add_argument("--rule", type=int, default=400, help="runs of each case")
    options = parser.parse_args()
    # SciPy's settling times are absolute, which matters only for the lazy case.
    flow = FlowSettings(method=options.method, relative=False)
    for name in ("G(10, 0.7)", "karate club", "G(20, 0.5)") if options.rule else ():
        found = late_rule((GENERIC | LARGER)[name], options.rule)
        print(f"Times of adaptive beside rk4, {name}: {found}", flush=True)
    for name, point in GENERIC.items() if options.cheap else ():
        print(f"Cheap test, {name}: {dict(cheap_test(point, options.cheap))}", flush=True)
    for name, point in (GENERIC | BESIDE_SADDLES).items() if options.scipy else ():
        tally = against_scipy(replace(point, flow=flow), range(options.scipy))
        print(f"Against SciPy, {name}: {dict(tally)}", flush=True)
    for name, point in LARGER.items() if options.larger else ():
        tally = against_scipy(replace(point, flow=flow), range(options.larger))
        print(f"Against SciPy, {name}: {dict(tally)}", flush=True)
