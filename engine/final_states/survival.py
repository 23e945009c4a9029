"""Which rates of a final state are live.

No threshold tells, since many equilibria come in families on which a rate may rest at any size. The
flow itself does. In each tenfold stretch of time, log p falls by 2.3 if p dies like 1/t, by 1.15 if
it dies like 1/√t, and hardly moves if p has come to rest. So its last moves are extrapolated.

A rate p takes a time of about 1 / p to act on the others. So a *faint* one seems to rest at any
horizon, even where it is no part of an equilibrium. If a core hangs on such a rate, the flow is
tried again with the faint rates magnified.
"""

from typing import NamedTuple

import numpy as np

from ..flow.edge_lists import EdgeLists, select
from ..flow.tiny_rates import LEAST_RATE, held_rates
from ..graphs.stack import pick
from ..integrate.solution import Schemes
from ..labels.names import core_edges
from ..simd.compiling import kernel

_STRETCH = 1.25  # each stretch of time ends so many times as late as it begins
# Where the last two begin, as shares of the horizon.
LAST_STRETCHES = np.array([_STRETCH**-2, _STRETCH**-1])
_STRETCHES_IN_TENFOLD = 10  # 1.25¹⁰ is 9.3
_GREATEST_MOVE = 0.3  # of the logarithm of a rate at rest, from 10 to 100 times the horizon
# In a row's units:
_FAINT = 1e-7  # a live rate below this is faint
_MAGNIFIED = 1e-3  # acts within a time of 1,000, yet hardly disturbs the other rates


class Survivors(NamedTuple):
    """What becomes of the rates of some final states."""

    rates: np.ndarray  # (runs, edges): 0 where a rate is dead, and else positive however small
    wakes: np.ndarray  # for each run, whether a dead rate will be live by 100 times the horizon


def survivors(ends: Schemes, logs: np.ndarray) -> Survivors:
    """Judge these states by `logs`, of shape (runs, 3, edges): at LAST_STRETCHES, and at the end.

    A rate is live if it is above the usual threshold, or at rest. Each further stretch is taken to
    move a logarithm by a fixed multiple of the last: _STRETCH if it is a straight line, 1 if its
    rate is a power of t, and less if it converges.
    """
    last = logs[:, 2]
    with np.errstate(invalid="ignore", divide="ignore"):  # a rate of 0 has −∞ at all times
        move = last - logs[:, 1]  # in the last stretch
        multiple = np.fmin(np.fmax(move / (logs[:, 1] - logs[:, 0]), 0), _STRETCH)
    tenfold = multiple**_STRETCHES_IN_TENFOLD
    total = np.full(move.shape, float(_STRETCHES_IN_TENFOLD))  # of its powers, in a tenfold
    np.divide(multiple * (tenfold - 1), multiple - 1, total, where=np.abs(multiple - 1) > 1e-6)
    sooner = move * total  # the move up to 10 times the horizon
    later = sooner * tenfold  # and from there to 100 times
    rests = (np.abs(later) < _GREATEST_MOVE) & (np.abs(move) < _GREATEST_MOVE)
    thresholds = ends.thresholds(None)
    is_live = rests | (ends.rates >= thresholds)
    rates = np.where(is_live, ends.rates, 0.0)
    is_too_small = rests & (rates == 0)  # for the integrator's exp
    rates[is_too_small] = held_rates(last[is_too_small])
    wakes = ~is_live & (last + sooner + later > np.log(thresholds))
    return Survivors(rates, wakes.any(axis=1))


def faint_rates(ends: Schemes) -> np.ndarray:
    """Which rates of these final states are live but faint: bool (runs, edges)."""
    return (ends.rates > 0) & (ends.rates < _FAINT * _units(ends))


def live_core(ends: Schemes) -> np.ndarray:
    """Which edges are in the cores of these final states: bool (runs, edges)."""
    return core_edges(ends.graph, ends.rates, LEAST_RATE, ends.present)


def magnified(lists: EdgeLists, ends: Schemes) -> Schemes:
    """The same final states, with their faint rates made large enough to act."""
    rates = np.where(faint_rates(ends), _MAGNIFIED * _units(ends), ends.rates)
    restore_sums(lists, ends, rates)
    return ends.at(rates)


def doomed_rates(ends: Schemes, trials: Schemes) -> np.ndarray:
    """The faint rates of each core that `trials`, the ends of the magnified states, do not keep.

    The two rates of an edge drain each other, so only the lesser is given.
    """
    core = live_core(ends)
    firm = trials.at(np.where(faint_rates(trials), 0.0, trials.rates))
    is_lost = (live_core(firm) != core).any(axis=1, keepdims=True)
    reverse = pick(np.pad(ends.rates, ((0, 0), (0, 1))), ends.graph.back)
    is_lesser = (ends.rates <= reverse) | (reverse == 0)
    return faint_rates(ends) & is_lesser & core & is_lost


def _units(flows: Schemes) -> float | np.ndarray:
    """Each rate's unit, or 1 for all."""
    return 1.0 if flows.units is None else flows.units


def restore_sums(lists: EdgeLists, earlier: Schemes, rates: np.ndarray) -> None:
    """Rescale each run's rows to their earlier sums, or its dead rates would pass for laziness.

    `rates` is (runs, edges), and is overwritten. A rate held at LEAST_RATE stays there.
    """
    _restore_sums(lists, earlier.graph_numbers, earlier.rates, rates)


@kernel
def _restore_sums(
    lists: EdgeLists, graph_numbers: np.ndarray, starts: np.ndarray, rates: np.ndarray
) -> None:
    for run in range(len(rates)):
        select(lists, np.int64(graph_numbers[run]))
        for x in range(lists.vertices):
            wanted = 0.0
            found = 0.0
            for e in range(lists.first_edge[x], lists.first_edge[x + 1]):
                wanted += starts[run, e]
                found += rates[run, e]
            factor = wanted / found
            for e in range(lists.first_edge[x], lists.first_edge[x + 1]):
                if rates[run, e] > LEAST_RATE:
                    rates[run, e] *= factor
