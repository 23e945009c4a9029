"""A census's tables and plots, against pandas on the raw rows and NetworkX on the graphs."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from curvflow import analysis
from curvflow.analysis.comparisons import compare
from curvflow.analysis.output import exports
from curvflow.analysis.summaries import comparison
from curvflow.analysis.summaries.census import structure_of
from curvflow.engine import InputError
from curvflow.engine.graphs import graph6
from curvflow.engine.graphs.atlas import find_program
from curvflow.engine.graphs.graph import Graph

CENSUS = "graph=atlas graph.n=5,6 flow.t_max=60 runs=6"
TWO_SETTINGS = "graph=atlas graph.n=4 start=uniform,srw runs=3"


def measures(network):
    largest = max(map(len, nx.find_cliques(network)))
    return [len(network), network.size(), sum(nx.triangles(network).values()) // 3, largest]


@pytest.fixture(scope="module")
def runs(sweep):
    rows = analysis.load(sweep(CENSUS)).astype({"final_label": str, "graph.code": str})
    graphs = {code: nx.from_graph6_bytes(code.encode()) for code in set(rows["graph.code"])}
    columns = ["vertices", "edges", "triangles", "clique_number"]
    known = pd.DataFrame(map(measures, graphs.values()), list(graphs), columns)
    return rows.join(known, on="graph.code")


def test_structure_against_networkx():
    networks = [
        nx.gnp_random_graph(n, p, n, directed)
        for n in (1, 2, 3, 9, 12, 13)
        for p in (0, 0.3, 0.6, 1)
        for directed in (False, True)
    ]
    coded = [graph6.encode(Graph.from_matrix(nx.to_numpy_array(each))) for each in networks]
    assert structure_of(coded).to_numpy().tolist() == [measures(nx.Graph(g)) for g in networks]


def test_a_row_for_each_graph(sweep, runs):
    table = analysis.table(sweep(CENSUS), by="graph").set_index("graph.code").sort_index()
    graphs = runs.groupby("graph.code")
    assert len(table) == 21 + 112 and table["timeouts"].sum() > 0
    assert list(table["outcomes"]) == list(graphs["final_label"].nunique())
    assert list(table["count"]) == list(graphs["final_label"].agg(lambda x: x.value_counts().max()))
    assert list(table["triangles"]) == list(graphs["triangles"].first())
    means = graphs["convergence_time"].agg(lambda times: times.mean(skipna=False))
    assert list(table["mean_time"]) == approx(list(means), nan_ok=True)
    assert list(table["mean_time_bound"].notna()) == list(means.isna())
    slowest = runs["convergence_time"].fillna(np.inf).groupby(runs["graph.code"])
    for name in ("median", "max"):
        expected = list(slowest.agg(name).replace(np.inf, np.nan))
        assert list(table[f"{name}_time"]) == approx(expected, nan_ok=True)


@pytest.mark.parametrize("by", ["core", "clique_number"])
def test_a_row_for_each_core(sweep, runs, by):
    table = analysis.table(sweep(CENSUS), by=by)
    assert table["count"].sum() == len(runs)
    for row in table.to_dict("records"):
        rows = runs if by == "core" else runs[runs[by] == row[by]]
        has = rows["final_label"] == row["label"]
        graphs = has.groupby(rows["graph.code"])
        assert (row["graphs"], row["graphs_only"]) == (graphs.any().sum(), graphs.all().sum())
        assert (row["all_graphs"], row["share"]) == (len(graphs), approx(has.mean()))
        exact = stats.binomtest(has.sum(), len(has)).proportion_ci()
        assert (row["share_low"], row["share_high"]) == approx(tuple(exact))
        assert row["share_se"] == approx(np.linalg.norm(graphs.sem()) / len(graphs))
        mean = rows["convergence_time"][has].mean(skipna=False)
        assert row["mean_time"] == approx(mean, nan_ok=True)
        example = nx.from_graph6_bytes(row["example_code"].encode())
        assert (len(example), example.size()) == min(zip(rows["vertices"][has], rows["edges"][has]))
        assert has[rows["graph.code"] == row["example_code"]].any()


def test_settings_are_never_pooled(sweep):
    table = analysis.table(sweep(TWO_SETTINGS), by="core")
    assert set(table["all_graphs"]) == {6}
    assert dict(table.groupby("start")["share"].sum()) == approx({"uniform": 1, "srw": 1})
    assert list(analysis.compare(sweep(TWO_SETTINGS), by="spread")["start"]) == ["uniform", "srw"]
    with pytest.raises(InputError, match="--where start="):
        analysis.plot(sweep(TWO_SETTINGS), kind="cores")
    with pytest.raises(InputError, match="census"):
        analysis.table(sweep("runs=400"), by="core")


def test_the_summary_names_graphs_and_says_what_was_seen(command, sweep, runs):
    text, graphs = command("table", sweep(CENSUS))[1], runs.groupby(["graph.index", "graph.code"])
    assert text.count("\n") < 100 and "With 6 runs a graph" in text
    assert f"{(graphs['final_label'].nunique() > 1).sum()} graphs had several labels" in text
    late = graphs["convergence_time"].agg(lambda times: times.isna().sum())
    assert "oscillating" not in text
    lines = text.split("The slowest")[1].splitlines()[2:10]
    listed = [(int(line.split()[0]), line.split()[1]) for line in lines]
    assert late[listed[0]] == late.max()
    medians = graphs["convergence_time"].agg(lambda times: times.fillna(np.inf).median())
    assert medians[medians < np.inf].idxmax() in listed


@pytest.mark.skipif(not find_program("geng"), reason="nauty is not installed")
def test_the_summary_names_the_graphs_that_cycle(command, sweep):
    folder = sweep("graph=atlas graph.mixed=true graph.n=4 runs=1")
    rows = analysis.load(folder).query("fate == 'cycling'")
    text = command("table", folder)[1].split("keep oscillating: ")[1].split("\n\n")[0]
    count, _, *lines = text.splitlines()
    assert int(count) == len(rows) and "&CYTg" in text
    assert {line.split()[1] for line in lines} == set(rows["graph.code"])


def test_exports_are_whole_across_blocks(command, sweep, monkeypatch):
    def printed(format):
        return command("table", sweep(CENSUS), "--format", format)[1]

    whole = printed("csv"), printed("json")
    monkeypatch.setattr(exports, "_BLOCK", 50)
    assert (printed("csv"), printed("json")) == whole
    assert sum(row["count"] for row in json.loads(whole[1])) == 6 * 133


def test_many_points_are_compared_by_their_spread(command, sweep, runs, monkeypatch):
    for module in (comparison, compare):
        monkeypatch.setattr(module, "MAX_PAIRS", 1000)
    [row] = analysis.compare(sweep(CENSUS)).itertuples()
    graphs = runs.fillna({"convergence_time": np.inf}).groupby("graph.code")
    medians = graphs["convergence_time"].median()
    assert (row.middle_median, row.least_median) == approx((medians.median(), medians.min()))
    assert row.hidden_medians == np.isinf(medians).sum() > 0 and np.isnan(row.greatest_median)
    correlation = stats.spearmanr(medians.round(9), graphs["edges"].first()).statistic
    assert row.correlation_edges == approx(correlation)
    some = ("--where", "graph.n=5", "--where", "graph.index=29,30,31,34,35,36,37,38,40")
    digest = command("compare", sweep(CENSUS), *some)[1]
    assert "Of 36 pairs" in digest and len(digest.split("\n\n")[0].splitlines()) == 1 + 10
    assert command("compare", sweep(CENSUS), "--by", "point")[0] == 2


def test_the_plot_shows_the_census(sweep, runs):
    figure = analysis.plot(sweep(CENSUS))
    cores, cliques, *_, slowest = figure.axes
    seen = runs.groupby("final_label")["graph.code"].nunique().nlargest(10)
    assert [bar.get_width() for bar in cores.containers[0]] == list(seen)
    shares = (runs["final_label"] == "none").groupby(runs["clique_number"]).mean()
    assert [bar.get_height() for bar in cliques.containers[0]] == approx(list(shares))
    names = {f"{number} {code}" for number, code in zip(runs["graph.index"], runs["graph.code"])}
    assert {text.get_text().strip() for text in slowest.get_yticklabels()} < names
    assert len(figure.artists) == 12  # a picture of each graph that is named
