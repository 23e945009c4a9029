"""`compare --value`: the sentences and tables on how any value differs between sides."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import pandas as pd

from ..batches import Work
from ..output.columns import NOTHING, Column, marked_means, number_cell, text_column
from ..output.render import filled
from ..output.table import Page, Style, Table
from ..store.sweep import Sweep
from ..summaries.comparison import require_few_pairs
from ..summaries.names import Names
from ..summaries.scaling import numeric_keys, series_names
from ..summaries.value_comparison import RunValues, Side, compare_values
from ..summaries.values import Value, checked_values
from ..summaries.view import Labels, View
from . import sentences as words
from .pairs import MOST_PARAGRAPHS, chance_columns, clearest, rows_of, side_columns, verdict_notes
from .trends import points_along, step_columns, trend_of


class ValueTable(Table):
    """The table with a row for each pair of sides, or of neighbours along a key."""

    def page(self, style: Style) -> Page:
        """The page. In text a few pairs get a paragraph each; a short page has the clearest."""
        is_trend = "trend" in self.frame
        if style.is_text and len(self.frame) <= MOST_PARAGRAPHS and not is_trend:
            paragraphs = [
                f"{row.summary} {_details(row)}" if style.has_details else row.summary
                for row in rows_of(self.frame)
            ]
            return Page(paragraphs=list(map(filled, paragraphs)))
        table: Table = self
        if style.has_details:
            table = replace(self, columns=lambda rows: self.columns(rows) + _detailed_columns(rows))
        return (table if is_trend else clearest(table, style)).whole_page()


def value_table(
    sweep: Sweep,
    value: Value,
    by: str,
    trend: str | None,
    labels: Labels,
    names: Names,
    min_runs: int,
    work: Work,
) -> Table:
    """Compare a value between each "label", "point" or "folder", or along the key `trend`."""
    [value] = checked_values(sweep, View.of(sweep, labels), [value])
    along = points_along(sweep, trend) if trend else {}
    if by == "point" and not trend and min_runs <= 1:
        require_few_pairs([len(sweep.points) - sweep.empty_points])  # before the work
    found = RunValues(sweep, value, labels, work)

    def has_enough(side: Side) -> bool:
        return side.distribution.size >= max(1, min_runs)

    sides = found.of_points(names) if by == "point" else {}
    steps = []
    if trend:
        series = {
            setting: {
                x: sides[key] for x, key in own.items() if key in sides and has_enough(sides[key])
            }
            for setting, own in along.items()
        }
        steps = [(setting, *pair) for setting, own in series.items() for pair in pairwise(own)]
        listed = len(steps)
        if trend in numeric_keys(sweep):  # a slow change may show only between the ends
            steps += [
                (setting, min(own), max(own)) for setting, own in series.items() if len(own) > 2
            ]
        pairs = [(series[setting][a], series[setting][b]) for setting, a, b in steps]
    else:
        every = {"label": found.of_labels, "folder": found.of_folders}.get(by)
        groups = [
            list(filter(has_enough, g)) for g in (every(names) if every else [sides.values()])
        ]
        require_few_pairs(map(len, groups))
        pairs = [pair for group in groups for pair in combinations(group, 2)]

    frame = compare_values(pairs, by).assign(value=found.name, labels=labels)
    called = names.of(found.name)
    frame["name_point"] = frame["point"].map(names.points(sweep))
    has_points = by != "point" and len(sweep.points) > 1
    frame["summary"] = [_summary(row, called, found.is_share, has_points) for row in rows_of(frame)]
    notes = _notes(frame, called)
    if not trend:
        columns = partial(_columns, partial(side_columns, by), found.is_share)
        return ValueTable(frame, columns, notes=notes)
    frame = frame.join(pd.DataFrame(steps, columns=["setting", "key_a", "key_b"]))
    settings = series_names(sweep, trend, names)
    trends = {}
    if trend in numeric_keys(sweep):
        trends = {
            str(setting): trend_of(rows) for setting, rows in frame.groupby("setting", sort=False)
        }
    frame["trend"] = pd.Series(list(map(trends.get, frame["setting"])), dtype=object)
    for setting, way in trends.items():
        said = _trend_in_words(called, way, names.key(trend))
        notes.append(f"At {settings[setting]}: {said}" if len(trends) > 1 else said)
    columns = partial(_columns, partial(step_columns, trend, settings, names), found.is_share)
    return ValueTable(frame[:listed], columns, notes=notes)


def _trend_in_words(value: str, way: str | None, key: str) -> str:
    if way == "mixed":
        return f"There is no one trend: {value} both grows and shrinks with {key}."
    if way:
        return f"There is a trend: {value} {way} with {key}."
    return f"These runs show no trend of {value} with {key}."


def _summary(row: Any, value: str, is_share: bool, has_points: bool) -> str:
    """The paragraph that says how two sides differ."""
    first = words.in_a_sentence(row.name_a)
    second = words.in_a_sentence(row.name_b)
    sentences = [f"At {row.name_point}:"] if has_points else []
    if math.isnan(row.chance_a_higher):
        return " ".join([*sentences, f"{first} and {second} have no values to compare."])
    if row.verdict:
        claim = f"{first} has a {row.verdict} {value} than {second}"
    else:
        claim = f"These runs show no difference in {value} between {first} and {second}"
    means = " and ".join(_mean(mean, is_share) for mean in (row.mean_a, row.mean_b))
    sentences.append(f"{claim}: the {'shares' if is_share else 'means'} are {means}.")
    if not is_share:
        sentences += words.chance_sentence(row, row.chance_a_higher, "smaller", "greater")
    elif not row._is_fixed:  # the chance would only repeat the shares
        gap, low, high = (f"{100 * each:+.1f}" for each in words.ends(row, "mean_difference"))
        sentences.append(f"The difference is {gap} points (95% interval: {low} to {high}).")
    if row.verdict and (row.mean_a - row.mean_b) * (row.chance_a_higher - 0.5) < 0:
        sentences.append("The means point the opposite way, through a few extreme runs.")
    if row.missing_a or row.missing_b:
        sentences.append(f"{row.missing_a:,} and {row.missing_b:,} runs have no value.")
    if row.paired and row.unpaired_runs:
        sentences.append(f"{row.unpaired_runs:,} runs have no partner and are left out.")
    return " ".join(sentences)


def _mean(mean: float, is_share: bool) -> str:
    if is_share:
        return number_cell(mean, ".1%")
    return number_cell(mean, ",.0f" if 1000 <= abs(mean) < 1e9 else ".4g").replace("inf", "∞")


def _difference(row: Any) -> str:
    """The first mean minus the second, with its interval."""
    mean, low, high = (number_cell(each, "+.3g") for each in words.ends(row, "mean_difference"))
    return mean if low == NOTHING or row._is_fixed else f"{mean} (95%: {low} to {high})"


def _details(row: Any) -> str:
    """The sentences that --all adds to the summary."""
    if math.isnan(row.chance_a_higher):
        return ""
    unsafe = (
        "; that interval is unsafe" if row.heavy_tail and row.mean_difference_low < math.inf else ""
    )
    return (
        f"The verdict's test gives {words.p_phrase(row.chance_p_holm)}. The first mean minus the "
        f"second is {_difference(row)}{unsafe}."
    )


def _notes(frame: pd.DataFrame, value: str) -> list[str]:
    """The notes below a table of pairs. The paragraphs say all this themselves."""
    notes = [f"The value is {value}.", *verdict_notes(frame)]
    if frame["paired"].any():
        notes.append("Sides that share their starts or random graphs are compared run by run.")
    if frame[["missing_a", "missing_b"]].any(axis=None):
        notes.append("Runs that have no value, such as cycling ones, are left out.")
    return notes


def _columns(
    naming_columns: Callable[[pd.DataFrame], list[Column]], is_share: bool, frame: pd.DataFrame
) -> list[Column]:
    means = [
        Column(
            f"{'share' if is_share else 'mean'} of {side}",
            [_mean(mean, is_share) for mean in frame[f"mean_{side}"]],
            name=f"mean_{side}",
        )
        for side in "ab"
    ]
    verdicts = text_column("verdict", frame["verdict"].map(lambda verdict: verdict or NOTHING))
    chances = chance_columns("a higher", "chance_a_higher", frame)
    return [*naming_columns(frame), verdicts, *chances, *means]


def _detailed_columns(frame: pd.DataFrame) -> list[Column]:
    """The columns that --all adds."""
    differences = [_difference(row) for row in rows_of(frame)]
    return [
        Column("verdict p", list(map(words.p_text, frame["chance_p_holm"])), name="chance_p_holm"),
        marked_means("mean a - b", differences, frame["heavy_tail"]),
    ]
