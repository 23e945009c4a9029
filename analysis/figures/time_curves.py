"""Curves of times: which labels or points get one, and the four ways to draw them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...engine.errors import counted
from ..statistics.distribution import Distribution
from ..statistics.intervals import distribution_band
from ..summaries.counts import Counts
from ..summaries.fixed_starts import is_fixed
from ..summaries.view import CENSORED, Time
from .axis_choice import AxisChoice, make_logarithmic
from .captions import Caption, LegendEntries, caption_of, caption_of_point, figure_text
from .remarks import add_remarks
from .style import MARKERS, LabelStyles, finish_axes, point_style, show_message

MOST_POINTS = 12  # that get a curve or a panel each
_DONE = {"convergence": "converged", "settling": "settled"}
_MOST_BINS = 70


@dataclass(frozen=True)
class Curve:
    """The times of the runs of one label or point, and how to draw them."""

    name: Caption
    legend: Caption
    times: Distribution  # the known ones; not empty
    censored: int
    known_until: float  # where the curve ends
    dt: float
    kind: Time
    title: str  # of the axis of times
    share_title: str | None  # the user's, of the axis of shares
    style: dict[str, Any]
    has_band: bool  # runs of pooled points are no sample of one law, nor are those of a fixed start

    @property
    def runs(self) -> int:
        """The number of runs, with the censored ones."""
        return self.times.size + self.censored


def curves_of(
    counts: Counts, by: Literal["label", "point"], styles: LabelStyles
) -> tuple[list[Curve], list[str]]:
    """The curves, and remarks on the runs that they lack."""
    sweep = counts.sweep
    view = counts.view
    rows = counts.rows
    timed = set(rows.loc[rows["time"].notna() & (rows["censored"] == 0), by].unique())
    candidates = styles.labels if by == "label" else sweep.points
    names = [name for name in candidates if name in timed][:MOST_POINTS]
    longest_step = max(point.time_step for point in sweep.one_of_each_setting)
    share_title = view.names.own("share")
    curves = []
    is_pooled = by == "label" and len(sweep.points) > 1
    if is_pooled:
        sweep.require_poolable()
    for number, name in enumerate(names):
        own = counts.where(rows[by] == name)
        known, bounds = own.times()
        if by == "label":
            caption = caption_of(name, view.names)
            runs = counted(known.size + bounds.size, "run")
            legend = caption._replace(words=f"{caption.words} ({runs})")
            dt = longest_step
            style = styles.line(name)
        else:
            caption = caption_of_point(sweep, name, view.names)
            legend = caption
            dt = sweep.points[name].point.time_step
            style = point_style(number, len(names))
        known_until = max([known.values[-1], *bounds.values[:1]])
        curves.append(
            Curve(
                name=caption,
                legend=legend,
                times=known,
                censored=bounds.size,
                known_until=known_until,
                dt=dt,
                share_title=share_title and figure_text(share_title, view.names),
                kind=view.time,
                title=figure_text(view.names.of("time", view.time_name), view.names),
                style=style,
                has_band=not (is_pooled or is_fixed(sweep.points[own.rows["point"].iloc[0]].point)),
            )
        )
    remarks = []
    if is_pooled:
        shared = sweep.distinct_starts < sweep.runs
        starts = f", on {sweep.distinct_starts:,} starts" if shared else ""
        remarks.append(f"{len(sweep.points):,} points are pooled{starts}.")
    if len(names) < len(timed):
        remarks.append(f"Times are drawn for {len(names)} of {len(timed):,} {by}s.")
    if censored := sum(curve.censored for curve in curves):
        remarks.append(f"The {CENSORED[view.time].noun} ({censored:,}) count as slowest.")
    if hidden := counts.total("censored", ~rows[by].isin(timed)):
        remarks.append(f"The {CENSORED[view.time].noun} ({hidden:,}) are not shown.")
    if failed := counts.labels.get("failed"):
        remarks.append(f"{failed:,} failed runs are not shown.")
    return curves, remarks


def histogram(axes: Axes, curves: list[Curve], choice: AxisChoice) -> LegendEntries:
    """The density of the times, without the far tail; or that of their logarithms."""
    # Times are multiples of dt, so bins of any other width would show a false comb.
    end = _latest_shown(curves, choice)
    dt = max(curve.dt for curve in curves)
    shift = min(curve.dt for curve in curves) / 2
    bins = np.clip(3 * np.median([curve.runs for curve in curves]) ** 0.5, 12, _MOST_BINS)
    if choice.is_log("x"):
        first = max(dt, min(curve.times.values[0] for curve in curves))
        steps = np.geomspace(first / dt, max(end, first) / dt + 2, int(bins))
        edges = dt * np.unique(np.floor(steps + 1e-6)) - shift
        widths = np.diff(np.log10(edges))
        if any(curve.times.values[0] < edges[0] for curve in curves):
            add_remarks(axes.figure, ["Runs with the time 0 are not shown."])
    else:
        start = dt * np.floor(max(0, choice.range[0]) / dt) if choice.range else 0
        width = dt * max(1, np.ceil((end - start) / bins / dt))
        edges = np.arange(start, max(start, end) + 2 * width, width) - shift
        widths = np.diff(edges)
    entries: LegendEntries = []
    for curve in curves:
        counts = np.histogram(curve.times.values, edges, weights=curve.times.counts)[0]
        density = counts / curve.runs / widths
        axes.stairs(density, edges, fill=True, color=curve.style["color"], alpha=0.15)
        outline = axes.stairs(density, edges, linewidth=1.2, **curve.style)
        entries.append((outline, curve.legend))
    if any(curve.times.values[-1] > edges[-1] for curve in curves) and not choice.range:
        add_remarks(axes.figure, ["The histogram leaves out the far tail."])
    title = "density of $\\log_{10} t$" if choice.is_log("x") else "density"
    finish_axes(axes, curves[0].title, title, value="x")
    return entries


def ecdf(axes: Axes, curves: list[Curve], choice: AxisChoice) -> LegendEntries:
    """P(T ≤ t), the share of runs that are done by each time."""
    entries: LegendEntries = []
    for curve in curves:
        times = np.append(0, curve.times.values)
        done = np.append(0, np.cumsum(curve.times.counts))
        if curve.censored:  # it stays level for as long as they are known to last
            times = np.append(times, curve.known_until)
            done = np.append(done, done[-1])
        entries.append((_steps(axes, curve, times, done, "post"), curve.legend))
    axes.set(xlim=(0, 1.05 * _latest_shown(curves, choice)), ylim=(0, 1.02))
    title = curves[0].share_title or _with_bands(f"share {_DONE[curves[0].kind]}", curves)
    finish_axes(axes, curves[0].title, title, value="x")
    return entries


def survival(axes: Axes, curves: list[Curve], choice: AxisChoice) -> LegendEntries:
    """P(T ≥ t), which stays positive up to the slowest run."""
    if not any(curve.times.values[-1] > 0 for curve in curves):
        show_message(axes, f"Every run {_DONE[curves[0].kind]} at time 0.")
        return []
    entries: LegendEntries = []
    for curve in curves:
        times = curve.times.values
        counts = curve.times.counts
        left = curve.runs - np.cumsum(counts) + counts
        if curve.known_until > times[-1]:
            times = np.append(times, curve.known_until)
            left = np.append(left, curve.censored)
        shown = times > 0
        line = _steps(axes, curve, times[shown], left[shown], "pre")
        line.set(marker="o", markersize=3, markevery=[-1] if shown.any() else None)
        if curve.censored:  # the curve goes on, unseen
            line.set(marker=">", markersize=4)
        entries.append((line, curve.legend))
    # A band's lower edge falls far below the last run.
    least = min(max(curve.censored, curve.times.counts[-1]) / curve.runs for curve in curves)
    axes.set(yscale="log", ylim=(least / 2, 1.15))
    make_logarithmic(axes.xaxis)
    title = curves[0].share_title or _with_bands("share at least as slow", curves)
    finish_axes(axes, curves[0].title, title, value="x")
    return entries


def qq(axes: Axes, curves: list[Curve], choice: AxisChoice) -> LegendEntries:
    """The quantiles of each curve against the first's, as far as both are known."""
    if len(curves) < 2:
        show_message(axes, "A Q–Q plot needs two labels or points.")
        return []
    entries: LegendEntries = []
    for number, curve in enumerate(curves[1:], 1):
        pair = (curves[0], curve)
        count = min(200, *(each.runs for each in pair))
        levels = (np.arange(count) + 0.5) / count
        levels = levels[levels < min(each.times.size / each.runs for each in pair)]
        x, y = (each.times.ranked(levels * each.runs) for each in pair)
        style = {"color": curve.style["color"], "marker": MARKERS[number % len(MARKERS)]}
        [line] = axes.plot(x, y, linestyle="none", markersize=3, **style)
        entries.append((line, curve.legend))
    middle = float(curves[0].times.ranked(curves[0].times.size // 2))
    axes.axline((middle, middle), slope=1, color="grey", linewidth=0.8)
    finish_axes(axes, f"time quantiles of {curves[0].name.words}", "time quantiles", value="xy")
    return entries


def _steps(
    axes: Axes, curve: Curve, times: np.ndarray, runs: np.ndarray, where: Literal["pre", "post"]
) -> Line2D:
    """Draw the share of the curve's runs that `runs` make up at each time, with its band."""
    if curve.has_band:
        band = distribution_band(runs, curve.runs)
        look = {"color": curve.style["color"], "alpha": 0.18, "linewidth": 0}
        axes.fill_between(times, *band, step=where, **look)
    return axes.step(times, runs / curve.runs, where=where, **curve.style)[0]


def _with_bands(words: str, curves: list[Curve]) -> str:
    return f"{words} (95% band)" if any(curve.has_band for curve in curves) else words


def _latest_shown(curves: list[Curve], choice: AxisChoice) -> float:
    """The latest time to show: the 99.5% point, or less if a heavy tail would squeeze the bulk.

    A logarithmic axis has room for all.
    """
    if choice.range and choice.range[1] > 0:
        return choice.range[1]
    if choice.is_log("x"):
        return float(max(curve.times.values[-1] + curve.dt for curve in curves))
    ends = []
    for curve in curves:
        far, quartile = curve.times.ranked(np.array([0.995, 0.75]) * (curve.times.size - 1))
        ends.append(min(far, 4 * quartile) + curve.dt)
    return float(max(ends))
