"""A folder that version 0.5 wrote with its own defaults: it opens, is drawn, and is extended."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from curvflow import analysis, sweeps

STORED = Path(__file__).parents[2] / "stored"
EARLIER = STORED / "format_3_defaults"
DIRICHLET = "graph=complete graph.n=3 start=dirichlet start.alpha=0.1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EARLIER, tmp_path / "out")


@pytest.fixture
def run(folder, client):
    def run(arguments):
        sweeps.run(arguments.split(), output=folder, client=client, progress=False)
        return analysis.load(folder, where={"start": "dirichlet"}).groupby("flow.relative").size()

    return run


@pytest.mark.parametrize("name", ["format_3_defaults", "format_4"])
def test_every_row_opens_and_replays_as_it_was_stored(name):
    stored = pd.read_parquet(STORED / name).sort_values(["point", "run"])
    runs = analysis.load(STORED / name)
    assert sorted(runs["final_label"]) == sorted(stored["final_label"])
    for row in runs.itertuples():
        flow = analysis.show(STORED / name, row.run, row.point, row.seed)
        assert (flow.final_label, flow.fate) == (row.final_label, row.fate)


@pytest.mark.parametrize(
    ("where", "run", "label"),
    [({"graph.n": 28}, 14, "cycling"), ({"graph.name": "star_graph"}, 0, "K1,9")],
)
def test_runs_whose_labels_we_know_better_are_drawn(where, run, label):
    flow = analysis.show(EARLIER, run, where=where)
    assert flow.final_label.startswith(label) and flow.figure("end").axes


def test_a_doubled_period_is_shown_as_stored_with_a_note(caplog):
    assert analysis.show(EARLIER, 1061, where={"graph.n": 6}).period == pytest.approx(45.90167)
    assert "its replay differs in its period" in caplog.text


def test_the_old_command_starts_a_new_point_and_says_how_to_extend_the_old(run, caplog):
    assert run(f"{DIRICHLET} runs=6").to_dict() == {False: 4, True: 6}
    [said] = [text for text in caplog.messages if "earlier defaults" in text]
    keys, tag = re.search(r"add (.*), or give (resume=\w+)", said).groups()
    caplog.clear()
    assert run(f"{DIRICHLET} {keys} runs=7").to_dict() == {False: 7, True: 6}
    assert run(f"{tag} runs=8").to_dict() == {False: 8, True: 6}
    assert run(f"{DIRICHLET} runs=9").to_dict() == {False: 8, True: 9}
    assert "earlier defaults" not in caplog.text


def test_status_continues_the_old_points(folder, command):
    for part in folder.glob("part-*"):
        if pd.read_parquet(part)["run"].max() == 3:
            part.unlink()
    text = command("status", folder)[1]
    [line] = re.findall(r"(?m)^ +curvflow (run .*dirichlet.*)", text)
    assert command(*shlex.split(line), "cluster.workers=1")[0] == 0
    assert analysis.table(folder).equals(analysis.table(EARLIER))


def test_dirichlet_starts_are_dirichlets(sweep, client):
    def first_rate(run):
        return run.initial[0, 1]

    found = sweeps.measure(
        sweep(f"{DIRICHLET} runs=500"), first_rate, client=client, progress=False
    )
    share = stats.binomtest((found["first_rate"] < 1e-3).sum(), 500, stats.beta.cdf(1e-3, 0.1, 0.1))
    assert share.pvalue > 0.01
