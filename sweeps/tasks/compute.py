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

from ...analysis.store.chunks import Chunk, split_chunks
from ...analysis.store.parts import encode_part
from ...analysis.store.rows import as_rows
from ...analysis.store.safe_writing import write_hidden
from ...engine.point import FinalStateOptions
from ...engine.sampling.generators import redrawn_runs
from .chunk_queue import Workload, WorkloadTiming, name_runs
from .slow_runs import reporting_slow_runs

# Smaller results go back as rows, which the client gathers into parts of a decent size.
_OWN_PART_BYTES = 2 * 2**20


@dataclass(frozen=True)
class ComputeOptions:
    """What is wanted of a workload."""

    with_limits: bool = True
    final_options: FinalStateOptions | None = None
    # Where a large result may be written as a part of its own. A Path of one system can't be
    # unpickled on another.
    staging: str | None = None
    counts_labels: bool = False


@dataclass(frozen=True)
class Computed:
    """A workload's rows, and what the client must know of them without reading them."""

    timing: WorkloadTiming
    labels: list[dict[str, Counter[str]]]  # for each chunk done, by column; only if asked for
    with_final_states: set[str]  # points
    content: pa.Table | pa.Buffer | str  # rows, an encoded part, or the name of a staged part
    size: int  # bytes of the rows
    redrawn: Counter[str]  # by point, the runs on whose first seed a generator gave up


@dask_serialize.register(Computed)
def _to_frames(result: Computed) -> tuple[dict[str, Any], list[bytes | memoryview]]:
    """Serialise a result so that its encoded part travels as a frame of its own.

    Dask's scheduler asks for pickle's protocol 4, which would copy a part several times.
    """
    if not isinstance(result.content, pa.Buffer):
        raise NotImplementedError  # Dask then pickles it
    return {}, [pickle.dumps(replace(result, content=None)), memoryview(result.content)]


@dask_deserialize.register(Computed)
def _from_frames(header: dict[str, Any], frames: list[memoryview]) -> Computed:
    return replace(pickle.loads(frames[0]), content=pa.py_buffer(frames[1]))


def compute(workload: Workload, options: ComputeOptions) -> Computed:
    """Compute a workload's runs, as far as its time allows. This is the task of `run`."""
    timing = WorkloadTiming()
    final_options = options.final_options
    marked: set[tuple[str, int, int]] = set()
    token = redrawn_runs.set(marked)
    try:
        finished = simulate_workload(workload, timing, options.with_limits, final_options)
        rows = pa.concat_tables(table for _, table in finished)
    finally:
        redrawn_runs.reset(token)
    redrawn = _count_redrawn(timing.done, marked)
    labels = _labels_by_chunk(timing.done, rows) if options.counts_labels else []
    with_final_states = {chunk.point.id for chunk in timing.done if final_options}
    content = rows
    if options.staging and rows.nbytes >= _OWN_PART_BYTES:
        content = encode_part(rows, [chunk.span for chunk in timing.done], with_final_states)
        # This worker may not share the client's disk. Any other failure, the client will report.
        with suppress(OSError):
            content = write_hidden(Path(options.staging), content).name
    return Computed(timing, labels, with_final_states, content, rows.nbytes, redrawn)


def simulate_workload(
    workload: Workload,
    timing: WorkloadTiming,
    with_limits: bool,
    final_options: FinalStateOptions | None,
) -> Iterator[tuple[list[Chunk], pa.Table]]:
    """Yield the finished heads of a few chunks with their rows, and keep account in `timing`."""
    from ...engine import simulation  # noqa: PLC0415 (the client need not import Numba)

    def group_key(chunk: Chunk) -> object:
        """Neighbours with the same key are computed together."""
        return simulation.batch_key(chunk.point, chunk.planned, workload.planned) or id(chunk)

    deadline = time.monotonic() + workload.seconds
    for _, group in groupby(workload.chunks, group_key):
        chunks = list(group)
        began = simulation.running_time()
        if timing.done and time.monotonic() > deadline:
            timing.left += chunks
            continue
        runs = sum(len(chunk.runs) for chunk in chunks)
        with reporting_slow_runs(
            chunks[0].point, runs, name_runs(chunks), with_final_states=final_options is not None
        ):
            shares = [chunk.share for chunk in chunks]
            if len(chunks) > 1:
                found = [simulation.simulate_together(shares, deadline, final_options)]
            else:
                found = list(
                    simulation.simulate(
                        *shares[0],
                        planned=chunks[0].planned,
                        deadline=deadline,
                        final_options=final_options,
                    )
                )
        count = sum(map(len, found))
        done, left = split_chunks(chunks, count)
        yield done, as_rows(done, found, with_limits=with_limits)
        seconds = (simulation.running_time() - began) / count
        timing.done += done
        timing.seconds += [seconds * len(chunk.runs) for chunk in done]
        timing.left += left


def _count_redrawn(chunks: list[Chunk], marked: set[tuple[str, int, int]]) -> Counter[str]:
    """By point, how many of these runs are `marked` by their law's digest, seed and number."""
    if not marked:
        return Counter()
    return Counter(
        chunk.point.id
        for chunk in chunks
        for run in chunk.runs
        if (chunk.point.graph_digest, chunk.seed, run) in marked
    )


def _labels_by_chunk(chunks: list[Chunk], rows: pa.Table) -> list[dict[str, Counter[str]]]:
    """For each chunk, the counts of its labels in both columns that hold one."""
    labels = []
    first = 0
    for chunk in chunks:
        own = rows.slice(first, len(chunk.runs))
        first += len(chunk.runs)
        labels.append({column: _count_labels(own, column) for column in ("label", "final_label")})
    return labels


def _count_labels(rows: pa.Table, column: str) -> Counter[str]:
    """How often each label occurs in a column. A run without one counts under its status."""
    counts = Counter[str]()
    labels = rows[column].combine_chunks()
    for array in (labels, rows["status"].combine_chunks().filter(labels.is_null())):
        tally = np.bincount(array.indices.drop_null().to_numpy(), minlength=len(array.dictionary))
        counts.update(dict(zip(array.dictionary.to_pylist(), tally.tolist())))
    return +counts  # without the zeros
