"""Larger graphs: a step's cost against n, whole commands beside an earlier release, and reach."""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import baseline
import numpy as np
from harness import (
    PROGRAM,
    TWO_WORKERS,
    command_seconds,
    command_usage,
    describe_machine,
    medians,
    scratch,
    seconds_of,
    verdict,
)

from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.point import FinalStateOptions, FlowSettings, Point
from curvflow.engine.simulation import draw, simulate

ORDERS = (6, 8, 10, 12, 13, 15, 17, 20, 24, 25, 30, 33, 40, 41, 50, 64)
# Each sweep, and how many times as fast as the release it should be.
SWEEPS = {
    "graph=erdos_renyi graph.n=20 graph.p=0.5 runs=600": 4,
    "graph=erdos_renyi graph.n=15 graph.p=0.5 runs=3000": 4,
    "graph=networkx graph.name=les_miserables_graph runs=1000": 3,
    "graph=networkx graph.name=karate_club_graph runs=10000": 2,
    "graph=erdos_renyi graph.n=10 graph.p=0.7 runs=100000": 2,
    "graph=wedge runs=500000": 1,
}


def step_costs(n: int, repeats: int) -> list[float]:
    """Microseconds for a step: ours, with its draws and lists, and the plain loop's."""
    point = Point(RandomGraph("erdos_renyi", n, 0.5), flow=FlowSettings(t_max=1000))
    runs, look_ahead = np.arange(max(4, 3_000_000 // n**4)), 2 * point.flow.lag
    cases = [(baseline.lists_of(each.graph), each.rates) for each in draw(point, 0, runs)]

    def ours() -> list[np.ndarray]:
        return [each.steps for each in simulate(point, 0, runs, planned=10**5)]

    def plain() -> list[np.ndarray]:
        return [baseline.steps_to_limits(*case, point.flow) for case in cases]

    steps = np.array([(np.concatenate(work()) + look_ahead).sum() for work in (ours, plain)])
    seconds = [
        [seconds_of(work, time.thread_time) for work in (ours, plain)] for _ in range(repeats)
    ]
    return list(1e6 * np.median(seconds, axis=0) / steps)


def steps(options: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    print("The stopping rule on G(n, 0.5), µs for a step on one core:\n n   ours  plain  ratio")
    costs = []
    for n in ORDERS:
        costs.append(step_costs(n, 2 * options.repeats + 1))
        ours, plain = costs[-1]
        print(f"{n:2} {ours:6.2f} {plain:6.2f} {plain / ours:6.2f}", flush=True)
    verdict(
        "Least ratio from n = 10",
        min(b / a for n, (a, b) in zip(ORDERS, costs) if n >= 10),
        least=2,
    )
    axes = Figure(figsize=(5.6, 3.4), layout="constrained").subplots()
    for name, line in zip(("curvflow", "plain Numba loop"), np.transpose(costs)):
        axes.loglog(ORDERS, line, "o-", markersize=4, label=name)
    axes.set(xlabel="vertices n", ylabel="µs for one RK4 step", title="G(n, 0.5)")
    axes.set_xticks(ticks := [6, 10, 15, 20, 30, 40, 64], map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    axes.figure.savefig(Path(__file__).parents[1] / "docs/pictures/step_cost.png", dpi=130)


def commands(options: argparse.Namespace) -> None:
    programs = {"ours": PROGRAM, "release": options.release}

    def compare(what: str, measure, least: float, repeats: int) -> None:
        print(f"{what}, in seconds:")
        found = medians({name: partial(measure, p) for name, p in programs.items()}, repeats)
        verdict("Times as fast", found["release"] / found["ours"], least=least)

    def first_use(program: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return command_seconds(
                "run", "sweep=wedge", TWO_WORKERS, program=program, NUMBA_CACHE_DIR=cache
            )

    files = (
        {f"graph=file graph.path={Path(options.file).resolve()} runs=40": 3} if options.file else {}
    )
    for sweep, least in (SWEEPS | files).items():

        def run(program: str, *more: str, sweep: str = sweep) -> float:
            keys = dict(key.split("=") for key in (*sweep.split(), *more))
            return command_seconds(
                "run", *map("=".join, keys.items()), TWO_WORKERS, program=program
            )

        for program in programs.values():
            run(program, "runs=8")  # fills the cache
        compare(sweep, run, least, options.repeats)
    compare("sweep=wedge on first use", first_use, 2, options.repeats)


def reach(options: argparse.Namespace) -> None:
    print("4-regular graphs with final states: a run on one core; `run` on 8 of them")
    for n, runs in ((100, 200), (1000, 20), (10_000, 4)):
        point = Point(RandomGraph("regular", n, d=4))

        def work(runs: int, point: Point = point) -> list:
            return list(simulate(point, 0, np.arange(runs), settle=FinalStateOptions()))

        work(1)
        seconds = seconds_of(partial(work, runs)) / runs
        with scratch() as folder:
            usage = command_usage(
                folder, "run", "graph=regular", f"graph.n={n}", "graph.d=4", "runs=8", TWO_WORKERS
            )
        whole = f"{usage.seconds:.1f} s, worker {usage.worker_mb:.0f} MB"
        print(f"n = {n:>6,}: {1e3 * seconds:6.1f} ms; {whole}")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (steps, reach, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--release",
        default="build/503f6c0/bin/curvflow",
        type=lambda p: str(Path(p).resolve()),
        help="its program",
    )
    parser.add_argument("--file", help="a graph of about 100 vertices, for one more sweep")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=sections)
    options = parser.parse_args()
    describe_machine()
    for name in [options.only] if options.only else sections:
        sections[name](options)
