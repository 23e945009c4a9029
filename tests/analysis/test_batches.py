"""The one reader of batches: rows as one graph, and replays here and on workers."""

import gc
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.linalg import block_diag

from curvflow import analysis
from curvflow.analysis.batches import RunBatch
from curvflow.analysis.store.chunks import Chunk
from curvflow.analysis.store.garbage_collection import gc_paused
from curvflow.analysis.store.schema import SCHEMA
from curvflow.engine.graphs import families
from curvflow.engine.point import Point
from curvflow.sweeps.execute import map_runs

PATH, TRIANGLE = families.path(3), families.complete(3)
GRAPHS = [PATH, PATH, TRIANGLE]
LIMITS = [[1, 0.25, 0.75, 1], None, [0.1, 0.9, 0.2, 0.8, 0.3, 0.7]]


@pytest.mark.parametrize("is_random", [False, True])
def test_runs_lie_side_by_side_and_a_null_limit_is_zero(is_random):
    rows = [
        {"final_limit": limit, "sources": graph.sources, "targets": graph.targets}
        for graph, limit in zip(GRAPHS, LIMITS)
    ]
    pieces = [pa.Table.from_pylist(rows[::-1], SCHEMA).slice(k, 1) for k in (2, 1, 0)]
    points = (
        [(families.RandomGraph("erdos_renyi", 3, 0.5), 3)]
        if is_random
        else [(PATH, 2), (TRIANGLE, 1)]
    )
    chunks = [Chunk(Point(graph), 0, range(runs), runs) for graph, runs in points]
    union, rates = RunBatch(chunks, pa.concat_tables(pieces).combine_chunks()).side_by_side
    blocks = [graph.matrix(limit or 0) for graph, limit in zip(GRAPHS, LIMITS)]
    np.testing.assert_array_equal(union.matrix(rates), block_diag(*blocks))
    np.testing.assert_array_equal(union.adjacency(), block_diag(*(g.adjacency() for g in GRAPHS)))


def test_commands_replay_on_workers_and_print_the_same(sweep, command, monkeypatch):
    arguments = "graph=erdos_renyi graph.n=8 graph.p=0.6,0.7 runs=1500"
    on_workers = Mock(wraps=map_runs.map_on_local_workers)
    monkeypatch.setattr(map_runs, "map_on_local_workers", on_workers)
    for name, *options in (["table", "--by", "trap", "--all"], ["limits", "--top", "2"]):
        on_workers.reset_mock()
        stored = command(name, sweep(arguments), *options)[1]
        assert not on_workers.called
        assert command(name, sweep(f"{arguments} store.limits=false"), *options)[1] == stored
        assert on_workers.call_count == 1


def test_the_two_label_columns_can_be_compared(sweep):
    runs = analysis.load(sweep("graph=hypercube runs=600"))
    assert set(runs["label"]) != set(runs["final_label"])
    relabelled = analysis.table(sweep("graph=hypercube runs=600"))["relabelled"].sum()
    assert (runs["label"] != runs["final_label"]).sum() == relabelled > 0


def test_every_frame_can_be_written_to_parquet(sweep, command, tmp_path):
    folder, path = sweep("graph=cycle graph.n=5 start.laziness=false,0.5 runs=5"), tmp_path / "f"
    for function in (analysis.load, analysis.table, analysis.limits):
        frame = function(folder)
        frame[::-1].to_parquet(path)
        assert set(frame["start.laziness"]) == {False, 0.5}
        assert set(pd.read_parquet(path)["start.laziness"]) == {"false", "0.5"}
    np.testing.assert_array_equal(np.stack(pd.read_parquet(path)["limit"][0]), frame["limit"][0])
    assert frame["limit"][0].shape == (5, 5)
    assert command("measure", folder, "core_size", "-o", "v.parquet", "cluster.workers=1")[0] == 0
    assert len(pd.read_parquet(tmp_path / "v.parquet")) == 10


def test_batches_are_freed_without_the_garbage_collector(sweep):
    """Our commands collect rarely, so a cycle through a batch would hold a whole sweep."""

    def batches():
        return sum(type(each) is RunBatch for each in gc.get_objects())

    folder = sweep("graph=cycle runs=20")
    gc.collect()
    with gc_paused():
        before = batches()
        analysis.table(folder, by="vertex")
        assert batches() == before
