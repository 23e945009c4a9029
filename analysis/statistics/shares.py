"""Shares and convergence times for each point and label."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from ...engine.errors import InputError
from ..final_limits import ProgressCallback
from ..store.load import parameter_frame
from ..store.shards import is_finished_shard
from ..store.spans import Coverage
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from .census import GRAPH_NAME, Structure, has_codes, regrouped, require_codes
from .counts import FLAG_COUNTS, count_runs
from .distribution import group_starts, means, quantiles
from .intervals import share_interval
from .trap_statistics import count_traps, require_final_labels, vertex_sums, vertex_table
from .view import UNLABELLED, Labels, Time, View, how_to_follow

Rows = Literal["label", "support", "trap", "vertex", "graph", "core", Structure]

TIMES = ["mean_time", "mean_time_se", "median_time", "p90_time", "p99_time", "max_time"]


def table(
    *folders: Folders,
    by: Rows = "label",
    points: Points = None,
    where: Where = None,
    labels: Labels = "final",
    time: Time = "convergence",
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Count each point's runs by label, with shares, exact 95% intervals and times.

    Shares are of all the point's runs. Times are those of the row's `timed` runs, so they leave
    out its `timeouts`. A point with runs that lack final states shows the stopping rule's labels.

    Args:
        *folders: Sweeps, pooled by point.
        by: A row for each point and "label", or each point, label and "support". For where
            the walk ends up, each point and "trap", or each point and "vertex" of a fixed graph.
            For a census also each "graph"; each "core"; or each label and number of "vertices",
            "edges" or "triangles", or "clique_number".
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        labels: Of the "final" state, or of the stopping "rule".
        time: "convergence" or "settling".
        progress: While traps are found, it gets a stage's name, the runs done, and their total.

    Returns:
        The table, with the remarks that go with it in attrs["notes"].

    Raises:
        InputError: A folder is no sweep, no point fits, or `by` needs a census and this is none.

    Columns:
        - `point`, each parameter that varies, and `label` (or `trap`). Besides the names of cores,
          a label can be `cycling` or `failed`, and with the stopping rule's labels `timeout`.
        - `support`, with `by="support"`, and `support_names` if the vertices have names.
        - `count`, and its `share` of all the point's runs. `share_low` and `share_high` are the
          ends of the Clopper–Pearson interval, which covers at least 95% even for the rarest label.
        - `labels` says which kind the row has: `final` or `rule`.
        - `timeouts`, `drifting` and `relabelled` count the row's runs that timed out, that still
          drift, and that had another label at their convergence time. The last two are null at a
          point that lacks final states.
        - `timed` counts the runs that have a time. `mean_time`, its standard error `mean_time_se`,
          `median_time`, `p90_time`, `p99_time` and `max_time` are theirs, and are exact at any
          size. With timeouts, they are too low.

    Columns by vertex:
        `vertex` and its `name`; `trapped`, the share of runs that have it in a trap, with
        `trapped_low` and `trapped_high`; the mean `occupation`, with its standard error
        `occupation_se`; and how many `runs` these cover, of which some may be `drifting`. Cycling
        and failed runs are left out.

        Traps are found from the stored final states. Where those were not kept, the runs are
        computed again on one core, which takes as long as the sweep would.

    Columns of a census:
        A sweep over the atlas, or over a file or list of graphs with up to 62 vertices, is a
        census. Its graphs are named by `graph.index` and `graph.code`, their graph6 or digraph6
        code. Points that differ in `start.*` or `flow.*` get rows of their own.

        - By graph: `vertices`, `edges`, `triangles` and `clique_number`, which ignore directions;
          `runs`; `outcomes`, the number of labels seen; the commonest `label`, with its share;
          `mean_time` and `max_time`.
        - By core, or by one of those four numbers: the `graphs` on which the label was seen, out of
          `all_graphs`; `graphs_only`, on which every run had it; `share`, the mean of the graphs'
          shares, with its standard error `share_se`; times; and the smallest graph with it, as
          `example_index` and `example_code`.

    At the command line:
        Text puts rare labels into one row and summarises many points, unless you give `--all`.
        Markdown and LaTeX do so only with `--fold`, and name points by their parameters alone.
        LaTeX is a plain `tabular`. It sets labels as mathematics, and draws nameless cores and a
        census's graphs (of up to 24 vertices, if the table has at most 60). In CSV, text that a
        spreadsheet would run as a formula gets a leading `'`. The notes stand below a text table,
        as comments in LaTeX, and otherwise on standard error.

    Examples:
        >>> from curvflow import analysis
        >>> shares = analysis.table("results/wedge")
        >>> shares["label"][0], int(shares["count"].sum())
        ('K5', 2000)
    """
    if by not in get_args(Rows):
        raise InputError(f"by is {by!r}; choose from {', '.join(get_args(Rows))}.")
    sweep = Sweep.open(*folders, points=points, where=where)
    view, is_plain = View.of(sweep, labels, time), by in ("label", "support")
    if by in ("trap", "vertex"):
        require_final_labels(labels)
    if by == "trap":
        frame = tabulate(sweep, *count_traps(sweep, view, progress))
        return frame.rename(columns={"label": "trap"})
    if by == "vertex":
        parameters = parameter_frame(sweep)[naming_keys(sweep)]
        frame = vertex_table(sweep, vertex_sums(sweep, progress), parameters)
        frame.attrs["notes"] += _partial(sweep)
        return frame
    if not is_plain:
        require_codes(sweep, f"A table by {by}")
    frame = tabulate(sweep, view, count_runs(sweep, view, by_support=by == "support"))
    return frame if is_plain else regrouped(frame, by)


def tabulate(sweep: Sweep, view: View, counts: pd.DataFrame) -> pd.DataFrame:
    """Each point's rows are together, the commonest label first."""
    keys = [key for key in ("point", "label", "support") if key in counts]
    notes = [*describe_labels(sweep, view, counts), *_time_notes(view, counts), *_partial(sweep)]
    rows, unfollowed = _summed(counts, keys), () if view.is_by_trap else sweep.unfollowed
    rows = rows if view.is_by_trap else _with_expected_labels(sweep, rows)
    order = [rows[key].cat.codes for key in keys[2:]]
    order += [rows["label"].cat.codes, -rows["count"], rows["label"].isin(UNLABELLED)]
    rows = rows.take(np.lexsort([*order, rows["point"].cat.codes])).reset_index(drop=True)

    point = rows["point"].cat.codes.to_numpy()
    total = np.bincount(point, rows["count"])[point]
    rows["share"] = rows["count"] / total
    rows["share_low"], rows["share_high"] = share_interval(rows["count"], total)
    is_final = np.array([key in view.final for key in sweep.points], int)
    rows["labels"] = pd.Index(["rule", "final"]).take(is_final[point])
    is_unfollowed = np.array([key in unfollowed for key in sweep.points], bool)
    for name in ("drifting", "relabelled"):  # unknown, which is not the same as none
        rows[name] = rows[name].astype("Int64").mask(is_unfollowed[point])
    for name in keys[:2]:
        rows[name] = pd.Index(rows[name].cat.categories.tolist()).take(rows[name].cat.codes)
    if "support" in keys:
        keys += _split_supports(sweep, rows)
    named = naming_keys(sweep)
    for name, values in parameter_frame(sweep)[named].items():
        rows[name] = values.array.take(point)
    shares = ["count", "share", "share_low", "share_high"]
    frame = rows[["point", *named, *keys[1:], *shares, "labels", *FLAG_COUNTS, "timed", *TIMES]]
    by = "trap" if view.is_by_trap else "support" if "support" in keys else "label"
    frame.attrs = {"by": by, "time": view.time, "notes": notes}
    return frame


def naming_keys(sweep: Sweep) -> list[str]:
    """The parameters that differ between points, and a catalogued graph's number and code."""
    always = GRAPH_NAME if has_codes(sweep) else []
    return [key for key in sweep.parameters if key in sweep.varying or key in always]


def _summed(counts: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    starts = group_starts(*(counts[key].cat.codes.to_numpy() for key in keys))
    columns = {key: counts[key].array[starts] for key in keys}
    for name in ("count", *FLAG_COUNTS):
        columns[name] = np.add.reduceat(counts[name].to_numpy(), starts, dtype=np.int64)
    times = counts["time"].to_numpy()
    timed = counts["count"].to_numpy() * np.isfinite(times)
    columns["timed"] = np.add.reduceat(timed, starts)
    numbers = means(starts, times, timed) + quantiles(starts, times, timed, [0.5, 0.9, 0.99, 1])
    return pd.DataFrame(columns | dict(zip(TIMES, numbers)), copy=False)


def _with_expected_labels(sweep: Sweep, rows: pd.DataFrame) -> pd.DataFrame:
    """A point that has runs gets an empty row for each label that it expects and lacks."""
    expecting = [point for point, record in sweep.points.items() if record.expected_labels]
    some = rows[rows["point"].isin(expecting)]
    seen = set(zip(some["point"], some["label"]))
    absent = [
        {"point": point, "label": label} | dict.fromkeys(["count", *FLAG_COUNTS, "timed"], 0)
        for point in some["point"].unique()
        for label in sweep.points[point].expected_labels
        if (point, label) not in seen
    ]
    if not absent:
        return rows
    labels = sorted({*rows["label"].cat.categories, *(row["label"] for row in absent)})
    kinds = dict(rows.dtypes) | {"label": pd.CategoricalDtype(labels)}
    return pd.concat([rows, pd.DataFrame(absent)], ignore_index=True).astype(kinds)


def describe_labels(sweep: Sweep, view: View, counts: pd.DataFrame) -> list[str]:
    """The lines that go with every table. They must make sense to someone new."""
    is_followed = view.is_by_trap | ~counts["point"].isin(list(sweep.unfollowed)).to_numpy()
    runs, relabelled, drifting = (
        counts[name].to_numpy().sum(where=is_followed)
        for name in ("count", "relabelled", "drifting")
    )
    horizons = {record.point.flow.horizon for record in sweep.points.values()}
    end = f"t = {min(horizons):,.0f}" if len(horizons) == 1 else "t = flow.horizon"
    drift = f"{drifting:,} of the {runs:,} runs still drift (move slowly)"
    if view.is_by_trap:
        return [f"Traps are read at {end}. At that time {drift}."]
    is_none = (counts["label"] == "none").any()
    lines = ["The label none means that every edge has lost a direction."] * bool(is_none)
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
        where = f" at {len(sweep.unfollowed):,} of {len(sweep.points):,} points" * bool(runs)
        lines += [
            f"Labels{where} are read early, by the paper's stopping rule, and may be wrong.",
            f"{sweep.unfollowed.total():,} runs have no final state. {how_to_follow(sweep)}",
        ]
    return lines


def _partial(sweep: Sweep) -> list[str]:
    missing = Coverage(gap for gaps in sweep.missing.values() for gap in gaps).size
    is_biased = any(
        gaps and not is_finished_shard(sweep.manifests[folder], sweep.coverage)
        for folder, gaps in sweep.missing.items()
    )
    why = (
        "Quick runs end first, so shares and times may lean towards them."
        if is_biased
        else "The others belong to other shards."
    )
    return [f"Partial: {sweep.runs:,} of {sweep.runs + missing:,} runs are in. {why}"] * bool(
        missing
    )


def _time_notes(view: View, counts: pd.DataFrame) -> list[str]:
    censored, notes = counts.loc[counts["time"] == np.inf, "count"].sum(), []
    if view.time == "settling":
        notes.append(
            "Times are settling times: until a run stays near its final state."
            + f" {censored:,} cycling runs have none." * bool(censored)
            + " Those of drifting runs are too low." * bool(counts["drifting"].any())
        )
    elif censored:
        notes.append(f"Times leave out {censored:,} timeouts, which took longer than flow.t_max.")
    if (counts["label"] == "failed").any():
        notes.append("Failed runs were unstable in RK4. Lower flow.dt.")
    return notes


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
