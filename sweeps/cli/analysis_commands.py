"""The commands that read whole sweeps. Each returns what to print."""

from argparse import Namespace
from typing import Any

from ... import analysis
from ...analysis.comparisons.compare import comparison, sides_of
from ...analysis.comparisons.pairs import comparison_text
from ...analysis.saving import picture_path, save_figure
from ...analysis.store.sweep import Sweep
from ...analysis.tables.share_tables import table_text
from ...analysis.tables.table_kinds import TableData, tabulate
from .replaying import replaying_on_workers


def table(arguments: Namespace) -> str:
    sweep = Sweep.open(arguments.folders, points=arguments.point, where=arguments.where)
    with replaying_on_workers() as progress:
        found = tabulate(
            TableData(
                sweep, arguments.by, arguments.labels, arguments.time, progress, arguments.value
            )
        )
    fold = arguments.fold or (arguments.format == "text" and not arguments.all)
    return table_text(found, arguments.format, fold=fold)


def compare(arguments: Namespace) -> str:
    sweep = Sweep.open(arguments.folders, points=arguments.point, where=arguments.where)
    by = sides_of(sweep, arguments.by, arguments.trend)
    with replaying_on_workers() as progress:
        found = comparison(
            sweep,
            by,
            arguments.labels,
            arguments.time,
            arguments.min_runs,
            progress,
            arguments.trend,
        )
    return comparison_text(
        found, "trend" if arguments.trend else by, arguments.format, everything=arguments.all
    )


def plot(arguments: Namespace) -> None:
    path = picture_path(arguments.output)
    with replaying_on_workers() as progress:
        figure = analysis.plot(
            arguments.folders,
            kind=arguments.kind,
            by=arguments.by,
            x=arguments.x,
            y=arguments.y,
            value=arguments.value,
            width=arguments.width,
            progress=progress,
            **_shared_options(arguments),
        )
    save_figure(figure, path)


def report(arguments: Namespace) -> None:
    analysis.report(arguments.folders, output=arguments.output, **_shared_options(arguments))


def _shared_options(arguments: Namespace) -> dict[str, Any]:
    names = ("where", "labels", "time", "positions")
    return {"points": arguments.point} | {name: getattr(arguments, name) for name in names}
