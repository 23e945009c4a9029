"""Summaries of values at several times, for groups of runs that come a batch at a time."""

import math

import numpy as np
import pandas as pd

from .distribution import group_starts, moments_from_sums
from .intervals import is_mean_unsafe, share_interval

# Each is a share of the values' size.
LEAST_CHANGE = 1e-3  # a smaller change may be the solver's error
NO_SPREAD = 5e-5  # a standard deviation that is below what is printed, and may be that error too
_ROUNDING = 1e-13  # a standard deviation that rounding alone explains

CHANGES = ("rose", "fell", "ever_rose", "ever_fell")
_QUANTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
_POWERS = ("first", "second", "third")
_SUMS = (*_POWERS, "count", "measured", "compared", "watched", *CHANGES)
_HUGE = 1e307  # stands for ∞ in differences, since ∞ − ∞ is NaN


class RunningSummary:
    """A summary whose memory does not grow: quantiles are those of each group's first `kept` runs.

    Multiplying the values and their `least_sizes` by a constant changes no verdict.
    """

    def __init__(self, times: int, kept: float = math.inf) -> None:
        self._kept = kept
        self._held = 0  # runs in `_samples`
        self._held_after_trim = 0
        self._sums = np.zeros((len(_SUMS), 0, times))
        # For each group and time; NaN until it has a value.
        self._origin = np.zeros((0, times))  # one of its values, from which the powers are taken
        self._unit = np.zeros((0, times))  # of those powers, so that none underflows or overflows
        self._size = np.zeros((0, times))
        self._least = np.zeros((0, times))
        self._most = np.zeros((0, times))
        # The groups, numbers and values of the runs that are held for the quantiles.
        self._samples: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(
        self,
        groups: np.ndarray,
        numbers: np.ndarray,
        values: np.ndarray,
        least_sizes: np.ndarray | None = None,
    ) -> None:
        """Count runs, each with a group from 0 on, a number, and a value or NaN for each time.

        A value's size is its modulus, but at least its run's entry of `least_sizes`. That is by
        default the run's greatest modulus, so that a value which tends to 0 does not end in noise.
        """
        self._grow(groups.max() + 1)
        self._keep(groups, numbers, values)
        order = np.argsort(groups, kind="stable")
        groups = groups[order]
        values = values[order]
        starts = group_starts(groups)
        own = groups[starts]

        finite = np.where(np.isinf(values), np.nan, values)
        sizes = _sizes(finite, None if least_sizes is None else least_sizes[order])
        self._size[own] = np.fmax(self._size[own], np.fmax.reduceat(sizes, starts))
        self._least[own] = np.fmin(self._least[own], np.fmin.reduceat(values, starts))
        self._most[own] = np.fmax(self._most[own], np.fmax.reduceat(values, starts))
        origin = self._origin[own]
        self._origin[own] = np.where(np.isnan(origin), np.fmin.reduceat(finite, starts), origin)
        self._widen_unit(own, np.fmax.reduceat(np.abs(finite), starts))

        excess = np.nan_to_num((finite - self._origin[groups]) / self._unit[groups])
        squares = excess * excess
        # In the order of _SUMS.
        terms = [excess, squares, squares * excess, np.ones(values.shape), ~np.isnan(values)]
        terms += _changes(values.clip(-_HUGE, _HUGE), LEAST_CHANGE * sizes)
        for sums, term in zip(self._sums, terms):
            sums[own] += np.add.reduceat(term, starts, dtype=float)

    def result(self, groups: int, *, is_share: bool = False) -> dict[str, np.ndarray]:
        """The statistics, each of shape (groups, times).

        The mean's 95% interval is Student's, or a share's. A mean of infinite values has none.
        """
        from scipy.special import stdtrit  # noqa: PLC0415 (slow to import)

        self._grow(groups)
        sums = dict(zip(_SUMS, self._sums[:, :groups]))
        runs = sums["measured"]
        unit = self._unit[:groups]
        size = self._size[:groups]
        least = self._least[:groups]
        most = self._most[:groups]
        powers = (sums[name] for name in _POWERS)
        moments = moments_from_sums(runs, self._origin[:groups] / unit, *powers)
        is_infinite = np.isinf(least) | np.isinf(most)
        with np.errstate(invalid="ignore"):  # with both ∞ and −∞, there is no mean
            mean = np.where(is_infinite, least + most, moments.mean * unit)
        error = np.where(is_infinite, np.nan, moments.error * unit)
        deviation = error * np.sqrt(runs)
        if is_share:
            low, high = share_interval(np.rint(np.nan_to_num(mean) * runs), runs)
            varies = runs > 0
            is_unsafe = np.zeros(runs.shape, bool)
        else:
            half = stdtrit(runs - 1, 0.975) * error
            low, high = mean - half, mean + half
            varies = deviation > NO_SPREAD * size
            is_unsafe = (deviation > _ROUNDING * size) & is_mean_unsafe(runs, moments.skewness)
        found = {name: sums[name].astype(int) for name in ("count", "measured", "watched")}
        found |= {"mean": mean, "mean_low": low, "mean_high": high, "sd": deviation}
        found |= {"min": least, "max": most, "size": size}
        for name in CHANGES:
            total = sums["watched" if name.startswith("ever") else "compared"]
            found[name] = sums[name] / np.where(total > 0, total, np.nan)
        return found | {"heavy_tail": is_unsafe, "varies": varies} | self._quantiles(groups)

    def _widen_unit(self, groups: np.ndarray, greatest: np.ndarray) -> None:
        """Make room for values up to `greatest`. A unit is a power of 2, so this is exact."""
        needed = np.where(np.isnan(greatest), np.nan, np.finfo(float).tiny)
        power_below = np.ldexp(0.5, np.frexp(greatest)[1])
        needed = np.where(greatest > needed, power_below, needed)
        unit = np.fmax(self._unit[groups], needed)
        ratio = np.nan_to_num(self._unit[groups] / unit)
        for power, sums in enumerate(self._sums[: len(_POWERS)], 1):
            sums[groups] *= ratio**power
        self._unit[groups] = unit

    def _grow(self, groups: int) -> None:
        """Make room for so many groups, at least doubling it, so that copies are rare."""
        if groups > (held := len(self._origin)):
            more = (0, max(groups, 2 * held) - held), (0, 0)
            self._sums = np.pad(self._sums, ((0, 0), *more))
            for name in ("_origin", "_unit", "_size", "_least", "_most"):
                setattr(self, name, np.pad(getattr(self, name), more, constant_values=np.nan))

    def _keep(self, groups: np.ndarray, numbers: np.ndarray, values: np.ndarray) -> None:
        """Hold these runs for the quantiles, and trim whenever those held have doubled."""
        self._samples.append((groups, numbers, values))
        self._held += len(groups)
        if self._held > 2 * self._held_after_trim + self._kept:
            self._trim()

    def _trim(self) -> None:
        """Keep only each group's runs with the lowest numbers.

        A number says nothing of an outcome, as a place in a folder may.
        """
        groups, numbers, values = map(np.concatenate, zip(*self._samples))
        order = np.lexsort([numbers, groups])
        starts = group_starts(groups[order])
        ranks = np.arange(len(order)) - np.repeat(starts, np.diff(starts, append=len(order)))
        first = order[ranks < self._kept]
        self._samples = [(groups[first], numbers[first], values[first])]
        self._held = len(first)
        self._held_after_trim = len(first)

    def _quantiles(self, groups: int) -> dict[str, np.ndarray]:
        """The _QUANTILES of the runs that are kept, each of shape (groups, times)."""
        self._trim()
        [(own, _, values)] = self._samples
        grouped = pd.DataFrame(values.clip(-_HUGE, _HUGE), copy=False).groupby(own)
        found = {}
        for name, level in _QUANTILES.items():
            quantile = grouped.quantile(level).reindex(range(groups)).to_numpy()
            # One that lies between a finite value and ∞ is ∞.
            is_infinite = np.abs(quantile) > _HUGE / 100
            found[name] = np.where(is_infinite, np.copysign(np.inf, quantile), quantile)
        return found


def _sizes(values: np.ndarray, least_sizes: np.ndarray | None) -> np.ndarray:
    """What the errors of finite values are measured against. Whole numbers have no error."""
    moduli = np.abs(values)
    if least_sizes is None:
        least_sizes = np.nan_to_num(np.fmax.reduce(moduli, axis=1))
    sizes = np.fmax(moduli, least_sizes[:, None])
    # A huge float is whole without being a count.
    is_count = ~(values % 1 > 0).any(axis=1) & ~(moduli > 1e12).any(axis=1)
    return np.where(is_count[:, None], np.fmin(sizes, 1), sizes)


def _changes(values: np.ndarray, errors: np.ndarray) -> list[np.ndarray]:
    """The marks "compared", "watched" and then CHANGES, each of shape (runs, times).

    A value is compared if it has one just before it. A run is watched from its second value on. A
    change counts if it exceeds its entry of `errors`.
    """
    before = np.pad(values[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
    # Against all earlier times, so that a slow change is not lost among many small ones.
    least = np.fmin.accumulate(before, axis=1)
    most = np.fmax.accumulate(before, axis=1)
    watched = np.logical_or.accumulate(~np.isnan(values - least), axis=1)
    ever_rose = np.logical_or.accumulate(values - least > errors, axis=1)
    ever_fell = np.logical_or.accumulate(most - values > errors, axis=1)
    steps = values - before
    return [~np.isnan(steps), watched, steps > errors, -steps > errors, ever_rose, ever_fell]
