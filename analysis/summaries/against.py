"""One measure against another: their correlation, and its mean at each value of the other."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ..measuring.measured import RUN_KEY
from ..statistics.correlation import mean_of_clusters, spearman, spearman_of_rows, tied
from ..statistics.distribution import group_starts
from ..statistics.intervals import share_interval
from ..statistics.running import NO_SPREAD, RunningSummary

CORRELATION = [
    "correlation",
    "correlation_low",
    "correlation_high",
    "correlation_heavy_tail",
    "correlated",
]
_MOST_DISTINCT = 30  # values that get a place each; more are put into bins
_BINS = 12


class AcrossRuns:
    """The correlation of two measures of a run, over each group's runs. It keeps their values."""

    def __init__(self, times: int) -> None:
        self._times = times
        self._pairs = defaultdict[int, list[np.ndarray]](list)  # by group; (runs, 2, times)

    def add(self, groups: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        """Take more runs, each with its group. The values have the shape (runs, 1, times)."""
        order = np.argsort(groups, kind="stable")
        starts = group_starts(groups[order])
        for group, pairs in zip(
            groups[order[starts]], np.split(np.hstack([x, y])[order], starts[1:])
        ):
            self._pairs[group].append(pairs)

    def result(self, groups: int) -> dict[str, np.ndarray]:
        """The columns CORRELATION, each of shape (groups, times)."""
        ends = np.full((3, groups, self._times), np.nan)
        counts = np.zeros((groups, self._times), int)
        for group, pieces in self._pairs.items():
            for time, pairs in enumerate(np.concatenate(pieces).transpose(2, 0, 1)):
                known = pairs[~np.isnan(pairs).any(axis=1)]
                ends[:, group, time] = spearman(*known.T)
                counts[group, time] = len(known)
        counts[np.isnan(ends[0])] = 0
        return dict(zip(CORRELATION, [*ends, np.zeros(counts.shape, bool), counts]))


class WithinRuns:
    """The mean, over each group's runs, of each run's correlation over its vertices or edges."""

    def __init__(self, times: int) -> None:
        self._summary = RunningSummary(times, kept=0)

    def add(self, groups: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        """Take more runs, each with its group. The values have the shape (runs, parts, times)."""
        runs, parts, times = x.shape
        rows = (each.transpose(0, 2, 1).reshape(-1, parts) for each in (x, y))
        correlations = spearman_of_rows(*rows).reshape(runs, times)
        self._summary.add(groups, groups, correlations, np.ones(runs))

    def result(self, groups: int) -> dict[str, np.ndarray]:
        """The columns CORRELATION, each of shape (groups, times)."""
        found = self._summary.result(groups)
        # Where all runs agree, an interval of no width would claim that no other could differ.
        varies = found["varies"]
        ends = [
            np.where(varies, found[end].clip(-1, 1), np.nan) for end in ("mean_low", "mean_high")
        ]
        columns = [found["mean"], *ends, found["heavy_tail"] & varies, found["measured"]]
        return dict(zip(CORRELATION, columns))


def means_against(
    rows: pd.DataFrame, name: str, against: str, *, is_share_of_runs: bool
) -> tuple[pd.DataFrame, bool]:
    """The mean of `name` at each value of `against`, and whether those values are put into bins.

    `rows` are those of `measure`. The frame is indexed by the values, or by the bins' medians. It
    has the columns `value`, `low`, `high` and `heavy_tail`.
    """
    x = rows[against].to_numpy(float)
    y = rows[name].to_numpy(float)
    is_known = np.isfinite(x) & ~np.isnan(y)
    x = x[is_known]
    x = tied(x, NO_SPREAD / 100 * np.abs(x).max(initial=0))
    run = rows[is_known].groupby(RUN_KEY, observed=True).ngroup().to_numpy()
    places = x
    is_binned = len(np.unique(x)) > _MOST_DISTINCT
    if is_binned:  # of equally many values, so that each mean is known about as well
        places = np.searchsorted(np.quantile(x, np.arange(1, _BINS) / _BINS), x)
    found = {}
    for _, own in pd.DataFrame({"x": x, "y": y[is_known], "run": run}).groupby(places):
        clusters = own.groupby("run")["y"]
        (mean, low, high), is_unsafe = mean_of_clusters(
            clusters.sum().to_numpy(), clusters.size().to_numpy()
        )
        if is_share_of_runs:
            low, high = map(float, share_interval(own["y"].sum(), len(own)))
            is_unsafe = False
        elif high - low <= 1e-9 * abs(mean):  # no spread is no certainty
            is_unsafe = True
        found[own["x"].median()] = mean, low, high, is_unsafe
    columns = ["value", "low", "high", "heavy_tail"]
    return pd.DataFrame(list(found.values()), list(found), columns), is_binned
