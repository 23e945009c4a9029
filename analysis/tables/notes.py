"""The lines that go with a table. Each is there only if it changes how the table is read."""

import pandas as pd

from ...engine.errors import counted, quoted
from ...engine.point import greatest_speed
from ..output.columns import number_cell
from ..output.table import Advice
from ..statistics.intervals import upper_bound
from ..store.sweep import Sweep
from ..summaries.counts import Counts
from ..summaries.fixed_starts import fixed_points
from ..summaries.view import HOW_TO_ADD_FINAL_STATES, MANY


def table_notes(counts: Counts) -> list[str]:
    """All the notes below a table of these counts: on labels, times and the sweep."""
    own = [*label_notes(counts), *drift_notes(counts), *_time_notes(counts)]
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
    """The notes on labels that are read by the stopping rule, and not from final states."""
    sweep = counts.sweep
    lacking = counts.without_final_states
    has_final_states = ~counts.rows["point"].isin(list(lacking))
    runs = counts.total("count", has_final_states)
    notes: list[str] = []
    if runs and not counts.view.final:
        changed = counts.total("relabelled", has_final_states)
        later = f" {changed:,} of {runs:,} runs end with another." if changed else ""
        notes.append(f"Labels are read early, by the paper's stopping rule.{later}")
    if lacking:
        where = f" at {len(lacking):,} of {len(sweep.points):,} points" if runs else ""
        missing = sweep.without_final_states.total()
        notes += [
            f"Labels{where} are read early, by the paper's stopping rule, and may be wrong.",
            Advice(f"{missing:,} runs have no final state. {HOW_TO_ADD_FINAL_STATES}"),
        ]
    return notes


def drift_notes(counts: Counts) -> list[str]:
    """The note on the runs that drift, and advice if at some point they are many.

    Single runs are sensitive to numerical error where many of them never come to rest.
    """
    if not (drifting := counts.total("drifting")):
        return []
    sums = counts.rows.groupby("point", observed=True)[["drifting", "count"]].sum()
    many_drift = (sums["drifting"] > MANY * sums["count"]).any()
    note = drift_note(drifting, counts.total())
    if many_drift and len(sums) > 1:
        shares = sums["drifting"] / sums["count"]
        name = counts.view.names.points(counts.sweep)[shares.idxmax()]
        note += f" At {name}, {number_cell(shares.max(), '.0%')} do."
    notes = [note]
    if many_drift and "precise" not in counts.sweep.parameters["flow.method"]:
        notes.append(Advice("To test the accuracy of such runs, use flow.method=adaptive,precise."))
    return notes


def drift_note(drifting: int, runs: int) -> str:
    """The note that so many of the runs drift."""
    verb = "drifts" if drifting == 1 else "drift"
    whose = f"{drifting:,} of {counted(runs, 'run')}"
    return f"{whose} still {verb} at the horizon, and may end elsewhere."


def sweep_notes(sweep: Sweep) -> list[str]:
    """The notes that hold for every number from a sweep: it is unfinished, or has risky keys."""
    notes = []
    if sweep.missing_runs:
        notes.append(f"{sweep.progress_words}. None beyond a gap is used, so the sample is fair.")
    points = sweep.one_of_each_setting
    if chosen := [point.flow.threshold for point in points if point.flow.threshold]:
        notes.append(
            f"flow.threshold={quoted(max(chosen))} counts weaker rates as 0, even if they survive."
        )
    absolute = (point for point in points if not point.flow.relative)
    if any(greatest_speed(point.start, point.graph.n) < 1 for point in absolute):
        notes.append("With flow.relative=false, the stopping rule fires early for a lazy walk.")
    return notes


def _time_notes(counts: Counts) -> list[str]:
    """The notes on which time is shown, and on the runs that have none."""
    notes = []
    if counts.view.time == "settling":
        censored = counts.total("censored")
        slowest = f" {censored:,} runs drift or cycle, and count as slowest." if censored else ""
        notes.append(f"Times are settling times.{slowest}")
    else:
        late = {"never converged": counts.total("cycling"), "timed out": counts.total("timeouts")}
        if words := [f"{counted(runs, 'run')} {verb}" for verb, runs in late.items() if runs]:
            notes.append(f"{' and '.join(words)}. Such runs count as slowest.")
    if "timeout" in counts.labels:
        notes.append(
            "Timeouts have no label yet, so the other rows' times are those of the runs that "
            "converged by flow.t_max, and may be too low."
        )
    if "failed" in counts.labels:
        notes.append("Failed runs were unstable in RK4. Lower flow.dt.")
    return notes


def unseen_outcomes_notes(counts: Counts, runs: pd.Series) -> list[str]:
    """The note on how large a share could have gone unseen, given the runs of each graph."""
    if runs.empty or len(fixed_points(counts.sweep)) == len(counts.sweep.points):
        return []
    bound = 100 * upper_bound(0, runs.min())
    least = "at least " if runs.min() < runs.max() else ""
    return [
        f"With {least}{counted(runs.min(), 'run')} a graph, a label that was not seen on a graph "
        f"may have up to {bound:.3g}% there (95% bound)."
    ]
