"""Label shares: of one point, of each of several, and against a swept parameter."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...engine.graphs.families import RandomGraph
from ...engine.graphs.graph import Graph
from ..output.columns import number_cell, percent
from ..statistics.intervals import share_interval
from ..store.sweep import Sweep
from ..summaries.counts import Counts
from ..summaries.fixed_starts import fixed_points
from ..summaries.view import UNLABELLED
from .captions import Caption, LegendEntries, caption_of, figure_text, label_rows, label_text
from .fitting import mark_dispensable
from .remarks import add_remarks
from .style import MARKERS, LabelStyles, finish_axes, name_ticks

_MOST_BARS = 8
_MOST_JOINED = 100  # points
_MOST_NAMED = 30  # points
_LARGE = 0.2  # a label with such a share at a point is named, even if it has no colour


def share_bars(axes: Axes, counts: Counts, styles: LabelStyles) -> None:
    """Draw a bar for each common label's share of all runs, and one for the rest.

    Only a single point gets 95% intervals, since pooled points are no sample of one law.
    """
    sweep = counts.sweep
    sizes = counts.labels
    found = dict(sizes.items())
    if len(sweep.points) == 1:
        found |= {k: 0 for k in sweep.only_point()[1].expected_labels if k not in found}
    labels = list(found)
    if len(labels) > _MOST_BARS:
        labels = labels[: _MOST_BARS - 1]  # the last bar is for the others
    captions = [caption_of(label, styles.names) for label in labels]
    bars = [found[label] for label in labels]
    colours = [styles.colour(label) for label in labels]
    if len(labels) < len(found):
        captions.append(Caption(f"{len(found) - len(labels):,} others"))
        bars.append(sizes.sum() - sum(bars))
        colours.append(styles.colour(None))
    rows = np.arange(len(bars))
    shares = np.array(bars) / sizes.sum()
    axes.barh(rows, shares, 0.65, color=colours)
    low, high = share_interval(bars, sizes.sum())
    ends = shares
    if len(sweep.points) == 1 and not fixed_points(sweep):
        ends = high
        errors = (shares - low, high - shares)
        axes.errorbar(shares, rows, xerr=errors, fmt="none", ecolor="k", elinewidth=0.8, capsize=2)
        words = f"share of {sizes.sum():,} runs, with 95% interval"
    elif len(sweep.points) == 1:
        words = "share of runs"
    else:
        words = f"share of {sizes.sum():,} runs at {len(sweep.points):,} points"
    for row, share, width, end in zip(rows, shares, high - low, ends):
        text = percent(share, width) if share else "0"
        axes.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center")
    axes.set_xlim(0, 1.25 * high.max())
    axes.set_xticks([tick for tick in MaxNLocator(5).tick_values(0, high.max()) if tick <= 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    label_rows(axes, captions)
    finish_axes(axes, words, "", value="x")


def stacked_bars(
    axes: Axes, places: np.ndarray, table: pd.DataFrame, styles: LabelStyles, *, upright: bool
) -> LegendEntries:
    """Draw a bar of shares at each of `places`, from the rows of a `counts_by_label` table."""
    entries: LegendEntries = []
    base = np.zeros(len(table))
    runs = table.sum(axis=1).to_numpy()
    draw_bars = axes.bar if upright else axes.barh
    for label, count in _series(table, styles).items():
        look: dict[str, Any] = {
            "color": styles.colour(label),
            "edgecolor": "white",
            "linewidth": 0.3,
        }
        bars = draw_bars(places, count / runs, 0.8, base, **look)
        entries.append((bars[0], _caption(label, styles)))
        base = base + count / runs
    if upright:
        axes.set_ylim(0, 1)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.set_xlim(0, 1)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return entries


def name_large_others(axes: Axes, counts: Counts, table: pd.DataFrame, styles: LabelStyles) -> None:
    """Cut the large labels out of the grey part of horizontal `stacked_bars`, and name them."""
    runs = table.sum(axis=1)
    left = 1 - table.get(len(styles.labels), 0) / runs
    for (point, label), count in _large_others(counts, styles).items():
        row = table.index.get_loc(point)
        share = count / runs[point]
        axes.barh(row, share, 0.8, left[point], color="#DDDDDD", edgecolor="white", linewidth=0.3)
        name = label_text(label, styles.names, int(40 * share))
        middle = left[point] + share / 2
        mark_dispensable(axes.text(middle, row, name, size=6.5, ha="center", va="center"))
        left[point] += share


def shares_against(axes: Axes, counts: Counts, key: str, styles: LabelStyles) -> LegendEntries:
    """Draw each label's share against `key`, with 95% intervals. Each value has one point."""
    sweep = counts.sweep
    names = styles.names
    table = counts_by_label(counts.rows, "point", styles)
    value_of = dict(zip(sweep.points, sweep.parameters[key]))
    values = [value_of[point] for point in table.index]
    numeric = all(type(value) in (int, float) for value in values)
    x = np.array(values, float) if numeric else np.arange(len(table))
    order = np.argsort(x)
    runs = table.sum(axis=1).to_numpy()
    is_fixed = table.index.isin(fixed_points(sweep))
    series = _series(table, styles)
    # Graphs with consecutive numbers are unrelated, so no line joins them.
    is_joined = numeric and 1 < len(table) <= _MOST_JOINED and key != "graph.index"
    if None in series and len(table) <= _MOST_NAMED:
        named = _name_points(axes, counts, styles, dict(zip(table.index, x)), table.sum(axis=1))
        series[None] = series[None] - named.to_numpy()
    if None in series:
        rest = (series[None] / runs).max()
        if rest > 0.5:
            noun = counts.view.noun
            share = number_cell(rest, ".0%")
            add_remarks(
                axes.figure, [f"Rarer {noun}s are not drawn. Together they have up to {share}."]
            )
        if not 0 < rest <= 0.5:
            del series[None]
    entries: LegendEntries = []
    for number, (label, count) in enumerate(series.items()):
        # Labels stand side by side at a named value, so that their intervals can be told apart.
        at = x if numeric else x + 0.6 * ((number + 0.5) / len(series) - 0.5)
        drawn = np.where(_is_possible(sweep, table.index, label, count > 0), 1, np.nan)
        style = styles.line(label)
        low, high = share_interval(count, runs) * np.where(is_fixed, np.nan, drawn)
        if is_joined:
            band = {"color": style["color"], "alpha": 0.25, "linewidth": 0}
            axes.fill_between(x[order], low[order], high[order], **band)
            # A band has no width at a point between two gaps, so that point gets a bar.
            is_gap = np.isnan(np.pad(drawn[order], 1, constant_values=np.nan))
            bars = order[is_gap[:-2] & is_gap[2:]]
        else:
            style["linestyle"] = "none"
            bars = order
        axes.vlines(at[bars], low[bars], high[bars], color=style["color"], linewidth=1)
        size = 3.5 if len(table) <= _MOST_JOINED else 1.5
        marker = MARKERS[[*styles.labels, None].index(label)]
        style |= {"marker": marker, "markersize": size}
        shares = (count / runs * drawn)[order]
        [line] = axes.plot(at[order], shares, label=_caption(label, styles).words, **style)
        entries.append((line, _caption(label, styles)))
    if not numeric:
        name_ticks(
            axes.xaxis, [figure_text(names.value(key, value), names, 20) for value in values]
        )
    elif x.min() > 0 and x.max() / x.min() >= 100:
        axes.set_xscale("log")
    elif all(type(value) is int for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.update_datalim([(x[0], 0)])
    axes.autoscale_view()
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    title = "share of runs" if is_fixed.all() else "share of runs (95% interval)"
    finish_axes(axes, figure_text(names.key(key, sweep.varying), names), title, value="y")
    return entries


def _large_others(counts: Counts, styles: LabelStyles) -> pd.Series:
    """Counts by point and label, for labels without a colour where they have a large share."""
    keys = [counts.rows[key].astype(str) for key in ("point", "label")]
    sizes = counts.rows["count"].astype(int).groupby(keys).sum()
    is_large = sizes >= _LARGE * sizes.groupby("point").transform("sum")
    return sizes[is_large & ~sizes.index.isin(styles.labels, "label")].sort_values(ascending=False)


def _name_points(
    axes: Axes, counts: Counts, styles: LabelStyles, places: dict[str, float], runs: pd.Series
) -> pd.Series:
    """Draw the large labels that have no colour. Return how many runs they have at each point."""
    large = _large_others(counts, styles)
    fixed = fixed_points(counts.sweep)
    for number, ((point, label), count) in enumerate(large.items()):
        x = places[point]
        share = count / runs[point]
        if point not in fixed:
            axes.vlines(x, *share_interval(count, runs[point]), color="black", linewidth=0.8)
        axes.plot(x, share, "o", color="black", markerfacecolor="white", markersize=3.5)
        earlier = large[:number].index.isin([point], "point").sum()
        right = earlier % 2 == 0  # a point's names change sides, since two may be close
        place: dict[str, Any] = {
            "xytext": (3 if right else -3, -3),
            "ha": "left" if right else "right",
            "va": "top",
        }
        name = label_text(label, styles.names, 12)
        text = axes.annotate(name, (x, share), textcoords="offset points", size=6.5, **place)
        mark_dispensable(text)
    return large.groupby("point").sum().reindex(runs.index, fill_value=0)


def _is_possible(
    sweep: Sweep, points: pd.Index, label: str | None, is_seen: np.ndarray
) -> np.ndarray:
    """A mask of the points at which the label is known to be possible.

    Only there does a share of 0 say something.
    """
    if label is None:  # the others are not the same at every point
        return is_seen
    if label in ("cycling", *UNLABELLED):
        return np.ones(len(points), bool)
    records = [sweep.points[point] for point in points]
    graphs = [record.point.graph for record in records]
    seen = {graph for graph, is_there in zip(graphs, is_seen) if is_there}
    laws = [law for law in seen if isinstance(law, RandomGraph)]

    def is_like_one_seen(graph: Graph | RandomGraph) -> bool:
        if not isinstance(graph, RandomGraph):
            return graph in seen
        return any(law.family == graph.family and law.n <= graph.n for law in laws)

    expected = [label in record.expected_labels for record in records]
    return np.array(expected) | np.array(list(map(is_like_one_seen, graphs)))


def counts_by_label(counts: pd.DataFrame, key: str, styles: LabelStyles) -> pd.DataFrame:
    """Counts for each value of `key`, in columns numbered as `styles.labels`; the rest follow."""
    labels = counts["label"].astype("category").cat.set_categories(styles.labels).cat.codes
    columns = labels.where(labels >= 0, len(styles.labels))
    return (
        counts["count"].groupby([counts[key], columns], observed=True).sum().unstack(fill_value=0)
    )


def _series(table: pd.DataFrame, styles: LabelStyles) -> dict[str | None, np.ndarray]:
    """The counts of each label that has a colour. All other labels are under None."""
    return {[*styles.labels, None][number]: table[number].to_numpy() for number in sorted(table)}


def _caption(label: str | None, styles: LabelStyles) -> Caption:
    """A label's caption, where None stands for all the labels without a colour."""
    return Caption("all others") if label is None else caption_of(label, styles.names)
