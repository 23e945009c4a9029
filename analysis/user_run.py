"""Users' own functions of a run, and the run as they see it."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.errors import InputError
from ..engine.point import CYCLING, HORIZON, Fate
from .batches import RunBatch

if TYPE_CHECKING:
    from ..engine.observables.traps import Traps

Named = dict[str, Callable[..., Any] | None]  # users' functions; None for a built-in one


@dataclass(frozen=True)
class Run:
    """What a function that is given to `check` or `measure` is asked about.

    `limit`, `label` and `support` are those of the final state, and also go by the names
    `final_limit`, `final_label` and `final_support`. On a graph too large for one, they are the
    stopping rule's, and `settling_time` and `fate` are None.

    If `measure` is given times, the function is asked about each run at each of them, and `rates`
    is the state then. It is also asked about cycling runs: their `limit` is a state on the orbit,
    their label `cycling`, and their support empty.

    Args:
        adjacency: The graph, as a square matrix.
        initial: The start, as a square matrix.
        limit: The final state, as a square matrix.
        label: The name of its core.
        support: The core's vertices.
        convergence_time: When the stopping rule fired; infinite after a timeout.
        settling_time: From when the flow stays near its final state.
        fate: Whether the flow has settled, still drifts, or rests on a repeller.
        threshold: The sweep's `flow.threshold`, below which a rate counts as 0 for the traps.
        rates: The state at the time `t`, as a square matrix; by default the final state.
        t: That time; by default the horizon.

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
    threshold: float = 0.001
    rates: np.ndarray = field(default_factory=lambda: np.zeros(0))
    t: float = HORIZON

    def __post_init__(self) -> None:
        if not self.rates.size:
            object.__setattr__(self, "rates", self.limit)

    @property
    def final_limit(self) -> np.ndarray:
        return self.limit

    @property
    def final_label(self) -> str:
        return self.label

    @property
    def final_support(self) -> list[int]:
        return self.support

    @property
    def traps(self) -> list[list[int]]:
        """The sets of vertices that the walk of `rates` never leaves, largest first."""
        return self._traps.vertices(0)

    @property
    def trap(self) -> str:
        """Their name, as in `table --by trap`."""
        return self._traps.names()[0][0]

    @property
    def occupation(self) -> np.ndarray:
        """The long-run share of time that this walk spends at each vertex, from a uniform start."""
        from ..engine.observables.occupation import occupation  # noqa: PLC0415 (imports Numba)

        return occupation(self._traps)[0]

    @cached_property
    def _traps(self) -> "Traps":
        from ..engine.observables.traps import Traps  # noqa: PLC0415 (SciPy is slow to import)

        return Traps.of_scheme(self.adjacency, self.rates, self.threshold)


def named_functions(
    items: Iterable[Any], built_in: Collection[str], what: str, taken: Collection[str] = ()
) -> Named:
    """Built-in names as they are, and users' functions under names that differ from all others."""
    named: Named = {}
    items = list(items)
    asked = [item for item in items if isinstance(item, str)]
    for item in items:
        if callable(item):
            name = re.sub(r"\W", "", getattr(item, "__name__", "")) or "own"
            while name in named or name in asked or name in taken:
                name += "_"
            named[name] = item
        elif isinstance(item, str) and item in built_in:
            named[item] = None
        else:
            raise InputError(f"There is no {what} {item!r}. Choose from {', '.join(built_in)}.")
    return named


def answers(
    function: Callable[[Run], Any],
    batch: RunBatch,
    what: str,
    states: tuple[np.ndarray, np.ndarray] | None = None,
) -> Iterator[Any]:
    """A user's function of each run that has a limit; None for the others.

    `states` are times, and for each the rates of all runs side by side. Then each run has an answer
    for each time, even if it cycles.
    """
    from ..engine.simulation import draw  # noqa: PLC0415 (it imports Numba)

    starts = (
        (job, each.graph, rates)
        for job in batch.jobs
        for each in draw(*job.share)
        for rates in each.rates
    )
    facts = batch.rows.select(["run", "convergence_time", "settling_time", "fate"])
    for name in ("limit", "label", "support"):
        facts = facts.append_column(name, batch.final(name))
    is_asked, last = batch.has_limit | (batch.fates == CYCLING if states else False), 0
    for row, asked, (job, graph, start) in zip(facts.to_pylist(), is_asked, starts):
        first, last, flow = last, last + graph.edges, job.point.flow
        time = math.inf if row["convergence_time"] is None else row["convergence_time"]
        moments = zip(states[0].tolist(), states[1][:, first:last]) if states else [(None, None)]
        for t, rates in moments:
            if not asked:
                yield None
                continue
            # Each gets matrices of its own, since the function may change them.
            limit = graph.scheme(row["limit"])
            run = Run(
                graph.adjacency(), graph.scheme(start), limit, row["label"],
                list(row["support"] or []), time, row["settling_time"], row["fate"], flow.threshold,
                *((limit, flow.horizon) if rates is None else (graph.scheme(rates), t)),
            )  # fmt: skip
            try:
                answer = function(run)
            except (Exception, SystemExit) as error:
                when = "" if t is None else f" at t = {t:g}"
                raise InputError(
                    f"The {what} raised {error!r} on run {row['run']} (point {job.point.id}, seed "
                    f"{job.seed}){when}. Mend it; curvflow show replays that run."
                ) from error
            yield answer
