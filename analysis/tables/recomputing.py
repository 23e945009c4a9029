"""`status --recompute`: computing stored runs again, and comparing every column with the rows."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...engine.errors import FlowError, counted
from ..batches import Missing, RunBatch, Work
from ..replay import Row, differs, explains_settling_time, replay, start_of
from ..store.agreement import gaps
from ..store.chunks import GRAPH_COLUMNS
from ..store.schema import SCHEMA
from ..store.spans import Span
from ..store.sweep import Sweep

_STRETCHES = 10  # of each point's runs, so that early and late parts are both tried
_SETTLING_ACCURACY = 0.1  # relative; releases with other integrators have differed by 1%


def compare_with_rows(sweep: Sweep, runs: int, work: Work) -> str:
    """Compute so many stored runs of each point again, and say in a sentence that they agree.

    Raises:
        FlowError: A run differs from its row by more than rounding explains.
    """
    spans = list(_spread(sweep, runs))
    total = sum(span.size for span in spans)
    planned = Counter[str]()
    for span in spans:
        planned[span.point] += span.size
    done = 0
    sensitive = 0

    def take(batch: RunBatch) -> None:
        nonlocal done, sensitive
        sensitive += _count_sensitive(sweep, batch)
        done += len(batch.rows)
        work.report("Recomputing", done, total)

    items = (Missing(sweep.points[s.point], s, planned[s.point], sweep) for s in spans)
    work.only_replaying().map(lambda batch: batch, items, take)
    outcome = f"Computed {counted(total, 'run')} again: "
    if not sensitive:
        return f"{outcome}none differs from its stored row."
    return (
        f"{outcome}none is damaged. {counted(sensitive, 'sensitive run')} came out otherwise, "
        "but within what the method's errors explain."
    )


def _spread(sweep: Sweep, runs: int) -> Iterator[Span]:
    """So many stored runs of each point, in stretches from its first run to its last."""
    by_point = defaultdict[str, list[Span]](list)
    for span in sweep.coverage.spans():
        by_point[span.point].append(span)
    for spans in by_point.values():
        stored = sum(span.size for span in spans)
        if stored <= runs:
            yield from spans
            continue
        stretches = min(runs, _STRETCHES)
        for number in range(stretches):
            skipped = (stored - runs) * number // max(stretches - 1, 1)
            start = skipped + runs * number // stretches
            stop = skipped + runs * (number + 1) // stretches
            for span in spans:  # `start` and `stop` count from this one's first run
                if start < span.size and stop > 0:
                    last = span.start + min(stop, span.size)
                    yield span._replace(start=span.start + max(start, 0), stop=last)
                start -= span.size
                stop -= span.size


def _count_sensitive(sweep: Sweep, batch: RunBatch) -> int:
    """How many of these runs differ from their rows for being sensitive. Any other is refused."""
    stored = pa.concat_tables(sweep.read(chunk.span, SCHEMA.names) for chunk in batch.chunks)
    found = gaps(stored, batch.rows, SCHEMA.names)
    old, new = (rows["settling_time"].to_numpy() for rows in (stored, batch.rows))
    settles_otherwise = np.abs(old - new) > _SETTLING_ACCURACY * new
    differing = np.flatnonzero(settles_otherwise | (np.max([*found.values()], axis=0) > 1))
    for place in differing.tolist():
        [row] = stored.slice(place, 1).to_pylist()
        [again] = batch.rows.slice(place, 1).to_pylist()
        try:
            _require_sensitive(sweep, row, again, settles_otherwise=settles_otherwise[place])
        except FlowError as error:
            raise FlowError(f"Point {row['point'][:6]}, seed {row['seed']}: {error}") from None
    return len(differing)


def _require_sensitive(sweep: Sweep, row: Row, again: Row, *, settles_otherwise: bool) -> None:
    """Raise FlowError unless a run's sensitivity explains why its two rows differ."""
    key = row["point"], row["seed"], row["run"]
    for name in GRAPH_COLUMNS:
        if row[name] != again[name]:
            raise differs(row["run"], name)
    *_, note = replay(sweep, *key)
    if settles_otherwise and not note:
        flow = sweep.points[row["point"]].flow
        times = row["settling_time"], again["settling_time"]
        if not explains_settling_time(start_of(sweep, *key), flow, *times):
            raise differs(row["run"], "settling_time")
