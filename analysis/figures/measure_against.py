"""The means of measures against another measure: a panel for each, and a curve for each point."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..summaries.against import means_against
from ..summaries.fixed_starts import fixed_points
from ..summaries.measures import MeasureSummary, labels_of
from ..summaries.names import Names
from .axis_choice import AxisChoice
from .captions import (
    LegendEntries,
    caption_of,
    caption_of_point,
    finish_figure,
    legend_below,
    measure_title,
    value_title,
)
from .remarks import add_remarks
from .scaling_panel import UNSAFE_ENTRY, draw_estimates
from .style import (
    LabelStyles,
    Width,
    finish_axes,
    line_style,
    measure_grid,
    point_style,
    show_message,
)
from .time_curves import MOST_POINTS


def measure_against(
    summary: MeasureSummary, rows: pd.DataFrame, names: Names, axis_choice: AxisChoice, width: Width
) -> Figure:
    """Draw each measure's mean at each value of the one that they are set against.

    `rows` are those of `measure`, at one time.
    """
    sweep = summary.sweep
    against = str(summary.measures.against)
    points = list(rows["point"].unique())
    is_pooled = len(points) > (1 if summary.by == "label" else MOST_POINTS)
    if summary.by == "label":
        labels = labels_of(rows)
        styles = LabelStyles.of(labels.value_counts().loc[lambda count: count > 0], names)
        curves = [(caption_of(k, names), styles.line(k), rows[labels == k]) for k in styles.labels]
    elif is_pooled or len(points) == 1:
        curves = [(caption_of(""), line_style(0), rows)]
    else:
        curves = [
            (
                caption_of_point(sweep, key, names),
                point_style(k, len(points)),
                rows[rows["point"] == key],
            )
            for k, key in enumerate(points)
        ]
    fixed = set(fixed_points(sweep))
    with measure_grid(summary.listed, width) as (figure, panels):
        entries: LegendEntries = []
        has_unsafe = False
        for name, axes in panels.items():
            is_share = summary.is_share(name)
            of_runs = is_share and summary.kinds[name] == "run"
            lines: LegendEntries = []
            has_intervals = False
            for caption, style, own in curves:
                found, is_binned = means_against(own, name, against, is_share_of_runs=of_runs)
                # Runs of different points are no sample of one law.
                if is_pooled or set(own["point"].unique()) <= fixed:
                    found = found.assign(low=float("nan"), high=float("nan"), heavy_tail=False)
                lines.append((draw_estimates(axes, found, style), caption))
                has_unsafe |= bool(found["heavy_tail"].any())
                has_intervals |= bool(found["low"].notna().any())
                if is_binned:
                    binned = (
                        f"Values of {names.of(against)} are put into bins of about equal counts."
                    )
                    add_remarks(figure, [binned])
            if not axes.dataLim.height >= 0:
                show_message(axes, "No run has both values.")
                continue
            entries = lines if len(lines) > 1 else []
            if is_share:
                axes.yaxis.set_major_formatter(PercentFormatter(1))
            if (rows[against].dropna() % 1 == 0).all():
                axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
            of = summary.kinds.get(name, "run")
            title = value_title(name, names, is_share=is_share, of=of, with_interval=has_intervals)
            finish_axes(axes, measure_title(against, names), title, value="y")
        legend_below(figure, entries + [UNSAFE_ENTRY] * has_unsafe)
        add_remarks(figure, [f"{len(points):,} points are pooled." if is_pooled else ""])
        finish_figure(panels.values(), axis_choice, names)
    return figure
