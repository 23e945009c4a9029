"""Measured values, summarised for each point and label."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..statistics.intervals import is_mean_unsafe
from .vertices import NO_SPREAD

NO_LABEL = "no final state"
STATISTICS = [
    "mean",
    "mean_low",
    "mean_high",
    "sd",
    "min",
    "median",
    "max",
    "heavy_tail",
    "_varies",
]


def labels_of(values: pd.DataFrame) -> pd.Series:
    return values["final_label"].cat.add_categories(NO_LABEL).fillna(NO_LABEL).rename("label")


def summarise_measures(
    values: pd.DataFrame, names: Sequence[str], keys: Sequence[str]
) -> pd.DataFrame:
    """A row for each point, label and measure. The mean's 95% interval is Student's."""
    groups, parts = values.groupby(["point", labels_of(values)], observed=True), []
    for name in names:
        part = groups[name].agg(["size", "mean", "std", "min", "median", "max", "count", "skew"])
        half = stdtrit(part["count"] - 1, 0.975) * part["std"] / np.sqrt(part["count"])
        part["_varies"] = part["std"] > NO_SPREAD
        part["heavy_tail"] = part["_varies"] & is_mean_unsafe(part["count"], part["skew"])
        part = part.assign(
            measure=name, mean_low=part["mean"] - half, mean_high=part["mean"] + half
        )
        parts.append(part.drop(columns="count").rename(columns={"size": "count", "std": "sd"}))
    frame = pd.concat(parts).reset_index()
    frame = frame.sort_values(
        ["point", "count", "label"], ascending=[True, False, True], kind="stable"
    )
    frame = frame.join(values.drop_duplicates("point").set_index("point")[list(keys)], on="point")
    frame = frame.astype({"point": str, "label": str}).reset_index(drop=True)
    return frame[["point", *keys, "label", "measure", "count", *STATISTICS]]
