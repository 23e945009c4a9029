"""curvflow beside the baseline, heyoka and solve_ivp. docs/performance.md explains each row."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import baseline
import numpy as np
from harness import (
    TWO_WORKERS,
    command_seconds,
    describe_machine,
    medians,
    report,
    scratch,
    seconds_of,
)

from curvflow import analysis
from curvflow.analysis.store.sweep import Sweep
from curvflow.engine.flow.edge_lists import EdgeLists
from curvflow.engine.graphs import families
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.integrate.steppers import Steppers, can_mask
from curvflow.engine.integrate.stopping_rule import run_to_limits
from curvflow.engine.integrate.unrolled import unroll
from curvflow.engine.point import FlowSettings, Point
from curvflow.engine.simd.lanes import CPU_FEATURES
from curvflow.engine.simulation import draw, run_flows

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
USUAL = FlowSettings(method="rk4")


class Kernel:
    """One graph with its starts. Each measure is in µs for each flow, on one core."""

    def __init__(self, graph: families.Graph, runs: int) -> None:
        self.graph = graph
        self.lists = baseline.lists_of(graph)
        lists = EdgeLists(graph)
        self.batch = next(draw(Point(graph), 0, np.arange(runs)))
        self.starts = self.batch.rates
        self.by_lists = Steppers(lists)
        self.unrolled = Steppers(lists, unrolled=unroll(lists, masked=False))
        ours = self.steps(USUAL)[:500]
        if (ours != baseline.steps_to_limits(self.lists, self.starts[:500], USUAL)).mean() > 0.1:
            raise AssertionError("the baseline does not run the same flows")

    def steps(self, flow: FlowSettings) -> np.ndarray:
        return run_to_limits(self.batch, flow, self.unrolled).steps

    def ours(self, flow: FlowSettings, *, unrolled: bool = True) -> float:
        steppers = self.unrolled if unrolled else self.by_lists
        return 1e6 * seconds_of(lambda: run_to_limits(self.batch, flow, steppers)) / len(self.batch)

    def plain(self, flow: FlowSettings) -> float:
        return self.other(lambda starts: baseline.steps_to_limits(self.lists, starts, flow), 16_000)

    def other(self, integrate, runs: int) -> float:
        return 1e6 * seconds_of(lambda: integrate(self.starts[:runs])) / runs


def wedge_kernel() -> Kernel:
    return Kernel(families.clique_chain([4, 5, 2, 3]), 64_000)


def kernels(repeats: int) -> None:
    import peers

    wedge = wedge_kernel()
    until = float(wedge.steps(USUAL).mean() + 2 * USUAL.lag) * USUAL.dt
    heyoka = peers.heyoka_variants(wedge.graph, wedge.starts, USUAL.dt, until)
    scipy = peers.scipy_loop(wedge.lists, until)
    print("Wedge kernel at tolerance 1e-3, µs for each flow on one core:")
    measures = {
        "unrolled": lambda: wedge.ours(USUAL),
        "index lists": lambda: wedge.ours(USUAL, unrolled=False),
        **{name: partial(wedge.other, variant, 32_000) for name, variant in heyoka.items()},
        "baseline": lambda: wedge.plain(USUAL),
        "solve_ivp": lambda: wedge.other(scipy, 200),
    }
    if "+avx512f" in CPU_FEATURES:
        child = [sys.executable, __file__, "--wedge-kernel"]
        measures["unrolled, compiled for AVX2"] = lambda: float(
            subprocess.check_output(child, env=os.environ | AVX2)
        )
    found = medians(measures, repeats)
    for name in list(found)[1:]:
        print(f"{name} / unrolled: {found[name] / found['unrolled']:.3g}")
    report("Times heyoka", found[next(iter(heyoka))] / found["unrolled"])


RANDOM_GRAPHS = {
    "Cubic, 20 vertices": (RandomGraph("regular", 20, d=3), 2000),
    "G(10, 0.7)": (RandomGraph("erdos_renyi", 10, 0.7), 2000),
    "G(30, 0.2)": (RandomGraph("erdos_renyi", 30, 0.2), 400),
}


def random_graphs(repeats: int) -> None:
    """A new graph for each flow, by RK4 and the stopping rule up to t = 100.

    heyoka compiles each graph, so its flows are all on the first, and its compiling is timed apart.
    """
    import peers

    flow = FlowSettings(method="rk4", t_max=100)
    for name, (law, runs) in RANDOM_GRAPHS.items():
        point = Point(law, flow=flow)
        alone = list(draw(point, 0, np.arange(runs)))
        cases = [(baseline.lists_of(each.graph), each.rates) for each in alone]
        together = list(draw(point, 0, np.arange(runs), planned=10**6))
        sharing = 10**6 * can_mask(point, 10**6)

        def ours(together: list = together, sharing: int = sharing) -> np.ndarray:
            return np.concatenate([run_flows(s, flow, planned=sharing).steps for s in together])

        def plain(cases: list = cases) -> np.ndarray:
            return np.concatenate([baseline.steps_to_limits(*case, flow) for case in cases])

        steps = ours()
        if (steps != plain()).mean() > 0.1:
            raise AssertionError("the baseline does not run the same flows")
        graph = alone[0].graph
        until = (steps.mean() + 2 * flow.lag) * flow.dt
        began = time.perf_counter()
        heyoka = peers.heyoka_batch(graph, 8, 1e-5, until)
        compiling = time.perf_counter() - began
        starts = next(draw(Point(graph), 0, np.arange(runs))).rates
        print(f"\n{name}, µs for each flow on one core; heyoka compiles for {compiling:.1f} s:")
        works = {"ours": ours, "baseline": plain, "heyoka": partial(heyoka, starts)}
        found = medians({k: partial(microseconds, f, runs) for k, f in works.items()}, repeats)
        report("Times the baseline", found["baseline"] / found["ours"])
        report("Times heyoka", found["heyoka"] / found["ours"])


def microseconds(work: Callable[[], object], runs: int) -> float:
    return 1e6 * seconds_of(work) / runs


def long_tails(repeats: int) -> None:
    product = Kernel(families.product(families.complete(3), families.complete(4)), 10_000)
    # No run can stop early at this tolerance, so each takes exactly 100 steps.
    first = replace(USUAL, tolerance=1e-14, t_max=(100 - 2 * USUAL.lag) * USUAL.dt)
    steps = product.steps(USUAL).mean() + 2 * USUAL.lag
    print("\nK3 × K4, ns for each step:")
    found = medians(
        {
            "whole flows": lambda: 1e3 * product.ours(USUAL) / steps,
            "first 100 steps": lambda: 10 * product.ours(first),
        },
        repeats,
    )
    report("Slow-down in long flows", found["whole flows"] / found["first 100 steps"])


# Each sweep, and the runs that the baseline samples.
SWEEPS = {
    "sweep=wedge runs=1e6": 16_000,
    "graph=erdos_renyi runs=3e5": 4000,
    "graph=atlas graph.n=8 runs=100": 16_000,
    "graph=erdos_renyi graph.n=30 graph.p=0.2 runs=5000": 300,
}


def plain_sweep(folder: Path, sampled: int) -> float:
    """The baseline's seconds for a stored sweep.

    Times are heavy-tailed, so the sample gives only the cost of a step, and the folder the steps.
    """
    sweep = Sweep.open(folder)
    rows = analysis.load(folder, columns="convergence_time")
    points = [
        record.point for record in list(sweep.points.values())[:: len(sweep.points) // 800 + 1]
    ]
    runs = np.arange(sampled // len(points))
    flow = points[0].flow
    starts = [each for point in points for each in draw(point, 0, runs)]
    cases = [(baseline.lists_of(each.graph), each.rates) for each in starts]
    baseline.steps_to_limits(cases[0][0], cases[0][1][:1], flow)
    steps = []
    seconds = seconds_of(lambda: steps.extend(baseline.steps_to_limits(*c, flow) for c in cases))
    stored = rows["convergence_time"].fillna(flow.timeout) / flow.dt + 2 * flow.lag
    return seconds * stored.sum() / (np.concatenate(steps) + 2 * flow.lag).sum()


def whole_commands(repeats: int) -> None:
    print("\nWhole commands on two cores, and the baseline on one, in seconds:")
    command_seconds("run", "graph=regular", "graph.n=16", "settle=false")  # fills the cache
    for sweep, sampled in SWEEPS.items():
        with scratch() as folder:
            arguments = ["run", *sweep.split(), "settle=false", "flow.method=rk4", TWO_WORKERS]
            outputs = iter(range(repeats))
            found = medians(
                {
                    sweep: lambda: command_seconds(*arguments, f"output={folder}/{next(outputs)}"),  # noqa: B023
                    "baseline": partial(plain_sweep, folder / "0", sampled),
                },
                repeats,
            )
        report("Times the baseline", found["baseline"] / found[sweep])


def start_up(repeats: int) -> None:
    def first_use() -> float:
        with scratch() as cache:
            return command_seconds("run", "sweep=wedge", TWO_WORKERS, NUMBA_CACHE_DIR=str(cache))

    print("\nStart-up, in seconds:")
    medians(
        {
            "sweep=wedge": lambda: command_seconds("run", "sweep=wedge", TWO_WORKERS),
            "sweep=wedge, first use": first_use,
            "--help": lambda: command_seconds("--help"),
        },
        repeats,
    )


if __name__ == "__main__":
    sections = {
        each.__name__: each
        for each in (kernels, random_graphs, long_tails, whole_commands, start_up)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", choices=sections)
    parser.add_argument("--wedge-kernel", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.wedge_kernel:
        print(wedge_kernel().ours(USUAL))
    else:
        describe_machine()
        for name in [options.only] if options.only else sections:
            sections[name](options.repeats)
