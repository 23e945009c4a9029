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

SWEEPS = {
    "wedge": "graph=wedge runs=500000",
    "karate": "graph=networkx graph.name=karate_club_graph runs=10000",
    "10": "graph=erdos_renyi graph.n=10 graph.p=0.7 runs=60000",
    "mixed": "graph=erdos_renyi graph.n=8 graph.p=0.5 graph.mixed=true runs=4000",
    "20": "graph=erdos_renyi graph.n=20 graph.p=0.5 runs=1000",
    "30": "graph=erdos_renyi graph.n=30 graph.p=0.5 runs=100",
    "50": "graph=erdos_renyi graph.n=50 graph.p=0.5 runs=4",
    "100": "graph=erdos_renyi graph.n=100 graph.p=0.1 runs=400",
    "file": "graph=file graph.path={file} runs=200",
}


def commands(options: argparse.Namespace) -> None:
    variants = {"release": (options.release, [])}
    variants |= {method: (PROGRAM, [f"flow.method={method}"]) for method in options.methods}
    for name in options.sweeps or [name for name in SWEEPS if options.file or name != "file"]:
        sweep = SWEEPS[name].format(file=options.file).split()
        usages = {}

        def seconds(variant: str, keys: list[str] = sweep, usages: dict = usages) -> float:
            program, method = variants[variant]
            with scratch() as folder:
                usage = command_usage(folder, "run", *keys, *method, TWO_WORKERS, program=program)
            usages[variant] = usage
            return usage.seconds

        print(f"{' '.join(sweep)}, in seconds:")
        found = medians({each: partial(seconds, each) for each in variants}, options.repeats)
        for variant, usage in usages.items():
            ratio = found["release"] / found[variant]
            print(f"{variant}: {ratio:.2f} times as fast, worker {usage.worker_mb:.0f} MB")


def warm_up(options: argparse.Namespace) -> None:
    """Fill the caches with the layouts that the sweeps use."""
    for program, (name, sweep) in product((options.release, PROGRAM), SWEEPS.items()):
        if options.file or name != "file":
            keys = sweep.format(file=options.file).split()[:-1]
            command_seconds(
                "run", *keys, "runs=16", "flow.t_max=1", "settle=false", program=program
            )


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
            return list(simulate(point, 0, np.arange(runs), final_options=FinalStateOptions()))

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
    parser.add_argument(
        "--file",
        type=lambda p: Path(p).resolve(),
        help="a graph of about 100 vertices, for one more sweep",
    )
    parser.add_argument("--sweeps", nargs="+", choices=SWEEPS)
    parser.add_argument("--methods", nargs="+", default=["rk4", "adaptive"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=sections)
    options = parser.parse_args()
    describe_machine()
    for name in [options.only] if options.only else sections:
        sections[name](options)
