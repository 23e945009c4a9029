"""Summaries of values at several times, for groups of runs that come a batch at a time."""

import math

import numpy as np
import pandas as pd

from .distribution import group_starts, moments_from_sums
from .intervals import is_mean_unsafe, share_interval

NO_SPREAD = (
    5e-5  # a standard deviation that is below what is printed, and may be the solver's error
)
_ROUNDING = 1e-13
CHANGES = ("rose", "fell", "ever_rose", "ever_fell")
_QUANTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
_SUMS = ("count", "measured", "first", "second", "third", "compared", "watched", *CHANGES)


class RunningSummary:
    """Its memory does not grow with the runs: quantiles are those of each group's first `kept`."""

    def __init__(self, times: int, kept: float = math.inf) -> None:
        self._kept, self._held, self._held_after_trim = kept, 0, 0
        self._sums = np.zeros((len(_SUMS), 0, times))
        self._origin, self._least, self._most = np.zeros((3, 0, times))
        self._samples: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(
        self, groups: np.ndarray, numbers: np.ndarray, values: np.ndarray, errors: np.ndarray
    ) -> None:
        """Runs have a group from 0 on, and a number. `values` are (runs, times), NaN if missing.

        A change counts if it exceeds its entry of `errors`.
        """
        self._grow(groups.max() + 1)
        self._keep(groups, numbers, values)
        order = np.argsort(groups, kind="stable")
        groups, values, errors = groups[order], values[order], errors[order]
        starts = group_starts(groups)
        own, is_known = groups[starts], ~np.isnan(values)
        self._least[own] = np.fmin(self._least[own], np.fmin.reduceat(values, starts))
        self._most[own] = np.fmax(self._most[own], np.fmax.reduceat(values, starts))
        self._origin[own] = np.where(
            np.isnan(self._origin[own]), self._least[own], self._origin[own]
        )
        with np.errstate(invalid="ignore", over="ignore"):  # a user's value may be infinite
            excess = np.where(is_known, values - self._origin[groups], 0)
            squares = excess * excess
            terms = [np.ones(values.shape), is_known, excess, squares, squares * excess]
            terms += _changes(values, errors)
        for sums, term in zip(self._sums, terms):
            sums[own] += np.add.reduceat(term, starts, dtype=float)

    def result(self, groups: int, *, is_share: bool = False) -> dict[str, np.ndarray]:
        """Arrays of shape (groups, times). The mean's 95% interval is Student's, or a share's."""
        from scipy.special import stdtrit  # noqa: PLC0415 (slow to import)

        self._grow(groups)
        sums = dict(zip(_SUMS, self._sums[:, :groups]))
        size, powers = sums["measured"], (sums[name] for name in ("first", "second", "third"))
        _, mean, error, skewness = moments_from_sums(size, self._origin[:groups], *powers)
        half, deviation = stdtrit(size - 1, 0.975) * error, error * np.sqrt(size)
        low, high, varies = mean - half, mean + half, deviation > NO_SPREAD
        is_unsafe = (deviation > _ROUNDING) & is_mean_unsafe(size, skewness)
        if is_share:
            low, high = share_interval(np.rint(np.nan_to_num(mean) * size), size)
            varies, is_unsafe = size > 0, np.zeros(size.shape, bool)
        found = {name: sums[name].astype(int) for name in ("count", "measured", "watched")}
        found |= {"mean": mean, "mean_low": low, "mean_high": high, "sd": deviation}
        found |= {"min": self._least[:groups], "max": self._most[:groups]}
        for name in CHANGES:
            total = sums["watched" if name.startswith("ever") else "compared"]
            found[name] = sums[name] / np.where(total > 0, total, np.nan)
        return found | {"heavy_tail": is_unsafe, "varies": varies} | self._quantiles(groups)

    def _grow(self, groups: int) -> None:
        if groups > (held := len(self._origin)):
            more = (0, max(groups, 2 * held) - held), (0, 0)
            self._sums = np.pad(self._sums, ((0, 0), *more))
            self._origin, self._least, self._most = (
                np.pad(each, more, constant_values=np.nan)
                for each in (self._origin, self._least, self._most)
            )

    def _keep(self, groups: np.ndarray, numbers: np.ndarray, values: np.ndarray) -> None:
        self._samples.append((groups, numbers, values))
        self._held += len(groups)
        if self._held > 2 * self._held_after_trim + self._kept:
            self._trim()

    def _trim(self) -> None:
        """A run's number says nothing of its outcome, while its place in a folder may."""
        groups, numbers, values = map(np.concatenate, zip(*self._samples))
        order = np.lexsort([numbers, groups])
        starts = group_starts(groups[order])
        ranks = np.arange(len(order)) - np.repeat(starts, np.diff(starts, append=len(order)))
        first = order[ranks < self._kept]
        self._samples = [(groups[first], numbers[first], values[first])]
        self._held = self._held_after_trim = len(first)

    def _quantiles(self, groups: int) -> dict[str, np.ndarray]:
        self._trim()
        [(own, _, values)] = self._samples
        grouped = pd.DataFrame(values, copy=False).groupby(own)
        return {
            name: grouped.quantile(level).reindex(range(groups)).to_numpy()
            for name, level in _QUANTILES.items()
        }


def _changes(values: np.ndarray, errors: np.ndarray) -> list[np.ndarray]:
    """Whether each value has one just before it, or one at any earlier time; and then CHANGES."""
    before = np.pad(values[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
    # Against all earlier times, so that a slow change is not lost among many small ones.
    least, most = np.fmin.accumulate(before, axis=1), np.fmax.accumulate(before, axis=1)
    marks = ~np.isnan(values - least), values - least > errors, most - values > errors
    watched, *ever = (np.logical_or.accumulate(each, axis=1) for each in marks)
    steps = values - before
    return [~np.isnan(steps), watched, steps > errors, -steps > errors, *ever]
