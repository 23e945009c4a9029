"""Tables and plots of traps, against each run on its own; and quantiles against the raw times."""

import csv
import io
import json
import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.legend import Legend

from curvflow import analysis, sweeps
from curvflow.analysis import all_cores
from curvflow.analysis.store.sweep import Sweep
from curvflow.analysis.summaries.counts import Counts
from curvflow.analysis.summaries.scaling import time_quantiles
from curvflow.analysis.summaries.view import View
from curvflow.engine import InputError
from curvflow.engine.observables.measures import MEASURES_OF, Measure
from curvflow.sweeps.execute import map_runs

CUBE = "graph=hypercube runs=600"
GRID = "graph=erdos_renyi graph.p=0.5 graph.n=6,9,11 runs=120 flow.t_max=100"


def trap(run):
    return run.trap


def occupation(run):
    return run.occupation.tolist()


def trapped(run):
    return sorted(x for own in run.traps for x in own)


def test_the_cube_has_the_known_shares(sweep):
    table = analysis.table(sweep(CUBE), by="trap").set_index("trap")
    for name, share in {"T8": 0.70, "T7": 0.12, "dC4": 0.11, "T6": 0.08}.items():
        assert (
            abs(table["share"][name] - share) < 0.005 + 3 * (2 * share * (1 - share) / 600) ** 0.5
        )
    assert table["drifting"].sum() == analysis.table(sweep(CUBE))["drifting"].sum()


@pytest.mark.parametrize("arguments", [GRID, "graph=atlas graph.n=4,5 start.laziness=true runs=6"])
def test_the_table_counts_each_runs_traps(sweep, client, arguments, monkeypatch):
    monkeypatch.setattr("curvflow.analysis.batches._TRIANGLES_AT_ONCE", 5000)
    measures = trap, trapped, "trap_size", "trap_count"
    runs = sweeps.measure(sweep(arguments), *measures, client=client, progress=False)
    table = analysis.table(sweep(arguments), by="trap")
    found = dict(zip(zip(table["point"], table["trap"]), table["count"]))
    assert found == Counter(zip(runs["point"], runs["trap"]))
    assert runs["trap_size"].tolist() == runs["trapped"].map(len).tolist()
    assert runs["trap_count"].tolist() == (runs["trap"].str.count(r"\+") + 1).tolist()


def test_the_table_by_vertex_has_the_means_of_the_runs(sweep, client, monkeypatch):
    monkeypatch.setattr("curvflow.analysis.batches._TRIANGLES_AT_ONCE", 5000)
    folder = sweep("graph=cycle graph.n=5,8 runs=150")
    runs = sweeps.measure(folder, occupation, trapped, client=client, progress=False)
    for n, rows in analysis.table(folder, by="vertex").groupby("graph.n"):
        own = runs[runs["graph.n"] == n]
        shares = pd.DataFrame(own["occupation"].tolist())
        np.testing.assert_allclose(rows["occupation"], shares.mean())
        np.testing.assert_allclose(rows["occupation_se"], shares.sem())
        assert (rows["trapped"] * 150).round().tolist() == np.bincount(
            own["trapped"].sum()
        ).tolist()
        assert (rows["trapped_low"] < rows["trapped"]).all() and rows["vertex"].tolist() == [
            *range(n)
        ]
    with pytest.raises(InputError, match="random graph"):
        analysis.table(sweep(GRID), by="vertex")


def test_cycling_and_failed_runs_have_no_traps(sweep, tmp_path):
    (tmp_path / "g.d6").write_text("&CKKW\n")
    folder = sweep(f"graph=file graph.path={tmp_path}/g.d6 flow.dt=0.3,5 runs=12")
    labels, traps = (
        analysis.table(folder, by=by).groupby(by)["count"].sum() for by in ("label", "trap")
    )
    assert traps["cycling"] == labels["cycling"] and traps["failed"] == labels["failed"]
    vertices = analysis.table(folder, by="vertex")
    assert vertices["runs"].sum() == 4 * (24 - labels["cycling"] - labels["failed"])
    assert f"{labels['cycling']} cycling runs" in " ".join(vertices.attrs["notes"])


@pytest.mark.parametrize("key", ["store.limits", "settle"])
def test_missing_final_states_are_replayed(sweep, key):
    for by, arguments in (("trap", GRID), ("vertex", "graph=cycle graph.n=5,8 runs=150")):
        stored, replayed = (
            analysis.table(sweep(arguments + more), by=by) for more in ("", f" {key}=false")
        )
        pd.testing.assert_frame_equal(stored, replayed)


@pytest.mark.parametrize("version", [1, 2])
def test_released_folders_have_traps(version):
    folder = Path(__file__).parents[2] / f"stored/format_{version}"
    assert analysis.table(folder, by="trap")["count"].sum() == len(analysis.load(folder))


def cells_of(text, format):
    """The rows of a printed table, the titles first."""
    if format == "json":
        records = json.loads(text)
        return [list(records[0]), *([str(cell) for cell in row.values()] for row in records)]
    if format == "csv":
        return list(csv.reader(io.StringIO(text)))
    mark = {"text": r"  +", "markdown": r" \| ", "latex": " & "}[format]
    lines = text.partition("\n\n")[0].splitlines()
    lines = [
        re.sub(r"\\shortstack\[.\]\{\\strut (.*?)\\\\(.*?)\}", r"\1 \2", line) for line in lines
    ]
    rows = [re.split(mark, line.strip("|\\ ")) for line in lines]
    return [row for row in rows if len(row) > 1 and "---" not in row[0]]


@pytest.mark.parametrize("format", ["text", "csv", "json", "markdown", "latex"])
@pytest.mark.parametrize(
    ("name", "by", "column", "title"),
    [
        ("table", "trap", "count", "count"),
        ("table", "vertex", "occupation", "occupation"),
        ("compare", "trap", "median_ratio", "median a/b"),
    ],
)
def test_every_format_has_the_frames_numbers(command, sweep, format, name, by, column, title):
    folder = sweep("graph=cycle graph.n=5,6 runs=300" if by == "trap" else CUBE)
    frame = getattr(analysis, name)(folder, by=by)
    status, output, _ = command(name, folder, "--by", by, "--format", format)
    assert status == 0
    if name == "compare" and format == "text" and len(frame) <= 3:
        assert output.split() == " ".join(frame["summary"]).split()
        return
    titles, *rows = cells_of(output, format)
    is_exact = format in ("csv", "json")
    place = titles.index(column if is_exact else title)
    printed = [float(re.search(r"[\d.]+", row[place])[0]) for row in rows]
    assert printed == pytest.approx(list(frame[column]), rel=1e-12 if is_exact else 0.01)


def test_traps_are_those_of_final_states(command, sweep):
    status, _, notes = command("table", sweep(CUBE), "--by", "trap", "--labels", "rule")
    assert status == 2 and "Leave out --labels rule" in notes


def test_a_new_measure_of_a_vertex_is_a_column(sweep, monkeypatch):
    def degree(runs):
        return runs.degrees

    found = analysis.table(sweep("graph=path graph.n=4,5 runs=30"), by="vertex", values="degree")
    assert list(found["degree"]) == [1, 2, 2, 1, 1, 2, 2, 2, 1]
    with pytest.raises(InputError, match="--by vertex --value degree"):
        analysis.table(sweep(CUBE), by="point", values="degree")

    def in_trap(runs):
        return np.where(runs.traps.is_trapped, runs.occupation, np.nan)

    monkeypatch.setitem(MEASURES_OF["vertex"], "in_trap", Measure(in_trap, "vertex", False))
    found = analysis.table(sweep(CUBE), by="vertex", values="in_trap")
    assert list(found["in_trap"]) == pytest.approx(list(found["occupation"] / found["trapped"]))
    monkeypatch.setitem(MEASURES_OF["vertex"], "degree", Measure(degree, "run", True))
    with pytest.raises(TypeError, match="degree of a run has the shape"):
        analysis.table(sweep(CUBE), by="point", values="degree")


def test_python_replays_on_workers_but_keeps_a_users_function_here(sweep, monkeypatch):
    calls = []
    seen = []

    def on_workers(*arguments, real=map_runs.map_on_local_workers):
        calls.append(real(*arguments))

    def size(run):
        seen.append(len(run.support))
        return seen[-1]

    full = analysis.table(sweep("runs=400"), by="point", values=size)
    monkeypatch.setattr(all_cores, "_WORTH_WORKERS", 1)
    monkeypatch.setattr(map_runs, "map_on_local_workers", on_workers)
    bare = analysis.table(sweep("runs=400 store.limits=false"), by="point", values=size)
    assert len(calls) == 1 and sorted(seen[:400]) == sorted(seen[400:])
    assert bare["size"].item() == pytest.approx(full["size"].item())


def test_traps_are_compared_as_labels_are(sweep):
    table = analysis.table(sweep(CUBE), by="trap").set_index("trap")
    pair = analysis.compare(sweep(CUBE), by="trap").iloc[0]
    assert (pair["a"], pair["count_a"]) == ("T8", table["count"]["T8"])
    assert pair["mean_difference"] == pytest.approx(
        table["mean_time"]["T8"] - table["mean_time"][pair["b"]]
    )


def test_traps_are_shown_unasked_only_where_labels_say_little(command, sweep, tmp_path):
    for arguments, is_shown in ((CUBE, True), ("runs=400", False)):
        shutil.copytree(sweep(arguments), folder := tmp_path / str(is_shown))
        run = "run", *arguments.split(), f"output={folder}"
        assert ("Their traps" in command(*run)[1]) == is_shown
        assert all("trap" not in row for row in json.loads(command(*run, "--format", "json")[1]))
        titles = [axes.get_title() for axes in analysis.plot(folder).axes]
        assert ("traps" in titles) == is_shown
    page = analysis.report(sweep(CUBE), output=tmp_path / "cube.html").read_text()
    assert "<h2>Traps</h2>" in page and 'alt="occupation plot"' in page


def test_one_flow_names_and_marks_its_traps(command, sweep):
    folder = sweep("graph=octahedron runs=3")
    flow = json.loads(command("show", folder, 0, "--format", "json")[1])
    assert flow["trap"] == "dC4" and np.flatnonzero(flow["occupation"]).tolist() == flow["traps"][0]
    assert "dC4: " + ", ".join(map(str, flow["traps"][0])) in command("show", folder, 0)[1]
    figure = analysis.show(folder, 0).figure("end")
    assert r"trap $\vec{C}_{4}$" in [text.get_text() for text in figure.legends[0].get_texts()]


def legend_of(figure):
    [legend] = figure.findobj(Legend)
    return [text.get_text() for text in legend.get_texts()]


def test_quantiles_beyond_timeouts_are_bounds(sweep, caplog):
    opened = Sweep.open(sweep(GRID), where={"graph.n": 11})
    times = analysis.load(sweep(GRID), where={"graph.n": 11})["convergence_time"].fillna(np.inf)
    assert 0.1 < np.isinf(times).mean() < 0.4
    found = time_quantiles(Counts.of(opened, View.of(opened)))
    # Of 120 runs, the 49th and the 72nd enclose the median with a chance of 96%.
    assert found[0.5] == (pytest.approx(times.median()), False, *np.sort(times)[[48, 71]])
    assert found[0.9][:2] == (99.9, True) and found[0.9].high == np.inf

    figure = analysis.plot(sweep(GRID), kind="scaling", x="graph.n")
    assert "timeouts" in caplog.text and figure.axes[0].get_yscale() != "linear"
    assert "at least" not in legend_of(figure)  # only upper quantiles are hidden, and not drawn
    short = sweep(GRID.replace("t_max=100", "t_max=20"))
    assert "at least" in legend_of(analysis.plot(short, kind="scaling", x="graph.n"))
    with pytest.raises(InputError, match="swept number"):
        analysis.plot(sweep(CUBE), kind="scaling")
