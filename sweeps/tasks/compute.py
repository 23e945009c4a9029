"""What runs on a worker. A task may run twice, so it changes nothing that the client sees."""

import pickle
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from distributed.protocol import dask_deserialize, dask_serialize

from ...analysis.store.jobs import Job, split_jobs
from ...analysis.store.parts import encode_part
from ...analysis.store.rows import as_rows
from ...analysis.store.safe_writing import write_hidden
from ...engine.point import FinalStateOptions
from ...engine.sampling.generators import redrawn_runs
from .jobs import Batch, BatchTiming, name_runs
from .slow_runs import reporting_slow_runs

# Smaller results go back as rows, which the client gathers into parts of a decent size.
_OWN_PART_BYTES = 2 * 2**20


@dataclass(frozen=True)
class BatchOptions:
    """What is wanted of a batch."""

    with_limits: bool = True
    settle: FinalStateOptions | None = None
    # Where a large result may be written as a part of its own. A Path of one system can't be
    # unpickled on another.
    staging: str | None = None
    counts_labels: bool = False


@dataclass(frozen=True)
class BatchResult:
    timing: BatchTiming
    labels: list[dict[str, Counter[str]]]  # for each job done, by column; or else the status
    followed: set[str]  # points
    content: pa.Table | pa.Buffer | str  # rows, an encoded part, or the name of a staged part
    size: int  # bytes of the rows
    redrawn: Counter[str]  # by point, the runs on whose first seed a generator gave up


@dask_serialize.register(BatchResult)
def _to_frames(result: BatchResult) -> tuple[dict[str, Any], list[bytes | memoryview]]:
    """Dask's scheduler asks for pickle's protocol 4, which would copy a part several times."""
    if not isinstance(result.content, pa.Buffer):
        raise NotImplementedError  # Dask then pickles it
    return {}, [pickle.dumps(replace(result, content=None)), memoryview(result.content)]


@dask_deserialize.register(BatchResult)
def _from_frames(header: dict[str, Any], frames: list[memoryview]) -> BatchResult:
    return replace(pickle.loads(frames[0]), content=pa.py_buffer(frames[1]))


def compute(batch: Batch, options: BatchOptions) -> BatchResult:
    timing = BatchTiming()
    settle = options.settle
    marked: set[tuple[str, int, int]] = set()
    token = redrawn_runs.set(marked)
    try:
        rows = pa.concat_tables(
            r for _, r in simulate_batch(batch, timing, options.with_limits, settle)
        )
    finally:
        redrawn_runs.reset(token)
    redrawn = Counter(
        job.point.id
        for job in (timing.done if marked else ())
        for run in job.runs
        if (job.point.graph_digest, job.seed, run) in marked
    )
    labels = []
    first = 0
    for job in timing.done if options.counts_labels else ():
        own = rows.slice(first, len(job.runs))
        first = first + len(job.runs)
        labels.append({column: _count_labels(own, column) for column in ("label", "final_label")})
    followed = {job.point.id for job in timing.done if settle}
    content = rows
    if options.staging and rows.nbytes >= _OWN_PART_BYTES:
        content = encode_part(rows, [job.span for job in timing.done], followed)
        # This worker may not share the client's disk. Any other failure, the client will report.
        with suppress(OSError):
            content = write_hidden(Path(options.staging), content).name
    return BatchResult(timing, labels, followed, content, rows.nbytes, redrawn)


def simulate_batch(
    batch: Batch, timing: BatchTiming, with_limits: bool, settle: FinalStateOptions | None
) -> Iterator[tuple[list[Job], pa.Table]]:
    """Yield the finished heads of a few jobs with their rows, and keep account in `timing`."""
    from ...engine import simulation  # noqa: PLC0415 (the client need not import Numba)

    deadline = time.monotonic() + batch.seconds
    for _, group in groupby(
        batch.jobs,
        lambda job: simulation.batch_key(job.point, job.planned, batch.planned) or id(job),
    ):
        jobs = list(group)
        began = simulation.running_time()
        if timing.done and time.monotonic() > deadline:
            timing.left += jobs
            continue
        runs = sum(len(job.runs) for job in jobs)
        with reporting_slow_runs(jobs[0].point, runs, name_runs(jobs), settles=settle is not None):
            shares = [job.share for job in jobs]
            if len(jobs) > 1:
                found = [simulation.simulate_together(shares, deadline, settle)]
            else:
                found = list(
                    simulation.simulate(
                        *shares[0], planned=jobs[0].planned, deadline=deadline, settle=settle
                    )
                )
        count = sum(map(len, found))
        done, left = split_jobs(jobs, count)
        yield done, as_rows(done, found, with_limits=with_limits)
        seconds = (simulation.running_time() - began) / count
        timing.done += done
        timing.seconds += [seconds * len(job.runs) for job in done]
        timing.left += left


def _count_labels(rows: pa.Table, column: str) -> Counter[str]:
    counts = Counter[str]()
    labels = rows[column].combine_chunks()
    for array in (labels, rows["status"].combine_chunks().filter(labels.is_null())):
        tally = np.bincount(array.indices.drop_null().to_numpy(), minlength=len(array.dictionary))
        counts.update(dict(zip(array.dictionary.to_pylist(), tally.tolist())))
    return +counts
