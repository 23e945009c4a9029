"""Counting final states by class as they stream past, with a small sample of each class."""

from bisect import insort
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..graphs.graph import Graph
from ..point import CYCLING, DRIFTING, NO_FATE, UNSTABLE
from .patterns import PatternNames, form_of

_SPARE_RUNS = 16  # in a sample, beyond one for each rate that could vary


class FinalStates(NamedTuple):
    """Final states of runs of one seed on one graph, by rising run number."""

    graph: Graph
    seed: int
    runs: np.ndarray
    fates: np.ndarray  # NO_FATE for a run that failed
    rates: np.ndarray  # (runs, edges)


class SampledRun(NamedTuple):
    """One run in a class's sample, with its final rates."""

    key: tuple[bool, int, int]  # whether it drifts, its seed and its number
    fate: int
    graph: Graph
    rates: np.ndarray
    order: np.ndarray  # rates[order] match, edge by edge, in all the runs of a sample


@dataclass(slots=True)
class LimitClass:
    """The counts and the sample of the final states that have one pattern, up to isomorphism.

    Its runs that don't drift come first in the sample, and alone give the spread.
    """

    count: int = 0
    drifting: int = 0
    repelled: int = 0  # runs that rest where the flow repels
    sample: list[SampledRun] = field(default_factory=list)
    spread: float = 0.0  # of the sorted rates, which no symmetry changes, from those of `origin`
    origin: np.ndarray | None = None
    farthest: SampledRun | None = None  # so that the sample can't miss a rare part of the class


class LimitClasses:
    """The classes of one point. Cycling runs make up one more, and failed runs another."""

    def __init__(self, n: int, threshold: float) -> None:
        # By the pattern's name, or for cycling and failed runs by the fate.
        self.by_name: dict[bytes | int, LimitClass] = {}
        self.kept = 0  # runs in samples
        self._patterns = PatternNames(n)
        self._threshold = threshold

    def add(self, states: FinalStates) -> None:
        """Count these final states in their classes, and sample them."""
        strong = states.rates >= self._threshold
        has_limit = (states.fates != CYCLING) & (states.fates != NO_FATE)
        for rows in _alike(strong, np.where(has_limit, 0, states.fates)):
            if has_limit[rows[0]]:
                form = form_of(states.graph, strong[rows[0]])
                name = self._patterns.name(form)
                limit_class = self.by_name.setdefault(name, LimitClass())
                # A pattern that only a canonical form placed in its class has no matching order.
                order = form.order if name == form.code else None
                self._note(limit_class, states, rows, order)
            else:
                limit_class = self.by_name.setdefault(int(states.fates[rows[0]]), LimitClass())
                limit_class.count += len(rows)
                self._keep(limit_class, _run(states, rows[0], np.empty(0, int)), 1)

    def _note(
        self,
        limit_class: LimitClass,
        states: FinalStates,
        rows: np.ndarray,
        order: np.ndarray | None,
    ) -> None:
        """Add these rows, of one pattern, to a class. Without an `order`, none is sampled."""
        drifts = states.fates[rows] == DRIFTING
        resting = rows[~drifts]
        limit_class.count += len(rows)
        limit_class.drifting += int(drifts.sum())
        limit_class.repelled += int((states.fates[rows] == UNSTABLE).sum())
        if len(resting):
            ranked = np.sort(states.rates[resting], axis=1)
            if limit_class.origin is None:
                limit_class.origin = ranked[0].copy()
            distances = np.abs(ranked - limit_class.origin).max(axis=1, initial=0)
            if distances.max() > limit_class.spread:
                limit_class.spread = float(distances.max())
                if order is not None:
                    limit_class.farthest = _run(states, resting[distances.argmax()], order)
        if order is not None:
            size = int((states.rates[rows[0]] >= self._threshold).sum()) + _SPARE_RUNS
            for row in np.concatenate([resting[:size], rows[drifts][:size]]):
                if not self._keep(limit_class, _run(states, row, order), size):
                    break

    def _keep(self, limit_class: LimitClass, run: SampledRun, size: int) -> bool:
        """Offer a run to a sample of at most `size`, and return whether it stays.

        The sample has the least keys, in whatever order the runs come.
        """
        insort(limit_class.sample, run, key=lambda each: each.key)
        if len(limit_class.sample) > size:
            return limit_class.sample.pop() is not run
        self.kept += 1
        return True


def _run(states: FinalStates, row: int, order: np.ndarray) -> SampledRun:
    fate = int(states.fates[row])
    key = fate == DRIFTING, states.seed, int(states.runs[row])
    return SampledRun(key, fate, states.graph, states.rates[row].copy(), order)


def _alike(strong: np.ndarray, kinds: np.ndarray) -> list[np.ndarray]:
    """The numbers of the rows, in groups that have the same pattern and kind."""
    if len(strong) == 1:
        return [np.zeros(1, int)]
    keys = np.column_stack([np.packbits(strong, axis=1), kinds.astype(np.uint8)])
    order = np.lexsort(keys.T)
    differs_from_next = np.diff(keys[order], axis=0).any(axis=1)
    return np.split(order, 1 + np.flatnonzero(differs_from_next))
