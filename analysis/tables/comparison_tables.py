"""`compare`: from folders to sentences and tables on how their times differ."""

import logging
import math
import textwrap
from functools import partial
from typing import Literal, get_args

import pandas as pd

from ...engine.errors import InputError
from ..batches import ProgressCallback
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from ..summaries.comparison import MAX_PAIRS, Pair, compare_pairs, pairs_of
from ..summaries.counts import Counts
from ..summaries.view import Labels, Time, View, for_traps, how_to_follow
from .comparison_words import difference, p_text, rounded, summarise
from .render import printable
from .spread_tables import spread_table
from .table import NOTHING, Column, Label, Table, number_column, text_column

log = logging.getLogger("curvflow")

Sides = Literal["label", "trap", "point", "folder", "spread"]

_MOST_PAIRS, _SHOWN = 28, 3  # beyond 8 sides, a digest


def compare(
    *folders: Folders,
    by: Sides | None = None,
    points: Points = None,
    where: Where = None,
    min_runs: int = 1,
    labels: Labels = "final",
    time: Time = "convergence",
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Compare times, and label shares, pair by pair. Differences are a − b.

    Timeouts are censored. Points that share their starts or their random graphs are compared run
    by run.

    Args:
        *folders: Sweeps, pooled by point unless they are the sides.
        by: Each "label" or "trap" with the others of its point, each "point" with the others, or
            each "folder" with others that have its point. "spread" makes no pairs, and describes
            how median times vary over the points. By default: points if there are several, else
            folders, else labels; the spread if the points would make more than 10,000 pairs.
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        min_runs: Sides with fewer runs are left out.
        labels: Of the "final" state, or of the stopping "rule". Two sides never differ in this.
        time: "convergence" or "settling".
        progress: While traps are found, it gets a stage's name, the runs done, and their total.

    Returns:
        A row for each pair, or for each setting of a spread. `summary` says it in words.

    Raises:
        InputError: A folder is no sweep, no point fits, or there are more than 10,000 pairs.

    Columns:
        - `a` and `b` are the two sides' labels, ids or folders. `name_a`, `name_b` and `name_point`
          say so in words, and `count_a` and `count_b` how many times each side has.
        - `chance_a_slower` is P(a > b) + P(a = b) / 2.
        - `mean_difference`, with `…_low` and `…_high`, has Welch's 95% interval. It is not adjusted
          for the number of pairs. The `summary` says "sooner" or "later" only if it excludes 0.
        - `median_difference`, with `…_low` and `…_high`, comes from a 97.5% interval for each
          median, so it covers at least 95%.
        - `wasserstein` and `ks` are two distances between the distributions of times.
        - `test` is Kolmogorov–Smirnov's, which ties make conservative. `p_value` is raw, and
          `p_holm` adjusted for all pairs by Holm's method.
        - `share_distance` is the total variation between the shares of labels. `shares_p_value` and
          `shares_p_holm` are from a χ² test with rare labels pooled.
        - `labels` is `final` or `rule`. If one point or folder lacks final states, it is `rule` for
          all.

        A spread has the quartiles and ends of the points' median times, and for a census their rank
        correlations with edges, triangles and clique number. At the command line, more than 28
        pairs are summarised unless you give `--all`.

    Timeouts:
        `timeouts_a` and `timeouts_b` count them. They are taken as later than `censored_at`, as is
        any time beyond it. The distances are then lower bounds, `mean_difference` is null, and
        `capped_mean_difference` compares times cut off there. A median that a timeout hides is
        null. With settling times, cycling runs take the place of timeouts. Between the stopping
        rule's labels, timeouts belong to neither side. Failed runs have no time: they are counted
        in `failed_a` and `failed_b`, and left out.

    Paired runs:
        Points that differ only in `flow.*` have the same start for each seed and run number, and
        points with one law of random graphs have the same graph. Then `paired` is true, and
        `shared` is `starts` or `graphs`. The sides are compared run by run on the runs that both
        have, and `unpaired_runs` counts the rest. The test is the sign test, the mean has a paired
        interval, shares get McNemar's test for each label (Bonferroni-adjusted), and
        `labels_changed` counts the runs whose label differs.

    Examples:
        >>> from curvflow import analysis
        >>> pair = analysis.compare("results/wedge").iloc[0]
        >>> pair["a"], bool(pair["mean_difference_low"] > 0)
        ('K5', True)
    """
    sweep = Sweep.open(*folders, points=points, where=where)
    by = sides_of(sweep, by)
    return comparison(sweep, by, labels, time, min_runs, progress).to_frame(by=by)


def sides_of(sweep: Sweep, by: Sides | None) -> Sides:
    """What is compared, given what the user asks for."""
    if by not in (None, *get_args(Sides)):
        raise InputError(f"by is {by!r}; choose from {', '.join(get_args(Sides))}.")
    if by in (None, "point") and len(sweep.points) == 1 and len(sweep.manifests) > 1:
        return "folder"
    pairs = math.comb(len(sweep.points), 2)
    return by or ("label" if not pairs else "point" if pairs <= MAX_PAIRS else "spread")


def comparison(
    sweep: Sweep,
    by: Sides,
    labels: Labels,
    time: Time,
    min_runs: int = 1,
    progress: ProgressCallback | None = None,
) -> Table:
    if by == "spread":
        return spread_table(Counts.of(sweep, View.of(sweep, labels, time), progress), min_runs)
    sides, labels = ("label", for_traps(labels)) if by == "trap" else (by, labels)
    table = pair_table(pairs_of(sweep, sides, labels, time, min_runs, None, progress), sides)
    if table.frame.empty:
        log.info("There is nothing to compare: no two %ss have runs to set side by side.", by)
    elif labels == "final" and (table.frame["labels"] == "rule").any():
        advice = how_to_follow(sweep) if sweep.unfollowed else "curvflow settle DIR adds them."
        log.warning(
            "These are the stopping rule's labels: some runs have no final state. %s", advice
        )
    return table


def pair_table(pairs: list[Pair], by: str) -> Table:
    frame = compare_pairs(pairs, by)
    frame["summary"] = [summarise(row, *pair, by) for row, pair in zip(frame.itertuples(), pairs)]
    return Table(frame, partial(_columns, by))


def comparison_text(table: Table, by: str, *, everything: bool) -> str:
    """A paragraph for each pair, or of many pairs a digest."""
    paragraphs = list(table.frame["summary"])
    if len(paragraphs) > _MOST_PAIRS and not everything and by != "spread":
        paragraphs = _digest(table.frame, by)
    wrapped = (textwrap.fill(printable(text), 100, break_on_hyphens=False) for text in paragraphs)
    return "\n\n".join(wrapped)


def _digest(frame: pd.DataFrame, by: str) -> list[str]:
    times, shares = ((frame[name] < 0.05).sum() for name in ("p_holm", "shares_p_holm"))
    and_shares = "" if by in ("label", "trap") else f", and the label shares in {shares:,}"
    clearest = frame.sort_values(["p_holm", "wasserstein"], ascending=[True, False], kind="stable")
    return [
        f"Of {len(frame):,} pairs, the times differ in {times:,}{and_shares}, at Holm p < 0.05. "
        f"These {_SHOWN} have the smallest p for their times, so their differences are likely to "
        "be overstated:",
        *clearest["summary"][:_SHOWN],
        "curvflow compare lists every pair with --all or --format csv. --by spread describes all "
        "points at once, and --where picks some.",
    ]


def _columns(by: str, frame: pd.DataFrame) -> list[Column]:
    name = Label if by == "label" else str
    columns = [text_column("point", frame["name_point"])] if frame["point"].nunique() > 1 else []
    columns += [text_column(side, map(name, frame[f"name_{side}"])) for side in "ab"]
    columns.append(number_column("a slower", frame["chance_a_slower"], ".1%"))
    for kind in ("mean", "capped_mean", "median"):
        if frame[f"{kind}_difference"].notna().any():
            cells = [
                NOTHING if math.isnan(row[f"{kind}_difference"]) else difference(row, kind)
                for row in frame.to_dict("records")
            ]
            columns.append(Column(f"{kind.replace('_', ' ')} a - b", cells))
    for title, column, style in [
        ("Wasserstein", "wasserstein", rounded),
        ("KS", "ks", "{:.3f}".format),
        ("p", "p_value", p_text),
        ("Holm p", "p_holm", p_text),
        ("share distance", "share_distance", "{:.2%}".format),
        ("shares Holm p", "shares_p_holm", p_text),
        ("labels changed", "labels_changed", "{:,.0f}".format),
        ("censored at", "censored_at", "{:g}".format),
    ]:
        if frame[column].notna().any():
            values = frame[column].astype(float)
            columns.append(Column(title, [NOTHING if math.isnan(v) else style(v) for v in values]))
    return columns
