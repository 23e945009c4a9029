import json
import shlex
import sys
from functools import cache
from pathlib import Path

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import finish, parts, rows

from curvflow import analysis, sweeps
from curvflow.analysis.statistics.intervals import (
    checkpoints,
    is_precise,
    runs_that_suffice,
    share_interval,
)
from curvflow.analysis.store.spans import Coverage, Span
from curvflow.analysis.tables.status import folder_status
from curvflow.engine import InputError, is_curvature_sharp
from curvflow.sweeps.tasks import chunk_queue

MIXED = "graph=erdos_renyi graph.n=6 graph.p=0.3,0.6 start.laziness=true flow.t_max=40"


@pytest.fixture
def run(client, tmp_path):
    def run(arguments, output="out"):
        sweeps.run(arguments.split(), output=tmp_path / output, client=client, progress=False)
        return tmp_path / output

    return run


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 8)), min_size=1))
def test_coverage_is_a_set_of_runs(pairs):
    query, *spans = [Span("p", 0, start, start + size) for start, size in pairs]
    stored, asked = {run for span in spans for run in range(*span[2:])}, range(*query[2:])
    coverage = Coverage(spans)
    assert [r for gap in coverage.gaps(query) for r in range(*gap[2:])] == [
        r for r in asked if r not in stored
    ]
    assert [r for s in coverage.overlap(query) for r in range(*s[2:])] == [
        r for r in asked if r in stored
    ]


@pytest.mark.parametrize("point", ["sweep=wedge", pytest.param(MIXED, marks=pytest.mark.slow)])
def test_rows_do_not_depend_on_workers_batches_or_total(
    point, run, processes, monkeypatch, tmp_path
):
    # 25,000 runs use unrolled or masked kernels, and 500 do not.
    for workers in (1, 2):
        finish(
            processes.curvflow(
                "run",
                *point.split(),
                "runs=25000",
                f"cluster.workers={workers}",
                f"output=w{workers}",
            )
        )
    expected = rows(tmp_path / "w1")
    assert rows(tmp_path / "w2") == expected
    monkeypatch.setattr(chunk_queue, "_MOST_ROWS", 37)
    assert rows(run(f"{point} runs=500")) == expected.filter(expected["run"].to_numpy() < 500)


def test_running_again_only_adds_what_is_missing(run, sweep):
    folder = run("graph=cycle runs=300")
    first = {path: path.read_bytes() for path in parts(folder)}
    for again in ("runs=300", "runs=100"):
        assert parts(run(f"graph=cycle {again}")) == list(first)
    assert "runs=300" in folder_status(folder).text
    run("graph=cycle runs=500 seed=0,1"), run("graph=cycle graph.n=5 runs=500 seed=1,0")
    assert rows(folder) == rows(sweep("graph=cycle graph.n=5,12 runs=500 seed=0,1"))
    assert all(path.read_bytes() == content for path, content in first.items())


def test_other_tools_read_the_folder_as_it_is(run):
    run(f"{MIXED} runs=50 store.limits=false")
    folder = run("graph=path runs=70")
    frame = pd.read_parquet(folder)
    assert (len(frame), frame["limit"].notna().sum(), frame["sources"].notna().sum()) == (
        170,
        70,
        100,
    )
    converged = frame["status"] == "converged"
    assert 0 < converged.sum() < 170
    for column in ("convergence_time", "label", "support"):
        assert (frame[column].notna() == converged).all()
    assert duckdb.sql(
        f"select count(*), count(\"limit\") from '{folder}/part-*.parquet'"
    ).fetchall() == [(170, 70)]
    assert pl.read_parquet(folder / "part-*.parquet").height == 170
    other = fastparquet.ParquetFile(str(folder)).to_pandas()
    assert list(other["run"]) == list(frame["run"])
    for column in ("limit", "final_limit", "final_support"):
        assert list(other[column].dropna()) == [list(row) for row in frame[column].dropna()]


@pytest.mark.parametrize(
    "name",
    ["run-15:30", "s3:/bucket/x", "file:x", "a%20b#c?d", "[a]*", "~nobody-here", "é λ", "\udce9"],
)
def test_an_odd_name_is_just_a_folder(name, command, client, tmp_path):
    for runs in (5, 9):
        sweeps.run(f"output={name}", graph="path", runs=runs, client=client, progress=False)
    assert len(parts(tmp_path / name)) == 2 and not list((tmp_path / name).glob("*.damaged"))
    assert len(analysis.load(name)) == 9 and "Complete" in folder_status(Path(name)).text
    assert analysis.show(name, 8).fate == "settled"


def test_a_part_that_cannot_be_opened_is_not_called_damaged(run, command):
    folder = run("graph=path runs=5")
    parts(folder)[0].rename(folder / "_away")
    (folder / "part-000001-00.parquet").symlink_to("a disk that is not mounted")
    status, _, notes = command("run", "graph=path", "runs=5", "output=out")
    assert status == 2 and "Cannot read" in notes and not list(folder.glob("*.damaged"))


def test_a_random_graphs_row_gives_its_graph_and_limit(sweep):
    folder = sweep(f"{MIXED} runs=200")
    frame = analysis.load(folder)
    assert frame.groupby("graph.p").size().to_dict() == {0.3: 200, 0.6: 200}
    for row in frame[frame["status"] == "converged"].head(20).itertuples():
        A = np.zeros((6, 6))
        A[row.sources, row.targets] = 1
        assert is_curvature_sharp(A, analysis.limit_matrix(folder, row))
    assert list(analysis.load(folder, columns=["graph.p"], points=row.point[:6])) == [
        "point",
        "seed",
        "run",
        "graph.p",
    ]


def test_a_folder_is_complete_in_itself(run, tmp_path, command):
    (tmp_path / "g.csv").write_text("a,b\nb,c\nc,a\nc,d\n")
    moved = run(f"graph=file graph.path={tmp_path}/g.csv runs=9").rename(tmp_path / "moved")
    (tmp_path / "g.csv").unlink()
    flow, row = (
        json.loads(command("show", moved, 7, "--format", "json")[1]),
        analysis.load(moved).iloc[7],
    )
    assert (flow["vertices"], flow["convergence_time"]) == (list("abcd"), row.convergence_time)
    assert flow["limit"] == analysis.limit_matrix(moved, row).tolist()


def test_a_collection_gets_few_files_and_a_summary(sweep, command):
    folder = sweep("graph=atlas graph.n=5,6 runs=50")
    output = command("table", folder)[1]
    assert "133 points and 6,650 runs" in output and output.count("\n") < 112
    assert len(parts(folder)) < 10


def test_pooled_folders_count_each_run_once(sweep):
    pooled = analysis.table(
        sweep("graph=cycle runs=300"),
        sweep("graph=cycle graph.n=5,12 runs=500 seed=0,1"),
        sweep("graph=cycle runs=600"),
    )
    assert pooled.groupby("graph.n")["count"].sum().to_dict() == {5: 1000, 12: 1100}


@pytest.mark.parametrize(
    "harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])]
)
def test_a_lost_part_is_named_and_recomputed_by_the_next_run(run, command, harm):
    run("graph=path runs=100")
    folder = run("graph=cycle runs=100")
    before, victim = rows(folder), parts(folder)[0]
    harm(victim)
    status, output, notes = command("table", folder)
    assert (status, output) == (2, "") and victim.name in notes
    assert victim.name in command("status", folder)[1]
    run("graph=cycle runs=100")  # not even the command that wrote it
    assert rows(folder) == before
    assert "Complete" in command("status", folder)[1]


def test_flipped_bits_are_noticed(run):
    folder = run("graph=path runs=300")
    content = bytearray(parts(folder)[0].read_bytes())
    content[len(content) // 2] ^= 1
    parts(folder)[0].write_bytes(content)
    with pytest.raises(InputError, match=parts(folder)[0].name):
        analysis.load(folder)


def test_status_gives_a_command_that_continues(run, command):
    folder = run("graph=path runs=100", "my (ré)sults")
    parts(folder)[0].unlink()
    output = command("status", folder)[1]
    assert "100 missing" in output
    assert command(*shlex.split(output.splitlines()[-1])[1:])[0] == 0
    assert len(rows(folder)) == 100


def test_newer_and_foreign_folders_are_left_untouched(run, command, tmp_path):
    manifest = run("runs=5") / "_manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 4', '"format_version": 5'))
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/main.tex").write_text("mine")
    before = snapshot(tmp_path)
    for arguments, message in [
        ("run output=out", "Upgrade"),
        ("table out", "Upgrade"),
        ("run output=out/inner", "pandas"),
        ("run output=thesis", "main.tex"),
    ]:
        status, _, notes = command(*arguments.split())
        assert status == 2 and message in notes
    assert snapshot(tmp_path) == before


def test_precision_stops_at_the_first_checkpoint_that_suffices(run, monkeypatch):
    grid = "graph=cycle,octahedron"
    everything = analysis.load(run(f"{grid} runs=3000", "all"))
    expected = {}
    for point, labels in everything.groupby("point")["final_label"]:
        counts = {n: labels[:n].value_counts() for n in checkpoints(3000)}
        expected[point] = n = next(n for n in counts if is_precise(counts[n], 0.02))
        assert np.ptp(share_interval(counts[n], n), axis=0).max() / 2 <= 0.02
    assert max(expected.values()) > 5 * min(expected.values())
    direct = rows(run(f"{grid} precision=0.02 runs=3000", "direct"))
    assert direct["point"].to_pandas().value_counts().to_dict() == expected
    monkeypatch.setattr(chunk_queue, "_MOST_ROWS", 61)
    assert len(rows(run(f"{grid} precision=0.02 runs=90"))) == 180  # the cap
    assert rows(run(f"{grid} precision=0.02 runs=3000")) == direct


@pytest.mark.parametrize("precision", [0.02, 0.005])
@pytest.mark.parametrize("share", [0.5, 0.2, 0.05, 0.01])
def test_intervals_still_cover_after_sampling_to_a_precision(share, precision):
    rng, stops, covered = np.random.default_rng(0), checkpoints(runs_that_suffice(precision)), 0
    suffices = cache(lambda k, n: is_precise([k, n - k], precision))
    for _ in range(2000):
        hits = np.cumsum(rng.binomial(np.diff(stops, prepend=0), share))
        k, n = next((k, n) for k, n in zip(hits, stops) if suffices(k, n))
        low, high = share_interval(k, n)
        covered += low <= share <= high
    assert covered / 2000 > 0.95 - 3 * (0.95 * 0.05 / 2000) ** 0.5


def test_a_script_needs_no_main_guard_and_leaves_nothing_else_behind(processes, tmp_path):
    (tmp_path / "script.py").write_text(
        "from curvflow.sweeps import run\nprint('sum', run(graph='path', runs=50)['count'].sum())"
    )
    assert finish(processes.start(sys.executable, "script.py")).count("sum 50") == 1
    assert {path.name for path in tmp_path.iterdir()} == {"script.py", "results", "log1"}
