"""Shares and convergence times for each point and label."""

from typing import Any

import numpy as np
import pandas as pd

from ...engine.errors import InputError
from ..store.loading import parameter_frame
from ..store.sweep import Folders, Points, Sweep
from .counting import UNLABELLED, count_runs
from .distribution import Distribution
from .intervals import wilson

TIMES = ["mean_time", "mean_time_se", "median_time", "p90_time", "p99_time", "max_time"]


def table(*folders: Folders, by: str = "label", points: Points = None) -> pd.DataFrame:
    """For each point and label (or support): count, share, 95% Wilson interval and times.

    Shares are of all the point's runs. Timeouts and failures have rows of their own, so a
    label's times are those of the runs that converged by t_max. Folders are pooled by point.
    """
    if by not in ("label", "support"):
        raise InputError(f"by is {by!r}; choose label or support.")
    sweep = Sweep.open(*folders, points=points)
    return tabulate(sweep, count_runs(sweep, by_support=by == "support"))


def tabulate(sweep: Sweep, counts: pd.DataFrame) -> pd.DataFrame:
    keys = [key for key in ("point", "label", "support") if key in counts]
    times, runs = counts["time"].to_numpy(), counts["count"].to_numpy()
    rows: list[dict[str, Any]] = []
    for values, where in counts.groupby(keys, dropna=False).indices.items():
        sample = Distribution.of(times[where], runs[where])
        figures = [sample.mean, sample.standard_error, *sample.quantile([0.5, 0.9, 0.99, 1])]
        rows.append(dict(zip([*keys, "count", *TIMES], [*values, runs[where].sum(), *figures])))
    seen = {(row["point"], row["label"]) for row in rows}
    for point in {row["point"] for row in rows}:
        absent = (
            label for label in sweep.points[point].expected_labels if (point, label) not in seen
        )
        rows += [{"point": point, "label": label, "count": 0} for label in absent]

    order = {point: number for number, point in enumerate(sweep.points)}
    rows.sort(
        key=lambda row: (
            order[row["point"]],
            row["label"] in UNLABELLED,
            -row["count"],
            row["label"],
            str(row.get("support")),
        )
    )
    frame = pd.DataFrame(rows, columns=[*keys, "count", *TIMES])
    frame = frame.astype({"count": np.int64} | dict.fromkeys(TIMES, float))
    total = frame.groupby("point")["count"].transform("sum")
    frame["share"] = frame["count"] / total
    frame["share_low"], frame["share_high"] = wilson(frame["count"], total)
    if "support" in keys:
        keys += _split_supports(sweep, frame)
    frame = frame.join(parameter_frame(sweep)[sweep.varying], on="point")
    return frame[
        ["point", *sweep.varying, *keys[1:], "count", "share", "share_low", "share_high", *TIMES]
    ]


def _split_supports(sweep: Sweep, frame: pd.DataFrame) -> list[str]:
    """Turn supports from text into lists, and add the vertices' names if a graph has any."""
    supports = [
        [*map(int, text.split())] if isinstance(text, str) else None for text in frame["support"]
    ]
    frame["support"] = pd.Series(supports, dtype=object)
    if not any(record.names for record in sweep.points.values()):
        return []
    names = [
        None if support is None else [sweep.points[point].vertex_names[x] for x in support]
        for point, support in zip(frame["point"], supports)
    ]
    frame["support_names"] = pd.Series(names, dtype=object)
    return ["support_names"]
