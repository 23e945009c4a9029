import csv
import io
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps

from curvflow import analysis
from curvflow.analysis import replay
from curvflow.analysis.store.writer import writing
from curvflow.engine import FlowError
from curvflow.sweeps.config.plan import make_plan

HOSTILE = ["<b>", "a_b%", "$x", "=1+1", "é|λ$\\"]
GRID = "graph=erdos_renyi graph.n=8 graph.p=0.5,0.7 runs=1500"
MIXED = "graph=erdos_renyi graph.n=4 graph.p=0.6 graph.mixed=true runs=30"


@pytest.fixture(scope="session")
def hostile(sweep, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "<i>&$y.csv"
    path.write_text("".join(f"{a},{b}\n" for i, a in enumerate(HOSTILE) for b in HOSTILE[:i]))
    return sweep(f"graph=file graph.path={path} start=uniform,dirichlet runs=30")


def test_json_has_the_designed_fields(command, sweep):
    folder = sweep("runs=400")
    records = json.loads(command("table", folder, "--format", "json", "--by", "support")[1])
    assert {
        "point",
        "label",
        "support",
        "count",
        "share",
        "share_low",
        "share_high",
        "mean_time",
        "median_time",
    } <= set(records[0])
    assert records[0]["support"] == [2, 4, 5, 6, 7]
    assert (records[-1]["label"], records[-1]["count"], records[-1]["mean_time"]) == ("K2", 0, None)
    assert {"a", "b", "ks", "p_value", "wasserstein"} <= set(
        json.loads(command("compare", folder, "--format", "json")[1])[0]
    )


def test_rare_labels_are_folded_on_the_terminal_or_on_request(command, sweep):
    folder = sweep(GRID)
    table = analysis.table(folder)
    assert re.search(r"\(\d+ others\)", command("table", folder)[1])
    csv = io.StringIO(command("table", folder, "--format", "csv")[1])
    exported = pd.read_csv(csv, float_precision="round_trip")
    assert list(exported["share"]) == list(table["share"])
    assert command("table", folder, "--format", "markdown")[1].count("\n") == len(table) + 2
    for format in ("markdown", "latex"):
        folded = command("table", folder, "--format", format, "--fold")[1]
        assert len(re.findall(r"\(\d+ others\)", folded)) == 2
        assert "graph.p" in folded and table["point"][0][:6] not in folded
    assert "$K_{5} - e$" in folded


def test_users_text_stays_text(command, hostile, tmp_path):
    def table(format):
        return command("table", hostile, "--by", "support", "--format", format)[1]

    assert r"\<b\>" in table("markdown") and r"é\|λ\$" in table("markdown")
    assert (
        r"a\_b\%" in table("latex")
        and r"\textless{}b" in table("latex")
        and table("latex").isascii()
    )
    assert sorted(
        json.loads(next(csv.DictReader(io.StringIO(table("csv"))))["support_names"])
    ) == sorted(HOSTILE)
    page = analysis.report(hostile, output=tmp_path / "r.html").read_text()
    assert "&lt;i&gt;&amp;$y" in page and "<i>&" not in page
    point = analysis.table(hostile)["point"][0]
    assert command("plot", hostile, "--point", point, "--kind", "support", "-o", "g.svg")[0] == 0
    assert command("show", hostile, 0, "--point", point, "-o", "s.pdf")[0] == 0


def test_csv_cells_are_no_formulas(command, sweep, tmp_path):
    for name, seed in (("=1+1", 0), ("@b", 5)):
        shutil.copytree(sweep(f"graph=cycle runs=300 seed={seed}"), tmp_path / name)
    [row] = csv.DictReader(io.StringIO(command("compare", "=1+1", "@b", "--format", "csv")[1]))
    assert (row["a"], row["b"]) == ("'=1+1", "'@b")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex here")
@pytest.mark.parametrize(
    ("width", "preamble"), [((), ""), (("--width", "column"), r"\setlength{\textwidth}{3.4in}")]
)
def test_latex_compiles_and_fits(command, sweep, hostile, tmp_path, client, width, preamble):
    wedge, census = sweep("runs=400"), sweep("graph=atlas graph.n=5 runs=4")
    remote = "cluster=remote", f"cluster.address={client.scheduler.address}"
    calls = [
        ("table", hostile, "--by", "support"),
        ("table", sweep(GRID)),
        ("table", sweep(GRID), "--all", "--name", r"graph.p=$\rho$ in %"),
        ("table", sweep(MIXED), "--fold"),
        ("table", sweep(GRID), "--by", "point", "--value", "entropy", "--value", "share:K3"),
        *(("table", wedge, "--by", by) for by in ("label", "trap", "vertex", "edge")),
        *(("table", census, "--by", by) for by in ("graph", "core", "edges")),
        ("compare", sweep(GRID), "--all"),
        ("compare", sweep(GRID), "--trend", "graph.p"),
        ("compare", wedge, "--value", "entropy"),
        ("compare", census, "--by", "spread"),
        ("measure", wedge, "occupation", "--against", "degree", *remote),
        ("measure", wedge, "min_curvature", "--at", "0,1", *remote),
        ("limits", wedge),
    ]
    tables = [command(*call, "--format", "latex", *width)[1] for call in calls]
    assert all(r"\begin{tabular}" in table for table in tables)
    body = "\n\n".join(tables)
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}{preamble}\begin{{document}}{body}\end{{document}}"
    )
    said = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True)
    assert b"Overfull" not in said.stdout and r"\begin{picture}" in body


def test_latex_carries_its_footnotes_but_no_advice(command, sweep):
    _, table, notes = command(
        "table", sweep("graph=cycle runs=20 settle=false"), "--format", "latex"
    )
    footnotes = table.partition(r"\end{tabular}")[2]
    assert "An unsafe mean" in footnotes and "may be wrong" in footnotes and "\n%" not in table
    assert "curvflow settle" in notes and "curvflow settle" not in table


def test_plots_show_the_data(sweep):
    folder = sweep("graph=cycle graph.n=5,6,9 flow.t_max=12 runs=1500")
    rows = analysis.load(folder)
    times = rows.loc[rows["graph.n"] == 9, "convergence_time"].fillna(np.inf)

    def last_line(kind, folder=folder, **options):
        return analysis.plot(folder, kind=kind, **options).axes[0].lines[-1].get_data()

    x, y = last_line("ecdf")
    assert list(y[1:]) == pytest.approx([(times <= t).mean() for t in x[1:]]) and y[-1] < 1
    x, y = last_line("survival")
    assert list(y) == pytest.approx([(times >= t).mean() for t in x])
    density, edges, _ = analysis.plot(folder, kind="histogram").axes[0].patches[-1].get_data()
    assert density @ np.diff(edges) == pytest.approx(np.isfinite(times).mean())
    shares = {
        line.get_label(): line.get_ydata()
        for line in analysis.plot(folder, kind="shares").axes[0].lines
    }
    assert list(shares["none"]) == list(
        (rows["final_label"] == "none").groupby(rows["graph.n"]).mean()
    )
    wedge = sweep("runs=400")
    shading = analysis.plot(wedge, kind="support").axes[0].collections[1].get_facecolors()
    hits = np.bincount(np.concatenate(analysis.load(wedge)["final_support"]))
    assert shading == pytest.approx(colormaps["Blues"](hits / 400))


@pytest.mark.parametrize(
    ("name", "magic"), [("a.PNG", b"\x89PNG"), ("b/a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_picture_formats(command, sweep, tmp_path, name, magic):
    assert command("plot", sweep("runs=400"), "--kind", "qq", "-o", name)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_pictures_stay_out_of_a_sweeps_folder(command, sweep):
    folder = sweep("runs=400")
    assert (
        command("plot", folder, "-o", folder / "p.png")[0]
        == command("plot", folder, "-o", "p.doc")[0]
        == 2
    )


def test_the_report_is_self_contained(sweep, tmp_path):
    page = analysis.report(sweep("runs=400"), output=tmp_path / "r.html").read_text()
    assert set(re.findall(r'(?:src|href)="(.{10})', page)) == {"data:image"}
    assert page.count("<img") == 6 + 3 + 1  # plots, typical limits and the gallery
    assert "3 classes among 400 runs" in page
    slowest = analysis.load(sweep("runs=400")).nlargest(1, "convergence_time").iloc[0]
    assert re.search(rf">{slowest.run}<.*>{slowest.convergence_time:g}<", page)
    assert "the settings runs=400" in page and "numba" in page


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("runs=1", "K5"),
        ("runs=9 flow.t_max=0.5,1", "timeout"),
        ("runs=9 flow.dt=2,3", "failed"),
        ("graph=path graph.n=1,2 runs=3", "none"),
    ],
)
def test_thin_sweeps_give_sensible_answers(command, sweep, arguments, expected):
    folder = sweep(arguments)
    assert expected in command("table", folder)[1]
    for format in ("text", "csv", "json", "markdown", "latex"):
        assert command("table", folder, "--by", "support", "--format", format)[0] == 0
        assert command("compare", folder, "--format", format)[0] == 0
    assert command("report", folder, "-o", "r.html")[0] == 0
    for point in analysis.table(folder)["point"].unique()[:1]:
        assert command("show", folder, 0, "--point", point, "-o", "s.svg")[0] == 0


def test_a_sweep_stopped_before_its_first_run(command):
    plan = make_plan(["output=out"], None)
    with writing(plan.output) as writer:
        writer.register(plan.points, plan.requests, {})
        assert "No runs" in command("table", "out")[1]
    assert command("table", "out", "--format", "json")[1] == "[]\n"
    assert command("compare", "out", "--format", "json")[1] == "[]\n"
    assert command("report", "out", "-o", "r.html")[0] == 0
    assert analysis.load("out").empty


def test_shares_get_a_panel_for_each_value_of_other_keys(sweep):
    figure = analysis.plot(
        sweep("graph=path,cycle graph.n=5,6 runs=50"), kind="shares", x="graph.n"
    )
    assert [axes.get_title() for axes in figure.axes] == ["path", "cycle"]


def test_an_overview_refuses_a_key_that_it_cannot_draw(command, sweep):
    status, _, notes = command("plot", sweep(GRID), "--x", "graph.n", "-o", "p.png")
    assert status == 2 and "graph.n" in notes


def test_show_refuses_what_it_cannot_replay(command, sweep, monkeypatch):
    assert "--point" in command("show", sweep(GRID), 0)[2]
    assert "not stored" in command("show", sweep("runs=400"), 400)[2]
    several = sweep("graph=cycle graph.n=5,12 runs=500 seed=0,1")
    assert (
        "--seed" in command("show", several, 0, "--point", analysis.table(several)["point"][0])[2]
    )
    draw = replay.draw
    monkeypatch.setattr(replay, "draw", lambda point, seed, *rest: draw(point, seed + 1, *rest))
    with pytest.raises(FlowError, match="differs"):
        analysis.show(sweep("runs=400"), 0)
