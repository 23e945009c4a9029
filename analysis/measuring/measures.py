"""Taking the measures that are asked for, batch by batch."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.bounds import require_at_most, require_matrix_size
from ...engine.errors import InputError
from ...engine.graphs.graph import Graph
from ...engine.observables.measures import (
    LARGEST_FOR_SPECTRUM,
    MEASURES,
    MEASURES_OF,
    NEGLIGIBLE,
    Measure,
    Of,
)
from ...engine.point import CYCLING, FATES, Point
from ..batches import RunBatch, Work, batches_of, copied, for_each_batch, runs_at_once
from ..store.sweep import Sweep
from ..user_run import answers, clashes, named_functions
from .asked import SHARE, WITHOUT_CORE, Asked, Times, is_share, parse_name, parse_times
from .measured import NOUNS, OUTCOME, RUN_KEY, Keys, Measured, Values, as_array, by_keys, kinds_of

if TYPE_CHECKING:
    from ...engine.observables.runs import Runs

Labels = Literal["final", "rule", "trap"]

# A user's function with one of these names is renamed. It may keep that of any other measure.
_RESERVED = ("min_curvature", "max_curvature", "core_size", "trap_size", "trap_count")
_RATES_AT_ONCE = 4_000_000  # runs × times × edges
_WORK_IN_A_TASK = 4e8  # runs × edges³; on dense graphs, about a second


@dataclass(frozen=True)
class Measures:
    """The measures that are asked of every run, and the times at which they are taken."""

    named: dict[str, Asked]
    times: np.ndarray | None  # rising; None for the final state. NAME@T has a time of its own.
    against: str | None  # the name of the one that the others are set against
    is_against_listed: bool  # whether that is also asked for in its own right
    labels: Labels  # the kind that share:NAME counts
    taken: Collection[str]  # names that no measure's column may have
    endings: Collection[str]  # of further columns that the caller makes for each measure

    @classmethod
    def of(
        cls,
        sweep: Sweep,
        items: Iterable[Any],
        at: Times = None,
        *,
        against: Any = None,
        labels: Labels = "final",
        taken: Collection[str] = (),
        endings: Collection[str] = (),
    ) -> Self:
        """Check and name the measures and times that a user asks for.

        Whatever can't be done is refused here, before any work.
        """
        items = list(items)
        if not items:
            raise InputError(f"No measure is given. {_choices()}")
        is_listed = any(
            item is against or (type(item) is str and item == against) for item in items
        )
        every = items if against is None or is_listed else [*items, against]
        horizon = min(sweep.horizons)
        known = {}
        for item in every:
            if isinstance(item, str) and (
                asked := parse_name(item, horizon, of_traps=labels == "trap")
            ):
                known[item] = asked
            elif not callable(item):
                raise InputError(f"There is no measure {item!r}. {_choices()}")
        time_column = [] if at is None else ["t"]
        taken = [*taken, *RUN_KEY, "final_label", *sweep.varying, *time_column]
        functions = named_functions(every, known, "measure", [*taken, *_RESERVED], endings)
        named = {name: Asked(own=own) if own else known[name] for name, own in functions.items()}
        if callable(against):
            against = next(name for name, own in functions.items() if own is against)
        times = None if at is None else parse_times(at, horizon)
        measures = cls(named, times, against, is_listed, labels, taken, endings)
        measures._require_small_graphs(sweep)
        return measures

    def _require_small_graphs(self, sweep: Sweep) -> None:
        has_spectrum = any(
            each.built_in is MEASURES["spectral_gap"] for each in self.named.values()
        )
        if self.has_functions or has_spectrum:
            order = max(record.point.graph.n for record in sweep.points.values())
            require_matrix_size(order)
            if has_spectrum:
                require_at_most(order, LARGEST_FOR_SPECTRUM, "vertices for spectral_gap")

    def require_one_kind(self, kinds: dict[str, Of]) -> None:
        """Refuse measures of these kinds if they can't share rows, or be set against each other."""
        a_name = {of: name for name, of in kinds.items()}
        if len(a_name) > 1 and self.against in kinds:
            advice = "--against needs measures of one kind"
            first = str(self.against)
        elif {"vertex", "edge"} <= set(a_name):
            advice = "Measure them one at a time"
            first = a_name["vertex"]
            a_name.pop("run", None)
        else:
            return
        second = next(name for of, name in a_name.items() if of != kinds[first])
        raise InputError(
            f"{first} is a measure of {NOUNS[kinds[first]]}, and {second} one of "
            f"{NOUNS[kinds[second]]}. {advice}; curvflow measure --help lists the kinds."
        )

    @property
    def width(self) -> int:
        """At how many times each measure has a value."""
        return 1 if self.times is None else len(self.times)

    @property
    def has_functions(self) -> bool:
        """Whether a user's function is among them."""
        return any(asked.own for asked in self.named.values())

    @property
    def wants_parts(self) -> bool:
        """Whether it is clear, before any answer, that values may be of vertices or of edges."""
        return self.against is not None or any(each.of != "run" for each in self.named.values())

    def times_of(self, asked: Asked) -> np.ndarray | None:
        """The times at which a measure is taken; None for the final state, and for an outcome."""
        if asked.outcome:
            return None
        return self.times if asked.time is None else np.array([asked.time])

    @cached_property
    def of_final_states(self) -> list[str]:
        """The names of those that are taken of the final state."""
        final = (name for name, asked in self.named.items() if self.times_of(asked) is None)
        return [name for name in final if not self.named[name].outcome]

    @cached_property
    def all_times(self) -> np.ndarray:
        """Every time at which something is measured, rising."""
        each = (self.times_of(asked) for asked in self.named.values())
        return np.unique(np.concatenate([[], *(times for times in each if times is not None)]))

    def for_each(self, sweep: Sweep, take: Callable[[Measured], None], work: Work) -> None:
        """Measure all runs, and hand them to `take`. Each key of a dict is a measure too."""
        names: dict[tuple[str, Keys], str] = {}
        # For each user's function: True if it has given a dict, and False if any other value.
        gives_dicts = {name: set[bool]() for name, asked in self.named.items() if asked.own}

        def take_with_keys(found: list[Measured]) -> None:
            for measured in found:
                values = measured.values
                for name, seen in gives_dicts.items():
                    seen |= {kind is dict for kind in kinds_of(values[name].array)}
                    if len(seen) > 1:
                        raise InputError(
                            f"The measure {name} gave a dict for some runs, but not for all. "
                            "Return None, or leave a key out, where there is no value."
                        )
                    if True not in seen:
                        continue
                    for keys, column in by_keys(values[name].array).items():
                        if (name, keys) not in names:
                            names[name, keys] = self._free_name(name, keys, names.values())
                        values[names[name, keys]] = Values("run", column)
                take(measured)

        for_each_batch(
            sweep,
            partial(_measure, self, sweep.runs),
            take_with_keys,
            work,
            needs_limits=self.needs_limits(sweep),
            runs_in_task=self.runs_in_task if len(self.all_times) else None,
        )

    def safe_work(self, work: Work) -> Work:
        """The work with users' functions applied here, since some can't be sent to workers."""
        return work.only_replaying() if self.has_functions else work

    def needs_limits(self, sweep: Sweep) -> bool:
        """Whether the rates of the final states are read, or computed again where they lack."""
        has_outcomes = any(asked.outcome for asked in self.named.values())
        lacks_labels = self.labels == "trap" or (has_outcomes and bool(sweep.without_final_states))
        return bool(self.of_final_states) or self.has_functions or lacks_labels

    def runs_in_task(self, point: Point) -> int:
        """How many runs of this point one task takes to `all_times`, within its memory and time."""
        n = point.graph.n
        edges = point.graph.edges
        # Small graphs may be stepped as parts of the complete one.
        rates_of_a_run = edges + n * min(n, 32)
        most = min(runs_at_once(point), _RATES_AT_ONCE / len(self.all_times) / rates_of_a_run)
        if self.all_times.any():
            most = min(most, max(4, _WORK_IN_A_TASK / (edges + 30) ** 3))
        return max(1, int(most))

    def _free_name(self, function: str, keys: Keys, others: Collection[str]) -> str:
        """A column's name for an entry of a function's dict, with its name in front on a clash."""
        name = ".".join(map(str, keys))
        while clashes(name, [*self.taken, *OUTCOME, *self.named, *others], self.endings):
            name = f"{function}_{name}"
        return name


def _choices() -> str:
    names = ", ".join(name for each in MEASURES_OF.values() for name in each)
    return f"Choose from {names}; time; or share:NAME, where NAME is core, a label or a fate."


def _measure(measures: Measures, all_runs: int, batch: RunBatch) -> list[Measured]:
    """The measures of a batch of runs, in one or more pieces."""
    if not len(measures.all_times):
        return [_measured(measures, all_runs, batch)]
    # A batch that was replayed may be too large to hold at all times.
    pieces = batches_of(
        batch.chunks, batch.rows, is_replayed=False, runs_in_task=measures.runs_in_task
    )
    return [_measured(measures, all_runs, piece) for piece in pieces]


def _measured(measures: Measures, all_runs: int, batch: RunBatch) -> Measured:
    """All the measures of a batch. The whole sweep has `all_runs`."""
    found: dict[str, Values] = {}
    runs = None
    if len(measures.all_times):
        found, runs = _at_times(measures, all_runs, batch)
    for name in measures.of_final_states:
        runs = batch.runs
        found[name] = _of_final_states(measures, name, batch)
    labels = _labels(batch, measures.labels)
    for name, asked in measures.named.items():
        if asked.outcome:
            outcomes = _outcomes(name, batch, measures.labels, labels).astype(float)
            found[name] = Values("run", outcomes.reshape(-1, 1, 1), is_share(name))
    values = {}
    for name in measures.named:  # what has one time stands at each of the others' times
        shape = (*found[name].array.shape[:2], measures.width)
        values[name] = found[name]._replace(array=np.broadcast_to(found[name].array, shape))
    n = batch.point.graph.n
    ends = None
    if runs and (measures.has_functions or any(each.of == "edge" for each in values.values())):
        graph = runs.graph
        ends = np.array([_by_run(graph, n, end % n, -1) for end in (graph.sources, graph.targets)])
    rows = batch.rows.select([*RUN_KEY, "final_label", *OUTCOME]).append_column("label", labels)
    speeds = runs.scales.speeds if runs else np.ones(len(rows))
    return Measured(copied(rows), values, speeds, n, ends)


def _labels(batch: RunBatch, kind: Labels) -> pa.Array:
    """Each run's label of this kind. Its status stands in for a missing one."""
    if kind == "trap":
        labels = batch.trap_names
    else:
        labels = batch.rows["label" if kind == "rule" else "final_label"].chunk(0)
    status = batch.rows["status"].chunk(0)
    return pc.coalesce(labels.cast(pa.string()), status.cast(pa.string()))


def _outcomes(name: str, batch: RunBatch, kind: Labels, labels: pa.Array) -> np.ndarray:
    """Each run's convergence time, which is infinite if it has none; or whether a share has it."""
    if name == "time":
        times = batch.rows["convergence_time"].fill_null(np.inf).to_numpy()
        has_failed = pc.equal(batch.rows["status"].cast(pa.string()), "failed").to_numpy()
        return np.select([has_failed, batch.fates == CYCLING], [np.nan, np.inf], times)
    outcome = name.removeprefix(SHARE)
    if outcome in FATES:
        return batch.fates == FATES.index(outcome)
    if outcome == "core":
        cores = _labels(batch, "final") if kind == "trap" else labels
        return ~np.asarray(pc.is_in(cores, pa.array(WITHOUT_CORE)))
    return np.asarray(pc.equal(labels, outcome))


def _of_final_states(measures: Measures, name: str, batch: RunBatch) -> Values:
    """One measure of a batch's final states. A run that cycles or failed has none."""
    asked = measures.named[name]
    if not asked.built_in:
        return _answers(measures, name, batch)
    values = _built_in(asked.built_in, batch.runs)
    if not asked.built_in.ignores_rates:
        values.array[~batch.has_limit] = np.nan
    return values


def _at_times(
    measures: Measures, all_runs: int, batch: RunBatch
) -> tuple[dict[str, Values], "Runs"]:
    """Compute a batch's flows again, and take the measures that have times.

    The runs at the last time come with the values.
    """
    from ...engine.observables.runs import Runs  # noqa: PLC0415 (it imports Numba)
    from ...engine.simulation import log_rates_side_by_side  # noqa: PLC0415 (it imports Numba)

    each = {name: measures.times_of(asked) for name, asked in measures.named.items()}
    timed = {name: times for name, times in each.items() if times is not None}
    built_in = {name: known for name in timed if (known := measures.named[name].built_in)}
    needs_tiny = not all(name in built_in and built_in[name].ignores_tiny_rates for name in timed)
    graph, logs = log_rates_side_by_side(
        [chunk.share for chunk in batch.chunks],
        measures.all_times,
        planned=min(chunk.planned for chunk in batch.chunks),
        planned_in_all=all_runs,
        follows_dying=needs_tiny or _has_faint_threshold(batch.point),
    )
    if np.isnan(logs).any():
        chunk = batch.chunks[0]
        raise InputError(
            f"The solver stalled on a run from {chunk.runs[0]} on (point {chunk.point.id}, seed "
            f"{chunk.seed}). Give earlier times, or run the sweep with flow.method=precise."
        )
    rates = np.exp(logs)
    runs = Runs(batch.point, graph, rates[0], np.zeros(len(batch.rows), bool), logs[0].copy)
    courses: dict[str, list[Values]] = {name: [] for name in built_in}
    for number, time in enumerate(measures.all_times):
        runs = runs.at(rates[number], logs[number])
        for name, measure in built_in.items():
            if time in timed[name]:
                courses[name].append(_built_in(measure, runs))
    found = {}
    for name, times in timed.items():
        if course := courses.get(name):
            found[name] = course[0]._replace(array=np.dstack([each.array for each in course]))
        else:
            states = times, logs[np.isin(measures.all_times, times)]
            found[name] = _answers(measures, name, batch, states)
    return found, runs


def _built_in(measure: Measure, runs: "Runs") -> Values:
    """A built-in measure of one state of each run."""
    found = measure(runs)
    numbers = found.astype(float)
    if measure.of == "edge":
        numbers = _by_run(runs.graph, runs.n, numbers, np.nan)
    return Values(measure.of, numbers.reshape(len(runs.converged), -1, 1), found.dtype == bool)


def _answers(
    measures: Measures,
    name: str,
    batch: RunBatch,
    states: tuple[np.ndarray, np.ndarray] | None = None,
) -> Values:
    """What a user's function says of each run: of its final state, or else of these `states`."""
    function = measures.named[name].own
    assert function
    found = answers(function, batch, f"measure {name}", states)
    if measures.wants_parts:
        found = (as_array(answer, batch.point.graph.n) for answer in found)
    return Values("run", np.fromiter(found, object).reshape(len(batch.rows), 1, -1))


def _by_run(graph: Graph, n: int, values: np.ndarray, filler: float) -> np.ndarray:
    """The values on the edges of runs that lie side by side, with a row for each run."""
    counts = np.diff(graph.first_edge[::n])
    is_edge = np.arange(max(1, counts.max())) < counts[:, None]
    rows = np.full(is_edge.shape, filler, values.dtype)
    rows[is_edge] = values
    return rows


def _has_faint_threshold(point: Point) -> bool:
    """Whether flow.threshold is so low that rates which measures may neglect count as live."""
    return point.flow.threshold is not None and point.flow.threshold <= NEGLIGIBLE
