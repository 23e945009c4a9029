"""The path that RODAS4 records: where it is at a time, when it arrives, and whether it swings.

A *node* is the state between two steps. Within a step, the logarithms are a polynomial in time:
the method's own interpolant. Distances are measured in the rates, each in its unit.
"""

from typing import Any

import numpy as np

from ..flow.logarithms import LogSystem, in_blocks, normalise
from ..simd.compiling import helper
from ..simd.lanes import LANES, WIDE, lanes_of, maximum, minimum
from ..simd.structs import Floats, FloatTable, Ints, Struct, aligned_empty, int_zeros
from ..simd.subroutines import subroutine

# A path's span is _PATH_RATES over its edges, within these limits. A complete graph with masks has
# at most 1,024 edges, so a run's path is as long there as on its own graph.
_MOST_NODES = 1024
_LEAST_NODES = 32
_PATH_RATES = 2**20
_HALVINGS = 7  # a time of arrival is found to 2⁻⁷ of itself
KEPT_TURNS = 7  # the times of so many turns give three periods


class Path(Struct):
    """The nodes of one run's path, and the curves between them. Tables are (nodes, rates).

    After the fraction θ of the step that starts at a node, up to a constant in each row,

        u = logs + θ (chords + (1 − θ) (bends + θ (twists + (1 − θ) kinks))).
    """

    system: LogSystem
    times: Floats  # of the nodes
    logs: FloatTable  # normalised
    rates: FloatTable  # exp(logs)
    chords: FloatTable  # this and the next three are the coefficients above
    bends: FloatTable
    twists: FloatTable
    kinks: FloatTable
    final: Floats  # the rates from which `arrival` measures distances

    # For each rate, from `count_turns`:
    turns: Ints  # how often it has turned back
    turn_times: FloatTable  # of the last few, the latest first
    heading: Ints  # 1 or −1; 0 until it has moved
    lowest: Floats  # its least value since it last turned, in its unit
    highest: Floats  # and its greatest

    def __init__(self, system: LogSystem) -> None:
        edges = system.lists.edges + 1
        self.fit(system.lists.edges)
        self.system = system
        self._allocate(self.span // 4 + 1)  # most paths are short, and fresh memory is slow
        self.turns, self.heading = int_zeros(2, edges)
        self.turn_times = np.zeros((edges, KEPT_TURNS))
        self.lowest, self.highest, self.final = np.zeros((3, edges))

    def fit(self, edges: int) -> None:
        """Set the `span` for a graph with so many edges: the nodes that are kept at a time."""
        self.span = 1 + max(_LEAST_NODES, min(_MOST_NODES, _PATH_RATES // (edges + 1)))

    def make_room(self, last: int) -> None:
        """Grow the tables, if need be, to hold the nodes up to this one."""
        if last >= len(self.times):
            times = self.times
            tables = self._tables
            self._allocate(last + self.span)
            self.times[: len(times)] = times
            self._tables[:, : len(times)] = tables

    def move_to_front(self, first: int, last: int) -> None:
        """Move the nodes `first` to `last`, with their steps, so that they begin at node 0."""
        self.times[: last + 1 - first] = self.times[first : last + 1]
        self._tables[:, : last + 1 - first] = self._tables[:, first : last + 1]

    def _allocate(self, nodes: int) -> None:
        self.times = np.zeros(nodes)
        # Not zeros: most nodes are never used, and clearing them would take longer than a run.
        self._tables = aligned_empty(6, nodes, in_blocks(self.system.lists.edges + 1))
        self.logs, self.rates, self.chords, self.bends, self.twists, self.kinks = self._tables

    def at(self, node: int, fraction: float) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms and the rates inside the step from this node."""
        interpolate(self, node, fraction)
        system = self.system
        return system.logs[: system.rate_count].copy(), system.values[: system.rate_count].copy()


@helper
def copy(source: Any, count: int, out: Any) -> None:
    """Copy `count` numbers into `out`, by whole vectors. Both arrays must be padded to those."""
    for v in range((count + LANES - 1) // LANES):
        lanes_of(out, WIDE)[v] = lanes_of(source, WIDE)[v]


@helper
def log_within(path: Path, node: int, fraction: float, i: int) -> float:
    """The logarithm of the rate i at this fraction of the node's step, not normalised."""
    twist = path.twists[node, i] + (1 - fraction) * path.kinks[node, i]
    curve = (1 - fraction) * (path.bends[node, i] + fraction * twist)
    return path.logs[node, i] + fraction * (path.chords[node, i] + curve)


@subroutine
def interpolate(path: Path, node: int, fraction: float) -> None:
    """Set the system's `logs` and `values` to the state at this fraction of the node's step."""
    for i in range(path.system.rate_count):
        path.system.logs[i] = log_within(path, node, fraction, i)
    normalise(path.system)


@subroutine
def interpolate_at(path: Path, node: int, time: float) -> None:
    """Set the system's state to that at this time, which the path passes after this node."""
    times = path.times
    while times[node + 1] <= time:
        node += 1
    interpolate(path, node, (time - times[node]) / (times[node + 1] - times[node]))


@subroutine
def longest_step(path: Path, first: int, last: int) -> int:
    """The node at which the longest step between these two nodes ends."""
    times = path.times
    found = first + 1
    for node in range(first + 2, last + 1):
        if times[node] - times[node - 1] > times[found] - times[found - 1]:
            found = node
    return found


@subroutine
def arrival(path: Path, first: int, last: int, radius: float) -> float:
    """The time from which these nodes stay within `radius` of `path.final`; −1 if all are.

    This overwrites the system's state.
    """
    node = last
    times = path.times
    while not _is_outside(path, path.rates[node], radius):
        node -= 1
        if node < first:
            return -1.0
    if node == last:
        return times[last]
    # Bisect the step that follows the last node outside.
    low = 0.0
    high = 1.0
    length = times[node + 1] - times[node]
    while (high - low) * length > (times[node] + high * length) / 2**_HALVINGS > 1e-6:
        interpolate(path, node, (low + high) / 2)
        if _is_outside(path, path.system.values, radius):
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return times[node] + (low + high) / 2 * length


@helper
def _is_outside(path: Path, rates: Any, radius: float) -> bool:
    """Whether some rate is further than `radius` from `path.final`, in its unit."""
    outside = False
    for i in range(path.system.rate_count):
        outside |= abs(rates[i] - path.final[i]) * path.system.per_unit[i] > radius
    return outside


@subroutine
def count_turns(path: Path, first: int, last: int, swing: float, is_new: bool) -> int:
    """Note where each rate turns back by more than `swing`. Return the most turns.

    Unless the path `is_new`, the count carries on from the last call.
    """
    count = path.system.rate_count
    per_unit = path.system.per_unit
    most = 0
    if is_new:
        for i in range(count):
            start = path.rates[first, i] * per_unit[i]
            path.lowest[i] = start
            path.highest[i] = start
            path.turns[i] = 0
            path.heading[i] = 0
            for j in range(KEPT_TURNS):
                path.turn_times[i, j] = 0.0
    for node in range(first + 1, last + 1):
        for i in range(count):
            rate = path.rates[node, i] * per_unit[i]
            heading = path.heading[i]
            low = minimum(path.lowest[i], rate)
            path.lowest[i] = low
            high = maximum(path.highest[i], rate)
            path.highest[i] = high
            rises = (heading <= 0) & (rate > low + swing)
            falls = (heading >= 0) & (rate < high - swing)
            if rises | falls:
                if heading:  # its first move is no turn
                    path.turns[i] += 1
                path.heading[i] = 1 if rises else -1
                path.lowest[i] = rate
                path.highest[i] = rate
                time = path.times[node]
                for j in range(KEPT_TURNS):  # put this time in front, and shift the others back
                    path.turn_times[i, j], time = time, path.turn_times[i, j]
    for i in range(count):
        most = maximum(most, path.turns[i])
    return most
