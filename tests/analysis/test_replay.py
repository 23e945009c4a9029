"""Replays allow for rounding and for sensitive runs, and still catch damage.

`format_2_sensitive` was written by an earlier integrator. It has cycling runs on the complement
of C8, and a run on G(20, 0.5) whose final state no two integrators agree on to 0.01.
"""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import parts

from curvflow import analysis, sweeps
from curvflow import engine as e
from curvflow.analysis.store.spans import Coverage, Span
from curvflow.analysis.tables.recomputing import _spread

OLD = Path(__file__).parents[1] / "stored/format_2_sensitive"


def altered(folder, copy, run, column, change):
    shutil.copytree(folder, copy)
    for path in parts(copy):
        with pq.ParquetFile(path) as file:
            table, metadata = file.read(), file.metadata.metadata
        values = table[column].to_pylist()
        values = [change(v) if r == run else v for r, v in zip(table["run"].to_pylist(), values)]
        field = table.schema.field(column)
        table = table.set_column(
            table.column_names.index(column), field, pa.array(values, field.type)
        )
        pq.write_table(table.replace_schema_metadata(metadata), path)
    return copy


def test_cycling_runs_of_another_integrator_are_shown_as_stored(command):
    rows = analysis.load(OLD)
    cycling = rows[rows["fate"] == "cycling"]
    assert len(cycling)
    for row in cycling.itertuples():
        status, output, notes = command(
            "show", OLD, row.run, "--point", row.point, "--format", "json"
        )
        assert (status, notes) == (0, "")
        assert (
            json.loads(output)["final_limit"]
            == analysis.limit_matrix(OLD, row, final=True).tolist()
        )


def test_a_sensitive_run_is_shown_as_stored_with_a_note(command, tmp_path):
    [row] = analysis.load(OLD, where={"graph": "erdos_renyi"}).itertuples()
    status, output, notes = command("show", OLD, 0, "--point", row.point, "--format", "json")
    assert status == 0 and "so sensitive that its replay differs in its final_limit" in notes
    assert json.loads(output)["final_limit"] == analysis.limit_matrix(OLD, row, final=True).tolist()
    assert command("report", OLD, "-o", "r.html")[0] == 0


def test_rounding_in_a_stored_row_is_no_damage(sweep, tmp_path):
    def rounded(rates):
        return np.multiply(rates, 1 + 1e-12).tolist()

    for column in ("limit", "final_limit"):
        copy = altered(sweep("runs=5"), tmp_path / column, 3, column, rounded)
        assert analysis.show(copy, 3).final_label == analysis.show(sweep("runs=5"), 3).final_label


def moved(rates):
    """Another scheme with the same core: at a vertex of the wedge, two large rates part."""
    first = next(i for i in range(len(rates)) if 0.1 < rates[i] < 0.9 and 0.1 < rates[i + 1] < 0.9)
    return [*rates[:first], rates[first] + 0.05, rates[first + 1] - 0.05, *rates[first + 2 :]]


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("convergence_time", lambda time: time + 0.3),
        ("label", lambda _: "K2"),
        ("limit", moved),
        ("limit", lambda rates: rates[1:]),
        ("fate", lambda _: "drifting"),
        ("final_label", lambda _: "K2"),
        ("final_support", lambda support: support[1:]),
        ("final_limit", moved),
    ],
)
def test_damage_is_caught(sweep, tmp_path, column, change):
    copy = altered(sweep("runs=5"), tmp_path / "copy", 0, column, change)
    with pytest.raises(e.FlowError, match=f"differs from the stored row in its {column},"):
        analysis.show(copy, 0)


def test_a_wrong_label_is_caught_without_stored_limits(sweep, tmp_path):
    folder = sweep("runs=5 store.limits=false")
    copy = altered(folder, tmp_path / "copy", 0, "final_label", lambda _: "K2")
    for read in (lambda: analysis.show(copy, 0), lambda: analysis.limits(copy)):
        with pytest.raises(e.FlowError, match="final_label"):
            read()


def test_a_damaged_run_does_not_stop_a_report(sweep, command, tmp_path):
    copy = altered(sweep("runs=1"), tmp_path / "copy", 0, "final_limit", moved)
    status, _, notes = command("report", copy, "-o", "r.html")
    assert status == 0 and "differs from the stored row" in notes
    assert "differs from the stored row" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("convergence_time", lambda time: time + 0.3),
        ("final_label", lambda _: "K2"),
        ("final_limit", moved),
        ("settling_time", lambda time: 2 * time),
    ],
)
def test_recomputing_finds_a_row_that_checksums_pass(sweep, command, tmp_path, column, change):
    copy = altered(sweep("runs=400"), tmp_path / "copy", 399, column, change)
    assert command("status", copy)[0] == command("status", copy, "--recompute", 1)[0] == 0
    status, text, _ = command("status", copy, "--recompute", 2)
    assert status == 1 and "Complete" not in text
    assert f"399 differs from the stored row in its {column}" in text


def test_recomputing_finds_another_graph(sweep, tmp_path):
    folder = sweep("graph=erdos_renyi runs=400")
    copy = altered(folder, tmp_path / "copy", 0, "targets", lambda ends: ends[::-1])
    assert "its targets" in sweeps.status(copy, recompute=1, progress=False).text


def test_recomputing_allows_for_a_sensitive_run():
    text, is_damaged = sweeps.status(OLD, recompute=1, progress=False)
    assert not is_damaged and "2 runs again: none is damaged. 1 sensitive run " in text


@given(st.integers(1, 60), st.lists(st.integers(0, 50), min_size=1, unique=True))
def test_so_many_distinct_stored_runs_are_recomputed(wanted, stored):
    coverage = Coverage(Span("p", 0, run, run + 1) for run in stored)
    spans = _spread(SimpleNamespace(coverage=coverage), wanted)
    chosen = [run for span in spans for run in range(*span[2:])]
    assert len(chosen) == len(set(chosen) & set(stored)) == min(wanted, len(stored))
    assert chosen[0] == min(stored) and (wanted == 1 or chosen[-1] == max(stored))
