"""Whether two rows for the same run agree, as far as two computations of it can."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .schema import FINAL, has_value

# The accuracy of rates is absolute, and that of times relative.
_ACCURACY = {"limit": 1e-9, "final_limit": 0.01, "period": 1e-3, "convergence_time": 1e-14}
# A null in these disagrees with no value.
_MAY_BE_ABSENT = ("limit", "final_limit", "period")
# What the stopping rule finds.
RULE_COLUMNS = ("status", "convergence_time", "label", "support", "limit")


def gaps(a: pa.Table, b: pa.Table, columns: Iterable[str]) -> dict[str, np.ndarray]:
    """How far each pair of rows differs in each column, in units of the column's accuracy.

    So a gap above 1 is a disagreement. A row that has no final state disagrees with none about
    it. Settling times are not judged, since they depend on the integrator's steps. Nor is the
    stopping rule of a run that cycles, which has no limit for it to find.
    """
    cycles = _cycles(a) | _cycles(b)
    have_final_states = has_value(a["fate"]) & has_value(b["fate"])
    found = {}
    for name in columns:
        if name == "settling_time":
            continue
        x = a[name].combine_chunks()
        y = b[name].combine_chunks()
        gap = np.zeros(len(a))
        both = has_value(x) & has_value(y)
        if name not in _MAY_BE_ABSENT:
            gap[has_value(x) != has_value(y)] = np.inf
        if name == "final_limit":  # a cycling run's is just some state on its way
            both &= has_value(a["final_support"]) & has_value(b["final_support"])
        gap[both] = _gap(x.filter(both), y.filter(both), _ACCURACY.get(name))
        if name in FINAL.names:
            gap[~have_final_states] = 0
        if name in RULE_COLUMNS:
            gap[cycles] = 0
        found[name] = gap
    return found


def _cycles(rows: pa.Table) -> np.ndarray:
    """A mask of the rows whose fate is cycling."""
    return np.asarray(pc.equal(rows["fate"].cast(pa.string()), "cycling").fill_null(False))


def _gap(x: pa.Array, y: pa.Array, accuracy: float | None) -> np.ndarray:
    """How far two columns without nulls differ in each row; for lists, in the worst entry.

    Without an accuracy, any difference is infinite.
    """
    if pa.types.is_dictionary(x.type):
        differ = pc.not_equal(x.cast(pa.string()), y.cast(pa.string()))
        return np.where(differ.to_numpy(zero_copy_only=False), np.inf, 0)
    if not pa.types.is_list(x.type):
        return _difference(x, y, accuracy * np.abs(y) if accuracy else 0)
    gap = np.where(x.value_lengths().to_numpy() == y.value_lengths().to_numpy(), 0, np.inf)
    rows = np.flatnonzero(gap == 0)
    x, y = x.take(rows), y.take(rows)
    entries = _difference(x.flatten(), y.flatten(), accuracy or 0)
    differing = np.flatnonzero(entries)
    owners = rows[pc.list_parent_indices(x).to_numpy()[differing]]
    np.maximum.at(gap, owners, entries[differing])
    return gap


def _difference(first: pa.Array, second: pa.Array, unit: np.ndarray | float) -> np.ndarray:
    """The distances of numbers, in this unit. A NaN is equal to another, and far from all else."""
    x, y = first.to_numpy(), second.to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        difference = np.nan_to_num(np.abs(x - y) / unit, nan=np.inf, posinf=np.inf)
    return np.where((x == y) | (np.isnan(x) & np.isnan(y)), 0, difference)
