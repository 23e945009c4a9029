"""Measuring every stored run, on the workers."""

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...analysis.batches import Work
from ...analysis.measuring.asked import Times, is_share
from ...analysis.measuring.measured import RUN_KEY, Measured, kinds_of
from ...analysis.measuring.measures import Measures
from ...analysis.output.choosing import chosen_columns, parse_columns, renamed_frame
from ...analysis.saving import output_path, save, save_figure
from ...analysis.store.frames import public_frame
from ...analysis.store.sweep import Points, Sweep
from ...analysis.store.where import Where
from ...analysis.summaries.measures import Groups, MeasureSummary, run_frame
from ...analysis.summaries.names import GivenNames, Names
from ...analysis.summaries.view import HOW_TO_ADD_FINAL_STATES
from ...analysis.tables.measure_tables import MeasureTable
from ...analysis.typesetting import inches_of
from ...engine.bounds import require_at_most
from ...engine.errors import InputError
from .driver import Workers, driver_for
from .interrupts import Interrupts
from .map_runs import WorkerMap
from .progress import Progress

log = logging.getLogger("curvflow")

_MOST_ROWS = 200_000_000  # of runs at times; they would take about 20 GB


class Wanted(NamedTuple):
    """The arguments of `measure`."""

    measures: list[Any]
    at: Times = None
    points: Points = None
    where: Where = None
    summary: bool = False
    by: Groups | None = None
    output: str | os.PathLike[str] | None = None
    width: str | float | None = None
    against: Any = None
    names: GivenNames = None
    log: Any = None
    range: Any = None
    columns: str | None = None  # of the printed summary


def measure_folder(folder: Path, wanted: Wanted, workers: Workers, *, progress: bool) -> Any:
    """Measure a folder's runs on the workers, and write any file that is wanted.

    The result is a `MeasureTable` if the summary is wanted, and else the frame with a row for each
    run.
    """
    sweep = Sweep.open(folder, points=wanted.points, where=wanted.where)
    if not sweep.runs:
        raise InputError(f"{folder} has no runs yet. curvflow status shows how to continue.")
    measures = Measures.of(sweep, wanted.measures, wanted.at, against=wanted.against)
    path, is_picture = _checked_output(wanted)
    names = Names(wanted.names)
    if is_picture:
        sweep.require_poolable()
        if measures.against and measures.width > 1:
            raise InputError(
                "A figure against a measure is of one time. Give --at one, or write NAME@T."
            )
    is_course = is_picture and measures.width > 1  # a figure over time needs only the summary
    needs_rows = not wanted.summary or (path is not None and not is_course)
    if needs_rows or (measures.against and measures.width > 1):
        _require_few_rows(sweep, measures)
    summary = MeasureSummary(sweep, measures, _groups(sweep, measures, wanted.by))
    if chosen := parse_columns(wanted.columns):  # a wrong one is refused now, not after the work
        empty = replace(MeasureTable.of(summary, Names()), chosen=chosen)
        chosen_columns(chosen, empty.laid_out(), empty.public)
    pieces: list[Measured] = []

    def take(measured: Measured) -> None:
        if path and not is_picture and not pieces:  # refuse early what the file can't hold
            _parquet(run_frame(sweep, measures, [measured]))
        if needs_rows:
            pieces.append(measured)
        if wanted.summary or is_picture:
            summary.add(measured)

    with Interrupts() as interrupts, driver_for(workers, folder, interrupts) as driver:
        bar = Progress("Measuring", visible=progress)
        bar.total = sweep.runs
        measures.for_each(sweep, take, Work(WorkerMap(driver, bar)))
    rows = pd.DataFrame()
    if needs_rows:
        rows = public_frame(run_frame(sweep, measures, pieces, as_numbers=is_picture))
    pieces.clear()
    _note_gaps(sweep, measures, rows if needs_rows else summary)
    table = MeasureTable.of(summary, names) if wanted.summary or is_picture else None
    if path and table and is_picture:
        _draw(table, rows, path, wanted)
    elif path:
        save(path, _parquet(rows))
    if wanted.summary:
        return table
    rows = renamed_frame(rows, [*sweep.varying, "final_label"], names)
    names.note_unused()
    return rows


def _require_few_rows(sweep: Sweep, measures: Measures) -> None:
    """Refuse to hold a row for each run, time, and vertex or edge, if those are too many."""
    kinds = {asked.of for asked in measures.named.values()}
    if kinds <= {"run"}:
        rows = sweep.runs * measures.width if measures.width > 1 else 0.0
    else:
        graphs = {key: record.point.graph for key, record in sweep.points.items()}
        parts = {key: graph.edges if "edge" in kinds else graph.n for key, graph in graphs.items()}
        rows = measures.width * sum(p.span.size * parts[p.span.point] for p in sweep.pieces)
    advice = "Ask for the summary alone, fewer times or fewer points"
    require_at_most(rows, _MOST_ROWS, "rows", advice)


def _parquet(rows: pd.DataFrame) -> bytes:
    """The rows as a file. A function's dicts are left out, since each key has a column."""
    objects = {}
    for name, column in rows.select_dtypes(object, exclude="string").items():
        kinds = kinds_of(column.to_numpy())
        if dict in kinds:
            rows = rows.drop(columns=name)
        elif np.ndarray in kinds:  # Arrow takes no matrix
            objects[str(name)] = column.map(lambda each: np.asarray(each).tolist())
    try:
        return rows.assign(**objects).to_parquet(index=False)
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(
            f"A Parquet file can't hold these values: {error.args[-1]}. Return numbers, texts, "
            "lists or dicts, and the same kind for every run."
        ) from None


def _checked_output(wanted: Wanted) -> tuple[Path | None, bool]:
    """The checked path of the output file, if there is one, and whether it is a picture."""
    kinds = (".png", ".pdf", ".svg", ".parquet")
    path = output_path(wanted.output, kinds) if wanted.output else None
    is_picture = path is not None and path.suffix.lower() != ".parquet"
    if is_picture:
        from ...analysis.figures import axis_choice, captions  # noqa: PLC0415 (slow)

        axis_choice.AxisChoice.of(wanted.log, wanted.range)
        captions.drawable_names(wanted.names)
        if wanted.width is not None:
            inches_of(wanted.width)
    for option in ("width", "log", "range"):
        if not is_picture and getattr(wanted, option) is not None:
            raise InputError(f"--{option} shapes a picture. Add -o FILE, as .png, .pdf or .svg.")
    return path, is_picture


def _groups(sweep: Sweep, measures: Measures, by: Groups | None) -> Groups:
    """What a summary goes by: the user's choice, or else the default that `measure` documents."""
    if by not in (None, "label", "point"):
        raise InputError(f"by is {by!r}; choose label or point.")
    if by:
        return by
    has_one_course = len(sweep.points) == 1 and not sweep.without_final_states
    if measures.against or any(is_share(name) for name in measures.named):
        return "point"  # within a label, an outcome would not vary
    return "label" if measures.width == 1 or has_one_course else "point"


def _draw(table: MeasureTable, rows: pd.DataFrame, path: Path, wanted: Wanted) -> None:
    """Save the figure: of means against a measure or against time, and else histograms."""
    from ...analysis.figures.axis_choice import AxisChoice  # noqa: PLC0415 (slow)
    from ...analysis.figures.measure_against import measure_against  # noqa: PLC0415 (slow)
    from ...analysis.figures.measure_courses import measure_courses  # noqa: PLC0415 (slow)
    from ...analysis.figures.measure_histograms import measure_histograms  # noqa: PLC0415 (slow)
    from ...analysis.figures.remarks import log_remarks  # noqa: PLC0415 (slow)
    from ...analysis.figures.style import mark_figure  # noqa: PLC0415 (slow)

    summary = table.summary
    options: Any = table.names, AxisChoice.of(wanted.log, wanted.range), wanted.width
    if summary.measures.against:
        figure = measure_against(summary, rows, *options)
    elif table.is_over_time:
        figure = measure_courses(summary.sweep, table.frame, *options)
    else:
        figure = measure_histograms(summary, rows, *options)
    mark_figure(figure, [summary.sweep.progress_words])
    log_remarks(figure)
    save_figure(figure, path)


def _note_gaps(sweep: Sweep, measures: Measures, found: pd.DataFrame | MeasureSummary) -> None:
    """Warn of runs that lack a final label, or that cycle and so have no final state to measure."""
    if not measures.of_final_states:
        if sweep.without_final_states and not measures.needs_limits(sweep):
            runs = f"{sweep.without_final_states.total():,}"
            log.warning("%s runs have no final label or fate. %s", runs, HOW_TO_ADD_FINAL_STATES)
        return
    if isinstance(found, MeasureSummary):
        counts = found.fates
    else:
        counts = found.drop_duplicates(RUN_KEY)["final_label"].value_counts()
    final = (measures.named[name].built_in for name in measures.of_final_states)
    if counts.get("cycling", 0) and not all(each and each.ignores_rates for each in final):
        cycling = f"{int(counts['cycling']):,}"
        log.warning("%s cycling runs have no limit, so they are not measured.", cycling)
