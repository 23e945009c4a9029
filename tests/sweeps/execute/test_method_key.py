"""flow.method as a user meets it: ids, stored folders, and other commands."""

import json
import shutil
from pathlib import Path

import earlier
import pandas as pd
import pytest

from curvflow import analysis, sweeps
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.point import FlowSettings, Point

KEYS = "graph=erdos_renyi graph.n=14 graph.p=0.5 runs=24"
STORED = Path(__file__).parents[2] / "stored"


def test_methods_share_their_starts(sweep):
    folder = sweep(f"{KEYS} flow.method=rk4,adaptive,precise")
    rows = analysis.load(folder)
    assert rows["point"].nunique() == 3
    run = int(rows.loc[rows["convergence_time"].idxmax(), "run"])
    flows = [analysis.show(folder, run, where={"flow.method": m}) for m in set(rows["flow.method"])]
    for flow in flows:
        assert (flow.initial == flows[0].initial).all() and flow.convergence_time > 1000
        assert flow.convergence_time == pytest.approx(flows[0].convergence_time, rel=0.02)


def test_settle_gives_the_rows_of_a_whole_run(sweep, client, tmp_path):
    folder = shutil.copytree(sweep(f"{KEYS} flow.method=adaptive settle=false"), tmp_path / "copy")
    sweeps.settle(folder, client=client, progress=False)
    whole = sweep(f"{KEYS} flow.method=rk4,adaptive,precise")
    expected = analysis.load(whole, where={"flow.method": "adaptive"})
    pd.testing.assert_frame_equal(analysis.load(folder), expected, check_categorical=False)


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_older_folders_have_the_method_rk4(name):
    assert set(analysis.load(STORED / name)["flow.method"]) == {"rk4"}


def test_flow_takes_a_method(command, tmp_path):
    (tmp_path / "cube.g6").write_text("Gr`HOk\n")
    found = json.loads(command("flow", "cube.g6", "--method", "precise", "--format", "json")[1])
    assert (found["final_label"], found["fate"]) == ("Q3", "unstable")
    status, _, notes = command("flow", "cube.g6", "--method", "euler")
    assert status == 2 and "choose from rk4, adaptive, precise" in notes


def test_rk4_and_adaptive_have_the_same_final_states(sweep):
    folder = sweep(f"{KEYS} flow.method=rk4,adaptive,precise")
    paper, usual = (analysis.load(folder, where={"flow.method": m}) for m in ("rk4", "adaptive"))
    assert paper["fate"].tolist() == usual["fate"].tolist()
    assert list(map(list, paper["final_limit"])) == list(map(list, usual["final_limit"]))
    assert len(analysis.compare(folder, trend="flow.method")) >= 2  # t_max is no second key


def test_an_unknown_method_is_refused(command):
    status, _, notes = command("run", "flow.method=fast")
    assert status == 2 and "flow.method is 'fast'; choose from rk4, adaptive, precise" in notes


@pytest.mark.parametrize(
    ("settings", "id"),
    [
        (earlier.SETTINGS, "18e424184f909611"),
        (earlier.SETTINGS | {"t_max": None}, "18e424184f909611"),
        (earlier.SETTINGS | {"method": "adaptive"}, "2b76c09e805fb3ae"),
        (earlier.SETTINGS | {"method": "precise"}, "b5af7cd3f88bc2bd"),
        ({}, "d5a08daad618a9a9"),
        ({"t_max": 1e6}, "d5a08daad618a9a9"),
    ],
)
def test_ids_never_change(settings, id):
    assert Point(RandomGraph("erdos_renyi", 14, 0.5), flow=FlowSettings(**settings)).id == id
