"""The columns of a stored sweep. Every part has all of them, so any reader sees one table."""

import pyarrow as pa

FORMAT_VERSION = 1

_TEXT = pa.dictionary(pa.int32(), pa.string())
_VERTICES = pa.list_(pa.int32())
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
    ]
)
