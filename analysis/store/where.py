"""Picking points by their parameters, and by the entries of those that are lists."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from ...engine.errors import InputError, one_or_many, valid_text

Value = str | int | float | bool | None
Where = Mapping[str, Value | Iterable[Value]] | None  # a key with several values takes any of them

LIST_KEYS = ("graph.cliques", "graph.args")  # their values are lists, stored as text
_MOST_SHOWN = 8  # values that a message offers


def matching(columns: Mapping[str, list[Value]], where: Where) -> list[int]:
    """The rows that meet every condition. There is at least one."""
    if not isinstance(where, Mapping):
        raise InputError('where must be a dict, such as {"graph.p": 0.6}.')
    rows = list(range(len(next(iter(columns.values()), []))))
    met = list[str]()
    for key, wanted in where.items():
        if key not in columns:
            raise InputError(f"No point has the key {key!r}. Choose from {', '.join(columns)}.")
        column = columns[key]
        readings = _readings(wanted)
        present = dict.fromkeys(column[row] for row in rows)
        fitting = {
            v for v in present if (v if type(v) in (str, int, float) else spell(v)) in readings
        }
        if not fitting:
            values = [spell(value) for value in present if value is not None]
            more = f", and {len(values) - _MOST_SHOWN:,} more" if len(values) > _MOST_SHOWN else ""
            raise InputError(
                f"No point has {' and '.join([*met, f'{key}={spell(wanted)}'])}. "
                f"Choose {key} from {', '.join(values[:_MOST_SHOWN]) or 'null'}{more}."
            )
        rows = [row for row in rows if column[row] in fitting]
        met.append(f"{key}={spell(wanted)}")
    return rows


def require_each_value(columns: Mapping[str, list[Value]], where: Where) -> None:
    """Refuse a value that no point has. Of several for a key, `matching` needs only one."""
    for key, wanted in (where or {}).items():
        present = set(map(spell, columns[key]))
        if spell(wanted) in present:  # as one value, which may be a list
            continue
        for value in one_or_many(wanted):
            is_several = isinstance(value, str) and "[" not in value and value not in present
            for each in value.split(",") if is_several else [value]:
                matching(columns, {key: each})


def entries_of(key: str, text: Value) -> dict[str, Value]:
    """The numbers in a list that is stored as text, under keys such as graph.cliques.0."""

    def numbers(name: str, item: object) -> Iterator[tuple[str, Value]]:
        if isinstance(item, list):
            for place, inner in enumerate(item):
                yield from numbers(f"{name}.{place}", inner)
        elif isinstance(item, int | float) and not isinstance(item, bool):
            yield name, item

    try:
        item = ast.literal_eval(str(text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return {}
    return dict(numbers(key, item)) if isinstance(item, list) else {}


def spell(value: object) -> str:
    """A parameter's value as it is written on the command line."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{','.join(map(spell, value))}]"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else valid_text(str(value))


def _readings(wanted: object) -> set[str | float]:
    """Every value that `wanted` may mean: [4, 5] is one list or two values, and 0.60 is 0.6."""
    readings: set[str | float] = {spell(wanted)}
    if isinstance(wanted, str):
        readings.add(wanted.replace(" ", ""))
        if wanted.lower() in ("true", "false"):
            readings.add(wanted.lower())
        with suppress(ValueError):
            readings.add(int(wanted) if wanted.isdecimal() else float(wanted))
        if "," in wanted and "[" not in wanted:
            readings |= _readings(wanted.split(","))
    elif isinstance(wanted, Iterable):
        readings = readings.union(*map(_readings, wanted))
    else:
        readings |= _readings(spell(wanted))
    return readings
