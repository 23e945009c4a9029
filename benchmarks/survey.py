"""Every command and public function, on a small and a large graph of many families.

It looks for gaps: work that takes far longer than its baseline. That of a command is the sweep that
it reads, and that of a function on one scheme is 100 of the sweep's runs. All share one worker,
and leave out the start of a process. A call is stopped at a time limit, so this needs Unix.
"""

import argparse
import logging
import signal
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from distributed import Client, LocalCluster
from harness import describe_machine, scratch, seconds_of

from curvflow import analysis, engine, sweeps
from curvflow.analysis.saving import picture

Calls = dict[str, Callable[[], object]]

_LEAST_BASELINE = 0.5  # seconds, which any picture takes
_WORST = 15
# A small and a large graph, each with its number of runs, and the keys of the starts.
FAMILIES = {
    "complete": ((nx.complete_graph(6), 5000), (nx.complete_graph(28), 60), []),
    "bipartite": (
        (nx.complete_bipartite_graph(3, 4), 5000),
        (nx.complete_bipartite_graph(15, 20), 60),
        [],
    ),
    "hubs": ((nx.wheel_graph(8), 5000), (nx.barabasi_albert_graph(200, 2, 1), 60), []),
    "tree": ((nx.balanced_tree(2, 2), 5000), (nx.random_labeled_tree(300, seed=1), 200), []),
    "mixed": (
        (nx.gnp_random_graph(7, 0.4, 3, directed=True), 2000),
        (nx.gnp_random_graph(30, 0.12, 3, directed=True), 100),
        [],
    ),
    "lazy": ((nx.house_graph(), 5000), (nx.grid_2d_graph(8, 8), 100), ["start.laziness=true"]),
    "symmetric": (
        (nx.petersen_graph(), 1000),
        (nx.circulant_graph(30, [1, 2, 5]), 40),
        ["start=perturbed", "start.scale=1e-4"],
    ),
}


def commands(graph: nx.Graph, folder: Path, client: Client) -> Calls:
    """The commands on a stored sweep."""
    on_worker = {"client": client, "progress": False}
    measure = partial(sweeps.measure, folder, summary=True, **on_worker)
    return {
        "status": lambda: sweeps.status(folder, recompute=10),
        "load": lambda: analysis.load(folder),
        "merge": lambda: analysis.merge(folder, folder.with_name("merged")),
        "table": lambda: analysis.table(folder),
        "table by trap": lambda: analysis.table(folder, by="trap"),
        "table by vertex": lambda: analysis.table(folder, by="vertex"),
        "compare": lambda: analysis.compare(folder),
        "plot": lambda: picture(analysis.plot(folder), "png", 100),
        "report": lambda: analysis.report(folder, output=folder.with_suffix(".html")),
        "show": lambda: analysis.show(folder, "slowest"),
        "check": lambda: sweeps.check(folder, **on_worker),
        "measure": lambda: measure("min_curvature", "spectral_gap", "trap_size"),
        "measure against": lambda: measure("occupation", against="curvature@0"),
        "measure at": lambda: measure("entropy", at="0.1:1e6:30"),
        "limits": lambda: analysis.limits(folder, top=12),
        "basins": lambda: analysis.basins(folder, by="pattern", side=10),
        "boundary": lambda: analysis.boundary(folder, 0, 1, by="pattern"),
        "equilibria": lambda: sweeps.equilibria(graph=graph, faces=200, **on_worker),
    }


def functions(folder: Path) -> Calls:
    """The functions on one scheme, at a stored run's start and at its end."""
    flow = analysis.show(folder, 0)
    A = flow.adjacency
    P = np.asarray(flow.initial)
    end = np.asarray(flow.final_limit if flow.final_limit is not None else flow.limit)
    path = engine.norm_curv_flow(A, P, 9)
    return {
        "randomizer": lambda: engine.randomizer(A, 1e-4, seed=1),
        "norm_curv_flow": lambda: engine.norm_curv_flow(A, P, 30),
        "curv_flow": lambda: engine.curv_flow(A, P, 3, C=engine.K_inf),
        "norm_curv_flow_lim": lambda: engine.norm_curv_flow_lim(A, P),
        "final_state": lambda: engine.final_state(A, P),
        "final_state of srw": lambda: engine.final_state(A, engine.srw(A)),
        "calc_curvatures": lambda: engine.calc_curvatures(A, path),
        "calc_curv_upper_bound": lambda: engine.calc_curv_upper_bound(A, path),
        "is_curvature_sharp": lambda: engine.is_curvature_sharp(A, end),
        "equilibrium_type": lambda: engine.equilibrium_type(A, end),
        "display_weighted_graph": lambda: picture(
            analysis.display_weighted_graph(A, end), "png", 100
        ),
        "figure of a flow": lambda: picture(flow.figure(), "png", 100),
    }


def timed(call: Callable[[], object], limit: float) -> float | None:
    """The call's seconds, which are at most about the limit; None if it refuses this input."""

    def stop(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, limit)
    try:
        return seconds_of(call)
    except TimeoutError:
        return limit
    except engine.InputError:
        return None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def survey(
    case: str, graph: nx.Graph, runs: int, keys: list[str], client: Client, limit: float
) -> list[tuple[float, str]]:
    """Print the times on one graph, and give each call's ratio to its baseline, with its name."""
    gaps = []
    with scratch() as empty:
        folder = empty / "sweep"
        run = partial(sweeps.run, keys, graph=graph, client=client, progress=False)
        run(runs=2, output=empty / "warm")
        sweep = seconds_of(lambda: run(runs=runs, output=folder))
        print(f"\n{case}: {runs:,} runs in {sweep:.2f} s")
        for calls, baseline in (
            (commands(graph, folder, client), sweep),
            (functions(folder), 100 * sweep / runs),
        ):
            found = {name: timed(call, limit) for name, call in calls.items()}
            print("  " + ", ".join(f"{name} {s:.2f}" for name, s in found.items() if s), flush=True)
            for name, seconds in found.items():
                if seconds:
                    ratio = seconds / max(baseline, _LEAST_BASELINE)
                    gaps.append((ratio, f"{name} on {case}, {seconds:.1f} s"))
    return gaps


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--limit", type=float, default=10, help="seconds for one call")
    options = parser.parse_args()
    describe_machine()
    logging.getLogger("curvflow").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        survey("To load the kernels", nx.bull_graph(), 50, [], client, 100)
        gaps = []
        for name in options.families:
            *sizes, keys = FAMILIES[name]
            for size, (graph, runs) in zip(("small", "large"), sizes):
                gaps += survey(f"{name}, {size}", graph, runs, keys, client, options.limit)
    print("\nThe worst gaps, as multiples of their baselines:")
    for ratio, name in sorted(gaps, reverse=True)[:_WORST]:
        print(f"{ratio:8.1f}  {name}")
