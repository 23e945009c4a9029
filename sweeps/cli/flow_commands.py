"""The commands `show` and `flow`. Each returns what to print."""

from argparse import Namespace
from collections.abc import Callable

from ... import analysis
from ...analysis.saving import picture_path, save_figure
from ...analysis.single_flow.flow_result import Flow, flow_of_file
from ...analysis.single_flow.flow_text import flow_json, flow_text
from ...engine.errors import InputError
from ...engine.point import FlowSettings
from .parser import file_options


def show(arguments: Namespace) -> str:
    return _flow_text(
        arguments,
        lambda: analysis.show(
            arguments.folder, arguments.run, arguments.point, arguments.seed, where=arguments.where
        ),
    )


def flow(arguments: Namespace) -> str:

    given = {key: getattr(arguments, key) for key in vars(FlowSettings())}
    settings = FlowSettings(**{key: value for key, value in given.items() if value is not None})
    return _flow_text(
        arguments,
        lambda: flow_of_file(arguments.file, file_options(arguments), arguments.index, settings),
    )


def _flow_text(arguments: Namespace, compute: Callable[[], Flow]) -> str:

    path = picture_path(arguments.output) if arguments.output else None
    if not path and (arguments.positions or arguments.width or arguments.kind != "overview"):
        raise InputError("--kind, --positions and --width shape a picture. Add -o FILE.")
    flow = compute()
    if path:
        figure = flow.figure(arguments.kind, positions=arguments.positions, width=arguments.width)
        save_figure(figure, path)
    return flow_json(flow) if arguments.format == "json" else flow_text(flow)
