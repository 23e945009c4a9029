"""The options that shape a table or a figure for print."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ...analysis.output.table import Table


class _Name(argparse.Action):
    """The action of --name, which gathers a dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        old, equals, new = values.partition("=")
        if not (equals and old.strip()):
            parser.error(f"--name takes OLD=NEW, such as 'graph.n=$n$', not {values!r}")
        namespace.names = (namespace.names or {}) | {old.strip(): new}


def add_names(command: argparse.ArgumentParser) -> None:
    """Add --name."""
    purpose = "your name for a key, value, label or folder; $…$ is mathematics; repeatable"
    command.add_argument("--name", action=_Name, dest="names", metavar="OLD=NEW", help=purpose)


def _width(text: str) -> str | float:
    """The value of --width: inches as a number, or else the word as it is."""
    try:
        return float(text)
    except ValueError:
        return text  # a word, which `inches_of` checks


def add_width(command: argparse.ArgumentParser) -> None:
    """Add --width."""
    purpose = "of a figure or a LaTeX table: in inches, or a journal's column or page"
    command.add_argument("--width", type=_width, help=purpose)


def take_table_width(arguments: argparse.Namespace) -> None:
    """Set `inches` for a LaTeX table. --width stays only if there may be a figure too."""
    arguments.inches = None
    given = vars(arguments)
    if given.get("width") is None:
        return
    from ...analysis.typesetting import inches_of
    from ...engine.errors import InputError

    if given.get("format") == "latex":
        arguments.inches = inches_of(arguments.width)
        if not given.get("output"):
            arguments.width = None
    elif "output" not in given:
        raise InputError("--width shapes a LaTeX table here. Add --format latex.")


def add_table_options(command: argparse.ArgumentParser) -> None:
    """Add --name, --columns and --width to a command whose result goes through `printed`."""
    add_names(command)
    add_width(command)
    purpose = "only these columns, such as label,share,share_interval"
    command.add_argument("--columns", metavar="A,B", help=purpose)


def add_axis_options(command: argparse.ArgumentParser) -> None:
    """Add --log and --range."""
    command.add_argument(
        "--log", choices=("x", "y", "xy", "none"), help="which of the figure's axes are logarithmic"
    )
    command.add_argument(
        "--range", metavar="LOW,HIGH", help="the ends of the value's axis or colour scale"
    )


def with_joined_range(argv: list[str]) -> list[str]:
    """The arguments with --range=LOW,HIGH as one. Apart, -1,1 would be taken for an option."""
    joined = list[str]()
    for argument in argv:
        if joined[-1:] == ["--range"]:
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def printed(table: "Table", arguments: argparse.Namespace) -> str:
    """A command's table in the format, and with the columns and names, that its options ask for."""
    from ...analysis.output.choosing import parse_columns
    from ...analysis.output.render import render
    from ...analysis.summaries.names import Names

    names = table.names if table.names.given else Names(arguments.names)
    table = replace(table, names=names, chosen=parse_columns(arguments.columns))
    everything = vars(arguments).get("all", False)
    fold = vars(arguments).get("fold", False)
    text = render(
        table, arguments.format, everything=everything, fold=fold, inches=arguments.inches
    )
    names.note_unused()
    return text
