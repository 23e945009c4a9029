"""Measures of vertices and edges, at their own times, and against each other."""

import definitions
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from curvflow import analysis, sweeps
from curvflow.analysis.statistics import correlation
from curvflow.engine import InputError

RANDOM = "graph=erdos_renyi graph.n=5,6 graph.mixed=true start.laziness=0.2 runs=12"
GRID = "graph=erdos_renyi graph.n=6,8 graph.p=0.6 runs=60"


@pytest.fixture
def measure(client):
    return lambda *arguments, **keys: sweeps.measure(
        *arguments, client=client, progress=False, **keys
    )


def whole_run(run):
    return {"A": run.adjacency, "start": run.initial, "P": run.rates, "traps": run.traps}


@pytest.mark.parametrize("more", ["", " store.limits=false"])
def test_vertices_and_edges_have_the_values_of_the_definitions(sweep, measure, more):
    folder = sweep(RANDOM + more)
    key = ["point", "run"]
    vertices = measure(folder, "degree", "curvature@0", "trapped", "occupation", "edges")
    edges = measure(folder, "rate", "rate@0")
    assert list(vertices)[4:7] == ["vertex", "degree", "curvature@0"]
    vertices, edges = (frame.groupby(key, observed=True) for frame in (vertices, edges))
    for run in measure(folder, whole_run).dropna(subset="A").itertuples():
        own = vertices.get_group((run.point, run.run))
        assert list(own["vertex"]) == list(range(len(run.A)))
        assert list(own["degree"]) == list(run.A.sum(axis=1))
        assert list(own["vertex"][own["trapped"] == 1]) == sorted(np.concatenate(run.traps))
        assert list(own["occupation"] @ run.P) == approx(list(own["occupation"]), abs=1e-9)
        assert set(own["edges"]) == {np.triu(run.A + run.A.T).astype(bool).sum()}
        if run.run < 2:
            assert list(own["curvature@0"]) == approx(definitions.curvatures(run.start, digits=30))
        own = edges.get_group((run.point, run.run))
        assert own[["source", "target"]].to_numpy().tolist() == np.argwhere(run.A).tolist()
        assert list(own["rate"]) == approx(list(run.P[run.A > 0]))
        assert list(own["rate@0"]) == approx(list(run.start[run.A > 0]))


def test_a_cycling_run_keeps_its_graph_its_start_and_its_outcome(sweep, measure):
    found = measure(sweep(RANDOM), "triangles", "entropy@0", "entropy", "share:cycling", "time")
    cycling = found[found["fate"] == "cycling"]
    assert len(cycling) == found["share:cycling"].sum() > 0 and np.isinf(cycling["time"]).all()
    assert cycling["entropy"].isna().all() and found[["triangles", "entropy@0"]].notna().all(
        axis=None
    )


def test_a_time_of_its_own_stands_beside_the_others(sweep, measure):
    found = measure(sweep(GRID), "entropy", "entropy@2", at="0,2,5")
    at_2 = found["entropy"][found["t"] == 2]
    assert list(found["entropy@2"]) == list(np.repeat(at_2, 3))
    table = analysis.table(sweep(GRID), by="point", values="entropy@2")
    assert list(table["entropy@2"]) == approx(list(at_2.groupby(found["graph.n"]).mean()), rel=1e-4)


def test_the_correlation_of_vertices_is_the_mean_of_the_runs_own(sweep, measure):
    options = {"against": "curvature@0", "where": {"graph.n": 8}}
    rows = measure(sweep(GRID), "occupation", "trapped", **options)
    summary = measure(sweep(GRID), "occupation", "trapped", summary=True, **options)
    assert list(summary["measure"]) == ["occupation", "trapped"] and set(summary["count"]) == {60}
    rows = rows.round({"occupation": 9, "curvature@0": 9})
    for row in summary.itertuples():
        runs = (own for _, own in rows.groupby("run") if own[row.measure].nunique() > 1)
        own = [stats.spearmanr(each[row.measure], each["curvature@0"]).statistic for each in runs]
        interval = stats.ttest_1samp(own, 0).confidence_interval()
        assert row.correlated == len(own)
        ours = row.correlation, row.correlation_low, row.correlation_high
        assert ours == approx((np.mean(own), *interval), abs=2e-3)
    means = rows.groupby("run")["trapped"].mean()
    assert (row.mean_low, row.mean_high) == approx(
        stats.ttest_1samp(means, 0).confidence_interval()
    )
    assert (row.min, row.max) == (0, 1)


def test_the_chance_of_an_outcome_against_a_measure(sweep, measure, drawn):
    options = {"against": "triangles", "where": {"graph.n": 6}}
    rows = measure(sweep(GRID), "share:core", **options)
    assert list(rows["share:core"] == 1) == list(~rows["final_label"].isin(["none", "cycling"]))
    [row] = measure(sweep(GRID), "share:core", summary=True, **options).itertuples()
    assert row.correlation == approx(
        stats.spearmanr(rows["share:core"], rows["triangles"]).statistic
    )
    [axes] = drawn(sweep(GRID), "share:core", **options).axes
    groups = rows.groupby("triangles")["share:core"]
    assert axes.lines[0].get_xydata() == approx(groups.mean().reset_index().to_numpy())
    exact = [stats.binomtest(int(own.sum()), len(own)).proportion_ci() for _, own in groups]
    assert np.array(axes.collections[0].get_segments())[:, :, 1] == approx(np.array(exact))


def test_copies_of_a_vertex_make_no_interval_narrower():
    values = np.random.default_rng(0).normal(size=50)
    (_, *ends), _ = correlation.mean_of_clusters(7 * values, np.full(50, 7))
    assert ends == approx(list(stats.ttest_1samp(values, 0).confidence_interval()))


def test_numerical_error_breaks_no_ties():
    noisy = np.array([1 / 3, 1 / 3 + 1e-9, 1 / 32 - 1e-9, 1 / 32 + 1e-9, 0, -1e-8, 1e9, 1e9 + 1])
    assert list(stats.rankdata(correlation.tied(noisy, 1e-5), "dense")) == [3, 3, 2, 2, 1, 1, 4, 5]


def test_a_users_function_may_be_of_a_vertex_or_an_edge(sweep, measure):
    def array(run):
        return run.adjacency.sum(axis=1)

    def by_vertex(run):
        return dict(nx.DiGraph(run.adjacency).out_degree)

    def matrix(run):
        return run.rates

    folder = sweep(GRID)
    degrees = measure(folder, "degree")["degree"]
    assert list(measure(folder, array)["array"]) == list(degrees)
    beside = measure(folder, by_vertex, lambda run: list(array(run)), "degree")
    assert beside[["by_vertex", "lambda"]].eq(degrees, axis=0).all(axis=None)
    assert list(measure(folder, matrix)["matrix"]) == list(measure(folder, "rate")["rate"])
    assert list(measure(folder, array, against=by_vertex, summary=True)["correlation"]) == [1, 1]
    # A list that has n numbers by chance stays one cell, and so do arrays of several lengths.
    cells = measure(folder, lambda run: [*range(len(run.rates))], lambda run: np.array(run.support))
    assert len(cells) == 120 and "vertex" not in cells


def test_the_table_by_edge_has_the_means_of_the_runs(sweep, measure):
    def moved(run):
        return run.limit - run.initial

    folder = sweep("graph=cycle graph.n=5,8 runs=150")
    table = analysis.table(folder, by="edge", values=["rate@0", moved])
    key = ["graph.n", "source", "target"]
    runs = measure(folder, "rate", "rate@0").groupby(key)["rate"]
    expected = pd.DataFrame({"rate": runs.mean(), "rate_se": runs.sem()}).reset_index()
    pd.testing.assert_frame_equal(table[list(expected)], expected)
    assert list(table["moved"]) == approx(list(table["rate"] - table["rate@0"]))


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["occupation"], {"against": "triangles"}, "needs measures of one kind"),
        ([lambda run: 1], {"against": "degree"}, "needs measures of one kind"),
        (["rate", "degree"], {}, "one at a time"),
        (["degree@soon"], {}, "one time after its @"),
        (["degree@1000001"], {}, "The time 1000001 is after"),
        (["share:core@0"], {}, "Leave out @"),
        (["entropy"], {"at": "1:1e6:1001"}, "is 1001; give"),
        (["entropy"], {"against": "edges", "at": "0,1", "output": "a.png"}, "of one time"),
        (["entropy"], {"log": "x"}, "Add -o FILE"),
    ],
)
def test_what_cannot_be_measured_is_refused(sweep, measure, names, options, message):
    with pytest.raises(InputError, match=message):
        measure(sweep(GRID), *names, summary=True, **options)
