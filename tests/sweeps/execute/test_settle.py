"""Stored folders gain final states and lose nothing; tables say which labels they show."""

import json
import random
import re
import shutil
import time
from pathlib import Path

import earlier
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from processes import finish, parts, rows, wait_until

from curvflow import analysis, sweeps
from curvflow.analysis.store.schema import FINAL
from curvflow.sweeps.tasks import chunk_queue

GRID = "graph=erdos_renyi graph.n=5,6 graph.mixed=true flow.t_max=30 flow.dt=0.3,2 runs=60"
RELEASED = [
    f"sweep=wedge {earlier.KEYS}",
    "graph=erdos_renyi graph.n=5 graph.mixed=true start=dirichlet start.laziness=true seed=3 "
    "flow.t_max=50 flow.threshold=1e-3 flow.relative=false flow.method=rk4 start.min_rate=null",
]


@pytest.fixture
def copy(tmp_path):
    return lambda folder: Path(shutil.copytree(folder, tmp_path / "out"))


@pytest.fixture
def quietly(client):
    return {"client": client, "progress": False}


@pytest.mark.parametrize("version", [1, 2])
def test_released_folders_open_replay_extend_and_settle(version, copy, quietly, tmp_path):
    released = Path(__file__).parents[2] / f"stored/format_{version}"
    folder, stored = copy(released), pd.read_parquet(released)
    before = analysis.load(folder)
    assert len(before) == len(stored) == 20 and before["fate"].notna().sum() == 20 * (version - 1)
    assert set(analysis.table(folder)["labels"]) == {("rule", "final")[version - 1]}
    for row in before.itertuples():
        assert analysis.show(folder, row.run, row.point).status == row.status

    for arguments in RELEASED:
        for output in (folder, tmp_path / "fresh"):
            sweeps.run(arguments.split(), runs=12, output=output, **quietly)
    assert pd.read_parquet(folder)["fate"].notna().sum() == (4, 24)[version - 1]
    assert pl.read_parquet(folder / "*.parquet").height == 24
    assert set(sweeps.settle(folder, **quietly)["labels"]) == {"final"}
    after = analysis.load(folder)
    kept = after[after["run"] < 10].reset_index(drop=True)
    for name in stored:
        assert list(map(str, kept[name])) == list(map(str, before[name]))
    for name in ("point", "label", "convergence_time", "final_label", "fate"):
        assert rows(folder)[name] == rows(tmp_path / "fresh")[name]


@pytest.mark.parametrize("limits", ["store.limits=true", "store.limits=false"])
def test_settling_later_gives_the_same_rows(limits, sweep, copy, quietly, monkeypatch):
    folder = copy(sweep(f"{GRID} {limits} settle=false"))
    expected, plain = rows(sweep(f"{GRID} {limits}")), rows(folder)
    assert plain.drop_columns(FINAL.names) == expected.drop_columns(FINAL.names)
    assert {plain[name].null_count for name in FINAL.names} == {len(plain)}
    monkeypatch.setattr(chunk_queue, "_MOST_ROWS", 17)
    sweeps.settle(folder, **quietly)
    assert rows(folder) == expected
    frame = expected.to_pandas()
    assert set(frame["status"]) == {"converged", "timeout", "failed"}
    assert (frame["final_label"].isna() == (frame["status"] == "failed")).all()
    assert not (frame["settling_time"] < frame["convergence_time"]).any()


@pytest.mark.guard
def test_settle_survives_kills_while_readers_read(processes, sweep, quietly, tmp_path):
    folder, rng = tmp_path / "out", random.Random(0)
    for runs in range(5000, 60_001, 5000):
        sweeps.run("graph=hypercube", settle=False, runs=runs, output=folder, **quietly)
    names, old = parts(folder), rows(folder).drop_columns(FINAL.names)

    def settled():
        assert analysis.table(folder)["count"].sum() == 60_000
        seen = pq.read_table(folder, columns=["run", "fate"])
        assert sorted(seen["run"].to_pylist()) == list(range(60_000))
        return 60_000 - seen["fate"].null_count

    for _ in range(2):
        before, command = settled(), processes.curvflow("settle", "out", "cluster.workers=1")
        wait_until(lambda: settled() > before)  # noqa: B023
        time.sleep(rng.uniform(0, 0.05))
        processes.kill(command)
        assert rows(folder).drop_columns(FINAL.names) == old
    assert settled() < 60_000 and "curvflow settle" in finish(processes.curvflow("status", "out"))
    assert "read early" not in finish(processes.curvflow("settle", "out"))
    assert rows(folder) == rows(sweep("graph=hypercube runs=60000")) and parts(folder) == names
    assert not list(folder.glob(".*"))


def test_a_point_with_unfollowed_runs_shows_the_rules_labels(command, sweep, copy, quietly):
    with_final_states = sweep("graph=hypercube,cycle runs=200")
    folder = copy(with_final_states)
    sweeps.run("graph=hypercube", runs=201, settle=False, output=folder, **quietly)
    records = json.loads(command("table", folder, "--format", "json")[1])
    assert {(r["graph"], r["labels"], r["relabelled"] is None) for r in records} == {
        ("hypercube", "rule", True),
        ("cycle", "final", False),
    }
    for format in ("text", "markdown", "latex", "csv"):
        said = "".join(command("table", folder, "--format", format)[1:])
        assert "at 1 of 2 points are read early" in said and "1 runs have no final state" in said
    assert "read early" in command("plot", folder, "--kind", "ecdf", "-o", "e.png")[2]
    assert list(analysis.compare(folder)["labels"]) == ["rule"]
    status, _, notes = command("table", folder, "--time", "settling")
    assert status == 2 and "curvflow settle" in notes
    pooled = analysis.table(sweep("graph=hypercube runs=200 settle=false"), with_final_states)
    assert set(pooled["labels"]) == {"final"}


def test_precision_counts_the_labels_that_the_table_shows(sweep):
    final, rule = (
        analysis.table(sweep(f"graph=hypercube precision=0.02 settle={settle}"))
        for settle in ("true", "false")
    )
    assert 5 * final["count"].sum() < rule["count"].sum()
    for table in (final, rule):
        assert (table["share_high"] - table["share_low"]).max() <= 0.04


def test_every_output_takes_labels_and_time(command, sweep, tmp_path):
    folder = sweep("graph=hypercube runs=3000")
    assert "K2" not in command("table", folder)[1]
    assert "K2" in command("compare", folder, "--labels", "rule")[1]
    assert command("report", folder, "--time", "settling", "-o", "r.html")[0] == 0
    assert "Shares and settling times" in (tmp_path / "r.html").read_text()
    axes = analysis.plot(folder, kind="ecdf", time="settling").axes[0]
    rows = analysis.load(folder)
    assert axes.lines[0].get_xdata().max() == rows["settling_time"].max()
    row = rows[rows["label"] == "K2"].nlargest(1, "settling_time").iloc[0]
    flow = json.loads(command("show", folder, row.run, "--format", "json", "-o", "s.svg")[1])
    assert (flow["label"], flow["final_label"]) == ("K2", "none")
    assert flow["settling_time"] == row.settling_time > flow["convergence_time"]
    assert flow["final_limit"] == analysis.limit_matrix(folder, row, final=True).tolist()


def test_a_large_graph_gets_its_final_label(sweep):
    [row] = analysis.load(sweep("graph=cycle graph.n=25001 runs=1")).itertuples()
    assert "P4" in row.label and re.fullmatch(r"\d+P3", row.final_label)
