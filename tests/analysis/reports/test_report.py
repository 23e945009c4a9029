"""A report's page for any grid, and its commands in the hands of one who has only the folder."""

import html
import re
import shlex
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from processes import rows

from curvflow import analysis, sweeps
from curvflow.analysis.reports.reproducing import recipes
from curvflow.analysis.store.sweep import Sweep
from curvflow.engine import InputError

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def referee(command, client, tmp_path, monkeypatch):
    """Move a folder to an empty place, and give the result of its commands there."""

    def follow(folder, commands=None):
        [recipe] = recipes(Sweep.open(folder))
        check, repeat = map(shlex.split, commands or [recipe.check, recipe.repeat])
        shutil.copytree(folder, tmp_path / "referee" / Path(folder).name)
        shutil.rmtree(tmp_path / "author", ignore_errors=True)
        monkeypatch.chdir(tmp_path / "referee")
        status, text, _ = command(*check[1:])
        assert status == 0 and re.search(r"Computed [1-9]\d* runs again", text)
        assert repeat[:2] == ["curvflow", "run"]
        return Path(sweeps.run(repeat[2:], client=client, progress=False).attrs["output"])

    return follow


def test_the_commands_need_nothing_of_the_authors(referee, client, tmp_path, monkeypatch):
    (tmp_path / "author/presets/sweep").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "author")
    Path("paw.txt").write_text("a b\nb c\nc a\nc d\n")
    Path("presets/sweep/mine.yaml").write_text("start:\n  laziness: 0.5\n")

    def run(*keys, **more):
        sweeps.run(*keys, output="my study", client=client, progress=False, **more)

    run("graph=file", "graph.path=paw.txt", "seed=0,4", runs=5)
    run(graph=nx.bull_graph(), precision=0.2)
    run(graph=lambda seed: nx.gnm_random_graph(5, 7, seed), runs=6)
    run(graph=nx.complete_graph(3), start=np.array([[0, 1, 2], [1, 0, 1], [3, 1, 0]]), runs=3)
    run("sweep=mine", "graph=cycle", "graph.n=4,5", config_dir="presets", runs=4)
    page = analysis.report("my study", output="r.html").read_text()
    again = referee("my study", map(html.unescape, re.findall("<pre>(.*?)</pre>", page)))
    assert again == Path("my study-again") and rows(again) == rows(Path("my study"))
    assert analysis.table(again).equals(analysis.table("my study"))
    assert "Complete" in sweeps.status(again).text


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3", "format_4"])
def test_every_format_is_repeated(referee, name):
    columns = ["point", "seed", "run", "convergence_time", "label", "final_label"]
    again, stored = (analysis.load(each)[columns] for each in (referee(STORED / name), name))
    assert again.astype(str).equals(stored.astype(str))


def test_a_shard_without_limits_is_repeated_as_it_is(referee, sweep):
    folder = sweep("graph=cycle runs=30 shard=1/3 settle=false store.limits=false")
    assert rows(referee(folder)) == rows(folder)


def test_a_repeat_needs_another_folder(sweep):
    with pytest.raises(InputError, match="another output"):
        sweeps.run(repeat=sweep("runs=5"), output=sweep("runs=5"))


def test_folders_of_one_name_are_told_apart(sweep, tmp_path):
    copies = [shutil.copytree(sweep("runs=5"), tmp_path / name / "out") for name in ("a", "-b")]
    assert [each.name for each in recipes(Sweep.open(copies))] == ["a/out", "./-b/out"]


@pytest.mark.parametrize(
    ("keys", "present", "absent"),
    [
        (
            "graph=erdos_renyi graph.n=4,5 graph.p=range(0.3,0.95,0.05) runs=3",
            ["shares plot", "heatmap plot", "first 6 points, which have graph.n=4."],
            [],
        ),
        (
            "graph=erdos_renyi graph.n=9 graph.p=0.5 runs=12",
            ["Slowest runs", "survival plot"],
            ["Distinct limits"],
        ),
        (
            "graph=complete graph.n=4 start=srw runs=3",
            ["Distinct limits"],
            ["Slowest runs", "Comparison", "shares plot", "survival plot"],
        ),
    ],
)
def test_a_report_has_what_says_something(sweep, tmp_path, keys, present, absent):
    page = analysis.report(sweep(keys), output=tmp_path / "r.html").read_text()
    assert [part for part in present + absent if part in page] == present
