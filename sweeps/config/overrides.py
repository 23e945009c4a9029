"""key=value arguments, each read as the list of values that it sweeps."""

import difflib
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from ...engine.errors import InputError
from .catalogue import GROUPS
from .schema import Config

MAX_GRID = 10_000
Grid = dict[str, list[Any]]

# Hydra's grammar trips over é, =, ~ and parentheses, so these are taken as they are typed.
TEXT_KEYS = (
    *("output", "graph.path", "cluster.address", "cluster.scheduler_file", "cluster.queue"),
    *("cluster.account", "cluster.memory", "cluster.walltime", "cluster.interface"),
)
KEYS = [
    *GROUPS,
    *(key for key, value in vars(Config()).items() if not is_dataclass(value)),
    *(
        f"{key}.{inner.name}"
        for key, value in vars(Config()).items()
        if is_dataclass(value)
        for inner in fields(value)
        if inner.name != "kind"
    ),
]


def parse(arguments: Iterable[str]) -> Grid:
    grid: Grid = {}
    for argument in arguments:
        key, equals, text = argument.partition("=")
        key = key.lstrip("+")
        if not equals:
            raise InputError(f"{argument!r} is not of the form key=value, such as sweep=wedge.")
        if key not in KEYS:
            begun = [
                k
                for k in KEYS
                if (k.startswith(key) and len(key.rpartition(".")[2]) > 1) or k.endswith(f".{key}")
            ]
            close = begun or difflib.get_close_matches(key, KEYS, 3, 0.8)
            guess = f"Did you mean {' or '.join(close[:3])}? " if close else ""
            raise InputError(f"There is no key {key!r}. {guess}curvflow run --help lists the keys.")
        if not text:
            raise InputError(f"{key} has no value. Give one, as in {key}=…, or leave it out.")
        grid[key] = (
            _text_values(key, text) if key in TEXT_KEYS or key in GROUPS else _values(key, text)
        )
    return grid


def spell(settings: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Python values as arguments. A list or range is a grid, but for one list of graph.cliques."""
    arguments = []
    for name, value in settings.items():
        key = prefix + name
        if isinstance(value, Mapping):
            arguments += spell(value, f"{key}.")
            continue
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        values = list(itertools.islice(value, MAX_GRID + 1)) if is_list else [value]
        if key == "graph.cliques" and is_list and not any(isinstance(v, Iterable) for v in values):
            values = [values]
        arguments.append(f"{key}={','.join(map(_spell_value, values))}")
    return arguments


def _spell_value(value: Any) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{','.join(map(str, value))}]"
    return "null" if value is None else str(value)


def _text_values(key: str, text: str) -> list[Any]:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return [text[1:-1]]
    several_files = (
        key == "graph.path"
        and not os.path.exists(text)
        and all(os.path.exists(os.path.expanduser(piece)) for piece in text.split(","))
    )
    values = text.split(",") if key in GROUPS or several_files else [text]
    return [None if value == "null" else value for value in values]


def _values(key: str, text: str) -> list[Any]:
    try:
        override = OverridesParser.create().parse_override(f"{key}={text}")
        if not override.is_sweep_override():
            return [_whole(override.value())]
        sweep: Any = override.value()
        found = _decimal_range(sweep) if override.is_range_sweep() else override.sweep_iterator()
        values = list(itertools.islice(found, MAX_GRID + 1))
    except (HydraException, ValueError, ArithmeticError, RecursionError):
        raise InputError(
            f"Cannot read {key}={text}. Give a value, a list such as [4,5], a grid such as "
            "0.5,0.6, or range(start,stop,step), all without spaces."
        ) from None
    if not values:
        raise InputError(f"{key}={text} has no values. Widen the range.")
    return [_whole(value) for value in values]


def _decimal_range(sweep: Any) -> Iterator[int | float]:
    """Hydra's own steps give 0.30000000000000004, another point than 0.3, and may pass the stop."""
    start, stop, step = (Decimal(repr(number)) for number in (sweep.start, sweep.stop, sweep.step))
    values = (start + index * step for index in range(math.ceil((stop - start) / step)))
    return (int(value) if value == int(value) else float(value) for value in values)


def _whole(value: Any) -> Any:
    """1e6 as an int, which suits both int and float fields."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return int(value)
    return value.text if hasattr(value, "text") else value
