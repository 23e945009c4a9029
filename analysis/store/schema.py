"""The columns of a stored sweep. Every part has all of them, so any reader sees one table."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

FORMAT_VERSION = 4

_TEXT = pa.dictionary(pa.int32(), pa.string())
_VERTICES = pa.list_(pa.int32())
FINAL = pa.schema(  # format 1 lacks these
    [
        ("fate", _TEXT),
        ("final_label", _TEXT),
        ("final_support", _VERTICES),
        ("period", pa.float64()),
        ("final_limit", pa.list_(pa.float64())),
        ("settling_time", pa.float64()),
    ]
)
SCHEMA = pa.schema(
    [
        ("point", _TEXT),
        ("seed", pa.int64()),
        ("run", pa.int64()),
        ("status", _TEXT),
        ("convergence_time", pa.float64()),
        ("label", _TEXT),
        ("support", _VERTICES),
        ("limit", pa.list_(pa.float64())),
        ("sources", _VERTICES),
        ("targets", _VERTICES),
        *FINAL,
    ]
)


def has_value(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """A mask of the entries that are not null."""
    return np.asarray(column.is_valid())


def completed(rows: pa.Table, columns: Sequence[str]) -> pa.Table:
    """A table with exactly these columns of the schema, null where the rows lack one."""
    schema = pa.schema([SCHEMA.field(name) for name in columns])
    arrays = [
        rows[c.name] if c.name in rows.column_names else pa.nulls(len(rows), c.type) for c in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
