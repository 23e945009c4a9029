"""What goes into the integrators, what comes out, and how a caller hears from a slow run."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..graphs.graph import Graph
from ..labels.cores import Cores, find_cores
from ..labels.names import core_edges
from ..point import CONVERGED, CYCLING, FATES, UNFOLLOWED


@dataclass(frozen=True)
class FlowBatch:
    """States of runs that share a graph, or whose graphs are its subgraphs."""

    graph: Graph
    present: np.ndarray | None  # bool (runs, edges), if the runs' graphs differ
    rates: np.ndarray  # (runs, edges)
    is_generic: bool = False  # whether they are unlikely to be symmetric, or nearly so

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def edge_counts(self) -> np.ndarray:
        """Of each run's own graph."""
        if self.present is None:
            return np.full(len(self), self.graph.edges)
        return self.present.sum(axis=1)

    def present_in(self, run: int) -> np.ndarray | None:
        return None if self.present is None else self.present[run]

    def at(self, rates: np.ndarray) -> Self:
        return replace(self, rates=rates)

    def take(self, runs: np.ndarray | slice) -> Self:
        present = None if self.present is None else self.present[runs]
        return replace(self, present=present, rates=self.rates[runs])


@dataclass
class Solution:
    """The stopping rule fills in the first four arrays, and `FinalStateSolver` the others."""

    starts: FlowBatch
    threshold: float  # of the cores
    status: np.ndarray  # CONVERGED, TIMEOUT or FAILED
    steps: np.ndarray  # to the limit, or to the failure
    limits: np.ndarray  # (runs, edges); after a timeout, the state at t_max
    latest: np.ndarray  # (runs, edges): the last state that the rule looked at
    fates: np.ndarray  # UNFOLLOWED until the run has a final state
    final_limits: np.ndarray  # (runs, edges), at the horizon or on the orbit
    periods: np.ndarray  # NaN unless periodic
    settling_times: np.ndarray  # NaN if there is none
    is_followed: bool = False

    @classmethod
    def blank(cls, starts: FlowBatch, threshold: float) -> Self:
        runs, shape = len(starts), starts.rates.shape
        return cls(
            starts, threshold, np.full(runs, CONVERGED, np.int32), np.zeros(runs, np.int32),
            np.empty(shape), np.empty(shape), np.full(runs, UNFOLLOWED, np.int8), np.zeros(shape),
            np.full(runs, np.nan), np.full(runs, np.nan),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.type is np.ndarray}

    def copy_runs(self, originals: np.ndarray, copies: np.ndarray) -> None:
        for array in self._arrays.values():
            array[copies] = array[originals]

    def head(self, runs: int) -> Self:
        heads: dict[str, Any] = {name: array[:runs] for name, array in self._arrays.items()}
        return replace(self, starts=self.starts.take(slice(runs)), **heads)

    @cached_property
    def cores(self) -> Cores:
        graph, present = self.starts.graph, self.starts.present
        in_core = core_edges(graph, self.limits, self.threshold, present)
        return find_cores(graph, in_core, self.status == CONVERGED)

    @cached_property
    def final_cores(self) -> Cores:
        return final_cores(self.starts.at(self.final_limits), self.fates, self.threshold)


def final_cores(states: FlowBatch, fates: np.ndarray, threshold: float) -> Cores:
    """A cycling run has the label `cycling`, and no support."""
    in_core = core_edges(states.graph, states.rates, threshold, states.present)
    cycles = fates == CYCLING
    cores = find_cores(states.graph, in_core, (fates != UNFOLLOWED) & ~cycles)
    if cycles.any():
        cores.label_numbers[cycles] = len(cores.labels)
        cores.labels.append(FATES[CYCLING])
    return cores


# Told the flow's time, and whether the run is past the stopping rule, on its way to the horizon.
listener: ContextVar[Callable[[float, bool], None] | None] = ContextVar("listener", default=None)


def report_time(time: float, *, is_final: bool) -> None:
    if listen := listener.get():
        listen(time, is_final)
