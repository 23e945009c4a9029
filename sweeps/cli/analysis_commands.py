"""The commands that analyse a folder or a file. Each returns what to print.

Each imports only what it needs, since Matplotlib and Numba take a second to load.
"""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import analysis
from ...analysis.all_cores import on_all_cores
from ...analysis.output.render import render
from ...analysis.output.table import Advice
from ...analysis.saving import picture_path, save_figure
from ...analysis.store.sweep import Sweep
from ...engine.errors import InputError
from ...engine.point import FlowSettings
from ..execute.progress import stages
from .output_options import printed
from .parser import CLASSES_IN_TEXT, file_options

if TYPE_CHECKING:
    from ...analysis.single_flow.flow_result import Flow


def table(arguments: Namespace) -> str:
    """`curvflow table`."""
    from ...analysis.tables.table_kinds import TableData, sweep_table

    options = _options(arguments, "by", "labels", "time")
    with stages() as progress:
        work = on_all_cores(progress)
        found = sweep_table(
            TableData(_open(arguments), work=work, values=arguments.value, **options)
        )
    return printed(found, arguments)


def compare(arguments: Namespace) -> str:
    """`curvflow compare`."""
    from ...analysis.comparisons.compare import comparison
    from ...analysis.summaries.names import Names

    options = _options(arguments, "by", "trend", "labels", "time", "min_runs", "value")
    with stages(Comparing="pairs") as progress:
        found = comparison(
            _open(arguments), work=on_all_cores(progress), names=Names(arguments.names), **options
        )
    return printed(found, arguments)


def plot(arguments: Namespace) -> None:
    """`curvflow plot`."""
    path = picture_path(arguments.output)
    options = _options(arguments, "where", "labels", "time", "positions", "width")
    options |= _options(arguments, "kind", "by", "x", "y", "value", "names", "log", "range")
    with stages() as progress:
        figure = analysis.plot(
            arguments.folders, points=arguments.point, progress=progress, **options
        )
    save_figure(figure, path)


def report(arguments: Namespace) -> None:
    """`curvflow report`."""
    options = _options(arguments, "output", "where", "labels", "time", "positions")
    analysis.report(arguments.folders, points=arguments.point, **options)


def limits(arguments: Namespace) -> str:
    """`curvflow limits`. Describing a class is costly, so text lists only the commonest."""
    from ...analysis.limits_and_basins.limits import limit_table

    path = _picture_path(arguments)
    top = arguments.top
    if top is None and arguments.format == "text" and not arguments.all:
        top = CLASSES_IN_TEXT
    with stages() as progress:
        found = limit_table(_open(arguments), top, arguments.first, on_all_cores(progress))
    if path:
        save_figure(
            analysis.gallery(found.frame, **_options(arguments, "positions", "width")), path
        )
    if arguments.top is None and found.attrs["unlisted"]:
        found = replace(found, notes=[*found.notes, Advice("--all lists every class.")])
    return printed(found, arguments)


def basins(arguments: Namespace) -> str:
    """`curvflow basins`."""
    from ...analysis.limits_and_basins.limit_tables import basin_table

    path = _picture_path(arguments)
    options = _options(arguments, "point", "where", "seed", "by", "side")
    with stages() as progress:
        found = analysis.basins(arguments.folder, arguments.runs, progress=progress, **options)
    if path:
        save_figure(found.figure(width=arguments.width), path)
    return printed(basin_table(found), arguments)


def boundary(arguments: Namespace) -> str:
    """`curvflow boundary`."""
    from ...analysis.limits_and_basins.limit_tables import boundary_table

    path = _picture_path(arguments)
    options = _options(arguments, "point", "where", "seed", "by")
    with stages() as progress:
        found = analysis.boundary(arguments.folder, *arguments.runs, progress=progress, **options)
    if path:
        save_figure(found.figure(**_options(arguments, "positions", "width")), path)
    return render(boundary_table(found), arguments.format)


def show(arguments: Namespace) -> str:
    """`curvflow show`."""
    options = _options(arguments, "point", "seed", "label", "where")
    return _one_flow(arguments, lambda: analysis.show(arguments.folder, arguments.run, **options))


def flow(arguments: Namespace) -> str:
    """`curvflow flow`."""
    from ...analysis.single_flow.flow_result import flow_of_file

    given = _options(arguments, *vars(FlowSettings()))
    settings = FlowSettings(**{key: value for key, value in given.items() if value is not None})
    return _one_flow(
        arguments,
        lambda: flow_of_file(arguments.file, file_options(arguments), arguments.index, settings),
    )


def _one_flow(arguments: Namespace, compute: Callable[[], "Flow"]) -> str:
    """Check the options for a picture, and only then compute a flow, draw it and describe it."""
    from ...analysis.single_flow.flow_text import flow_json, flow_text

    path = picture_path(arguments.output) if arguments.output else None
    if not path and (arguments.positions or arguments.width or arguments.kind != "overview"):
        raise InputError("--kind, --positions and --width shape a picture. Add -o FILE.")
    found = compute()
    if path:
        save_figure(found.figure(arguments.kind, **_options(arguments, "positions", "width")), path)
    if arguments.format == "json":
        return flow_json(found)
    return flow_text(found, everything=arguments.all)


def _open(arguments: Namespace) -> Sweep:
    return Sweep.open(arguments.folders, points=arguments.point, where=arguments.where)


def _options(arguments: Namespace, *names: str) -> dict[str, Any]:
    """These options, as keywords of the Python function."""
    return {name: getattr(arguments, name) for name in names}


def _picture_path(arguments: Namespace) -> Path | None:
    if not arguments.output and (arguments.width or getattr(arguments, "positions", None)):
        raise InputError("--positions and --width shape a picture. Add -o FILE.")
    return picture_path(arguments.output) if arguments.output else None
