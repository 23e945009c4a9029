"""Comparing times between labels, points or folders."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...engine.bounds import require_at_most
from ...engine.errors import valid_text
from ..batches import ProgressCallback
from ..statistics import two_sample
from ..statistics.distribution import Distribution
from ..store.sweep import Sweep
from .counts import Counts
from .samples import Sample, censoring_time, pair_up, sample_of, shared_by, times_of
from .view import UNLABELLED, Labels, Time, View

Pair = tuple[Sample, Sample]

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
    *("timeouts_a", "timeouts_b", "failed_a", "failed_b", "censored_at", "summary", "labels"),
    *("shared", "name_point"),
]


def pairs_of(
    sweep: Sweep,
    by: str,
    labels: Labels,
    time: Time,
    min_runs: int = 1,
    most_labels: int | None = None,
    progress: ProgressCallback | None = None,
) -> list[Pair]:
    """`by` is "label", "point" or "folder"."""
    if by == "folder":
        groups = _folder_groups(sweep, labels, time)
    else:
        view = with_comparable_labels(sweep, View.of(sweep, labels, time), by)
        counts = Counts.of(sweep, view, progress).rows
        groups = sample_groups(
            sweep, view, counts if most_labels else _counts_with_a_pair(counts, by, min_runs), by
        )
    groups = [[s for s in group if _runs(s, by) >= min_runs][:most_labels] for group in groups]
    _require_few_pairs(map(len, groups))
    return [pair for group in groups for pair in combinations(group, 2)]


def with_comparable_labels(sweep: Sweep, view: View, by: str) -> View:
    """Use the stopping rule's labels at every point if some point has no final labels."""
    return replace(view, final=frozenset()) if by == "point" and sweep.unfollowed else view


def _counts_with_a_pair(counts: pd.DataFrame, by: str, min_runs: int) -> pd.DataFrame:
    """The counts of the points that have something to compare. Refuses too many pairs."""
    rows = counts[~counts["label"].isin(UNLABELLED)] if by == "label" else counts
    keys = ["point", "label"] if by == "label" else ["point"]
    sizes = rows.groupby(keys, observed=True)["count"].sum()
    samples = sizes[sizes >= min_runs].groupby("point", observed=True).size()
    _require_few_pairs(samples if by == "label" else [len(samples)])
    return counts[counts["point"].isin(samples.index[samples > (by == "label")])]


def _require_few_pairs(group_sizes: Iterable[int]) -> None:
    advice = "Use --by spread, choose points with --where, or leave out rare sides with --min-runs"
    require_at_most(sum(math.comb(size, 2) for size in group_sizes), MAX_PAIRS, "pairs", advice)


def _runs(sample: Sample, by: str) -> int:
    return sample.times.size + sample.timeouts if by == "label" else sample.labels.total()


def sample_groups(sweep: Sweep, view: View, counts: pd.DataFrame, by: str) -> list[list[Sample]]:
    """Groups of samples. Each sample is compared with the others of its group."""
    per_point = dict(list(counts.groupby("point", observed=True)))
    points = [
        sample_of(p, sweep.describe(p), sweep, view, per_point[p])
        for p in sweep.points
        if p in per_point
    ]
    if by == "point":
        return [points]
    groups = []
    for whole in points:
        labels = []
        for label, rows in per_point[whole.name].groupby("label", observed=True):
            times, timeouts = times_of(rows)
            if label not in UNLABELLED:
                labels.append(
                    replace(whole, name=label, description=label, times=times, timeouts=timeouts)
                )
        groups.append(sorted(labels, key=lambda sample: -_runs(sample, by)))
    return groups


def compare_pairs(pairs: list[Pair], by: str) -> pd.DataFrame:
    frame = pd.DataFrame([_compare(a, b, by) for a, b in pairs], columns=COLUMNS)
    frame["p_holm"] = two_sample.holm(frame["p_value"].to_numpy(float))
    frame["shares_p_holm"] = two_sample.holm(frame["shares_p_value"].to_numpy(float))
    return frame.astype({"labels_changed": "Int64", "unpaired_runs": "Int64"})


def _folder_groups(sweep: Sweep, labels: Labels, time: Time) -> list[list[Sample]]:
    manifests = sweep.manifests.values()
    _require_few_pairs(sum(point in each.points for each in manifests) for point in sweep.points)
    groups: dict[str, list[Sample]] = {point: [] for point in sweep.points}
    sweeps = {
        folder: Sweep.open(folder, points=[point for point in manifest.points if point in groups])
        for folder, manifest in sweep.manifests.items()
    }
    views = [View.of(alone, labels, time) for alone in (sweep, *sweeps.values())]
    view = replace(
        views[0], final=views[0].final.difference(*(s.unfollowed for s in sweeps.values()))
    )
    for folder, alone in sweeps.items():
        for point, counts in Counts.of(alone, view).rows.groupby("point", observed=True):
            name = valid_text(str(folder))
            groups[point].append(sample_of(name, name, alone, view, counts))
    return list(groups.values())


def _compare(a: Sample, b: Sample, by: str) -> dict[str, Any]:
    horizon = censoring_time(a, b)
    pairing = None if by == "label" else pair_up(a, b)
    all_runs = a.labels.total() + b.labels.total()
    a, b = (pairing.a, pairing.b) if pairing else (a, b)
    x, y = a.censored(horizon), b.censored(horizon)
    # Under the rule's labels, a timeout belongs to no label, though it might have had either.
    unlabelled_timeouts = a.labels["timeout"] if by == "label" else 0
    known_until = a.view.known_until(a.point.flow) if unlabelled_timeouts else horizon
    row: dict[str, Any] = {
        "point": None if by == "point" else a.point.id,
        "a": a.name,
        "b": b.name,
        "name_a": a.description,
        "name_b": b.description,
        "count_a": x.size,
        "count_b": y.size,
        "paired": pairing is not None,
        "shared": shared_by(a.point, b.point) if pairing else None,
        "name_point": None if by == "point" else a.sweep.describe(a.point.id),
        "timeouts_a": a.timeouts or unlabelled_timeouts,
        "timeouts_b": b.timeouts or unlabelled_timeouts,
        "failed_a": a.labels["failed"],
        "failed_b": b.labels["failed"],
        "censored_at": known_until if known_until < math.inf else math.nan,
        "labels": "final" if a.point.id in a.view.final else "rule",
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
        row |= _compare_times(x, y, pairing.differences if pairing else None, horizon)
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
        numbers = np.array([sample.quantile(0.5), low, high])
        return np.where(np.array([upper_middle, low, high]) > horizon, np.nan, numbers)

    (middle_x, low_x, high_x), (middle_y, low_y, high_y) = median(x), median(y)
    return row | _interval("median", middle_x - middle_y, low_x - high_y, high_x - low_y)


def _interval(name: str, *numbers: float) -> dict[str, float]:
    return {f"{name}_difference{end}": float(v) for end, v in zip(("", "_low", "_high"), numbers)}
