"""One self-contained HTML page about a sweep."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import pyarrow.compute as pc
from markupsafe import Markup, escape

from ...engine.errors import FlowError, InputError
from ...engine.graphs.families import RandomGraph
from ..batches import ONLY_STORED, NotStoredError
from ..comparisons.pairs import MOST_PARAGRAPHS, PairTable
from ..comparisons.spread import spread_table
from ..figures.plot_data import SweepPlotData, require_one_graph
from ..figures.plots import informative_kinds, sweep_figure
from ..graph_drawing.layout import Positions
from ..graph_drawing.sketches import svg
from ..limits_and_basins.limit_figures import gallery
from ..limits_and_basins.limits import limit_table
from ..output.columns import Code, Column, Label, key_column, number_column, text_column
from ..output.render import sketch_in
from ..output.table import Section, Style, footnotes
from ..saving import data_url, output_path, save
from ..single_flow.flow_result import stored_flow
from ..store.check_outcome import COLUMNS, read_outcome
from ..store.sweep import Folders, Points, Sweep
from ..store.where import Where
from ..summaries.census import naming_keys
from ..summaries.comparison import pairs_of
from ..summaries.counts import Counts
from ..summaries.view import Labels, Time, View
from ..tables.measure_tables import check_table
from ..tables.share_tables import ShareTable
from ..tables.trap_tables import trap_summary
from ..typesetting import html, mathtext

log = logging.getLogger("curvflow")

_MAIN_LABELS = 4  # that are compared, and get a typical run drawn
_COMPARED_POINTS = 6  # that are compared in pairs, and shown in the gallery
_SLOWEST = 10  # runs that are listed
_LISTED_POINTS = 30  # whose settings are listed; more are compared by their spread
_LARGEST_DRAWN = 200  # vertices
# The gallery's points share these.
_GALLERY_CLASSES = 6
_GALLERY_RUNS = 100_000


def report(
    *folders: Folders,
    output: str | os.PathLike[str],
    points: Points = None,
    where: Where = None,
    labels: Labels = "final",
    time: Time = "convergence",
    positions: Positions = None,
) -> Path:
    """Write one HTML page with the table, plots, comparisons, notable runs and provenance.

    Args:
        *folders: Sweeps, pooled by point.
        output: The file, ending in .html. It is replaced if it exists.
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.
        labels: Of the "final" state, or of the stopping "rule".
        time: "convergence" or "settling".
        positions: Of the vertices of the sweep's one graph, as in `plot`.

    Returns:
        The path of the page.

    Raises:
        InputError: A folder is no sweep, or the page cannot be written there.

    Examples:
        >>> from curvflow import analysis
        >>> analysis.report("results/wedge", output="wedge.html").name
        'wedge.html'
    """
    path = output_path(output, (".html", ".htm"))
    if labels == "trap":
        raise InputError(
            "A report has labels, and traps where they say more. Choose final or rule."
        )
    sweep = Sweep.open(*folders, points=points, where=where)
    view = View.of(sweep, labels, time)
    if positions is not None:
        require_one_graph(sweep)
    counts = Counts.of(sweep, view)
    table = ShareTable.of(counts)
    sections, notes, _ = table.page(Style(is_short=True))
    by = "point" if len(sweep.points) > 1 else "label"
    is_spread = len(sweep.points) > _LISTED_POINTS
    if is_spread:
        comparison = spread_table(counts, min_runs=1)
    else:
        first_points = sweep.select(list(sweep.points)[:_COMPARED_POINTS])
        main = _MAIN_LABELS if by == "label" else None
        comparison = PairTable.of(pairs_of(first_points, by, labels, time, most_labels=main), by)
    is_short = is_spread or len(comparison.frame) <= MOST_PARAGRAPHS
    pairs = [] if is_short else comparison.laid_out()
    if by == "label":
        compared = f"the {_MAIN_LABELS} most common labels at most"
    else:
        compared = f"the first {_COMPARED_POINTS} points at most"
    data = SweepPlotData(counts, positions=positions)
    traps = data.by_trap if data.needs_traps else None
    typical, slowest = _notable_runs(sweep, view, table.frame)
    manifests = sweep.manifests.items()

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["typeset"] = _typeset
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    page = template.render(
        title=", ".join(folder.resolve().name for folder in sweep.manifests),
        runs=counts.total(),
        points=len(sweep.points),
        tables=sections,
        notes=[*footnotes(sections), *notes],
        traps=trap_summary(traps.counts) if traps else None,
        time=view.time,
        plots=[(kind, data_url(sweep_figure(data, kind))) for kind in informative_kinds(data)],
        compared=compared,
        comparison=pairs,
        sentences=[] if pairs else list(comparison.frame["summary"]),
        comparison_notes=[*footnotes([Section("", pairs)]), *comparison.notes],
        limits=list(_drawings(sweep, view, typical, positions)),
        gallery=_gallery(sweep, positions),
        slowest=slowest,
        checks=list(_checks(sweep)),
        settings=_settings(sweep),
        commands=dict.fromkeys(r.command(folder) for folder, m in manifests for r in m.requests),
        versions=dict.fromkeys(
            ", ".join(map(" ".join, each.items())) for _, m in manifests for each in m.versions
        ),
    )
    save(path, page.encode(errors="replace"))
    return path


def _settings(sweep: Sweep) -> dict[str, str]:
    """The parameters of the first points as key=value, by the points' ids."""
    settings = {}
    for key, record in list(sweep.points.items())[:_LISTED_POINTS]:
        pairs = record.parameters.items()
        settings[key] = " ".join(f"{name}={value}" for name, value in pairs if value is not None)
    return settings


def _typeset(cell: str) -> Markup:
    """A table's cell as safe HTML, after a sketch of its graph if it has one."""
    text = Markup(html(cell)) if isinstance(cell, Label) else escape(cell)
    if isinstance(cell, Code):
        text = Markup("<code>{}</code>").format(text)
    sketch = sketch_in(cell)
    return Markup(svg(sketch)) + text if sketch else text


def _notable_runs(
    sweep: Sweep, view: View, table: pd.DataFrame
) -> tuple[list[dict[str, Any]], list[Column]]:
    """The row of a typical run for each main label, and the columns of a table of the slowest.

    A typical run is the one nearest its label's median time, at the point where the label has most
    runs.
    """
    table = table.assign(median_time=table["median_time"].fillna(table["_least_median_time"]))
    labelled = table[table["median_time"].notna() & (table["timed"] > 0)]
    main = labelled.groupby("label")["count"].sum().nlargest(_MAIN_LABELS).index
    main_rows = [
        labelled.loc[labelled.loc[labelled["label"] == label, "count"].idxmax()] for label in main
    ]
    nearest: dict[str, tuple[float, dict[str, Any]]] = {}
    slowest: list[dict[str, Any]] = []
    for _, stored in sweep.batches(["seed", "run", *view.columns()]):
        rows = view.apply(stored).append_column("seed", stored["seed"])
        rows = rows.append_column("run", stored["run"])
        labels = rows["label"]
        points = rows["point"]
        times = rows["time"].to_numpy()
        for main_row in main_rows:
            label = main_row["label"]
            fits = pc.and_(pc.equal(labels, label), pc.equal(points, main_row["point"])).to_numpy()
            misses = np.where(fits, np.abs(times - main_row["median_time"]), np.inf)
            least_so_far = nearest[label][0] if label in nearest else np.inf
            if misses.min() < least_so_far:
                [row] = rows.slice(misses.argmin(), 1).to_pylist()
                nearest[label] = (misses.min(), row)
        # Censored runs come first, and then the longest times.
        order = np.lexsort([-times, ~rows["censored"].to_numpy()])
        top = [i for i in order[:_SLOWEST] if times[i] >= 0]
        slowest += [rows.slice(i, 1).to_pylist()[0] for i in top]
        slowest.sort(key=lambda row: (not row["censored"], -row["time"], row["run"]))
        del slowest[_SLOWEST:]
    return [nearest[label][1] for label in main], _runs_table(sweep, view, slowest)


def _runs_table(sweep: Sweep, view: View, runs: list[dict[str, Any]]) -> list[Column]:
    """The columns that list these runs: point, seed, number, label and time, or its bound."""
    records = [sweep.points[row["point"]] for row in runs]
    columns = [
        key_column(pd.Series([r.parameters.get(key) for r in records], dtype=object, name=key))
        for key in naming_keys(sweep)
    ]
    columns += [number_column(key, (row[key] for row in runs), "d") for key in ("seed", "run")]
    times = []
    for row, record in zip(runs, records):
        if row["censored"]:
            times.append(f"≥ {min(row['time'], view.known_until(record.point)):,g}")
        else:
            times.append(f"{row['time']:g}")
    labels = text_column("label", (Label(row["label"]) for row in runs))
    return [*columns, labels, Column("time", times)]


def _drawings(
    sweep: Sweep, view: View, rows: list[dict[str, Any]], positions: Positions
) -> Iterator[tuple[str, str | None]]:
    """A caption and a picture's URL for each run; None if it can't be drawn as it is stored."""
    for row in rows:
        if sweep.points[row["point"]].point.graph.n > _LARGEST_DRAWN:
            continue
        key = f"Run {row['run']} of seed {row['seed']} at {sweep.describe(row['point'])}"
        caption = f"{key}; time {row['time']:g}"
        try:
            flow = stored_flow(sweep.select(row["point"]), row["run"], row["seed"])
        except FlowError as error:
            log.warning("%s", error)
            yield f"{caption}. {error}", None
            continue
        if flow._note:
            caption += f". {flow._note}"
        is_final = row["point"] in view.final
        scheme = flow.final_limit if is_final else flow.limit
        if scheme is None:
            yield caption, None
            continue
        end: dict[str, Any] = {"end": scheme, "end_title": mathtext(row["label"])}
        if not is_final:
            end |= {"traps": None, "end_threshold": flow.settings.threshold}
        yield caption, data_url(flow._draw(["end"], positions, None, None, **end))


def _gallery(sweep: Sweep, positions: Positions) -> tuple[str | None, str]:
    """The URL of a gallery of limits, or None; and what it covers, or why it is missing."""
    shown = sweep.select(list(sweep.points)[:_COMPARED_POINTS])
    if any(record.point.graph.n > _LARGEST_DRAWN for record in shown.points.values()):
        return None, f"Graphs of more than {_LARGEST_DRAWN} vertices are not drawn."
    is_random = any(isinstance(each.point.graph, RandomGraph) for each in shown.points.values())
    # Runs on random graphs are classified one by one, which is slower.
    runs = _GALLERY_RUNS // (20 if is_random else 1) // max(1, len(shown.points))
    top = max(2, _GALLERY_CLASSES // max(1, len(shown.points)))
    try:
        classes = limit_table(shown, top, runs, ONLY_STORED)
        picture = data_url(gallery(classes.frame, positions=positions))
    except NotStoredError:
        return None, "The folder holds no rates of final states."
    except InputError as error:
        return None, str(error)
    covers = f"This covers the first {runs:,} runs at most"
    if len(sweep.points) > 1:
        covers += f" of each of the first {len(shown.points)} points"
    return picture, " ".join([f"{covers}.", *classes.notes])


def _checks(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """The stored outcome of `check` in each folder that has one, laid out for the template."""
    for folder, manifest in sweep.manifests.items():
        if entries := list(read_outcome(folder).values()):
            if Sweep({}, manifest.points, []).may_share_draws:
                entries = [e if e["trials"] else e | {"upper_bound": None} for e in entries]
            yield {
                "folder": folder,
                "rows": min(entry["rows"] for entry in entries),
                "table": check_table(pd.DataFrame(entries, columns=COLUMNS)).laid_out(),
                "statements": {entry["conjecture"]: entry["statement"] for entry in entries},
            }
