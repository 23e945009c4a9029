"""Label shares: of one point, of each of several, and against a swept parameter."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..statistics.intervals import share_interval
from ..store.where import spell
from ..summaries.counts import Counts
from ..tables.table import percent
from ..typesetting import plain_text
from .captions import Caption, LegendEntries, caption_of, label_rows
from .style import LabelStyles, finish_axes

_MOST_BARS = 8


def share_bars(axes: Axes, counts: Counts, styles: LabelStyles) -> None:
    """Only a single point gets 95% intervals, since pooled points are no sample of one law."""
    sweep, sizes = counts.sweep, counts.labels
    found = dict(sizes.items())
    if len(sweep.points) == 1:
        found |= {k: 0 for k in sweep.only_point()[1].expected_labels if k not in found}
    labels = list(found)[: _MOST_BARS - (len(found) > _MOST_BARS)]
    captions, bars = [caption_of(label) for label in labels], [found[label] for label in labels]
    colours = [styles.colour(label) for label in labels]
    if len(labels) < len(found):
        captions.append(Caption(f"{len(found) - len(labels):,} others"))
        bars.append(sizes.sum() - sum(bars))
        colours.append(styles.colour(None))
    rows, shares = np.arange(len(bars)), np.array(bars) / sizes.sum()
    axes.barh(rows, shares, 0.65, color=colours)
    low, high = share_interval(bars, sizes.sum())
    if len(sweep.points) == 1:
        errors = (shares - low, high - shares)
        axes.errorbar(shares, rows, xerr=errors, fmt="none", ecolor="k", elinewidth=0.8, capsize=2)
        words = f"share of {sizes.sum():,} runs, with 95% interval"
    else:
        words = f"share of {sizes.sum():,} runs at {len(sweep.points):,} points"
    for row, share, width, end in zip(rows, shares, high - low, high):
        text = percent(share, width) if share else "0"
        axes.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center")
    axes.set_xlim(0, 1.25 * high.max())
    axes.set_xticks([tick for tick in MaxNLocator(5).tick_values(0, high.max()) if tick <= 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    label_rows(axes, captions)
    finish_axes(axes, words, "")


def stacked_bars(
    axes: Axes, places: np.ndarray, table: pd.DataFrame, styles: LabelStyles, *, upright: bool
) -> LegendEntries:
    entries: LegendEntries = []
    base, runs = np.zeros(len(table)), table.sum(axis=1).to_numpy()
    for label, count in _series(table, styles).items():
        look: dict[str, Any] = {
            "color": styles.colour(label),
            "edgecolor": "white",
            "linewidth": 0.3,
        }
        bars = (axes.bar if upright else axes.barh)(places, count / runs, 0.8, base, **look)
        entries.append((bars[0], _caption(label)))
        base = base + count / runs
    (axes.set_ylim if upright else axes.set_xlim)(0, 1)
    (axes.yaxis if upright else axes.xaxis).set_major_formatter(PercentFormatter(1))
    return entries


def shares_against(axes: Axes, counts: Counts, key: str, styles: LabelStyles) -> LegendEntries:
    """One point of the sweep for each value of `key`, with 95% bands."""
    sweep, table = counts.sweep, counts_by_label(counts.rows, "point", styles)
    value_of = dict(zip(sweep.points, sweep.parameters[key]))
    values = [value_of[point] for point in table.index]
    numeric = all(type(value) in (int, float) for value in values)
    x = np.array(values, float) if numeric else np.arange(len(table))
    order, runs = np.argsort(x), table.sum(axis=1).to_numpy()
    entries: LegendEntries = []
    series = _series(table, styles)
    for number, (label, count) in enumerate(series.items()):
        at = x if numeric else x + 0.6 * ((number + 0.5) / len(series) - 0.5)
        style, (low, high) = styles.line(label), share_interval(count, runs)
        # Graphs with consecutive numbers are unrelated, so no line joins them.
        if numeric and 1 < len(table) <= 100 and key != "graph.index":
            axes.fill_between(
                x[order], low[order], high[order], color=style["color"], alpha=0.25, linewidth=0
            )
        else:
            axes.vlines(at, low, high, color=style["color"], linewidth=1)
            style["linestyle"] = "none"
        style |= {"marker": "os^vD<>P"[number], "markersize": 3.5 if len(table) <= 100 else 1.5}
        [line] = axes.plot(at[order], (count / runs)[order], label=_caption(label).words, **style)
        entries.append((line, _caption(label)))
    if not numeric:
        axes.set_xticks(x, [plain_text(spell(value), 20) for value in values])
    elif x.min() > 0 and x.max() / x.min() >= 100:
        axes.set_xscale("log")
    elif all(type(value) is int for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    finish_axes(axes, plain_text(key), "share of runs, with 95% interval")
    return entries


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


def _caption(label: str | None) -> Caption:
    return Caption("all others") if label is None else caption_of(label)
