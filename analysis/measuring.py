"""Measures of each run: of its final state, or of its states at given times."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from ..engine.bounds import require_at_most, require_matrix_size
from ..engine.errors import InputError, is_iterable, require_integer, require_number
from ..engine.observables.measures import (
    LARGEST_FOR_SPECTRUM,
    MEASURES,
    NEGLIGIBLE,
    refuse_measure_of_vertex,
)
from ..engine.point import Point
from .batches import (
    RunBatch,
    Work,
    batches_of,
    for_each_batch,
    runs_at_once,
)
from .store.sweep import Sweep
from .user_run import Named, answers, clashes, named_functions

Times = float | str | Iterable[float] | None
Keys = tuple[Any, ...]  # the way to a value in nested dicts

RUN_KEY = ["point", "seed", "run"]
OUTCOME = ["fate", "convergence_time", "settling_time"]
_MOST_TIMES = 1000
# A user's function with one of these names is renamed. It may keep that of any other measure.
_RESERVED = ("min_curvature", "max_curvature", "core_size", "trap_size", "trap_count")
_RATES_AT_ONCE = 4_000_000  # runs × times × edges
_WORK_IN_A_TASK = 4e8  # runs × edges³; on dense graphs, about a second


class Measured(NamedTuple):
    """The measured values of some runs."""

    rows: pa.Table  # RUN_KEY, final_label and OUTCOME
    values: dict[str, np.ndarray]  # each (runs, times); a user's function gives objects
    speeds: np.ndarray  # each run's 1 − laziness, which is the scale of the built-in measures


@dataclass(frozen=True)
class Measures:
    """The measures that are asked of every run, and the times at which they are taken."""

    named: Named
    times: np.ndarray | None  # rising; None for the final state
    taken: Collection[str]  # names that no measure's column may have
    endings: Collection[str]  # of further columns that the caller makes for each measure

    @classmethod
    def of(
        cls,
        sweep: Sweep,
        items: Iterable[Any],
        at: Times = None,
        taken: Collection[str] = (),
        endings: Collection[str] = (),
    ) -> Self:
        """Check and name the measures and times that a user asks for.

        Whatever can't be done is refused here, before any work.
        """
        items = list(items)
        for item in items:
            refuse_measure_of_vertex(item)
        time_column = [] if at is None else ["t"]
        taken = [*taken, *RUN_KEY, "final_label", *sweep.varying, *time_column]
        named = named_functions(items, MEASURES, "measure", [*taken, *_RESERVED], endings)
        if not named:
            raise InputError(f"No measure is given. Choose from {', '.join(MEASURES)}.")
        times = None if at is None else parse_times(at, min(sweep.horizons))
        if any(named.values()) or "spectral_gap" in named:
            order = max(record.point.graph.n for record in sweep.points.values())
            require_matrix_size(order)
            if "spectral_gap" in named and named["spectral_gap"] is None:  # the built-in one
                require_at_most(order, LARGEST_FOR_SPECTRUM, "vertices for spectral_gap")
        return cls(named, times, taken, endings)

    @property
    def width(self) -> int:
        """How many values a run has of each measure."""
        return 1 if self.times is None else len(self.times)

    def for_each(
        self,
        sweep: Sweep,
        take: Callable[[Measured], None],
        work: Work,
    ) -> None:
        """Measure all runs, and hand them to `take`. Each key of a dict is a measure too."""
        names: dict[tuple[str, Keys], str] = {}
        # For each user's function: True if it has given a dict, and False if any other value.
        gives_dicts: dict[str, set[bool]] = {name: set() for name, own in self.named.items() if own}

        def take_with_keys(found: list[Measured]) -> None:
            for measured in found:
                values = measured.values
                for name, seen in gives_dicts.items():
                    seen |= {kind is dict for kind in kinds_of(values[name])}
                    if len(seen) > 1:
                        raise InputError(
                            f"The measure {name} gave a dict for some runs, but not for all. "
                            "Return None, or leave a key out, where there is no value."
                        )
                    if True not in seen:
                        continue
                    for keys, column in _by_keys(values[name]).items():
                        if (name, keys) not in names:
                            names[name, keys] = self._free_name(name, keys, names.values())
                        values[names[name, keys]] = column
                take(measured)

        function = partial(_measure, self, sweep.runs)
        is_final = self.times is None
        needs_limits = is_final or any(self.named.values())
        size = None if is_final else self.runs_in_task
        for_each_batch(
            sweep, function, take_with_keys, work, needs_limits=needs_limits, runs_in_task=size
        )

    def runs_in_task(self, point: Point) -> int:
        """How many runs of this point one task takes to the `times`, within its memory and time."""
        assert self.times is not None
        n = point.graph.n
        edges = point.graph.edges
        # Small graphs may be stepped as parts of the complete one.
        rates_of_a_run = edges + n * min(n, 32)
        most = min(runs_at_once(point), _RATES_AT_ONCE / self.width / rates_of_a_run)
        if self.times.any():
            most = min(most, max(4, _WORK_IN_A_TASK / (edges + 30) ** 3))
        return max(1, int(most))

    def _free_name(self, function: str, keys: Keys, others: Collection[str]) -> str:
        """A column's name for an entry of a function's dict, with its name in front on a clash."""
        name = ".".join(map(str, keys))
        while clashes(name, [*self.taken, *OUTCOME, *self.named, *others], self.endings):
            name = f"{function}_{name}"
        return name


def parse_times(at: Times, horizon: float) -> np.ndarray:
    """The times that a user gives, checked against the horizon, sorted, and each once."""
    if isinstance(at, str):
        times = [time for part in at.split(",") for time in _times_in(part)]
    else:
        times = list(at) if is_iterable(at) else [np.asarray(at).item()]  # type: ignore[arg-type]
    if not times:
        raise InputError("No time is given. Give times such as 0,1,50, or a range as 1:1e6:25.")
    require_at_most(len(times), _MOST_TIMES, "times", "Give fewer")
    times = [require_number("A time", time, 0) for time in times]
    if max(times) > horizon:
        raise InputError(
            f"The time {max(times):g} is after the horizon. Give times from 0 to {horizon:g}, or "
            "run the sweep with a later flow.horizon."
        )
    return np.unique(times) + 0.0  # which turns −0 into 0


def _times_in(part: str) -> list[float]:
    """The times that a text stands for: one number, or FIRST:LAST:COUNT, spaced in log t."""
    numbers = []
    with suppress(ValueError):
        numbers = [float(each) for each in part.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3:
        raise InputError(
            f"{part.strip()!r} is no time. Give times such as 0,1,50, or FIRST:LAST:COUNT, as in "
            "1:1e6:25, for times that are evenly spaced in log t."
        )
    first, last, count = numbers
    if not 0 < first < last < np.inf:
        raise InputError(
            f"{part.strip()} is spaced in log t, so it must begin above 0 and end later. To "
            "include the start, write 0,1:1e6:25."
        )
    count = require_integer("The number of times", count, 2, _MOST_TIMES)
    return np.geomspace(first, last, count).tolist()


def _measure(measures: Measures, all_runs: int, batch: RunBatch) -> list[Measured]:
    """The measures of a batch of runs, in one or more parts."""
    if measures.times is None:
        return [_of_final_states(measures.named, batch)]
    # A batch that was replayed may be too large to hold at all times.
    parts = batches_of(
        batch.chunks, batch.rows, is_replayed=False, runs_in_task=measures.runs_in_task
    )
    return [_at_times(measures.named, measures.times, all_runs, part) for part in parts]


def _measured(batch: RunBatch, values: dict[str, np.ndarray], speeds: np.ndarray) -> Measured:
    """The values of a batch, shaped (runs, times), with the stored columns that go with them."""
    rows = batch.rows.select([*RUN_KEY, "final_label", *OUTCOME])
    own = rows.take(np.arange(len(rows)))  # a slice would keep, or send, the whole part
    values = {name: each.reshape(len(rows), -1) for name, each in values.items()}
    return Measured(own, values, speeds)


def _of_final_states(named: Named, batch: RunBatch) -> Measured:
    """Measure a batch's final states. A run that cycles or failed gets no value."""
    values: dict[str, np.ndarray] = {}
    for name, own in named.items():
        if own:
            values[name] = np.fromiter(answers(own, batch, f"measure {name}"), object)
        else:
            values[name] = np.where(batch.has_limit, MEASURES[name](batch.runs), np.nan)
    return _measured(batch, values, batch.runs.scales.speeds)


def _at_times(named: Named, times: np.ndarray, all_runs: int, batch: RunBatch) -> Measured:
    """Compute a batch's flows again, and measure them at these times. The sweep has `all_runs`."""
    from ..engine.observables.runs import Runs  # noqa: PLC0415 (it imports Numba)
    from ..engine.simulation import log_rates_side_by_side  # noqa: PLC0415 (it imports Numba)

    needs_tiny = any(own or not MEASURES[name].ignores_tiny_rates for name, own in named.items())
    graph, logs = log_rates_side_by_side(
        [chunk.share for chunk in batch.chunks],
        times,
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
    values = {}
    for name, own in named.items():
        if own:
            values[name] = np.fromiter(
                answers(own, batch, f"measure {name}", (times, logs)), object
            )
        else:
            values[name] = np.empty((len(batch.rows), len(times)))
    runs = Runs(batch.point, graph, rates[0], np.zeros(len(batch.rows), bool), logs[0].copy)
    built_in = [name for name, own in named.items() if not own]
    for number in range(len(times)):
        runs = runs.at(rates[number], logs[number])
        for name in built_in:
            values[name][:, number] = MEASURES[name](runs)
    return _measured(batch, values, runs.scales.speeds)


def _has_faint_threshold(point: Point) -> bool:
    """Whether flow.threshold is so low that rates which measures may neglect count as live."""
    return point.flow.threshold is not None and point.flow.threshold <= NEGLIGIBLE


def kinds_of(answers: np.ndarray) -> set[type]:
    """The types of a measure's values, apart from missing ones."""
    return set(map(type, answers.flat)) - {type(None)} if answers.dtype == object else {float}


def _by_keys(answers: np.ndarray) -> dict[Keys, np.ndarray]:
    """A column for each entry of the answers, which are dicts or None."""
    columns: dict[Keys, np.ndarray] = {}
    for place, answer in np.ndenumerate(answers):
        for keys, value in _entries(answer or {}):
            if keys not in columns:
                columns[keys] = np.full(answers.shape, None, object)
            columns[keys][place] = value
    return columns


def _entries(answer: dict[Any, Any]) -> Iterator[tuple[Keys, Any]]:
    """Yield each value in nested dicts, with the keys that lead to it."""
    for key, value in answer.items():
        if isinstance(value, dict):
            yield from (((key, *keys), inner) for keys, inner in _entries(value))
        else:
            yield (key,), value
