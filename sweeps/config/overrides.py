"""key=value arguments, each read as the list of values that it sweeps."""

import difflib
import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from decimal import Context, Decimal, localcontext
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.types import ChoiceSweep, Glob, Quote, QuotedString, RangeSweep
from hydra.errors import HydraException

from ...analysis.store.where import LIST_KEYS
from ...engine.errors import InputError, is_iterable
from ...engine.io.tabular.columns import columns_text
from .builtin_options import GROUPS
from .config_schema import Config
from .sources import PATH_KEYS

MAX_GRID = 10_000  # cells
Grid = dict[str, list[Any]]  # each key's values

# Hydra's grammar trips over é, =, ~ and parentheses, so these are taken as they are typed.
TEXT_KEYS = (
    *PATH_KEYS,
    "graph.columns",
    *("output", "resume", "repeat", "budget", "shard"),
    *("cluster.address", "cluster.scheduler_file", "cluster.queue", "cluster.account"),
    *("cluster.memory", "cluster.walltime", "cluster.interface"),
)
_ENTRY_KEY = re.compile(
    rf"({'|'.join(map(re.escape, LIST_KEYS))})((?:\.(?:0|[1-9]\d{{0,5}}))+)", re.ASCII
)
KWARGS = "graph.kwargs."
_SWEPT_GROUPS = ("graph", "start")
_SWEEP_FUNCTION = re.compile(r"(choice|sort|shuffle|tag|glob)\(.*\)")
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
    """Read key=value arguments as a grid. A key that is given twice keeps its last values."""
    grid: Grid = {}
    for argument in arguments:
        key, equals, text = argument.partition("=")
        key = key.lstrip("+")
        if not equals:
            example = "graph=file graph.path=FILE" if os.path.isfile(argument) else "sweep=wedge"
            raise InputError(f"{argument!r} is not of the form key=value, such as {example}.")
        _require_known(key)
        if not text:
            raise InputError(f"{key} has no value. Give one, as in {key}=…, or leave it out.")
        if key in TEXT_KEYS or key in GROUPS:
            grid[key] = _text_values(key, text)
        else:
            grid[key] = _values(key, text)
    return grid


def _require_known(key: str) -> None:
    """Refuse what is no key, entry of a list or argument of a generator. Suggest similar keys."""
    if key.startswith(tuple(f"{each}." for each in LIST_KEYS)):
        if not as_entry(key):
            whole = ".".join(key.split(".")[:2])
            raise InputError(f"{key} is no entry of a list. Count from 0, as in {whole}.0.")
    elif key.startswith(KWARGS):
        if not key.removeprefix(KWARGS).isidentifier():
            raise InputError(f"{key} names no argument. Give a list whole, as in {KWARGS}p=[1,2].")
    elif key not in KEYS:
        may_be_short = len(key.rpartition(".")[2]) > 1  # one letter begins too many keys
        longer = [k for k in KEYS if (may_be_short and k.startswith(key)) or k.endswith(f".{key}")]
        close = longer or difflib.get_close_matches(key, KEYS, 3, 0.8)
        guess = f"Did you mean {' or '.join(close[:3])}? " if close else ""
        raise InputError(f"There is no key {key!r}. {guess}curvflow run --help lists the keys.")


def as_entry(key: str) -> tuple[str, list[int]] | None:
    """The list's key and the indices in a key such as graph.cliques.0. None for other keys."""
    found = _ENTRY_KEY.fullmatch(key)
    if not found:
        return None
    return found[1], [int(place) for place in found[2].split(".")[1:]]


def as_arguments(settings: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Python values as arguments. A list or range is a grid, unless the key takes one list."""
    arguments = []
    for name, value in settings.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            arguments += as_arguments(value, f"{key}.")
            continue
        is_list = _is_list(value)
        values = list(itertools.islice(value, MAX_GRID + 1)) if is_list else [value]
        if key == "graph.columns" and is_list:
            values = [columns_text(values)]
        if key in LIST_KEYS and is_list and not (values and all(map(_is_list, values))):
            values = [values]
        arguments.append(f"{key}={','.join(map(_as_text, values))}")
    return arguments


def quoted(text: str) -> str:
    """The text in single quotes, escaped as Hydra's grammar needs."""
    return QuotedString(text, Quote.single).with_quotes()


def _is_list(value: Any) -> bool:
    return is_iterable(value) and not isinstance(value, str)


def _as_text(value: Any) -> str:
    if _is_list(value):
        return f"[{','.join(map(_as_text, value))}]"
    return "null" if value is None else str(value)


def _text_values(key: str, text: str) -> list[Any]:
    """The values of a key that holds text. Only groups and existing files make a grid."""
    if key == "graph.columns":  # one value, whose commas and quotes the reader deals with
        return [None if text == "null" else text]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return [text[1:-1]]
    names_things = key in GROUPS or (key in PATH_KEYS and not os.path.exists(text))
    if names_things and _SWEEP_FUNCTION.fullmatch(text):
        return [v if v is None or isinstance(v, Glob) else str(v) for v in _values(key, text)]
    several_files = (
        key in PATH_KEYS
        and not os.path.exists(text)
        and all(os.path.exists(os.path.expanduser(piece)) for piece in text.split(","))
    )
    values = text.split(",") if key in GROUPS or several_files else [text]
    return [None if value == "null" else value for value in values]


def _values(key: str, text: str) -> list[Any]:
    """The values of any other key, as Hydra's grammar reads them."""
    try:
        override = _parser().parse_override(f"{key}={text}")
        value: Any = override.value()
        values = _listed(value).list if isinstance(value, ChoiceSweep | RangeSweep) else [value]
    except (HydraException, ValueError, ArithmeticError, RecursionError):
        raise InputError(
            f"Cannot read {key}={text}. Give a value, a list such as [4,5], a grid such as "
            "0.5,0.6 or choice('a','b'), or range(start,stop,step), all without spaces."
        ) from None
    if override.is_interval_sweep():
        raise InputError(f"{key}={text} has no end of values. Give range(start,stop,step).")
    if isinstance(value, Glob) and key not in _SWEPT_GROUPS:
        raise InputError(
            f"{key}={text}: glob() chooses among the options of {' or '.join(_SWEPT_GROUPS)}. "
            "List this key's values with commas."
        )
    if not values:
        raise InputError(f"{key}={text} has no values. Widen the range.")
    return [_whole(value) for value in values]


def _parser() -> OverridesParser:
    """Hydra's parser, with a `sort` and a `shuffle` that never change which points result."""
    functions = create_functions()
    hydras_sort = functions.functions["sort"]

    def sort(*arguments: Any, **named: Any) -> Any:
        # Hydra turns a range round by its ends, so that range(3,8,2) would become 6, 4, 2.
        return hydras_sort(*map(_listed, arguments), **{k: _listed(v) for k, v in named.items()})

    def shuffle(*arguments: Any, **named: Any) -> Any:
        # Hydra reorders a list at random. With graph.cliques=shuffle([3,4,5]), each shard and each
        # repeat of the command would then have another graph.
        given = [*arguments, *named.values()]
        return given[0] if len(given) == 1 else ChoiceSweep(list=given)

    functions.functions |= {"sort": sort, "shuffle": shuffle}
    return OverridesParser(functions)


def _listed(value: Any) -> Any:
    """A range as a choice of its values, cut off once it is too long. Others stay as they are."""
    if not isinstance(value, RangeSweep):
        return value
    with localcontext(Context(prec=28)):  # not the caller's precision
        return ChoiceSweep(list=list(itertools.islice(_decimal_range(value), MAX_GRID + 1)))


def _decimal_range(sweep: Any) -> Iterator[int | float]:
    """The values of a range, computed in decimals.

    Hydra's own steps give 0.30000000000000004, another point than 0.3, and may pass the stop.
    """
    start, stop, step = (Decimal(repr(number)) for number in (sweep.start, sweep.stop, sweep.step))
    values = (start + index * step for index in range(math.ceil((stop - start) / step)))
    return (int(value) if value == int(value) else float(value) for value in values)


def _whole(value: Any) -> Any:
    """The value without quotes, and a float such as 1e6 as an int, which suits both types."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return int(value)
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value
