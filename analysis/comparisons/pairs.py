"""The sentences and tables on how the times of pairs differ."""

import math
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, Self

import pandas as pd

from ..batches import HERE, Work
from ..output.columns import (
    INTERVAL,
    NOTHING,
    Column,
    Label,
    marked_means,
    number_column,
    text_column,
)
from ..output.render import filled
from ..output.table import Advice, Page, Style, Table
from ..summaries.comparison import LEVEL, Pair, compare_pairs
from ..summaries.view import CENSORED
from . import sentences as words

MOST_PARAGRAPHS = 3  # more pairs make a table
_MOST_ROWS = 28  # beyond 8 sides, only the clearest pairs are listed
_CLEAREST = 10  # pairs
_MOST_CAUTIONS = 3  # notes on unfair settings; twice as many other remarks are allowed


@dataclass(frozen=True, kw_only=True)
class PairTable(Table):
    """The table with a row for each pair of sides."""

    by: str  # what the sides are

    @classmethod
    def of(cls, pairs: list[Pair], by: str, work: Work = HERE) -> Self:
        """Compare these pairs. The column `summary` says in words how each differs."""
        frame = compare_pairs(pairs, by, work)
        rows = rows_of(frame)
        frame["summary"] = [words.summarise(row, *pair, by) for row, pair in zip(rows, pairs)]
        cautions = [words.unfairness(row, *pair) for row, pair in zip(rows, pairs)]
        frame["_is_unfair"] = list(map(bool, cautions))
        notes = [*verdict_notes(frame), *_notes(rows, pairs, by)] if pairs else []
        notes += list(dict.fromkeys(filter(None, cautions)))[:_MOST_CAUTIONS]
        return cls(frame, partial(_columns, by), notes=notes, by=by)

    def page(self, style: Style) -> Page:
        """The page. In text a few pairs get a paragraph each; a short page has the clearest."""
        if style.is_text and len(self.frame) <= MOST_PARAGRAPHS:
            paragraphs = [
                f"{row.summary} {words.details(row)}" if style.has_details else row.summary
                for row in rows_of(self.frame)
            ]
            return Page(paragraphs=list(map(filled, paragraphs)))
        return clearest(with_details(self, style), style).whole_page()


def with_details(table: Table, style: Style) -> Table:
    """A table of pairs with their differences and distances too, if the style has details."""
    if not style.has_details:
        return table
    return replace(table, columns=lambda rows: table.columns(rows) + _detailed_columns(rows))


def rows_of(frame: pd.DataFrame) -> list[Any]:
    """The frame's rows, with the columns as attributes. `itertuples` would rename private ones."""
    columns = (column.tolist() for _, column in frame.items())
    names = list(frame)
    return [SimpleNamespace(**dict(zip(names, row))) for row in zip(*columns)]


def clearest(table: Table, style: Style) -> Table:
    """A long table cut to its clearest pairs, with a note that says so, if the style is short."""
    frame = table.frame
    if not style.is_short or len(frame) <= _MOST_ROWS:
        return table
    counts = f"Of {len(frame):,} pairs, {frame['verdict'].count():,} have a verdict"
    if "shares_p_holm" in frame and frame["shares_p_holm"].notna().any():
        counts += f", and the shares differ in {(frame['shares_p_holm'] < LEVEL).sum():,}"
    notes = [
        f"{counts}. These {_CLEAREST} are the clearest, so their effects are likely overstated.",
        *table.notes,
        Advice("--all lists every pair."),
    ]
    # Pairs with a verdict come first, and then the p-value decides.
    doubt = frame["_chance_p"].fillna(1) + frame["verdict"].isna()
    return replace(table, frame=frame.loc[doubt.nsmallest(_CLEAREST).index], notes=notes)


def verdict_notes(frame: pd.DataFrame) -> list[str]:
    """The note on why a pair has no verdict, if its interval seems to give one."""
    is_clear = (frame["chance_low"] > 0.5) | (frame["chance_high"] < 0.5)
    if (is_clear & ~(frame["chance_p_holm"] < LEVEL)).any():
        return [f"Verdicts allow for all {len(frame):,} pairs; the intervals do not."]
    return []


def _notes(rows: list[Any], pairs: list[Pair], by: str) -> list[str]:
    """The notes below a table of pairs. The paragraphs say all this themselves."""
    time = pairs[0][0].view.time
    notes = ["Times are settling times."] if time == "settling" else []
    if any(row.paired for row in rows):
        notes.append("Sides that share their starts or random graphs are compared run by run.")
    if by == "label" and any(a.labels["timeout"] for a, _ in pairs):
        notes.append("Timeouts have no label, so this holds for runs that converge by flow.t_max.")
    elif any(row.timeouts_a or row.timeouts_b for row in rows):
        notes.append(f"{CENSORED[time].noun.capitalize()} count as slowest.")
    if any(row.failed_a or row.failed_b for row in rows):
        notes.append("Failed runs have no time, and are left out.")
    if by != "label" and rows[0].labels != "final":
        notes.append(f"The shares are those of {next(iter(words.share_tests(rows[0])))}.")
    remarks = (remark for row, pair in zip(rows, pairs) for remark in words.remarks(row, *pair))
    return notes + list(dict.fromkeys(remarks))[: 2 * _MOST_CAUTIONS]


def side_columns(by: str, frame: pd.DataFrame) -> list[Column]:
    """The columns that name the two sides, and their point if there are several."""
    name = Label if by == "label" else str
    columns = [text_column("point", frame["name_point"])] if frame["point"].nunique() > 1 else []
    columns += [text_column(side, map(name, frame[f"name_{side}"])) for side in "ab"]
    return [
        column._replace(name=f"name_{column.title}", is_key=True, is_named=True)
        for column in columns
    ]


def chance_columns(title: str, name: str, frame: pd.DataFrame) -> list[Column]:
    """The chance in the frame's column of this name, and its interval."""
    intervals = list(map(words.chance_range, rows_of(frame)))
    return [number_column(title, frame[name], ".1%"), Column(INTERVAL, intervals)]


def _columns(by: str, frame: pd.DataFrame) -> list[Column]:
    verdict, *others = outcome_columns(by, frame)
    chance = chance_columns("a slower", "chance_a_slower", frame)
    return [*side_columns(by, frame), verdict, *chance, *others]


def outcome_columns(by: str, frame: pd.DataFrame) -> list[Column]:
    """The verdict, the ratio of the medians with its interval, and what else differs."""
    rows = rows_of(frame)
    ratios = [words.ratio_cells(row) for row in rows]
    columns = [
        text_column("verdict", map(_verdict_cell, rows)),
        Column("median a/b", [ratio for ratio, _ in ratios], name="median_ratio"),
        Column(INTERVAL, [interval for _, interval in ratios]),
    ]
    if any(opposed := list(map(words.means_oppose_ranks, rows))):
        note = "Where the means are opposite, a few very slow runs outweigh the typical ones."
        cells = ["opposite" if each else "" for each in opposed]
        columns.append(Column("means", cells, is_number=False, note=note, spare=3))
    if by != "label":
        columns.append(text_column("shares", map(_differing_shares, rows))._replace(spare=1))
    if frame["paired"].any():
        for noun, counts in pd.DataFrame(map(words.changes, rows), dtype="Int64").items():
            note = words.TIME_CHANGES if noun == "times" else ""
            columns.append(number_column(f"{noun} changed", counts)._replace(note=note))
    return columns


def _verdict_cell(row: Any) -> str:
    if row.verdict:
        return row.verdict
    return "not comparable" if row._is_unfair else NOTHING


def _differing_shares(row: Any) -> str:
    """The cell that says whether the shares differ, and which if several kinds were tested."""
    tests = words.share_tests(row)
    if not (nouns := [noun for noun, p in tests.items() if p < LEVEL]):
        return NOTHING
    return "differ" if len(tests) == 1 else f"{', '.join(nouns)} differ"


def _p_column(test: str, values: pd.Series) -> Column:
    return Column(f"{test} p", list(map(words.p_text, values)))


def _detailed_columns(frame: pd.DataFrame) -> list[Column]:
    """The columns that --all adds: p-values, differences and distances."""
    rows = rows_of(frame)
    columns = [_p_column("verdict", frame["chance_p_holm"])]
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
                if name == "share_distance":
                    tested = "shares"
                else:
                    tested = "/".join(frame["test"].dropna().unique())
                columns.append(_p_column(tested.replace("ks", "KS"), frame[test]))
    if frame["censored_at"].notna().any():
        columns.append(number_column("censored at", frame["censored_at"], "g"))
    return columns
