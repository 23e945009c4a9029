"""Which quantities never rise or never fall along the flow, on the graphs with 3 to 7 vertices."""

import networkx as nx
import numpy as np
from harness import scratch

from curvflow import sweeps
from curvflow.engine.observables.measures import MEASURES

TIMES = "0,0.03:1e4:24"


def trace_of_square(run: sweeps.Run) -> float:
    return (run.rates * run.rates.T).sum()


def others(run: sweeps.Run) -> dict[str, float]:
    P = run.rates
    live = run.rates >= run.threshold
    return {
        "tr P³": (P @ P * P.T).sum(),
        "Σ p²": (P * P).sum(),
        "Σ |p_xy − p_yx|": np.abs(P - P.T).sum(),
        "surviving edges": (live & live.T).sum() / 2,
    }


def search(title: str, *measures: object, **keys: object) -> None:
    with scratch() as folder:
        sweeps.run(output=folder, **keys)
        found = sweeps.measure(folder, *measures, at=TIMES, summary=True)
    last = found[found["t"] == found["t"].max()].set_index("measure")
    runs = last[["ever_rose", "ever_fell"]].mul(last["measured"], axis=0)
    sums = runs.assign(runs=last["measured"]).groupby("measure", sort=False).sum()
    print(title, sums.round().astype(int).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    names = [name for name in MEASURES if name not in ("edges", "triangles")]
    search("All graphs", *names, trace_of_square, others, sweep="census", runs=101)
    precise = {"method": "precise"}
    search("With flow.method=precise", "live_edges", sweep="census", runs=101, flow=precise)
    connected = (graph for graph in nx.graph_atlas_g()[4:] if nx.is_connected(graph))
    graphs = [graph for graph in connected if not any(nx.triangles(graph).values())]
    search("Without triangles", trace_of_square, graph=graphs, runs=1140)
