"""One pass over a sweep, counting runs for each point, label and time.

Times are multiples of dt, so these counts lose nothing: quantiles and distances from them are
exact, in memory that does not grow with the runs.
"""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..store.schema import SCHEMA
from ..store.sweep import Sweep

UNLABELLED = ("timeout", "failed")  # statuses that stand in for a label
_MERGE_AT_ROWS = 100_000


def count_runs(sweep: Sweep, *, by_support: bool = False) -> pd.DataFrame:
    """Columns point, label, [support,] time and count. Timeouts and failures have no time."""
    columns = ["point", "status", "label", "convergence_time", *["support"] * by_support]
    tables, merged_rows = [_count(SCHEMA.empty_table().select(columns))], 0
    for _, rows in sweep.batches(columns):
        tables.append(_count(rows))
        if sum(map(len, tables)) > 2 * merged_rows + _MERGE_AT_ROWS:
            tables = [_merge(tables)]
            merged_rows = len(tables[0])
    return _merge(tables).to_pandas()


def outcomes(rows: pa.Table) -> pa.ChunkedArray:
    """Each row's label, or its status if it has none."""
    return pc.coalesce(rows["label"].cast(pa.string()), rows["status"].cast(pa.string()))


def _count(rows: pa.Table) -> pa.Table:
    if "support" in rows.column_names:
        text = pc.binary_join(rows["support"].cast(pa.list_(pa.string())), " ")
        rows = rows.drop_columns("support").append_column("support", text)
    grouped = rows.unify_dictionaries().group_by(rows.column_names, use_threads=False)
    counts = grouped.aggregate([([], "count_all")])
    support = {"support": counts["support"]} if "support" in rows.column_names else {}
    return pa.table(
        {
            "point": counts["point"].cast(pa.string()),
            "label": outcomes(counts),
            **support,
            "time": counts["convergence_time"],
            "count": counts["count_all"],
        }
    )


def _merge(tables: Iterable[pa.Table]) -> pa.Table:
    joined = pa.concat_tables(tables)
    keys = joined.column_names[:-1]
    merged = joined.group_by(keys, use_threads=False).aggregate([("count", "sum")])
    return merged.select([*keys, "count_sum"]).rename_columns(joined.column_names)
