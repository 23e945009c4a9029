"""Measures at given times, against SciPy's paths, the definitions and NetworkX."""

import io
import shutil
from pathlib import Path

import definitions
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference_flow
from scipy import stats

from curvflow import analysis, sweeps
from curvflow.analysis.figures.axis_choice import AxisChoice
from curvflow.analysis.figures.measure_courses import measure_courses
from curvflow.analysis.figures.remarks import take_remarks
from curvflow.analysis.measuring.asked import parse_times
from curvflow.analysis.statistics.running import RunningSummary
from curvflow.analysis.store.sweep import Sweep
from curvflow.analysis.summaries.names import Names
from curvflow.engine import InputError, simulation
from curvflow.engine.graphs.graph import Graph
from curvflow.engine.observables.measures import MEASURES
from curvflow.engine.observables.runs import Runs
from curvflow.engine.point import Point

RANDOM = "graph=erdos_renyi graph.n=5,6 graph.mixed=true start.laziness=0.2 runs=12"
GRID = "graph=erdos_renyi graph.n=6,8 graph.p=0.6 runs=60"
TESTS = Path(__file__).parents[2]


@pytest.fixture
def measure(client):
    return lambda *arguments, **keys: sweeps.measure(
        *arguments, client=client, progress=False, **keys
    )


def whole_run(run):
    return {"A": run.adjacency, "start": run.initial, "P": run.rates, "when": run.t}


@pytest.mark.parametrize(
    "arguments",
    [
        "graph=erdos_renyi graph.n=5 graph.mixed=true start.laziness=0.2 runs=5",
        "graph=atlas graph.n=4 runs=1",
        "graph=regular graph.n=34 graph.d=3 runs=2",
    ],
)
def test_built_in_measures_match_the_definitions(sweep, measure, arguments):
    found = measure(sweep(arguments), *MEASURES, whole_run, at=[0, 0.4, 7])
    assert (found["when"] == found["t"]).all() and found["t"].tolist()[:3] == [0, 0.4, 7]
    for row in found.itertuples():
        A, P, graph = row.A, row.P, nx.from_numpy_array(row.A + row.A.T)
        [logs] = reference_flow.logs_at(A, row.start * A, np.array([0, row.t + 1e-9]))[1:]
        assert P[A > 0] == pytest.approx(np.exp(logs), abs=1e-3)
        assert row.entropy == pytest.approx(stats.entropy(P, axis=1).mean())
        assert row.spectral_gap == pytest.approx(
            1 - np.sort(np.linalg.eigvals(P).real)[-2], abs=1e-6
        )
        assert row.live_edges == (P * A >= 0.001).sum()
        assert (row.edges, row.triangles) == (graph.size(), sum(nx.triangles(graph).values()) / 3)
        if len(A) < 10 and row.run < 2:
            assert row.speed == pytest.approx(np.abs(definitions.velocity(A, P)).max(), abs=1e-9)
            exact = definitions.curvatures(P, digits=60)
            ours = row.min_curvature, row.mean_curvature, row.max_curvature
            assert ours == pytest.approx((min(exact), np.mean(exact), max(exact)), abs=1e-9)


@pytest.mark.parametrize("threshold", [1e-3, 1e-60])
def test_the_short_cut_for_flows_at_rest_changes_no_measure(sweep, measure, threshold):
    folder, at = sweep(f"graph=wedge runs=30 flow.threshold={threshold}"), "30,61,70,90,1e3,1e6"
    quick = measure(folder, "entropy", "live_edges", "speed", at=at)
    slow = measure(folder, "entropy", "live_edges", "speed", "min_curvature", at=at)
    pd.testing.assert_frame_equal(quick, slow[list(quick)], atol=1e-5)


def test_the_spectral_gap_of_a_cycle_beside_tiny_rates():
    """LAPACK does not converge on this state of a real run. Its trap is a directed 4-cycle."""
    rates = {
        (0, 1): 0.48449507847515594, (0, 4): 0.5155049215248433, (0, 6): 2.2889802706204758e-181,
        (1, 0): 6.290902814406835e-175, (1, 2): 0.9999999999999983, (2, 3): 0.9999999999999998,
        (3, 5): 0.9999999999999993, (4, 0): 6.3717103127571415e-186, (4, 3): 1.0,
        (5, 1): 0.9999999999999989, (6, 0): 1.4647005901364797e-87, (6, 1): 0.9999999999999999,
    }  # fmt: skip
    graph = Graph(7, *np.array(list(rates)).T)
    values = np.array(list(rates.values()))
    runs = Runs(Point(graph), graph, values, np.ones(1, bool), lambda: np.log(values))
    assert MEASURES["spectral_gap"](runs) == pytest.approx([1], abs=1e-4)


def test_runs_of_a_census_are_the_same_together_and_alone(sweep):
    points = [
        record.point for record in Sweep.open(sweep("graph=atlas graph.n=4 runs=1")).points.values()
    ]
    shares, times = [(point, 0, np.arange(3), None) for point in points], np.array([0, 2, 300.0])
    (graph, logs), (same_graph, same_logs) = (
        simulation.log_rates_side_by_side(
            shares, times, planned=3, planned_in_all=n, follows_dying=True
        )
        for n in (18, 10**6)
    )
    assert graph == same_graph and np.array_equal(logs, same_logs)


def test_the_horizon_gives_the_final_state(sweep, measure):
    folder = sweep(GRID)
    late, final = measure(folder, "entropy", at=1e6), measure(folder, "entropy")
    assert late["entropy"].to_numpy() == pytest.approx(final["entropy"], abs=2e-3)
    stored = analysis.load(folder)
    for name in ("fate", "convergence_time", "settling_time"):
        assert late[name].astype(str).equals(stored[name].astype(str))


def test_cycling_runs_have_values_at_any_time(sweep, measure):
    found = measure(sweep(RANDOM), "speed", lambda run: len(run.support), at="500,1e6")
    cycling = found[found["fate"] == "cycling"]
    assert len(cycling) and (cycling["lambda"] == 0).all() and found["speed"].notna().all()
    assert cycling["speed"].max() > 1e-3


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_folders_of_earlier_releases_can_be_measured(measure, tmp_path, name):
    folder = shutil.copytree(TESTS / "stored" / name, tmp_path / name)
    found = measure(folder, "entropy", at="0,3")
    assert len(found) == 2 * len(analysis.load(folder)) and found["entropy"].notna().all()


def test_a_users_function_keeps_its_name_and_a_dict_gives_columns(sweep, measure):
    def entropy(run):
        return {"first": run.rates[0].sum(), "run": 1}

    def fate(run):
        return 7

    found = measure(sweep(GRID), entropy, fate)
    assert isinstance(found["entropy"][0], dict) and (found["fate"] == 7).all()
    assert found["first"].to_numpy() == pytest.approx(1) and (found["entropy_run"] == 1).all()
    summary = measure(sweep(GRID), entropy, "entropy", at=0, summary=True, by="point")
    assert set(summary["measure"]) == {"entropy", "first", "entropy__run"}


def test_the_summary_is_that_of_the_frame(sweep, measure):
    def is_spread(run):
        return run.rates.max() < 0.99

    options = {"at": "0,1:1e4:6"}
    frame = measure(sweep(GRID), "mean_curvature", is_spread, **options)
    summary = measure(sweep(GRID), "mean_curvature", is_spread, summary=True, **options)
    for (n, name), rows in summary.groupby(["graph.n", "measure"]):
        values = frame[frame["graph.n"] == n].pivot(index="run", columns="t", values=name)
        values = values.to_numpy(float)
        for column, level in {"min": 0, "p10": 0.1, "median": 0.5, "p90": 0.9, "max": 1}.items():
            assert rows[column].to_numpy() == pytest.approx(np.quantile(values, level, axis=0))
        least = 1e-3 * np.maximum(1, np.abs(values[:, 1:]))
        assert rows["rose"].to_numpy()[1:] == pytest.approx((np.diff(values) > least).mean(axis=0))
        assert rows["fell"].to_numpy()[1:] == pytest.approx((np.diff(values) < -least).mean(axis=0))
        if name == "is_spread":
            interval = stats.binomtest(int(values[:, 1].sum()), 60).proportion_ci()
        else:
            interval = stats.ttest_1samp(values[:, 1], 0).confidence_interval()
        assert tuple(rows.iloc[1][["mean_low", "mean_high"]]) == pytest.approx(tuple(interval))


def test_a_slow_rise_is_seen_and_memory_is_bounded():
    summary, creeping = RunningSummary(4, kept=50), np.array([0, 6, 12, 12]) / 1e8
    for first in range(9900, -1, -100):
        numbers = first + np.arange(100)
        values = numbers[:, None] / 1e8 + creeping
        summary.add(np.zeros(100, int), numbers, values, np.full(100, 1.1e-4))
        assert sum(len(each[0]) for each in summary._samples) <= 250
    found = {name: values[0] for name, values in summary.result(1).items()}
    assert found["rose"][1:].tolist() == [0, 0, 0] and found["ever_rose"][1:].tolist() == [0, 1, 1]
    assert (found["mean"][0], found["max"][0], found["median"][0]) == pytest.approx(
        (4999.5e-8, 9999e-8, 24.5e-8)
    )


def test_times_are_listed_or_spaced_in_log_t():
    assert parse_times("50, 0,1,1", 1e6).tolist() == [0, 1, 50]
    assert parse_times("0,1:1e6:7", 1e6) == pytest.approx([0, *10.0 ** np.arange(7)])
    assert parse_times(np.float32(2), 1e6).tolist() == parse_times(range(2, 3), 1e6).tolist() == [2]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ("2e6", "after the horizon"),
        ("0:10:5", "must begin above 0"),
        ("1:10", "FIRST:LAST:COUNT"),
        ("soon", "'soon' is no time"),
        ("1:10:1e9", "from 2 to 1,000"),
        ("nan", "a number of at least 0"),
        ([-1], "a number of at least 0"),
        ([], "No time"),
        ([None], "a number"),
    ],
)
def test_a_bad_time_is_refused(sweep, measure, at, message):
    with pytest.raises(InputError, match=message):
        measure(sweep(GRID), "entropy", at=at)


def test_the_command_says_what_is_monotone(sweep, command, client):
    remote = ["cluster=remote", f"cluster.address={client.scheduler.address}"]
    arguments = "measure", sweep("graph=path graph.n=3 runs=40"), "live_edges", "speed", *remote
    status, output, _ = command(*arguments, "--at", "0,1:100:3", "-o", "course.svg")
    assert status == 0 and "ever rose" in output and Path("course.svg").stat().st_size
    assert "never" not in output  # every scheme on P3 is at rest, so nothing fell either
    arguments = "measure", sweep("graph=cycle graph.n=5 runs=40"), "live_edges", *remote
    output = command(*arguments, "--at", "0,1:100:3")[1]
    assert "live_edges never rose in these 40 runs" in output and "below 0.072" in output
    rows = pd.read_csv(io.StringIO(command(*arguments, "--at", "0,100", "--format", "csv")[1]))
    assert rows["fell"][rows["t"] == 100].eq(1).all()


def test_figures_keep_points_apart_or_say_that_they_pool_them(sweep, measure, drawn, caplog):
    def courses(folder, summary):
        return measure_courses(Sweep.open(folder), summary, Names(), AxisChoice())

    grid, census = sweep(GRID), sweep("graph=atlas graph.n=5 runs=4")
    summary = measure(grid, "entropy", at="1:100:5", summary=True)
    [axes] = courses(grid, summary).axes
    assert [list(line.get_ydata()) for line in axes.lines] == [
        list(rows["mean"]) for _, rows in summary.groupby("graph.n")
    ]
    summary = measure(census, "entropy", at="1:100:5", summary=True)
    assert take_remarks(courses(census, summary)) == ["21 points are pooled."]
    # A point with nearly all of the runs sets both ends of the band.
    is_heavy = summary["point"] == summary["point"].iloc[0]
    weighted = summary.assign(measured=np.where(is_heavy, 1000, 1))
    [band] = courses(census, weighted).axes[0].collections
    assert set(band.get_paths()[0].vertices[:, 1]) == set(summary["mean"][is_heavy])
    for folder, titles in ((grid, ["n = 6", "n = 8"]), (census, [""])):
        assert [axes.get_title() for axes in drawn(folder, "entropy").axes] == titles
    assert "21 points are pooled" in caplog.text


def test_the_mean_of_tiny_skewed_values_is_marked_unsafe(sweep, measure):
    folder = sweep("graph=erdos_renyi graph.n=10 graph.p=0.5 runs=100")
    [row] = measure(folder, "speed", at=1e4, summary=True, by="point").itertuples()
    assert 1000 * row.median < row.mean < 1e-5 and row.heavy_tail
