"""Quantiles of the time against a swept number, with intervals that allow for unknown times."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ...engine.errors import InputError
from ..statistics.distribution import CensoredSamples
from ..store.sweep import Sweep
from ..store.where import spell
from .census import GRAPH_NAME
from .counts import Counts
from .names import Names

LEVELS = (0.5, 0.9, 0.99)


class Quantile(NamedTuple):
    """A quantile of some runs' times, or a lower bound for it, with its exact interval."""

    value: float
    is_bound: bool  # whether all that is known is that it is at least `value`
    low: float  # of the 95% interval; 0 or infinite where the runs can't bound it
    high: float


def numeric_keys(sweep: Sweep) -> list[str]:
    """The swept keys whose values are numbers at every point."""
    return [
        key
        for key in dict.fromkeys([*sweep.grid_keys, *sweep.swept])
        if key not in GRAPH_NAME and {*map(type, sweep.parameters[key])} <= {int, float}
    ]


def require_swept_key(sweep: Sweep, key: str, option: str) -> None:
    """Refuse a key that is not swept. `option` is the one that the user gave it with."""
    if key not in sweep.swept:
        keys = ", ".join(sweep.swept)
        advice = (
            f"Choose {option} from {keys}" if keys else "Run a grid first, such as graph.n=5,6,7"
        )
        raise InputError(f"{key} is not a swept key. {advice}.")


def require_numeric_key(sweep: Sweep, key: str | None) -> str:
    """The swept key to draw scaling against, by default the first. Its values must be numbers."""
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


def require_two_keys(sweep: Sweep, x: str | None, y: str | None) -> tuple[str, str]:
    """The keys of a heat map's axes, by default the first that are swept.

    They are refused if a cell would hold several points.
    """
    free = [key for key in sweep.grid_keys if key not in (x, y, "graph.code")]
    chosen = [key or (free.pop(0) if free else None) for key in (x, y)]
    x, y = chosen
    if not (x and y) or x == y:
        raise InputError(
            "A heat map needs two different swept keys. Run a grid first, such as graph.n=6,8,10 "
            "graph.p=0.3,0.5,0.7, or use --kind scaling."
        )
    cells = list(zip(sweep.parameters[x], sweep.parameters[y]))
    if len(set(cells)) < len(cells):
        apart = [k for k in free if len({*zip(cells, sweep.parameters[k])}) > len({*cells})]
        advice = f"--where {apart[0]}=VALUE" if apart else "--point"
        raise InputError(
            f"Several points have the same {x} and {y}, and a cell shows only one. "
            f"Choose with {advice}."
        )
    return x, y


def _other_keys(sweep: Sweep, key: str) -> list[str]:
    """The keys that make series along this one. One that is fixed by its value makes none."""
    values = sweep.parameters[key]
    return [
        other
        for other in sweep.grid_keys
        if other not in GRAPH_NAME and len({*zip(values, sweep.parameters[other])}) > len({*values})
    ]


def series_along(sweep: Sweep, key: str) -> dict[str, dict[float, list[str]]]:
    """The points' ids, by the setting of the other keys and then by this key's value.

    A census is pooled.
    """
    values: list[Any] = sweep.parameters[key]
    others = _other_keys(sweep, key)
    series: dict[str, dict[float, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row, (point, value) in enumerate(zip(sweep.points, values)):
        setting = {other: sweep.parameters[other][row] for other in others}
        name = " ".join(f"{k}={spell(v)}" for k, v in setting.items() if v is not None)
        series[name][value].append(point)
    return series


def series_names(sweep: Sweep, key: str, names: Names) -> dict[str, str]:
    """A brief name for each setting of `series_along`."""
    series = series_along(sweep, key)
    examples = [next(iter(points.values()))[0] for points in series.values()]
    return dict(zip(series, names.settings(sweep, examples, _other_keys(sweep, key))))


def time_quantiles(counts: Counts) -> dict[float, Quantile]:
    """The quantiles of the time at those LEVELS that have a run above them, without failed runs."""
    known, bounds = counts.times()
    found = {}
    for level in LEVELS:
        runs_above = (known.size + bounds.size) * (1 - level)
        if runs_above <= 0.999:  # less than one, with room for rounding
            continue
        sample = CensoredSamples.single(known, bounds)
        value, bound = sample.quantile(level)
        low, high = sample.interval(level)
        is_bound = np.isnan(value[0])
        found[level] = Quantile(
            float(bound[0] if is_bound else value[0]),
            bool(is_bound),
            float(np.nan_to_num(low.bound if is_bound else low.value)[0]),
            float(np.nan_to_num(high.value, nan=math.inf)[0]),
        )
    return found
