"""Values across a grid: the table by point, heat maps, trends, and entries of lists."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from curvflow import analysis, sweeps

GRID = "graph=erdos_renyi graph.n=6,9,14 graph.p=0.5,0.8 runs=80 flow.t_max=100"
CLIQUES = "graph=wedge graph.cliques=[3,3] graph.cliques.0=3,4 graph.cliques.1=4,5,6 runs=50"
SIZES = (
    "graph=erdos_renyi graph.p=0.5 graph.n=6,8,10,13,16 runs=200 settle=false flow.method=adaptive"
)


def larger_wins(run):
    return len(run.support) > (len(run.adjacency) + 1) / 2


def test_the_table_by_point_agrees_with_the_runs(sweep, client):
    folder, values = sweep(GRID), ["time", "share:K4", "share:settled", "trap_size"]
    table = analysis.table(folder, by="point", values=values).set_index("point")
    runs = sweeps.measure(folder, "trap_size", client=client, progress=False)
    assert len(table) == 6 and table["median_time"].isna().any()
    for point, own in runs.groupby("point", observed=True):
        row, median = table.loc[point], own["convergence_time"].fillna(np.inf).median()
        assert np.nan_to_num(row["time"], nan=np.inf) == approx(median)
        assert row["share_core"] == (~own["final_label"].isin(["none", "cycling"])).mean()
        assert row["share_drifting"] == (own["fate"] == "drifting").mean()
        hits = {"share:K4": own["final_label"] == "K4", "share:settled": own["fate"] == "settled"}
        for name, hit in hits.items():
            interval = stats.binomtest(hit.sum(), 80).proportion_ci()
            assert list(row[[name, f"{name}_low", f"{name}_high"]]) == approx(
                [hit.mean(), *interval]
            )
        interval = stats.ttest_1samp(own["trap_size"].dropna(), 0).confidence_interval()
        assert list(row[["trap_size_low", "trap_size_high"]]) == approx(list(interval))


def test_entries_give_the_points_of_the_lists_written_out(sweep):
    written = sweep("graph=wedge graph.cliques=[3,4],[3,5],[3,6],[4,4],[4,5],[4,6] runs=50")
    tables = [analysis.table(f, by="point", values=larger_wins) for f in (sweep(CLIQUES), written)]
    assert tables[0].equals(tables[1])
    table, labels = tables[0], analysis.table(written)
    assert table["graph.cliques.1"].tolist() == [4, 5, 6] * 2
    wins = labels[labels["label"] == "K" + labels["graph.cliques.1"].astype(str)]
    for column in ("", "_low", "_high"):
        ours = table["larger_wins" + column].drop(3)  # equal cliques have no larger one
        assert ours.tolist() == approx(wins["share" + column].drop(wins.index[3]).tolist())
    assert len(analysis.load(written, where={"graph.cliques.0": 4})) == 150


@pytest.mark.parametrize(
    ("key", "message"),
    [("graph.cliques.7=3", "no entry 7"), ("graph.cliques.first=3", "Count from 0")],
)
def test_a_missing_entry_is_refused(command, key, message):
    status, _, notes = command("run", "graph=wedge", key)
    assert status == 2 and message in notes


def test_a_heat_map_has_the_tables_numbers_and_marks_hidden_medians(sweep):
    folder = sweep(GRID)
    table = analysis.table(folder, by="point")
    shares = table.pivot(index="graph.p", columns="graph.n", values="share_core").to_numpy()
    axes = analysis.plot(folder, kind="heatmap", x="graph.n", value="share:core").axes[0]
    assert np.asarray(axes.collections[0].get_array()) == approx(shares)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("n", "p")
    axes = analysis.plot(folder, kind="heatmap").axes[0]
    hidden = table["median_time"].isna().sum()
    assert sum(patch.get_hatch() == "xxxx" for patch in axes.patches) == hidden > 0
    assert sum(text.get_text().startswith("≥") for text in axes.texts) == hidden
    axes = analysis.plot(folder, kind="scaling", value="share:core").axes[0]
    assert np.array([line.get_ydata() for line in axes.lines]) == approx(shares)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table --by point --value speeed", "or a measure (min_curvature"),
        ("table --by point --value share:K1,1,1", "a label (such as none"),
        ("table --by point --value share:", "There is no value"),
        ("table --by point --value share:T6", "Add --labels trap"),
        ("table --value time", "Add --by point"),
        ("plot --kind heatmap --y seed -o a.png", "Choose --y from graph.n, graph.p"),
        ("plot --kind heatmap --where graph.p=0.5 -o a.png", "two different swept keys"),
        ("plot --value time -o a.png", "--kind heatmap or --kind scaling"),
        ("compare --trend n", "Choose --trend from graph.n, graph.p"),
        ("compare --trend graph.n --by label", "Leave out --by"),
    ],
)
def test_a_bad_value_or_key_is_refused_with_the_choices(sweep, command, arguments, message):
    name, *options = arguments.split()
    status, _, notes = command(name, sweep(GRID), *options)
    assert status == 2 and message in notes


def test_no_power_fits_the_times_of_random_graphs(sweep, command):
    folder = sweep(SIZES)
    found, medians = analysis.compare(folder, trend="graph.n"), analysis.table(folder, by="point")
    slopes = np.diff(np.log(medians["median_time"])) / np.diff(np.log(medians["graph.n"]))
    assert found["exponent"].to_numpy() == approx(slopes)
    assert (found["exponent_low"] < slopes).all() and (slopes < found["exponent_high"]).all()
    assert set(found["trend"]) == {"grows"} and found["power"].isna().all()
    text = " ".join(command("compare", folder, "--trend", "graph.n")[1].split())
    assert "There is a trend" in text and "No single power of n fits" in text


def test_a_trend_keeps_settings_apart(sweep):
    found = analysis.compare(sweep(GRID), trend="graph.n")
    assert list(zip(found["setting"], found["key_a"], found["key_b"])) == [
        (f"graph.p={p}", a, b) for p in (0.5, 0.8) for a, b in ((6, 9), (9, 14))
    ]


def test_a_key_that_changes_nothing_has_the_power_0_and_no_trend(sweep):
    found = analysis.compare(
        sweep("graph=cycle runs=100 flow.t_max=1e3,2e3,4e3"), trend="flow.t_max"
    )
    assert found["trend"].isna().all() and found["power"][0] == approx(0)
    assert "no trend" in found.attrs["notes"][-1] and "One power fits" in found.attrs["notes"][-1]


def test_laziness_that_distorts_the_rule_gets_no_power(sweep):
    folder = sweep(
        "graph=complete graph.n=4 runs=60 start.laziness=0.5,0.9,0.99 flow.relative=false"
    )
    found = analysis.compare(folder, trend="start.laziness")
    assert found["power_p_holm"].isna().all() and np.isnan(found["exponent"][1])


def test_methods_are_compared_run_by_run(sweep, client):
    folder = sweep(
        "graph=erdos_renyi graph.n=14 graph.p=0.5 runs=24 flow.method=rk4,adaptive flow.dt=0.3,0.6"
    )
    runs = sweeps.measure(folder, lambda run: run.trap, client=client, progress=False)
    found = analysis.compare(folder)
    for row in found.itertuples():
        a, b = (runs[runs["point"] == point].reset_index() for point in (row.a, row.b))
        times = np.array([each["convergence_time"].fillna(1e4) for each in (a, b)])
        assert row.times_changed == (np.ptp(times, axis=0) > 0.01 * times.max(axis=0)).sum()
        if a["flow.method"][0] != b["flow.method"][0]:
            assert row.traps_changed == (a["lambda"] != b["lambda"]).sum()
            assert row.fates_changed == (a["fate"] != b["fate"]).sum()
            assert "fates" in row.summary and row.fate_shares_p_holm == 1
    assert found["traps_changed"].count() == 4 and found["times_changed"].any()


def test_shares_are_drawn_only_where_they_are_possible(sweep):
    axes = analysis.plot(sweep("graph=complete graph.n=range(3,12) runs=5"), kind="shares").axes[0]
    shares = np.concatenate([line.get_ydata() for line in axes.lines])
    assert shares[~np.isnan(shares)].tolist() == [1] * 9
    assert len(axes.texts) == 3 and "all others" not in axes.get_legend_handles_labels()[1]


def test_the_names_of_lists_do_not_overprint(sweep):
    lists = ",".join(f"[{a},{b},2,2]" for a in (2, 3, 4) for b in (2, 3, 4))
    figure = analysis.plot(
        sweep(f"graph=wedge graph.cliques={lists} runs=5"),
        kind="shares",
        x="graph.cliques",
        width="column",
    )
    assert {text.get_rotation() for text in figure.axes[0].get_xticklabels()} == {45}


def test_limits_on_many_points_are_cut_short(sweep, command):
    folder = sweep("graph=atlas graph.n=6 runs=2")
    assert "of 112 points" in (text := command("limits", folder)[1])
    assert len(text.split("\n\n")[0].splitlines()) <= 61
