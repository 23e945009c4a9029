"""Users' own functions of a run, and the run as they see it."""

import copy
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..engine.errors import InputError, quoted
from ..engine.flow.scales import THRESHOLD
from ..engine.flow.tiny_rates import held_rates, known_logs, with_logs
from ..engine.graphs.graph import Graph
from ..engine.point import CYCLING, HORIZON, Fate
from .batches import RunBatch

if TYPE_CHECKING:
    from ..engine.observables.traps import Traps

Named = dict[str, Callable[..., Any] | None]  # users' functions; None for a built-in one


@dataclass(frozen=True)
class Run:
    """What a function that is given to `check` or `measure` is asked about.

    `limit`, `label` and `support` are those of the final state, and also go by the names
    `final_limit`, `final_label` and `final_support`. A rate of the final state that has died is 0.

    If `measure` is given times, the function is asked about each run at each of them, and `rates`
    is the state then. It is also asked about cycling runs: their `limit` is a state on the orbit,
    their label `cycling`, and their support empty.

    Args:
        adjacency: The graph, as a square matrix.
        initial: The start, as a square matrix.
        limit: The final state, as a square matrix.
        label: The name of its core.
        support: The core's vertices.
        convergence_time: When the stopping rule fired; infinite after a timeout, or if it cycles.
        settling_time: From when the flow stays near its final state.
        fate: Whether the flow has settled, still drifts, or rests on a repeller.
        threshold: The least rate of `rates` that is live, so `rates >= threshold` marks those. At a
            given time, where the rows' scales differ, it is a column with one for each row.
        rates: The state at the time `t`, as a square matrix; by default the final state.
        t: That time; by default the horizon.

    Attributes:
        traps (list[list[int]]): The sets of vertices that the walk of `rates` never leaves, the
            largest first.
        trap (str): Their name, as in `table --by trap`.
        occupation (np.ndarray): The long-run share of time that this walk spends at each vertex,
            from a uniform start.

    Examples:
        >>> from curvflow import sweeps
        >>> def has_five(run: sweeps.Run) -> bool:
        ...     return len(run.support) == 5
        >>> frame = sweeps.measure("results/wedge", has_five, progress=False)
        >>> set(frame[frame.has_five].final_label)
        {'K5'}
    """

    adjacency: np.ndarray
    initial: np.ndarray
    limit: np.ndarray
    label: str
    support: list[int]
    convergence_time: float
    settling_time: float | None = None
    fate: Fate | None = None
    threshold: float | np.ndarray = THRESHOLD
    rates: np.ndarray = field(default_factory=lambda: np.zeros(0))
    t: float = HORIZON

    def __post_init__(self) -> None:
        if not self.rates.size:
            object.__setattr__(self, "rates", self.limit)

    @property
    def final_limit(self) -> np.ndarray:
        """The final state: `limit`, under the name of its stored column."""
        return self.limit

    @property
    def final_label(self) -> str:
        """The final core's name: `label`, under the name of its stored column."""
        return self.label

    @property
    def final_support(self) -> list[int]:
        """The final core's vertices: `support`, under the name of its stored column."""
        return self.support

    @property
    def traps(self) -> list[list[int]]:
        """The sets of vertices that the walk of `rates` never leaves, largest first."""
        return self._traps.vertices(0)

    @property
    def trap(self) -> str:
        """The name of the `traps`, as in `table --by trap`."""
        names, _ = self._traps.names()
        return names[0]

    @property
    def occupation(self) -> np.ndarray:
        """The long-run share of time that this walk spends at each vertex, from a uniform start."""
        from ..engine.observables.occupation import occupation  # noqa: PLC0415 (imports Numba)

        return occupation(self._traps, known_logs(self._graph, self.rates))[0]

    @cached_property
    def _graph(self) -> Graph:
        return Graph.from_matrix(self.adjacency)

    @cached_property
    def _traps(self) -> "Traps":
        from ..engine.observables.traps import Traps  # noqa: PLC0415 (SciPy is slow to import)

        return Traps.of_scheme(self._graph, self.rates, self.threshold)


def named_functions(
    items: Iterable[Any],
    built_in: Collection[str],
    what: str,
    taken: Collection[str] = (),
    endings: Collection[str] = (),
) -> Named:
    """Name what a user asks for: built-in names as they are, and functions so that none clashes.

    `what` is the word for an item in messages. A function also avoids the names in `taken`, and
    `endings` are as for `clashes`.
    """
    named: Named = {}
    items = list(items)
    asked = [item for item in items if isinstance(item, str)]
    for item in items:
        if callable(item):
            name = re.sub(r"\W", "", getattr(item, "__name__", "")) or "own"
            while clashes(name, [*named, *asked, *taken], endings):
                name += "_"
            named[name] = item
        elif isinstance(item, str) and item in built_in:
            named[item] = None
        else:
            raise InputError(f"There is no {what} {item!r}. Choose from {', '.join(built_in)}.")
    return named


def clashes(name: str, others: Iterable[str], endings: Collection[str]) -> bool:
    """Whether two columns could get one name, if each name also has columns with these endings."""
    own = {name + ending for ending in ("", *endings)}
    return any(other + ending in own for other in others for ending in ("", *endings))


def checked_answer(answer: Any) -> Any:
    """A copy of what a user's function returned, in plain types. A missing value is None."""
    if isinstance(answer, np.generic | np.ndarray) and not answer.ndim:
        answer = None if answer is np.ma.masked else answer.item()
    if isinstance(answer, Mapping | pd.Series):
        return {key: checked_answer(value) for key, value in answer.items()}
    if answer is pd.NA or (isinstance(answer, float) and math.isnan(answer)):
        return None
    return answer if isinstance(answer, int | float) else copy.deepcopy(answer)


def answers(
    function: Callable[[Run], Any],
    batch: RunBatch,
    what: str,
    states: tuple[np.ndarray, np.ndarray] | None = None,
) -> Iterator[Any]:
    """The checked answer of a user's function for each run that has a limit; None for the others.

    `states` are times, and for each the logarithms of the rates of all runs side by side. Then each
    run has an answer for each time, even if it cycles.
    """
    from ..engine.simulation import draw, final_logs  # noqa: PLC0415 (it imports Numba)

    starts = (
        (chunk, each, run)
        for chunk in batch.chunks
        for each in draw(*chunk.share)
        for run in range(len(each))
    )
    facts = batch.rows.select(["run", "convergence_time", "settling_time", "fate"])
    for name in ("limit", "label", "support"):
        facts = facts.append_column(name, batch.final(name))
    is_asked = batch.has_limit | (batch.fates == CYCLING if states else False)
    last = 0
    for row, asked, (chunk, drawn, number) in zip(facts.to_pylist(), is_asked, starts):
        graph = drawn.one_graph
        own = slice(number, number + 1)
        flow = chunk.point.flow
        first = last  # the run's edges among those of all runs
        last = first + graph.edges
        has_time = row["convergence_time"] is not None and row["fate"] != "cycling"
        time = row["convergence_time"] if has_time else math.inf
        moments = zip(states[0].tolist(), states[1][:, first:last]) if states else [(None, None)]
        for t, logs in moments:
            if not asked:
                yield None
                continue
            # Each gets matrices of its own, since the function may change them.
            final = np.array(row["limit"])
            limit = with_logs(
                graph, graph.scheme(final), partial(final_logs, drawn.take(own), flow, final)
            )
            state: dict[str, Any]
            if logs is None:
                speed = drawn.scales.speeds[number] if flow.relative else 1
                horizon = float(flow.horizon / speed)
                state = {"threshold": flow.final_threshold, "rates": limit, "t": horizon}
            else:
                rates = with_logs(graph, graph.scheme(held_rates(logs)), logs.copy)
                threshold = flow.threshold or _thresholds(drawn.scales.rows[number])
                state = {"threshold": threshold, "rates": rates, "t": t}
            run = Run(
                adjacency=graph.adjacency(),
                initial=graph.scheme(drawn.rates[number]),
                limit=limit,
                label=row["label"],
                support=list(row["support"] or []),
                convergence_time=time,
                settling_time=row["settling_time"],
                fate=row["fate"],
                **state,
            )
            try:
                answer = checked_answer(function(run))
            except (Exception, SystemExit) as error:
                when = "" if t is None else f" at t = {quoted(t)}"
                raise InputError(
                    f"The {what} raised {error!r} on run {row['run']} (point {chunk.point.id}, "
                    f"seed {chunk.seed}){when}. Mend it; curvflow show replays that run."
                ) from error
            yield answer


def _thresholds(scales: np.ndarray) -> float | np.ndarray:
    """One run's thresholds at a given time: a number if all rows share it, else a column."""
    column = THRESHOLD * scales[:, None]
    return float(column[0, 0]) if (column == column[0]).all() else column
