"""The lines that go with a table. They must make sense to someone new."""

import numpy as np
import pandas as pd

from ..statistics.intervals import upper_bound
from ..store.shards import is_finished_shard
from ..store.spans import Coverage
from ..store.sweep import Sweep
from ..summaries.counts import Counts
from ..summaries.view import how_to_follow


def table_notes(counts: Counts) -> list[str]:
    return [*label_notes(counts), *_time_notes(counts), *partial_notes(counts.sweep)]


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
    lines = []
    if "none" in counts.labels:
        lines.append("The label none means that every edge has lost a direction.")
    if runs and view.final:
        whose = (
            "Times are those of the paper's" if view.time == "convergence" else "The paper has a"
        )
        lines += [
            f"Labels are read at {end}. At that time {drift}.",
            f"{whose} stopping rule: the first moment after which rates barely change.",
            f"Labels read at that earlier moment would differ in {relabelled:,} of the runs.",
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
    censored, notes = counts.total(where=counts.rows["time"] == np.inf), []
    if counts.view.time == "settling":
        note = "Times are settling times: until a run stays near its final state."
        if censored:
            note += f" {censored:,} cycling runs have none."
        if counts.total("drifting"):
            note += " Those of drifting runs are too low."
        notes.append(note)
    elif censored:
        notes.append(f"Times leave out {censored:,} timeouts, which took longer than flow.t_max.")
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
