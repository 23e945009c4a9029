"""What goes into the integrators, what comes out, and how a caller hears from a slow run."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..flow.scales import THRESHOLD, Scales
from ..flow.tiny_rates import LEAST_RATE
from ..graphs.graph import Graph
from ..graphs.stack import GraphStack, pick
from ..labels.cores import Cores, find_cores
from ..labels.names import core_edges
from ..point import CONVERGED, CYCLING, FATES, NO_FATE, FlowSettings


@dataclass(frozen=True)
class Schemes:
    """States of runs that share a graph, whose graphs are its subgraphs, or that have a stack."""

    graph: Graph | GraphStack  # its edges number the columns of the arrays
    present: np.ndarray | None  # bool (runs, edges), if the runs' graphs differ
    rates: np.ndarray  # (runs, edges)
    is_generic: bool = False  # whether they are unlikely to be symmetric, or nearly so
    # (runs, edges): what each rate's tolerances are multiplied by. None stands for 1.
    units: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def one_graph(self) -> Graph:
        """The graph, of states that are known to have no stack."""
        assert isinstance(self.graph, Graph)
        return self.graph

    @property
    def edge_counts(self) -> np.ndarray:
        """The number of directed edges in each run's own graph."""
        if self.present is None:
            return np.full(len(self), self.graph.edges)
        return self.present.sum(axis=1)

    @property
    def graph_numbers(self) -> np.ndarray:
        """For each run, the number by which `select` knows its graph."""
        if isinstance(self.graph, GraphStack):
            return np.ascontiguousarray(self.graph.numbers)
        return np.zeros(len(self), np.int32)

    def present_in(self, run: int) -> np.ndarray | None:
        """Which edges this run's graph has; None if it has all."""
        return None if self.present is None else self.present[run]

    def units_in(self, run: int) -> np.ndarray | None:
        """The units of this run's rates, by edge; None if all are 1."""
        return None if self.units is None else self.units[run]

    @cached_property
    def scales(self) -> Scales:
        """The scales and speeds that these rates give."""
        return Scales.of(self.graph, self.rates, self.present)

    def thresholds(self, chosen: float | None) -> float | np.ndarray:
        """The size from which each rate is live, at any time but the end.

        `chosen` is `flow.threshold`. The result is one number, or has the shape of `rates`.
        """
        if chosen is not None:
            return chosen
        if self.scales.are_usual:
            return THRESHOLD
        return THRESHOLD * pick(self.scales.rows, self.graph.sources)

    def distances(self, others: np.ndarray) -> np.ndarray:
        """How far each run is from another state: the greatest difference, in its `units`."""
        gaps = np.abs(self.rates - others)
        return (gaps if self.units is None else gaps / self.units).max(axis=-1, initial=0)

    def at_unit_speed(self, scales: Scales) -> Self:
        """The same states divided by their speeds, with the `units` that their rows call for."""
        rows = scales.at_unit_speed
        units = None if (rows == 1).all() else np.ascontiguousarray(pick(rows, self.graph.sources))
        return replace(self, rates=self.rates / scales.speeds[:, None], units=units)

    def at(self, rates: np.ndarray) -> Self:
        """The same runs at other states."""
        return replace(self, rates=rates)

    def take(self, runs: np.ndarray | slice) -> Self:
        """The states of these runs alone."""
        present = None if self.present is None else self.present[runs]
        units = None if self.units is None else self.units[runs]
        graph = self.graph.take(runs) if isinstance(self.graph, GraphStack) else self.graph
        return replace(self, graph=graph, present=present, rates=self.rates[runs], units=units)


@dataclass
class Solution:
    """How some runs end: their limits by the stopping rule, and their final states.

    The stopping rule fills in the first four arrays, and `FinalStateSolver` the others. Each has an
    entry or a row for each run.
    """

    starts: Schemes
    flow: FlowSettings
    status: np.ndarray  # CONVERGED, TIMEOUT or FAILED
    steps: np.ndarray  # to the limit, or to the failure
    limits: np.ndarray  # (runs, edges); after a timeout, the state at t_max
    latest: np.ndarray  # (runs, edges): the last state that the rule looked at
    fates: np.ndarray  # indices into FATES; NO_FATE until the run has a final state
    final_limits: np.ndarray  # (runs, edges), at the horizon or on the orbit
    periods: np.ndarray  # NaN unless periodic
    settling_times: np.ndarray  # NaN if there is none
    has_final_states: bool = False  # whether the last four arrays are filled in
    clock: Scales | None = None  # the starts' scales, if they were solved at unit speed

    @classmethod
    def blank(cls, starts: Schemes, flow: FlowSettings) -> Self:
        """A solution for the integrators to fill in. Until then, runs count as converged."""
        runs = len(starts)
        shape = starts.rates.shape
        return cls(
            starts,
            flow,
            status=np.full(runs, CONVERGED, np.int32),
            steps=np.zeros(runs, np.int32),
            limits=np.zeros(shape),
            latest=np.zeros(shape),
            fates=np.full(runs, NO_FATE, np.int8),
            final_limits=np.zeros(shape),
            periods=np.full(runs, np.nan),
            settling_times=np.full(runs, np.nan),
        )

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.type is np.ndarray}

    def copy_runs(self, originals: np.ndarray, copies: np.ndarray) -> None:
        """Give the runs `copies` the results of the runs `originals`, pair by pair."""
        for array in self._arrays.values():
            array[copies] = array[originals]

    def head(self, runs: int) -> Self:
        """The solution of the first so many runs. It shares this one's arrays."""
        if runs == len(self):
            return self
        heads: dict[str, Any] = {name: array[:runs] for name, array in self._arrays.items()}
        return replace(self, starts=self.starts.take(slice(runs)), **heads)

    @property
    def times(self) -> np.ndarray:
        """The flow's own t after each run's `steps`."""
        times = self.flow.time(self.steps)
        return self.clock.own_times(times) if self.clock else times

    def at_own_speed(self, starts: Schemes, scales: Scales) -> Self:
        """The solution for these starts, from that for the same at unit speed."""
        clock = scales.take(slice(len(self)))
        speeds = clock.speeds[:, None]

        def slowed(rates: np.ndarray) -> np.ndarray:
            return np.where(rates > 0, np.maximum(rates * speeds, LEAST_RATE), 0)

        return replace(
            self,
            starts=starts.take(slice(len(self))),
            limits=slowed(self.limits),
            latest=slowed(self.latest),
            final_limits=slowed(self.final_limits),
            periods=self.periods / clock.speeds,
            settling_times=clock.own_times(self.settling_times),
            clock=clock,
        )

    @cached_property
    def cores(self) -> Cores:
        """The cores of the stopping rule's limits, for the runs that have converged."""
        graph = self.starts.graph
        present = self.starts.present
        thresholds = self.starts.thresholds(self.flow.threshold)
        in_core = core_edges(graph, self.limits, thresholds, present)
        return find_cores(graph, in_core, self.status == CONVERGED)

    @cached_property
    def final_cores(self) -> Cores:
        """The cores of the final states."""
        ends = self.starts.at(self.final_limits)
        return final_cores(ends, self.fates, self.flow.final_threshold)


def in_own_time(
    solve: Callable[[Schemes], Solution],
    starts: Schemes,
    flow: FlowSettings,
    scales: Scales | None = None,
) -> Solution:
    """Solve at unit speed if the settings are relative, and answer in the flows' own terms.

    So no integrator knows of a clock. `scales` replace those that the starts' rates give.
    """
    scales = scales or starts.scales
    if not flow.relative or scales.are_usual:
        return solve(starts)
    return solve(starts.at_unit_speed(scales)).at_own_speed(starts, scales)


def final_cores(states: Schemes, fates: np.ndarray, threshold: float) -> Cores:
    """The cores of these final states. A cycling run has the label `cycling`, and no support."""
    in_core = core_edges(states.graph, states.rates, threshold, states.present)
    cycles = fates == CYCLING
    cores = find_cores(states.graph, in_core, (fates != NO_FATE) & ~cycles)
    if cycles.any():
        cores.label_numbers[cycles] = len(cores.labels)
        cores.labels.append(FATES[CYCLING])
    return cores


# Told the flow's time, and whether the run is past the stopping rule, on its way to the horizon.
listener: ContextVar[Callable[[float, bool], None] | None] = ContextVar("listener", default=None)


def report_time(time: float, *, is_final: bool) -> None:
    """Tell the `listener`, if there is one, which time the flow has reached."""
    if listen := listener.get():
        listen(time, is_final)
