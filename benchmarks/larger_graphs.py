"""Larger graphs: whole commands beside an earlier release, and the reach of sparse ones."""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from harness import (
    PROGRAM,
    TWO_WORKERS,
    command_seconds,
    command_usage,
    describe_machine,
    medians,
    report,
    scratch,
    seconds_of,
)

from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.point import FinalStateOptions, Point
from curvflow.engine.simulation import simulate

GNP = "graph=erdos_renyi graph.n={} graph.p={}"
SWEEPS = {
    "cubic": "graph=regular graph.n=20 graph.d=3 runs=20000",
    "tree": "graph=networkx graph.name=random_labeled_tree graph.args=[20] runs=20000",
    "sparse": f"{GNP.format(30, 0.2)} runs=8000",
    "mixed": f"{GNP.format(8, 0.5)} graph.mixed=true runs=4000",
    "10": f"{GNP.format(10, 0.7)} runs=60000",
    "20": f"{GNP.format(20, 0.5)} runs=1000",
    "wedge": "graph=wedge runs=1000000",
    "karate": "graph=networkx graph.name=karate_club_graph runs=10000",
    "30": f"{GNP.format(30, 0.5)} runs=100",
    "100": f"{GNP.format(100, 0.1)} runs=400",
}


def commands(options: argparse.Namespace) -> None:
    """Our defaults, beside the release with the method that is faster there."""
    for name in options.sweeps:
        sweep = SWEEPS[name].split()
        method = "flow.method=rk4" if name == "mixed" else "flow.method=adaptive"
        variants = {"release": (options.release, [*sweep, method]), "ours": (PROGRAM, sweep)}
        usages = {}

        def seconds(variant: str, variants: dict = variants, usages: dict = usages) -> float:
            program, keys = variants[variant]
            with scratch() as folder:
                usages[variant] = command_usage(folder, "run", *keys, TWO_WORKERS, program=program)
            return usages[variant].seconds

        print(f"{' '.join(sweep)}, in seconds:")
        found = medians({each: partial(seconds, each) for each in variants}, options.repeats)
        memory = " and ".join(f"{usage.worker_mb:.0f}" for usage in usages.values())
        print(f"{found['release'] / found['ours']:.2f} times as fast; workers of {memory} MB")


def warm_up(options: argparse.Namespace) -> None:
    """Fill the caches with the layouts that the sweeps use."""
    for program, name in product((options.release, PROGRAM), options.sweeps):
        keys = SWEEPS[name].split()[:-1]
        command_seconds("run", *keys, "runs=16", "flow.t_max=1", "settle=false", program=program)


def first_use(options: argparse.Namespace) -> None:
    def seconds(program: str) -> float:
        with scratch() as cache:
            arguments = "run", "sweep=wedge", TWO_WORKERS
            return command_seconds(*arguments, program=program, NUMBA_CACHE_DIR=str(cache))

    print("sweep=wedge on first use, in seconds:")
    programs = {"release": options.release, "ours": PROGRAM}
    found = medians({name: partial(seconds, p) for name, p in programs.items()}, options.repeats)
    report("Times as long", found["ours"] / found["release"])


def reach(options: argparse.Namespace) -> None:
    print("4-regular graphs with final states: a run on one core; `run` on 8 of them")
    for n, runs in ((100, 200), (1000, 20), (10_000, 4)):
        point = Point(RandomGraph("regular", n, d=4))

        def work(runs: int, point: Point = point) -> list:
            return list(
                simulate(point, 0, np.arange(runs), planned=runs, final_options=FinalStateOptions())
            )

        work(1)
        seconds = seconds_of(partial(work, runs)) / runs
        with scratch() as folder:
            usage = command_usage(
                folder, "run", "graph=regular", f"graph.n={n}", "graph.d=4", "runs=8", TWO_WORKERS
            )
        whole = f"{usage.seconds:.1f} s, worker {usage.worker_mb:.0f} MB"
        print(f"n = {n:>6,}: {1e3 * seconds:6.1f} ms; {whole}")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (reach, warm_up, commands, first_use)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--release",
        default="build/16c03dc/bin/curvflow",
        type=lambda p: str(Path(p).resolve()),
        help="its program",
    )
    parser.add_argument("--sweeps", nargs="+", choices=SWEEPS, default=list(SWEEPS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=sections)
    options = parser.parse_args()
    describe_machine()
    for name in options.only or sections:
        sections[name](options)
