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
    assert np.isnan([row.mean_time, row.mean_time_se]).all()
    assert row.mean_time_bound == approx(times.clip(upper=150).mean())
    text = command("table", sweep(TIMEOUTS))[1]
    assert text.splitlines()[1].count("≥ 150.0") == 2 and "≥ marks a lower bound" in text
    assert r"$\geq$ 150.0" in command("table", sweep(TIMEOUTS), "--format", "latex", "--all")[1]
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
    bound = float(re.findall(r"≥ ([\d.]+)", line.splitlines()[1])[-2])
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


def test_curves_have_bands_unless_points_are_pooled(sweep, caplog):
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
    assert not axes.collections and "pooled, on 60 starts" in caplog.text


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
    assert [re.split("  +", row)[2] for row in rows] == list(verdicts)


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


def test_compare_says_that_timeouts_are_ties(sweep):
    folder = sweep("graph=erdos_renyi graph.p=0.5 graph.n=8,10 runs=60 flow.t_max=12")
    assert "Times beyond 12 count as ties" in analysis.compare(folder)["summary"].item()


def test_laziness_only_changes_the_clock(sweep, command):
    [row] = analysis.compare(sweep(LAZY)).itertuples()
    assert row.verdict == "sooner" and row.median_ratio == approx(0.1, rel=0.05)
    assert "flow." not in command("table", sweep(LAZY))[1]


def test_an_absolute_rule_never_makes_the_lazier_walk_the_faster(sweep, command):
    folder = sweep(f"{LAZY} flow.relative=false flow.threshold=1e-3")
    [row] = analysis.compare(folder).itertuples()
    assert row.chance_a_slower > 0.99 and row.verdict is None and "flow.relative" in row.summary
    text = command("table", folder)[1]
    assert text.count("flow.relative=false") == text.count("flow.threshold=0.001") == 1


def test_a_cycling_run_has_no_convergence_time(sweep, command):
    folder = sweep("graph=networkx graph.name=circulant_graph graph.args=[8,[2,3,4]] runs=24")
    runs = analysis.load(folder)
    cycles = runs["fate"] == "cycling"
    assert runs["convergence_time"][cycles].notna().any()  # the rule was fooled
    row = analysis.table(folder).set_index("label").loc["cycling"]
    assert row.filter(regex="_time|median").isna().all() and row["timeouts"] == row["timed"] == 0
    [line] = re.findall("(?m)^cycling.*", command("table", folder)[1])
    assert "≥" not in line
    [point] = analysis.table(folder, by="point").itertuples()
    assert point.median_time == approx(runs["convergence_time"].mask(cycles, np.inf).median())
    assert "cycling" not in analysis.compare(folder)[["a", "b"]].to_numpy()
