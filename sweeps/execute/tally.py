"""Counting `check`'s verdicts, so that runs with the same random draws count once."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from ...analysis.store.sweep import Sweep
from ...engine.point import Point
from ..tasks.verdicts import CONFIRMED, RunsOfPoint

_COMBINATIONS = 2 * CONFIRMED


class Tally:
    """Runs count as one, which has the flags of any of them, if their seeds and numbers agree and
    their points have the same `digest`.
    """

    def __init__(self, sweep: Sweep, statements: int, digest: Callable[[Point], str]) -> None:
        records = sweep.points.items() if sweep.may_share_draws else ()
        digests = {key: digest(record.point) for key, record in records}
        users = Counter(digests.values())
        self._shared = {key: own for key, own in digests.items() if users[own] > 1}
        sizes = defaultdict[tuple[str, int], int](int)
        for point, seed, _, stop in sweep.coverage.spans() if self._shared else ():
            if own := self._shared.get(point):
                sizes[own, seed] = max(sizes[own, seed], stop)
        self._flags = {key: np.zeros((statements, size), np.uint8) for key, size in sizes.items()}
        self._alone = np.zeros((statements, _COMBINATIONS), np.int64)  # how often each occurs

    @property
    def has_shared_runs(self) -> bool:
        return bool(self._shared)

    def add(self, runs: list[RunsOfPoint], flags: np.ndarray) -> None:
        """Of each run and statement, at most one call may bring flags."""
        is_alone = np.ones(flags.shape[1], bool)
        first = 0
        for point, seed, numbers in runs if self._shared else ():
            own = slice(first, first + len(numbers))
            first = first + len(numbers)
            if point in self._shared:
                self._flags[self._shared[point], seed][:, numbers] |= flags[:, own]
                is_alone[own] = False
        self._alone += [np.bincount(row, minlength=_COMBINATIONS) for row in flags[:, is_alone]]

    def count(self, statement: int, flag: int) -> int:
        alone = self._alone[statement, np.arange(_COMBINATIONS) & flag > 0].sum()
        return int(alone + sum(np.count_nonzero(f[statement] & flag) for f in self._flags.values()))
