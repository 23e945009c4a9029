"""One self-contained HTML page about a sweep."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from ...engine.errors import InputError
from ..comparisons.pairs import MOST_PARAGRAPHS, PairTable
from ..comparisons.spread import spread_table
from ..figures.plot_data import SweepPlotData, require_one_graph
from ..graph_drawing.layout import Positions
from ..graph_drawing.sketches import svg
from ..output.columns import Code, Column, Label, key_column, number_column, text_column
from ..output.render import sketch_in
from ..output.table import Section, Style, footnotes
from ..saving import output_path, save
from ..single_flow.notable_runs import slowest_runs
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
from ..typesetting import html
from . import pictures
from .reproducing import recipes

_SLOWEST = 10  # runs that are listed
_LISTED_POINTS = 30  # whose settings are listed; more are compared by their spread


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

    It leaves out what would say nothing about this sweep. Its last section has the commands that
    [compute the runs again](storage.md#check-shared-results) from the folders alone.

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
    data = SweepPlotData(counts, positions=positions)
    traps = data.by_trap if data.needs_traps else None
    manifests = sweep.manifests.values()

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
        plots=list(pictures.plots(data)),
        comparison=_comparison(counts, labels),
        limits=list(pictures.typical_limits(sweep, view, table.frame, positions)),
        gallery=pictures.common_limits(sweep, positions),
        slowest=_slowest(counts),
        checks=list(_checks(sweep)),
        settings=_settings(sweep),
        recipes=recipes(sweep),
        versions=dict.fromkeys(
            ", ".join(map(" ".join, each.items())) for m in manifests for each in m.versions
        ),
    )
    save(path, page.encode(errors="replace"))
    return path


def _comparison(counts: Counts, labels: Labels) -> dict[str, Any] | None:
    """The comparison of times, as sentences or as a table with notes. None if there is none."""
    sweep = counts.sweep
    if len(sweep.points) > _LISTED_POINTS:
        if sweep.empty_points:  # the others are no sample of them all
            return None
        sentences = list(spread_table(counts, min_runs=1).frame["summary"])
        return {"sentences": sentences, "table": [], "notes": []} if sentences else None
    first_points = sweep.select(list(sweep.points)[: pictures.FIRST_POINTS])
    by = "point" if len(sweep.points) > 1 else "label"
    main = pictures.MAIN_LABELS if by == "label" else None
    pairs = PairTable.of(pairs_of(first_points, by, labels, counts.view.time, most_labels=main), by)
    if pairs.frame.empty:
        return None
    covers = []
    if len(first_points.points) < len(sweep.points):
        covers.append(f"This covers {pictures.name_first_points(sweep)}.")
    elif main and len(counts.labels) > main:
        covers.append(f"This covers the {main} most common labels.")
    if len(pairs.frame) <= MOST_PARAGRAPHS:
        return {"sentences": list(pairs.frame["summary"]), "table": [], "notes": covers}
    table = pairs.laid_out()
    notes = [*footnotes([Section("", table)]), *pairs.notes, *covers]
    return {"sentences": [], "table": table, "notes": notes}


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


def _slowest(counts: Counts) -> list[Column]:
    """The columns that list the slowest runs: point, seed, number, label and time, or its bound."""
    sweep = counts.sweep
    view = counts.view
    if not pictures.times_vary(counts):
        return []
    runs = slowest_runs(sweep, view, _SLOWEST)
    records = [sweep.points[each.point] for each in runs]
    columns = [
        key_column(pd.Series([r.parameters.get(key) for r in records], dtype=object, name=key))
        for key in naming_keys(sweep)
    ]
    columns.append(number_column("seed", (each.seed for each in runs), "d"))
    columns.append(number_column("run", (each.run for each in runs), "d"))
    times = []
    for each, record in zip(runs, records):
        if each.censored:
            times.append(f"≥ {min(each.time, view.known_until(record.point)):,g}")
        else:
            times.append(f"{each.time:g}")
    labels = text_column("label", (Label(each.label) for each in runs))
    return [*columns, labels, Column("time", times)]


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
