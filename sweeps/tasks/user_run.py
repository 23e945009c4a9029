"""One run, as a user's own function sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...engine.observables.traps import Traps
from ...engine.point import Fate


@dataclass(frozen=True)
class Run:
    """What a function that is given to `check` or `measure` is asked about.

    `limit`, `label` and `support` are those of the final state, and also go by the names
    `final_limit`, `final_label` and `final_support`. On a graph too large for one, they are the
    stopping rule's, and `settling_time` and `fate` are None.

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
        """The sets of vertices that the final state's walk never leaves, largest first."""
        return self._traps.vertices(0)

    @property
    def trap(self) -> str:
        """Their name, as in `table --by trap`."""
        return self._traps.names()[0][0]

    @property
    def occupation(self) -> np.ndarray:
        """The long-run share of time that this walk spends at each vertex, from a uniform start."""
        from ...engine.observables.occupation import occupation  # noqa: PLC0415 (imports Numba)

        return occupation(self._traps)[0]

    @cached_property
    def _traps(self) -> Traps:
        return Traps.of_scheme(self.adjacency, self.limit, self.threshold)
