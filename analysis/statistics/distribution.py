"""Samples that are held as distinct values with their counts: means, quantiles and intervals."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from .intervals import is_mean_unsafe, quantile_ranks

# A ratio of the standard deviation to the mean. Times that lie closer together may be skewed, as
# the wedge's are, but their tail moves the mean too little to matter.
_TIGHT = 0.35


@dataclass(frozen=True)
class Distribution:
    """One sample, with every value known."""

    values: np.ndarray  # rising
    counts: np.ndarray

    @classmethod
    def of(cls, values: ArrayLike, counts: ArrayLike | None = None) -> Self:
        """The sample of these values, with the counts of equal ones added up. NaN is left out."""
        values = np.asarray(values, float)
        known = ~np.isnan(values)
        distinct, which = np.unique(values[known], return_inverse=True)
        weights = None if counts is None else np.asarray(counts)[known]
        return cls(distinct, np.bincount(which, weights, len(distinct)).astype(np.int64))

    def __add__(self, other: Self) -> Self:
        return self.of(np.append(self.values, other.values), np.append(self.counts, other.counts))

    @cached_property
    def size(self) -> int:
        """The number of values, with repeats."""
        return int(self.counts.sum())

    @cached_property
    def moments(self) -> "Moments":
        """The sample's `Moments`, each a single number. It must not be empty."""
        return Moments(*(each[0] for each in moments(np.array([0]), self.values, self.counts)))

    @cached_property
    def has_heavy_tail(self) -> bool:
        """That of its `moments`."""
        return bool(self.moments.has_heavy_tail)

    def ranked(self, ranks: ArrayLike) -> np.ndarray:
        """The values at these places (from 0) of the sorted sample."""
        return self.values[np.searchsorted(np.cumsum(self.counts), ranks, side="right")]

    def at_most(self, values: ArrayLike) -> np.ndarray:
        """How many of the sample are at most each of these."""
        return self._below[self.values.searchsorted(values, "right")]

    def placements(self, values: np.ndarray) -> np.ndarray:
        """Twice the number of the sample below each of these, where an equal one counts half."""
        return self._below[self.values.searchsorted(values)] + self.at_most(values)

    @cached_property
    def _below(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.counts))


class Moments(NamedTuple):
    """The size, mean, standard error and skewness of samples, with an entry for each."""

    size: np.ndarray
    mean: np.ndarray
    error: np.ndarray  # the mean's standard error; NaN for fewer than two values
    skewness: np.ndarray

    @property
    def has_heavy_tail(self) -> np.ndarray:
        """Whether mean ± 1.96 standard errors is no 95% interval, if the values are times.

        That is so if they are too few, or both spread out and skewed.
        """
        is_spread = self.error * np.sqrt(self.size) > _TIGHT * self.mean
        return is_mean_unsafe(self.size, np.where(is_spread, self.skewness, 0))


class Quantile(NamedTuple):
    """A quantile of each of several samples, in which values may be censored."""

    value: np.ndarray  # NaN where censored values hide it, and for an empty sample
    bound: np.ndarray  # what it would be if each censored value were as small as it can be


@dataclass(frozen=True)
class CensoredSamples:
    """Many samples, one after another in the same arrays, each in rising order.

    Of a censored value, only a lower bound is known. It counts as greater than all known ones.
    """

    starts: np.ndarray  # where each sample begins
    values: np.ndarray  # or lower bounds
    counts: np.ndarray
    is_censored: np.ndarray

    @classmethod
    def single(cls, known: Distribution, bounds: Distribution) -> Self:
        """One sample, from its known values and the bounds of the others. It must not be empty."""
        values = np.append(known.values, bounds.values)
        order = np.argsort(values)
        counts = np.append(known.counts, bounds.counts)
        return cls(np.array([0]), values[order], counts[order], order >= len(known.values))

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of values in each sample, with the censored ones."""
        return np.add.reduceat(self.counts, self.starts)

    @cached_property
    def _known_counts(self) -> np.ndarray:
        return np.where(self.is_censored, 0, self.counts)

    def known_moments(self) -> Moments:
        """The moments of each sample without its censored values."""
        return moments(self.starts, self.values, self._known_counts)

    def least_mean(self) -> np.ndarray:
        """The least that each sample's mean can be: censored values count as their bounds."""
        return moments(self.starts, self.values, self.counts).mean

    def quantile(self, level: float) -> Quantile:
        """Each sample's quantile, interpolated linearly between order statistics as in NumPy."""
        place = level * (self.sizes - 1)
        below = self._ranked(np.floor(place))
        above = self._ranked(np.ceil(place))
        fraction = place % 1
        return Quantile(*(low + (high - low) * fraction for low, high in zip(below, above)))

    def interval(self, level: float, confidence: float = 0.95) -> tuple[Quantile, Quantile]:
        """The ends of the quantile's exact interval, which are two order statistics.

        An end is NaN where the sample is too small.
        """
        low, high = quantile_ranks(self.sizes, level, confidence)
        return self._ranked(low), self._ranked(high)

    def _ranked(self, ranks: np.ndarray) -> Quantile:
        """The value at a place (from 0) of each sorted sample; NaN if it has no such place."""
        found = []
        for ends in self._cumulative_counts:
            before = ends[self.starts]
            last = ends[np.append(self.starts, len(self.values))[1:]]
            places = np.searchsorted(ends, before + ranks.astype(np.int64), "right") - 1
            is_there = (ranks >= 0) & (ranks < last - before)
            found.append(np.where(is_there, self.values.take(places, mode="clip"), np.nan))
        return Quantile(*found)

    @cached_property
    def _cumulative_counts(self) -> list[np.ndarray]:
        """The running totals, from 0, of the known values' counts and of all counts."""
        return [np.append(0, np.cumsum(counts)) for counts in (self._known_counts, self.counts)]


def moments(starts: np.ndarray, values: np.ndarray, counts: np.ndarray) -> Moments:
    """The moments of samples that lie one after another, and begin at `starts`."""
    sizes = np.add.reduceat(counts, starts)
    lengths = np.diff(starts, append=len(values))
    # Measured from the least value, so that equal values have exactly their own mean.
    least = np.fmin.reduceat(np.where(counts > 0, values, np.nan), starts)
    excess = np.where(counts > 0, values - np.repeat(least, lengths), 0)
    sums = [np.add.reduceat(counts * excess**power, starts) for power in (1, 2, 3)]
    return moments_from_sums(sizes, least, *sums)


def moments_from_sums(
    size: np.ndarray, origin: np.ndarray, first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> Moments:
    """The moments of samples, from the sums of the first three powers of value − origin.

    The origin should be one of the values, so that few digits cancel.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        shift = first / size
        variance = np.maximum(second / size - shift**2, 0)
        skewness = (third / size - 3 * shift * variance - shift**3) / variance**1.5
        error = np.where(size > 1, np.sqrt(variance / (size - 1)), np.nan)
    return Moments(size, origin + shift, error, np.where(variance > 0, skewness, 0))


def sorting_order(*keys: np.ndarray) -> np.ndarray:
    """The indices that sort by the first key, then the next, with NaN last.

    Arrow does this, since it is fast on nearly sorted keys.
    """
    rows = pa.record_batch(list(keys), names=[str(number) for number in range(len(keys))])
    by = [(name, "ascending") for name in rows.schema.names]
    # The system's allocator gives the memory back at once.
    order = pc.sort_indices(rows, by, memory_pool=pa.system_memory_pool())
    return order.to_numpy().view(np.int64)


def group_starts(*keys: np.ndarray) -> np.ndarray:
    """The index at which each stretch of equal keys begins. NaN equals NaN."""
    is_first = np.arange(len(keys[0])) == 0
    for key in keys:
        after = key[1:]
        before = key[:-1]
        not_both_nan = (after == after) | (before == before)
        is_first[1:] |= (after != before) & not_both_nan
    return np.flatnonzero(is_first)
