"""`equilibria`: going through the faces of each point's graph, on the workers.

A task lists a graph's faces, or samples some if there are too many. Further tasks search them.
"""

import logging
import os
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ... import analysis
from ...analysis.limits_and_basins.equilibria import Listing, equilibrium_table
from ...analysis.limits_and_basins.limit_states import MAX_VERTICES
from ...analysis.output.table import Table
from ...analysis.saving import output_path, save, save_figure
from ...analysis.store.records import PointRecord
from ...analysis.store.sweep import Sweep
from ...analysis.typesetting import inches_of
from ...engine.bounds import require_at_most
from ...engine.equilibria.coverage import Coverage, sampled_faces
from ...engine.equilibria.equilibrium_class import EquilibriumClass
from ...engine.equilibria.faces import all_faces
from ...engine.equilibria.search import Search
from ...engine.errors import InputError, require_integer, require_number
from ...engine.graphs.graph import Graph
from ..config.overrides import parse
from ..config.plan import Plan, make_plan
from ..tasks.chunk_queue import ChunkQueue
from .driver import Task, Workers, driver_for
from .interrupts import Interrupts
from .progress import Progress

log = logging.getLogger("curvflow")

MAX_EDGES = 2_000  # directed; a step of Newton's method then takes seconds
MAX_FACES = 1_000_000  # of all points together
_USUAL_FACES = 20_000  # the most that a graph may have to be exhausted by default,
_USUAL_ENTRIES = 2_000_000  # and the most faces times edges
_FACES_IN_A_SAMPLE = 10  # a sample takes as long as so many faces do
_LEAST_SAMPLES = 20
_SAMPLED_EDGES = 60  # a graph with more gets fewer samples, by their square
_SAMPLES_IN_A_TASK = 10
_TASK_COST = 0.2  # seconds, by `Search.costs`
_KEYS = ("sweep", "graph", "seed", "cluster")
_LOGS = Path("results", "equilibria")  # of Slurm's jobs


@dataclass(frozen=True)
class Options:
    """What is wanted of the search, as `sweeps.equilibria` describes it."""

    positive: bool = False
    faces: float | None = None
    effort: float = 1
    output: str | os.PathLike[str] | None = None
    positions: Any = None  # this and the width are those of `gallery`
    width: Any = None

    def __post_init__(self) -> None:
        require_number("effort", self.effort, 0.01, 1000)
        if self.faces is not None:
            require_integer("faces", self.faces, 1, MAX_FACES)
        if not self.is_drawn and (self.positions or self.width):
            raise InputError("--positions and --width shape a picture. Add -o FILE.png.")

    @property
    def path(self) -> Path | None:
        """The checked path of the output file, if there is one."""
        return (
            output_path(self.output, (".png", ".pdf", ".svg", ".parquet")) if self.output else None
        )

    @property
    def is_drawn(self) -> bool:
        """Whether the output file is a picture."""
        return self.path is not None and self.path.suffix.lower() != ".parquet"

    def most_faces(self, graph: Graph) -> int:
        """The most faces that this graph may have to be exhausted."""
        return int(self.faces or min(_USUAL_FACES, _USUAL_ENTRIES // (graph.edges + 1)))

    def samples(self, graph: Graph) -> int:
        """How many samples it gets if it has more."""
        share = min(1, (_SAMPLED_EDGES / graph.edges) ** 2) / _FACES_IN_A_SAMPLE
        return max(_LEAST_SAMPLES, round((self.faces or _USUAL_FACES) * share))


def plan_equilibria(
    arguments: Sequence[str],
    config_dir: Path | None,
    config_name: str | None,
    objects: Mapping[str, Any],
) -> Plan:
    """Check the key=value arguments of `equilibria`, and make the plan of their points."""
    for key in parse(arguments):
        if key.split(".")[0] not in _KEYS and key != "start.laziness":
            raise InputError(
                f"{key} does not apply to equilibria. It takes the keys of the graph and the "
                "cluster, start.laziness and seed. To keep the result, use -o FILE.parquet."
            )
    plan = make_plan(arguments, config_dir, config_name, objects)
    if len(plan.requests) > 1:
        raise InputError("equilibria takes one seed.")
    for record in plan.points.values():
        point = record.point
        if not isinstance(point.graph, Graph):
            raise InputError(
                "A random graph has no one list of equilibria. Give a fixed graph, such as "
                "graph=file or graph=atlas."
            )
        if point.start.laziness is True or point.start.weights:
            raise InputError(
                "The equilibria depend on the laziness, so it must be the same at every vertex. "
                "Give it as a number, such as start.laziness=0.5."
            )
        require_at_most(point.graph.edges, MAX_EDGES, "directed edges for equilibria")
        require_at_most(point.graph.n, MAX_VERTICES, "vertices for equilibria")
    return plan


def list_equilibria(plan: Plan, options: Options, workers: Workers, *, progress: bool) -> Table:
    """Search the faces of the plan's graphs, and give the table of the classes."""
    if options.is_drawn:
        _check_drawing(plan, options)
    sweep = Sweep({}, plan.points, [])
    tasks = _Tasks()
    bar = Progress("Searching", visible=progress, unit="faces")
    graphs = {}  # points that differ only in their laziness share their search
    for key, record in plan.points.items():
        graph = _graph_of(record)
        if graph not in graphs:
            search = Search(graph, plan.requests[0].seed, options.effort)
            name = sweep.describe(key) if len(plan.points) > 1 else "The graph"
            graphs[graph] = _Graph(name, search, options, tasks, bar)
    with Interrupts() as interrupts, driver_for(workers, _LOGS, interrupts) as driver, bar:
        driver.drive(ChunkQueue(), bar, tasks.next_task, tasks.take)
    found = {key: graphs[_graph_of(record)].listing() for key, record in plan.points.items()}
    table = equilibrium_table(sweep, found, only_positive=options.positive)
    if path := options.path:
        _write(table, path, options)
    return table


def _write(table: Table, path: Path, options: Options) -> None:
    """Write the table or its gallery into the output file."""
    if not options.is_drawn:
        save(path, table.to_frame().to_parquet(index=False))
    elif table.frame.empty:
        log.warning("There is no scheme to draw, so %s is not written.", path)
    else:
        save_figure(
            analysis.gallery(table.frame, positions=options.positions, width=options.width), path
        )


def _check_drawing(plan: Plan, options: Options) -> None:
    """Refuse bad positions or a bad width before the search, and not after it."""
    from ...analysis.graph_drawing.layout import layout_of  # noqa: PLC0415 (slow to import)

    if options.width is not None:
        inches_of(options.width)
    if options.positions:
        record = next(iter(plan.points.values()))
        layout_of(_graph_of(record), options.positions, list(record.vertex_names))


def _graph_of(record: PointRecord) -> Graph:
    """The fixed graph of a point."""
    graph = record.point.graph
    assert isinstance(graph, Graph)
    return graph


class _Tasks:
    """The calls that wait for a worker, and who is to get each result."""

    def __init__(self) -> None:
        self._waiting = deque[Task]()
        self._takers = dict[int, Callable[[Any], None]]()
        self._numbers = count()

    def add(self, taker: Callable[[Any], None], *call: Any) -> None:
        """Queue a function with its arguments."""
        number = next(self._numbers)
        self._takers[number] = taker
        self._waiting.append((_numbered, number, *call))

    def next_task(self, _: int) -> Task | None:
        return self._waiting.popleft() if self._waiting else None

    def take(self, result: tuple[int, Any]) -> None:
        number, value = result
        self._takers.pop(number)(value)


def _numbered(number: int, function: Callable[..., Any], *arguments: Any) -> tuple[int, Any]:
    """Call the function on a worker, and give the task's number with its result."""
    return number, function(*arguments)


@dataclass
class _Graph:
    """The search on one graph, which queues its next tasks as results come in."""

    name: str
    search: Search
    options: Options
    tasks: _Tasks
    progress: Progress
    ends: dict[int, np.ndarray | None] = field(default_factory=dict)  # of samples, by number
    samples: list[int] = field(default_factory=list)  # how many of those ended in each face
    classes: dict[int, list[EquilibriumClass]] = field(default_factory=dict)  # by face

    def __post_init__(self) -> None:
        graph = self.search.graph
        if self.options.positive:
            self._search(np.ones((1, graph.edges), bool))
        else:
            self.tasks.add(self._take_faces, all_faces, graph, self.options.most_faces(graph))

    def listing(self) -> Listing:
        """The result, once no task is left. It does not depend on the order in which they ended."""
        by_face = [self.classes[number] for number in range(len(self.classes))]
        coverage = Coverage(len(by_face), sum(map(bool, by_face)))
        if self.ends:
            counts = [samples for samples, own in zip(self.samples, by_face) if own]
            coverage = Coverage.of_sample(len(by_face), len(self.ends), counts)
        return Listing([each for own in by_face for each in own], coverage)

    def _take_faces(self, faces: np.ndarray | None) -> None:
        if faces is not None:
            self._search(faces)
            return
        graph = self.search.graph
        samples = self.options.samples(graph)
        log.info(
            "%s has too many faces to search them all, so it gets %s samples. --faces raises the "
            "limit, which is %s.",
            self.name, f"{samples:,}", f"{self.options.most_faces(graph):,}",
        )  # fmt: skip
        for numbers in np.array_split(np.arange(samples), samples // _SAMPLES_IN_A_TASK):
            self.tasks.add(partial(self._take_samples, numbers), self.search.sample, numbers)

    def _take_samples(self, numbers: np.ndarray, ends: list[np.ndarray | None]) -> None:
        graph = self.search.graph
        self.ends |= zip(numbers.tolist(), ends)
        if len(self.ends) < self.options.samples(graph):
            return
        found = sampled_faces(graph, (self.ends[number] for number in sorted(self.ends)))
        hints: list[np.ndarray | None] = [each.rates for each in found]
        faces = [each.rates > 0 for each in found]
        self.samples = [each.samples for each in found]
        if not any(face.all() for face in faces):  # whether it holds one is always worth knowing
            faces.append(np.ones(graph.edges, bool))
            hints.append(None)
            self.samples.append(0)
        self._search(np.array(faces), hints)

    def _search(self, faces: np.ndarray, hints: list[np.ndarray | None] | None = None) -> None:
        """Queue the search of these faces, in tasks of about equal cost."""
        self.progress.total += len(faces)
        advice = "List fewer graphs, or lower --faces"
        require_at_most(self.progress.total, MAX_FACES, "faces in all", advice)
        costs = self.search.costs(faces) if hints is None else np.full(len(faces), _TASK_COST / 4)
        shares = (costs.cumsum() - costs) // _TASK_COST
        for numbers in np.split(np.arange(len(faces)), 1 + np.flatnonzero(np.diff(shares))):
            own = [(number, faces[number], hints and hints[number]) for number in numbers.tolist()]
            self.tasks.add(partial(self._take_classes, numbers), self.search.classes_in_each, own)

    def _take_classes(self, numbers: np.ndarray, found: list[list[EquilibriumClass]]) -> None:
        self.classes |= zip(numbers.tolist(), found)
        self.progress.advance(len(numbers))
