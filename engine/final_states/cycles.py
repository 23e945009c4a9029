"""Telling an oscillation that lasts from one that dies, and measuring a periodic orbit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..integrate.rodas4 import Tolerances
from ..integrate.sampler import Sampler
from ..point import HORIZON, LOOK_AHEAD
from .long_path import LongPath, Reader
from .tolerances import DRIFT, EXACT

_OSCILLATION = 6  # a rate that turns back by DRIFT this often may be oscillating
_RECENT = 0.25  # turns before this share of the time so far are no sign of it
# Steps for which an oscillation without a period is watched, at least. A horizon beyond the usual
# one buys more.
_PATIENCE = 16_000
_CLOSING = 0.1  # the miss of a loop that is worth following closely
_NEARLY_CLOSED = 1e-3  # the miss of a loop that is worth measuring exactly
_CLOSED = 1e-5
_LASTING = 0.05  # how much an orbit's misses may add up to by the horizon
_RETURNS = 6  # for each anchor; an orbit may cross the plane several times in a period
_HALVINGS = 4  # of a step that crosses the plane, before secants finish
_SECANTS = 3
_FEW_TURNS, _MANY_PERIODS = 7, 8
_STEADY = 0.3  # how far the logarithm of a period's growth factor may vary
_KEPT_SWING = 0.9  # from one doubling of t to the next
_LEAST_GAIN = 1e-3  # of a logarithm in a period, that is not just an error


def is_swinging(path: LongPath) -> bool:
    """Whether some rate has lately turned back again and again."""
    if path.turns < _OSCILLATION:
        return False
    return bool(path.path.turn_times[: path.count, _OSCILLATION - 1].max() > _RECENT * path.time)


def watch(path: LongPath, loose: Tolerances, close: Tolerances, *, doubts_multiples: bool) -> None:
    """Follow an oscillation until it is seen to last, and set `path.period`, or until it ends.

    The tolerances are `close` while its loops nearly close, and otherwise `loose`.
    """
    nearest = math.inf
    next_measure, next_verdict = 0.0, _PATIENCE * math.sqrt(max(1, path.horizon / HORIZON))
    while not path.is_over and path.path.turn_times[: path.count, 0].max() > _RECENT * path.time:
        tolerances = close if nearest < _CLOSING else loose
        nearest = min((loop.miss(1) for loop in _loops(path, tolerances)), default=math.inf)
        if nearest < _NEARLY_CLOSED and path.steps >= next_measure:
            if _measure_orbit(path, doubts_multiples):
                return
            next_measure = 2 * path.steps
            # It may be winding slowly onto an orbit, whose period is worth waiting for.
            next_verdict = max(next_verdict, min(3 * path.steps, 20 * _PATIENCE))
        if path.steps >= next_verdict:
            if keeps_oscillating(path):
                path.period = math.nan
                return
            next_verdict = int(1.25 * path.steps)


def keeps_oscillating(path: LongPath) -> bool:
    """Whether some rate swings on, and shows no sign of stopping before the horizon."""
    if path.turns < _FEW_TURNS:
        return False
    turns, times = path.path.turns[: path.count], path.path.turn_times[: path.count, ::2].T
    period, earlier, earliest = np.maximum(-np.diff(times, axis=0), 1e-9)
    quiet = path.time - times[0]
    # Beside a heteroclinic cycle each period is longer than the last by the same factor, so
    # there are few of them. Bursts at odd times are no oscillation.
    factor, earlier_factor = period / earlier, earlier / earliest
    is_regular = (factor > 1) & (np.abs(np.log(factor / earlier_factor)) < _STEADY)
    slowing = is_regular & (turns >= _FEW_TURNS) & (period > path.time / _MANY_PERIODS)
    if path.time >= path.horizon and (slowing & (quiet < factor * period)).any():
        return True
    swinging = (turns >= 2 * _FEW_TURNS) & (quiet < 2 * period)
    swinging &= period <= path.time / _MANY_PERIODS
    if not swinging.any():
        return False
    (low, high), (new_low, new_high) = path.extent(0.25, 0.5), path.extent(0.5, 1)
    swing, new_swing = np.exp(high) - np.exp(low), np.exp(new_high) - np.exp(new_low)
    kept = np.minimum(1, new_swing / np.maximum(swing, 1e-300))
    repeats = 4 * (path.horizon - path.time) / path.time
    lasts = (swing > DRIFT) & (kept > _KEPT_SWING) & (new_swing * kept**repeats > DRIFT)
    wakes = (new_high < -14) & (new_high + repeats * (new_high - high) / 2 > -7)
    return bool((swinging & lasts).any() and not wakes.any())


def read_on(path: LongPath, reader: Reader, tolerances: Tolerances) -> None:
    """Serve a reader that needs times beyond the horizon, or beyond the verdict of cycling."""
    period, end = path.period or math.nan, reader.last_time
    if not math.isnan(period):
        # The stopping rule looks ahead by up to 4 · LOOK_AHEAD, if dt is that long.
        tolerances, end = EXACT, min(end, path.time + period + 4 * LOOK_AHEAD)
    later = path.continued(end)
    while reader.is_open and not later.is_over:
        later.advance(tolerances)
    if reader.is_open and later.time >= end:
        reader.finish(_on_orbit(later, period, reader.stop_reading()))


def _on_orbit(path: LongPath, period: float, times: np.ndarray) -> np.ndarray:
    """The logarithms at these times, from one more period. Dying ones lose as much in each."""
    rounds, phases = np.divmod(times - path.time, period)
    order, sampler = np.argsort(phases), Sampler(path.path)
    sampler.begin(np.append(phases[order], period))
    once = LongPath(path.rodas4, 0.0, path.logs, period, sampler)
    while not once.is_over:
        once.advance(EXACT)
    gains = sampler.logs[-1] - path.logs
    gains[np.abs(gains) < _LEAST_GAIN] = 0
    return sampler.logs[np.argsort(order)] + np.outer(rounds, gains)


def _measure_orbit(path: LongPath, doubts_multiples: bool) -> bool:
    """A spiral that has time to shrink is no orbit, however slowly it does.

    A flow that nears its orbit from alternate sides closes two rounds sooner than one. With
    `doubts_multiples`, no loop counts after one that only nearly closes.
    """
    for _ in range(2):  # the second is the better, since the first has the error of coarser steps
        period, is_doubtful = 0.0, False
        for loop in _loops(path, EXACT):
            if loop.miss(1) < _CLOSED and loop.size > DRIFT and not is_doubtful:
                period = period or loop.period
                if loop.miss(max(100, (path.horizon - path.time) / loop.period)) < _LASTING:
                    path.period, on_orbit = period, loop.rates
                    break
            elif doubts_multiples and not period and loop.miss(1) < _NEARLY_CLOSED:
                is_doubtful = True
    if path.period:
        path.rates = on_orbit
    return bool(path.period)


class _Loop(NamedTuple):
    """From an anchor to a return to its plane."""

    period: float
    rates: np.ndarray
    gains: np.ndarray  # of the logarithms
    peaks: np.ndarray  # each logarithm's greatest value on the way
    size: float  # how far the rates went from the anchor

    def miss(self, repeats: float) -> float:
        """As a share of the loop's size: how much it changes if it gains like this so often.

        A rate counts at its peak, since one that is dead at the anchor may decide the period.
        """
        later = np.exp((self.peaks + repeats * self.gains).clip(max=1))
        return float(np.abs(later - np.exp(self.peaks)).max() / self.size)


def _loops(path: LongPath, tolerances: Tolerances) -> Iterator[_Loop]:
    """The first returns to a new anchor. It is given up in time, since it may lie off the orbit."""
    section, returns, turns, began = None, 0, path.turns, path.time
    while not path.is_over and path.turns < turns + 4 * _RETURNS and began > _RECENT * path.time:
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
        self._skipped = anchor = int((np.abs(moves).max(axis=1) / np.diff(times)).argmax())
        self._time, self._normal = times[anchor], moves[anchor]
        self._logs, self._rates = logs[anchor].copy(), rates[anchor].copy()
        self._peaks, self._size = self._logs, 0.0

    def loops(self) -> Iterator[_Loop]:
        """Those that end in the latest piece. Call this once for each piece, and exhaust it."""
        (times, logs, rates), first, self._skipped = self._nodes(), self._skipped, 0
        heights, last = self._height(rates[first:]), len(times) - 1
        for node in [*first + np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0)), last]:
            way, first = slice(first, node + 1), node
            self._peaks = np.maximum(self._peaks, logs[way].max(axis=0))
            self._size = max(self._size, np.abs(rates[way] - self._rates).max())
            if node < last:
                fraction, there, crossing = self._cross(self._path.first + int(node))
                period = times[node] + fraction * (times[node + 1] - times[node]) - self._time
                yield _Loop(period, crossing, there - self._logs, self._peaks, self._size)

    def _nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        path, nodes = self._path.path, slice(self._path.first, self._path.last + 1)
        count = self._path.count
        return path.times[nodes], path.logs[nodes, :count], path.rates[nodes, :count]

    def _cross(self, node: int) -> tuple[float, np.ndarray, np.ndarray]:
        """Where the node's step meets the plane: its fraction, the logarithms and the rates."""
        path = self._path.path
        ends = [(end, float(self._height(path.at(node, end)[1]))) for end in (0.0, 1.0)]
        for attempt in range(_HALVINGS + _SECANTS):
            (low, below), (high, above) = ends
            share = below / (below - above) if attempt >= _HALVINGS and below < 0 < above else 0.5
            logs, rates = path.at(node, fraction := low + share * (high - low))
            found = float(self._height(rates))
            ends[found >= 0] = fraction, found
            if found == 0:
                break
        return fraction, logs, rates

    def _height(self, rates: np.ndarray) -> np.ndarray:
        return ((rates - self._rates) * self._normal).sum(axis=-1)  # BLAS would round by machine
