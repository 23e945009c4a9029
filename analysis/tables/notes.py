"""The lines that go with a table. They must make sense to someone new."""

import pandas as pd

from ..cautions import cautions
from ..statistics.intervals import upper_bound
from ..store.shards import is_finished_shard
from ..store.spans import Coverage
from ..store.sweep import Sweep
from ..summaries.counts import Counts
from ..summaries.view import how_to_follow
from ..typesetting import counted

_MANY_DRIFTING = 0.1  # of a point's runs
_ORDER_WITH_BURSTS = 20  # with so many rates, one may turn back at regular times by chance


def table_notes(counts: Counts) -> list[str]:
    sweep = counts.sweep
    return [
        *label_notes(counts),
        *_accuracy_notes(counts),
        *_time_notes(counts),
        *partial_notes(sweep),
        *cautions(sweep.points),
    ]


def pooling_note(counts: Counts) -> str:
    sweep, runs = counts.sweep, counts.total()
    note = f"Summary of {len(sweep.points):,} points and {runs:,} runs."
    if (starts := sweep.distinct_starts) < runs:
        note += f" The points share their starts, of which there are only {starts:,}."
    return note


def label_notes(counts: Counts) -> list[str]:
    sweep, view = counts.sweep, counts.view
    is_followed = ~counts.rows["point"].isin(list(counts.unfollowed))
    runs, relabelled, drifting = (
        counts.total(name, is_followed) for name in ("count", "relabelled", "drifting")
    )
    horizons = set(sweep.parameters.get("flow.horizon", []))
    end = f"t = {horizons.pop():,.0f}" if len(horizons) == 1 else "t = flow.horizon"
    drift = f"{drifting:,} of the {runs:,} runs still drift (move slowly)"
    if view.noun == "trap":
        return [f"Traps are read at {end}. At that time {drift}."]
    lines, among = [], "runs that have one" if counts.total("timeouts") else "runs"
    if "none" in counts.labels:
        lines.append("The label none means that every edge has lost a direction.")
    if runs and view.final:
        whose = (
            "Times are those of the paper's" if view.time == "convergence" else "The paper has a"
        )
        lines += [
            f"Labels are read at {end}. At that time {drift}.",
            f"{whose} stopping rule: the first moment after which rates barely change.",
            f"Labels read at that earlier moment would differ in {relabelled:,} of the {among}.",
        ]
    elif runs or not sweep.unfollowed:
        lines += [
            "Labels are read by the paper's stopping rule: at the first moment after which rates "
            "barely change.",
            f"At {end}, {drift}, and {relabelled:,} have another label.",
        ]
    if sweep.unfollowed:
        where = f" at {len(sweep.unfollowed):,} of {len(sweep.points):,} points" if runs else ""
        lines += [
            f"Labels{where} are read early, by the paper's stopping rule, and may be wrong.",
            f"{sweep.unfollowed.total():,} runs have no final state. {how_to_follow(sweep)}",
        ]
    return lines


def _accuracy_notes(counts: Counts) -> list[str]:
    """Single runs are sensitive to numerical error where many of them never come to rest."""
    sums = counts.rows.groupby("point", observed=True)[["drifting", "count"]].sum()
    drifting = sums.index[sums["drifting"] > _MANY_DRIFTING * sums["count"]]
    notes = []
    if len(drifting) and "precise" not in counts.sweep.parameters["flow.method"]:
        notes += [
            "Where many runs drift, single ones can depend on numerical error. To test that,",
            "run with flow.method=adaptive,precise, and compare. See accuracy in docs/sweeps.md.",
        ]
    cycling = counts.rows["point"][counts.rows["label"] == "cycling"].unique()
    orders = (counts.sweep.points[key].point.graph.n for key in drifting.intersection(cycling))
    if any(order >= _ORDER_WITH_BURSTS for order in orders):
        notes.append(
            "On graphs this large, a run may be called cycling only because its sudden changes "
            "happened to look regular."
        )
    return notes


def partial_notes(sweep: Sweep) -> list[str]:
    missing = Coverage(gap for gaps in sweep.missing.values() for gap in gaps).size
    if not missing:
        return []
    is_biased = any(
        gaps and not is_finished_shard(sweep.manifests[folder], sweep.coverage)
        for folder, gaps in sweep.missing.items()
    )
    why = (
        "Quick runs end first, so shares and times may lean towards them."
        if is_biased
        else "The others belong to other shards."
    )
    return [f"Partial: {sweep.runs:,} of {sweep.runs + missing:,} runs are in. {why}"]


def _time_notes(counts: Counts) -> list[str]:
    censored, notes = counts.total("censored"), []
    if counts.view.time == "settling":
        notes.append("Times are settling times: until a run stays near its final state.")
        if censored:
            notes.append(f"{censored:,} runs drift or cycle. They count as slowest.")
    elif censored:
        notes.append(
            f"{counted(censored, 'run')} timed out. Such runs count as slowest, and a larger "
            "flow.t_max would give their times."
        )
        if "rk4" in counts.sweep.parameters["flow.method"] and not counts.sweep.unfollowed:
            notes.append("With flow.method=adaptive, that costs nothing more.")
    if "timeout" in counts.labels:
        notes.append(
            "Timeouts have no label yet, so the other rows' times are those of the runs that "
            "converged by flow.t_max, and may be too low."
        )
    if "failed" in counts.labels:
        notes.append("Failed runs were unstable in RK4. Lower flow.dt.")
    return notes


def unseen_outcomes_note(runs: pd.Series) -> str:
    """How large a share could have gone unseen, given the number of runs of each graph."""
    if runs.empty:
        return "No runs are stored."
    bound = 100 * upper_bound(0, runs.min())
    least = "at least " if runs.min() < runs.max() else ""
    return (
        f"These labels were seen in {least}{runs.min():,} runs a graph. One that was not seen on "
        f"a graph may still have a share of up to {bound:.3g}% there (95% bound)."
    )
