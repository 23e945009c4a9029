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
    """A summary whose memory does not grow. Quantiles are of each group's first `kept` values.

    Multiplying the values and their `least_sizes` by a constant changes no verdict.
    """

    def __init__(self, times: int, kept: float = math.inf) -> None:
        self._kept = kept
        self._held = 0  # rows in `_samples`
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

        Or `values` has the shape (runs, parts, times), for a run's vertices or edges. Those are not
        independent, so each run enters the mean and its interval once, with its own mean. It has
        risen if some part has. The extremes and the quantiles are those of the parts.

        A value's size is its modulus, but at least its run's entry of `least_sizes`. That is by
        default the run's greatest modulus, so that a value which tends to 0 does not end in noise.
        """
        parts = values if values.ndim == 3 else values[:, None]
        self._grow(groups.max() + 1)
        if self._kept:
            self._keep(groups, numbers, parts)
        order = np.argsort(groups, kind="stable")
        groups = groups[order]
        parts = parts[order]
        starts = group_starts(groups)
        own = groups[starts]

        sizes = _sizes(_finite(parts), None if least_sizes is None else least_sizes[order])
        for held, pick, new in (
            (self._size, np.fmax, sizes),
            (self._least, np.fmin, parts),
            (self._most, np.fmax, parts),
        ):
            held[own] = pick(held[own], pick.reduce(pick.reduceat(new, starts), axis=1))
        means = _mean_of_parts(parts)
        finite = _finite(means)
        origin = self._origin[own]
        self._origin[own] = np.where(np.isnan(origin), np.fmin.reduceat(finite, starts), origin)
        self._widen_unit(own, np.fmax.reduceat(np.abs(finite), starts))

        excess = np.where(np.isnan(finite), 0, (finite - self._origin[groups]) / self._unit[groups])
        squares = excess * excess
        # In the order of _SUMS.
        terms = [excess, squares, squares * excess, np.ones(means.shape), ~np.isnan(means)]
        if means.shape[1] > 1:
            changes = _changes(parts.clip(-_HUGE, _HUGE), LEAST_CHANGE * sizes)
            terms += [marks.any(axis=1) for marks in changes]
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
            hits = np.rint(np.nan_to_num(mean) * runs)
            mean = hits / np.where(runs > 0, runs, np.nan)
            low, high = share_interval(hits, runs)
            varies = runs > 0
            is_unsafe = np.zeros(runs.shape, bool)
        else:
            half = stdtrit(runs - 1, 0.975) * error
            low, high = mean - half, mean + half
            varies = deviation > NO_SPREAD * size
            is_unsafe = (deviation > _ROUNDING * size) & is_mean_unsafe(runs, moments.skewness)
        found = {name: sums[name].astype(int) for name in ("count", "measured", "watched")}
        found |= {"mean": mean, "mean_low": low, "mean_high": high, "sd": deviation}
        found |= {"error": error, "min": least, "max": most, "size": size}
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

    def _keep(self, groups: np.ndarray, numbers: np.ndarray, parts: np.ndarray) -> None:
        """Hold these runs' parts for the quantiles, and trim whenever those held have doubled."""
        runs, places = np.nonzero(~np.isnan(parts).all(axis=2))
        self._samples.append((groups[runs], numbers[runs], parts[runs, places]))
        self._held += len(runs)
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
        if not self._samples:
            return dict.fromkeys(_QUANTILES, np.full((groups, self._origin.shape[1]), np.nan))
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


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(values), np.nan, values)


def _mean_of_parts(parts: np.ndarray) -> np.ndarray:
    """Each run's mean at each time, over those of its parts that have a value."""
    if parts.shape[1] == 1:
        return parts[:, 0]
    with np.errstate(invalid="ignore"):
        return np.nansum(parts, axis=1) / (~np.isnan(parts)).sum(axis=1)


def _sizes(parts: np.ndarray, least_sizes: np.ndarray | None) -> np.ndarray:
    """What the errors of finite values are measured against. Whole numbers have no error."""
    moduli = np.abs(parts)
    if least_sizes is None:
        least_sizes = np.nan_to_num(np.fmax.reduce(moduli, axis=(1, 2)))
    sizes = np.fmax(moduli, least_sizes[:, None, None])
    # A huge float is whole without being a count.
    is_real = ((moduli > np.floor(moduli)) | (moduli > 1e12)).any(axis=(1, 2), keepdims=True)
    return np.where(is_real, sizes, np.fmin(sizes, 1))


def _changes(values: np.ndarray, errors: np.ndarray) -> list[np.ndarray]:
    """The marks "compared", "watched" and then CHANGES, each of shape (runs, parts, times).

    A value is compared if it has one just before it. It is watched from its second one on. A change
    counts if it exceeds its entry of `errors`.
    """
    before = np.pad(values[..., :-1], ((0, 0), (0, 0), (1, 0)), constant_values=np.nan)
    # Against all earlier times, so that a slow change is not lost among many small ones.
    least = np.fmin.accumulate(before, axis=2)
    most = np.fmax.accumulate(before, axis=2)
    watched = np.logical_or.accumulate(~np.isnan(values - least), axis=2)
    ever_rose = np.logical_or.accumulate(values - least > errors, axis=2)
    ever_fell = np.logical_or.accumulate(most - values > errors, axis=2)
    steps = values - before
    return [~np.isnan(steps), watched, steps > errors, -steps > errors, ever_rose, ever_fell]
