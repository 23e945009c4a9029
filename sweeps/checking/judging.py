"""What runs on a worker during a check: statements tested on stored or replayed rows."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...engine.conjectures import REGISTRY, Runs
from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.point import Point
from ...engine.simulation import draw
from ..running.computing import work_through
from ..running.jobs import Batch, Effort, Job

_CHUNK_TRIANGLES = 2_000_000


@dataclass(frozen=True)
class Run:
    """What a user's own statement is asked about."""

    adjacency: np.ndarray
    initial: np.ndarray
    limit: np.ndarray
    label: str
    support: list[int]
    convergence_time: float


Statements = dict[str, Callable[[Run], bool | None] | None]  # None for one of the paper's


@dataclass
class Verdicts:
    effort: Effort = field(default_factory=Effort)
    tested: Counter[str] = field(default_factory=Counter)
    # By (statement, point id, seed): the runs that fail it, and whether each converged.
    failing: dict[tuple[str, str, int], dict[int, bool]] = field(
        default_factory=lambda: defaultdict(dict)
    )


def judge_replays(batch: Batch, statements: Statements) -> Verdicts:
    verdicts = Verdicts()
    for job, rows in work_through(batch, verdicts.effort, with_limits=True):
        _judge(job, rows, statements, verdicts)
    return verdicts


def judge_stored(jobs: list[Job], rows: pa.Table, statements: Statements) -> Verdicts:
    verdicts, first = Verdicts(Effort(done=jobs)), 0
    for job in jobs:
        _judge(job, rows.slice(first, len(job.runs)), statements, verdicts)
        first += len(job.runs)
    return verdicts


def _judge(job: Job, rows: pa.Table, statements: Statements, verdicts: Verdicts) -> None:
    graph = job.point.graph
    most_triangles = graph.edges * min(graph.n, graph.edges**0.5)
    chunk = max(1, int(_CHUNK_TRIANGLES / (graph.n + most_triangles)))
    for first in range(0, len(rows), chunk):
        part = rows.slice(first, chunk).combine_chunks()
        runs, numbers = _side_by_side(job.point, part), part["run"].to_numpy()
        for name, own in statements.items():
            if own is None:
                applies = REGISTRY[name].applies(runs)
                holds = runs.converged & REGISTRY[name].holds(runs) if applies.any() else applies
            else:
                answers = list(_ask(own, name, job, part))
                applies = np.array([answer is not None for answer in answers])
                holds = np.array([bool(answer) for answer in answers])
            verdicts.tested[name] += int(applies.sum())
            if (fails := applies & ~holds).any():
                failing = zip(numbers[fails].tolist(), runs.converged[fails].tolist())
                verdicts.failing[name, job.point.id, job.seed].update(failing)


def _side_by_side(point: Point, rows: pa.Table) -> Runs:
    graph, count = point.graph, len(rows)
    if isinstance(graph, Graph):
        sizes = np.full(count, graph.edges)
        ends = [np.tile(graph.sources, count), np.tile(graph.targets, count)]
    else:
        sizes = rows["sources"].chunk(0).value_lengths().to_numpy()
        ends = [rows[name].chunk(0).flatten().to_numpy() for name in ("sources", "targets")]
    offsets = np.repeat(np.arange(count) * graph.n, sizes)
    rates, limits = np.zeros(len(offsets)), rows["limit"].chunk(0)
    rates[np.repeat(limits.is_valid().to_numpy(zero_copy_only=False), sizes)] = limits.flatten()
    union = Graph(count * graph.n, ends[0] + offsets, ends[1] + offsets)
    return Runs(point, union, rates, rows["label"].is_valid().to_numpy())


def _ask(
    own: Callable[[Run], bool | None], name: str, job: Job, rows: pa.Table
) -> Iterator[bool | None]:
    drawn = draw(job.point, job.seed, rows["run"].to_numpy())
    starts = ((each.graph, rates) for each in drawn for rates in each.rates)
    for row, (graph, rates) in zip(rows.to_pylist(), starts):
        if row["label"] is None:
            yield False  # without a limit it is a candidate, though never a confirmed one
            continue
        schemes = graph.scheme(rates), graph.scheme(row["limit"])
        try:
            answer = own(
                Run(
                    graph.adjacency(),
                    *schemes,
                    row["label"],
                    row["support"],
                    row["convergence_time"],
                )
            )
            yield None if answer is None else bool(answer)
        except Exception as error:
            raise InputError(
                f"The statement {name} raised {error!r} on run {row['run']}. Mend it."
            ) from error
