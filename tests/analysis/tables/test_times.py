"""What `table`, `compare`, `plot` and `report` say of censored times, and of unfair settings."""

import re

import numpy as np
import pytest
from pytest import approx

from curvflow import analysis, sweeps

TIMEOUTS = "graph=erdos_renyi graph.n=12 graph.p=0.5 runs=150 flow.t_max=150"
HORIZONS = "graph=erdos_renyi graph.n=13 graph.p=0.5 runs=60 flow.horizon=1e4,1e6"
LAZY = "graph=complete graph.n=4 start.laziness=0.9,0.99 runs=100"


def test_timeouts_count_as_slowest_and_hide_quantiles(sweep, command, tmp_path):
    whole = analysis.load(sweep(TIMEOUTS.replace("t_max=150", "t_max=1e4")))
    times = whole.query("final_label == 'none'")["convergence_time"].fillna(np.inf)
    row = analysis.table(sweep(TIMEOUTS)).iloc[0]
    assert row.median_time == approx(times.median()) and row.timeouts == (times > 150).sum() > 20
    assert np.isnan([row.p90_time, row.p99_time, row.max_time]).all() and row.heavy_tail
    text = command("table", sweep(TIMEOUTS))[1]
    assert text.splitlines()[1].count("≥ 150.0") == 3 and "Use the median" in text
    assert r"$\geq$ 150.0" in command("table", sweep(TIMEOUTS), "--format", "latex")[1]
    assert "≥ 150.0" in analysis.report(sweep(TIMEOUTS), output=tmp_path / "r.html").read_text()


def test_a_drifting_runs_settling_time_is_a_lower_bound(sweep, command):
    where, folder = {"flow.horizon": 1e4}, sweep(HORIZONS)
    runs = analysis.load(folder, where=where).query("final_label == 'none'")
    row = analysis.table(folder, where=where, time="settling").iloc[0]
    drifts = runs["fate"] == "drifting"
    assert 0.1 < drifts.mean() < 0.45 and row.timed == (~drifts).sum()
    assert row.median_time == runs["settling_time"].mask(drifts, np.inf).median()
    assert np.isnan(row.p90_time)
    line = command("table", folder, "--where", "flow.horizon=1e4", "--time", "settling")[1]
    bound = float(re.findall(r"≥ ([\d.]+)", line.splitlines()[1])[-3])
    assert bound == approx(runs["settling_time"].quantile(0.9), abs=0.1)


def test_the_same_flows_get_no_verdict_from_another_horizon(sweep):
    [row] = analysis.compare(sweep(HORIZONS), time="settling").itertuples()
    assert row.verdict is None and row.summary.startswith("Not comparable: flow.horizon")
    assert row.timeouts_a > row.timeouts_b > 0 and np.isnan(row.mean_difference)


def test_equal_times_differ_by_exactly_nothing(sweep):
    arguments = "graph=path graph.n=6 start=srw settle=false"
    folders = sweep(f"{arguments} runs=693"), sweep(f"{arguments} runs=139 seed=1")
    [row] = analysis.compare(*folders).itertuples()
    assert (row.verdict, row.mean_difference_low, row.mean_difference_high) == (None, 0, 0)
    assert row.chance_low < 0.5 < row.chance_high and row.median_ratio == 1


def test_curves_have_bands_unless_points_are_pooled(sweep):
    runs = analysis.load(sweep(TIMEOUTS)).query("final_label == 'none'")
    for kind in ("ecdf", "survival"):
        axes = analysis.plot(sweep(TIMEOUTS), kind=kind).axes[0]
        (x, y), band = axes.lines[0].get_data(), axes.collections[0].get_paths()[0].vertices
        assert x[-1] == approx(150) and "95% band" in axes.get_ylabel()
        late = runs["convergence_time"].isna().mean()
        assert y[-1] == approx(late if kind == "survival" else 1 - late)
        at_the_end = band[band[:, 0] == x[-1], 1]
        assert at_the_end.min() < y[-1] - 0.05 and y[-1] + 0.05 < at_the_end.max()
    axes = analysis.plot(sweep(HORIZONS), kind="ecdf", by="label").axes[0]
    assert not axes.collections and "pooled, on 60 starts" in axes.get_title("right")


def test_the_lazier_walk_is_never_called_the_faster(sweep, command):
    [row] = analysis.compare(sweep(LAZY)).itertuples()
    assert row.chance_a_slower > 0.99 and row.verdict is None and "flow.tolerance" in row.summary
    advice = re.findall(r"Use (flow\.\w+=[\de.-]+\d)", command("table", sweep(LAZY))[1])
    assert advice == ["flow.threshold=0.0001", "flow.tolerance=1e-07"]
    better = sweep(f"{LAZY} {' '.join(advice)}")
    assert analysis.compare(better)["verdict"][0] == "sooner"
    assert "fires early" not in command("table", better)[1]


def test_matched_tolerances_show_that_laziness_only_changes_the_clock(sweep, command):
    base = "graph=complete graph.n=4 runs=300 flow.threshold=1e-4"
    folders = [sweep(f"{base} start.laziness={lazy} flow.tolerance=1e-7") for lazy in (0.9, 0.99)]
    advice = re.search(r"tolerance=(\S+) and (\S+)\. ", analysis.compare(*folders)["summary"][0])
    matched = [
        sweep(f"{base} start.laziness={lazy} flow.tolerance={tolerance}")
        for lazy, tolerance in ((0.9, advice[2]), (0.99, advice[1]))
    ]
    [row] = analysis.compare(*matched).itertuples()
    assert row.median_ratio == approx(0.1, rel=0.05) and row.summary.startswith("start.laziness")
    assert "Warning" not in command("table", *matched)[1]


@pytest.mark.parametrize(
    ("arguments", "label"),
    [
        ("graph=complete graph.n=12 start.laziness=0.99", "K12"),
        (
            "graph=networkx graph.name=star_graph graph.args=[60] start=srw flow.threshold=0.02",
            "K1,60",
        ),
    ],
)
def test_a_threshold_above_ordinary_rates_gets_a_warning(
    arguments, label, client, tmp_path, caplog
):
    def run(name, *more):
        settings = [*arguments.split(), *more]
        return sweeps.run(settings, runs=2, output=tmp_path / name, client=client, progress=False)

    table = run("usual")
    [advice] = re.findall(r"flow.threshold=[\de.-]+\d", " ".join(table.attrs["notes"]))
    assert advice in caplog.text and table["label"][0] == "none"
    table = run("advised", advice)
    assert table["label"][0] == label and "flow.threshold" not in " ".join(table.attrs["notes"])


def test_ordinary_settings_get_no_warning(sweep, command):
    for arguments in ("runs=400", "graph=cycle graph.n=5 start.laziness=0.5 runs=5"):
        assert "Warning" not in "".join(command("table", sweep(arguments))[1:])


def test_compare_is_short_unless_all_is_asked_for(sweep, command):
    few, many = sweep("runs=400"), sweep("graph=cycle graph.n=5,6,7,8 runs=300")
    for folder in (few, many):
        assert "Wasserstein" not in command("compare", folder)[1]
        assert re.search("Wasserstein.*one law", command("compare", folder, "--all")[1], re.S)
    header, *rows = command("compare", many)[1].split("\n\n")[0].splitlines()
    assert header.split()[:3] == ["a", "b", "verdict"]
    verdicts = analysis.compare(many)["verdict"].fillna("–")
    assert [row.split()[2] for row in rows] == list(verdicts)


@pytest.mark.parametrize("more", ["", " store.limits=false"])
def test_the_shares_of_traps_are_compared_between_points(sweep, client, more):
    folder = sweep(f"graph=hypercube flow.threshold=1e-3,0.05 runs=200{more}")
    traps = sweeps.measure(folder, lambda run: run.trap, client=client, progress=False)
    first, second = (own["lambda"].to_numpy() for _, own in traps.groupby("flow.threshold"))
    [row] = analysis.compare(folder, labels="trap").itertuples()
    assert row.labels == "trap" and row.labels_changed == (first != second).sum() > 10
    assert "shares of traps differ" in row.summary
    assert analysis.compare(folder)["labels_changed"][0] == 0


def test_many_pairs_show_progress(sweep, monkeypatch):
    monkeypatch.setattr("curvflow.analysis.summaries.comparison._PAIRS_WORTH_PROGRESS", 6)
    seen, folder = [], sweep("graph=cycle graph.n=5,6,7,8 runs=300")
    analysis.compare(folder, progress=lambda *state: seen.append(state))
    assert seen == [("Comparing", done, 6) for done in range(1, 7)]


def test_rounding_to_other_steps_gives_no_verdict(sweep):
    [row] = analysis.compare(sweep("graph=cycle flow.dt=0.3,0.1 runs=300")).itertuples()
    assert row.chance_low > 0.7 and row.verdict is None and "rounding could decide" in row.summary
    slow, quick = sweep("graph=wedge flow.dt=0.1 runs=50"), sweep("graph=cycle runs=50")
    assert analysis.compare(slow, quick)["verdict"].notna().all()


def test_the_advice_for_each_pair_of_lazinesses_agrees(sweep):
    rows = analysis.compare(sweep("graph=complete graph.n=4 start.laziness=0,0.3,0.6 runs=20"))
    advice = [re.search(r"flow.tolerance=(.*?)\. ", text)[1] for text in rows["summary"]]
    assert advice == ["0.00049", "0.00016", "0.00016 and 0.00049"]  # 0.001 (1 − λ)²


def test_compare_says_that_timeouts_are_ties(sweep):
    folder = sweep("graph=erdos_renyi graph.p=0.5 graph.n=8,10 runs=60 flow.t_max=12")
    assert "Times beyond 12 count as ties" in analysis.compare(folder)["summary"].item()


def test_a_truncated_dirichlet_law_gets_a_warning(command, sweep):
    keys = "graph=complete graph.n=9 start=dirichlet start.alpha=0.3 runs=2"
    said = re.search(r"over (\d+)% of the rows", command("table", sweep(keys))[1])
    rows = np.random.default_rng(0).dirichlet([0.3] * 8, 100_000)
    assert 0 < 100 * (rows.min(axis=1) < 1e-3).mean() - int(said[1]) < 5
    for other in ("start.alpha=0.3 start.min_rate=0", "start.alpha=1"):
        assert "Warning" not in command("table", sweep(keys.replace("start.alpha=0.3", other)))[1]
