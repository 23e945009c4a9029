"""Measures agree with the definitions, run by run."""

import io

import definitions
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from curvflow import analysis, engine, sweeps
from curvflow.engine import InputError
from curvflow.engine.observables.measures import MEASURES

RANDOM = "graph=erdos_renyi graph.n=5,6 graph.mixed=true start.laziness=0.2 runs=12"


@pytest.fixture
def measure(client):
    return lambda *arguments, **keys: sweeps.measure(
        *arguments, client=client, progress=False, **keys
    )


@pytest.mark.parametrize("arguments", [RANDOM, "graph=atlas graph.n=4 runs=3"])
def test_built_in_measures_match_the_definitions(sweep, measure, arguments):
    folder = sweep(arguments)
    found, rows = measure(folder, *MEASURES), analysis.load(folder)
    key = ["point", "seed", "run", "final_label"]
    assert found[key].astype(str).equals(rows[key].astype(str))
    for row, values in zip(rows.itertuples(), found.itertuples()):
        if row.fate == "cycling":
            assert np.isnan(values.min_curvature)
            continue
        P = analysis.limit_matrix(folder, row, final=True)
        exact = definitions.curvatures(P * (P >= 0.001), digits=20)
        assert (values.min_curvature, values.max_curvature) == pytest.approx(
            (min(exact), max(exact)), abs=1e-12
        )
        assert values.core_size == len(row.final_support)


def test_wide_and_narrow_spheres_give_the_closed_form():
    for n in (24, 25, 26, 40):  # either side of the change of method
        A = engine.complete(n)
        np.testing.assert_allclose(engine.curvatures(A, engine.srw(A)), (n + 2) / (2 * n - 2))


def test_own_functions_see_the_same_runs_whether_stored_or_replayed(sweep, measure):
    def moved(run):
        distance = np.abs(run.final_limit - run.initial).sum()
        run.final_limit[:] = 0  # must not reach the next function
        return distance

    functions = (moved, lambda run: run.limit.sum(), lambda run: run.fate, "core_size")
    stored = measure(sweep(RANDOM), *functions)
    pd.testing.assert_frame_equal(stored, measure(sweep(f"{RANDOM} settle=false"), *functions))
    assert list(stored)[3:9] == [
        "final_label",
        "moved",
        "lambda",
        "lambda_",
        "core_size",
        "graph.n",
    ]
    at_rest = stored[stored["final_label"] != "cycling"]
    assert 0 < len(at_rest) == stored["moved"].count() < len(stored)
    np.testing.assert_allclose(at_rest["lambda"], at_rest["graph.n"])
    flow = analysis.show(sweep(RANDOM), 7, where={"graph.n": 6})
    [value] = measure(sweep(RANDOM), moved, where={"graph.n": 6}).query("run == 7")["moved"]
    assert value == pytest.approx(np.abs(flow.final_limit - flow.initial).sum())


def test_errors_name_the_cause_and_the_run(sweep, measure):
    start = analysis.show(sweep(RANDOM), 7, where={"graph.n": 6}).initial

    def fussy(run):
        return 1 // int(not np.array_equal(run.initial, start))

    with pytest.raises(InputError, match=r"fussy raised ZeroDivisionError.* on run 7 "):
        measure(sweep(RANDOM), fussy)
    with pytest.raises(InputError, match="no measure 'torsion'"):
        measure(sweep(RANDOM), "torsion")


def test_the_command_summarises_by_label(sweep, command, client):
    folder, remote = (
        sweep("graph=cycle graph.n=6,7 runs=12"),
        ["cluster=remote", f"cluster.address={client.scheduler.address}"],
    )
    options = ["--format", "csv", "-o", "values.parquet"]
    status, output, _ = command("measure", folder, "max_curvature", *remote, *options)
    values = pd.read_parquet("values.parquet")
    summary = pd.read_csv(io.StringIO(output), keep_default_na=False, na_values=[""])
    assert status == 0 and summary["count"].sum() == len(values) == 24
    row = summary.loc[summary["sd"].idxmax()]
    own = values[(values["point"] == row["point"]) & (values["final_label"] == row["label"])]
    interval = stats.ttest_1samp(own["max_curvature"], 0).confidence_interval()
    assert (row["mean_low"], row["mean_high"]) == pytest.approx(tuple(interval))
    status, output, _ = command("measure", folder, *MEASURES, *remote, "-o", "h.svg")
    assert status == 0 and all(name in output for name in MEASURES)
    assert all(name in command("measure", "--help")[1] for name in MEASURES)
