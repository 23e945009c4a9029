"""Comparing convergence times between labels, points or folders."""

import logging
import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...engine.bounds import require_at_most
from ...engine.errors import InputError
from ..store.sweep import Folders, Points, Sweep
from . import two_sample
from .counting import UNLABELLED, count_runs
from .distribution import Distribution
from .sentences import summarise
from .sides import Side, horizon_of, pair_up, side_of

log = logging.getLogger("curvflow")

MAX_PAIRS = 10_000
_DIFFERENCES = [
    f"{name}_difference{end}"
    for name in ("mean", "capped_mean", "median")
    for end in ("", "_low", "_high")
]
COLUMNS = [
    *(
        "point",
        "a",
        "b",
        "name_a",
        "name_b",
        "count_a",
        "count_b",
        "paired",
        "chance_a_slower",
        *_DIFFERENCES,
    ),
    *("wasserstein", "ks", "test", "p_value", "p_holm"),
    *("share_distance", "shares_p_value", "shares_p_holm", "labels_changed", "unpaired_runs"),
    *("timeouts_a", "timeouts_b", "failed_a", "failed_b", "censored_at", "summary"),
]


def compare(
    *folders: Folders, by: str | None = None, points: Points = None, min_runs: int = 1
) -> pd.DataFrame:
    """One row for each pair of labels (within a point), of points, or of folders (for a point).

    By default: points if there are several, else folders if there are several, else labels.
    Differences are a − b. Sides with fewer than `min_runs` runs are left out.
    """
    if by not in (None, "label", "point", "folder"):
        raise InputError(f"by is {by!r}; choose label, point or folder.")
    sweep = Sweep.open(*folders, points=points)
    if by in (None, "point") and len(sweep.points) == 1 and len(sweep.manifests) > 1:
        by = "folder"
    by = by or ("point" if len(sweep.points) > 1 else "label")
    groups = _folder_groups(sweep) if by == "folder" else groups_of(sweep, count_runs(sweep), by)
    if by == "label":
        groups = [[side for side in group if side.times.size >= min_runs] for group in groups]
    else:
        groups = [[side for side in group if side.labels.total() >= min_runs] for group in groups]
    frame = compare_within(groups, by)
    if frame.empty:
        log.info("There is nothing to compare: no two %ss have runs to set side by side.", by)
    return frame


def groups_of(sweep: Sweep, counts: pd.DataFrame, by: str) -> list[list[Side]]:
    """Groups of sides; each side is compared with the others of its group."""
    per_point = dict(list(counts.groupby("point")))
    points = [
        side_of(p, sweep.describe(p), sweep, per_point[p]) for p in sweep.points if p in per_point
    ]
    if by == "point":
        return [points]
    groups = []
    for whole in points:
        labels = [
            replace(
                whole, name=label, description=label, times=Distribution.of(c["time"], c["count"])
            )
            for label, c in per_point[whole.name].groupby("label")
            if label not in UNLABELLED
        ]
        groups.append(sorted(labels, key=lambda side: -side.times.size))
    return groups


def compare_within(groups: list[list[Side]], by: str) -> pd.DataFrame:
    mend = "Choose points with --point, or leave out rare labels with --min-runs"
    require_at_most(sum(math.comb(len(group), 2) for group in groups), MAX_PAIRS, "pairs", mend)
    pairs = [pair for group in groups for pair in combinations(group, 2)]
    frame = pd.DataFrame([_compare(a, b, by) for a, b in pairs], columns=COLUMNS)
    frame["p_holm"] = two_sample.holm(frame["p_value"].to_numpy(float))
    frame["shares_p_holm"] = two_sample.holm(frame["shares_p_value"].to_numpy(float))
    frame["summary"] = [summarise(row, *pair, by) for row, pair in zip(frame.itertuples(), pairs)]
    return frame.astype({"labels_changed": "Int64", "unpaired_runs": "Int64"})


def _folder_groups(sweep: Sweep) -> list[list[Side]]:
    groups: dict[str, list[Side]] = {point: [] for point in sweep.points}
    for folder, manifest in sweep.manifests.items():
        alone = Sweep.open(folder, points=[point for point in manifest.points if point in groups])
        for point, counts in count_runs(alone).groupby("point"):
            groups[point].append(side_of(str(folder), str(folder), alone, counts))
    return list(groups.values())


def _compare(a: Side, b: Side, by: str) -> dict[str, Any]:
    horizon = horizon_of(a, b)
    pairing = None if by == "label" else pair_up(a, b)
    all_runs = a.labels.total() + b.labels.total()
    a, b = (pairing.a, pairing.b) if pairing else (a, b)
    # A timeout has no label, so labels are compared among the runs that converged.
    x, y = (a.times, b.times) if by == "label" else (a.censored(horizon), b.censored(horizon))
    row: dict[str, Any] = {
        "point": None if by == "point" else a.point.id,
        "a": a.name,
        "b": b.name,
        "name_a": a.description,
        "name_b": b.description,
        "count_a": x.size,
        "count_b": y.size,
        "paired": pairing is not None,
        "timeouts_a": a.labels["timeout"],
        "timeouts_b": b.labels["timeout"],
        "failed_a": a.labels["failed"],
        "failed_b": b.labels["failed"],
        "censored_at": horizon if horizon < math.inf else math.nan,
    }
    if by != "label":
        row["share_distance"] = two_sample.share_distance(a.labels, b.labels)
        if pairing:
            row["unpaired_runs"] = all_runs - 2 * a.labels.total()
            row["labels_changed"] = pairing.changes.total()
            row["shares_p_value"] = two_sample.paired_shares_p_value(pairing.changes)
        else:
            row["shares_p_value"] = two_sample.shares_p_value(a.labels, b.labels)
    if x.size and y.size and (not pairing or pairing.differences.size):
        known_until = math.inf if by == "label" else horizon
        row |= _compare_times(x, y, pairing.differences if pairing else None, known_until)
    return row


def _compare_times(
    x: Distribution, y: Distribution, differences: Distribution | None, horizon: float
) -> dict[str, Any]:
    row: dict[str, Any] = {}
    row["ks"], row["wasserstein"] = two_sample.distances(x, y)
    if differences:
        ups, downs = (
            int(differences.counts[sign * differences.values > 0].sum()) for sign in (1, -1)
        )
        row["test"], row["p_value"] = "sign", two_sample.sign_p_value(ups, downs)
        row["chance_a_slower"] = 0.5 + (ups - downs) / (2 * differences.size)
        mean, margin = differences.mean, two_sample.mean_margin(differences)
    else:
        row["test"], row["p_value"] = "ks", two_sample.ks_p_value(x, y, row["ks"])
        row["chance_a_slower"] = two_sample.chance_greater(x, y)
        mean, margin = x.mean - y.mean, two_sample.mean_margin(x, y)
    name = "mean" if horizon == math.inf else "capped_mean"
    row |= _interval(name, mean, mean - margin, mean + margin)

    def median(sample: Distribution) -> np.ndarray:
        upper_middle = sample.ranked(sample.size // 2)
        low, high = two_sample.median_bounds(sample)
        figures = np.array([sample.quantile(0.5), low, high])
        return np.where(np.array([upper_middle, low, high]) > horizon, np.nan, figures)

    (middle_x, low_x, high_x), (middle_y, low_y, high_y) = median(x), median(y)
    return row | _interval("median", middle_x - middle_y, low_x - high_y, high_x - low_y)


def _interval(name: str, *figures: float) -> dict[str, float]:
    return {f"{name}_difference{end}": float(v) for end, v in zip(("", "_low", "_high"), figures)}
