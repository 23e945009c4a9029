"""Periodic orbits: measuring one by the returns to a plane, and leaping over its rounds.

The plane is a Poincaré section through an *anchor*, a state on the path. A `Loop` leads from the
anchor to a return, and its *miss* says how far it is from closing. Gains are taken in the
logarithms, so a dead rate that grows in each round is seen long before it acts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..integrate.dense_output import Path, interpolate
from ..integrate.late_rule import LateRule
from ..integrate.rodas4 import Tolerances
from ..integrate.sampler import Sampler
from ..simd.structs import Floats
from ..simd.subroutines import subroutine
from .long_path import LongPath
from .tolerances import DRIFT, EXACT

RECENT = 0.25  # turns before this share of the time so far are no sign of an oscillation
NEARLY_CLOSED = 1e-3  # the miss of a loop that is worth measuring exactly
_CLOSED = 1e-5  # the miss of a loop that counts as closed
_LASTING = 0.05  # how much an orbit's misses may add up to by the horizon
_RETURNS = 6  # for each anchor; an orbit may cross the plane several times in a period
_MOST_ANCHORS = 20  # in one measurement
_CLOSING_FACTOR = 0.8  # a miss that falls so from one anchor to the next is worth waiting for
_HALVINGS = 4  # of a step that crosses the plane, before secants finish
_SECANTS = 3  # steps of regula falsi, after those
_LEAST_GAIN = 1e-3  # of a logarithm in a period, that is not just an error
_ASLEEP = -40.0  # a rate with a lower logarithm does not move the others
_FEWEST_LEAPT = 10  # periods; a shorter leap is not worth making
_BELOW_FEED = 5.0  # how far a rate's logarithm may lie below that of a product that feeds it


def measure_orbit(path: LongPath) -> bool:
    """Whether the flow is on an orbit for good. If so, this sets `path.period`.

    A spiral that has time to shrink is no orbit, however slowly it does. Nor is one along which a
    dead rate grows, and wakes before the horizon: the path then leaps to shortly before that.

    A flow that nears its orbit from alternate sides closes two rounds sooner than one. So no loop
    counts after one that only nearly closes. The flow is followed while a miss that is too large
    still falls, since a weak orbit takes many rounds to undo the errors of coarser steps.
    """
    shortest = None
    earlier_miss = math.inf
    for anchor in range(_MOST_ANCHORS):
        shortest = None  # the first loop that closes
        miss = 0.0  # in one period, of a loop that closes too roughly
        for loop in loops(path, EXACT):
            is_in_doubt = miss and not shortest
            if loop.miss(1) < _CLOSED and loop.size > DRIFT and not is_in_doubt:
                shortest = shortest or loop
                rounds = max(100, (path.horizon - path.time) / loop.period)
                if loop.miss(rounds) < _LASTING:
                    path.period = shortest.period
                    returned = loop.rates
                    break
                if loop.miss(1) * rounds > _LASTING:  # else a dead rate wakes
                    miss = loop.miss(1) * shortest.period / loop.period
            elif not (shortest or miss) and _CLOSED <= loop.miss(1) < NEARLY_CLOSED:
                miss = loop.miss(1)
        # The first anchor has the error of coarser steps, so there is always a second.
        is_closing = 0 < miss < _CLOSING_FACTOR * earlier_miss
        if anchor and (path.period or not is_closing):
            break
        earlier_miss = miss or math.inf
    if path.period:
        path.rates = returned
    elif shortest:
        _leap(path, shortest)
    return bool(path.period)


def on_orbit(path: LongPath, period: float, times: np.ndarray) -> np.ndarray:
    """The logarithms at these later times, as (times, rates), from following one more period.

    A dead rate gains or loses as much in each period. This writes over the path's nodes.
    """
    rounds, phases = np.divmod(times - path.time, period)
    order = np.argsort(phases)
    sampler = Sampler(path.path)
    sampler.begin(np.append(phases[order], period))
    once = LongPath(path.rodas4, 0.0, path.logs, period, sampler)
    while not once.is_over:
        once.advance(EXACT)
    gains = sampler.logs[-1] - path.logs
    gains[(np.abs(gains) < _LEAST_GAIN) & (path.logs > _ASLEEP)] = 0
    logs = sampler.logs[np.argsort(order)] + np.outer(rounds, gains)

    # A rate that falls faster than a product that feeds it is caught by that.
    system = path.rodas4.system
    xz, zy, xy = system.all_feeds[: system.feeds].T
    while ((least := logs[:, xz] + logs[:, zy] - _BELOW_FEED) > logs[:, xy]).any():
        np.maximum.at(logs.T, xy, least.T)
    return logs


def _leap(path: LongPath, loop: "Loop") -> None:
    """Leave out the rounds of this closed loop for which its growing rates stay asleep."""
    peaks = np.maximum(loop.peaks, path.logs)
    grows = (loop.gains > 0) & (peaks < _ASLEEP)
    # In rounds. The leap ends a few before that, or before the horizon.
    until_waking = ((_ASLEEP - peaks[grows]) / loop.gains[grows]).min(initial=np.inf)
    rounds = int(min(until_waking, (path.horizon - path.time) / loop.period)) - _RETURNS
    if rounds < _FEWEST_LEAPT or loop.miss(rounds) > _LASTING:
        return
    end = path.time + rounds * loop.period
    # Whatever was wanted of the time that is left out comes from the orbit.
    reader = path.reader
    times = reader.times_before(end) if isinstance(reader, Sampler) else np.empty(0)
    path.outline()
    is_passed = np.array([path.time <= late < end for late in path.late_times])
    late_times = np.array(path.late_times)[is_passed]
    logs = on_orbit(path, loop.period, np.concatenate([times, late_times, [end]]))
    path.late_logs[is_passed] = logs[len(times) : -1]
    if isinstance(reader, Sampler):
        reader.take(logs[: len(times)])
    elif isinstance(reader, LateRule) and reader.is_open:
        reader.skip_to(end, path.rates)
    path.leap(end, logs[-1])


class Loop(NamedTuple):
    """A stretch of a path, from an anchor to a return to its plane."""

    period: float  # the time that it takes
    rates: np.ndarray  # at the return
    gains: np.ndarray  # of the logarithms, from the anchor to the return
    peaks: np.ndarray  # each logarithm's greatest value on the way
    size: float  # how far the rates went from the anchor
    per_unit: np.ndarray  # as the path's

    def miss(self, repeats: float) -> float:
        """How much the loop changes if it gains like this so often, as a share of its size.

        A rate counts at its peak, since one that is dead at the anchor may decide the period.
        """
        later = np.exp((self.peaks + repeats * self.gains).clip(max=1))
        return float((np.abs(later - np.exp(self.peaks)) * self.per_unit).max() / self.size)


def loops(path: LongPath, tolerances: Tolerances) -> Iterator[Loop]:
    """Advance the path, and yield the first returns to a new anchor.

    The anchor is given up in time, since it may lie off the orbit.
    """
    section = None
    returns = 0
    turns = path.turns
    began = path.time
    while not path.is_over and path.turns < turns + 4 * _RETURNS and began > RECENT * path.time:
        path.advance(tolerances)
        if path.last == path.first:
            return
        section = section or _Section(path)
        for loop in section.loops():
            returns += 1
            yield loop
            if returns == _RETURNS:
                return


class _Section:
    """The plane across the motion through an anchor: the fastest point of the latest piece."""

    def __init__(self, path: LongPath) -> None:
        self._path = path
        times, logs, rates = self._nodes()
        moves = np.diff(rates, axis=0)
        speeds = np.abs(moves).max(axis=1) / np.diff(times)
        anchor = int(speeds.argmax())
        self._skipped = anchor  # nodes of the latest piece that come before the anchor
        self._time = times[anchor]
        self._normal = moves[anchor]
        self._logs = logs[anchor].copy()
        self._rates = rates[anchor].copy()
        self._peaks = self._logs  # this and the size are those of a `Loop`, so far
        self._size = 0.0

    def loops(self) -> Iterator[Loop]:
        """Yield the loops that end in the latest piece. Exhaust this once for each piece."""
        times, logs, rates = self._nodes()
        first = self._skipped
        self._skipped = 0
        # BLAS would round by machine.
        heights = ((rates[first:] - self._rates) * self._normal).sum(axis=1)
        last = len(times) - 1
        per_unit = self._path.per_unit
        # A return crosses the plane in the direction in which the anchor left it.
        returns = first + np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
        for node in [*returns, last]:
            way = slice(first, node + 1)
            first = node
            self._peaks = np.maximum(self._peaks, logs[way].max(axis=0))
            self._size = max(self._size, (np.abs(rates[way] - self._rates) * per_unit).max())
            if node < last:
                fraction, there, crossing = self._cross(self._path.first + int(node))
                period = times[node] + fraction * (times[node + 1] - times[node]) - self._time
                yield Loop(period, crossing, there - self._logs, self._peaks, self._size, per_unit)

    def _nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times, logarithms and rates at the nodes of the latest piece."""
        path = self._path.path
        nodes = slice(self._path.first, self._path.last + 1)
        count = self._path.count
        return path.times[nodes], path.logs[nodes, :count], path.rates[nodes, :count]

    def _cross(self, node: int) -> tuple[float, np.ndarray, np.ndarray]:
        """Where the node's step meets the plane: its fraction, the logarithms and the rates."""
        path = self._path.path
        fraction = _crossing(path, node, self._rates, self._normal)
        return fraction, *path.at(node, fraction)


@subroutine
def _crossing(path: Path, node: int, anchor: Floats, normal: Floats) -> float:
    """The fraction of the node's step at which it crosses the plane through these rates."""
    low = 0.0
    high = 1.0
    below = _height(path, node, low, anchor, normal)
    above = _height(path, node, high, anchor, normal)
    fraction = low
    for attempt in range(_HALVINGS + _SECANTS):
        is_secant = attempt >= _HALVINGS and below < 0 < above
        share = below / (below - above) if is_secant else 0.5
        fraction = low + share * (high - low)
        found = _height(path, node, fraction, anchor, normal)
        if found == 0:
            break
        if found > 0:
            high, above = fraction, found
        else:
            low, below = fraction, found
    return fraction


@subroutine
def _height(path: Path, node: int, fraction: float, anchor: Floats, normal: Floats) -> float:
    """How far the path is ahead of the plane there, times the length of its normal."""
    interpolate(path, node, fraction)
    total = 0.0
    for i in range(path.system.rate_count):
        total += (path.system.values[i] - anchor[i]) * normal[i]
    return total
