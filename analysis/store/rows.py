"""From the engine's arrays to rows of the stored schema.

Runs on graphs of their own come one at a time, so their arrays are joined before Arrow sees them.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from ...engine.graphs.families import RandomGraph
from ...engine.point import CONVERGED, CYCLING, FAILED, FATES, STATUSES
from .chunks import Chunk
from .schema import SCHEMA, completed

if TYPE_CHECKING:
    from ...engine.integrate.solution import Solution
    from ...engine.labels.cores import Cores


def as_rows(chunks: list[Chunk], found: list["Solution"], *, with_limits: bool = True) -> pa.Table:
    """The rows to store for these chunks, whose runs `found` holds in turn.

    The chunks are alike but for their fixed graphs.
    """
    point = chunks[0].point
    sizes = [len(chunk.runs) for chunk in chunks]
    ids = dict[str, int]()
    numbers = [ids.setdefault(chunk.point.id, len(ids)) for chunk in chunks]
    columns = {
        "point": _text(np.repeat(numbers, sizes), list(ids)),
        "seed": _array(np.repeat(np.array([chunk.seed for chunk in chunks], np.int64), sizes)),
        "run": _array(_joined(chunks, "numbers")),
        **result_columns(found, with_limits=with_limits),
    }
    if isinstance(point.graph, RandomGraph):
        present = [each.starts.present for each in found]
        for end in ("sources", "targets"):
            ends = (np.broadcast_to(getattr(s.starts.graph, end), s.limits.shape) for s in found)
            columns[end] = _ragged(ends, present, np.zeros(sum(sizes), bool))
    return completed(pa.table(columns), SCHEMA.names)


def result_columns(found: list["Solution"], *, with_limits: bool = True) -> dict[str, pa.Array]:
    """The columns that say how the flows ended, as opposed to which runs they are."""
    status = _joined(found, "status")
    present = [each.starts.present for each in found]
    failed = status == FAILED
    columns = {
        "status": _text(status, list(STATUSES)),
        "convergence_time": _array(_joined(found, "times"), status != CONVERGED),
        **_core_columns("", [each.cores for each in found]),
    }
    if with_limits:
        columns["limit"] = _ragged((each.limits for each in found), present, failed)
    if found[0].has_final_states:
        fates = _joined(found, "fates")
        columns |= _core_columns("final_", [each.final_cores for each in found], fates == CYCLING)
        columns["fate"] = _text(fates, list(FATES), failed)
        for name in ("period", "settling_time"):
            values = _joined(found, f"{name}s")
            columns[name] = _array(values, np.isnan(values))
        if with_limits:
            columns["final_limit"] = _ragged((each.final_limits for each in found), present, failed)
    return columns


def _joined(holders: list[Any], name: str) -> np.ndarray:
    """The holders' arrays of this name, end to end."""
    return np.concatenate([getattr(holder, name) for holder in holders])


def _core_columns(prefix: str, cores: list["Cores"], cycles: Any = False) -> dict[str, pa.Array]:
    """The columns `label` and `support`, after a prefix. Runs marked in `cycles` get no support."""
    labels = dict[str, int]()
    numbers = []
    for each in cores:
        renumbered = [labels.setdefault(label, len(labels)) for label in each.labels]
        numbers.append(np.array([*renumbered, -1])[each.label_numbers])
    joined = np.concatenate(numbers)  # -1 for a run without a core
    supports = _joined(cores, "supports")
    vertices = np.broadcast_to(np.arange(supports.shape[1], dtype=np.int32), supports.shape)
    return {
        f"{prefix}label": _text(joined, list(labels), joined < 0),
        f"{prefix}support": _ragged([vertices], [supports], (joined < 0) | cycles),
    }


def _text(numbers: np.ndarray, texts: list[str], null: np.ndarray | None = None) -> pa.Array:
    """A dictionary column that has `texts[number]` for each number, except where `null` is set."""
    encoded = [text.encode() for text in texts]
    buffers = [None, _offsets([*map(len, encoded)]), pa.py_buffer(b"".join(encoded))]
    dictionary = pa.Array.from_buffers(pa.string(), len(texts), buffers)
    return pa.DictionaryArray.from_arrays(
        _array(np.maximum(numbers, 0).astype(np.int32), null), dictionary
    )


def _ragged(
    blocks: Iterable[np.ndarray], marks: Iterable[np.ndarray | None], null: np.ndarray
) -> pa.Array:
    """A column of lists: for each row of the blocks, its marked values, or all without marks.

    Each block and its marks have the shape (rows, values). `null` runs over all the rows.
    """
    sizes = np.empty(len(null), np.int64)
    flat = []
    first = 0
    for values, kept in zip(blocks, marks):
        rows = slice(first, first + len(values))
        first += len(values)
        if null[rows].any():
            is_valid = np.broadcast_to(~null[rows, None], values.shape)
            kept = is_valid if kept is None else is_valid & kept
        if kept is None:
            sizes[rows] = values.shape[1]
            flat.append(values.ravel())
        else:
            sizes[rows] = np.count_nonzero(kept, axis=1)
            flat.append(values[kept])
    entries = _array(flat[0] if len(flat) == 1 else np.concatenate(flat))
    buffers = [_validity(null), _offsets(sizes)]
    return pa.Array.from_buffers(pa.list_(entries.type), len(null), buffers, children=[entries])


def _array(values: np.ndarray, null: np.ndarray | None = None) -> pa.Array:
    """An Arrow array on the values' memory.

    pa.array would import pandas, which delays every worker's start by a sixth.
    """
    buffers = [_validity(null), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _validity(null: np.ndarray | None) -> pa.Buffer | None:
    """Arrow's bitmap of the entries that are not null, or None if all have a value."""
    if null is None or not null.any():
        return None
    return pa.py_buffer(np.packbits(np.logical_not(null), bitorder="little"))


def _offsets(sizes: ArrayLike) -> pa.Buffer:
    """Arrow's offsets for lists or texts of these sizes."""
    return pa.py_buffer(np.append(0, np.cumsum(sizes)).astype(np.int32))
