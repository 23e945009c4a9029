"""Quantiles of the time against a swept number, with intervals that allow for unknown times."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...engine.errors import InputError
from ..statistics.distribution import Distribution
from ..store.sweep import Sweep
from ..store.where import spell
from .census import GRAPH_NAME
from .view import View

LEVELS = (0.5, 0.9, 0.99)


class Quantile(NamedTuple):
    value: float
    is_bound: bool  # whether all that is known is that it is at least `value`
    low: float  # of the 95% interval; 0 or infinite where the runs can't bound it
    high: float


def numeric_keys(sweep: Sweep) -> list[str]:
    """The swept keys whose values are numbers at every point."""
    return [
        key
        for key in sweep.varying
        if key not in GRAPH_NAME and {*map(type, sweep.parameters[key])} <= {int, float}
    ]


def require_numeric_key(sweep: Sweep, key: str | None) -> str:
    """By default the first."""
    if not (keys := numeric_keys(sweep)):
        raise InputError(
            "Scaling is drawn against a swept number, and this sweep has none. Run a grid first, "
            "such as graph.n=5,6,7, or choose points that share one with --where."
        )
    if key not in (None, *keys):
        raise InputError(
            f"{key} is not a number at every point. Choose --x from {', '.join(keys)}."
        )
    return key or keys[0]


def series_along(sweep: Sweep, key: str) -> dict[str, dict[float, list[str]]]:
    """For each setting of the other keys, the points at each value. A census is pooled."""
    values: list[Any] = sweep.parameters[key]
    others = [
        other
        for other in sweep.varying
        if other not in GRAPH_NAME and len({*zip(values, sweep.parameters[other])}) > len({*values})
    ]
    series: dict[str, dict[float, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row, (point, value) in enumerate(zip(sweep.points, values)):
        setting = {other: sweep.parameters[other][row] for other in others}
        name = " ".join(f"{k}={spell(v)}" for k, v in setting.items() if v is not None)
        series[name][value].append(point)
    return series


def time_quantiles(sweep: Sweep, view: View, counts: pd.DataFrame) -> dict[float, Quantile]:
    """Those of LEVELS that have a run above them. Failed runs are left out.

    A censored time is known only from below, and so is a drifting run's settling time. So each
    quantile is taken twice, with those times at their least and at infinity.
    """
    from scipy.stats import binom  # noqa: PLC0415 (slow to import)

    counts = counts[counts["time"].notna()]
    times, runs = counts["time"].to_numpy(copy=True), counts["count"].to_numpy()
    is_open = np.isinf(times)
    for point in counts["point"][is_open].unique():
        times[is_open & (counts["point"] == point)] = view.known_until(
            sweep.points[point].point.flow
        )
    if view.time == "settling":
        is_open |= counts["drifting"].to_numpy() > 0
    least, known = Distribution.of(times, runs), Distribution.of(times[~is_open], runs[~is_open])

    def at_most(rank: float) -> float:
        return float(known.ranked(rank)) if rank < known.size else math.inf

    found = {}
    for level in (level for level in LEVELS if least.size * (1 - level) > 0.999):
        low, high = binom.ppf([0.025, 0.975], least.size, level)  # of order statistics
        above = math.ceil(level * (least.size - 1))
        found[level] = Quantile(
            least.quantile(level),
            bool(at_most(above) > least.ranked(above)),
            float(least.ranked(low - 1)) if low else 0.0,
            at_most(high),
        )
    return found
