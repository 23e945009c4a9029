"""Every statistic against SciPy or pandas on the raw rows, and by simulation."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from curvflow import analysis
from curvflow.analysis.statistics import two_sample
from curvflow.analysis.statistics.distribution import Distribution
from curvflow.analysis.statistics.intervals import share_interval, upper_bound
from curvflow.analysis.store.sweep import Sweep
from curvflow.analysis.summaries import samples

CENSORED = "graph=cycle graph.n=5,6,9 flow.t_max=12 runs=1500"
PAIRED = "graph=cycle flow.tolerance=1e-3,1e-4 runs=2000"


def raw(folder, labels="final"):
    text = dict.fromkeys(["label", "final_label", "status", "fate"], object)
    frame = pd.read_parquet(folder).astype({"point": str} | text)
    frame["relabelled"] = frame["label"].notna() & (frame["label"] != frame["final_label"])
    if labels == "final":
        frame = frame.assign(label=frame["final_label"], support=frame["final_support"])
    return frame.assign(label=frame["label"].fillna(frame["status"])).sort_values(["point", "run"])


def interval(row, name):
    return [row[f"{name}_difference{end}"] for end in ("_low", "_high")]


@pytest.mark.parametrize("by", ["label", "support"])
@pytest.mark.parametrize(
    ("labels", "time"), [("final", "convergence"), ("rule", "convergence"), ("final", "settling")]
)
def test_table_against_pandas(sweep, by, labels, time, monkeypatch):
    monkeypatch.setattr("curvflow.analysis.summaries.counts._MERGE_AT_ROWS", 10)
    table = analysis.table(sweep(CENSORED), by=by, labels=labels, time=time)
    rows = raw(sweep(CENSORED), labels)
    assert table["count"].sum() == len(rows)
    assert ("timeout" in set(table["label"])) == (labels == "rule")
    assert table["timeouts"].sum() > 0 and set(table["labels"]) == {labels}
    assert set(table["graph.n"]) == {5, 6, 9}
    for row in table.itertuples():
        group = rows[(rows["point"] == row.point) & (rows["label"] == row.label)]
        if by == "support" and row.label != "timeout":
            group = group[[list(support) == row.support for support in group["support"]]]
        times, share = group[f"{time}_time"], stats.binomtest(len(group), 1500)
        assert (row.timeouts, row.drifting, row.relabelled) == (
            (group["status"] == "timeout").sum(),
            (group["fate"] == "drifting").sum(),
            group["relabelled"].sum(),
        )
        assert (row.count, row.share) == (len(group), share.statistic)
        assert (row.share_low, row.share_high) == approx(tuple(share.proportion_ci(method="exact")))
        times = times.mask(group["fate"] == "drifting") if time == "settling" else times
        moments = times.mean(skipna=False), times.sem(skipna=False)
        assert (row.mean_time, row.mean_time_se) == approx(moments, nan_ok=True)
        assert np.isnan(row.mean_time_bound) != times.hasnans
        slowest = times.fillna(1e30)
        ends = stats.quantile_test(slowest).confidence_interval()
        expected = np.array([*slowest.quantile([0.5, 0.9, 0.99, 1]), *ends])
        found = [row.median_time, row.p90_time, row.p99_time, row.max_time]
        assert [*found, row.median_low, row.median_high] == approx(
            np.where(expected > 1e20, np.nan, expected), nan_ok=True
        )
        assert row.heavy_tail or not times.hasnans


def test_the_dumbbells_cliques_differ_by_support(sweep):
    table = analysis.table(sweep("sweep=dumbbell runs=1000"), by="support")
    assert sorted(table.loc[table["label"] == "K5", "support"]) == [
        [0, 1, 2, 3, 4],
        [5, 6, 7, 8, 9],
    ]


@pytest.mark.parametrize("runs", [400, 20_000])
def test_labels_compared_against_scipy(sweep, runs):
    folder = sweep(f"runs={runs}")
    rows, comparison = raw(folder), analysis.compare(folder, min_runs=5)
    assert len(comparison) == 3
    for _, row in comparison.iterrows():
        a, b = (rows.loc[rows["label"] == row[side], "convergence_time"] for side in "ab")
        ks = stats.ks_2samp(a, b)
        assert (row.ks, row.p_value) == approx((ks.statistic, ks.pvalue), abs=0, rel=1e-9)
        assert row.wasserstein == approx(stats.wasserstein_distance(a, b))
        assert row.chance_a_slower == approx(stats.mannwhitneyu(a, b).statistic / len(a) / len(b))
        munzel = stats.brunnermunzel(a, b)
        margin = 1.96 * abs((row.chance_a_slower - 0.5) / munzel.statistic)
        assert row.chance_low <= row.chance_a_slower - margin < row.chance_low + 3 / len(b)
        assert row.chance_p_holm >= munzel.pvalue
        assert row.median_ratio == approx(a.median() / b.median())
        assert (row.mean_difference, row.median_difference) == approx(
            (a.mean() - b.mean(), a.median() - b.median())
        )
        assert interval(row, "mean") == approx(
            stats.ttest_ind(a, b, equal_var=False).confidence_interval()
        )
        (low_a, high_a), (low_b, high_b) = (
            stats.quantile_test(x).confidence_interval(0.975) for x in (a, b)
        )
        assert interval(row, "median") == approx([low_a - high_b, high_a - low_b])


def test_timeouts_are_censored_not_dropped(sweep):
    rows, comparison = raw(sweep(CENSORED)), analysis.compare(sweep(CENSORED))
    assert len(comparison) == 3
    for _, row in comparison.iterrows():
        a, b = (rows[rows["point"] == row[side]] for side in "ab")
        x, y = (side["convergence_time"].fillna(np.inf) for side in (a, b))
        assert (row.timeouts_a, row.count_a, row.censored_at) == (np.isinf(x).sum(), 1500, 12)
        assert row.ks == approx(stats.ks_2samp(x, y).statistic)
        assert np.isnan(row.mean_difference)
        assert row.capped_mean_difference == approx(
            x.clip(upper=12).mean() - y.clip(upper=12).mean()
        )
        assert "timed out" in row.summary
        shares = [side["label"].value_counts(normalize=True) for side in (a, b)]
        assert row.share_distance == approx(shares[0].sub(shares[1], fill_value=0).abs().sum() / 2)


def test_shared_starts_are_compared_run_by_run(sweep, monkeypatch):
    monkeypatch.setattr(samples, "_PAIRED_CHUNK", 300)
    assert analysis.compare(sweep(PAIRED)).iloc[0].labels_changed == 0  # final ones are the flow's
    rows, row = raw(sweep(PAIRED), "rule"), analysis.compare(sweep(PAIRED), labels="rule").iloc[0]
    a, b = (rows[rows["point"] == row[side]].set_index("run") for side in "ab")
    x, y = a["convergence_time"], b["convergence_time"]
    assert row.paired and row.labels_changed == (a["label"] != b["label"]).sum() > 0
    assert interval(row, "mean") == approx(stats.ttest_rel(x, y).confidence_interval())
    assert row.chance_a_slower == approx((x > y).mean() + (x == y).mean() / 2)
    assert f"{row.labels_changed} of 2,000 labels changed" in row.summary


def test_shared_random_graphs_are_paired_and_a_fixed_graph_is_not(sweep):
    folder = sweep("graph=erdos_renyi graph.n=6 graph.p=0.7 start=uniform,dirichlet runs=100")
    rows, row = raw(folder), analysis.compare(folder).iloc[0]
    a, b = (rows[rows["point"] == row[side]].set_index("run") for side in "ab")
    assert all(map(np.array_equal, a["targets"], b["targets"]))
    paired = stats.ttest_rel(a["convergence_time"], b["convergence_time"])
    assert interval(row, "mean") == approx(paired.confidence_interval())
    assert row.shared == "graphs" and "same random graph" in row.summary
    assert not analysis.compare(sweep("graph=cycle start=uniform,dirichlet runs=20"))["paired"][0]


def test_sooner_and_later_come_from_the_verdict_alone(sweep):
    frame = analysis.compare(sweep("graph=atlas graph.n=5 runs=500"))
    assert set(frame["verdict"]) == {"sooner", "later", None}
    for row in frame.itertuples():
        said = [word for word in ("sooner", "later") if word in row.summary]
        assert said == ([row.verdict] if row.chance_p_holm < 0.05 else [])
        assert row.verdict != "sooner" or row.chance_high < 0.5
        assert row.verdict != "later" or row.chance_low > 0.5
    unadjusted = (frame["chance_low"] > 0.5) | (frame["chance_high"] < 0.5)
    assert (unadjusted & frame["verdict"].isna()).any()


def test_folders_are_paired_only_where_they_share_runs(sweep):
    base = sweep("graph=cycle runs=300")
    [same] = analysis.compare(base, sweep("graph=cycle runs=600")).itertuples()
    assert (same.paired, same.count_b, same.labels_changed, same.ks, same.p_value) == (
        True,
        300,
        0,
        0,
        1,
    )
    assert "300 runs have no partner" in same.summary
    [other] = analysis.compare(base, sweep("graph=cycle runs=300 seed=5")).itertuples()
    assert not other.paired and other.ks > 0


def test_reading_a_span_across_parts(sweep):
    stored = Sweep.open(sweep("runs=20000"))
    span = stored.coverage.spans()[0]._replace(start=3, stop=19_000)
    assert stored.read(span, ["run"])["run"].to_pylist() == list(range(3, 19_000))


def test_small_formulas():
    assert two_sample.holm(np.array([0.04, np.nan, 0.01, 0.03])) == approx(
        [0.06, np.nan, 0.03, 0.06], nan_ok=True
    )
    assert two_sample.sign_p_value(3, 12) == approx(stats.binomtest(3, 15).pvalue)
    assert upper_bound(2, 90) == approx(
        stats.binomtest(2, 90, alternative="less").proportion_ci().high
    )


@pytest.mark.parametrize("runs", [10, 1000, 10**8])
def test_share_intervals_cover_even_rare_labels(runs):
    counts = np.arange(min(runs, 400) + 1)
    low, high = share_interval(counts, runs)
    for share in np.geomspace(0.01, min(runs * 0.999, 200), 500) / runs:
        assert stats.binom.pmf(counts, runs, share) @ ((low <= share) & (share <= high)) >= 0.95


def test_a_labels_timeouts_are_censored_and_settling_times_compared(sweep):
    folder = sweep("graph=cycle flow.t_max=12 runs=1500")
    rows = raw(folder)
    for time in ("convergence", "settling"):
        row = analysis.compare(folder, time=time).iloc[0]
        a, b = (rows.loc[rows["label"] == row[s], f"{time}_time"].fillna(np.inf) for s in "ab")
        assert (row.count_a, row.timeouts_a) == (len(a), np.isinf(a).sum())
        assert row.ks == approx(stats.ks_2samp(a, b).statistic)
        assert np.isnan(row.mean_difference) == (time == "convergence")
    assert "settles" in row.summary and row.mean_difference == approx(a.mean() - b.mean())


def test_different_graphs_at_different_tolerances_get_a_warning(sweep):
    loose, strict = (sweep(f"graph=cycle runs=50 flow.tolerance={t}") for t in ("1e-3", "1e-5"))
    path = sweep("graph=path runs=50")
    [warned], [plain], [paired] = (
        analysis.compare(*pair)["summary"]
        for pair in ((path, strict), (path, loose), (loose, strict))
    )
    assert warned.startswith("Not comparable: flow.tolerance is 0.001 and 1e-05")
    assert "Not comparable" not in plain + paired


def test_a_setting_that_leaves_the_times_alone_is_said_to(sweep):
    [summary] = analysis.compare(sweep("graph=complete runs=20 flow.horizon=1e5,1e6"))["summary"]
    assert "identical distributions of times" in summary and "0 of 20 labels changed" in summary


def test_times_that_agree_only_up_to_a_timeout_are_not_called_identical(sweep):
    folder = sweep("graph=path graph.n=4 runs=100 flow.t_max=10,10000")
    [summary] = analysis.compare(folder)["summary"]
    assert analysis.compare(folder)["ks"][0] == 0
    assert "timed out" in summary and "identical" not in summary


def test_a_mean_that_goes_against_the_median_is_pointed_out(sweep):
    folder = sweep("graph=atlas graph.n=5 runs=500")
    times = analysis.load(folder).groupby("graph.index")["convergence_time"]
    mean, median = times.mean(), times.median()
    assert mean[31] > mean[48] and median[31] < median[48]
    assert mean[31] < mean[52] and median[31] < median[52]
    for other, goes_against in [(48, True), (52, False)]:
        [summary] = analysis.compare(folder, where={"graph.index": [31, other]})["summary"]
        assert ("means point the opposite way" in summary) == goes_against


def test_distances_by_chance_are_those_of_shuffled_sides():
    rng = np.random.default_rng(0)
    times, labels = rng.pareto(1, 300), rng.choice(list("abcd"), 300, p=[0.8, 0.15, 0.04, 0.01])
    found = []
    for order in (rng.permutation(300) for _ in range(3000)):
        a, b = (Distribution.of(times[half]) for half in np.split(order, [40]))
        first, second = (Counter(labels[half]) for half in np.split(order, [40]))
        found.append([*two_sample.distances(a, b), two_sample.share_distance(first, second)])
    expected = (
        *two_sample.distances_by_chance(a, b),
        two_sample.share_distance_by_chance(first, second),
    )
    assert np.mean(found, axis=0) == approx(expected, rel=0.05)
