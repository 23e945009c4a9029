"""Memory, scaling with workers and graph size, and the client's intake. See docs/performance.md."""

import argparse
import time
from collections import Counter
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
from distributed import Client, LocalCluster
from harness import (
    TWO_WORKERS,
    command_seconds,
    command_usage,
    describe_machine,
    medians,
    report,
    scratch,
    seconds_of,
)

from curvflow import engine
from curvflow.analysis.store.safe_writing import write_hidden
from curvflow.analysis.store.writer import writing
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.point import FlowSettings, Point
from curvflow.engine.simulation import simulate
from curvflow.sweeps.backends.cluster import Cluster
from curvflow.sweeps.backends.dispatcher import Dispatcher
from curvflow.sweeps.config.plan import make_plan
from curvflow.sweeps.tasks.chunk_queue import Chunk, Workload, WorkloadTiming
from curvflow.sweeps.tasks.compute import Computed, ComputeOptions, compute

BATCH_ROWS = 39_000  # of the wedge, as a long sweep deals them out


def memory() -> None:
    with scratch() as folder:
        sweeps = {}
        tables = {}
        for runs in ("1e6", "1e7"):
            sweeps[runs] = command_usage(
                folder,
                "run",
                "sweep=wedge",
                "settle=false",
                f"runs={runs}",
                f"output={runs}",
                TWO_WORKERS,
            )
            tables[runs] = sorted(
                (command_usage(folder, "table", runs) for _ in range(3)), key=lambda u: u.seconds
            )[1]
            sweep = sweeps[runs]
            table = tables[runs]
            size = sum(path.stat().st_size for path in (folder / runs).iterdir()) / float(runs)
            print(
                f"{runs} runs: {sweep.seconds:.1f} s, client {sweep.client_mb:.0f} MB, worker "
                f"{sweep.worker_mb:.0f} MB, {size:.0f} bytes a row"
            )
            print(f"  table: {table.seconds:.2f} s, {table.client_mb:.0f} MB")
    small, large = sweeps.values()
    report("Client memory, 10^7 / 10^6", large.client_mb / small.client_mb)
    report("Worker memory, 10^7 / 10^6", large.worker_mb / small.worker_mb)
    report("Largest process, MB", max(large.client_mb, large.worker_mb))
    report("table on 10^7 rows, seconds", tables["1e7"].seconds)
    report("table on 10^7 rows, MB", tables["1e7"].client_mb)
    report("table's memory, 10^7 / 10^6", tables["1e7"].client_mb / tables["1e6"].client_mb)


def workers() -> None:
    print("2,000,000 wedge runs, seconds:")
    sweep = partial(command_seconds, "run", "sweep=wedge", "settle=false", "runs=2e6")
    found = medians({f"{n} worker(s)": partial(sweep, f"cluster.workers={n}") for n in (1, 2)}, 3)
    report("Two workers against one", found["1 worker(s)"] / found["2 worker(s)"])


def census() -> None:
    """One run of each 9-vertex graph, since the points are what is measured."""
    plan = ["graph=atlas", "graph.n=9", "runs=1", "output=out"]
    report("Planning 261,080 points, seconds", seconds_of(lambda: make_plan(plan, None)))
    with scratch() as folder:
        for arguments in [
            ["run", *plan, TWO_WORKERS],
            ["status", "out"],
            ["table", "out"],
            ["show", "out", "0", "--where", "graph.index=1000"],  # this may compile
            ["show", "out", "0", "--where", "graph.index=2000"],
        ]:
            usage = command_usage(folder, *arguments)
            print(f"{arguments[0]}: {usage.seconds:.1f} s")
            report("  largest process, MB", max(usage.client_mb, usage.worker_mb))


def later_commands() -> None:
    """Commands on a stored sweep, beside the sweep itself."""
    times = "--at 0.1:1e6:30"
    for sweep, commands in {
        "sweep=wedge": [f"measure out entropy {times}", f"measure out min_curvature {times}"],
        "graph=erdos_renyi graph.n=20 graph.p=0.5 runs=400 flow.method=adaptive": [
            f"measure out entropy {times}",
            f"measure out entropy min_curvature spectral_gap live_edges {times}",
        ],
        "sweep=wedge runs=1e6": ["limits out", "table out --by trap", "table out --by vertex"],
    }.items():
        with scratch() as folder:
            made = command_usage(folder, "run", *sweep.split(), "output=out", TWO_WORKERS)
            print(f"{sweep}: {made.seconds:.1f} s")
            for command in commands:
                usage = command_usage(folder, *command.split())
                print(
                    f"  {command}: {usage.seconds:.1f} s, {usage.seconds / made.seconds:.2f} times "
                    f"the sweep, {max(usage.client_mb, usage.worker_mb):.0f} MB"
                )


def _ready_made(part: Path, chunk: Chunk, staged: Path | None) -> Computed:
    """A worker's answer without its work."""
    content = pa.memory_map(str(part)).read_buffer()
    return Computed(WorkloadTiming([chunk], [1.0]), [], set(), staged or content, 0, Counter())


def intake() -> None:
    """Real Dask traffic and the real writer, fed with finished parts as fast as they go."""
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=16, **loopback) as cluster,
        Client(cluster) as client,
    ):
        for with_limits in (True, False):
            for shared in (True, False):
                with scratch() as folder:
                    _intake(client, folder, with_limits=with_limits, shared=shared)


def _intake(client: Client, folder: Path, *, with_limits: bool, shared: bool) -> None:
    plan = make_plan(["sweep=wedge", "settle=false", f"output={folder}/out"], None)
    [record] = plan.points.values()
    chunks = [
        Chunk(record.point, 0, range(i * BATCH_ROWS, (i + 1) * BATCH_ROWS), 10**8)
        for i in range(120)
    ]
    work = partial(
        compute, Workload(chunks[:1], 60), ComputeOptions(with_limits, None, folder / "absent")
    )
    content = work().content
    core_rate = BATCH_ROWS / min(seconds_of(work) for _ in range(3))
    part = write_hidden(folder, content)
    with writing(plan.output) as writer:
        staged = [write_hidden(writer.staging, content) if shared else None for _ in chunks]
        dispatcher = Dispatcher(Cluster(client))
        tasks = list(zip(chunks, staged))
        dispatcher.submit(_ready_made, part, chunks[0], None)  # the worker's imports are not intake
        while not list(dispatcher.results()):
            dispatcher.wait()
        began = time.perf_counter()
        cpu = time.process_time()
        while tasks or dispatcher.is_busy:
            while tasks and dispatcher.has_room:
                dispatcher.submit(_ready_made, part, *tasks.pop())
            dispatcher.wait()
            for computed in dispatcher.results():
                writer.add(
                    [chunk.span for chunk in computed.timing.done],
                    computed.with_final_states,
                    computed.content,
                )
        writer.flush()
        rate = len(chunks) * BATCH_ROWS / (time.perf_counter() - began)
        busy = (time.process_time() - cpu) / (time.perf_counter() - began)
    size = part.stat().st_size
    seconds = seconds_of(lambda: [write_hidden(folder, content) for _ in range(20)])
    print(
        f"Plain writes to this disk: {20 * size / seconds / 1e6:.0f} MB a second, or "
        f"{20 * BATCH_ROWS / seconds / core_rate:.0f} cores"
    )
    route = "shared folder" if shared else "over the network"
    case = f"{'with' if with_limits else 'without'} limits, {route}"
    print(
        f"Intake {case}: {rate:,.0f} rows a second; a core makes {core_rate:,.0f}, so "
        f"{rate / core_rate:.0f} cores; the client used {busy:.0%} of one"
    )


def sizes() -> None:
    hub = nx.random_regular_graph(4, 2000, seed=0)
    hub.add_edges_from((2000, x) for x in range(500))
    graphs = {f"4-regular on {n:,}": nx.random_regular_graph(4, n, seed=0) for n in (200, 2000)}
    for name, graph in (graphs | {"4-regular on 2,000, and a hub of degree 500": hub}).items():
        ours = Graph.from_edges(len(graph), *np.array(graph.edges).T, two_sided=True)
        point = Point(ours, flow=FlowSettings(t_max=100))
        done = []
        list(simulate(point, 0, np.arange(2)))
        seconds = seconds_of(lambda: done.extend(simulate(point, 0, np.arange(64))))  # noqa: B023
        steps = (done[0].steps + 2 * point.flow.lag).sum()
        with scratch() as folder:
            nx.write_edgelist(graph, folder / "graph.txt", data=False)
            usage = command_usage(
                folder,
                "run",
                "settle=false",
                "graph=file",
                "graph.path=graph.txt",
                "runs=200",
                "flow.t_max=100",
                TWO_WORKERS,
            )
        print(
            f"{name}: {ours.edges:,} directed edges, {1e9 * seconds / steps / ours.edges:.1f} ns "
            "for each edge "
            f"and step; 200 runs to t = 100 in {usage.seconds:.1f} s, worker {usage.worker_mb:.0f} "
            "MB"
        )


def hypercube() -> None:
    A = engine.hypercube(9)
    found = []
    seconds = seconds_of(
        lambda: found.extend(engine.equilibrium_type(A, engine.srw(A), True).eigenvalues)
    )
    print(
        f"Q9: {len(found)} eigenvalues in {seconds:.0f} s; greatest {found[0].real:.12f}, 4/9 = "
        f"{4 / 9:.12f}"
    )
    print(f"  largest imaginary part {np.abs(np.imag(found)).max():.1e}")


if __name__ == "__main__":
    parts = memory, workers, census, later_commands, intake, sizes, hypercube
    sections = {section.__name__: section for section in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=sections)
    only = parser.parse_args().only
    describe_machine()
    for name in [only] if only else sections:
        sections[name]()
        print(flush=True)
