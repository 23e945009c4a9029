"""The lines that go with a table. They must make sense to someone new."""

import pandas as pd

from ...engine.errors import counted
from ...engine.point import greatest_speed
from ..statistics.intervals import upper_bound
from ..store.sweep import Sweep
from ..summaries.counts import Counts
from ..summaries.view import HOW_TO_ADD_FINAL_STATES

_MANY_DRIFTING = 0.1  # of a point's runs


def table_notes(counts: Counts) -> list[str]:
    """All the notes below a table of these counts: on labels, accuracy, times and the sweep."""
    own = label_notes(counts) + _accuracy_notes(counts) + _time_notes(counts)
    return own + sweep_notes(counts.sweep)


def pooling_note(counts: Counts) -> str:
    """The note on how many points and runs are pooled, and whether they share their starts."""
    sweep = counts.sweep
    runs = counts.total()
    note = f"Summary of {len(sweep.points):,} points and {runs:,} runs."
    if (starts := sweep.distinct_starts) < runs:
        note += f" The points share their starts, of which there are only {starts:,}."
    return note


def label_notes(counts: Counts) -> list[str]:
    """The notes on when labels or traps are read, and how many runs drift or change label."""
    sweep = counts.sweep
    view = counts.view
    has_final_states = ~counts.rows["point"].isin(list(counts.without_final_states))
    runs, relabelled, drifting = (
        counts.total(name, has_final_states) for name in ("count", "relabelled", "drifting")
    )
    is_random = any(point.start.laziness is True for point in sweep.one_of_each_setting)
    is_one_time = len(sweep.horizons) == 1 and not is_random
    end = f"t = {min(sweep.horizons):,.0f}" if is_one_time else "the horizon"
    drift = f"{drifting:,} of the {runs:,} runs still drift (move slowly)"
    if view.noun == "trap":
        return [f"Traps are read at {end}. At that time {drift}."]
    lines = []
    among = "runs that have one" if counts.total("timeouts") else "runs"
    if "none" in counts.labels:
        lines.append("The label none means that every edge has lost a direction.")
    if runs and view.final:
        is_of_rule = view.time == "convergence"
        whose = "Times are those of the paper's" if is_of_rule else "The paper has a"
        lines += [
            f"Labels are read at {end}. At that time {drift}.",
            f"{whose} stopping rule: the first moment after which rates barely change.",
            f"Labels read at that earlier moment would differ in {relabelled:,} of the {among}.",
        ]
    elif runs or not sweep.without_final_states:
        lines += [
            "Labels are read by the paper's stopping rule: at the first moment after which rates "
            "barely change.",
            f"At {end}, {drift}, and {relabelled:,} have another label.",
        ]
    if sweep.without_final_states:
        where = ""
        if runs:
            where = f" at {len(sweep.without_final_states):,} of {len(sweep.points):,} points"
        lines += [
            f"Labels{where} are read early, by the paper's stopping rule, and may be wrong.",
            f"{sweep.without_final_states.total():,} runs have no final state. "
            f"{HOW_TO_ADD_FINAL_STATES}",
        ]
    return lines


def _accuracy_notes(counts: Counts) -> list[str]:
    """Advice to test the accuracy, if many runs of some point drift.

    Single runs are sensitive to numerical error where many of them never come to rest.
    """
    sums = counts.rows.groupby("point", observed=True)[["drifting", "count"]].sum()
    many_drift = (sums["drifting"] > _MANY_DRIFTING * sums["count"]).any()
    if not many_drift or "precise" in counts.sweep.parameters["flow.method"]:
        return []
    return [
        "Where many runs drift, single ones can depend on numerical error. To test that,",
        "run with flow.method=adaptive,precise, and compare. See accuracy in docs/sweeps.md.",
    ]


def sweep_notes(sweep: Sweep) -> list[str]:
    """The notes that hold for every number from a sweep: it is unfinished, or has risky keys."""
    notes = []
    if sweep.missing_runs:
        notes.append(f"{sweep.progress_words}. None beyond a gap is used, so the sample is fair.")
    points = sweep.one_of_each_setting
    if chosen := [point.flow.threshold for point in points if point.flow.threshold]:
        notes.append(
            f"flow.threshold={max(chosen):g} counts weaker rates as 0, even those that survive. "
            "By default, the flow decides."
        )
    absolute = (point for point in points if not point.flow.relative)
    if any(greatest_speed(point.start, point.graph.n) < 1 for point in absolute):
        notes.append("With flow.relative=false, the stopping rule fires early for a lazy walk.")
    return notes


def _time_notes(counts: Counts) -> list[str]:
    """The notes on which time is shown, and on the runs that have none."""
    notes = []
    if counts.view.time == "settling":
        notes.append("Times are settling times: until a run stays near its final state.")
        if censored := counts.total("censored"):
            notes.append(f"{censored:,} runs drift or cycle. They count as slowest.")
    else:
        if cycling := counts.total("cycling"):
            notes.append(
                f"{counted(cycling, 'run')} never converged, but kept oscillating. Among other "
                "runs, such runs count as slowest."
            )
        if timeouts := counts.total("timeouts"):
            notes.append(f"{counted(timeouts, 'run')} timed out. Such runs count as slowest.")
    if "timeout" in counts.labels:
        notes.append(
            "Timeouts have no label yet, so the other rows' times are those of the runs that "
            "converged by flow.t_max, and may be too low."
        )
    if "failed" in counts.labels:
        notes.append("Failed runs were unstable in RK4. Lower flow.dt.")
    return notes


def unseen_outcomes_note(runs: pd.Series) -> str:
    """The note on how large a share could have gone unseen, given the runs of each graph."""
    if runs.empty:
        return "No runs are stored."
    bound = 100 * upper_bound(0, runs.min())
    least = "at least " if runs.min() < runs.max() else ""
    return (
        f"These labels were seen in {least}{runs.min():,} runs a graph. One that was not seen on "
        f"a graph may still have a share of up to {bound:.3g}% there (95% bound)."
    )
