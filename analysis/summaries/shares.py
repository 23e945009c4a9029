"""Shares and times for each point and label."""

import numpy as np
import pandas as pd

from ..statistics.intervals import share_interval
from ..store.load import with_parameters
from ..store.sweep import Sweep
from .census import naming_keys
from .counts import BOUNDS, FLAG_COUNTS, TIMES, Counts, without_gaps
from .view import UNLABELLED


def share_frame(counts: Counts) -> pd.DataFrame:
    """The frame of `table`: a row for each point and label, with its share and times.

    Each point's rows are together, the commonest label first. A share's interval is Clopper and
    Pearson's.
    """
    sweep = counts.sweep
    view = counts.view
    keys = counts.keys
    rows = counts.summed()
    if view.noun == "label":
        rows = _with_expected_labels(sweep, rows)
    # The last key decides first: by point, with timeouts and failures last, and then by count.
    order = [rows[key].cat.codes for key in keys[2:]]
    order += [rows["label"].cat.codes, -rows["count"], rows["label"].isin(UNLABELLED)]
    rows = rows.take(np.lexsort([*order, rows["point"].cat.codes])).reset_index(drop=True)

    point = rows["point"].cat.codes.to_numpy()
    total = np.bincount(point, rows["count"])[point]
    rows["share"] = rows["count"] / total
    rows["share_low"], rows["share_high"] = share_interval(rows["count"], total)
    is_final = np.array([key in view.final for key in sweep.points], int)
    rows["labels"] = pd.Index(["rule", "final"]).take(is_final[point])
    lacks_final_states = np.array(
        [key in counts.without_final_states for key in sweep.points], bool
    )
    for name in ("drifting", "relabelled"):  # unknown, which is not the same as none
        rows[name] = rows[name].astype("Int64").mask(lacks_final_states[point])
    for key, name in (("point", "point"), ("label", view.noun)):
        rows[name] = pd.Index(rows[key].cat.categories.tolist()).take(rows[key].cat.codes)
    supports = _split_supports(sweep, rows) if "support" in keys else []
    shares = ["count", "share", "share_low", "share_high"]
    names = ["point", view.noun, *supports, *shares, "labels", *FLAG_COUNTS, *TIMES]
    return with_parameters(rows[[*names, *BOUNDS, "_group"]], sweep, naming_keys(sweep))


def _with_expected_labels(sweep: Sweep, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, and an empty one for each label that a point with runs expects and lacks."""
    expecting = [point for point, record in sweep.points.items() if record.expected_labels]
    some = rows[rows["point"].isin(expecting)]
    seen = set(zip(some["point"], some["label"]))
    absent = [
        {"point": point, "label": label, "_group": -1}
        for point in some["point"].unique()
        for label in sweep.points[point].expected_labels
        if (point, label) not in seen
    ]
    if not absent:
        return rows
    labels = sorted({*rows["label"].cat.categories, *(row["label"] for row in absent)})
    kinds = dict(rows.dtypes) | {"label": pd.CategoricalDtype(labels)}
    return without_gaps(pd.concat([rows, pd.DataFrame(absent)], ignore_index=True)).astype(kinds)


def _split_supports(sweep: Sweep, frame: pd.DataFrame) -> list[str]:
    """Turn the frame's supports from text into lists, and return the names of their columns.

    A column with the vertices' names is added if a graph has any.
    """
    supports = [
        [*map(int, text.split())] if isinstance(text, str) else None for text in frame["support"]
    ]
    frame["support"] = pd.Series(supports, dtype=object)
    if not any(record.names for record in sweep.points.values()):
        return ["support"]
    names = [
        None if support is None else [sweep.points[point].vertex_names[x] for x in support]
        for point, support in zip(frame["point"], supports)
    ]
    frame["support_names"] = pd.Series(names, dtype=object)
    return ["support", "support_names"]
