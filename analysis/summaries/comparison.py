"""Comparing times and shares between labels, points or folders, pair by pair."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...engine.bounds import require_at_most
from ...engine.errors import valid_text
from ...engine.point import greatest_speed
from ..batches import HERE, Work
from ..statistics import share_tests, two_sample
from ..statistics.distribution import Distribution
from ..statistics.intervals import is_mean_unsafe
from ..store.sweep import Sweep
from .counts import Counts
from .fixed_starts import is_fixed
from .names import Names
from .samples import Pairing, RunReader, Sample, censoring_time, common_spans, pair_up, shared_by
from .traps import RunTraps
from .view import UNLABELLED, Labels, Time, View

Pair = tuple[Sample, Sample]

MAX_PAIRS = 10_000
LEVEL = 0.05  # of every test, after Holm's adjustment
ALIKE = 1.05  # a ratio of two rules' tolerances that makes no difference
_PAIRS_WORTH_PROGRESS = 1000
_MOST_EXACT_PAIRS = 100  # the tests of more are rough, unless that could change a finding
_ENDS = ("", "_low", "_high")
_COLUMNS = [
    *("point", "a", "b", "name_a", "name_b", "count_a", "count_b", "paired", "chance_a_slower"),
    *(f"{name}_difference{end}" for name in ("mean", "capped_mean", "median") for end in _ENDS),
    *("wasserstein", "ks", "test", "p_value", "p_holm"),
    *("share_distance", "shares_p_value", "shares_p_holm", "labels_changed", "unpaired_runs"),
    *("timeouts_a", "timeouts_b", "failed_a", "failed_b", "censored_at", "summary", "labels"),
    *("shared", "name_point", "verdict", "chance_low", "chance_high", "chance_p_holm"),
    *(f"median_ratio{end}" for end in _ENDS),
    *("heavy_tail", "times_changed", "traps_changed", "fates_changed"),
    *("trap_shares_p_holm", "fate_shares_p_holm", "median_a", "median_b"),
    "_is_fixed",  # nothing is random on either side
    # Before Holm's adjustment; and the distances that equal laws would have.
    *("_chance_p", "_trap_shares_p", "_fate_shares_p", "_ks", "_wasserstein", "_share_distance"),
]
# Tests that are adjusted together: each adjusted column, with its raw one.
_FAMILIES = [
    {"chance_p_holm": "_chance_p"},
    {"p_holm": "p_value"},
    {
        "shares_p_holm": "shares_p_value",
        "trap_shares_p_holm": "_trap_shares_p",
        "fate_shares_p_holm": "_fate_shares_p",
    },
]


def pairs_of(
    sweep: Sweep,
    by: str,
    labels: Labels,
    time: Time,
    min_runs: int = 1,
    most_labels: int | None = None,
    work: Work = HERE,
    names: Names | None = None,
) -> list[Pair]:
    """The pairs of sides to compare, `by` "label", "point" or "folder".

    Of each point's labels the commonest come first, and only `most_labels` are taken.
    """
    view = View.of(sweep, labels, time, names)
    if by == "folder":
        groups = _folders(sweep, view, work)
    elif by == "label":
        groups = _labels(Counts.of(sweep, view, work), min_runs, most_labels)
    else:
        samples = point_samples(sweep, view, min_runs, work, all_pairs=True)
        groups = [list(samples.values())]
    groups = [[side for side in group if side.labels.total() >= min_runs] for group in groups]
    return [pair for group in groups for pair in combinations(group, 2)]


def point_samples(
    sweep: Sweep,
    view: View,
    min_runs: int,
    work: Work,
    *,
    all_pairs: bool = False,
) -> dict[str, Sample]:
    """The sample of each point that has `min_runs` runs, by its id.

    With `all_pairs`, points that would make too many pairs are refused.
    """
    # Two sides never differ in their kind of label.
    if view.noun == "label" and sweep.without_final_states:
        view = replace(view, final=frozenset())
    counts = Counts.of(sweep, view, work)
    sizes = counts.rows.groupby("point", observed=True)["count"].sum()
    if all_pairs:
        require_few_pairs([(sizes >= min_runs).sum()])
    points = counts.of_points(sizes.index[sizes >= min_runs]).by_point()
    names = view.names.points(sweep)
    return {key: Sample.of(key, names[key], own) for key, own in points.items()}


def _labels(counts: Counts, min_runs: int, most: int | None) -> list[list[Sample]]:
    """The samples of each point's `most` commonest labels, for the points that have several."""
    sizes = counts.rows.groupby(["point", "label"], observed=True)["count"].sum()
    sizes = sizes[(sizes >= min_runs) & ~sizes.index.isin([*UNLABELLED, "cycling"], "label")]
    sides = sizes.groupby("point", observed=True).size().clip(upper=most)
    require_few_pairs(sides)
    groups = []
    for key, own in counts.of_points(sides.index[sides > 1]).by_point().items():
        whole = Sample.of(key, "", own)
        group = []
        for label in sizes[key].sort_values(ascending=False, kind="stable").index[:most]:
            known, bounds = own.where(own.rows["label"] == label).times()
            called = counts.view.names.of(label)
            group.append(replace(whole, name=label, description=called, known=known, bounds=bounds))
        groups.append(group)
    return groups


def _folders(sweep: Sweep, view: View, work: Work) -> list[list[Sample]]:
    """The samples of each point, one for each folder that has runs of it."""
    manifests = sweep.manifests.values()
    require_few_pairs(sum(point in each.points for each in manifests) for point in sweep.points)
    groups: dict[str, list[Sample]] = {point: [] for point in sweep.points}
    sweeps = {
        folder: Sweep.open(folder, points=[point for point in manifest.points if point in groups])
        for folder, manifest in sweep.manifests.items()
    }
    if view.noun == "label":  # two sides never differ in their kind of label
        for alone in sweeps.values():
            View.of(alone, time=view.time)  # refuses settling times that a folder lacks
            view = replace(view, final=view.final.difference(alone.without_final_states))
    for folder, alone in sweeps.items():
        for point, counts in Counts.of(alone, view, work).by_point().items():
            name = valid_text(str(folder))
            groups[point].append(Sample.of(name, view.names.folder(folder, sweeps), counts))
    return list(groups.values())


def require_few_pairs(group_sizes: Iterable[int]) -> None:
    """Refuse groups of sides that have more than MAX_PAIRS pairs within them."""
    advice = "Use --by spread, choose points with --where, or leave out rare sides with --min-runs"
    require_at_most(sum(math.comb(size, 2) for size in group_sizes), MAX_PAIRS, "pairs", advice)


def compare_pairs(pairs: list[Pair], by: str, work: Work = HERE) -> pd.DataFrame:
    """The frame of `compare`, without its sentences: a row for each pair.

    The p-values are adjusted for all pairs by Holm's method, and the verdicts rest on those.
    """
    spans = [[] if by == "label" else common_spans(*pair) for pair in pairs]
    reader = RunReader(_traps_of([pair for pair, own in zip(pairs, spans) if own], work))
    is_rough = len(pairs) > _MOST_EXACT_PAIRS
    rows = []
    for (a, b), own in zip(pairs, spans):
        also = ("trap", "fate") if own and checks_accuracy(a, b) else ()
        pairing = pair_up(a, b, own, reader, also) if own else None
        rows.append(_compare(a, b, pairing, by, is_rough))
        if len(pairs) >= _PAIRS_WORTH_PROGRESS:
            work.report("Comparing", len(rows), len(pairs))
    _test_shares(rows, is_rough)
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    for family in _FAMILIES:
        raw = frame[list(family.values())].to_numpy(float)
        frame[list(family)] = two_sample.holm(raw.ravel()).reshape(raw.shape)
    verdicts = map(_verdict, pairs, frame["chance_a_slower"], frame["chance_p_holm"])
    frame["verdict"] = pd.Series(list(verdicts), dtype=object)
    frame["heavy_tail"] = frame["heavy_tail"].eq(True)
    changes = [f"{name}_changed" for name in ("labels", "times", "traps", "fates")]
    return frame.astype(dict.fromkeys([*changes, "unpaired_runs"], "Int64"))


def _test_shares(rows: list[dict[str, Any]], is_rough: bool) -> None:
    """Carry out the `_share_tests` of the rows, and put their p-values there.

    Rough tests are repeated in full if more shuffles could bring them below Holm's level.
    """
    tests = [
        (row, column, test) for row in rows for column, test in row.get("_share_tests", {}).items()
    ]
    p_values = np.array([test(is_rough=is_rough) for _, _, test in tests])
    is_open = two_sample.holm(p_values) >= LEVEL
    if is_rough and is_open.sum() <= LEVEL * share_tests.MOST_SHUFFLES:
        for number in np.flatnonzero(is_open & (p_values < LEVEL)):
            p_values[number] = tests[number][2]()
    for (row, column, _), p_value in zip(tests, p_values.tolist()):
        row[column] = p_value


def checks_accuracy(a: Sample, b: Sample) -> bool:
    """Whether two methods have taken the same starts to their final states."""
    have_final_states = not any(side.point.id in side.sweep.without_final_states for side in (a, b))
    have_other_methods = a.point.flow.method != b.point.flow.method
    return have_final_states and have_other_methods and shared_by(a.point, b.point) == "starts"


def _traps_of(paired: list[Pair], work: Work) -> RunTraps:
    """Find the traps that these pairs compare run by run. Each folder is gone through once."""
    traps = RunTraps()
    wanted = dict[int, tuple[Sweep, dict[str, None]]]()
    chosen = [pair for pair in paired if pair[0].view.noun == "trap" or checks_accuracy(*pair)]
    for pair in chosen:
        for side in pair:
            _, points = wanted.setdefault(id(side.sweep), (side.sweep, {}))
            points[side.point.id] = None  # a set that keeps its order
    for sweep, points in wanted.values():
        traps.find(sweep.select(points), work)
    return traps


def looseness(a: Sample, b: Sample) -> float:
    """How many times as loose the rule is for a as for b. A looser rule gives shorter times.

    Where the starts have one law, a difference in the tolerance is the very question.
    """
    if a.point.start_digest == b.point.start_digest:
        return 1.0
    return _effective_tolerance(a) / _effective_tolerance(b)


def _effective_tolerance(side: Sample) -> float:
    """The relative tolerance that the side's own amounts to, at most.

    Laziness loosens an absolute one. Settling limits a distance, and the stopping rule a speed.
    """
    point = side.point
    speed = 1.0 if point.flow.relative else greatest_speed(point.start, point.graph.n)
    return point.flow.tolerance / speed ** (2 if side.view.time == "convergence" else 1)


def have_other_horizons(a: Sample, b: Sample) -> bool:
    """Whether these are settling times at different horizons.

    A settling time is measured against the state at the horizon, so it depends on that.
    """
    return a.view.time == "settling" and a.point.flow.horizon != b.point.flow.horizon


def are_within_a_step(a: Sample, b: Sample) -> bool:
    """Whether the sides' steps differ, and their medians are not known to differ by more.

    A convergence time is a multiple of its step, so the rounding could then decide the order.
    """
    if a.view.time != "convergence" or a.point.flow.dt == b.point.flow.dt:
        return False
    if not (a.size and b.size):
        return False
    x, x_low, _ = a.median[0.95]
    y, y_low, _ = b.median[0.95]
    gap = np.fmax(np.fmax(x, x_low) - y, np.fmax(y, y_low) - x)  # a hidden median is NaN
    step = max(a.point.time_step, b.point.time_step)
    return not gap > step * (1 + 1e-9)  # a gap of one step may be rounded up


def _verdict(pair: Pair, chance: float, p_value: float) -> str | None:
    """Whether a is "sooner" or "later" than b, or None if the runs don't show it.

    It is None also where the settings alone could have made that side the faster.
    """
    if not p_value < LEVEL or have_other_horizons(*pair) or are_within_a_step(*pair):
        return None
    faster, slower = pair if chance < 0.5 else pair[::-1]
    if looseness(faster, slower) > ALIKE:
        return None
    return "sooner" if chance < 0.5 else "later"


def _compare(
    a: Sample, b: Sample, pairing: Pairing | None, by: str, is_rough: bool
) -> dict[str, Any]:
    """One pair's row, before Holm's adjustment. With a pairing, only its runs count."""
    horizon = censoring_time(a, b)
    all_runs = a.labels.total() + b.labels.total()
    if pairing:
        a, b = pairing.a, pairing.b
    # Under the rule's labels, a timeout belongs to no label, though it might have had either.
    unlabelled_timeouts = a.labels["timeout"] if by == "label" else 0
    known_until = a.view.known_until(a.point) if unlabelled_timeouts else horizon
    row: dict[str, Any] = {
        "point": None if by == "point" else a.point.id,
        "name_point": None if by == "point" else a.view.names.points(a.sweep)[a.point.id],
        "_is_fixed": is_fixed(a.point) and is_fixed(b.point),
        "paired": pairing is not None,
        "shared": shared_by(a.point, b.point) if pairing else None,
        "censored_at": known_until if known_until < math.inf else math.nan,
        "labels": "final" if a.point.id in a.view.final else "rule",
    }
    if by != "label" and a.view.noun == "trap":
        row["labels"] = "trap"
    for name, side in (("a", a), ("b", b)):
        row |= {name: side.name, f"name_{name}": side.description, f"count_{name}": side.size}
        row[f"timeouts_{name}"] = side.bounds.size or unlabelled_timeouts
        row[f"failed_{name}"] = side.labels["failed"]
    if by != "label":
        row["share_distance"] = two_sample.share_distance(a.labels, b.labels)
        row["_share_distance"] = two_sample.share_distance_by_chance(a.labels, b.labels)
        tests = row["_share_tests"] = {}
        if pairing:
            row["unpaired_runs"] = all_runs - 2 * a.labels.total()
            row["times_changed"] = pairing.times_changed
            for name, moves in pairing.changes.items():
                test = "shares_p_value" if name == "label" else f"_{name}_shares_p"
                row[f"{name}s_changed"] = moves.total()
                tests[test] = partial(share_tests.paired_shares_p_value, moves)
        else:
            tests["shares_p_value"] = partial(share_tests.shares_p_value, a.labels, b.labels)
    if a.size and b.size and (not pairing or pairing.differences.size):
        row |= compare_times(a, b, pairing.differences if pairing else None, horizon, is_rough)
    return row


def compare_times(
    a: Sample, b: Sample, differences: Distribution | None, horizon: float, is_rough: bool = False
) -> dict[str, Any]:
    """The entries of a pair's row that compare its times, which are cut off at `horizon`.

    `differences` are those within pairs of runs, if there are any, and get the sign test.
    Independent sides get Brunner and Munzel's test, and Kolmogorov and Smirnov's.
    """
    x = a.capped(horizon)
    y = b.capped(horizon)
    row = dict[str, Any]()
    row["ks"], row["wasserstein"] = two_sample.distances(x, y)
    row["_ks"], row["_wasserstein"] = two_sample.distances_by_chance(x, y)
    row["heavy_tail"] = x.has_heavy_tail or y.has_heavy_tail
    if differences:
        ups = int(differences.counts[differences.values > 0].sum())
        downs = int(differences.counts[differences.values < 0].sum())
        chance, row["_chance_p"] = two_sample.paired_chance_greater(ups, downs, differences.size)
        row["test"] = "sign"
        row["p_value"] = row["_chance_p"]
        mean = differences.moments.mean
        margin = two_sample.mean_margin(differences.moments)
        row["heavy_tail"] |= bool(is_mean_unsafe(differences.size, differences.moments.skewness))
    else:
        chance, row["_chance_p"] = two_sample.chance_greater(x, y)
        row["test"] = "ks"
        row["p_value"] = two_sample.ks_p_value(x, y, row["ks"], is_rough=is_rough)
        mean = x.moments.mean - y.moments.mean
        margin = two_sample.mean_margin(x.moments, y.moments)
    row["chance_a_slower"], row["chance_low"], row["chance_high"] = chance
    name = "mean_difference" if horizon == math.inf else "capped_mean_difference"
    row |= _interval(name, mean, mean - margin, mean + margin)
    step = max(a.point.time_step, b.point.time_step)
    row |= _interval("median_ratio", *two_sample.median_ratio(a.median[0.95], b.median[0.95], step))
    # Two 97.5% intervals give at least 95%, whatever the ties and the dependence.
    middle_a, low_a, high_a = a.median[0.975]
    middle_b, low_b, high_b = b.median[0.975]
    row |= {"median_a": float(middle_a), "median_b": float(middle_b)}
    return row | _interval("median_difference", middle_a - middle_b, low_a - high_b, high_a - low_b)


def _interval(name: str, *numbers: float | np.ndarray) -> dict[str, float]:
    """The entries `name`, `name_low` and `name_high` of a row."""
    return {name + end: float(number) for end, number in zip(_ENDS, numbers)}
