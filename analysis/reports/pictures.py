"""A report's pictures. Those that would say nothing, or can't be drawn, are left out."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from copy import copy

import pandas as pd

from ...engine.errors import FlowError, InputError
from ...engine.graphs.families import RandomGraph
from ..batches import ONLY_STORED, NotStoredError
from ..figures.plot_data import SweepPlotData
from ..figures.plots import informative_kinds, sweep_figure
from ..figures.remarks import take_remarks
from ..graph_drawing.layout import Positions
from ..limits_and_basins.limit_figures import gallery
from ..limits_and_basins.limits import limit_table
from ..saving import data_url
from ..single_flow.flow_result import stored_flow
from ..single_flow.notable_runs import FoundRun, runs_near_times
from ..store.sweep import Sweep
from ..store.where import spell
from ..summaries.counts import Counts
from ..summaries.view import View

log = logging.getLogger("curvflow")

MAIN_LABELS = 4  # that are compared, and get a typical run drawn
FIRST_POINTS = 6  # that are compared in pairs, and shown in the gallery
_LARGEST_DRAWN = 200  # vertices
_OF_TIMES = ("histogram", "ecdf", "survival", "qq")  # the kinds that draw a distribution
# The gallery's points share these.
_GALLERY_CLASSES = 6
_GALLERY_RUNS = 100_000
_LEAST_SHARE = 0.02  # of a class that is drawn; among rarer ones, chance decides which comes first


def plots(data: SweepPlotData) -> Iterator[tuple[str, str, str]]:
    """The kind, the URL and the caption of each plot that says something about the sweep."""
    counts = data.counts
    if counts.rows.empty:
        return
    kinds = informative_kinds(data)
    if len(data.sweep.grid_keys) == 2 and not data.has_many_graphs:
        kinds.insert(1, "heatmap")
    idle = [] if times_vary(counts) else list(_OF_TIMES)
    if len(counts.labels) == 1:
        idle.append("shares")
    if data.has_no_core:
        idle.append("support")
    for kind in (kind for kind in kinds if kind not in idle):
        # A grid may have too many panels or curves for a kind, or points without runs.
        with suppress(InputError):
            figure = sweep_figure(_along_longest_key(data, kind), kind)
            yield kind, data_url(figure), " ".join(take_remarks(figure))


def times_vary(counts: Counts) -> bool:
    """Whether the runs of some point differ in their times, as they do not from a fixed start."""
    return bool((counts.rows.groupby("point", observed=True)["time"].nunique() > 1).any())


def _along_longest_key(data: SweepPlotData, kind: str) -> SweepPlotData:
    """For the shares of a grid, the data with the key as x that needs the fewest panels."""
    sweep = data.sweep
    if kind != "shares" or data.x or data.has_many_graphs or not sweep.grid_keys:
        return data
    along = copy(data)
    along.x = max(sweep.grid_keys, key=lambda key: len(set(sweep.parameters[key])))
    return along


def typical_limits(
    sweep: Sweep, view: View, table: pd.DataFrame, positions: Positions
) -> Iterator[tuple[str, str | None]]:
    """A caption and a picture's URL for a typical run of each main label.

    The URL is None if the run can't be drawn as it is stored.
    """
    for found in _typical_runs(sweep, view, table):
        if sweep.points[found.point].point.graph.n > _LARGEST_DRAWN:
            continue
        key = f"Run {found.run} of seed {found.seed} at {sweep.describe(found.point)}"
        caption = f"{key}; label {found.label}, time {found.time:g}"
        try:
            flow = stored_flow(sweep.select(found.point), found.run, found.seed)
        except FlowError as error:
            log.warning("%s", error)
            yield f"{caption}. {error}", None
            continue
        if flow._note:
            caption += f". {flow._note}"
        if found.point in view.final:
            figure = flow._draw(["end"], positions)
        else:
            figure = flow._draw(
                ["end"], positions, end=flow.limit, end_title="At the convergence time",
                end_threshold=flow.settings.threshold, traps=None,
            )  # fmt: skip
        yield caption, data_url(figure)


def _typical_runs(sweep: Sweep, view: View, table: pd.DataFrame) -> list[FoundRun]:
    """For each main label, the run nearest its median time, at the point where it has most runs."""
    table = table.assign(median_time=table["median_time"].fillna(table["_least_median_time"]))
    labelled = table[table["median_time"].notna() & (table["timed"] > 0)]
    medians = {}
    for label in labelled.groupby("label")["count"].sum().nlargest(MAIN_LABELS).index:
        row = labelled.loc[labelled.loc[labelled["label"] == label, "count"].idxmax()]
        medians[row["point"], label] = row["median_time"]
    return runs_near_times(sweep, view, medians)


def name_first_points(sweep: Sweep) -> str:
    """Words for the first points, with the values that they share and so are not named by."""
    first = sweep.select(list(sweep.points)[:FIRST_POINTS])
    shared = {k: first.parameters.get(k, [None])[0] for k in sweep.varying if k not in first.swept}
    values = " ".join(f"{k}={spell(value)}" for k, value in shared.items() if value is not None)
    return f"the first {FIRST_POINTS} points" + (f", which have {values}" if values else "")


def common_limits(sweep: Sweep, positions: Positions) -> tuple[str, str] | None:
    """The URL of a gallery of the classes of limits that recur, and what it covers, if any do."""
    shown = sweep.select(list(sweep.points)[:FIRST_POINTS])
    graphs = [record.point.graph for record in shown.points.values()]
    if not shown.runs or any(graph.n > _LARGEST_DRAWN for graph in graphs):
        return None
    # Runs on random graphs are classified one by one, which is slower.
    is_random = any(isinstance(graph, RandomGraph) for graph in graphs)
    runs = _GALLERY_RUNS // (20 if is_random else 1) // len(graphs)
    try:
        classes = limit_table(shown, max(2, _GALLERY_CLASSES // len(graphs)), runs, ONLY_STORED)
        found = classes.frame
        common = found[(found["count"] > 1) & (found["share"] >= _LEAST_SHARE)]
        picture = data_url(gallery(common, positions=positions))
    except (NotStoredError, InputError):  # it would take long, or there is nothing to draw
        return None
    total = len(found) + classes.attrs["unlisted"]
    used = shown.first_runs(runs).runs
    covers = f"This shows {len(common)} of the {total:,} classes among {used:,} runs"
    if len(sweep.points) > len(graphs):
        covers += f" of {name_first_points(sweep)}"
    return picture, f"{covers}."
