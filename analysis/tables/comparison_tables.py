"""`compare`: from folders to sentences and tables on how their times differ."""

import logging
import math
import textwrap
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, Literal, get_args

import pandas as pd

from ...engine.errors import InputError
from ..batches import ProgressCallback
from ..cautions import cautions
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from ..summaries.comparison import LEVEL, MAX_PAIRS, Pair, compare_pairs, pairs_of
from ..summaries.counts import Counts
from ..summaries.view import CENSORED, Labels, Time, View, for_traps, how_to_follow
from . import comparison_words as words
from .render import printable, render
from .spread_tables import spread_table
from .table import NOTHING, Column, Label, Table, marked_means, number_column, text_column

log = logging.getLogger("curvflow")

Sides = Literal["label", "trap", "point", "folder", "spread"]

MOST_PARAGRAPHS = 3  # more pairs make a table
_MOST_ROWS, _CLEAREST = 28, 10  # beyond 8 sides, only the clearest pairs are listed
_MOST_CAUTIONS = 3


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
    """Compare times, and the shares of labels or traps, pair by pair.

    Censored runs count as slowest. Points that share their starts or their random graphs are
    compared run by run.

    Args:
        *folders: Sweeps, pooled by point unless they are the sides.
        by: Each "label" or "trap" with the others of its point, each "point" with the others, or
            each "folder" with others that have its point. "spread" makes no pairs, and describes
            how median times vary over the points. By default: points if there are several, else
            folders, else labels; the spread if the points would make more than 10,000 pairs.
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        min_runs: Sides with fewer runs are left out.
        labels: Of the "final" state, or of the stopping "rule"; two sides never differ in this.
            With "trap", the shares and `labels_changed` are those of traps.
        time: "convergence" or "settling".
        progress: While traps are found or many pairs compared, it gets a stage's name, how many
            are done, and their total.

    Returns:
        A row for each pair, or for each setting of a spread. `summary` says it in words.

    Raises:
        InputError: A folder is no sweep, no point fits, or there are more than 10,000 pairs.

    Columns:
        - `a` and `b` are the two sides' labels, ids or folders. `name_a`, `name_b` and `name_point`
          say so in words, and `count_a` and `count_b` how many times each side has.
        - `chance_a_slower` is P(a > b) + P(a = b) / 2. `chance_low` and `chance_high` are the ends
          of its 95% interval, and `chance_p_holm` is the p-value for its being a half, adjusted
          for all pairs by Holm's method. Both are Brunner and Munzel's, made safer for small or
          tied samples.
        - `verdict` is `sooner` or `later`, for a against b, if that p-value is below 0.05.
          Otherwise it is null, which does not show that the sides are alike.
        - `median_ratio` is a's median over b's. `median_ratio_low` and `median_ratio_high` come
          from the two medians' exact intervals. An end that the runs can't give is null.
        - `median_difference`, with `…_low` and `…_high`, is a − b. It comes from a 97.5% interval
          for each median, so it covers at least 95%.
        - `mean_difference`, with `…_low` and `…_high`, has Welch's 95% interval. Don't trust that
          where `heavy_tail` is true. No interval is adjusted for the number of pairs.
        - `wasserstein` and `ks` are two distances between the distributions of times.
        - `test` is Kolmogorov–Smirnov's, which ties make conservative. `p_value` is raw, and
          `p_holm` adjusted for all pairs by Holm's method.
        - `share_distance` is the total variation between the shares of labels. `shares_p_value` and
          `shares_p_holm` are from a χ² test with rare labels pooled.
        - `labels` is `final`, `rule` or `trap`. If one point or folder lacks final states, `final`
          becomes `rule` for all.

        A spread has the quartiles and ends of the points' median times, and for a census their rank
        correlations with edges, triangles and clique number.

    At the command line:
        Up to three pairs get a paragraph each, and more get a table. Of more than 28, the ten
        clearest are listed. `--all` lists every pair, and adds the differences and the distances,
        with how far apart two samples of one law would be on average.

    Settings that rule out a verdict:
        A looser stopping rule shortens times, and laziness loosens it. So the side with the looser
        rule is never called the faster, unless the sides differ only in `flow.*`. Settling times
        at different horizons get no verdict. The `summary` then begins with "Not comparable".

    Censored runs:
        These are timeouts, or with settling times the drifting and cycling runs. `timeouts_a` and
        `timeouts_b` count them. They tie with each other, and with any time beyond `censored_at`.
        `mean_difference` is then null, and `capped_mean_difference` and the distances are those of
        times cut off there. A median that they hide is null. Between the stopping rule's labels,
        timeouts belong to neither side. Failed runs have no time: they are counted in `failed_a`
        and `failed_b`, and left out.

    Paired runs:
        Points that differ only in `flow.*` have the same start for each seed and run number, and
        points with one law of random graphs have the same graph. Then `paired` is true, and
        `shared` is `starts` or `graphs`. The sides are compared run by run on the runs that both
        have, and `unpaired_runs` counts the rest. `chance_a_slower` is then that within a pair,
        both tests of times are the sign test, the mean has a paired interval,
        shares get McNemar's test for each label (Bonferroni-adjusted), and
        `labels_changed` counts the runs whose label differs. `times_changed` counts those whose
        times differ by more than 1%.

        If the sides have the same starts and differ in `flow.method`, `traps_changed` and
        `fates_changed` are counted too. `trap_shares_p_holm` and `fate_shares_p_holm` test their
        shares, and are adjusted together with those of the labels. They need final states.

    Examples:
        >>> from curvflow import analysis
        >>> pair = analysis.compare("results/wedge").iloc[0]
        >>> pair["a"], pair["verdict"], pair["b"]
        ('K5', 'later', 'K3')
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
    pairs = pairs_of(sweep, sides, labels, time, min_runs, progress=progress)
    table = pair_table(pairs, sides, progress)
    for note in cautions(sweep.points, of_pairs=False):
        log.warning("%s", note)
    if table.frame.empty:
        log.info("There is nothing to compare: no two %ss have runs to set side by side.", by)
    elif labels == "final" and (table.frame["labels"] == "rule").any():
        advice = how_to_follow(sweep) if sweep.unfollowed else "curvflow settle DIR adds them."
        log.warning(
            "These are the stopping rule's labels: some runs have no final state. %s", advice
        )
    return table


def pair_table(pairs: list[Pair], by: str, progress: ProgressCallback | None = None) -> Table:
    frame = compare_pairs(pairs, by, progress)
    rows = _rows(frame)
    frame["summary"] = [words.summarise(row, *pair, by) for row, pair in zip(rows, pairs)]
    frame["_is_unfair"] = [bool(words.unfairness(row, *pair)) for row, pair in zip(rows, pairs)]
    return Table(frame, partial(_columns, by), notes=_notes(rows, pairs, by) if pairs else [])


def comparison_text(table: Table, by: str, format: str, *, everything: bool) -> str:
    """A paragraph for each of a few pairs, or else a table."""
    frame = table.frame
    if format == "text" and (by == "spread" or len(frame) <= MOST_PARAGRAPHS):
        paragraphs = list(frame["summary"])
        if everything and by != "spread":
            paragraphs = [f"{row.summary} {words.details(row)}" for row in _rows(frame)]
        return "\n\n".join(map(_filled, paragraphs))
    if everything and by != "spread":
        columns = table.columns
        table = replace(table, columns=lambda rows: columns(rows) + _detailed_columns(rows))
    elif format == "text" and len(frame) > _MOST_ROWS:
        table = _clearest(table, by)
    return render(table, format)


def _rows(frame: pd.DataFrame) -> list[Any]:
    """With the columns as attributes; `itertuples` would rename the private ones."""
    return [SimpleNamespace(**row) for row in frame.to_dict("records")]


def _filled(paragraph: str) -> str:
    return textwrap.fill(printable(paragraph), 100, break_on_hyphens=False)


def _clearest(table: Table, by: str) -> Table:
    frame = table.frame
    counts = f"Of {len(frame):,} pairs, {frame['verdict'].count():,} have a verdict on their times"
    if by not in ("label", "trap"):
        counts += f", and the shares differ in {(frame['shares_p_holm'] < LEVEL).sum():,}"
    notes = [
        f"{counts}. These {_CLEAREST} are the clearest, so their effects are likely overstated.",
        *table.notes,
        "--all or --format csv lists every pair. --by spread describes all points at once.",
    ]
    strength = frame["_chance_p"].fillna(1) + frame["verdict"].isna()
    return replace(table, frame=frame.loc[strength.nsmallest(_CLEAREST).index], notes=notes)


def _notes(rows: list[Any], pairs: list[Pair], by: str) -> list[str]:
    """For the table. The paragraphs say all this themselves."""
    time = pairs[0][0].view.time
    notes = [
        f"The verdict says whether a {'settles' if time == 'settling' else 'converges'} sooner or "
        f"later than b; {NOTHING} means that these runs do not show it.",
        "a slower is the chance that a run of a takes longer than one of b; ties count half.",
    ]
    if len(rows) > 1:
        notes.append(f"Verdicts and tests allow for all {len(rows):,} pairs; the intervals do not.")
    if any(row.paired for row in rows):
        notes.append("Sides that share their starts or random graphs are compared run by run.")
    if by == "label" and any(a.labels["timeout"] for a, _ in pairs):
        notes.append("Timeouts have no label, so this holds for runs that converge by flow.t_max.")
    elif any(row.timeouts_a or row.timeouts_b for row in rows):
        notes.append(f"{CENSORED[time].noun.capitalize()} count as slowest, and may hide a median.")
    if any(row.failed_a or row.failed_b for row in rows):
        notes.append("Failed runs have no time, and are left out.")
    if any(a.point.flow.dt != b.point.flow.dt for a, b in pairs):
        notes.append("The steps dt differ, which alone shifts times by up to one step.")
    cautions = dict.fromkeys(filter(None, map(words.unfairness, rows, *zip(*pairs))))
    return notes + list(cautions)[:_MOST_CAUTIONS]


def _columns(by: str, frame: pd.DataFrame) -> list[Column]:
    name, rows = Label if by == "label" else str, _rows(frame)
    columns = [text_column("point", frame["name_point"])] if frame["point"].nunique() > 1 else []
    columns += [text_column(side, map(name, frame[f"name_{side}"])) for side in "ab"]
    verdicts = [r.verdict or ("not comparable" if r._is_unfair else NOTHING) for r in rows]
    chances = [NOTHING if math.isnan(row.ks) else words.chance_range(row) for row in rows]
    ratios = [words.ratio_cells(row) for row in rows]
    columns += [
        text_column("verdict", verdicts),
        number_column("a slower", frame["chance_a_slower"], ".1%"),
        Column("95% interval", chances),
        Column("median a/b", [ratio for ratio, _ in ratios]),
        Column("95% interval", [interval for _, interval in ratios]),
    ]
    if any(opposed := list(map(words.means_oppose_ranks, rows))):
        note = "Where the means are opposite, a few very slow runs outweigh the typical ones."
        cells = ["opposite" if each else "" for each in opposed]
        columns.append(Column("means", cells, is_number=False, note=note))
    if by != "label":
        columns.append(text_column("shares", map(_differing_shares, rows)))
    if frame["paired"].any():
        for noun, counts in pd.DataFrame(map(words.changes, rows), dtype="Int64").items():
            note = words.TIME_CHANGES if noun == "times" else ""
            columns.append(number_column(f"{noun} changed", counts)._replace(note=note))
    return columns


def _differing_shares(row: Any) -> str:
    tests = words.share_tests(row)
    if not (nouns := [noun for noun, p in tests.items() if p < LEVEL]):
        return NOTHING
    return "differ" if len(tests) == 1 else f"{', '.join(nouns)} differ"


def _detailed_columns(frame: pd.DataFrame) -> list[Column]:
    rows, columns = _rows(frame), [Column("p", list(map(words.p_text, frame["chance_p_holm"])))]
    for kind in ("mean", "capped_mean", "median"):
        if (is_known := frame[f"{kind}_difference"].notna()).any():
            title = f"{kind.replace('_', ' ')} a - b"
            cells = [words.difference(row, f"{kind}_difference") for row in rows]
            is_unsafe = frame["heavy_tail"] & is_known & (kind != "median")
            columns.append(marked_means(title, cells, is_unsafe))
    note = "In brackets is the mean distance between independent samples of one law."
    for title, name, style, test in [
        ("Wasserstein", "wasserstein", words.rounded, None),
        ("KS", "ks", "{:.3f}".format, "p_holm"),
        ("share distance", "share_distance", "{:.2%}".format, "shares_p_holm"),
    ]:
        if frame[name].notna().any():
            both = zip(frame[name], frame[f"_{name}"])
            cells = [
                NOTHING if math.isnan(d) else f"{style(d)} ({style(null)})" for d, null in both
            ]
            columns.append(Column(title, cells, note=note))
            if test:
                columns.append(Column("its p", list(map(words.p_text, frame[test]))))
    if frame["censored_at"].notna().any():
        columns.append(number_column("censored at", frame["censored_at"], "g"))
    return columns
