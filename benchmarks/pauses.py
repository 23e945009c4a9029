"""The equilibria beside which the endless flow on the complement of C8 pauses."""

from pathlib import Path

import numpy as np

from curvflow.engine.equilibria.patterns import PatternNames, form_of
from curvflow.engine.equilibria.scheme import Scheme
from curvflow.engine.equilibria.search import Search
from curvflow.engine.flow.tiny_rates import LEAST_RATE
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.integrate.solution import Schemes, final_cores
from curvflow.engine.observables.traps import Traps
from curvflow.engine.point import SETTLED, FlowSettings
from curvflow.engine.simulation import log_rates_at

START = Path(__file__).parents[1] / "docs/starts/complement-of-c8.txt"
TIMES = np.arange(5_000.0, 40_000, 2)
AT_REST = 1e-5  # the most that a rate moves from one of those times to the next
LIVE = 1e-3

if __name__ == "__main__":
    matrix = np.loadtxt(START)
    graph = Graph.from_matrix(matrix)
    start = Schemes(graph, None, matrix[None, graph.sources, graph.targets], is_generic=True)
    [path] = np.exp(log_rates_at(start, FlowSettings(method="precise"), TIMES))
    speeds = np.abs(np.diff(path, axis=0)).max(axis=1)
    pauses = np.flatnonzero(np.diff(speeds < AT_REST, prepend=False, append=False)).reshape(-1, 2)
    patterns = PatternNames(graph.n)
    numbers: dict[bytes, int] = {}
    print(
        "from t  length  face  live  label  trap  distance  dimension  unstable  neutral  greatest"
    )
    for first, stop in pauses:
        state = Scheme(graph, path[first + speeds[first:stop].argmin()])
        kept = Scheme(graph, state.rates * (state.rates > LIVE)).scaled_to(state.row_sums)
        scheme = kept.equilibrium()
        if scheme is None:
            print(f"{TIMES[first]:6.0f} {TIMES[stop] - TIMES[first]:7.0f}  no equilibrium is near")
            continue
        face = scheme.rates > 0
        name = patterns.name(form_of(graph, face))
        is_new = name not in numbers
        number = numbers.setdefault(name, len(numbers) + 1)
        ends = Schemes(graph, None, scheme.rates[None])
        [label] = final_cores(ends, np.array([SETTLED]), LEAST_RATE).labels
        [trap], _ = Traps(graph, scheme.rates, graph.n, LEAST_RATE).names()
        print(
            f"{TIMES[first]:6.0f} {TIMES[stop] - TIMES[first]:7.0f} {number:5} {face.sum():5}  "
            f"{label:5}  {trap:4} {scheme.distance(state):9.0e} {scheme.tangents.shape[1]:10} "
            f"{scheme.unstable_directions:9} {scheme.neutral_directions:8} "
            f"{scheme.eigenvalues[0].real:9.4f}"
        )
        if is_new:
            print(graph.matrix(scheme.rates).round(4))
            for found in Search(graph, 0).classes_in(0, face):
                print(f"Its face has a class of dimension {found.dimension}: {found.stability}")
