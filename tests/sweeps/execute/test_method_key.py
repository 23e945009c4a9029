"""flow.method as a user meets it: ids, stored folders, other commands, and the advice."""

import json
import logging
import shutil
from pathlib import Path

import pandas as pd
import pytest

from curvflow import analysis, sweeps
from curvflow.engine.graphs.families import RandomGraph
from curvflow.engine.point import FlowSettings, Point
from curvflow.sweeps.execute import method_advice

KEYS = "graph=erdos_renyi graph.n=14 graph.p=0.5 runs=24"
STORED = Path(__file__).parents[2] / "stored"


def test_methods_share_their_starts_and_rk4_keeps_its_id(sweep):
    folder = sweep(f"{KEYS} flow.method=rk4,adaptive,precise")
    rows = analysis.load(folder)
    assert set(rows[rows["flow.method"] == "rk4"]["point"]) == {"18e424184f909611"}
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


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("flow.method=fast", "flow.method is 'fast'; choose from rk4, adaptive, precise"),
        ("flow.method=adaptive graph=cycle graph.n=30000", "50,000. Use flow.method=rk4"),
    ],
)
def test_a_method_that_cannot_run_is_refused(command, keys, message):
    status, _, notes = command("run", *keys.split())
    assert status == 2 and message in notes


@pytest.mark.parametrize(
    ("keys", "lines"),
    [
        ("graph.n=20", 1),
        ("graph.n=8", 0),
        ("graph.n=20 flow.t_max=50", 0),
        ("graph.n=20 flow.method=rk4,adaptive", 0),
    ],
)
def test_only_a_sweep_with_late_times_is_advised(keys, lines, client, tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(method_advice, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(logging.getLogger("curvflow"), "info", lambda text, *_: said.append(text))
    arguments = f"graph=erdos_renyi graph.p=0.5 runs=16 settle=false {keys}".split()
    sweeps.run(arguments, output=tmp_path / "out", client=client, progress=False)
    assert sum("flow.method=adaptive" in text for text in said) == lines


def test_the_ids_of_the_new_methods_never_change():
    ids = [
        Point(RandomGraph("erdos_renyi", 14, 0.5), flow=FlowSettings(method=method)).id
        for method in ("adaptive", "precise")
    ]
    assert ids == ["2b76c09e805fb3ae", "b5af7cd3f88bc2bd"]
