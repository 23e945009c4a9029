"""Points at which nothing is random. All their runs are one flow, so no interval applies."""

import numpy as np
import pandas as pd

from ...engine.graphs.graph import Graph
from ...engine.point import Point
from ...engine.sampling.laws import StartLaw
from ..store.sweep import Sweep

_OF_INTERVALS = ("_low", "_high", "_se")  # the endings of their columns


def is_fixed(point: Point) -> bool:
    """Whether every run has the same graph and the same start."""
    return isinstance(point.graph, Graph) and _has_no_noise(point.start)


def _has_no_noise(start: StartLaw) -> bool:
    return start.kind == "srw" or start.scale == 0


def fixed_points(sweep: Sweep) -> list[str]:
    """The ids of the points that are fixed."""
    if not any(map(is_fixed, sweep.one_of_each_setting)):
        return []
    # A census's graphs are all fixed, and too many to decode.
    return [
        key
        for key, record in sweep.points.items()
        if (
            _has_no_noise(record.series.start)
            if hasattr(record, "series")
            else is_fixed(record.point)
        )
    ]


def without_intervals(frame: pd.DataFrame, sweep: Sweep) -> pd.DataFrame:
    """The frame with no interval, error or heavy tail in the rows of fixed points."""
    if not (fixed := fixed_points(sweep)):
        return frame
    if "point" in frame:
        is_certain = frame["point"].isin(fixed).to_numpy()
    else:  # its rows pool points
        is_certain = np.full(len(frame), len(fixed) == len(sweep.points))
    frame = frame.copy()
    for name in frame.columns.difference(list(sweep.parameters)):
        stem = name.rpartition("_")[0]
        # A user's own value may have such an ending too.
        is_end = name.endswith(_OF_INTERVALS) and (
            {f"{stem}_low", f"{stem}_high"} <= {*frame} or (stem in frame and name.endswith("_se"))
        )
        if is_end or name == "_least_median_low":
            frame[name] = frame[name].mask(is_certain)
        elif name.endswith("heavy_tail") and frame[name].dtype == bool:
            frame[name] &= ~is_certain
    return frame
