"""A user's function gets its own numbers back, whatever their size, names and containers."""

import math
import shutil
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

from curvflow import analysis, sweeps
from curvflow.analysis.statistics.running import RunningSummary
from curvflow.engine import InputError

GRID = "graph=complete graph.n=4,5 start=perturbed start.scale=0.01,0.04 runs=40"


@pytest.fixture
def folder(sweep):
    return sweep(GRID)


@pytest.fixture
def measure(client, folder):
    return lambda *functions, **keys: sweeps.measure(
        folder, *functions, client=client, progress=False, **keys
    )


def by_point(folder, values):
    return analysis.table(folder, by="point", values=values)


def offset(run):
    return run.initial[0, 1] - run.initial[1, 0]


def test_a_reused_container_is_copied(measure):
    found = {"inner": {}, "row": np.zeros(2)}

    def reused(run):
        found["inner"]["first"] = found["row"][0] = offset(run)
        return found

    rows = measure(reused, offset)
    assert rows["offset"].nunique() == len(rows)
    assert list(rows["inner.first"]) == [row[0] for row in rows["row"]] == list(rows["offset"])


def test_no_name_overwrites_or_hides_a_column(folder):
    keys = ["median", "runs", "a", "a_low", "heavy_tail", "_own", "value", 1, "1", (0, 1)]

    def own(run):
        return {key: number + offset(run) for number, key in enumerate(keys)}

    plain = analysis.table(folder, by="point")
    found = by_point(folder, own)
    pd.testing.assert_frame_equal(found[list(plain)], plain)
    names = [
        "own_median",
        "own_runs",
        "a",
        "own_a_low",
        "heavy_tail",
        "_own",
        "value",
        "1",
        "own_1",
    ]
    assert found[[*names, "(0, 1)"]].round().eq(np.arange(len(keys))).all(axis=None)


def test_the_file_has_a_column_for_each_key(measure, tmp_path):
    def own(run):
        return {0: {"P": run.initial, "rate": offset(run)}, 1: pd.Series({"label": run.label})}

    rows = measure(own, output=tmp_path / "v.parquet")
    stored = pd.read_parquet(tmp_path / "v.parquet")
    assert list(stored["0.rate"]) == list(rows["0.rate"])
    assert list(stored["1.label"]) == list(rows["final_label"])
    assert (np.stack(stored["0.P"][0]) == rows["0.P"][0]).all()
    with pytest.raises(InputError, match="can't hold"):
        measure(lambda run: object(), output=tmp_path / "w.parquet")


def test_dicts_among_numbers_are_refused(folder):
    with pytest.raises(InputError, match="dict for some runs"):
        by_point(folder, lambda run: {"a": 1} if offset(run) > 0 else 1)


@pytest.mark.parametrize("missing", [None, math.nan, np.float32("nan"), pd.NA, np.ma.masked])
def test_any_missing_value_leaves_a_share_a_share(folder, missing):
    def own(run):
        return np.False_ if offset(run) > 0 else missing

    runs = by_point(folder, lambda run: offset(run) > 0).filter(like="lambda").iloc[0, 0] * 40
    exact = stats.binomtest(0, round(runs)).proportion_ci().high
    assert by_point(folder, own)["own_high"][0] == pytest.approx(exact)


def test_a_conjecture_that_says_nan_is_not_tested(client, folder, tmp_path):
    def check(function):
        return sweeps.check(own_folder, conjectures=function, client=client, progress=False)

    own_folder = shutil.copytree(folder, tmp_path / "copy")
    assert check(lambda run: math.nan)["tested"][0] == 0
    with pytest.raises(InputError, match="several values"):
        check(lambda run: {"holds": False})


@pytest.mark.parametrize("factor", [1e-200, 1e-6, 1e200])
def test_a_factor_changes_only_the_numbers(measure, folder, factor):
    def first(run):
        return run.rates[0, 1] - 1 / (len(run.rates) - 1)

    def scaled(run):
        return factor * first(run)

    found = measure(first, scaled, at="0,1,100,1e4", summary=True)
    plain, own = (found[found["measure"] == name] for name in ("first", "scaled"))
    for name in ("mean", "mean_low", "sd", "median"):
        assert list(own[name] / factor) == pytest.approx(list(plain[name]), rel=1e-6, abs=1e-12)
    for name in ("ever_rose", "ever_fell", "heavy_tail"):
        assert list(own[name].fillna(-1)[own["t"] == 1]) == list(plain[name][plain["t"] == 1])
    assert (own["rose"] + own["fell"])[own["t"] == 1].min() > 0.9
    assert (own["rose"] + own["fell"])[own["t"] == 1e4].max() == 0  # only noise is left

    def variance(run):
        return factor * run.initial[run.adjacency > 0].var()

    table = by_point(folder, variance)
    assert (table["variance_low"] < table["variance"]).all()
    axes = analysis.plot(folder, kind="heatmap", value=variance).axes[0]
    cells = sorted(float(text.get_text()) for text in axes.texts)
    means = table["variance"].sort_values()
    assert np.divide(cells, cells[-1]) == pytest.approx(means / means.max(), rel=0.05)
    assert np.ptp(axes.collections[0].norm(axes.collections[0].get_array())) == 1


def test_a_lazy_walk_changes_as_often_as_another(client, sweep):
    folder = sweep("graph=complete graph.n=4 start.laziness=0,0.999 runs=20")
    found = sweeps.measure(folder, "min_curvature", at="0,1e6", summary=True, client=client)
    assert list(found["ever_rose"].dropna()) == [1, 1]


def test_an_infinite_value_gives_an_infinite_mean(folder, measure):
    def cost(run):
        return math.inf if len(run.rates) == 4 and offset(run) > 0 else Fraction(1, 2)

    found = measure(cost, summary=True)
    assert list(found["mean"]) == list(found["max"]) == [math.inf, math.inf, 0.5, 0.5]
    assert list(found["measured"]) == [40] * 4 and found["mean_low"][:2].isna().all()
    texts = analysis.plot(folder, kind="heatmap", value=cost).findobj(Text)
    assert [text.get_text() for text in texts].count("∞") == 2


def test_later_batches_may_be_of_another_size():
    batches = [np.arange(5.0) * 1e-250, np.full(2, np.nan), np.arange(5.0) ** 3 * 1e150]
    summary = RunningSummary(1)
    for values in batches:
        summary.add(np.zeros(len(values), int), np.arange(len(values)), values[:, None])
    found = summary.result(1)
    values = np.concatenate(batches[::2]) / 1e150
    assert found["mean"].item() / 1e150 == pytest.approx(values.mean())
    assert found["sd"].item() / 1e150 == pytest.approx(values.std(ddof=1))
    summary.add(np.zeros(10, int), np.arange(10), np.full((10, 1), np.inf))
    assert summary.result(1)["median"].item() == math.inf
