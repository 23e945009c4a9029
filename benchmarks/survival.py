"""Which rates survive, by a sweep's final states, beside SciPy's integration to t = 10⁸."""

import argparse
from collections import Counter

import numpy as np
import reference_flow
from accuracy import GENERIC, LARGER

from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.point import LATEST_HORIZON, SETTLED, FinalStateOptions, Point
from curvflow.engine.sampling.laws import StartLaw
from curvflow.engine.simulation import simulate

DIAMOND = Graph.from_edges(4, [0, 0, 1, 1, 2], [1, 2, 2, 3, 3], two_sided=True)
CASES = GENERIC | {
    "P12": Point(families.path(12)),
    "diamond": Point(DIAMOND),
    "G(12, 0.3)": Point(RandomGraph("erdos_renyi", 12, 0.3)),
    "G(12, 0.5)": Point(RandomGraph("erdos_renyi", 12, 0.5)),
    "G(8, 0.6), Dirichlet(0.1)": Point(
        RandomGraph("erdos_renyi", 8, 0.6), StartLaw("dirichlet", min_rate=0, alpha=0.1)
    ),
}


def against_scipy(point: Point, runs: int) -> Counter[str]:
    """How many settled runs have another core or other traps: ours, and by the threshold 0.001."""
    tally = Counter[str]()
    for run in range(runs):
        [ours] = simulate(point, 0, np.array([run]), final_options=FinalStateOptions())
        graph = ours.starts.graph
        if ours.fates[0] != SETTLED or not graph.edges:
            continue
        A = graph.adjacency()
        try:
            start = graph.matrix(ours.starts.rates[0])
            path = reference_flow.path(A, start, LATEST_HORIZON, most_slopes=60_000)
        except reference_flow.TooLongError:
            tally["too long for SciPy"] += 1
            continue
        tally["settled"] += 1
        final = graph.matrix(ours.final_limits[0])
        for name, live in (("ours", final > 0), ("threshold", final >= 1e-3)):
            cores = (reference_flow.core(A, each) for each in (live, path.live))
            traps = (reference_flow.trapped(each) for each in (live, path.live))
            differs = not (np.array_equal(*cores) and np.array_equal(*traps))
            tally[name] += differs
            if differs and name == "ours":
                tally["of which moved later"] += bool(np.abs(final - path.schemes[-1]).max() > 1e-3)
    return tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="of each case")
    parser.add_argument("--larger", type=int, default=40, help="runs of each larger case")
    options = parser.parse_args()
    for cases, runs in ((CASES, options.runs), (LARGER, options.larger)):
        total = Counter[str]()
        for name, point in cases.items() if runs else ():
            tally = against_scipy(point, runs)
            total += tally
            print(f"{name}: {dict(tally)}", flush=True)
        print(f"In all: {dict(total)}")
