"""`budget=`: its rounds on simulated workers with a clock of their own, and then real sweeps."""

import heapq
import math
import shutil
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from processes import rows

from curvflow import analysis, sweeps
from curvflow.analysis.store.schema import SCHEMA
from curvflow.analysis.store.spans import Coverage, Span
from curvflow.analysis.store.sweep import Sweep
from curvflow.analysis.store.writer import writing
from curvflow.engine import InputError
from curvflow.sweeps.config import plan as planning
from curvflow.sweeps.config.config_schema import budget_seconds
from curvflow.sweeps.execute import budget as budgeting
from curvflow.sweeps.execute.targets import Targets
from curvflow.sweeps.tasks.chunk_queue import ChunkQueue, WorkloadTiming

GRID = ["graph=cycle", "graph.n=5,6"]


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("20m", 1200), ("1.5h", 5400), ("1d2h", 93600)]
)
def test_budgets_are_read(text, seconds):
    assert budget_seconds(text) == seconds


def work_on(workload, cost):
    """Do a workload as a worker does, who hands back the runs that it has no time to begin."""
    timing = WorkloadTiming()
    for chunk in workload.chunks:
        each = cost(chunk.point.graph.n, len(chunk.runs)) / len(chunk.runs)
        done, left = chunk.split(max(0, math.ceil((workload.seconds - sum(timing.seconds)) / each)))
        if done.runs:
            timing.done.append(done)
            timing.seconds.append(each * len(done.runs))
        if left.runs:
            timing.left.append(left)
    return timing


@pytest.fixture
def simulate(monkeypatch):
    """Spend a budget. `cost(n, runs)` gives the runs' seconds, and `threads(t)` the workers."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(planning, "time", clock)
    monkeypatch.setattr(budgeting, "time", clock)

    def spend(keys, cost, threads, label=None):
        clock.now = 0.0
        plan = planning.make_plan([*GRID, *keys.split()], None)
        stored = Coverage()
        targets = Targets(plan, stored, set(plan.points))
        budget = budgeting.Budget(plan, stored)
        queue = ChunkQueue()
        running = []

        def enqueue(spans):
            for span in spans:
                queue.add_span(plan.points[span.point], span, span.stop)

        enqueue(budget.admit(targets.first_spans()))
        while True:
            while len(running) < threads(clock.now):
                if not queue:
                    enqueue(budget.next_round(threads(clock.now)) or [])
                if not queue:
                    break
                timing = work_on(queue.take(threads(clock.now)), cost)
                heapq.heappush(running, (clock.now + sum(timing.seconds), id(timing), timing))
            if not running:
                return clock.now, [span[2:] for span in stored.spans()], plan.requests[0]
            clock.now, _, timing = heapq.heappop(running)
            budget.watch(threads(clock.now))
            budget.learn(timing)
            queue.learn(timing)
            spans = [chunk.span for chunk in timing.done]
            for span in spans:
                stored.add(span)
            labels = [{"final_label": label(c.runs)} for c in timing.done if label]
            enqueue(budget.admit(targets.spans_after(spans, labels)))

    return spend


@pytest.mark.parametrize(
    ("cost", "threads", "most"),
    [
        (lambda n, runs: runs * 0.001 * 100 ** (n - 5), lambda _: 4, 4 * 1800 / 0.101),
        (lambda n, runs: runs * 20.0, lambda _: 100, 100 * 1800 / 40),
        (lambda n, runs: runs * 0.01, lambda t: 8 if t < 900 else 1, 9 * 900 / 0.02),
    ],
    ids=["unequal points", "more workers than a first round", "workers leave"],
)
def test_the_time_is_used_and_kept(simulate, cost, threads, most):
    end, spans, request = simulate("budget=30m", cost, threads)
    assert spans == [(0, request.runs)] * 2
    assert end <= 1800 and request.runs > 0.9 * most


def test_a_heavy_tail_loses_no_run(simulate):
    random = np.random.default_rng(0)

    def cost(_, runs):
        return 0.01 * random.pareto(1.2, runs).sum()

    _, spans, request = simulate("budget=5m", cost, lambda _: 8)
    assert spans == [(0, request.runs)] * 2 and request.runs > 5000


def test_every_point_gets_a_run_however_short_the_budget(simulate):
    assert simulate("budget=1s", lambda _, runs: 60.0 * runs, lambda _: 1)[:2] == (
        120,
        [(0, 1)] * 2,
    )


def test_a_cheap_point_does_not_commit_a_dear_one_to_its_precision(simulate):
    def label(runs):
        return Counter(run % 2 for run in runs)

    def cost(n, runs):
        return runs * (0.001 if n == 5 else 1.0)

    end, spans, request = simulate("budget=10m precision=0.005", cost, lambda _: 4, label)
    assert end <= 600 and spans == [(0, request.runs)] * 2 and not request.stopped_at


@pytest.fixture
def run(client, tmp_path):
    def run(*keys):
        sweeps.run(GRID, *keys, output=tmp_path / "out", client=client, progress=False)
        return tmp_path / "out"

    return run


def test_a_budget_gives_an_ordinary_sweep_which_another_extends(run, sweep):
    sweep(" ".join([*GRID, "runs=100"]))  # so that the workers have compiled
    counts = []
    for _ in range(2):
        folder = run("budget=2s", "seed=0,1", "store.limits=false")
        spans = Sweep.open_whole(folder).coverage.spans()
        [(start, runs)] = {span[2:] for span in spans}
        text = sweeps.status(folder).text
        assert (len(spans), start) == (4, 0) and "Complete" in text
        assert f"runs={runs})" in text and "budget=" not in text
        counts.append(runs)
    assert 1 < counts[0] < counts[1]


@pytest.mark.parametrize("keys", ["runs=100", "precision=0.05"])
def test_a_cap_or_a_precision_may_come_first(run, sweep, keys):
    assert rows(run("budget=1h", keys)) == rows(sweep(" ".join([*GRID, keys])))


def test_the_gaps_of_an_interrupted_sweep_are_filled_whatever_the_time(run, sweep, tmp_path):
    whole = Sweep.open(sweep(" ".join([*GRID, "runs=100"])))
    [manifest] = whole.manifests.values()
    point = next(iter(whole.points))
    with writing(tmp_path / "out") as writer:
        writer.register(manifest.points, manifest.requests, {})
        for span in (Span(point, 0, 0, 30), Span(point, 0, 40, 90)):
            writer.add([span], {point}, whole.read(span, SCHEMA.names))
        writer.flush()
    folder = run("budget=0.001s")
    assert analysis.load(folder).groupby("graph.n").size().to_dict() == {5: 90, 6: 1}
    assert "Complete" in sweeps.status(folder).text


def test_unfinished_shards_are_refused(run, sweep, tmp_path):
    shutil.copytree(sweep(" ".join([*GRID, "runs=100", "shard=1/2"])), tmp_path / "out")
    with pytest.raises(InputError, match="unfinished shards"):
        run("budget=1s")
