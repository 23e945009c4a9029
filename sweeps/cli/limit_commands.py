"""The commands `limits`, `basins` and `boundary`. Each returns what to print."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import analysis
from ...analysis.limits_and_basins.limit_tables import basins_text, boundary_text, limits_text
from ...analysis.limits_and_basins.limits import list_classes
from ...analysis.saving import picture_path, save_figure
from ...analysis.store.sweep import Sweep
from ...engine.errors import InputError
from ..execute.progress import stages
from .parser import CLASSES_IN_TEXT
from .replaying import replaying_on_workers


def limits(arguments: Namespace) -> str:
    path = _picture_path(arguments)
    top = arguments.top
    if top is None and arguments.format == "text" and not arguments.all:
        top = CLASSES_IN_TEXT
    sweep = Sweep.open(arguments.folders, points=arguments.point, where=arguments.where)
    with replaying_on_workers() as progress:
        table, unlisted = list_classes(sweep, top, arguments.first, progress)
    if path:
        figure = analysis.gallery(table.frame, positions=arguments.positions, width=arguments.width)
        save_figure(figure, path)
    if arguments.top is None and unlisted:
        table = replace(table, notes=[*table.notes, "--all lists every class."])
    return limits_text(table, arguments.format, everything=arguments.all)


def basins(arguments: Namespace) -> str:
    path = _picture_path(arguments)
    with stages() as progress:
        found = analysis.basins(
            arguments.folder,
            arguments.runs,
            side=arguments.side,
            progress=progress,
            **_shared_options(arguments),
        )
    if path:
        save_figure(found.figure(width=arguments.width), path)
    return basins_text(found, arguments.format)


def boundary(arguments: Namespace) -> str:
    path = _picture_path(arguments)
    with stages() as progress:
        found = analysis.boundary(
            arguments.folder,
            *arguments.runs,
            progress=progress,
            **_shared_options(arguments),
        )
    if path:
        save_figure(found.figure(positions=arguments.positions, width=arguments.width), path)
    return boundary_text(found, arguments.format)


def _shared_options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("point", "where", "seed", "by")}


def _picture_path(arguments: Namespace) -> Path | None:
    if not arguments.output and (arguments.width or getattr(arguments, "positions", None)):
        raise InputError("--positions and --width shape a picture. Add -o FILE.")
    return picture_path(arguments.output) if arguments.output else None
