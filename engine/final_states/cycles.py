"""Telling an oscillation that lasts from one that dies, and from bursts at odd times.

Once a path `is_swinging`, `watch` follows it. Loops that nearly close are handed to `orbits.py`,
which may find a period. Without one, `keeps_oscillating` judges by the times at which rates turned
back, and by the sizes of their swings: periods may grow by a steady factor (`_slows_steadily`), or
swings show no decay (`_lasts`).
"""

import math
from typing import NamedTuple

import numpy as np

from ..integrate.rodas4 import Tolerances
from ..point import HORIZON
from .long_path import LongPath
from .orbits import NEARLY_CLOSED, RECENT, loops, measure_orbit
from .tolerances import DRIFT

OSCILLATION = 6  # a rate that turns back by DRIFT this often may be oscillating
# Steps for which an oscillation without a period is watched, at least. A horizon beyond the usual
# one buys more.
_PATIENCE = 16_000
_CLOSING = 0.1  # the miss of a loop that is worth following closely
_FEW_TURNS = 7  # so many turns of a rate give three periods
_MANY_PERIODS = 8  # a period is short if so many fit into the time that is judged
_STEADY = 0.3  # how far the logarithm of a period's growth factor may vary
# The share of the turning rates that must be regular. In bursts it is up to 0.15, and in cycles
# nearly always over 0.6.
_MOST_OF_THE_RATES = 0.5
_MOST_OF_THE_TIME = 0.75  # the share that a rate's periods must fill, if the path is at the horizon
_KEPT_SWING = 0.9  # the share of a swing that must be left from one doubling of t to the next
# A rate wakes if its logarithm rises from below the first to above the second.
_DEAD = -14.0  # a rate of about 1e-6
_AWAKE = -7.0  # about 1e-3


def is_swinging(path: LongPath) -> bool:
    """Whether some rate has lately turned back again and again."""
    if path.turns < OSCILLATION:
        return False
    return bool(path.path.turn_times[: path.count, OSCILLATION - 1].max() > RECENT * path.time)


def watch(path: LongPath, loose: Tolerances, close: Tolerances) -> None:
    """Follow an oscillation until it is seen to last, and set `path.period`, or until it ends.

    The tolerances are `close` while its loops nearly close, and otherwise `loose`.
    """
    nearest = math.inf  # the least miss among the latest loops
    steps_before = path.steps
    # After so many steps of watching, an orbit may be measured, and a verdict given without one.
    next_measure = 0.0
    next_verdict = _PATIENCE * math.sqrt(max(1, path.horizon / HORIZON))
    while not path.is_over and path.path.turn_times[: path.count, 0].max() > RECENT * path.time:
        tolerances = close if nearest < _CLOSING else loose
        nearest = min((loop.miss(1) for loop in loops(path, tolerances)), default=math.inf)
        if nearest < NEARLY_CLOSED and path.steps - steps_before >= next_measure:
            leaps = path.leaps
            if measure_orbit(path):
                return
            if path.leaps > leaps:  # what follows the waking is a new motion
                steps_before = path.steps
            watched = path.steps - steps_before
            next_measure = 2 * watched
            # It may be winding slowly onto an orbit, whose period is worth waiting for.
            next_verdict = max(next_verdict, min(3 * watched, 20 * _PATIENCE))
        if path.steps - steps_before >= next_verdict:
            if keeps_oscillating(path):
                path.period = math.nan
                return
            next_verdict = 1.25 * (path.steps - steps_before)


def keeps_oscillating(path: LongPath) -> bool:
    """Whether the flow swings on, and shows no sign of stopping before the horizon.

    Among hundreds of rates, the bursts of a few look like an oscillation by chance. So it must hold
    for most of the rates that turned in the latest round.
    """
    if path.turns < _FEW_TURNS:
        return False
    # A period lies between a turn and the next but one.
    times = path.path.turn_times[: path.count, ::2].T
    periods = np.maximum(-np.diff(times, axis=0), 1e-9)
    swings = _Swings(path.path.turns[: path.count], periods, path.time - times[0])
    return (path.time >= path.horizon and _slows_steadily(path, swings)) or _lasts(path, swings)


class _Swings(NamedTuple):
    """How each rate has turned back so far."""

    turns: np.ndarray  # how many times
    periods: np.ndarray  # (3, rates), the latest first
    quiet: np.ndarray  # the time since its last turn

    def are_most(self, chosen: np.ndarray, leaders: np.ndarray) -> bool:
        """Whether most of the rates that turned in the latest round of the `leaders` are chosen."""
        if not leaders.any():
            return False
        round_length = np.median(self.periods[0, leaders])
        in_round = (self.turns > 0) & (self.quiet < self.quiet[leaders].min() + round_length)
        return bool(chosen[in_round].mean() >= _MOST_OF_THE_RATES)


def _slows_steadily(path: LongPath, swings: _Swings) -> bool:
    """Whether each period is longer than the last by one factor, as beside a heteroclinic cycle."""
    period = swings.periods[0]
    factor, earlier_factor = swings.periods[:-1] / swings.periods[1:]
    is_regular = (factor > 1) & (np.abs(np.log(factor / earlier_factor)) < _STEADY)
    is_regular &= swings.turns >= _FEW_TURNS
    slowing = is_regular & (period > path.time / _MANY_PERIODS) & (swings.quiet < factor * period)
    return swings.are_most(is_regular, slowing)


def _lasts(path: LongPath, swings: _Swings) -> bool:
    """Whether the rates keep their swings up to the horizon, and no dead one wakes.

    That is extrapolated from the second quarter and the second half of the oscillation so far.
    """
    # The rates that have swung often, quickly and lately.
    period = swings.periods[0]
    swinging = (swings.turns >= 2 * _FEW_TURNS) & (swings.quiet < 2 * period)
    swinging &= period <= path.time / _MANY_PERIODS
    if path.time >= path.horizon:  # nothing is left to extrapolate to, so it must be no late burst
        swinging &= swings.turns / 2 * period > _MOST_OF_THE_TIME * path.time
    if not swinging.any():
        return False
    # The oscillation began after the last step that was longer than its periods.
    onset = path.last_pause(period[swinging].max())
    if path.time < path.horizon and path.steps - onset.steps < _PATIENCE:
        return False
    length = max(path.time - onset.time, 1e-9)
    # Compare the two stretches. They begin a quarter of its length apart, which tells how swings
    # decay, and end half its length apart, which tells how peaks rise.
    low, high = path.extent(onset.time + length / 4, onset.time + length / 2)
    new_low, new_high = path.extent(onset.time + length / 2, path.time)
    swing = (np.exp(high) - np.exp(low)) * path.per_unit
    new_swing = (np.exp(new_high) - np.exp(new_low)) * path.per_unit
    kept = np.minimum(1, new_swing / np.maximum(swing, 1e-300))
    repeats = 4 * (path.horizon - path.time) / length  # such quarters, up to the horizon
    lasting = (swing > DRIFT) & (kept > _KEPT_SWING) & (new_swing * kept**repeats > DRIFT)
    lasting &= swinging & (period <= length / _MANY_PERIODS)
    wakes = (new_high < _DEAD) & (new_high + repeats * (new_high - high) / 2 > _AWAKE)
    return not wakes.any() and swings.are_most(swinging, lasting)
