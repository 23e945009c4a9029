"""Frames and values as CSV and JSON, in full precision. Users' text stays text."""

import json
from typing import Any

import numpy as np
import pandas as pd

_BLOCK = 20_000  # rows that are turned into text at once


def exported(frame: pd.DataFrame, format: str) -> str:
    """A frame as "csv" or "json".

    It is made in blocks, since a census would not fit in memory as Python objects.
    """
    blocks = (frame[start : start + _BLOCK] for start in range(0, len(frame) or 1, _BLOCK))
    if format == "json":
        records = (_json_records(block)[1:-1] for block in blocks)  # without their brackets
        return f"[{', '.join(records)}]"
    return "\n".join(_csv(block, with_header=not k) for k, block in enumerate(blocks))


def _json_records(frame: pd.DataFrame) -> str:
    columns = (
        map(_plain, column) if column.dtype == object else column.to_numpy(object, na_value=None)
        for _, column in frame.items()
    )
    names = list(frame.columns)
    return json.dumps([dict(zip(names, row)) for row in zip(*columns)], allow_nan=False)


def _csv(frame: pd.DataFrame, *, with_header: bool) -> str:
    texts = frame.select_dtypes(exclude=["number", "bool"]).astype(object).map(_csv_cell)
    cells = frame.assign(**{str(name): column for name, column in texts.items()})
    return cells.to_csv(index=False, header=with_header, lineterminator="\n").removesuffix("\n")


def to_json(value: Any) -> str:
    """Nested dicts, lists and arrays as JSON, with null for what is missing."""
    return json.dumps(_plain(value), allow_nan=False)


def _csv_cell(value: Any) -> Any:
    """A cell that is no number, made fit for CSV: a list becomes JSON, and a formula text."""
    if isinstance(value, list | np.ndarray):
        return json.dumps(_plain(value), ensure_ascii=False)
    # A spreadsheet would run text that starts like a formula.
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _plain(value: Any) -> Any:
    """The value in Python's own types, with None for what is missing."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist()) if value.ndim == 0 else value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return None if pd.isna(value) else value
